"""How the journal shares its file, beside connections of SQLite's own."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from expert import load
from expert.journal import Journal, Query, batch_of
from expert.journal.schema import connect
from expert.journal.writer import BusyError
from expert.tables import Table
from tests.samples import INSPECT, PREDICT, SETTING, tile_rows
from tests.server import wait_for

SMALL_LOG = 100_000


@pytest.fixture
def journal(stocked_home, monkeypatch):
    for module in ("schema", "writer"):
        monkeypatch.setattr(f"expert.journal.{module}.LOG_BYTES", SMALL_LOG)
    with closing(Journal()) as journal:
        yield journal


def record(journal, times):
    model, table = load("tiles"), Table.from_rows(tile_rows())
    for _ in range(times):
        journal.record(batch_of(model, table, "a"))
    return journal.path.with_name("journal.db-wal").stat().st_size


def test_the_log_stays_small_and_a_long_reader_holds_nothing_up(journal):
    assert record(journal, 40) < 2 * SMALL_LOG
    with closing(sqlite3.connect(journal.path, isolation_level=None)) as reader:
        reader.execute("BEGIN")
        assert reader.execute("SELECT count(*) FROM inspections").fetchone() == (40,)
        assert record(journal, 40) > 2 * SMALL_LOG
    assert record(journal, 10) < 2 * SMALL_LOG
    assert [entry["id"] for entry in journal.entries(Query())] == list(range(90, 0, -1))


def test_no_one_can_commit_during_a_checkpoint(journal, monkeypatch):
    record(journal, 1)
    refusals = []

    def try_to_write(statement):
        if "wal_checkpoint" in statement:
            with closing(sqlite3.connect(journal.path, timeout=0)) as rival:
                try:
                    rival.execute("BEGIN IMMEDIATE")
                    refusals.append(None)
                except sqlite3.OperationalError as error:
                    refusals.append(error.sqlite_errorname)

    def traced(path):
        connection = connect(path)
        connection.set_trace_callback(try_to_write)
        return connection

    monkeypatch.setattr("expert.journal.writer.connect", traced)
    record(journal, 20)
    assert set(refusals) == {"SQLITE_BUSY"}


def test_a_write_that_must_not_wait_leaves_no_record(journal, monkeypatch):
    monkeypatch.setattr("expert.journal.writer.LOG_BYTES", 10 * SMALL_LOG)  # a full log would make it wait too
    record(journal, 1)
    batch = batch_of(load("tiles"), Table.from_rows(tile_rows()), "a")
    with closing(sqlite3.connect(journal.path)) as rival:
        rival.execute("BEGIN IMMEDIATE")
        with pytest.raises(BusyError):
            journal.record_all([batch], wait=False)
    assert journal.record_all([batch], wait=False)[0]["results"][0]["id"] == 2


def test_the_service_answers_while_an_inspection_waits_for_another_writer(client, home):
    client.post(INSPECT, json={"rows": tile_rows()})
    with closing(sqlite3.connect(home / "journal.db")) as rival, ThreadPoolExecutor(1) as pool:
        rival.execute("BEGIN IMMEDIATE")
        waiting = pool.submit(client.post, INSPECT, json={"rows": tile_rows()})
        wait_for(lambda: client.app._service.commits._committing)
        assert client.post(PREDICT, json={"rows": [SETTING]}).status_code == 200
        assert not waiting.done()
        rival.rollback()
        assert waiting.result().json()["results"][0]["id"] == 2


@pytest.mark.parametrize(
    ("conditions", "index"),
    [
        ({}, "by_model"),
        ({"tile": "T1"}, "by_tile"),
        ({"verdict": "review", "confirmed": False}, "to_review"),
        ({"confirmed": True}, "confirmed"),
    ],
)
def test_the_usual_questions_use_their_index(tmp_path, conditions, index):
    condition, values = Query(model="tiles", **conditions).where()
    with closing(connect(tmp_path / "journal.db")) as connection:
        sql = f"SELECT * FROM inspections WHERE {condition} AND id < ? ORDER BY id DESC LIMIT 100"
        (step,) = connection.execute(f"EXPLAIN QUERY PLAN {sql}", [*values, 1000])
    assert f"INDEX {index} " in step["detail"]
