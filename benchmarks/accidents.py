"""Exporting a large journal, and rolling back while MLflow hangs."""

import os
import socket
import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

from benchmarks.commands import measure
from benchmarks.common import EXPERT, machine, print_markdown, trained_home

INSPECTIONS = 1_000_000
SHEET_INSPECTIONS = 100_000
COPY_RECORDS = """
INSERT INTO inspections
SELECT NULL, time, ?, model, version, simulated, label_column, tile, label, verdict, label, 'a', time,
    parameters, result, measurement
FROM inspections LIMIT ?
"""


def fill_journal(home: Path) -> None:
    """With copies of the shipped tiles' inspections, confirmed. The station `sheet` has as many as a workbook takes."""
    for command in (["example", "tiles"], ["inspect", "tiles"]):
        subprocess.run([*EXPERT, *command, home / "tiles.csv"], check=True, capture_output=True)
    with closing(sqlite3.connect(home / "journal.db")) as connection, connection:
        for station, total in (("line", INSPECTIONS - SHEET_INSPECTIONS), ("sheet", INSPECTIONS)):
            while missing := total - connection.execute("SELECT count(*) FROM inspections").fetchone()[0]:
                connection.execute(COPY_RECORDS, (station, missing))


def export_rows(home: Path) -> list[list[str]]:
    _, peer = measure([sys.executable, "-c", "import pandas"], 1)
    cases = {
        "CSV": ["all.csv"],
        "JSON lines": ["all.jsonl"],
        "`--confirmed`, CSV": ["all.csv", "--confirmed", "--model", "tiles"],
        f"A workbook of {SHEET_INSPECTIONS:,} of them": ["all.xlsx", "--station", "sheet"],
    }
    rows = []
    for case, (file, *options) in cases.items():
        seconds, megabytes = measure([*EXPERT, "journal", "export", str(home / file), *options], 1)
        rows.append([case, f"{seconds:.0f}", f"{megabytes:.0f}", f"{megabytes / peer:.1f}"])
        (home / file).unlink()
    return rows


def rollback_row(case: str, environment: dict[str, str], peer: float) -> list[str]:
    from expert.store.model_store import ModelStore

    store = ModelStore()
    store.add("leather", 2, store.bundle("leather", 1))
    store.set_live("leather", 2, "benchmark")
    started = time.time()
    command = [*EXPERT, "models", "rollback", "leather"]
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    ended, changed = time.time() - started, store.history("leather")[-1].time.timestamp() - started
    return [case, f"{changed:.1f}", f"{ended:.1f}", f"{ended / peer:.1f}"]


def rollback_rows(home: Path) -> list[list[str]]:
    peer, _ = measure([sys.executable, "-c", "import expert_training, mlflow"], 3)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        uri = f"http://127.0.0.1:{silent.getsockname()[1]}"
        rows = [rollback_row("A server that never answers", {"MLFLOW_TRACKING_URI": uri}, peer)]
    with closing(sqlite3.connect(home / "mlflow.db")) as other:
        other.execute("BEGIN EXCLUSIVE")
        rows.append(rollback_row("Embedded, and locked by another program", {}, peer))
    return [*rows, rollback_row("Embedded, and healthy", {}, peer)]


def main() -> None:
    print(machine())
    with trained_home() as home:
        fill_journal(home)
        exports = export_rows(home)  # first: a child's peak memory is never reported below its parent's
        print_markdown([f"Exporting {INSPECTIONS:,} tiles", "Seconds", "Peak MB", "Over importing pandas"], exports)
        header = ["`rollback`, with MLflow", "Store changed, s", "Command ended, s", "Over importing MLflow"]
        print_markdown(header, rollback_rows(home))


if __name__ == "__main__":
    main()
