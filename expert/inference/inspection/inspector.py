"""What a classifier and a tile inspector share: from a graph's outputs to labels, verdicts and reasons."""

from abc import abstractmethod
from collections.abc import Container, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar, cast

from expert.errors import InputError
from expert.inference.bundle import MODEL_FILE, Bundle
from expert.inference.inspection.card import DEFECT_SCORE, ClassifierCard
from expert.inference.inspection.reasons.counterfactuals import Counterfactuals, Trials
from expert.inference.inspection.reasons.likelihood_ratios import LikelihoodRatios
from expert.inference.inspection.reasons.wording import Wording
from expert.inference.inspection.sensor.monitor import SensorMonitor
from expert.inference.inspection.verdicts import verdict
from expert.inference.model import Answer, Model, check_rows, once_answered, with_notes
from expert.inference.runtime import Session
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
        card, words = self.card, self._input_words()
        self._labels, self._sounds = card.labels, card.sounds
        self._defects = [index for index, label in enumerate(self._labels) if label not in self._sounds]
        self.sensor = SensorMonitor(
            card.inputs, words, card.sensor, sound_only=card.sound_only, name_field=card.name_field
        )
        if self._sounds:
            self._wording = Wording(card, words)
            if card.sound_values:
                self._counterfactuals = Counterfactuals(card, self._wording, self._trials())
            else:
                self._likelihood_ratios = LikelihoodRatios(card, self._wording)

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
        """Answer in parts, and check the sensor from each item of the table to the next."""
        return once_answered(self._in_sequence(table))

    def inspect(self, rows: Any) -> Answer:
        """As `predict`, for consecutive items from one sensor. Unlike the command and the route, it records nothing."""
        table = self.table_of(rows)
        results = [result for part in self.predict_in_parts(table) for result in part["results"]]
        return with_notes({**self.heading(), "results": results}, table)

    def results(self, table: Table) -> list[Row]:
        results, _, parameters = self.inspect_table(table)
        self.sensor.check_alone(results, parameters)
        return results

    def _in_sequence(self, table: Table) -> Iterator[Answer]:
        history = b""
        for part in self.parts(table):
            results, _, parameters = self.inspect_table(part)
            if measured := self.sensor.measured(part, results, parameters):
                history = self.sensor.check(measured, history)[1]
            yield {**self.heading(), "results": results}

    def true_labels(self, table: Table) -> list[str | None]:
        """For each result, the label that `table` gives it, spelled as the card spells it if it is a known one.

        None where the table gives none, or where a tile's rows disagree.
        """
        known = {match_key(label): label for label in self._labels}
        texts = [text and known.setdefault(match_key(text), text) for text in table.texts(self.card.label)]
        given = [{texts[row] for row in rows} - {None} for rows in self.result_rows(table)]
        return [labels.pop() if len(labels) == 1 else None for labels in given]

    def _input_words(self) -> Sequence[str]:
        """What reasons call each input."""
        return [variable.name for variable in self.card.inputs]

    def _trials(self) -> Trials:
        return Trials(self._session.run)

    def _reason_columns(self, columns: list[int], values: Sequence[float]) -> list[int]:
        """Choose the inputs to give as reasons, from the `columns` that count most against an item."""
        return columns

    def _label(self, x: Floats, results: Sequence[Row]) -> dict[str, Floats]:
        """Add the label and its chances to a result for each row of `x`, and return the graph's outputs."""
        outputs = self._session.run(x)
        for result, row in zip(results, outputs["probabilities"].tolist(), strict=True):
            confidence = max(row)
            result["label"], result["confidence"] = self._labels[row.index(confidence)], confidence
            if self._sounds:
                result["defect_chance"] = min(sum(map(row.__getitem__, self._defects)), 1.0)
        return outputs

    def _judge(self, outputs: Mapping[str, Floats], results: Sequence[Row], incomplete: Container[int] = ()) -> None:
        """Add `unfamiliar` and any `verdict` to labelled results. The `incomplete` rows lack too much to be judged."""
        thresholds, is_chance = self.card.thresholds, self.card.no_better_than_chance
        scores = outputs[DEFECT_SCORE].tolist() if thresholds else []
        for row, (result, novelty) in enumerate(zip(results, outputs["novelty"].tolist(), strict=True)):
            unfamiliar = row in incomplete or not novelty <= 1
            if thresholds:
                sound, blind = result["label"] in self._sounds, is_chance or row in incomplete
                result["verdict"] = verdict(
                    thresholds, scores[row], labelled_sound=sound, unfamiliar=unfamiliar, blind=blind
                )
            result["unfamiliar"] = unfamiliar

    def _explain(self, x: Floats, outputs: Mapping[str, Floats], results: Sequence[Row], items: Floats) -> None:
        """Give reasons to each result that has none yet. `items` are the rows of `x` as the `Trials` take them."""
        wording = self._wording
        if self.card.no_better_than_chance:
            for result, values in zip(results, x[:, :1].tolist(), strict=True):
                result["reasons"] = wording.of_chance(values)
            return
        accepted = [row for row, result in enumerate(results) if result["verdict"] == "accept"]
        held = [row for row, result in enumerate(results) if result["verdict"] != "accept" and "reasons" not in result]
        if self.card.sound_values:
            supporting = self._counterfactuals.for_accepted(x.take(accepted, axis=0)) if accepted else []
            given = (each.take(held, axis=0) for each in (x, items, outputs[DEFECT_SCORE], outputs["novelty"]))
            against = self._counterfactuals.for_held(*given) if held else []
        else:
            is_accepted = [result["verdict"] == "accept" for result in results]
            named = self._likelihood_ratios(x, outputs["probabilities"], is_accepted)
            supporting, against = [named[row][0] for row in accepted], [named[row] for row in held]
        for row, column in zip(accepted, supporting, strict=True):
            results[row]["reasons"] = wording.of_accept(column, x.item(row, column))
        for row, found in zip(held, against, strict=True):
            result, values = results[row], x[row].tolist()
            columns = self._reason_columns(found, values)
            if result["verdict"] == "reject":
                result["reasons"] = wording.of_reject(columns, values)
            else:
                result["reasons"] = wording.of_review(columns, values, unfamiliar=result["unfamiliar"])


def as_inspector(model: Model[Any]) -> Inspector[Any]:
    """The model as an `Inspector`. Raises `InputError` if its kind inspects nothing."""
    if not isinstance(model, Inspector):
        raise InputError(f"{model.name!r} is a {model.card.kind}, which inspects nothing. Use predict.", "name")
    return model
