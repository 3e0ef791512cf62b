"""Labelled examples, ready for cross-validation, and how a plain table becomes them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from expert.errors import InputError, LimitError, did_you_mean
from expert.inference.inspection.gaps import read_with_gaps
from expert.inference.sweeps.parts import PART
from expert.inference.variables import Variable, too_large
from expert.tables import Table, match_key
from expert.tables.roles import assign_roles
from expert.types import Bools, Floats, Ints, Problems
from expert_models.inspection.preprocessing import Preprocessor
from expert_training.fitting.columns import choose_columns, distinct_texts, left_out_warnings, unit_of
from expert_training.fitting.cross_validation import fold_groups, group_k_fold
from expert_training.fitting.time_order import time_order
from expert_training.recipe import Recipe

N_FOLDS = 5
MOST_CLASSES = 50
MOST_COLUMNS = 2000
MOST_CELLS = 100_000_000
FEWEST_EXAMPLES = 8
_FEWEST_OF_A_SIDE = 3
_FEWEST_SETTINGS = 20
_RARE = 10
_DOMAIN_FLOOR = 0.05  # of each column's variance


class FeatureSets(NamedTuple):
    """Every example as a graph takes it, and each family's preprocessor. Scaling comes from training rows only."""

    x: Floats
    published: Preprocessor
    readable: Preprocessor
    scaled: Preprocessor
    domain: Preprocessor


@dataclass(frozen=True)
class Examples:
    noun: Literal["rows", "tiles"]
    ids: Sequence[object]
    """Row numbers, or the names of tiles or parts."""
    inputs: Sequence[Variable]
    names: Sequence[str]
    """Of the columns of the feature sets' `x`, which begin with `inputs`."""
    classes: tuple[str, ...]
    sounds: tuple[int, ...]
    y: Ints
    groups: Ints
    """Examples with the same number are not independent."""
    folds: Ints
    features: Callable[[Ints], FeatureSets]
    """From the rows that may be learned from. It goes to worker processes, so it can't be a closure."""
    domain_floor: float
    notes: list[str]
    warnings: list[str]
    time: tuple[str, Ints] | None = None
    """The column that orders the examples in time, and each one's rank by it."""

    @property
    def sound(self) -> int | None:
        """The sound class, if there is just one. The published rules know no more."""
        return self.sounds[0] if len(self.sounds) == 1 else None

    @property
    def is_sound(self) -> Bools:
        return np.isin(self.y, self.sounds)


class EncodedLabels(NamedTuple):
    kept: Ints
    """Which of the given labels are used."""
    classes: tuple[str, ...]
    sounds: tuple[int, ...]
    y: Ints
    warnings: list[str]


