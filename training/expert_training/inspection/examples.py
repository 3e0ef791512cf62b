"""Labelled examples, ready for cross-validation, and how a plain table becomes them."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from expert.errors import InputError, LimitError, did_you_mean
from expert.findings import Finding, note, warning
from expert.inference.inspection.card import ClassifierCard
from expert.inference.inspection.gaps import read_with_gaps
from expert.inference.kinds import card_class
from expert.inference.variables import Variable, too_large
from expert.tables import Table, match_key
from expert.tables.roles import assign_roles
from expert.types import Bools, Floats, Ints
from expert_models.inspection.preprocessing import Preprocessor
from expert_training.fitting import columns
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
class Labels:
    noun: str
    """What messages call the examples."""
    classes: tuple[str, ...]
    sounds: tuple[int, ...]
    y: Ints
    """Each example's index among `classes`."""

    @property
    def sound(self) -> int | None:
        """The sound class if there is exactly one, which the published rules need."""
        return self.sounds[0] if len(self.sounds) == 1 else None

    @property
    def is_sound(self) -> Bools:
        return np.isin(self.y, self.sounds)


@dataclass(frozen=True)
class Examples(Labels):
    ids: Sequence[object]
    """Row numbers, or the names of tiles or parts."""
    inputs: Sequence[Variable]
    names: Sequence[str]
    """The names of the columns of `FeatureSets.x`, which begin with `inputs`."""
    groups: Ints
    """Examples with the same number are not independent."""
    folds: Ints
    features: Callable[[Ints], FeatureSets]
    """Fits the preprocessing to the given rows. It goes to worker processes, so it can't be a closure."""
    findings: list[Finding]
    domain_floor: float = _DOMAIN_FLOOR
    time: tuple[str, Ints] | None = None
    """The column that orders the examples in time, and each one's rank by it."""
    hyperparameters: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """By family, the estimator's parameters that differ from its defaults."""
    input_kinds: Mapping[str, list[int]] = field(default_factory=dict)
    """Named sets of inputs, on each of which the report tries the published rules."""


def table_examples(asked: Recipe, table: Table) -> tuple[Examples, Recipe]:
    """One example for each usable row, and the recipe with its columns resolved."""
    label = table.find(asked.label or "")
    roles = assign_roles(table, [label], process=False)
    recipe, findings = columns.choose_columns(table, asked, [label], classifier_roles=roles)
    inputs, x, rows, labels = _usable_rows(table, recipe, label, findings)
    used, group = table.take(rows), recipe.group
    groups = _groups(np.nan_to_num(x, nan=np.inf), used.texts(group) if group else None, findings)
    if group and asked.group is None and _class_in_one_fold(labels, _stratified_folds(labels.y, groups, 0)):
        # Nobody asked for this group, so it is no error.
        examples, recipe = table_examples(asked.model_copy(update={"group": ""}), table)
        message = f"A class comes from just one value of {group!r}, so rows that share one are not held out together."
        remedy = "Add that class from other lots or specimens."
        examples.findings.append(warning("group_ignored", f"{message} The figures may flatter.", remedy, column=group))
        return examples, recipe
    plain = Preprocessor.of(range(len(inputs)), [len(each.levels or ()) for each in inputs])
    _check_work(table.source, len(x), len(plain.columns), len(labels.classes))
    id_column = card_class(recipe.kind).name_field
    examples = Examples(
        **vars(labels),
        ids=used.texts(id_column, verbatim=True) if id_column and used.has(id_column) else used.row_numbers,
        inputs=inputs,
        names=recipe.inputs,
        groups=groups,
        folds=assign_folds(labels, groups, recipe.seed),
        features=partial(_feature_sets, x, plain),
        findings=findings,
        time=None if recipe.draft else time_order(used, roles),
    )
    sounds = tuple(labels.classes[index] for index in labels.sounds)
    sound = sounds if len(sounds) > 1 else next(iter(sounds), None)
    return examples, recipe.model_copy(update={"label": label, "sound": sound})


