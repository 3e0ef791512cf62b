"""On simulated processes. `python -m benchmarks.run_drift` does the same with more of them."""

from copy import copy, deepcopy

import numpy as np
import pytest
from scipy import stats

import expert as api
from benchmarks.run_drift import Change, Line, Process
from expert.inference.kinds import open_model
from expert.monitoring.run_drift import _count_limit
from expert.store.model_store import ModelStore
from expert.tables import Table
from expert_training import Recipe
from expert_training.pipelines import fit
from tests.findings import codes, fields


@pytest.fixture(scope="module")
def fitted_line():
    return Line(Process(2, 40), seed=1)


@pytest.fixture
def line(fitted_line):
    """The one model, with production that starts afresh."""
    line = copy(fitted_line)
    line._random = deepcopy(line._random)
    return line


@pytest.mark.parametrize(("runs", "share", "n"), [(5, 0.1, 15), (40, 0.1, 40), (200, 0.3, 10), (5000, 0.1, 200)])
def test_the_limit_is_the_beta_binomial_quantile(runs, share, n):
    reference = stats.betabinom(runs, share * (n + 1), (1 - share) * (n + 1))
    limit = _count_limit(runs, share, n, 1e-4)
    assert reference.sf(limit) <= 1e-4 < reference.sf(limit - 1)


def test_steady_processes_seldom_raise_an_alarm_and_shifted_ones_soon_do(tmp_path):
    lines = [Line(Process(2, 30, products=seed % 2), seed) for seed in range(10)]
    assert sum(any(line.alarms(line.produce(150), tmp_path)) for line in lines) <= 1
    assert max(line.runs_to_alarm(Change(offset=3), tmp_path) for line in lines) <= 10


def alarm_after(line, change, code):
    assert codes(api.record_results(line.model, line.produce(40)), "warning") == []
    receipt = api.record_results(line.model, line.produce(40, change))
    assert codes(receipt, "warning") == [code]
    assert receipt["warnings"] == [api.check_drift(line.model)["message"]]
    return fields(receipt, code)


def test_an_offset_is_named_with_its_sign(line):
    assert alarm_after(line, Change(offset=-1.5), "results_drifted")["mean_errors"]["y"] < 0


def test_more_scatter_is_named(line):
    assert alarm_after(line, Change(scatter=4), "results_drifted")["outside_interval"] == ["y"]


def test_an_input_that_leaves_its_range_is_named(line):
    assert alarm_after(line, Change(first_input=1), "settings_drifted") == {"inputs": ["x0"]}


def test_an_offset_is_estimated_and_withdrawing_its_results_ends_the_alarm(line):
    api.record_results(line.model, line.produce(30) + line.produce(12, Change(offset=5)))
    bias = api.check_drift(line.model)["runs"]["outputs"][0]["bias"]
    assert (bias["runs"], bias["mean_error"], bias["raised"]) == (12, pytest.approx(5, abs=1), True)
    api.withdraw_results(range(31, 43))
    assert not api.check_drift(line.model)["drifting"]


def test_the_training_rows_vouch_for_nothing(line):
    rows = [dict(zip(("x0", "x1", "y"), row, strict=True)) for row in line.model.card.measured]
    api.record_results(line.model, rows)
    assert fields(api.check_drift(line.model), "too_few_results") == {"count": 0}


def test_results_under_a_detection_limit_are_no_bias(line):
    rows = [row | {"y": "<62"} if row["y"] < 62 else row for row in line.produce(100)]
    assert 20 < sum(row["y"] == "<62" for row in rows) < 80
    assert api.record_results(line.model, rows)["warnings"] == []
    assert api.record_results(line.model, [row | {"y": "<40"} for row in line.produce(10)])["warnings"]


def test_a_pass_rate_that_falls():
    random = np.random.default_rng(1)

    def runs(count, shift=0.0):
        heats = random.uniform(-1, 1, count).round(3)
        passes = random.random(count) < 1 / (1 + np.exp(-2 * heats - 1 + shift))
        return Table({"heat": heats.tolist(), "seal": np.where(passes, "OK", "NG").tolist()})

    recipe = Recipe(name="seal", kind="surrogate", outputs=("seal",), family="quadratic")
    model = open_model(fit(recipe.as_draft(), runs(120)).bundle, "seal", 1)
    assert api.record_results(model, runs(150))["warnings"] == []
    assert fields(api.record_results(model, runs(40, shift=3)), "results_drifted")["mean_errors"]["seal"] < 0


def test_the_route_the_command_and_the_metric_agree(stocked_home, expert, request):
    ModelStore().add("shop", 1, ModelStore().bundle("leather"))
    ModelStore().set_live("shop", 1, "first version")
    api.record_runs(api.load("shop"), [{"runout_um": 900, "feed_m_s": 0.2}] * 8, station="new-shaft")
    client = request.getfixturevalue("client")
    found = client.get("/v1/models/shop/drift").json()
    assert found == expert("drift", "shop", "--format", "json").json
    assert (found["drifting"], found["runs"]["inputs_outside"]) == (True, ["runout_um"])
    assert not client.get("/v1/models/shop/drift?station=other").json()["drifting"]
    metrics = client.get("/metrics").text
    for name, value in (("shop", 1), ("leather", 0), ("tiles", 0)):
        assert f'expert_model_drifting{{model="{name}"}} {value}.0' in metrics
