"""Reading what a plant reports about its runs: settings, measured results, or both."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import orjson

from expert.errors import InputError, some_of
from expert.findings import Finding
from expert.inference.model import Heading, Model, check_rows, is_error
from expert.inference.surrogate.model import SUFFIXES, Surrogate
from expert.inference.variables import Variable, check_own_columns, encode, level_indices, too_large, without_gaps
from expert.journal.columns import MAX_ID
from expert.journal.production.runs import JOURNAL_ID, WITHDRAWN
from expert.tables import Table
from expert.tables.values.units import unit_in_name
from expert.types import Problems, Row

_MEASURED = re.compile(r"(?:^|[\s_]+)\(?measured\)?(?=$|[\s_,])", re.IGNORECASE)
_LARGEST_NOVELTY = 1e30


@dataclass
class RunReport:
    """One row. It is about a recorded run if its id, name, request or fingerprint is known, and else a new one."""

    place: str
    """Where it is in its file, for messages."""
    fault: str | None = None
    journal_id: int | None = None
    name: str | None = None
    request: bytes | None = None
    fingerprint: bytes = b""
    settings: Row = field(default_factory=dict)
    """The settings that the row gives, or all of them if it has a `prediction`."""
    prediction: Row = field(default_factory=dict)
    """The model's result for the settings. An `error` in it matters only for a new run."""
    novelty: float = 0.0
    measured: Row = field(default_factory=dict)
    other_columns: Row = field(default_factory=dict)


@dataclass(frozen=True)
class RunReports:
    """A table's rows, with what they share."""

    heading: Heading
    units: dict[str, str | None]
    station: str
    rows: list[RunReport]
    findings: tuple[Finding, ...]
    are_results: bool
    may_be_resent: bool
    """Whether a row that was seen before is the same run again. A lone row that is typed or posted is a replicate."""


def as_surrogate(model: Model[Any]) -> Surrogate:
    """The model as a `Surrogate`. Raises `InputError` unless it predicts numbers."""
    if not isinstance(model, Surrogate):
        raise InputError(
            f"{model.name!r} labels items, so it has inspections and no runs. "
            "`inspect` records them, and `journal confirm` takes their labels.",
            "name",
        )
    return model


def read_reports(
    model: Surrogate, table: Table, station: str, *, are_results: bool, id_column: str | None, key: str | None
) -> RunReports:
    """Read a table of settings, or with `are_results` one of measured results. `key` is an idempotency key."""
    check_rows(table)
    card = model.card
    reports = [RunReport(table.where(row)) for row in range(len(table))]
    has_ids = are_results and table.has(JOURNAL_ID)
    if has_ids:
        _read_ids(table, reports)
    if id_column:
        _read_names(table, table.find(id_column), reports)
    results = _result_columns(table, model) if are_results else Table({})
    for output in card.outputs:
        if results.column_for(output.name, output.unit):
            _read_results(results, output, reports)
    _read_settings(table, model, reports, are_needed=not (has_ids or (id_column and are_results)))
    _read_other_columns(table, model, reports, key and f"{station}\n{key}")
    units = {variable.name: variable.unit for variable in (*card.inputs, *card.outputs)}
    findings = (*table.findings, *results.findings)
    may_be_resent = are_results and (len(table) > 1 or table.origin.format != "rows")
    return RunReports(model.heading(), units, station, reports, findings, are_results, may_be_resent)


def _add_faults(reports: Sequence[RunReport], faults: Problems) -> None:
    for row, fault in faults.items():
        reports[row].fault = reports[row].fault or fault


def _read_ids(table: Table, reports: Sequence[RunReport]) -> None:
    numbers, faults = table.numbers(JOURNAL_ID)
    _add_faults(reports, without_gaps(table, JOURNAL_ID, faults))
    for row, number in enumerate(numbers.tolist()):
        if number.is_integer() and 0 < number < MAX_ID:
            reports[row].journal_id = int(number)
        elif row not in faults:
            _add_faults(reports, {row: f"{table.where(row, JOURNAL_ID)}: {number:g} is not the id of a run."})


def _read_names(table: Table, column: str, reports: Sequence[RunReport]) -> None:
    for row, (report, name) in enumerate(zip(reports, table.texts(column, verbatim=True), strict=True)):
        report.name = name
        if name is None and report.journal_id is None:
            _add_faults(reports, {row: f"{table.where(row, column)}: the cell is empty. Name the run."})


def _result_columns(table: Table, model: Surrogate) -> Table:
    """The measured results, under the outputs' names. In a sheet from `predict`, those names hold predictions."""
    outputs, sources = model.card.outputs, {}
    variables = {variable.name for variable in (*model.card.inputs, *outputs)}
    others = (name for name in table.names if name not in variables)
    marked = {_MEASURED.sub("", name).strip(" _"): name for name in others if _MEASURED.search(name)}
    unmarked = _renamed(table, marked)
    for output in outputs:
        if column := unmarked.column_for(output.name, output.unit):
            sources[column] = marked[column]
        elif (column := table.column_for(output.name, output.unit)) and not _holds_predictions(table, output):
            sources[column] = column
    if not sources:
        names = some_of([repr(output.name) for output in outputs], 5)
        remedy = f"Add a column for any of {names}."
        if any(_holds_predictions(table, output) for output in outputs):
            remedy = f"Its values are predictions. Add a column such as {outputs[0].name + '_measured'!r}."
        raise InputError(f"{table.source} has no measured results. {remedy}", outputs[0].name)
    results = _renamed(table, sources)
    check_own_columns(results, {output.name: output.unit for output in outputs})
    return results


