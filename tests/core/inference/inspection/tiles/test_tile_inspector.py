import numpy as np
import pytest

from expert.errors import InputError
from expert.inference.kinds import open_model
from expert.tables import Table
from tests.samples import tile_rows


@pytest.fixture(scope="module")
def model(bundles):
    return open_model(bundles["tiles"].bundle, "tiles", 1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (None, "has no row for the rotation 90"),
        ({"rotation": 0}, "row 6, column 'rotation': tile 'T0002' has the rotation 0 twice"),
        ({"rotation": 45}, "has the rotation 45"),
        ({"rotation": "left"}, "row 6, column 'rotation'"),
        ({"s21_im": float("nan")}, "row 6, column 's21_im'"),
        ({"s11_re": 1e200}, "far too large"),
        ({"error": "T0002_90.s2p is empty", "s11_re": None}, "T0002_90.s2p is empty"),
    ],
)
def test_a_bad_tile_gets_its_own_error_and_the_rest_get_verdicts(model, change, message):
    rows = tile_rows(3)
    first, _, third = model.predict(rows)["results"]
    rows[5:6] = [rows[5] | change] if change else []
    results, indices, parameters = model.inspect_table(Table.from_rows(rows))
    assert [result.get("verdict") for result in results] == [first["verdict"], None, third["verdict"]]
    assert set(results[1]) == {"tile", "error"} and message in results[1]["error"]
    assert [row for tile in indices for row in tile] == list(range(len(rows)))
    assert np.isnan(parameters).sum(axis=1).tolist() == [0, 24, 0]


def test_a_fifth_row_and_a_nameless_row_are_errors(model):
    rows = tile_rows(2)
    doubled, whole, nameless = model.predict([*rows, rows[0], rows[0] | {"tile": " "}])["results"]
    assert "twice" in doubled["error"] and "verdict" in whole
    assert nameless["tile"] is None and "Name the tile" in nameless["error"]


@pytest.mark.parametrize(("ending", "level"), [("mag", abs), ("db", lambda z: 20 * np.log10(abs(z)))])
def test_polar_columns_stand_for_real_and_imaginary_parts(model, ending, level):
    rows = tile_rows(4)
    expected = model.inspect_table(Table.from_rows(rows)).parameters
    for row in rows:
        value = complex(row.pop("s11_re"), row.pop("s11_im"))
        row |= {f"s11_{ending}": level(value), "s11_deg": np.angle(value, deg=True)}
    np.testing.assert_allclose(model.inspect_table(Table.from_rows(rows)).parameters, expected, atol=1e-9)


def test_a_missing_column_refuses_the_table(model):
    with pytest.raises(InputError, match="s22_im"):
        model.predict([{name: cell for name, cell in row.items() if name != "s22_im"} for row in tile_rows()])


def test_a_tile_is_answered_alike_alone_and_in_a_long_table(model):
    rows = tile_rows(530)
    (alone,), last = model.predict(rows[-4:])["results"], model.predict(rows[1:])["results"][-1]
    assert {**last, "reasons": 0} == pytest.approx({**alone, "reasons": 0})


def test_true_labels_follow_the_results(model):
    labels = ["CHIP", None, None, "chip", "sound", "chip", "chip", "chip", *[None] * 4, *["dent"] * 4]
    table = Table.from_rows([row | {"defect": label} for row, label in zip(tile_rows(4), labels, strict=True)])
    assert model.true_labels(table) == ["chip", None, None, "dent"]
