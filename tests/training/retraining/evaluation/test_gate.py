import numpy as np
import pytest

from benchmarks.retraining_cases import FAULTS, QUICK_FAMILIES, RECIPES, SUBTLE, measure, spoil
from expert.formulas.leather import step_height_um
from expert.store.model_store import ModelStore
from expert_training import Recipe, load_recipe, retrain, train
from expert_training.retraining.evaluation import out_of_fold
from expert_training.retraining.evaluation.gate import Gate
from expert_training.retraining.evaluation.out_of_fold import CrossValidator
from expert_training.retraining.evaluation.paired import PairedRatio
from expert_training.retraining.predictions.classification import ClassificationPredictions
from expert_training.retraining.predictions.regression import RegressionPredictions
from tests.training.oven import RECIPE, parts, runs


@pytest.mark.parametrize(("problem", "earlier", "new"), [("leather", 20, 80), ("coating", 28, 80), ("tiles", 60, 200)])
def test_faulty_rows_are_refused_and_good_ones_then_promoted(problem, earlier, new):
    train(RECIPES[problem].model_copy(update={"family": QUICK_FAMILIES[problem]}), measure(problem, earlier, 0))
    faulty = [spoil(problem, measure(problem, 40, seed), fault, seed) for seed, fault in enumerate(FAULTS, start=1)]
    (refused,) = retrain(problem, faulty)
    assert (refused.outcome, refused.set_aside_rows, refused.version) == ("disagreement", 160, 1)
    assert "another unit" in refused.reason

    (promoted,) = retrain(problem, [measure(problem, new, 9)])
    assert promoted.promoted, promoted.reason
    rows = ModelStore().bundle(problem).card.provenance.rows
    assert rows == (earlier + new - promoted.set_aside_rows) * (4 if problem == "tiles" else 1)


def test_an_exact_champion_takes_exact_rows_and_no_others():
    train(load_recipe("leather").model_copy(update={"family": "quadratic"}))
    assert retrain("leather", [measure("leather", 40, 1)])[0].outcome == "disagreement"
    rows = measure("leather", 40, 2).to_rows()
    exact = [
        row | {"step_height_um": round(float(step_height_um(row["runout_um"], row["feed_m_s"])), 2)} for row in rows
    ]
    assert retrain("leather", [exact])[0].promoted


def test_a_gauge_that_is_off_by_the_noise_is_noticed():
    train(RECIPE, runs(60, 1))
    (result,) = retrain("oven", [runs(60, 2, offset=2.5)])
    assert result.outcome == "disagreement"
    assert "higher" in result.reason


def test_a_gauge_is_judged_by_the_noise_and_not_by_a_stiff_familys_error():
    train(RECIPES["leather"].model_copy(update={"family": "linear"}), measure("leather", 40, 1))
    honest = measure("leather", 30, 2)
    biased, unbiased = (
        retrain("leather", [rows], dry_run=True)[0] for rows in (spoil("leather", honest, SUBTLE, 0), honest)
    )
    assert (biased.outcome, unbiased.set_aside_rows) == ("disagreement", 0)
    assert "higher" in biased.reason


def test_no_model_answers_a_setting_or_group_that_it_was_fitted_to(monkeypatch):
    def batch(count, seed):
        return [row | {"lot": f"L{seed}-{index // 2}"} for index, row in enumerate(runs(count, seed))]

    earlier = batch(20, 1)
    repeats = [row | {"depth_um": row["depth_um"] + 1, "lot": None} for row in earlier[:8]]
    train(RECIPE.model_copy(update={"group": "lot"}), earlier)
    tables = {ModelStore().bundle("oven").card.provenance.data_sha256: earlier}
    fit, results, overlaps = out_of_fold.fit, CrossValidator._results, []

    def recording_fit(recipe, table, *progress):
        trained = fit(recipe, table)
        tables[trained.bundle.card.provenance.data_sha256] = table.to_rows()
        return trained

    def checked_results(folds, bundle, rows):
        seen = tables[bundle.card.provenance.data_sha256]
        asked = [item.rows[0] for item in folds.task.take(rows)]
        overlaps.extend({row[name] for row in seen} & {row[name] for row in asked} - {None} for name in ("lot", "heat"))
        return results(folds, bundle, rows)

    monkeypatch.setattr(out_of_fold, "fit", recording_fit)
    monkeypatch.setattr(CrossValidator, "_results", checked_results)
    retrain("oven", [batch(12, 2) + repeats])
    assert len(overlaps) == 2 * (2 * out_of_fold.FOLDS + 1)
    assert not any(overlaps)