def table_examples(recipe: Recipe, table: Table) -> tuple[Examples, Recipe]:
    """The examples, and the recipe with its columns resolved."""
    label = table.find(recipe.label or "")
    asked, roles = recipe, assign_roles(table, [label], process=False)
    recipe, notes, doubts = choose_columns(table, recipe, [label], classifier_roles=roles)
    names = recipe.inputs
    inputs, x, problems = _read_inputs(table, recipe)
    texts = label_texts(table, label)
    empty = {row: f"{table.where(row, label)}: the cell is empty" for row, text in enumerate(texts) if text is None}
    problems = empty | too_large(table, names, x) | problems
    rows = np.array([row for row in range(len(table)) if row not in problems], dtype=np.int64)
    warnings = doubts + left_out_warnings(problems)
    labels = read_labels(
        [texts[row] or "" for row in rows], recipe.sounds, f"{table.source}, column {label!r}", "rows", warnings
    )
    rows = rows[labels.kept]
    x = x[rows]
    inputs = [_described(table, each, values) for each, values in zip(inputs, x.T, strict=True)]
    if n_gappy := np.isnan(x).any(axis=1).sum():
        notes.append(
            f"{n_gappy} of the {len(x)} rows have gaps, in {np.isnan(x).mean():.1%} of the cells. All are learned from."
        )
    if len(labels.classes) > 1 and all(each.low == each.high for each in inputs):
        raise InputError(f"No input varies in {table.source}, so nothing tells the classes apart.", "inputs")
    group = table.find(recipe.group) if recipe.group else None
    groups = _groups(np.nan_to_num(x, nan=np.inf), table.take(rows).texts(group) if group else None, notes)
    if group and asked.group is None and not _can_hold_out(labels, groups):
        # Nobody asked for this group, so it is no error.
        examples, recipe = table_examples(asked.model_copy(update={"group": ""}), table)
        examples.warnings.append(
            f"A class comes from just one value of {group!r}, so rows that share one are not held out together. "
            "The figures may flatter. Add that class from other lots or specimens."
        )
        return examples, recipe
    plain = Preprocessor.of(range(len(inputs)), [len(each.levels or ()) for each in inputs])
    _check_work(table.source, len(x), len(plain.columns), len(labels.classes))
    ids = table.texts(PART, verbatim=True) if recipe.kind == "sweeps" and table.has(PART) else table.row_numbers

    examples = Examples(
        noun="rows",
        ids=[ids[row] for row in rows],
        inputs=inputs,
        names=names,
        classes=labels.classes,
        sounds=labels.sounds,
        y=labels.y,
        groups=groups,
        folds=deal_folds(labels, groups, recipe.seed, "rows"),
        features=partial(_feature_sets, x, plain),
        domain_floor=_DOMAIN_FLOOR,
        notes=notes,
        warnings=warnings + labels.warnings,
        time=None if recipe.draft else time_order(table.take(rows), roles),
    )
    sounds = tuple(labels.classes[index] for index in labels.sounds)
    sound = sounds if len(sounds) > 1 else next(iter(sounds), None)
    return examples, recipe.model_copy(update={"label": label, "sound": sound})


def _feature_sets(x: Floats, plain: Preprocessor, train: Ints) -> FeatureSets:
    taught = x[train]
    whole, marked = plain.filling(taught), plain.filling(taught, indicate=True)
    return FeatureSets(x, whole, marked, marked.standardised(taught, compress=True), whole.standardised(taught))


def _read_inputs(table: Table, recipe: Recipe) -> tuple[list[Variable], Floats, Problems]:
    """The inputs' names, units and levels, and their values as a station would read them."""
    inputs = []
    for name in recipe.inputs:
        is_text = name in recipe.categorical or not table.is_numeric(name)
        levels = distinct_texts(table, name) if is_text else None
        inputs.append(Variable.describing(name, np.zeros(1), None if is_text else unit_of(table, name, recipe), levels))
    return inputs, *read_with_gaps(table, inputs)[:2]


def _described(table: Table, variable: Variable, values: Floats) -> Variable:
    gaps = np.isnan(values)
    if gaps.all():
        raise InputError(
            f"{table.source}, column {variable.name!r}: no usable row has a value. Leave it out of --inputs.", "inputs"
        )
    described = Variable.describing(variable.name, values, variable.unit, variable.levels)
    return described.model_copy(update={"gap_share": float(gaps.mean())})


def _groups(x: Floats, named: Sequence[str | None] | None, notes: list[str]) -> Ints:
    n_settings = len(np.unique(x, axis=0))
    if n_settings >= min(_FEWEST_SETTINGS, len(x) / 2):
        return fold_groups(x, named)
    notes.append(
        f"The inputs take only {n_settings} combinations of values, so rows that repeat one may be in different "
        "folds. The figures hold for new items at these combinations."
    )
    return fold_groups(np.arange(len(x), dtype=np.float64)[:, None], named)


def _can_hold_out(labels: EncodedLabels, groups: Ints) -> bool:
    try:
        deal_folds(labels, groups, 0, "rows")
    except InputError:
        return False
    return True


def _check_work(source: str, n_rows: int, n_columns: int, n_classes: int) -> None:
    if n_columns > MOST_COLUMNS or n_rows * n_columns * n_classes > MOST_CELLS:
        raise LimitError(
            f"{source} has {n_rows} rows, {n_classes} classes and {n_columns} inputs, counting each level of a text "
            f"factor. The limits are {MOST_COLUMNS} inputs, and {MOST_CELLS:,} for the product of the three. "
            "Name fewer with --inputs, or train on a sample.",
            "inputs",
        )


