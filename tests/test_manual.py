"""The manual's `console` and `python` blocks run as written, in an empty folder, after `expert demo --no-serve`.

Output that a block shows must be printed too, in the same words and with about the same numbers. `...` stands for what
is left out.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from expert import load
from expert_cli.views.demo_table import PAIRS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(console|python)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]?\d+)?)")
TOLERANCE = 0.02
ENVIRONMENT = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

pytestmark = pytest.mark.xdist_group("manual")


def shell(command, home):
    environment = os.environ | ENVIRONMENT | {"EXPERT_HOME": str(home)}
    run = subprocess.run(command, shell=True, env=environment, capture_output=True, text=True, check=False)
    assert run.returncode == 0, f"{command}\n{run.stderr}"
    return run


def commands(block):
    """What follows each prompt, with its continued lines and its here-document, and the output shown below it."""
    pattern = r"^\$ ([^\n]*<<-? ?'?(\w+)'?[^\n]*\n.*?^\2$|(?:[^\n]*\\\n)*[^\n]*)(.*?)(?=^\$ |\Z)"
    return [(found[1], found[3]) for found in re.finditer(pattern, block, re.MULTILINE | re.DOTALL)]


def is_printed(shown, printed):
    """Whether the words of `shown` are in `printed`, in any layout, and each number is within the tolerance."""
    parts = NUMBER.split(" ".join(shown.split()))
    pattern = NUMBER.pattern.join(map(re.escape, parts[::2]))
    matches = re.finditer(
        rf"(?<![\d.])(?={pattern})" if parts[1:] and not parts[0] else f"(?={pattern})", " ".join(printed.split())
    )
    return any(all(map(is_close, parts[1::2], match.groups())) for match in matches)


def is_close(shown, printed):
    """A fit's last digits depend on the machine. A count does not."""
    last_digit = 10.0 ** Decimal(shown).as_tuple().exponent if "." in shown else 0
    return float(printed) == pytest.approx(float(shown), rel=TOLERANCE, abs=1.01 * last_digit)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [("RMSE 0.52 in 30 runs", True), ("RMSE 0.62 in 30 runs", False), ("in 31 runs", False), ("0 runs", False)],
)
def test_a_wrong_figure_in_the_manual_is_noticed(shown, expected):
    assert is_printed(shown, "The RMSE   0.5249 in 30 runs.") == expected


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """The demo's home, and what the demo printed."""
    folder = tmp_path_factory.mktemp("demo")
    return folder, shell("expert demo --no-serve", folder).stdout


@pytest.fixture
def demo_home(demo, home, tmp_path, monkeypatch):
    shutil.copytree(demo[0], home)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    return home


def test_the_demo_answers_and_does_not_train_twice(demo, demo_home):
    again = shell("expert demo --no-serve", demo_home).stdout
    assert "83.8" in again
    assert "reject" in again
    assert demo[1].endswith(again)
    assert sorted(path.parent.name for path in demo_home.glob("models/*/*/card.json")) == ["1"] * 6


def test_the_demo_compares_each_published_method_on_the_same_folds(demo, demo_home):
    for name, best in PAIRS.items():
        published, ours = (load(each).card.quality[0] for each in (name, best))
        # A baseline's held-out figure is the same only if the folds are.
        assert published.baseline_value == pytest.approx(ours.baseline_value)
        scale = 100 if published.metric == "accuracy" else 1
        figures = [f"{scale * value:#.3g}" for value in (published.value, published.baseline_value, ours.value)]
        assert re.search(".*".join(map(re.escape, figures)), demo[1])
    assert "interval vote" in demo[1]
    assert load("coating-mlp").inverse


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_a_page_s_examples_run(page, demo_home, expert):
    names = {}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(block, names)
            continue
        assert commands(block), block
        for command, shown in commands(block):
            words = [] if "<<" in command else shlex.split(command.replace("\\\n", " "), comments=True)
            if words[:1] == ["expert"] and not re.search(r"[|<>*$&;]", re.sub(r"'.*?'|\".*?\"", "", command)):
                outcome = expert(*words[1:])  # in this process, which has the libraries loaded already
                assert outcome.code == 0, f"{command}\n{outcome.err}"
                printed = outcome.out + outcome.err
            else:
                printed = shell(command, demo_home).stdout
            for line in shown.replace("...", "\n").splitlines():
                assert is_printed(line, printed), f"{command}\n{line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_each_failure_mode_names_a_test():
    table = (ROOT / "docs/failing-safe.md").read_text(encoding="utf-8").split("## ")[1]
    sources = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    tests = " ".join(re.findall(r"^def (test_\w+)", sources, re.MULTILINE))
    for row in re.findall(r"^\| (?!---)(?!.*Test \|$).*", table, re.MULTILINE):
        names = re.findall(r"`(\w+)`", row.split(" | ")[-1])
        assert names and all(name in tests for name in names), row
