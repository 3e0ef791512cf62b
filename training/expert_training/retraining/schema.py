"""A model's schema. It reads tables as items, which are identified by their content, whatever file they come in."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import chain, product
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import orjson

from expert.inference.surrogate.card import FittedFormula
from expert.inference.variables import Variable, check_own_columns, level_indices, without_gaps
from expert.instruments.tiles.columns import CHARACTERISTICS
from expert.journal.production.runs import WITHDRAWN
from expert.tables import Table, match_key
from expert.types import Floats, Problems, Row
from expert_training.recipe import Recipe

INSPECTION_ID = "inspection_id"
PERIOD = "drift_period"
"""The block column of a surrogate that follows a drifting level."""
_IN_SOURCE = "in_source_file"
_ARRIVAL = "arrival_order"
_BOOKKEEPING = {INSPECTION_ID, PERIOD, _IN_SOURCE, _ARRIVAL, "inspection_verdict", WITHDRAWN, "error"}


class Item(NamedTuple):
    """One example: a run, or an inspected part with all its rows. The ledger stores these."""

    key: str
    """A digest of its measurements and targets, and how many equal items came before it in its table."""
    setting: str
    """A digest of its measurements alone."""
    identity: str | None
    """What it is an observation of. An item with the same identity and another key corrects this one."""
    rows: list[Row]
    place: str
    """Where it is in its file, for messages."""
    in_source: bool
    """Whether it came from the recipe's own file."""
    arrival: int = 0
    """Its rank in time: higher is newer. The rows that `train` was given all have 0."""


class LabelColumn(NamedTuple):
    """The target of a model that classifies."""

    name: str
    classes: tuple[str, ...]
    sounds: tuple[str, ...]

    @property
    def sound_only(self) -> bool:
        return len(self.classes) == 1


