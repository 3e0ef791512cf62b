"""How fast tables are read, and how soon oversized ones are refused: `python -m benchmarks.reading`.

Each figure comes from a process of its own, with its libraries already imported. The rows are random numbers in the
shape of a tile table, and every column is turned into numbers or texts.
Peak memory and the memory cap need Linux.
"""

import io
import json
import resource
import subprocess
import sys
import tempfile
import time
import timeit
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.compute
import pyarrow.csv
import pyarrow.parquet

import expert.tables.formats  # noqa: F401
from benchmarks.common import machine, print_markdown
from expert.errors import LimitError
from expert.tables import Table, limits, read_table
from expert.tables.writing import xlsx_bytes

MEMORY_CAP = 2**30
SHEET = "xl/worksheets/sheet1.xml"


def tile_frame(n_rows):
    random = np.random.default_rng(0)
    frame = pd.DataFrame({"tile": [f"T{row // 4:06}" for row in range(n_rows)], "rotation": np.arange(n_rows) % 4 * 90})
    for name in (f"s{ports}_{part}" for ports in (11, 12, 21, 22) for part in ("re", "im")):
        frame[name] = random.normal(0, 0.2, n_rows).round(5)
    frame["defect"] = random.choice(["sound", "chip", "crack", "warp"], n_rows)
    return frame


def save_csv(frame, path):
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    with path.open("wb") as file:
        file.write(",".join(frame).encode() + b"\n")
        pyarrow.csv.write_csv(pyarrow.table(frame), file, options)


def save_report(frame, path):
    """Save an untidy CSV: a title, semicolons, decimal commas, cp1251, and a last note that rules out the fast path."""
    save_csv(frame, path)
    body = path.read_bytes().translate(bytes.maketrans(b",.", b";,"))
    path.write_bytes("Контроль плитки\n".encode("cp1251") + body + b"Note: end of shift\n")


def read_report(path):
    return pd.read_csv(path, sep=";", decimal=",", encoding="cp1251", skiprows=1, low_memory=False)


# Name: how it is saved, how pandas reads it, and the numbers of rows.
FORMS = {
    "clean CSV": (save_csv, pd.read_csv, (100_000, 1_000_000)),
    "untidy CSV": (save_report, read_report, (100_000, 1_000_000)),
    "Parquet": (lambda frame, path: frame.to_parquet(path), pd.read_parquet, (100_000, 1_000_000)),
    "JSON Lines": (
        lambda frame, path: frame.to_json(path, orient="records", lines=True),
        lambda path: pd.read_json(path, lines=True),
        (100_000, 1_000_000),
    ),
    "xlsx": (
        lambda frame, path: path.write_bytes(xlsx_bytes(frame.to_dict("records"))),
        lambda path: pd.read_excel(path, engine="calamine"),
        (10_000, 100_000),
    ),
}


def every_column(table):
    return [table.texts(name) if name in ("tile", "defect") else table.numbers(name) for name in table.names]


def status_mb(field):
    return int(Path("/proc/self/status").read_text().partition(field + ":")[2].split()[0]) / 1024


def measure(reader, path):
    """Read a file, and print the CPU seconds, the megabytes gained at the peak, and any refusal. Runs in a child."""
    if reader == "capped":
        cap = int(status_mb("VmData") * 2**20) + MEMORY_CAP
        resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
    ours = {"columns": lambda path: every_column(read_table(path))}.get(reader, read_table)
    read = FORMS[reader][1] if reader in FORMS else ours
    before, start, refusal = status_mb("VmRSS"), time.process_time(), None
    try:
        read(Path(path))
    except LimitError as error:
        refusal = str(error).replace(path, "The file")
    print(json.dumps([time.process_time() - start, status_mb("VmHWM") - before, refusal]))


def in_child(reader, path, repeats=1):
    command = [sys.executable, "-m", "benchmarks.reading", reader, str(path)]
    return min(json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout) for _ in range(repeats))


def speeds(path):
    for form, (save, _, sizes) in FORMS.items():
        for n_rows in sizes:
            save(tile_frame(n_rows), path)
            repeats = 3 if form == "clean CSV" else 1
            theirs, their_peak, _ = in_child(form, path, repeats)
            readers = {"columns": form} | ({"table": f"{form}, before any column is used"} if repeats > 1 else {})
            for reader, name in readers.items():
                ours, peak, _ = in_child(reader, path, repeats)
                size, times = f"{path.stat().st_size / 2**20:.0f}", f"{ours / theirs:.1f}"
                yield name, f"{n_rows:,}", size, f"{ours:.2f}", round(peak), f"{theirs:.2f}", round(their_peak), times


def save_workbook(path, rewrite):
    """Save a small workbook whose sheet's XML is replaced by the pieces that `rewrite` makes of it."""
    with (
        zipfile.ZipFile(io.BytesIO(xlsx_bytes([{"a": 1, "b": 2}]))) as small,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name in small.namelist():
            with archive.open(name, "w") as part:
                for piece in rewrite(small.read(name)) if name == SHEET else [small.read(name)]:
                    part.write(piece)


def save_zeros(path):
    with path.open("wb") as file:
        file.truncate(limits.MAX_BYTES + 1)


OVERSIZED = {
    "513 MB": save_zeros,
    "6,000,000 rows": lambda path: path.write_bytes(b"a,b\n" + b"1,2\n" * 6_000_000),
    "100,000 columns": lambda path: path.write_bytes((b"1," * 100_000 + b"\n") * 10),
    "60,000,000 cells": lambda path: path.write_bytes((b"1," * 1_000 + b"\n") * 60_000),
    "One line of 100 MB": lambda path: path.write_bytes(b"a" * 10**8),
    "JSON nested 1,000,000 deep": lambda path: path.write_bytes(b"[" * 10**6),
    "JSON of 30,000,000 empty rows": lambda path: path.write_bytes(b"[" + b"{}," * 30_000_000 + b"{}]"),
    "xlsx that unpacks to 1.1 GB": lambda path: save_workbook(path, lambda xml: [xml, *[b" " * 2**20] * 1_100]),
    "xlsx with a cell at XFD1048576": lambda path: save_workbook(
        path, lambda xml: [xml.replace(b'r="B2"', b'r="XFD1048576"')]
    ),
    "Parquet of 6,000,000 rows": lambda path: pd.DataFrame({"a": np.zeros(6_000_000)}).to_parquet(path),
}


def refusals(path):
    for name, save in OVERSIZED.items():
        save(path)
        seconds, peak, refusal = in_child("capped", path)
        yield name, f"{seconds:.2f}", round(peak), refusal or "NOT REFUSED"


def requests():
    for n_rows in (1, 4, 10_000):
        rows = tile_frame(n_rows).to_dict("records")
        number = max(3, 2_000 // n_rows)
        timer = timeit.Timer(lambda rows=rows: every_column(Table.from_rows(rows)), timer=time.process_time)
        best = min(timer.repeat(5, number))
        yield f"{n_rows:,}", f"{best / number * 1e6:,.0f}"


def main():
    print(machine())
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table"
        header = ("File", "Rows", "MB", "CPU s", "Peak MB", "pandas, CPU s", "pandas, peak MB", "Time / pandas")
        print_markdown(header, speeds(path))
        print_markdown(("Under a cap of 1 GB", "CPU s", "Peak MB", "Refusal"), refusals(path))
    print_markdown(("JSON rows", "Microseconds"), requests())


if __name__ == "__main__":
    if len(sys.argv) > 1:
        measure(*sys.argv[1:])
    else:
        main()
