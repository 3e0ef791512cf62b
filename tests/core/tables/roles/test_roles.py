from itertools import product

import numpy as np
import pytest

from expert.tables import Table, read_table
from expert.tables.roles import assign_roles
from tests.cases import PROCESS

BATH = ["current_a", "bath_c", "ph"]
BOX = np.array([*(p for p in product((-1, 0, 1), repeat=3) if p.count(0) == 1), *[(0, 0, 0)] * 3], dtype=float)
CUBE = np.array(list(product((-1.0, 1.0), repeat=4)))


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def uniform(count, seed):
    return np.random.default_rng(seed).uniform(10, 20, count).round(2)


FACTORS = {"temp": 200 + 20 * BOX[:, 0], "Time": 30 + 10 * BOX[:, 1], "Speed": 900 + 300 * BOX[:, 2]}
Y = (50 + BOX @ [5, 3, -4] - 3 * BOX[:, 0] ** 2 + 0.3 * noise(15)).round(2)
ORDER = np.random.default_rng(1).permutation(15) + 1


def roles_of(columns, targets=("y",)):
    return assign_roles(Table({name: np.asarray(cells).tolist() for name, cells in columns.items()}), targets)


def having(role, roles):
    return [name for name, found in roles.items() if found["role"] == role]


def doubtful(roles):
    return [name for name, found in roles.items() if not found["certain"]]


@pytest.mark.parametrize(
    ("file", "output", "settings"),
    [
        ("design_expert.csv", "Hardness", ["A:Current", "B:Bath", "C:pH"]),
        ("design_expert_spacetype.txt", "Hardness", ["A:Current", "B:Bath", "C:pH"]),
        ("minitab.csv", "Hardness", ["Current", "Bath", "pH"]),
        ("jmp_pattern_replicated.csv", "Hardness", ["Current", "Bath", "pH"]),
        ("coded_and_real.csv", "hardness", BATH),
        ("predicted_column.csv", "hardness", BATH),
        ("replicate_columns.csv", "mean", BATH),
        ("replicate_columns.csv", "y2", BATH),
        ("taguchi_l9.csv", "Ra", ["Speed", "Feed", "Depth"]),
        ("taguchi_l9.csv", "S/N ratio", ["Speed", "Feed", "Depth"]),
        ("other_result.csv", "Ra", ["speed", "feed"]),
        ("other_result.csv", "Rz", ["speed", "feed"]),
        ("machine_log.csv", "weight_g", ["melt_c", "hold_bar"]),
        ("mixture.csv", "gloss", ["resin", "filler", "solvent"]),
        ("whole_numbers.csv", "finish", ["machine", "passes", "speed"]),
    ],
)
def test_exports_give_their_factors_with_no_doubt(file, output, settings):
    roles = assign_roles(read_table(PROCESS / file), [output])
    assert (having("setting", roles), doubtful(roles)) == (settings, [])


@pytest.mark.parametrize(
    ("file", "outputs", "settings"),
    [
        ("experiments/cvd.csv", ["Uniformity", "Stress"], ["Pressure", "H2/WF6"]),
        ("experiments/conversion.csv", ["conversion", "activity"], ["time", "temp", "catalyst"]),
        ("experiments/golf.csv", ["y"], ["H", "N", "C", "T"]),
        (
            "experiments/insulation.csv",
            ["Insulation", "Density", "Strength"],
            ["Material", "InjPress", "InjTemp", "CoolTemp"],
        ),
        ("process/grinding.csv", ["T1", "T2", "T3"], ["x1", "x2", "x3", "x4", "z1", "z2"]),
    ],
)
def test_real_experiments_give_their_factors_whichever_result_is_asked_for(reference_data, file, outputs, settings):
    table = read_table(reference_data / file)
    for targets in ([], outputs, *([name] for name in outputs)):
        assert having("setting", assign_roles(table, targets)) == settings


@pytest.mark.parametrize(
    "extra",
    [
        {"run.order": ORDER, "std.order": range(1, 16)},
        {"Versuch": range(101, 116)},
        {"Pattern": ["".join("-0+"[int(level) + 1] for level in run) for run in BOX]},
        {"A": BOX[:, 0], "B": BOX[:, 1], "C": BOX[:, 2]},
        {"temp level": BOX[:, 0] + 2},
        {"Started": [f"{day}.03.2025" for day in ORDER % 3 + 1]},
        {"gloss": (80 - BOX @ [4, 0, 2] + 0.2 * noise(15, 2)).round(1)},
    ],
    ids=lambda extra: next(iter(extra)),
)
@pytest.mark.parametrize("place", ["first", "between", "last"])
def test_what_is_no_factor_is_left_out_wherever_it_stands(extra, place):
    parts = {
        "first": (extra, FACTORS, {"y": Y}),
        "between": (FACTORS, extra, {"y": Y}),
        "last": (FACTORS, {"y": Y}, extra),
    }
    columns = {name: cells for part in parts[place] for name, cells in part.items()}
    assert having("setting", roles_of(columns)) == list(FACTORS)