@dataclass(frozen=True)
class Schema:
    """The columns that a model learns from, and how a table of them becomes items: by default, one for each row.

    A kind whose items are something else overrides the methods in the last part of the class.
    """

    kind: str
    inputs: tuple[str, ...]
    targets: tuple[str, ...]
    optional: tuple[str, ...]
    texts: frozenset[str]
    group: str | None
    label: LabelColumn | None = None
    units: dict[str, str] = field(default_factory=dict)
    levels: frozenset[str] = frozenset()
    outcomes: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each output that is pass or fail, its words for 0 and 1. Items hold the number."""
    may_be_missing: frozenset[str] = frozenset()
    """The inputs that may be empty without the row being left out."""
    formulas: tuple[FittedFormula, ...] = ()

    name_column: ClassVar[str] = "tile"
    """Where a table has this column, it names the items. A name may be used again."""
    carried_texts: ClassVar[tuple[str, ...]] = ()
    """Text columns that stay with an item, though the model does not learn from them."""
    measurements_identify: ClassVar[bool] = False
    """Whether equal measurements are the same item again, and not a replicate."""

    @classmethod
    def of(
        cls,
        recipe: Recipe,
        table: Table,
        variables: Sequence[Variable],
        outputs: Sequence[Variable] = (),
        label: LabelColumn | None = None,
    ) -> Self:
        """Build it from a version's resolved recipe and training table, its inputs, and its outputs or its label."""
        variables = [variable for variable in variables if table.has(variable.name)]
        inputs = tuple(variable.name for variable in variables)
        group, block = (table.find(name) if name else None for name in (recipe.group, recipe.block))
        grouping = (name for name in dict.fromkeys((group, block)) if name and name not in inputs)
        optional = (*grouping, *cls.carried_texts)
        classes = {label.name: label.classes} if label else {}
        levels = classes | {variable.name: variable.levels for variable in variables if variable.levels}
        return cls(
            recipe.kind,
            inputs,
            (*classes, *(output.name for output in outputs)),
            optional,
            frozenset({*optional, *levels}),
            group,
            label,
            units={variable.name: variable.unit for variable in (*variables, *outputs) if variable.unit},
            levels=frozenset(chain(*levels.values())),
            outcomes={output.name: output.outcomes for output in outputs if output.outcomes},
            may_be_missing=frozenset(variable.name for variable in variables if variable.gap_share),
        )

    def is_compatible(self, other: "Schema") -> bool:
        """Whether a station could swap one model for the other: same kind, columns, units and sound classes."""
        ours, theirs = ((s.kind, {*s.inputs}, {*s.targets}, s.label and {*s.label.sounds}) for s in (self, other))
        return ours == theirs and all(self.units.get(name, unit) == unit for name, unit in other.units.items())

    @property
    def required(self) -> tuple[str, ...]:
        return *self.inputs, *self.targets

    @property
    def can_drift(self) -> bool:
        """Whether the targets are numbers, whose level can drift, so that the items' order in time matters."""
        return self.label is None

    def read(self, table: Table, *, in_source: bool = False) -> tuple[list[Item], Problems]:
        """The table's usable items, and why any other rows can't be used."""
        for name in self._columns_to_find(table):
            table.find(self._column(table, name) or name)
        check_own_columns(table, {name: self.units.get(name) for name in self.required})
        columns, problems = self.cells(table)
        marks = table.texts(_IN_SOURCE) if table.has(_IN_SOURCE) else ["yes"] * len(table)
        arrivals = np.nan_to_num(table.numbers(_ARRIVAL)[0]) if table.has(_ARRIVAL) else np.zeros(len(table))
        seen: Counter[str] = Counter()
        items = {}
        for indices in self._item_rows(table, columns, problems):
            first, rows = indices[0], [{name: cells[row] for name, cells in columns.items()} for row in indices]
            if all(rows[0][name] is None for name in self.targets):
                problems.setdefault(first, f"{table.where(first, self.targets[0])}: there is nothing to learn from")
            if problems.keys().isdisjoint(indices):
                key, setting, identity = self._identify(rows, seen)
                from_file = in_source and marks[first] == "yes"
                items[key] = Item(key, setting, identity, rows, table.where(first), from_file, int(arrivals[first]))
        return list(items.values()), problems

    def _identify(self, rows: list[Row], seen: Counter[str]) -> tuple[str, str, str | None]:
        """An item's key, setting and identity. `seen` counts the equal items in its table, and is updated."""
        setting = digest(signature(row, self.inputs) for row in rows)
        content = digest([setting, signature(rows[0], self.targets)])
        if self.measurements_identify:
            return content, setting, setting
        seen[content] += 1
        return f"{content}.{seen[content] - 1}", setting, rows[0].get(INSPECTION_ID)

    def cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        """The model's columns that the table has, as plain numbers and text, and each row's first fault."""
        columns, problems = self._derived_cells(table)
        for name in (*self.optional, *self.required, INSPECTION_ID, PERIOD):
            if name in columns or not self._column(table, name):
                continue
            if name in self.texts or name in (INSPECTION_ID, PERIOD):
                columns[name] = self._texts(table, name)
                empty = [row for row, text in enumerate(columns[name]) if text is None]
                faults = {row: f"{table.where(row, name)}: the cell is empty" for row in empty}
            else:
                columns[name], faults = self._numbers(table, name)
            if faults and name in self.may_be_missing:
                faults = without_gaps(table, self._column(table, name) or name, faults)
            if name in self.inputs:
                problems = faults | problems
        return columns, self._outside_formulas(table, columns) | problems

    def _outside_formulas(self, table: Table, columns: dict[str, list[Any]]) -> Problems:
        """The rows outside a formula's domain. Both models would miss them alike, and so look equally good."""
        problems: Problems = {}
        for formula, row in product(self.formulas, range(len(table))):
            settings = {name: columns[name][row] if name in columns else None for name in formula.columns.values()}
            if None not in settings.values() and (fault := formula.why_undefined(settings, fitted=False)):
                problems.setdefault(row, f"{table.where(row)}: in the formula, {fault}")
        return problems

    def table(self, items: Sequence[Item], source: str) -> Table:
        """The table that a pipeline or a model takes, with the items in order."""
        # A classifier's training would take a rising column for a clock, and test itself on the later rows.
        is_timed = self.can_drift and any(item.arrival for item in items)
        rows = [
            row | added | {_IN_SOURCE: "yes" if item.in_source else "no", _ARRIVAL: item.arrival if is_timed else None}
            for item, added in zip(items, self._added_cells(items), strict=True)
            for row in item.rows
        ]
        used = {name for row in rows for name, cell in row.items() if cell is not None}
        extras = (INSPECTION_ID, _IN_SOURCE, _ARRIVAL, PERIOD, *CHARACTERISTICS)
        names = [*self.required, *(name for name in extras if name in used)]
        names = list(dict.fromkeys([*(name for name in self.optional if name not in CHARACTERISTICS), *names]))
        columns = {name: [row.get(name) for row in rows] for name in names}
        for name, words in self.outcomes.items():
            columns[name] = [None if cell is None else words[int(cell)] for cell in columns[name]]
        return Table(columns, source, units=self.units)

    def _column(self, table: Table, name: str) -> str | None:
        return table.column_for(name, self.units.get(name))

    def _numbers(self, table: Table, name: str) -> tuple[list[Any], Problems]:
        """A column's numbers. A censored output such as "<0.1" stays text: it is learned from, but scores no model."""
        if name in self.outcomes:
            numbers, faults = level_indices(table, name, self.outcomes[name])
            return plain_numbers(numbers), faults
        numbers, faults = table.numbers(name, self.units.get(name))
        cells: list[Any] = plain_numbers(numbers)
        if name in self.targets:
            sides = table.censoring(self._column(table, name) or name)
            for row in np.flatnonzero(sides).tolist():
                cells[row] = f"{'<' if sides[row] < 0 else '>'}{cells[row]!r}"
        return cells, faults

    def _texts(self, table: Table, name: str) -> list[str | None]:
        """A column's texts. A mark such as "-" is a gap, unless it is an id or a level that the model knows."""
        written = table.texts(name, verbatim=True)
        if name in (self.name_column, INSPECTION_ID):
            return written
        return [text if text in self.levels else plain for text, plain in zip(written, table.texts(name), strict=True)]

    # What a kind may override.

    def pinned(self, recipe: Recipe) -> Recipe:
        """The recipe with exactly these inputs, so that a column that was constant, and so dropped, stays out."""
        return recipe.model_copy(update={"inputs": self.inputs})

    def unused(self, table: Table) -> list[str]:
        """The table's columns that the model does not learn from."""
        known = {self._column(table, name) for name in (*self.required, *self.optional, *_BOOKKEEPING)}
        return [name for name in table.names if name not in known]

    def magnitudes(self, items: Sequence[Item]) -> dict[str, Floats]:
        """The absolute values, each (n_items,), of the quantities whose unit could be mistaken. NaN is a gap."""
        names = [name for name in self.required if name not in self.texts]
        return dict(zip(names, np.abs(item_numbers(items, names)).T, strict=True))

    def _columns_to_find(self, table: Table) -> Sequence[str]:
        return self.required

    def _derived_cells(self, table: Table) -> tuple[dict[str, list[Any]], Problems]:
        """Columns that are computed from the table's own."""
        return {}, {}

    def _added_cells(self, items: Sequence[Item]) -> Iterable[Row]:
        """For each item, cells to write over its own when the items are joined in one table."""
        return [{}] * len(items)

    def _item_rows(self, table: Table, columns: dict[str, list[Any]], problems: Problems) -> list[list[int]]:
        """Each item's row numbers. Rows that make no item are added to `problems`."""
        return [[row] for row in range(len(table))]


