import json
import os
import subprocess
import sys

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from expert import load
from expert.errors import UnavailableError
from expert.journal import Journal, Query
from expert.station.file_sets import PATIENCE_SECONDS
from expert.station.station import Station
from expert.station.watching import FolderWatch
from tests.samples import tile_rows, touchstone

OLD, NEW = tile_rows(name="A", mix={"sound": 1}), tile_rows(name="A", seed=8, mix={"warp": 1})


class Analyser:
    """A watched folder, with a clock that the test moves and that dates the files."""

    def __init__(self, folder, station=None):
        self.folder, self.now, self.station, self.watch = folder, 1e9, station or Station(), None
        folder.mkdir()

    def start(self):
        self.watch = FolderWatch(self.station, "tiles", self.folder, self.folder.name, lambda: self.now)
        assert not list(self.watch.poll())

    def save(self, rows, cut=None, pause=0):
        """Gives the results that come during the pause after each file."""
        results = []
        for row in rows:
            path = self.folder / f"{row['tile']}_{row['rotation']:.0f}.s2p"
            path.write_text(touchstone(row)[:cut])
            self.now += 0.001
            os.utime(path, (self.now, self.now))
            results += self.after(pause) if pause else []
        return results

    def after(self, seconds=2):
        """The results that come while the files stay as they are for so long."""
        answers = []
        for step in (0, min(seconds, 1.1), max(seconds - 1.1, 0)):
            self.now += step
            answers += self.watch.poll() if self.watch else []
        return [result for answer in answers for result in answer["results"]]

    def entries(self):
        return list(self.station.journal.entries(Query(station=self.folder.name)))


@pytest.fixture
def analyser(stocked_home, tmp_path):
    analyser = Analyser(tmp_path / "line-1")
    analyser.start()
    return analyser


def test_a_tile_waits_for_four_whole_files_and_is_done_once(analyser):
    assert analyser.save(OLD[:3], pause=20) == []
    for cut in (0, -5, touchstone(OLD[3]).rindex("10.1 ")):
        assert analyser.save(OLD[3:], cut, pause=2) == []
    analyser.save(OLD[3:])
    assert analyser.after(0.1) == []
    (result,) = analyser.after()
    assert result["confidence"] == pytest.approx(load("tiles").predict(OLD)["results"][0]["confidence"])

    analyser.start()
    analyser.save(OLD)
    assert analyser.after(1000) == []
    assert [entry["tile"] for entry in analyser.entries()] == ["A"]


def readings(rows):
    return sorted(round(row["s12_re"], 12) for row in rows)


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    saved=st.sets(st.integers(0, 3)),
    broken=st.sampled_from([None, 0, 1, 2, 3]),
    old_pause=st.sampled_from([0, 3]),
    between=st.sampled_from([3, 20, 3600]),
    pause=st.sampled_from([1.5, 3, 40]),
    order=st.sampled_from([(0, 1, 2, 3), (0, 3, 2, 1), (0, 2, 1, 3)]),
    start=st.integers(-1, 4),
    data=st.data(),
)
def test_a_verdict_is_never_on_the_files_of_two_measurements(
    analyser, saved, broken, old_pause, between, pause, order, start, data
):
    """The old set may be whole, short or unreadable, and the watch may start, or start again, at any moment."""
    analyser = Analyser(analyser.folder / f"case-{len(list(analyser.folder.iterdir()))}", analyser.station)
    old, new = ([row | {"tile": analyser.folder.name} for row in rows] for rows in (OLD, NEW))
    if start < 0 or data.draw(st.booleans()):
        analyser.start()
    for turn in (turn for turn in order if turn in saved):
        analyser.save([old[turn]], 10 if turn == broken else None, old_pause)
    analyser.after(between)
    for step, turn in enumerate(order):
        if step == start:
            analyser.start()
        analyser.save([new[turn]], pause=pause)
    if not analyser.watch:
        analyser.start()
    analyser.after(100)
    judged = [readings(entry["measurement"]) for entry in analyser.entries() if entry["verdict"]]
    assert judged in ([readings(new)], [readings(new), readings(old)])


@pytest.mark.parametrize("order", [(3, 2, 1, 0), (2, 3, 0, 1)])
def test_a_turntable_may_go_backwards_or_start_anywhere(analyser, order):
    assert analyser.save([NEW[turn] for turn in order], pause=3) == []
    assert analyser.after(PATIENCE_SECONDS)[0]["verdict"] == "reject"


def test_a_measurement_that_stopped_halfway_gets_no_verdict(stocked_home, tmp_path):
    analyser = Analyser(tmp_path / "line-1")
    analyser.save([*OLD, *NEW[:2]], pause=3)
    for _ in range(2):
        analyser.start()
        analyser.after(100)
    assert [(entry["tile"], entry["verdict"]) for entry in analyser.entries()] == [("A", None)]


def test_a_tile_that_never_gets_its_last_file_is_recorded_once_the_next_is_measured(analyser):
    assert analyser.save(OLD[:3], pause=3) + analyser.after(100) == []
    results = analyser.save(tile_rows(name="B"), pause=3)
    assert [(result["tile"], "verdict" in result) for result in results] == [("A", False), ("B", True)]


def test_tiles_may_be_measured_side_by_side(analyser):
    in_turn = [row for pair in zip(OLD, tile_rows(name="B", seed=9), strict=True) for row in pair]
    assert ["verdict" in result for result in analyser.save(in_turn, pause=20)] == [True, True]


def test_a_broken_file_is_reported_once_and_the_tile_can_be_measured_again(analyser):
    analyser.save(OLD)
    analyser.save(OLD[3:], cut=10)
    assert analyser.after() == []
    assert "A_270.s2p" in analyser.after(PATIENCE_SECONDS)[0]["error"]
    analyser.start()
    assert analyser.after(PATIENCE_SECONDS) + analyser.save(NEW[3:], pause=100) == []
    assert "verdict" in analyser.save(OLD, pause=3)[0]
    assert len(analyser.entries()) == 2


def test_a_folder_that_goes_away_takes_the_last_verdict_off_the_screen(analyser):
    analyser.save(OLD, pause=2)
    analyser.folder.rename(analyser.folder.with_name("elsewhere"))
    for _ in range(2):
        with pytest.raises(UnavailableError):
            analyser.after()
    assert ["error" in entry for entry in analyser.entries()] == [True, False]


def test_the_command_prints_each_verdict_and_the_service_counts_it(analyser, client):
    command = [sys.executable, "-m", "expert_cli", "inspect", "tiles", analyser.folder, "--watch", "--format", "json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watcher:
        try:
            analyser.save(NEW)
            (result,) = json.loads(watcher.stdout.readline())["results"]
        finally:
            watcher.kill()
    assert Journal().entry(result["id"])["tile"] == "A"
    assert 'expert_results_total{model="tiles",outcome="reject"} 1.0' in client.get("/metrics").text
