import pytest

from expert.errors import InputError
from expert.inference.variables import Variable, encode, index_of
from expert.tables import ReadOptions, Table, read_bytes
from expert.tables.values.names import split_prefix
from tests.core.tables.ways import text, xls, xlsx

ROLES = ["", "", "", "Factor 1", "Factor 2", "Factor 3", "Response 1", ""]
NAMES = ["Std", "Run", "Space Type", "A:Current", "B:Bath", "C:Anode", "Hardness", "Comments"]
UNITS = ["", "", "", "A", "deg C", "", "Vickers number", ""]
RUNS = [
    [3, 1, "Factorial", 40, 60, "Ni", 58.9, ""],
    [1, 2, "Center", 30, 50, "Pt", 57.3, "redone"],
    [2, 3, "Axial", 20, 50, "Ni", 46.4, ""],
]
COLUMNS = {name: [run[column] or None for run in RUNS] for column, name in enumerate(NAMES)}
ROLE_OF = {"A:Current": "Factor 1", "B:Bath": "Factor 2", "C:Anode": "Factor 3", "Hardness": "Response 1"}
UNIT_OF = {"A:Current": "A", "B:Bath": "deg C", "Hardness": "Vickers number"}
FACTORS_ONLY = [name if role else "" for name, role in zip(NAMES, ROLES, strict=True)]


def with_bookkeeping(row):
    return [cell if role else name for cell, name, role in zip(row, NAMES, ROLES, strict=True)]


@pytest.mark.parametrize(
    "save", [text, lambda grid: text(grid, "\t"), lambda grid: xlsx({"a": grid}), lambda grid: xls({"a": grid})]
)
@pytest.mark.parametrize(
    ("header", "units"),
    [
        ([ROLES, NAMES, UNITS], UNIT_OF),
        ([["Plating, May"], [], ROLES, NAMES, UNITS], UNIT_OF),
        ([ROLES, NAMES], {}),
        ([ROLES, NAMES, [""] * 8], {}),
        ([with_bookkeeping(ROLES), FACTORS_ONLY, UNITS], UNIT_OF),
        ([ROLES, FACTORS_ONLY, with_bookkeeping(UNITS)], UNIT_OF),
        ([["\n".join(filter(None, cell)) for cell in zip(ROLES, NAMES, UNITS, strict=True)]], UNIT_OF),
    ],
)
def test_design_expert(save, header, units):
    table = read_bytes(save(header + RUNS), "t")
    assert (table.to_columns(), table.origin.roles, table.units) == (COLUMNS, ROLE_OF, units)


def test_a_named_header_row_keeps_its_roles():
    table = read_bytes(text([ROLES, NAMES, UNITS, *RUNS]), "t", ReadOptions(header_row=2))
    assert (table.to_columns(), table.origin.roles, table.units) == (COLUMNS, ROLE_OF, UNIT_OF)


def test_a_unit_may_start_with_a_number():
    table = read_bytes(b",Factor 1,Response 1\nRun,A:n,Ra\n,1000 rpm,um\n1,2,3\n2,5,6\n", "t")
    assert (table.texts("A:n"), table.unit("A:n")) == (["2", "5"], "1000 rpm")


def test_a_first_run_of_words_is_no_row_of_names():
    table = read_bytes(b"Factor 1,Response 1\nnew,failed\nworn,2\nnew,3\n", "t")
    assert table.texts("Factor 1") == ["new", "worn", "new"]


@pytest.mark.parametrize("below", ["", "mm,s,HV\n"])
def test_factor_1_may_be_a_name(below):
    table = read_bytes(f"Factor 1,Factor 2,Response 1\n{below}1,2,3\n4,5,6\n".encode(), "t")
    assert (table.texts("Factor 2"), table.origin.roles) == (["2", "5"], {})


@pytest.mark.parametrize("top", ["C1,C2-T,C3", "C1,C2,C3"])
def test_minitabs_column_numbers_are_skipped(top):
    table = read_bytes(f"{top}\nRunOrder,Tool,Ra\n1,new,0.4\n2,worn,0.9\n".encode(), "t")
    assert table.to_columns() == {"RunOrder": [1, 2], "Tool": ["new", "worn"], "Ra": [0.4, 0.9]}


@pytest.mark.parametrize("below", ["", "%,%\n"])
def test_c1_may_be_a_name(below):
    assert read_bytes(f"C1,C2\n{below}1,2\n3,4\n".encode(), "t").to_columns() == {"C1": [1, 3], "C2": [2, 4]}


@pytest.mark.parametrize(
    ("name", "parts"),
    [
        ("A:Current", ("A", "Current")),
        ("X: MCC:Mannitol ratio", ("X", "MCC:Mannitol ratio")),
        ("MCC:Mannitol", ("", "MCC:Mannitol")),
        ("C:N ratio", ("", "C:N ratio")),
        ("A:", ("", "A:")),
    ],
)
def test_prefixes(name, parts):
    assert split_prefix(name) == parts


def variables(*names):
    return [Variable(name=name, low=0, high=1, mean=0.5, sd=0.3) for name in names]


def test_a_prefix_may_be_left_out_on_either_side():
    inputs = variables("A:Current", "Y: Time (s)", "Bath")
    assert [index_of(name, inputs) for name in ("current", "time", "B:Bath", "B:Current")] == [0, 1, 2, None]
    assert encode(Table({"B:Bath": [3], "Time": [2], "Current": [1]}), inputs)[0].tolist() == [[1, 2, 3]]


def test_a_prefix_is_needed_where_it_tells_two_columns_apart():
    with pytest.raises(InputError, match="more than one column 'Force'"):
        Table({"X:Force": [1], "Y:Force": [2]}).find("Force")
    with pytest.raises(InputError, match="can't be both 'X:Force' and 'Y:Force'"):
        encode(Table({"Force": [1]}), variables("X:Force", "Y:Force"))
