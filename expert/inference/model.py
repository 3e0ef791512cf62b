"""`Model`: the one interface through which the command, the service and a station use every kind of model."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar, Generic, NamedTuple, Self, TypeVar, cast

from typing_extensions import TypedDict

from expert.errors import InputError, UnansweredError
from expert.findings import as_notes
from expert.inference.bundle import Bundle
from expert.inference.card import Card
from expert.tables import ReadOptions, Table, as_table, read_table, read_upload
from expert.types import Problems, Row

CardT = TypeVar("CardT", bound=Card)


class Heading(TypedDict):
    """Every answer names the model that gave it."""

    model: str
    version: int
    simulated: bool


class Answer(Heading):
    results: list[Row]


class WatchedFiles(NamedTuple):
    """How an instrument names the files that it saves for each item."""

    pattern: str
    """For people to read."""
    per_item: int
    locate: Callable[[str], tuple[str, int] | None]
    """From a file's name, its item and its position among that item's files. None for any other file."""
    fields: tuple[str, ...]
    """The result's field that names an item, and then any that only this kind has."""


class Model(ABC, Generic[CardT]):
    """One version of a named model. It may be shared between threads.

    A kind writes the abstract methods. The defaults suit one that reads a plain table and answers for each row.
    """

    card_class: ClassVar[type[Card]]
    inspects: ClassVar[bool] = False
    """Whether it labels measured items, as an `Inspector`. A production line may be waiting for such an answer."""
    takes_one_row: ClassVar[bool] = True
    """Whether one row is a whole input, which can then be typed as `X=1 Y=2`."""
    watched_files: ClassVar[WatchedFiles | None] = None
    """None if it can't watch a folder."""
    reader_columns: ClassVar[tuple[str, ...]] = ()
    """The columns that its reader adds to a table, which are not the user's own."""

    def __init__(self, card: CardT, name: str, version: int) -> None:
        self.card = card
        self.name = name
        self.version = version

    def __repr__(self) -> str:
        return f"<{self.card.kind} {self.name!r}, version {self.version}>"

    @classmethod
    @abstractmethod
    def from_bundle(cls, bundle: Bundle, name: str, version: int) -> Self:
        """Load the graphs of a bundle whose card is a `card_class`."""

    def read_paths(self, paths: Sequence[str], options: ReadOptions, calibration: str | None) -> Table:
        """The input table, from files on this machine. `calibration` names a stored one, for raw readings."""
        if len(paths) != 1:
            raise InputError(f"{self.name!r} takes one file at a time, or NAME=VALUE for each input.")
        return read_table(paths[0], options)

    def read_uploads(self, files: Sequence[tuple[str, bytes]], options: ReadOptions, calibration: str | None) -> Table:
        """The input table, from each uploaded file's name and content."""
        return read_upload(files, options)

    def read_rows(self, table: Table, calibration: str | None) -> Table:
        """The input table, from rows that came as JSON."""
        return table

    def table_of(self, rows: Any) -> Table:
        """The input table, from whatever a Python caller gives to `predict`."""
        return as_table(rows)

    def input_columns(self) -> dict[str, type]:
        """The input table's columns in order, each `float` or `str`."""
        return {each.name: float if each.levels is None else str for each in self.card.inputs}

    @abstractmethod
    def output_columns(self) -> dict[str, type]:
        """The fields of a result that are offered as tensors, in order, each `float`, `str` or `bool`."""

    @abstractmethod
    def results(self, table: Table) -> list[Row]:
        """One result per row or tile, in input order. One that can't be answered has an `error` field."""

    @property
    def gives_verdicts(self) -> bool:
        """Whether results have a `verdict`, which is recorded in the journal however it was asked for."""
        return False

    def heading(self) -> Heading:
        """The fields that every answer starts with."""
        return {"model": self.name, "version": self.version, "simulated": self.card.simulated}

    def predict(self, rows: Any) -> Answer:
        """Answer for a file, a list of rows, one row or a DataFrame.

        A row that can't be answered keeps its place, with an `error`. If none can, that error is raised.
        """
        table = self.table_of(rows)
        check_rows(table)
        results = self.results(table)
        check_answered(results)
        return with_notes({**self.heading(), "results": results}, table)

    def predict_in_parts(self, table: Table) -> Iterator[Answer]:
        """`predict` as answers to consecutive parts of `table`, for a kind whose results could fill the memory."""
        yield self.predict(table)


def with_notes(answer: Answer, table: Table) -> Answer:
    """Add `notes` and `findings` to an answer, if the reader skipped or assumed anything in the table."""
    return cast(Answer, {**answer, **as_notes(found)}) if (found := table.findings) else answer


def check_rows(table: Table) -> None:
    """Raise `InputError` if the table is empty."""
    if not len(table):
        raise InputError(f"{table.source} has no rows. Give at least one.", "rows")


def check_answered(results: list[Row]) -> None:
    """Raise the first result's error if every result is an error."""
    if all(map(is_error, results)):
        raise UnansweredError(results[0]["error"], "rows")


def once_answered(parts: Iterable[Answer]) -> Iterator[Answer]:
    """Pass on an answer's parts once one has a result that is no error. If none has, raise the first error."""
    remaining, held = iter(parts), []
    for part in remaining:
        held.append(part)
        if not all(map(is_error, part["results"])):
            break
    else:
        check_answered(held[0]["results"])
    yield from held
    yield from remaining


def is_error(result: Row) -> bool:
    """Whether this result is the error of a row or an item that could not be answered."""
    # A surrogate may have an output that is called "error"; its value is a number.
    return isinstance(result.get("error"), str)


def outcomes(results: list[Row]) -> dict[str, int]:
    """Count results by outcome: a verdict, "answered", "extrapolating" or "error"."""
    return {_outcome(results[0]): 1} if len(results) == 1 else Counter(map(_outcome, results))


def _outcome(result: Row) -> str:
    if is_error(result):
        return "error"
    if "extrapolating" in result:
        return "extrapolating" if result["extrapolating"] else "answered"
    return result.get("verdict") or "answered"


def in_input_order(answered: Iterable[Row], problems: Problems) -> list[Row]:
    """Put an error in the place of each row that was left out of `answered`."""
    results = list(answered)
    if not problems:
        return results
    remaining = iter(results)
    rows = range(len(results) + len(problems))
    return [{"error": problems[row]} if row in problems else next(remaining) for row in rows]
