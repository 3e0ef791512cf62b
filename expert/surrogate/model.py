"""A surrogate: from a process's settings to its qualities, with intervals."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self, cast

import numpy as np

from expert.bundle import MODEL_FILE, Bundle
from expert.model import Model, in_input_order
from expert.runtime import Session
from expert.surrogate.card import SurrogateCard
from expert.tables import Table
from expert.types import Bools, Floats, Row
from expert.variables import encode

INVERSE_FILE = "inverse.onnx"


class Prediction(NamedTuple):
    """The graph's outputs, in shop units. The first four are (n_rows, n_outputs)."""

    value: Floats
    low: Floats
    high: Floats
    baseline: Floats
    novelty: Floats
    """(n_rows,): how unlike the training rows a setting is. The data ends at 1."""

    @property
    def extrapolating(self) -> Bools:
        return self.novelty > 1


class Surrogate(Model[SurrogateCard]):
    card_class = SurrogateCard

    def __init__(
        self,
        card: SurrogateCard,
        name: str,
        version: int,
        forward: Callable[[Floats], Mapping[str, Floats]],
        inverse: Session | None = None,
    ) -> None:
        super().__init__(card, name, version)
        self._forward = forward
        self.inverse = inverse

    @classmethod
    def from_bundle(cls, bundle: Bundle, name: str, version: int) -> Self:
        inverse = Session(bundle.graphs[INVERSE_FILE]) if INVERSE_FILE in bundle.graphs else None
        return cls(cast(SurrogateCard, bundle.card), name, version, Session(bundle.graphs[MODEL_FILE]).run, inverse)

    def evaluate(self, settings: Floats) -> Prediction:
        """Predict at `settings`, (n_rows, n_inputs), in the order of the card's inputs."""
        return Prediction(**self._forward(settings))

    def results(self, table: Table) -> list[Row]:
        settings, problems = encode(table, self.card.inputs)
        rows = np.flatnonzero(~np.isnan(settings).any(axis=1))
        if not len(rows):
            return in_input_order((), problems)
        prediction = self.evaluate(settings[rows])
        finite = np.isfinite(np.hstack(prediction[:4])).all(axis=1)
        for row in rows[~finite].tolist():
            problems[row] = f"{table.where(row)}: the model has no finite answer here. Check the values and units."
        return in_input_order(self.describe(Prediction(*(part[finite] for part in prediction))), problems)

    def describe(self, prediction: Prediction) -> list[Row]:
        """A result for each row of `prediction`."""
        fields: dict[str, list[Any]] = {}
        for column, output in enumerate(self.card.outputs):
            for suffix, part in zip(("", "_low", "_high", "_baseline"), prediction[:4], strict=True):
                fields[output.name + suffix] = part[:, column].tolist()
        fields["extrapolating"] = prediction.extrapolating.tolist()
        return [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
