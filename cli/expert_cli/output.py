"""Results go to standard output; progress, notes and warnings go to standard error."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

from expert.findings import Finding, sentence
from expert.system.progress import Progress
from expert_cli.options import Format

Rows = Sequence[Mapping[str, Any]]


def say(*messages: str) -> None:
    """Print each message to standard error, which keeps standard output for results."""
    for message in messages:
        print(_printable(message), file=sys.stderr)


def warn(*messages: str) -> None:
    say(*(f"Warning: {message}" for message in messages))


def say_findings(findings: Iterable[Finding]) -> None:
    """Print each finding with its remedy to standard error, and mark the warnings."""
    for finding in findings:
        (warn if finding["severity"] == "warning" else say)(sentence(finding))


def say_if_simulated(answer: Mapping[str, Any]) -> None:
    if answer.get("simulated"):
        say("These figures come from a model of simulated data.")


def print_version(answer: Mapping[str, Any]) -> None:
    """Print which version gave an answer. A formula has no versions."""
    if answer.keys() >= {"model", "simulated"} and answer.get("version"):
        print(f"\nFrom version {answer['version']} of {cell_text(answer['model'])!r}.", flush=True)


def emit(answer: Mapping[str, Any], form: Format, rows: Rows | None = None) -> None:
    """Print `answer` as JSON, or else its `rows`, which by default are its results."""
    say_if_simulated(answer)
    if form is Format.json:
        write_json(answer)
        return
    rows = answer["results"] if rows is None else rows
    if form is Format.table:
        print_table(rows)
        print_version(answer)
    else:
        from expert.tables.writing import csv_bytes

        write_bytes(csv_bytes(rows))


def without_findings(rows: Rows) -> Rows:
    """The rows for a CSV file, in which their `warnings` stand for their findings."""
    return [{name: cell for name, cell in row.items() if name != "findings"} for row in rows]


def print_table(rows: Rows) -> None:
    """Print aligned columns. No cell is cut or wrapped, so the output can be searched and piped."""
    names, columns = list(dict.fromkeys(chain.from_iterable(rows))), []
    if any(isinstance(row.get("error"), str) for row in rows):  # It is long, and would push the results aside.
        names.sort(key="error".__eq__)
    for name in names:
        values = [row.get(name) for row in rows]
        cells = [_printable(name), *map(cell_text, values)]
        align, width = str.ljust if {int, float}.isdisjoint(map(type, values)) else str.rjust, max(map(len, cells))
        columns.append([align(cell, width) for cell in cells])
    sys.stdout.write("".join(["  ".join(line).rstrip() + "\n" for line in zip(*columns, strict=True)]))


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Report progress with a bar for each stage on a terminal, or a line for each in a log."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, TaskID, TextColumn, TimeElapsedColumn
    from rich.progress import Progress as Bars

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    tasks: dict[str, TaskID] = {}
    with Bars(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as bars:

        def report(stage: str, done: int, total: int) -> None:
            if stage not in tasks:
                tasks[stage] = bars.add_task(_printable(stage))
                if not console.is_terminal:
                    say(f"{stage}...")
            bars.update(tasks[stage], completed=done, total=total)

        yield report


def cell_text(value: object) -> str:
    """A value as the `table` format shows it, with a number rounded for reading."""
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.5g}" if abs(value) < 1e5 else f"{value:.7g}"
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, (list, tuple)):
        return "; ".join(map(cell_text, value))
    if not isinstance(value, dict):
        return _printable(str(value))
    if "text" in value:
        return cell_text(value["text"])
    return ", ".join(f"{cell_text(key)}={cell_text(item)}" for key, item in value.items())


def _printable(text: str) -> str:
    # A cell of a user's file must not move the cursor or recolour the terminal.
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


def write_json(answer: Mapping[str, Any]) -> None:
    """Print one line of JSON to standard output."""
    import orjson

    write_bytes(orjson.dumps(answer, option=orjson.OPT_APPEND_NEWLINE))


def write_bytes(content: bytes) -> None:
    """Write to standard output with no change of encoding or line ends."""
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()
