"""Results go to standard output; progress, notes and warnings go to standard error."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from expert.progress import Progress
from expert_cli.options import Format

Rows = Sequence[Mapping[str, Any]]

SIMULATED = "These figures come from a model of simulated data."


def say(message: str) -> None:
    print(_printable(message), file=sys.stderr)


def warn(message: str) -> None:
    say(f"Warning: {message}")


def emit(answer: Mapping[str, Any], form: Format, rows: Rows | None = None, output: Path | None = None) -> None:
    """Print `answer` as JSON, or else its `rows`, which by default are its results; or write those to `output`."""
    if answer.get("simulated"):
        say(SIMULATED)
    if form is Format.json and output is None:
        write_json(answer)
        return
    rows = answer["results"] if rows is None else rows
    if output is None and form is Format.table:
        print_table(rows)
        return
    from expert.tables.writing import csv_bytes, write_table

    if output is None:
        write_bytes(csv_bytes(rows))
    else:
        write_table(rows, output)
        say(f"Wrote {len(rows)} rows to {output}.")


def print_table(rows: Rows) -> None:
    """Aligned columns. No cell is cut or wrapped, so the output can be searched and piped."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    columns = []
    for name in names:
        cells = [_printable(name), *(cell_text(row.get(name)) for row in rows)]
        numeric = any(type(row.get(name)) in (int, float) for row in rows)
        width = max(map(len, cells))
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """A bar for each stage on a terminal, and a line for each in a log."""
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
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:.5g}" if abs(value) < 1e5 else f"{value:.7g}"
        case list() | tuple():
            return "; ".join(map(cell_text, value))
        case {"text": text}:
            return cell_text(text)
        case dict():
            return ", ".join(f"{cell_text(key)}={cell_text(item)}" for key, item in value.items())
    return _printable(str(value))


def _printable(text: str) -> str:
    # A cell of a user's file must not move the cursor or recolour the terminal.
    return text if text.isprintable() else "".join(char if char.isprintable() else " " for char in text)


def write_json(answer: Mapping[str, Any]) -> None:
    import orjson

    write_bytes(orjson.dumps(answer, option=orjson.OPT_APPEND_NEWLINE))


def write_bytes(content: bytes) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(content)
    sys.stdout.buffer.flush()
