from itertools import product

import numpy as np
import pandas as pd
import pytest
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import expert
from expert.inference.kinds import open_model
from expert.store.model_store import ModelStore
from expert.tables import Table, read_table
from expert_training.pipelines import fit
from expert_training.recipe import Recipe
from tests.cases import PROCESS
from tests.findings import codes, fields

QUADRATIC = "a + b + c + a:b + a:c + b:c + I(a**2) + I(b**2) + I(c**2)"
BOX = pd.read_csv(PROCESS / "box_behnken.csv").set_axis(["a", "b", "c", "y"], axis=1)


def bundle_of(table, *outputs):
    table = table if isinstance(table, Table) else Table(table.to_dict("list"))
    return fit(Recipe(name="m", kind="surrogate", outputs=outputs or ("y",), family="linear").as_draft(), table).bundle


@pytest.fixture(scope="module")
def box_bundle():
    return bundle_of(BOX)


def effects_of(table, *outputs):
    return expert.effects(open_model(bundle_of(table, *outputs), "m", 1))


def by(key, rows):
    return {row[key]: row for row in rows}


def ours(term):
    """Our name for one of statsmodels' terms."""
    return term.replace("Intercept", "intercept").replace(":", " * ").replace("I(", "").replace(" ** 2)", "^2")


def test_coefficients_agree_with_statsmodels_in_coded_and_in_shop_units(box_bundle):
    answer = expert.effects(open_model(box_bundle, "m", 1))
    coded = BOX.assign(a=(BOX.a - 30) / 10, b=(BOX.b - 50) / 10, c=BOX.c - 2)
    theirs, shop = (ols(f"y ~ {QUADRATIC}", runs).fit() for runs in (coded, BOX))
    terms = by("term", answer["results"])
    assert len(terms) == 10
    for name in theirs.params.index:
        found = [
            terms[ours(name)][f]
            for f in ("coefficient", "standard_error", "p", "shop_coefficient", "shop_standard_error")
        ]
        assert found == pytest.approx(
            [theirs.params[name], theirs.bse[name], theirs.pvalues[name], shop.params[name], shop.bse[name]]
        )
    press = np.sum(theirs.get_influence().resid_press ** 2)
    assert [answer["fits"][0][field] for field in ("r2", "adjusted_r2", "predicted_r2")] == pytest.approx(
        [theirs.rsquared, theirs.rsquared_adj, 1 - press / theirs.centered_tss]
    )


def test_the_analysis_of_variance_agrees_with_statsmodels_with_blocks_levels_and_a_lost_run():
    runs = pd.DataFrame(product((1, 2), (-1, 0, 1, 1), ("P", "Q", "R")), columns=["Block", "a", "alloy"])[1:]
    runs["y"] = 9 + runs.a * (1 + (runs.alloy == "Q")) + 2 * runs.Block + np.random.default_rng(0).normal(size=23)
    theirs = ols("y ~ C(Block, Sum) + a * C(alloy, Sum) + I(a**2)", runs).fit()
    sources = by("source", effects_of(runs)["anova"])
    for name, row in anova_lm(theirs, typ=3)[1:-1].iterrows():
        found = sources[ours(name).replace("C(", "").replace(", Sum)", "")]
        assert [found["sum_of_squares"], found["df"], found["f"], found["p"]] == pytest.approx(row.tolist())
    pure = runs.groupby(["Block", "a", "alloy"]).y.transform(lambda y: y - y.mean())
    assert (sources["pure error"]["sum_of_squares"], sources["pure error"]["df"]) == (pytest.approx(pure @ pure), 6)
    assert sources["lack of fit"]["f"] == pytest.approx(
        (theirs.ssr - pure @ pure) / (theirs.df_resid - 6) / (pure @ pure / 6)
    )


def test_the_handbooks_deposition_experiment(reference_data):
    answer = effects_of(read_table(reference_data / "experiments/cvd.csv"), "Uniformity", "Stress")
    figures = [[each[field] for field in ("r2", "adjusted_r2", "predicted_r2")] for each in answer["fits"]]
    assert np.array(figures) == pytest.approx(np.array([[0.8707, 0.7415, 0.354], [0.9919, 0.9838, 0.9723]]), abs=5e-4)
    intercept, pressure = answer["results"][:2]
    assert [intercept["coefficient"], pressure["coefficient"], pressure["p"]] == pytest.approx(
        [5.8666, -1.9124, 0.0033], abs=5e-5
    )
    assert answer["fits"][1]["leave_one_out_rmse"] == pytest.approx(0.095, abs=5e-4)


def test_a_half_fraction_names_its_aliases_and_its_missing_squares():
    runs = pd.DataFrame(product((-1, 1), repeat=3), columns=["p", "q", "r"]).eval("s = p * q * r")
    answer = effects_of(runs.assign(y=10 + 4 * runs.p + np.random.default_rng(0).normal(0, 0.2, 8)))
    aliases = {each["term"]: each["aliased_with"] for each in answer["aliased"]}
    assert aliases == {"q * r": ["p * s"], "q * s": ["p * r"], "r * s": ["p * q"]} | {
        f"{x}^2": ["intercept"] for x in "pqrs"
    }
    # Lenth's pseudo standard error stands in, since no degree of freedom is left.
    sizes = np.sort(np.abs([each["coefficient"] for each in answer["results"][1:]]))
    small = sizes[sizes < 3.75 * sizes[3]]
    assert answer["results"][1]["standard_error"] == pytest.approx(1.5 * np.median(small))
    assert answer["fits"][0]["adjusted_r2"] is answer["fits"][0]["predicted_r2"] is None
    assert fields(answer, "saturated_design") == {"output": "y", "lenth": True}


def test_an_orthogonal_array_gives_main_effects_and_no_arbitrary_products():
    answer = effects_of(read_table(PROCESS / "taguchi_l9.csv"), "Ra")
    assert list(by("term", answer["results"])) == [
        "intercept",
        "Speed",
        "Feed",
        "Depth",
        "Speed^2",
        "Feed^2",
        "Depth^2",
    ]
    assert list(by("term", answer["aliased"])) == ["Speed * Feed", "Speed * Depth", "Feed * Depth"]


def test_a_typing_error_is_pointed_out_and_a_sound_table_has_none(box_bundle):
    sound = expert.effects(open_model(box_bundle, "m", 1))
    assert sound["outliers"] == [] and "outlying_run" not in codes(sound)
    answer = effects_of(BOX.assign(y=BOX.y.where(BOX.y != 60.1, 50.1)))
    (outlier,) = answer["outliers"]
    assert fields(answer, "outlying_run") == {"output": "y", "run": outlier["run"]}
    assert (BOX.y[outlier["run"] - 1], outlier["measured"]) == (60.1, 50.1)
    assert outlier["expected"] == pytest.approx(60.1, abs=0.3)


def test_the_command_and_the_route_give_the_same(client, expert, box_bundle):
    ModelStore().add("bath", 1, box_bundle)
    ModelStore().set_live("bath", 1, "test")
    assert expert("effects", "bath", "--format", "json").json == client.get("/v1/models/bath/effects").json()
    printed = expert("effects", "bath").out
    assert all(words in printed for words in ("a 20 to 40", "lack of fit", "From version 1 of 'bath'."))
    assert "no runs to analyse" in expert("effects", "leather-formula").err