@pytest.mark.parametrize("groups", [8, 40])
def test_the_bound_holds_its_level_between_equal_models(groups):
    rng = np.random.default_rng(0)
    alarms, every_row = 0, np.ones(5 * groups, dtype=bool)
    for _ in range(200):
        # Five repeats share each error, so they must count once.
        shared, first, second = rng.normal(size=(3, groups, 1)).repeat(5, axis=1)
        ratio = PairedRatio((shared + first) ** 2, (shared + second) ** 2, np.arange(groups).repeat(5), every_row)
        alarms += ratio.bound(0.95) < 1
    assert 2 <= alarms <= 18  # 10 are expected


def test_one_more_escape_blocks_a_far_more_accurate_challenger():
    defective = np.arange(200) < 100
    truth = np.where(defective, "crack", "sound").tolist()
    nothing = np.zeros(200, dtype=bool)

    def answers(wrong, accepted):
        labels = np.where(defective ^ wrong, "crack", "sound").tolist()
        return ClassificationPredictions(
            "defect", truth, labels, wrong, np.full(200, 0.9), nothing, ~defective, accepted, ~accepted
        )

    champion, earlier = answers(np.arange(200) % 3 == 0, ~defective), np.arange(200) % 2 == 0
    outcomes = [
        Gate(champion, answers(nothing, accepted), np.arange(200), earlier, ~earlier, True).decide().outcome
        for accepted in (~defective, ~defective | (np.arange(200) == 0))
    ]
    assert outcomes == ["promoted", "more_escapes"]


def test_defects_labelled_sound_are_not_learned():
    train(Recipe(name="parts", kind="classifier", label="state", sound="good", family="svm"), parts(80, 1))
    (result,) = retrain("parts", [[row | {"state": "good"} for row in parts(120, 2)]])
    assert (result.outcome, result.version) == ("disagreement", 1)


def test_hard_cases_alone_are_no_disagreement():
    recipe = Recipe(name="parts", kind="classifier", label="state", sound="good", family="svm")
    train(recipe, parts(150, 1, spread=2.5))
    borderline = [row for row in parts(400, 2, spread=2.5) if abs(row["ring"] - 17.3) < 0.7]
    (result,) = retrain("parts", [borderline], dry_run=True)
    accuracy = next(figure for figure in result.figures if (figure.rows, figure.metric) == ("new", "accuracy"))
    assert accuracy.champion < 0.7
    assert result.set_aside_rows == 0


@pytest.mark.parametrize(("new_ratio", "outcome"), [(0.8, "promoted"), (1.1, "not_better")])
def test_beating_the_champions_refits_does_not_make_up_for_losing_to_the_champion_itself(new_ratio, outcome):
    earlier, errors = np.arange(80) < 40, np.random.default_rng(0).normal(size=(80, 1))

    def predictions(on_earlier, on_new):
        scaled = errors * np.where(earlier, on_earlier, on_new)[:, None]
        return RegressionPredictions(("y",), scaled, 1 + 0 * errors, np.array([1e-6]), errors, np.zeros(80, bool))

    gate = Gate(predictions(3, 1), predictions(1, new_ratio), np.arange(80), earlier, ~earlier, True)
    assert gate.decide().outcome == outcome
