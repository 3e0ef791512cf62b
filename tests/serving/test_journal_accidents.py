"""The journal's files are deleted, moved and overwritten in use, and its disk fills."""

import csv
import json
import shutil
import sqlite3
import sys
from contextlib import closing
from types import SimpleNamespace

import openpyxl
import pytest

from expert import load
from expert.journal import Journal, Query, batch_of
from expert.tables import Table
from expert.tables.writing import write_table
from tests.samples import INSPECT, tile_rows
from tests.server import wait_for

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="Windows lets no one delete an open file")


def inspect(client, tile):
    return client.post(INSPECT, json={"rows": tile_rows(name=tile)}, headers={"Connection": "close"})


def tiles_in(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        return [tile for (tile,) in connection.execute("SELECT tile FROM inspections ORDER BY id")]


def record(journal, rows):
    journal.record(batch_of(load("tiles"), Table.from_rows(rows), "a"))


def other_journal(folder, count):
    with closing(Journal(folder / "other.db")) as other:
        record(other, tile_rows(count))
    return other.path


@posix_only
@pytest.mark.parametrize(
    ("deleted", "kept"),
    [([""], []), (["", "-wal", "-shm"], []), (["-wal"], ["before"]), (["-shm"], ["before"])],
    ids=["database", "all", "log", "index"],
)
def test_an_answer_after_a_deletion_is_in_the_journal_at_the_path(client, home, deleted, kept):
    inspect(client, "before").raise_for_status()
    for suffix in deleted:
        (home / f"journal.db{suffix}").unlink()
    inspect(client, "after").raise_for_status()
    assert tiles_in(home / "journal.db") == [*kept, "after"]


@posix_only
def test_several_workers_leave_a_moved_journal_whole_and_take_up_its_replacement(stocked_home, serve, tmp_path):
    path, other, server = stocked_home / "journal.db", other_journal(tmp_path, 30), serve("--workers", "2")
    restored = tiles_in(other)
    inspect(server.client, "before").raise_for_status()
    (tmp_path / "moved.db").hardlink_to(path)
    other.replace(path)
    with closing(Journal()) as command:  # another process, which comes before the service has noticed
        record(command, tile_rows(name="command"))
    after = [f"after-{number}" for number in range(12)]
    assert {inspect(server.client, tile).status_code for tile in after} == {200}
    server.stop()
    assert tiles_in(path) == [*restored, "command", *after]
    assert tiles_in(tmp_path / "moved.db") == ["before"]
    assert "journal replaced" in server.log()


@posix_only
def test_a_deletion_during_the_write_gives_no_verdict(client, home, monkeypatch):
    from expert.journal import journal

    write = journal.record_batches
    monkeypatch.setattr(journal, "record_batches", lambda *given: (write(*given), (home / "journal.db").unlink())[0])
    assert inspect(client, "lost").status_code == 503


@pytest.mark.parametrize("content", [None, b""], ids=["another", "empty"])
def test_a_copy_over_the_open_file_gives_503(stocked_home, serve, tmp_path, content):
    path = stocked_home / "journal.db"
    with closing(Journal()) as journal:
        record(journal, tile_rows(20))
    server = serve()
    inspect(server.client, "before").raise_for_status()
    path.write_bytes(other_journal(tmp_path, 60).read_bytes() if content is None else content)
    assert server.client.get("/health/ready").status_code == 503
    refused = inspect(server.client, "after")
    assert (refused.status_code, "backup" in refused.json()["error"]) == (503, True)


def test_another_programs_checkpoint_stops_nothing(client, home):
    inspect(client, "before")
    with closing(sqlite3.connect(home / "journal.db")) as other:
        other.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    assert inspect(client, "after").status_code == 200
    assert tiles_in(home / "journal.db") == ["before", "after"]


@pytest.mark.skipif(sys.platform != "linux", reason="a limit on a running process's file size stands for a full disk")
def test_readiness_fails_for_as_long_as_uploads_do(stocked_home, serve, tmp_path):
    import resource

    write_table(tile_rows(3200), tmp_path / "tiles.csv")
    files, server = {"file": ("tiles.csv", (tmp_path / "tiles.csv").read_bytes())}, serve()
    assert len(files["file"][1]) > 2**20  # past this, an upload would be spooled to a file
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (600_000, resource.RLIM_INFINITY))
    assert server.client.post(INSPECT, files=files).status_code == 503
    assert inspect(server.client, "small").status_code == 200
    assert server.client.get("/health/ready").status_code == 503
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))
    assert server.client.get("/health/ready").status_code == 200
    assert server.client.post(INSPECT, files=files).status_code == 200