def _usable_rows(
    table: Table, recipe: Recipe, label: str, findings: list[Finding]
) -> tuple[list[Variable], Floats, Ints, Labels]:
    """The inputs, and the usable rows' values as a station reads them, indices and labels. Adds to `findings`."""
    inputs = [columns.declare_input(table, name, recipe) for name in recipe.inputs]
    x, problems, _ = read_with_gaps(table, inputs)
    texts = dict(enumerate(label_texts(table, label)))
    empty = {row: f"{table.where(row, label)}: the cell is empty" for row, text in texts.items() if text is None}
    problems = empty | too_large(table, recipe.inputs, x) | problems
    usable = {row: text for row, text in texts.items() if text and row not in problems}
    findings += columns.left_out_findings(table, problems)
    source = f"{table.source}, column {label!r}"
    rows, labels = encode_labels(usable, recipe.sounds, source, ClassifierCard.noun, findings)
    x = x[rows]
    inputs = [columns.describe_input(table, *pair) for pair in zip(inputs, x.T, strict=True)]
    if count := int(np.isnan(x).any(axis=1).sum()):
        message = f"{count} of the {len(x)} rows have gaps, in {np.isnan(x).mean():.1%} of the cells."
        findings.append(note("rows_with_gaps", f"{message} All are learned from.", count=count))
    if len(labels.classes) > 1 and all(each.low == each.high for each in inputs):
        raise InputError(f"No input varies in {table.source}, so nothing tells the classes apart.", "inputs")
    return inputs, x, rows, labels


def _feature_sets(x: Floats, plain: Preprocessor, train: Ints) -> FeatureSets:
    taught = x[train]
    whole, marked = plain.filling(taught), plain.filling(taught, indicate=True)
    return FeatureSets(x, whole, marked, marked.standardised(taught, compress=True), whole.standardised(taught))


def _groups(x: Floats, named: Sequence[str | None] | None, findings: list[Finding]) -> Ints:
    """`fold_groups`, but repeats are not grouped where the inputs take too few combinations of values."""
    count = len(np.unique(x, axis=0))
    if count >= min(_FEWEST_SETTINGS, len(x) / 2):
        return fold_groups(x, named)
    message = (
        f"The inputs take only {count} combinations of values, so rows that repeat one may be in different "
        "folds. The figures hold for new items at these combinations."
    )
    findings.append(note("few_combinations", message, count=count))
    return fold_groups(np.arange(len(x), dtype=np.float64)[:, None], named)


def _check_work(source: str, n_rows: int, n_columns: int, n_classes: int) -> None:
    if n_columns > MOST_COLUMNS or n_rows * n_columns * n_classes > MOST_CELLS:
        raise LimitError(
            f"{source} has {n_rows} rows, {n_classes} classes and {n_columns} inputs, counting each level of a text "
            f"factor. The limits are {MOST_COLUMNS} inputs, and {MOST_CELLS:,} for the product of the three.",
            "inputs",
            code="too_large_to_train",
            remedy="Name fewer with --inputs, or train on a sample.",
        )


def label_texts(table: Table, column: str) -> list[str | None]:
    """Each row's label, in the spelling that its class first has."""
    spelling = {match_key(text): text for text in columns.distinct_texts(table, column)}
    return [text and spelling[match_key(text)] for text in table.texts(column)]


