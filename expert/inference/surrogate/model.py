"""A surrogate: from a process's settings to its qualities, with intervals."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import repeat
from typing import ClassVar, NamedTuple, Self, TypeAlias, cast

import numpy as np

from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.model import Model, in_input_order
from expert.inference.runtime import Session
from expert.inference.surrogate.card import SurrogateCard
from expert.inference.surrogate.counts import is_count
from expert.inference.surrogate.mixture import Mixture, find_mixtures
from expert.inference.variables import encode
from expert.tables import Table
from expert.types import Bools, Floats, Row

INVERSE_FILE = "inverse.onnx"
SUFFIXES = ("", "_low", "_high", "_baseline")
Forward: TypeAlias = Callable[[Floats], Mapping[str, Floats]]


@dataclass(frozen=True)
class Domain:
    """The values that an input can take at all, which is more than the range in which it is usually set."""

    # By default, anything that leaves arithmetic room before it overflows.
    least: float = -1e100
    most: float = 1e100
    whole: bool = False

    def __str__(self) -> str:
        return f"a {'whole ' if self.whole else ''}number from {self.least:g} to {self.most:g}"

    def holds(self, values: Floats) -> Bools:
        """For each value, whether it is possible."""
        within = (self.least <= values) & (values <= self.most)
        return within & (values == np.round(values)) if self.whole else within


class Prediction(NamedTuple):
    """The graph's outputs, in shop units. The first four are (n_rows, n_outputs)."""

    value: Floats
    low: Floats
    high: Floats
    baseline: Floats
    novelty: Floats
    """How unlike the training rows each setting is, (n_rows,). The data ends at 1."""

    @property
    def extrapolating(self) -> Bools:
        return self.novelty > 1

    @property
    def answered(self) -> Bools:
        """Whether all of a row's figures are finite, (n_rows,). They are not outside a formula's domain."""
        return np.logical_and.reduce(np.isfinite(np.hstack(self[:4])), axis=1)


class Surrogate(Model[SurrogateCard]):
    """Predicts each output with a 90 % interval. `forward` maps settings to the fields of a `Prediction`."""

    card_class = SurrogateCard
    is_trained: ClassVar[bool] = True
    """Whether its inputs' ranges are those of its data, outside which it extrapolates."""

    def __init__(
        self, card: SurrogateCard, name: str, version: int, forward: Forward, inverse: Session | None = None
    ) -> None:
        super().__init__(card, name, version)
        self._forward = forward
        self.inverse = inverse
        self.domains = tuple(
            Domain(0, len(each.levels) - 1, whole=True) if each.levels else Domain() for each in card.inputs
        )
        count = len(card.outputs)
        self.fields = (*(output.name + suffix for output in card.outputs for suffix in SUFFIXES), "extrapolating")
        self._may_lack = any(variable.gap_share for variable in card.inputs) and "missing" not in self.fields
        self._field_columns = [part * count + output for output in range(count) for part in range(len(SUFFIXES))]

    @classmethod
    def from_bundle(cls, bundle: Bundle, name: str, version: int) -> Self:
        inverse = Session(bundle.graphs[INVERSE_FILE]) if INVERSE_FILE in bundle.graphs else None
        return cls(cast(SurrogateCard, bundle.card), name, version, Session(bundle.graphs[MODEL_FILE]).run, inverse)

    @cached_property
    def mixtures(self) -> tuple[Mixture, ...]:
        """The groups of inputs that add up to a constant. If the card does not say, they are found in its rows."""
        card = self.card
        if card.mixtures is not None or not card.measured:
            return card.mixtures or ()
        return find_mixtures(np.array(card.measured, dtype=np.float64)[:, : len(card.inputs)], card.inputs)

    @cached_property
    def steps(self) -> tuple[float | None, ...]:
        """Each input's step: the one on the card, or else 1 for a count."""
        columns = np.array(self.card.measured, dtype=np.float64).T
        return tuple(
            each.step or (1.0 if len(columns) and is_count(each, columns[index]) else None)
            for index, each in enumerate(self.card.inputs)
        )

    def output_columns(self) -> dict[str, type]:
        return {**dict.fromkeys(self.fields, float), "extrapolating": bool}

    def evaluate(self, settings: Floats) -> Prediction:
        """Predict at `settings`, (n_rows, n_inputs), in the order of the card's inputs."""
        if not self.mixtures:
            return Prediction(**self._forward(settings))
        inputs = self.card.inputs
        for mixture in self.mixtures:
            settings = mixture.completed(settings, inputs)
        misses = np.max([mixture.miss(settings, inputs) for mixture in self.mixtures], axis=0)
        # The rows that it learned from were scaled to the total, if training knew of one.
        for mixture in self.card.mixtures or ():
            settings = mixture.scaled(settings, inputs)
        prediction = Prediction(**self._forward(settings))
        return prediction._replace(novelty=np.maximum(prediction.novelty, misses))

    def results(self, table: Table) -> list[Row]:
        settings, problems = encode(table, self.card.inputs)
        rows = [row for row in range(len(table)) if row not in problems] if problems else range(len(table))
        if not rows:
            return in_input_order((), problems)
        prediction = self.evaluate(settings[rows] if problems else settings)
        figures = np.concatenate(prediction[:4], axis=1)
        results = self._describe(figures, prediction.extrapolating)
        if self._may_lack:
            for result, gaps in zip(results, np.isnan(settings[rows]), strict=True):
                result["missing"] = [self.card.inputs[column].name for column in np.flatnonzero(gaps).tolist()]
        if not (finite := np.isfinite(figures)).all():
            for index in np.flatnonzero(~finite.all(axis=1)).tolist():
                fault = self.why_no_answer(settings[rows[index]])
                results[index] = {"error": f"{table.where(rows[index])}: {fault}"}
        return in_input_order(results, problems)

    def why_no_answer(self, setting: Floats) -> str:
        """Why the prediction at `setting`, (n_inputs,), is not finite, and the remedy."""
        named = {variable.name: value for variable, value in zip(self.card.inputs, setting.tolist(), strict=True)}
        for analysis in self.card.analyses:
            if analysis.formula and (fault := analysis.formula.why_undefined(named)):
                return f"in the formula for {analysis.output!r}, {fault}. Check the values and units."
        return "the model has no finite answer here. Check the values and units."

    def describe(self, prediction: Prediction) -> list[Row]:
        """A result for each row of `prediction`."""
        return self._describe(np.concatenate(prediction[:4], axis=1), prediction.extrapolating)

    def _describe(self, figures: Floats, extrapolating: Bools) -> list[Row]:
        columns = figures.T.tolist()
        rows = zip(*[columns[column] for column in self._field_columns], extrapolating.tolist(), strict=True)
        return list(map(dict, map(zip, repeat(self.fields), rows)))
