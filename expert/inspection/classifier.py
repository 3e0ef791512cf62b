"""A classifier for any labelled table: one result for each row."""

from collections.abc import Sequence

import numpy as np

from expert.inspection.card import ClassifierCard
from expert.inspection.inspector import Examined, Inspector
from expert.model import in_input_order
from expert.tables import Table
from expert.types import Floats, Problems, Row
from expert.variables import encode

# No measurement is this large, and below it no graph overflows.
_LARGEST_VALUE = 1e30


class Classifier(Inspector[ClassifierCard]):
    card_class = ClassifierCard

    def examine(self, table: Table) -> Examined:
        x, problems = encode(table, self.card.inputs)
        problems = too_large(table, [variable.name for variable in self.card.inputs], x) | problems
        x[list(problems)] = np.nan
        usable = x[~np.isnan(x[:, 0])]
        results: list[Row] = [{} for _ in usable]
        if results:
            self._judge(usable, results)
        return Examined(in_input_order(results, problems), self.result_rows(table), x)

    def result_rows(self, table: Table) -> list[list[int]]:
        return [[row] for row in range(len(table))]


def too_large(table: Table, names: Sequence[str], x: Floats) -> Problems:
    return {
        row: f"{table.where(row, names[column])}: {x[row, column]:g} is too large. Check the value and its unit."
        for row, column in np.argwhere(np.abs(x) > _LARGEST_VALUE).tolist()
    }
