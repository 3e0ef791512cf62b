import pytest
from pydantic import TypeAdapter

from expert.tables import Description
from tests.cases import INSPECTION

REPORT = "Опыты\r\nПодача;Нож\r\nм/с;\r\n0,05;A\r\nO,1;B\r\n0,15;n/a\r\n0,2;A\r\nИтого;\r\n"


@pytest.fixture
def report(tmp_path):
    path = tmp_path / "report.csv"
    path.write_bytes(REPORT.encode("cp1251"))
    return path


def test_check_says_how_a_file_was_read(expert, report):
    found = expert("check", report, "--format", "json").json
    assert TypeAdapter(Description).validate_python(found, strict=True) == found
    how = [found[key] for key in ("encoding", "separator", "decimal", "header_row", "rows")]
    assert how == ["cp1251", "semicolon", "comma", 2, 4]
    feed, knife = found["columns"]
    assert (feed["unit"], feed["type"], feed["low"], feed["high"], feed["not_numbers"]) == (
        "м/с",
        "number",
        0.05,
        0.2,
        1,
    )
    assert (knife["type"], knife["levels"], knife["missing"]) == ("text", ["A", "B"], 1)
    assert [(row["row"], row["reason"]) for row in found["left_out"]] == [(1, "title"), (8, "totals")]
    assert [(cell["row"], cell["column"]) for cell in found["bad_cells"]] == [(5, "Подача"), (6, "Нож")]


def test_with_a_label_the_roles_are_a_classifiers(expert):
    found = expert("check", INSPECTION / "leak.csv", "--label", "result", "--format", "json").json
    assert [name for name, role in found["roles"].items() if role["role"] == "setting"] == ["pressure", "melt"]
    assert "restates 'result'" in found["not_inputs"]["reason"]
    assert "not both" in expert("check", INSPECTION / "leak.csv", "--label", "result", "--outputs", "melt").err


def test_check_prints_the_same_for_people(expert, report):
    out = expert("check", report).out
    for fact in ("cp1251", "semicolon", "Итого", "row 5, column 'Подача': 'O,1' is not a number"):
        assert fact in out


def test_the_reading_flags_reach_the_reader(expert, report):
    flags = ["--encoding", "cp1252", "--separator", ";", "--header-row", 3, "--last-row", 5]
    found = expert("check", report, *flags, "--format", "json").json
    assert (found["columns"][0]["name"], found["rows"]) == ("ì/ñ", 2)


@pytest.mark.parametrize(
    "flag",
    [("--encoding", "hex"), ("--separator", "ab"), ("--decimal", "dot"), ("--header-row", -1), ("--two-way", "a,b")],
)
def test_a_bad_flag_is_named(expert, report, flag):
    outcome = expert("check", report, *flag)
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.startswith(f"Error: {flag[0]}: ")


def test_a_missing_file(expert, tmp_path):
    outcome = expert("check", tmp_path / "none.csv")
    assert outcome.code == 2 and "none.csv" in outcome.err