def keys_of(items: Iterable[Item]) -> frozenset[str]:
    return frozenset(item.key for item in items)


def identities_of(items: Iterable[Item]) -> frozenset[str]:
    return frozenset(item.identity for item in items if item.identity is not None)


def number_matrix(rows: Sequence[Row], names: Sequence[str]) -> Floats:
    """(n_rows, n_names), with NaN for a gap or text: a bound such as "<0.1", or an unanswered row's "error"."""
    cells = [[None if isinstance(cell := row.get(name), str) else cell for name in names] for row in rows]
    return np.array(cells, dtype=np.float64)


def item_numbers(items: Sequence[Item], names: Sequence[str]) -> Floats:
    """(n_items, n_names): the `number_matrix` of each item's first row."""
    return number_matrix([item.rows[0] for item in items], names)


def signature(row: Row, names: Iterable[str]) -> tuple[str, ...]:
    """The row's cells in a canonical form. Ten digits survive a spreadsheet and any change of format."""
    cells = (row.get(name) for name in names)
    return tuple(f"{cell + 0.0:.10g}" if isinstance(cell, float) else match_key(cell or "") for cell in cells)


def digest(parts: Iterable[Any]) -> str:
    """Twenty hex digits of BLAKE2b. Ledgers store them, so this must not change."""
    return hashlib.blake2b(orjson.dumps(list(parts)), digest_size=10).hexdigest()


def plain_numbers(values: Floats) -> list[float | None]:
    """Python floats, with None for what is not finite."""
    return [value if math.isfinite(value) else None for value in np.asarray(values).tolist()]