def test_readiness_sees_a_full_disk_before_any_request_fails(client, monkeypatch):
    assert client.get("/health/ready").status_code == 200
    with monkeypatch.context() as patch:
        patch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=4096))
        assert "free" in client.get("/health/ready").json()["error"]
    wait_for(lambda: client.get("/health/ready").status_code == 200)


@pytest.mark.parametrize("command", ["backup copy.db", "export all.csv", "prune --older-than 1d"])
def test_a_mistyped_home_is_no_success(expert, home, tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    outcome = expert("journal", *command.split())
    assert (outcome.code, "EXPERT_HOME" in outcome.err) == (2, True)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("command", ["inspect", "predict"])
@pytest.mark.parametrize("target", ["tiles.csv/out.csv", "folder.csv"])
def test_nothing_is_recorded_if_the_output_can_not_be_written(stocked_home, expert, tmp_path, command, target):
    write_table(tile_rows(), tmp_path / "tiles.csv")
    (tmp_path / "folder.csv").mkdir()
    outcome = expert(command, "tiles", tmp_path / "tiles.csv", "--out", tmp_path / target)
    assert (outcome.code, "Can't write" in outcome.err) == (1, True)
    assert list(Journal().entries(Query())) == []


def test_an_output_that_fails_late_says_what_was_recorded(stocked_home, expert, tmp_path):
    write_table(tile_rows(name="x" * 40_000), tmp_path / "tiles.csv")
    outcome = expert("inspect", "tiles", tmp_path / "tiles.csv", "--out", tmp_path / "out.xlsx")
    assert (outcome.code, "1 verdicts are recorded" in outcome.err) == (2, True)


def read_back(path):
    if path.suffix == ".xlsx":
        return list(openpyxl.load_workbook(path).active.values)
    if path.suffix.startswith(".json"):
        return [json.loads(line) for line in path.read_bytes().splitlines()]
    return path.read_bytes()


@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".json", ".jsonl", ".xlsx"])
def test_an_export_in_blocks_is_the_table_written_whole(stocked_home, expert, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("expert.journal.journal._PAGE", 2)
    monkeypatch.setattr("expert.journal.export._BLOCK_ROWS", 3)
    with closing(Journal()) as journal:
        record(journal, tile_rows(2) + tile_rows(name="cut")[:3])
        record(journal, [row | {"verdict": "mine", "note": "=ток"} for row in tile_rows(name="late")])
        write_table(list(journal.flat_rows(Query())), tmp_path / f"whole{suffix}")
    assert "Wrote 15 rows" in expert("journal", "export", tmp_path / f"streamed{suffix}").err
    assert read_back(tmp_path / f"streamed{suffix}") == read_back(tmp_path / f"whole{suffix}")


def test_an_export_writes_before_it_has_read_everything(tmp_path):
    from expert.journal.export import export_rows

    written = []

    def rows():
        yield from ({"number": number} for number in range(20_000))
        written.append(sum(path.stat().st_size for path in tmp_path.iterdir()))

    assert export_rows(rows, tmp_path / "all.csv") == 20_000
    assert written[-1] > (tmp_path / "all.csv").stat().st_size / 2
    with (tmp_path / "all.csv").open() as file:
        assert [int(row["number"]) for row in csv.DictReader(file)] == list(range(20_000))