def _holds_predictions(table: Table, output: Variable) -> bool:
    return f"{output.name}_baseline" in table.names


def _renamed(table: Table, sources: dict[str, str]) -> Table:
    """Some of the table's columns, each under the name that maps to it in `sources`."""
    units, decimals = (
        {name: by_column[column] for name, column in sources.items() if column in by_column}
        for by_column in (table.units, table.origin.decimals)
    )
    columns = {name: table.cells(column) for name, column in sources.items()}
    return Table(columns, table.source, table.row_numbers, units, origin=replace(table.origin, decimals=decimals))


def _read_results(results: Table, output: Variable, reports: Sequence[RunReport]) -> None:
    column = results.column_for(output.name, output.unit) or output.name
    if output.outcomes:
        numbers, faults = level_indices(results, column, output.outcomes)
        sides = [0] * len(results)
    else:
        numbers, faults = results.numbers(output.name, output.unit or unit_in_name(output.name))
        sides = results.censoring(column).tolist()
    _add_faults(reports, without_gaps(results, column, faults) | too_large(results, [column], numbers[:, None]))
    for row, (number, side) in enumerate(zip(numbers.tolist(), sides, strict=True)):
        if row not in faults:
            cell = f"{'<' if side < 0 else '>'}{number!r}" if side else number
            reports[row].measured[output.name] = output.outcomes[int(number)] if output.outcomes else cell


def _read_settings(table: Table, model: Surrogate, reports: Sequence[RunReport], *, are_needed: bool) -> None:
    """Read each row's settings and predict for them. Rows that name their runs may leave them out."""
    inputs = model.card.inputs
    given = [each for each in inputs if table.column_for(each.name, each.unit)]
    lacking = [each.name for each in inputs if each not in given and each.default is None and not each.gap_share]
    if lacking and not are_needed:
        fault = f"no such run is recorded, and a new one needs its settings: {some_of(lacking, 5)}."
        predictions = [{"error": f"{report.place}: {fault}"} for report in reports]
    else:
        predictions, given = model.results(table), list(inputs)
    settings = encode(table, given)[0]
    for report, prediction, values in zip(reports, predictions, settings.tolist(), strict=True):
        report.prediction = prediction
        report.settings = dict(zip([each.name for each in given], _cells(given, values), strict=True))
    if answered := [row for row, prediction in enumerate(predictions) if not is_error(prediction)]:
        novelty = np.fmin(model.evaluate(settings[answered]).novelty, _LARGEST_NOVELTY)
        for row, value in zip(answered, novelty.tolist(), strict=True):
            reports[row].novelty = value


def _cells(variables: Sequence[Variable], values: Sequence[float]) -> Iterator[float | str | None]:
    for variable, value in zip(variables, values, strict=True):
        yield None if np.isnan(value) else variable.levels[int(value)] if variable.levels else value


def _read_other_columns(table: Table, model: Surrogate, reports: Sequence[RunReport], request: str | None) -> None:
    """Keep the rest of each row, since retraining may group by it, and give the row its fingerprint."""
    variables = (*model.card.inputs, *model.card.outputs)
    ours = {table.column_for(each.name, each.unit) for each in variables} | {JOURNAL_ID, WITHDRAWN, "extrapolating"}
    ours |= {each.name + suffix for each in model.card.outputs for suffix in (*SUFFIXES, "_predicted")}
    others = {
        name: table.texts(name, verbatim=True)
        for name in table.names
        if name not in ours and name != "error" and not _MEASURED.search(name)
    }
    seen: Counter[bytes] = Counter()
    for row, report in enumerate(reports):
        report.other_columns = {name: cells[row] for name, cells in others.items() if cells[row] is not None}
        # Ten digits survive a spreadsheet.
        own = {
            name: f"{cell:.10g}" if isinstance(cell, float) else cell
            for name, cell in (report.settings | report.measured).items()
        }
        content = _digest([own, report.other_columns, report.journal_id])
        report.fingerprint = _digest([content.hex(), seen[content]])  # equal rows in one table are replicates
        seen[content] += 1
        report.request = _digest([request, row]) if request else None


def _digest(parts: list[Any]) -> bytes:
    """A BLAKE2 digest of `parts`. Journals store these, so it must not change."""
    try:
        return hashlib.blake2b(orjson.dumps(parts, option=orjson.OPT_SORT_KEYS), digest_size=16).digest()
    except orjson.JSONEncodeError as error:
        raise InputError(f"A cell can't be recorded: {error}.", "rows") from error
