"""Rows with gaps, or with levels that training never saw, as a classifier's graph takes them."""

from collections.abc import Sequence

import numpy as np

from expert.inference.variables import Variable, check_own_columns, encode, level_indices, without_gaps
from expert.tables import Table
from expert.types import Floats, Problems


def read_with_gaps(table: Table, inputs: Sequence[Variable]) -> tuple[Floats, Problems, dict[int, dict[int, str]]]:
    """As `encode`, but a gap or a new level is NaN and no problem. Also gives the new levels, by row and column."""
    numeric = [column for column, variable in enumerate(inputs) if variable.levels is None]
    if len(numeric) == len(inputs):
        return *encode(table, inputs, allow_gaps=True), {}
    check_own_columns(table, {variable.name: variable.unit for variable in inputs})
    x = np.full((len(table), len(inputs)), np.nan)
    x[:, numeric], problems = encode(table, [inputs[column] for column in numeric], allow_gaps=True)
    new_levels: dict[int, dict[int, str]] = {}
    for column, variable in enumerate(inputs):
        if variable.levels is None or (variable.gap_share and not table.has(variable.name)):
            continue
        x[:, column], faults = level_indices(table, variable.name, variable.levels)
        if faults := faults and without_gaps(table, variable.name, faults):
            texts = table.texts(variable.name, verbatim=True)
            for row, fault in faults.items():
                if table.row_numbers[row] in table.origin.broken:
                    problems.setdefault(row, fault)
                else:
                    new_levels.setdefault(row, {})[column] = texts[row] or ""
    return x, problems, new_levels


def filled(x: Floats, fills: Floats) -> Floats:
    """A copy of `x` for each row of `fills`, with its gaps imputed from that row: (n_fills * n_rows, n_inputs)."""
    return np.where(np.isnan(x), fills[:, None], x).reshape(-1, x.shape[1])
