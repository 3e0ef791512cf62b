"""How a labelled tile table becomes examples."""

from functools import partial
from typing import NamedTuple

import numpy as np

from expert.errors import InputError
from expert.inference.inspection.card import Reference
from expert.inference.inspection.tiles.features import (
    FEATURES,
    INVARIANT_COLUMNS,
    NOVELTY_COLUMNS,
    READABLE_COLUMNS,
    TileFeatures,
)
from expert.inference.inspection.tiles.parameters import PARAMETERS
from expert.inference.inspection.tiles.table import Tiles, gather_tiles
from expert.inference.variables import Variable, too_large
from expert.instruments.tiles.columns import CHARACTERISTICS, LABEL, SOUND
from expert.tables import Table, match_key
from expert.types import Bools, Complexes, Floats, Ints, Problems
from expert_models.inspection.preprocessing import Preprocessor
from expert_models.inspection.tile_reference import fit_reference
from expert_training.fitting.columns import left_out_warnings
from expert_training.fitting.cross_validation import fold_groups
from expert_training.inspection.examples import Examples, FeatureSets, deal_folds, label_texts, read_labels
from expert_training.recipe import Recipe

_DOMAIN_FLOOR = 1.0  # the variance of sound tiles, since the modes are in those units
_PREPROCESSORS = [
    Preprocessor.of(columns)
    for columns in (range(len(PARAMETERS)), READABLE_COLUMNS, INVARIANT_COLUMNS, NOVELTY_COLUMNS)
]


class TileExamples(NamedTuple):
    examples: Examples
    s: Complexes
    """(n_tiles, 4 rotations, 4 elements)."""
    reference: Reference
    characteristics: Floats
    """(n_tiles, 2): size and place, NaN where the table gives none."""
    recipe: Recipe


def tile_examples(recipe: Recipe, table: Table) -> TileExamples:
    """One example for each labelled tile, with the sound tiles' reference and each defect's size and place."""
    if recipe.inputs:
        raise InputError("A tile model computes its own parameters. Leave `inputs` out.", "inputs")
    if len(recipe.sounds) > 1:
        raise InputError("A tile model has one sound class, by which it measures every tile. Name one.", "sound")
    tiles = gather_tiles(table)
    column, sound = table.find(recipe.label or LABEL), next(iter(recipe.sounds), SOUND)
    texts = [sound if text and match_key(text) == match_key(sound) else text for text in label_texts(table, column)]
    label_of, problems = _tile_labels(table, column, tiles, texts)
    warnings = left_out_warnings(problems)
    # In order of name, so that the order of the rows changes nothing.
    chosen = np.array(sorted(label_of, key=lambda tile: tiles.names[tile] or ""), dtype=np.int64)
    source = f"{table.source}, column {column!r}"
    labels = read_labels([label_of[tile] for tile in chosen], [sound], source, "tiles", warnings)
    chosen = chosen[labels.kept]
    s, is_sound = tiles.s[np.searchsorted(tiles.usable, chosen)], labels.y == labels.sounds[0]
    rows = np.array([tiles.rows[tile] for tile in chosen])

    reference = fit_reference(s, is_sound)
    x = TileFeatures(reference)(s)
    inputs = [Variable.describing(each.name, x[:, index], each.unit) for index, each in enumerate(PARAMETERS)]
    group = table.find(recipe.group) if recipe.group else None
    named = table.take(rows[:, 0]).texts(group) if group else None
    # Sorted, a tile's readings are the same from any starting position, so a copy is found under any name.
    groups = fold_groups(np.sort(s.view(np.float64), axis=1).reshape(len(s), -1), named)
    characteristics = np.column_stack([_per_tile(table, name, rows, warnings) for name in CHARACTERISTICS])
    examples = Examples(
        noun="tiles",
        ids=[tiles.names[tile] for tile in chosen],
        inputs=inputs,
        names=FEATURES,
        classes=labels.classes,
        sounds=labels.sounds,
        y=labels.y,
        groups=groups,
        folds=deal_folds(labels, groups, recipe.seed, "tiles"),
        features=partial(_feature_sets, s, is_sound),
        domain_floor=_DOMAIN_FLOOR,
        notes=[],
        warnings=warnings + labels.warnings,
    )
    resolved = recipe.model_copy(update={"label": column, "sound": sound, "group": group})
    return TileExamples(examples, s, reference, characteristics, resolved)


def _feature_sets(s: Complexes, is_sound: Bools, train: Ints) -> FeatureSets:
    return FeatureSets(TileFeatures(fit_reference(s[train], is_sound[train]))(s), *_PREPROCESSORS)


def _tile_labels(table: Table, column: str, tiles: Tiles, texts: list[str | None]) -> tuple[dict[int, str], Problems]:
    """The label of each tile that can be used, and why the others can't. One of a tile's rows may label it."""
    label_of, problems = {}, dict(tiles.problems)
    for tile in tiles.usable:
        given = sorted({text for row in tiles.rows[tile] if (text := texts[row])})
        if len(given) == 1:
            label_of[tile] = given[0]
        else:
            fault = f"is labelled both {given[0]!r} and {given[1]!r}" if given else "has no label"
            problems[tile] = f"{table.where(tiles.rows[tile][0], column)}: tile {tiles.names[tile]!r} {fault}"
    return label_of, problems


def _per_tile(table: Table, column: str, rows: Ints, warnings: list[str]) -> Floats:
    """The one number that each tile's rows, (n_tiles, 4), give in an optional column, or else NaN."""
    if not table.has(column):
        return np.full(len(rows), np.nan)
    values, faults = table.numbers(column)
    faults |= too_large(table, [column], values[:, None])
    values = np.where(np.isin(np.arange(len(values)), list(faults)), np.nan, values)
    texts = table.texts(column)
    low, high = np.fmin.reduce(values[rows], axis=1), np.fmax.reduce(values[rows], axis=1)
    problems = {row: fault for row, fault in faults.items() if texts[row] is not None}
    problems |= {row: f"{table.where(row, column)}: the tile's rows disagree" for row in rows[low < high, 0].tolist()}
    if problems:
        warnings.append(f"Sizing leaves out {len(problems)} values. The first: {problems[min(problems)]}")
    return np.where(low == high, low, np.nan)
