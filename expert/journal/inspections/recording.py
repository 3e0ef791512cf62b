"""Writing batches of inspections, and recalling the answer for a retry. Call these inside a transaction."""

import sqlite3
from collections.abc import Sequence
from itertools import chain, groupby

import numpy as np
import orjson

from expert.errors import ConflictError
from expert.inference.inspection.sensor.monitor import Measured
from expert.inference.model import Answer
from expert.journal.columns import timestamp
from expert.journal.inspections.batches import Batch
from expert.journal.inspections.stations import StationState

_INSERT = """
    INSERT INTO inspections (
        time, station, model, version, simulated, label_column, tile, label, verdict, parameters, result, measurement
    ) VALUES
"""
_ROW = "(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
# `executemany` would give up the interpreter's lock, and wait for it again, twice for each row.
_ROWS_A_STATEMENT = 64


def record_batches(connection: sqlite3.Connection, batches: Sequence[Batch]) -> list[Answer | ConflictError]:
    """Check each batch's sensor, write it and count it. One that was recorded before gets its first answer."""
    keys = [(_owner(batch), batch.key) for batch in batches if batch.key is not None]
    if len(set(keys)) < len(keys):  # A retry has caught up with its first try, which must be written before it.
        return [answer for batch in batches for answer in record_batches(connection, [batch])]
    recalled, time = [_recall(connection, batch) for batch in batches], timestamp()
    states = {owner: StationState.read(connection, *owner) for owner in set(map(_owner, batches))}
    _check_sensors([batch for batch, answer in zip(batches, recalled, strict=True) if answer is None], states, time)
    answers: list[Answer | ConflictError] = []
    for batch, answer in zip(batches, recalled, strict=True):
        if answer is None:
            answer = _insert(connection, batch, time)
            states[_owner(batch)].add_results(batch.results, batch.tally, time)
        elif isinstance(answer, ConflictError):
            states[_owner(batch)].add_refusal(str(answer), time)
        else:
            batch.tally.add(answer["results"])
        answers.append(answer)
    for state in states.values():
        state.write(connection)
    return answers


def _owner(batch: Batch) -> tuple[str, str]:
    return batch.heading["model"], batch.station


def _check_sensors(batches: list[Batch], states: dict[tuple[str, str], StationState], time: str) -> None:
    """Check each station's items in their order, all at once: a check of one item costs nearly as much as of many."""
    for (owner, sensor), run in groupby(sorted(batches, key=_owner), lambda batch: (_owner(batch), batch.sensor)):
        if sensor and (parts := [batch.measured for batch in run if batch.measured]):
            faults, states[owner].history = sensor.check(Measured.joined(parts), states[owner].history)
            states[owner].add_faults(faults, time)


def _insert(connection: sqlite3.Connection, batch: Batch, time: str) -> Answer:
    """Write a batch with its idempotency key and watched files. Each of its results gets its `id`, in place."""
    model, results = batch.heading["model"], batch.results
    rows = _rows(batch, time)
    for start in range(0, len(rows), _ROWS_A_STATEMENT):
        some = rows[start : start + _ROWS_A_STATEMENT]
        sql = _INSERT + ", ".join([_ROW] * len(some))
        last_id = connection.execute(sql, list(chain.from_iterable(some))).lastrowid
    assert last_id is not None
    first_id = last_id - len(results) + 1  # the write lock is held, so the ids run on without a gap
    if batch.key is not None:
        request = batch.station, model, batch.key, time, batch.fingerprint(), first_id, last_id
        connection.execute("INSERT INTO requests VALUES (?, ?, ?, ?, ?, ?, ?)", request)
    for digest in batch.files:
        connection.execute("INSERT OR IGNORE INTO watched_files VALUES (?, ?)", (model, digest))
    for inspection_id, result in enumerate(results, start=first_id):
        result["id"] = inspection_id
    return {**batch.heading, "results": results}


def _recall(connection: sqlite3.Connection, batch: Batch) -> Answer | ConflictError | None:
    """The answer that was given to an earlier request with this batch's key."""
    if batch.key is None:
        return None
    model = batch.heading["model"]
    earlier = connection.execute(
        "SELECT * FROM requests WHERE station = ? AND model = ? AND key = ?", (batch.station, model, batch.key)
    ).fetchone()
    if earlier is None:
        return None
    if earlier["fingerprint"] != batch.fingerprint() and batch.measured:
        return ConflictError(
            "This Idempotency-Key was used for another measurement. Use a new key for each request.", "Idempotency-Key"
        )
    rows = connection.execute(
        "SELECT id, version, simulated, result FROM inspections WHERE id BETWEEN ? AND ? ORDER BY id",
        (earlier["first_id"], earlier["last_id"]),
    ).fetchall()
    results = [orjson.loads(row["result"]) | {"id": row["id"]} for row in rows]
    return {"model": model, "version": rows[0]["version"], "simulated": bool(rows[0]["simulated"]), "results": results}


def _rows(batch: Batch, time: str) -> list[tuple[object, ...]]:
    heading, parameters = batch.heading, batch.parameters.astype("<f8", copy=False)
    shared = time, batch.station, heading["model"], heading["version"], int(heading["simulated"]), batch.label_column
    columns = (
        # The column `tile` holds the name of an item of any kind.
        *([result.get(name) for result in batch.results] for name in (batch.name_field, "label", "verdict")),
        map(np.ndarray.tobytes, parameters),
        map(bytes.decode, map(orjson.dumps, batch.results)),
        map(bytes.decode, batch.measurements),
    )
    return [shared + own for own in zip(*columns, strict=True)]