def label_texts(table: Table, column: str) -> list[str | None]:
    """Each row's label, in the spelling that its class first has."""
    spelling = {match_key(text): text for text in distinct_texts(table, column)}
    return [text and spelling[match_key(text)] for text in table.texts(column)]


def read_labels(
    texts: Sequence[str], sounds: Sequence[str], source: str, noun: str, left_out: Sequence[str]
) -> EncodedLabels:
    """The classes, in alphabetical order. `left_out` explains any examples that did not get this far."""
    if len(texts) < FEWEST_EXAMPLES:
        raise InputError(
            f"{source}: {len(texts)} usable {noun} are too few to train on. Give at least {FEWEST_EXAMPLES}. "
            f"{' '.join(left_out[:1])}".strip()
        )
    counts = Counter(texts)
    if len(counts) > MOST_CLASSES or len(counts) > max(len(texts) / 2, 4):
        raise LimitError(
            f"{source} has {len(counts)} different values in {len(texts)} {noun}. A classifier takes at most "
            f"{MOST_CLASSES} classes, each seen several times. For a quantity, train a surrogate.",
            "label",
        )
    warnings = []
    sounds = list(dict.fromkeys(_find_sound(sound, counts, source, noun) for sound in sounds))
    n_defective = len(texts) - sum(counts[sound] for sound in sounds)
    if len(sounds) > 1 and n_defective < _FEWEST_OF_A_SIDE:
        raise InputError(
            f"{source} has {n_defective} defective {noun}, and several sound classes take at least "
            f"{_FEWEST_OF_A_SIDE}. Add some, or give the sound {noun} one label.",
            "sound",
        )
    if sounds:
        if 0 < n_defective < _FEWEST_OF_A_SIDE:
            warnings.append(f"Left out the defective {noun}: it takes {_FEWEST_OF_A_SIDE} to learn a defect.")
            counts = Counter({sounds[0]: counts[sounds[0]]})
    elif len(counts) == 1:
        raise InputError(f"{source} holds only {texts[0]!r}. Add another class, or name it with --sound.", "label")
    classes = tuple(sorted(counts, key=match_key))
    if len(classes) > 1 and (rare := [f"{name!r} ({counts[name]})" for name in classes if counts[name] < _RARE]):
        warnings.append(f"Fewer than {_RARE} {noun} teach little about a class: {', '.join(rare)}.")
    kept = np.flatnonzero([text in counts for text in texts])
    y = np.array([classes.index(texts[row]) for row in kept.tolist()])
    return EncodedLabels(kept, classes, tuple(map(classes.index, sounds)), y, warnings)


def _find_sound(sound: str, counts: Counter[str], source: str, noun: str) -> str:
    found = next((name for name in counts if match_key(name) == match_key(sound)), None)
    if found is None:
        raise InputError(f"{source} has no {noun} of the sound class {sound!r}. {did_you_mean(sound, counts)}", "sound")
    if counts[found] < _FEWEST_OF_A_SIDE:
        raise InputError(
            f"{source}: {counts[found]} sound {noun} are too few to show how sound ones vary. "
            f"Give at least {_FEWEST_OF_A_SIDE}, and better 30.",
            "sound",
        )
    return found


def deal_folds(labels: EncodedLabels, groups: Ints, seed: int, noun: str) -> Ints:
    """Each example's fold. Whole groups are dealt out like cards, class by class, so every fold gets its share."""
    y, n_groups = labels.y, groups.max() + 1
    rarity = np.bincount(y).argsort(kind="stable").argsort()
    rarest = np.full(n_groups, len(rarity))
    np.minimum.at(rarest, groups, rarity[y])
    folds = group_k_fold(groups, N_FOLDS, np.random.default_rng(seed).random(n_groups), [rarest])
    for fold in range(folds.max() + 1):
        left = set(y[folds != fold].tolist())
        if len(left) < min(len(labels.classes), 2) or (labels.sounds and left.isdisjoint(labels.sounds)):
            lost = next(index for index in (*labels.sounds, *range(len(rarity))) if index not in left)
            raise InputError(
                f"The {noun} of class {labels.classes[lost]!r} are one example, or repeats of one, or one group, "
                f"so none can be held out to test on. Add more {noun}, or choose a finer --group, or none.",
                "group",
            )
    return folds
