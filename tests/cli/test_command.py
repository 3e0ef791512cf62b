import csv
import io
import os
import subprocess
import sys

import pytest

from expert.tables.writing import write_table
from tests.samples import SETTING, tile_rows

TRAINING = {"torch", "mlflow", "sklearn", "onnx"}
RUN_AND_LIST_MODULES = """
import atexit, sys
atexit.register(lambda: print("\\n", *{name.partition(".")[0] for name in sys.modules}))
from expert_cli.main import run
run()
"""


def python(code, *arguments, **options):
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    ("arguments", "unloaded"),
    [
        ("--help", {"numpy", "pydantic", "onnxruntime"}),
        ("predict leather runout_um=80 feed_m_s=0.27", {"pandas", "pyarrow", "scipy", "fastapi"}),
        ("solve leather --target step_height_um=..85 --fix runout_um=80", {"pandas", "fastapi"}),
        ("inspect tiles tiles.csv", {"scipy", "fastapi"}),
    ],
)
def test_heavy_libraries_stay_unloaded(stocked_home, tmp_path, arguments, unloaded):
    write_table(tile_rows(), tmp_path / "tiles.csv")
    run = python(RUN_AND_LIST_MODULES, *arguments.split(), cwd=tmp_path, check=True)
    modules = set(run.stdout.splitlines()[-1].split())
    assert "typer" in modules
    assert not modules & (TRAINING | unloaded)


def test_a_missing_extra_is_named():
    hide = f"import sys; sys.modules.update(dict.fromkeys({TRAINING})); from expert_cli.main import run; run()"
    run = python(hide, "train", "recipe", "leather")
    assert run.returncode == 2
    assert 'pip install ".[train]"' in run.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("predict lether runout_um=80", "Did you mean 'leather'"),
        ("predict leather runout_um=80", "feed_m_s"),
        ("predict leather runout_um=80 feed_m_s=fast", "'fast'"),
        ("predict leather runout_um=nan feed_m_s=0.2", "runout_um"),
        ("predict leather runout_um=1 runout_um=2", "twice"),
        ("predict leather-formula runout_um=80 feed_m_s=0.2 knifes=8", "Did you mean 'knives'"),
        ("predict leather no-such.csv", "no-such.csv"),
        ("inspect leather no-such.csv", "Use predict"),
        ("inspect tiles no-such-folder --watch", "not a folder"),
        ("models show leather --version 4", "no version 4"),
        ("models import no-such.zip", "no-such.zip"),
        ("journal list --verdict maybe", "'review' or 'error'"),
        ("journal prune --older-than soon", "'soon'"),
        ("journal results tiles label=chip", "`journal confirm` takes their labels"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(stocked_home, expert, arguments, message):
    outcome = expert(*arguments.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert message in outcome.err


def test_results_go_to_standard_output_in_input_order(stocked_home, expert, tmp_path):
    write_table([SETTING, SETTING | {"feed_m_s": "n/a"}, SETTING | {"runout_um": 900}], tmp_path / "a=b.csv")
    outcome = expert("predict", "leather", tmp_path / "a=b.csv", "--format", "csv")
    rows = list(csv.DictReader(io.StringIO(outcome.out)))
    assert [row["extrapolating"].lower() for row in rows] == ["false", "", "true"]
    assert "row 3" in rows[1]["error"]
    assert (outcome.code, "1 of 3" in outcome.err) == (0, True)


def test_a_cell_cannot_drive_the_terminal_and_any_code_page_can_show_it(stocked_home, tmp_path):
    write_table(tile_rows(name="плитка\x1b[2J"), tmp_path / "tiles.csv")
    legacy = os.environ | {"PYTHONIOENCODING": "cp1252"}
    run = python(RUN_AND_LIST_MODULES, "inspect", "tiles", "tiles.csv", cwd=tmp_path, env=legacy, errors="replace")
    assert run.returncode == 0, run.stderr
    assert "[2J" in run.stdout
    assert "\x1b" not in run.stdout