@pytest.mark.parametrize(
    "extra",
    [
        {"FITS1": Y + 0.2 * noise(15, 3), "RESI1": 0.2 * noise(15, 3)},
        {"ln": np.log(Y).round(5)},
        {"unrelated result": uniform(15, 4)},
        {"score": np.digitize(Y, [43, 47, 51, 55]) + 1},
        {"temp*Time": FACTORS["temp"] * FACTORS["Time"]},
        {"check": np.where(Y > 48, "Pass", "Fail")},
    ],
    ids=lambda extra: next(iter(extra)),
)
def test_what_follows_the_result_is_left_out(extra):
    assert having("setting", roles_of(FACTORS | {"y": Y} | extra)) == list(FACTORS)


def test_lost_runs_do_not_hide_a_design():
    columns = {name: cells[2:] for name, cells in (FACTORS | {"gloss": 2 * Y + noise(15, 5), "y": Y}).items()}
    assert having("setting", roles_of(columns)) == list(FACTORS)


def test_a_fractions_generated_factors_are_settings():
    a, b, c = CUBE[:8, 1:].T
    factors = dict(zip("PQRSTUV", (a, b, c, a * b, a * c, b * c, a * b * c), strict=True))
    roles = roles_of(factors | {"y": 3 * a + noise(8)})
    assert (having("setting", roles), doubtful(roles)) == (list(factors), [])


def test_names_that_could_be_bookkeeping_are_settings_where_the_values_say_so():
    levels = {"Pattern": ("grid", "gyroid"), "Batch": (50, 200), "Shot": (110, 330), "Order": ("acid", "base")}
    factors = {name: np.where(coded < 0, *levels[name]) for name, coded in zip(levels, CUBE.T, strict=True)}
    assert having("setting", roles_of(factors | {"y": CUBE @ [1, 2, 3, 4] + noise(16)})) == list(levels)


@pytest.mark.parametrize("seed", range(8))
def test_a_log_keeps_every_setting_even_one_with_no_effect(seed):
    rng = np.random.default_rng(seed)
    log = {"Machine": rng.choice(["A", "B"], 60), "Passes": rng.integers(1, 4, 60), "Time": np.sort(uniform(60, seed))}
    log |= {"Speed": uniform(60, seed + 10), "Feed": uniform(60, seed + 20)}
    roles = roles_of(log | {"y": log["Speed"] + 0.3 * log["Passes"] + 0.1 * noise(60)})
    assert (having("setting", roles), doubtful(roles)) == (list(log), [])


def test_a_set_point_is_not_taken_for_a_fitted_value():
    wanted = uniform(40, 0)
    roles = roles_of({"set width": wanted, "speed": uniform(40, 1), "y": wanted + 0.05 * noise(40)})
    assert having("setting", roles) == ["set width", "speed"]


def test_the_only_setting_is_never_dropped():
    assert having("setting", roles_of({"dose": range(1, 13), "y": np.arange(1, 13) * 2.5})) == ["dose"]


def test_a_covariate_is_doubted_and_kept_only_if_it_matters():
    humidity = uniform(15, 6)
    for effect, role, code in ((0, "bookkeeping", "idle_covariate"), (2, "setting", "covariate")):
        found = roles_of(FACTORS | {"humidity": humidity, "y": Y + effect * humidity})["humidity"]
        assert (found["role"], found["code"], found["certain"]) == (role, code, False)


@pytest.mark.parametrize(
    ("cells", "code", "columns"),
    [
        (np.log(Y).round(5), "transformed", ["y"]),
        (BOX[:, 0], "coded_copy", ["temp"]),
        (FACTORS["temp"] * FACTORS["Time"], "calculated", ["temp", "Time"]),
    ],
)
def test_a_derived_column_names_those_that_it_comes_from(cells, code, columns):
    found = roles_of(FACTORS | {"y": Y, "extra": cells})["extra"]
    assert (found["role"], found["code"], found["fields"]) == ("derived", code, {"columns": columns})


def test_in_a_log_a_column_after_the_result_is_kept_in_doubt():
    roles = roles_of({"speed": uniform(40, 0), "y": uniform(40, 0) + noise(40), "force": uniform(40, 2)})
    assert (having("setting", roles), doubtful(roles)) == (["speed", "force"], ["force"])


def test_lots_with_their_own_settings_are_groups_and_lots_that_share_them_are_blocks():
    nested = {"Lot": np.repeat(np.arange(1, 11), 3), "speed": uniform(30, 0), "y": noise(30)}
    crossed = {"Lot": np.repeat([1, 2], 15), **{name: np.tile(cells, 2) for name, cells in FACTORS.items()}}
    assert roles_of(nested)["Lot"]["role"] == "group"
    assert roles_of(crossed | {"y": np.tile(Y, 2) + noise(30)})["Lot"]["role"] == "block"


def test_a_classifier_keeps_measurements_and_drops_ids():
    table = read_table(PROCESS / "machine_log.csv")
    assert having("setting", assign_roles(table, ["result"], process=False)) == ["melt_c", "hold_bar", "weight_g"]


@pytest.mark.parametrize("cells", [[], [1], [None] * 9, [1e300, -1e300, 0] * 3, ["x", None, 2] * 3])
def test_odd_tables_get_roles_too(cells):
    roles = assign_roles(Table({"a": cells, "b": cells[::-1], "Block": cells, "y": cells}), ["y"])
    assert list(roles) == ["a", "b", "Block", "y"]
