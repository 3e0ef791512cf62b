"""A browser is never told to type a flag: only a remedy names one, and the console has its own words for each."""

import ast
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
FLAG = re.compile(r"(?<![\w-])--[a-z]{2}")
FLAG_OR_COMMAND = re.compile(rf"{FLAG.pattern}|`expert [a-z]")
REMEDIES = (ROOT / "serving/expert_serving/console/shared/remedies.js").read_text(encoding="utf-8")
# What these say goes to a terminal, or to whoever administers the machine.
NOT_IN_THE_CONSOLE = ("expert_serving/server.py", "gateway/access.py", "station/watching.py", "jobs/records.py")


def trees():
    for folder in ("expert", "datasets", "models", "serving", "training"):
        for path in (ROOT / folder).rglob("*.py"):
            if not path.as_posix().endswith(NOT_IN_THE_CONSOLE):
                yield path.relative_to(ROOT), ast.parse(path.read_text(encoding="utf-8"))


def flags(node, pattern=FLAG):
    texts = (each for each in ast.walk(node) if isinstance(each, ast.Constant) and isinstance(each.value, str))
    return {each for each in texts if pattern.search(each.value)}


def remedies(tree):
    """Each finding's or error's code, with the expression of its remedy."""
    for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
        keywords = {each.arg: each.value for each in call.keywords}
        if "remedy" in keywords and isinstance(
            code := keywords.get("code") or next(iter(call.args), None), ast.Constant
        ):
            yield code.value, keywords["remedy"]


def test_only_a_remedy_names_a_flag():
    strays = []
    for path, tree in trees():
        docstrings = [
            node for node in ast.walk(tree) if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        ]
        allowed = {text for node in (*docstrings, *(remedy for _, remedy in remedies(tree))) for text in flags(node)}
        strays += [f"{path}:{text.lineno}: {text.value}" for text in flags(tree) - allowed]
    assert strays == []


def test_the_console_words_every_remedy_that_names_a_flag():
    found = [(code, bool(flags(remedy, FLAG_OR_COMMAND))) for _, tree in trees() for code, remedy in remedies(tree)]
    listed = " ".join(re.findall(r"= `([a-z_\s]+)`;", REMEDIES)).split()
    worded = {*re.findall(r"^  (\w+):", REMEDIES, re.MULTILINE), *listed}
    assert {code for code, has_flag in found if has_flag} <= worded <= {code for code, _ in found}
    assert not FLAG_OR_COMMAND.search(REMEDIES)
