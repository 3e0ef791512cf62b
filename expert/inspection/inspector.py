"""What a classifier and a tile inspector share: from a graph's outputs to labels, verdicts and reasons."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, Self, TypeVar, cast

import numpy as np

from expert.bundle import MODEL_FILE, Bundle
from expert.errors import InputError
from expert.inspection.card import ClassifierCard
from expert.inspection.reasons import Reasons
from expert.inspection.verdicts import verdict
from expert.model import Answer, Model, check_rows, once_answered
from expert.runtime import Session
from expert.tables import Table, match_key
from expert.types import Floats, Row

CardT = TypeVar("CardT", bound=ClassifierCard)

PART_RESULTS = 1024


class Inspected(NamedTuple):
    """A table's results, with what the journal keeps beside each."""

    results: list[Row]
    rows: list[list[int]]
    """For each result, the indices of its rows in the table."""
    parameters: Floats
    """(n_results, n_inputs), in the order of the card's inputs. NaN where the result is an error."""


class Inspector(Model[CardT]):
    """A model that labels items, each measured in one or more rows. The journal and drift work with any of them."""

    inspects = True

    def __init__(self, bundle: Bundle, name: str, version: int) -> None:
        super().__init__(cast(CardT, bundle.card), name, version)
        self._session = Session(bundle.graphs[MODEL_FILE])
        self._labels = self.card.labels
        self._sounds = self.card.sounds
        self._is_sound = np.array([label in self._sounds for label in self._labels], dtype=np.float64)
        self._defects = [index for index, label in enumerate(self._labels) if label not in self._sounds]
        if self._sounds and not self.card.sound_values:
            self._reasons = Reasons(self.card, self._input_words())

    @classmethod
    def from_bundle(cls, bundle: Bundle, name: str, version: int) -> Self:
        return cls(bundle, name, version)

    @property
    def gives_verdicts(self) -> bool:
        return self.card.sound is not None

    def output_columns(self) -> dict[str, type]:
        judged = {"verdict": str, "reasons": str, "defect_chance": float} if self.gives_verdicts else {}
        return {"label": str, "confidence": float, **judged}

    @abstractmethod
    def inspect_table(self, table: Table) -> Inspected:
        """The results, with the rows and the parameters that each came from."""

    @abstractmethod
    def result_rows(self, table: Table) -> list[list[int]]:
        """`inspect_table(table).rows`, without the work of inspecting."""

    def inspect_tables(self, tables: Sequence[Table]) -> list[Inspected]:
        """`inspect_table` for each table. A subclass may share the work between them."""
        return [self.inspect_table(table) for table in tables]

    def parts(self, table: Table) -> Iterator[Table]:
        """A table of any size in parts that are inspected alone, so that memory stays bounded."""
        check_rows(table)
        if len(table) <= PART_RESULTS:
            yield table
            return
        items = self.result_rows(table)
        for start in range(0, len(items), PART_RESULTS):
            yield table.take([row for item in items[start : start + PART_RESULTS] for row in item])

    def predict_in_parts(self, table: Table) -> Iterator[Answer]:
        for inspected in once_answered(map(self.inspect_table, self.parts(table))):
            yield {**self.heading(), "results": inspected.results}

    def inspect(self, rows: Any) -> Answer:
        """`predict`, by the name that the command and the route have. Unlike those, it records nothing."""
        return self.predict(rows)

    def results(self, table: Table) -> list[Row]:
        return self.inspect_table(table).results

    def true_labels(self, table: Table) -> list[str | None]:
        """For each result, the label that `table` gives it, spelled as the card spells it if it is a known one.

        None where the table gives none, or where a tile's rows disagree.
        """
        known = {match_key(label): label for label in self._labels}
        texts = [text and known.setdefault(match_key(text), text) for text in table.texts(self.card.label)]
        given = [{texts[row] for row in rows} - {None} for rows in self.result_rows(table)]
        return [labels.pop() if len(labels) == 1 else None for labels in given]

    def _input_words(self) -> Sequence[str]:
        return [variable.name for variable in self.card.inputs]

    def _label(self, x: Floats, results: Sequence[Row]) -> dict[str, Floats]:
        """Add the label and its chances to a result for each row of `x`, and return the graph's outputs."""
        outputs = self._session.run(x)
        for result, row in zip(results, outputs["probabilities"].tolist(), strict=True):
            confidence = max(row)
            result["label"], result["confidence"] = self._labels[row.index(confidence)], confidence
            if self._sounds:
                result["defect_chance"] = min(sum(map(row.__getitem__, self._defects)), 1.0)
        return outputs

    def _classify(self, x: Floats, results: Sequence[Row]) -> dict[str, Floats]:
        """Add the classifier's fields to a result for each row of `x`, which has no gaps. Return the graph's outputs.

        `reasons` are left to the caller, except for a model of the first release.
        """
        outputs = self._label(x, results)
        unfamiliar = [not novelty <= 1 for novelty in outputs["novelty"].tolist()]
        if (thresholds := self.card.thresholds) is None:
            for result, strange in zip(results, unfamiliar, strict=True):
                result["unfamiliar"] = strange
            return outputs
        for result, score, strange in zip(results, outputs["suspicion"].tolist(), unfamiliar, strict=True):
            sound = result["label"] in self._sounds
            result["verdict"] = verdict(thresholds, score, labelled_sound=sound, unfamiliar=strange)
            result["unfamiliar"] = strange
        if not self.card.sound_values:
            likeliest_defects = (outputs["probabilities"] - 2 * self._is_sound).argmax(axis=1)
            accepted = [result["verdict"] == "accept" for result in results]
            reasons = self._reasons(x[:, : len(self.card.inputs)], likeliest_defects, accepted)
            for result, found in zip(results, reasons, strict=True):
                result["reasons"] = found
        return outputs


def as_inspector(model: Model[Any]) -> Inspector[Any]:
    """The model as an `Inspector`. Raises `InputError` if its kind inspects nothing."""
    if not isinstance(model, Inspector):
        raise InputError(f"{model.name!r} is a {model.card.kind}, which inspects nothing. Use predict.", "name")
    return model