def encode_labels(
    texts: Mapping[int, str], sounds: Sequence[str], source: str, noun: str, findings: list[Finding]
) -> tuple[Ints, Labels]:
    """The keys of the `texts` that are used, and their labels, with classes in alphabetical order. Adds `findings`."""
    counts, left_out = Counter(texts.values()), [each for each in findings if each["code"] == "rows_left_out"]
    if len(texts) < FEWEST_EXAMPLES:
        message = f"{source}: {len(texts)} usable {noun} are too few to train on. Give at least {FEWEST_EXAMPLES}."
        raise InputError(f"{message} {left_out[0]['message']}" if left_out else message)
    sounds = _check_classes(counts, sounds, source, noun)
    if sounds and 0 < (count := len(texts) - counts[sounds[0]]) < _FEWEST_OF_A_SIDE:
        message = f"Left out the defective {noun}: it takes {_FEWEST_OF_A_SIDE} to learn a defect."
        findings.append(warning("defects_left_out", message, count=count))
        counts = Counter({sounds[0]: counts[sounds[0]]})
    classes = tuple(sorted(counts, key=match_key))
    if len(classes) > 1 and (rare := {name: counts[name] for name in classes if counts[name] < _RARE}):
        listed = ", ".join(f"{name!r} ({count})" for name, count in rare.items())
        message = f"Fewer than {_RARE} {noun} teach little about a class: {listed}."
        findings.append(warning("rare_classes", message, counts=rare))
    y = {key: classes.index(text) for key, text in texts.items() if text in counts}
    return np.array(list(y)), Labels(noun, classes, tuple(map(classes.index, sounds)), np.array(list(y.values())))


def _check_classes(counts: Counter[str], sounds: Sequence[str], source: str, noun: str) -> list[str]:
    """Refuse classes that can't be learned, and return the sound ones as the table spells them."""
    if len(counts) > MOST_CLASSES or len(counts) > max(counts.total() / 2, 4):
        raise LimitError(
            f"{source} has {len(counts)} different values in {counts.total()} {noun}. A classifier takes at most "
            f"{MOST_CLASSES} classes, each seen several times. For a quantity, train a surrogate.",
            "label",
        )
    sounds = list(dict.fromkeys(_find_sound(sound, counts, source, noun) for sound in sounds))
    n_defective = counts.total() - sum(counts[sound] for sound in sounds)
    if len(sounds) > 1 and n_defective < _FEWEST_OF_A_SIDE:
        raise InputError(
            f"{source} has {n_defective} defective {noun}, and several sound classes take at least "
            f"{_FEWEST_OF_A_SIDE}. Add some, or give the sound {noun} one label.",
            "sound",
        )
    if not sounds and len(counts) == 1:
        message = f"{source} holds only {next(iter(counts))!r}."
        raise InputError(message, "label", code="one_class", remedy="Add another class, or name it with --sound.")
    return sounds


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


def assign_folds(labels: Labels, groups: Ints, seed: int) -> Ints:
    """Each example's fold. Raises `InputError` if holding one out would leave too little to learn from."""
    folds, noun = _stratified_folds(labels.y, groups, seed), labels.noun
    if lost := _class_in_one_fold(labels, folds):
        raise InputError(
            f"The {noun} of class {lost!r} are one example, or repeats of one, or one group, "
            "so none can be held out to test on.",
            "group",
            code="class_in_one_group",
            remedy=f"Add more {noun}, or choose a finer --group, or none.",
        )
    return folds


def _stratified_folds(y: Ints, groups: Ints, seed: int) -> Ints:
    """Group k-fold, stratified on each group's rarest class."""
    rarity = np.bincount(y).argsort(kind="stable").argsort()
    rarest = np.full(groups.max() + 1, len(rarity))
    np.minimum.at(rarest, groups, rarity[y])
    return group_k_fold(groups, N_FOLDS, np.random.default_rng(seed).random(len(rarest)), [rarest])


def _class_in_one_fold(labels: Labels, folds: Ints) -> str | None:
    """A class whose fold can't be held out, because just one class or no sound one would be left."""
    for fold in range(folds.max() + 1):
        left = set(labels.y[folds != fold].tolist())
        if len(left) < min(len(labels.classes), 2) or (labels.sounds and left.isdisjoint(labels.sounds)):
            return next(labels.classes[i] for i in (*labels.sounds, *range(len(labels.classes))) if i not in left)
    return None
