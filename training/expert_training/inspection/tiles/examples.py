"""How a labelled tile table becomes examples."""

from functools import partial
from typing import NamedTuple

import numpy as np

from expert.errors import InputError
from expert.findings import Finding, warning
from expert.inference.inspection.card import Reference, TileCard
from expert.inference.inspection.tiles import features
from expert.inference.inspection.tiles.parameters import PARAMETERS
from expert.inference.inspection.tiles.table import Tiles, gather_tiles
from expert.inference.variables import Variable, too_large
from expert.instruments.tiles.columns import CHARACTERISTICS, LABEL, SOUND
from expert.tables import Table, match_key
from expert.types import Bools, Complexes, Floats, Ints, Problems
from expert_models.inspection.preprocessing import Preprocessor
from expert_models.inspection.tile_reference import fit_reference
from expert_training.fitting.columns import left_out_findings, names_row
from expert_training.fitting.cross_validation import fold_groups
from expert_training.inspection.examples import Examples, FeatureSets, assign_folds, encode_labels, label_texts
from expert_training.inspection.families import LEARNED_INTERVALS
from expert_training.recipe import Recipe

_DOMAIN_FLOOR = 1.0  # the variance of sound tiles, since the modes are in those units
_COLUMNS = range(len(PARAMETERS)), features.READABLE_COLUMNS, features.INVARIANT_COLUMNS, features.NOVELTY_COLUMNS
# A defect's type shows in the proportions of the invariants, whatever its size. On production tables, weighted sums
# gained nothing over the plain columns.
_HYPERPARAMETERS = {LEARNED_INTERVALS: {"sum_terms": 4, "most_cuts": 50, "rounds": 120}}
_KINDS = {
    "moduli": "_modulus_",
    "phases": "_phase_",
    "P1, mean": "_mean",
    "P2, quarter turn": "_quarter",
    "P3, half turn": "_half",
}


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
    findings = left_out_findings(table, problems)
    chosen, labels = encode_labels(label_of, [sound], f"{table.source}, column {column!r}", TileCard.noun, findings)
    s = tiles.s[np.searchsorted(tiles.usable, chosen)]
    rows = np.array([tiles.rows[tile] for tile in chosen])

    reference = fit_reference(s, labels.is_sound)
    x = features.TileFeatures(reference)(s)
    inputs = [Variable.describing(each.name, x[:, index], each.unit) for index, each in enumerate(PARAMETERS)]
    group = table.find(recipe.group) if recipe.group else None
    named = table.take(rows[:, 0]).texts(group) if group else None
    # Sorted, a tile's readings are the same from any starting position, so a copy is found under any name.
    groups = fold_groups(np.sort(s.view(np.float64), axis=1).reshape(len(s), -1), named)
    characteristics = np.column_stack([_per_tile(table, name, rows, findings) for name in CHARACTERISTICS])
    examples = Examples(
        **vars(labels),
        ids=[tiles.names[tile] for tile in chosen],
        inputs=inputs,
        names=features.FEATURES,
        groups=groups,
        folds=assign_folds(labels, groups, recipe.seed),
        features=partial(_feature_sets, s, labels.is_sound),
        findings=findings,
        domain_floor=_DOMAIN_FLOOR,
        hyperparameters=_HYPERPARAMETERS,
        input_kinds={kind: [i for i, each in enumerate(inputs) if mark in each.name] for kind, mark in _KINDS.items()},
    )
    resolved = recipe.model_copy(update={"label": column, "sound": sound, "group": group})
    return TileExamples(examples, s, reference, characteristics, resolved)


def _feature_sets(s: Complexes, is_sound: Bools, train: Ints) -> FeatureSets:
    x = features.TileFeatures(fit_reference(s[train], is_sound[train]))(s)
    return FeatureSets(x, *map(Preprocessor.of, _COLUMNS))


def _tile_labels(table: Table, column: str, tiles: Tiles, texts: list[str | None]) -> tuple[dict[int, str], Problems]:
    """The label of each usable tile, and by row why the others can't be used. One of a tile's rows may label it."""
    label_of, problems = {}, {}
    for tile, problem in tiles.problems.items():
        rows = tiles.rows[tile]
        problems[next((row for row in rows if names_row(table, row, problem)), rows[0])] = problem
    # In order of name, so that the order of the rows changes nothing.
    for tile in sorted(tiles.usable, key=lambda tile: tiles.names[tile] or ""):
        given = sorted({text for row in tiles.rows[tile] if (text := texts[row])})
        if len(given) == 1:
            label_of[tile] = given[0]
        else:
            fault = f"is labelled both {given[0]!r} and {given[1]!r}" if given else "has no label"
            row = tiles.rows[tile][0]
            problems[row] = f"{table.where(row, column)}: tile {tiles.names[tile]!r} {fault}"
    return label_of, problems


def _per_tile(table: Table, column: str, rows: Ints, findings: list[Finding]) -> Floats:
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
        message = f"Sizing leaves out {len(problems)} values. The first: {problems[min(problems)]}"
        findings.append(warning("sizes_left_out", message, column=column, count=len(problems)))
    return np.where(low == high, low, np.nan)
