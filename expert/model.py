"""What every model that answers has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol, Self, TypeVar, cast

from typing_extensions import TypedDict

from expert.card import Card
from expert.errors import InputError
from expert.tables import Table, as_table
from expert.types import Problems, Row

if TYPE_CHECKING:
    from expert.bundle import Bundle


class _Part(Protocol):
    @property
    def results(self) -> list[Row]: ...


CardT = TypeVar("CardT", bound=Card)
PartT = TypeVar("PartT", bound=_Part)


class Heading(TypedDict):
    """Every answer names the model that gave it."""

    model: str
    version: int
    simulated: bool


class Answer(Heading):
    results: list[Row]


class Model(ABC, Generic[CardT]):
    """One version of a named model. It may be shared between threads."""

    card_class: ClassVar[type[Card]]

    def __init__(self, card: CardT, name: str, version: int) -> None:
        self.card = card
        self.name = name
        self.version = version

    def __repr__(self) -> str:
        return f"<{self.card.kind} {self.name!r}, version {self.version}>"

    @classmethod
    @abstractmethod
    def from_bundle(cls, bundle: "Bundle", name: str, version: int) -> Self: ...

    @abstractmethod
    def results(self, table: Table) -> list[Row]:
        """One result per row or tile, in input order. One that can't be answered has an `error` field."""

    @property
    def gives_verdicts(self) -> bool:
        return getattr(self.card, "sound", None) is not None

    def heading(self) -> Heading:
        return {"model": self.name, "version": self.version, "simulated": self.card.simulated}

    def predict(self, rows: Any) -> Answer:
        """Answer for a file, a list of rows, one row or a DataFrame.

        A row that can't be answered keeps its place, with an `error`. If none can, that error is raised.
        """
        table = as_table(rows)
        check_rows(table)
        results = self.results(table)
        check_answered(results)
        return with_notes({**self.heading(), "results": results}, table)


def with_notes(answer: Answer, table: Table) -> Answer:
    """With `notes` too, if the reader skipped or assumed anything in the table's file."""
    return cast(Answer, {**answer, "notes": list(table.notes)}) if table.notes else answer


def check_rows(table: Table) -> None:
    if not len(table):
        raise InputError(f"{table.source} has no rows. Give at least one.", "rows")


def check_answered(results: list[Row]) -> None:
    if all(map(is_error, results)):
        raise InputError(results[0]["error"], "rows")


def once_answered(parts: Iterable[PartT]) -> Iterator[PartT]:
    """`check_answered` for results that come in parts: none is given until one has a result that is no error."""
    remaining, held = iter(parts), []
    for part in remaining:
        held.append(part)
        if not all(map(is_error, part.results)):
            break
    else:
        check_answered(held[0].results)
    yield from held
    yield from remaining


def is_error(result: Row) -> bool:
    # A surrogate may have an output that is called "error"; its value is a number.
    return isinstance(result.get("error"), str)


def in_input_order(answered: Iterable[Row], problems: Problems) -> list[Row]:
    """Put an error in the place of each row that was left out of `answered`."""
    results = list(answered)
    if not problems:
        return results
    remaining = iter(results)
    rows = range(len(results) + len(problems))
    return [{"error": problems[row]} if row in problems else next(remaining) for row in rows]
