"""A classifier for any labelled table: one result for each row."""

from collections.abc import Mapping, Sequence

import numpy as np

from expert.inference.bundle import Bundle
from expert.inference.inspection.card import DEFECT_SCORE, ClassifierCard
from expert.inference.inspection.gaps import filled, read_with_gaps
from expert.inference.inspection.inspector import Inspected, Inspector
from expert.inference.model import in_input_order
from expert.inference.variables import encode, too_large
from expert.tables import Table
from expert.types import Bools, Floats, Row


class Classifier(Inspector[ClassifierCard]):
    """Labels each row from the card's inputs, with a verdict if it was trained with a sound class."""

    card_class = ClassifierCard

    def __init__(self, bundle: Bundle, name: str, version: int) -> None:
        super().__init__(bundle, name, version)
        self._names = [variable.name for variable in self.card.inputs]
        self._gap_fills = np.array(self.card.gap_fills)
        self._always_given = np.array([not variable.gap_share for variable in self.card.inputs])

    def inspect_table(self, table: Table) -> Inspected:
        takes_gaps, inputs = self.card.most_gaps is not None, self.card.inputs
        x, problems, new_levels = read_with_gaps(table, inputs) if takes_gaps else (*encode(table, inputs), {})
        problems = too_large(table, self._names, x) | problems
        x[list(problems)] = np.nan
        rows = [row for row in range(len(x)) if row not in problems]
        results: list[Row] = [{} for _ in rows]
        if rows:
            usable = x[rows]
            outputs = self._label(usable, results)
            if takes_gaps:
                self._judge_with_gaps(usable, outputs, [new_levels.get(row, {}) for row in rows], results)
            else:
                self._judge(outputs, results)
            if self._sounds:
                self._explain(usable, outputs, results, usable)
        return Inspected(in_input_order(results, problems), self.result_rows(table), x)

    def result_rows(self, table: Table) -> list[list[int]]:
        return [[row] for row in range(len(table))]

    def _judge_with_gaps(
        self, x: Floats, outputs: Mapping[str, Floats], new_levels: Sequence[Mapping[int, str]], results: Sequence[Row]
    ) -> None:
        """`_judge`, and list each row's `missing` inputs. A level that training never saw is a gap in `x` too."""
        gaps = np.isnan(x)
        incomplete = (gaps.sum(axis=1) > self.card.most_gaps) | [bool(levels) for levels in new_levels]
        if self.card.sound_only:
            # With no defect to go by, nothing says what an input that was never missing might have shown.
            incomplete |= (gaps & self._always_given).any(axis=1)
        self._judge(self._worst_case(x, outputs, results), results, set(np.flatnonzero(incomplete).tolist()))
        for result in results:
            result["missing"] = []
        for row, column in np.argwhere(gaps).tolist():
            if column not in new_levels[row]:
                results[row]["missing"].append(self._names[column])
        if self._sounds and gaps.any():
            self._explain_gaps(gaps, outputs, incomplete, new_levels, results)

    def _worst_case(self, x: Floats, outputs: Mapping[str, Floats], results: Sequence[Row]) -> Mapping[str, Floats]:
        """`outputs`, where a row labelled sound has the highest defect score that defects' values in its gaps give."""
        rows = np.isnan(x).any(axis=1) & np.array([result["label"] in self._sounds for result in results])
        if not (len(self._gap_fills) and rows.any()):
            return outputs
        scores = outputs[DEFECT_SCORE].copy()
        imputed = self._session.run(filled(x[rows], self._gap_fills))[DEFECT_SCORE]
        scores[rows] = np.maximum(scores[rows], imputed.reshape(len(self._gap_fills), -1).max(axis=0))
        return {**outputs, DEFECT_SCORE: scores}

    def _explain_gaps(
        self,
        gaps: Bools,
        outputs: Mapping[str, Floats],
        incomplete: Bools,
        new_levels: Sequence[Mapping[int, str]],
        results: Sequence[Row],
    ) -> None:
        """Give reasons to the rows that are in review for a new level, or only for what is missing."""
        assert self.card.thresholds is not None
        looks_sound = (outputs[DEFECT_SCORE] < self.card.thresholds.accept_below) & (outputs["novelty"] <= 1)
        doubted = [result["verdict"] == "review" and result["label"] in self._sounds for result in results]
        for row in np.flatnonzero(incomplete | (looks_sound & doubted)).tolist():
            new = [self._wording.of_new_level(column, text) for column, text in new_levels[row].items()]
            results[row]["reasons"] = new or self._wording.of_gaps(self._counterfactuals.for_gaps(gaps[row]))
