"""On simulated lines. `python -m benchmarks.drift` does the same with the default model, and more seeds."""

import pytest

from benchmarks.drift import DEGREES_A_STEP, MIXES, STEP, accuracy, checks
from expert import load
from expert.findings import sentences
from expert.journal import Journal, batch_of
from expert.tables import Table
from expert_datasets.tiles import simulate_tiles
from tests.findings import fields


@pytest.mark.parametrize("mix", MIXES.values(), ids=MIXES)
def test_a_slow_phase_drift_is_named_before_accuracy_falls_five_points(stocked_home, mix):
    model = load("tiles")
    first = next(check for check in checks(model, stocked_home, mix, 300, DEGREES_A_STEP, seed=4) if check.alarm)
    degrees = (first.tiles // STEP - 1) * DEGREES_A_STEP
    assert degrees > 0
    assert first.moved[0].endswith("phase_mean")
    assert accuracy(model, mix, degrees, 1000) > accuracy(model, mix, 0, 1000) - 5


def test_ten_thousand_steady_tiles_raise_no_alarm(stocked_home):
    found = list(checks(load("tiles"), stocked_home, MIXES["90 % sound"], 100, 0, seed=4))
    assert found[-1].tiles == 10_000
    assert [check for check in found if check.alarm] == []


def test_a_run_of_defects_raises_the_reject_rate_at_its_own_station(client, expert):
    model, journal = load("tiles"), Journal()
    assert fields(client.get("/v1/models/tiles/drift").json(), "too_few_inspections") == {"count": 0, "needed": 30}
    journal.record(batch_of(model, simulate_tiles(200, 4, mix=MIXES["90 % sound"]), "bad"))
    journal.record(batch_of(model, simulate_tiles(200, 5, mix={"sound": 0.6, "warp": 0.4}), "bad"))
    journal.record(batch_of(model, simulate_tiles(200, 6), "good"))
    journal.record(batch_of(model, Table.from_rows(simulate_tiles(1).to_rows()[:3]), "bad"))  # no verdict

    found = client.get("/v1/models/tiles/drift", params={"station": "bad"}).json()
    assert found == expert("drift", "tiles", "--station", "bad", "--format", "json").json
    assert (found["inspections"], found["drifting"], found["reject_rate"]["raised"]) == (200, True, True)
    assert "reject" in fields(found, "inspections_drifted")["verdicts"]
    good = client.get("/v1/models/tiles/drift", params={"station": "good"}).json()
    assert (good["drifting"], fields(good, "no_drift")) == (False, {"count": 200})
    for each in (found, good):
        assert each["message"] == " ".join(sentences(each["findings"]))
