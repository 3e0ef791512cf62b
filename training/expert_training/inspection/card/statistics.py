"""What a card says of the training rows: each class's values, the sound ranges, and what reasons and gaps need."""

from collections.abc import Callable
from typing import Any

import numpy as np

from expert.inference.inspection.card import Reference, Z
from expert.inference.inspection.reasons.counterfactuals import with_inputs
from expert.inference.inspection.tiles.features import TileFeatures
from expert.inference.inspection.tiles.parameters import to_polar, with_parameters
from expert.types import Complexes, Floats, Ints
from expert_models.inspection.calibrated import DEFECT_SCORE
from expert_training.inspection.gaps import gap_fills, most_gaps, typical_value
from expert_training.inspection.selection.selection import ClassifierSelection

_PAIRS = 16

_Changed = Callable[[Ints, Ints, Floats], Floats]
"""Gives the features of some examples with one input changed in each, from (examples, inputs, new values)."""


def class_fields(selection: ClassifierSelection) -> dict[str, Any]:
    """The card's fields that describe each class. Gaps play no part in them."""
    examples = selection.examples
    x = selection.features.x[:, : len(examples.inputs)]
    members = {name: x[examples.y == index] for index, name in enumerate(examples.classes)}
    summaries = {name: _summary(rows, x) for name, rows in members.items()}
    fields = {
        "class_counts": {name: len(rows) for name, rows in members.items()},
        "class_means": {name: summary[0].tolist() for name, summary in summaries.items()},
        "class_sds": {name: summary[1].tolist() for name, summary in summaries.items()},
        "level_shares": {
            variable.name: {
                name: np.mean(rows[:, column, None] == np.arange(len(variable.levels)), axis=0).tolist()
                for name, rows in members.items()
            }
            for column, variable in enumerate(examples.inputs)
            if variable.levels
        },
    }
    if examples.sounds:
        mean, sd, least, most = _summary(x[examples.is_sound], x)
        ends = np.clip([mean - Z * sd, mean + Z * sd], least, most)
        fields["sound_ranges"] = ends.T.tolist()
    return fields


def _summary(rows: Floats, every: Floats) -> Floats:
    """Each column's mean, SD, minimum and maximum, (4, n_columns). One that is empty in `rows` uses `every`."""
    summary = np.empty((4, rows.shape[1]))
    for column, values in enumerate(rows.T):
        values = every[:, column] if np.isnan(values).all() else values
        known = values[~np.isnan(values)]
        summary[:, column] = known.mean(), known.std(ddof=min(1, len(known) - 1)), known.min(), known.max()
    return summary


def table_fields(selection: ClassifierSelection) -> dict[str, Any]:
    """The fields by which a table's classifier answers rows with gaps, and finds its reasons."""
    x = selection.features.x
    return {"most_gaps": most_gaps(x), **_reason_fields(selection, lambda rows, *change: with_inputs(x[rows], *change))}


def tile_fields(selection: ClassifierSelection, s: Complexes, reference: Reference) -> dict[str, Any]:
    """The fields by which a tile inspector finds its reasons. `s` holds the examples' scattering matrices."""
    features = TileFeatures(reference)
    polar = to_polar(s, features.sound_phase)
    return _reason_fields(selection, lambda rows, *change: features.of_polar(with_parameters(polar[rows], *change)))


def _reason_fields(selection: ClassifierSelection, changed: _Changed) -> dict[str, Any]:
    examples, fields = selection.examples, {}
    x = selection.features.x[:, : len(examples.inputs)]
    if examples.sounds:
        fields["sound_values"] = list(map(typical_value, x[examples.is_sound].T, examples.inputs))
        fields["reliance"] = [1.0] * x.shape[1]
    if examples.sounds and not examples.is_sound.all():
        fields["gap_fills"] = gap_fills(x, examples.y, examples.is_sound, examples.inputs).tolist()
        fields["reliance"] = _reliance(selection, changed).tolist()
    return fields


def _reliance(selection: ClassifierSelection, changed: _Changed) -> Floats:
    """Each input's permutation importance: how far the defect score moves when sound and defective swap values."""
    x, is_sound, n_inputs = selection.features.x, selection.examples.is_sound, len(selection.examples.inputs)
    sound, defective = (
        rows[np.linspace(0, len(rows) - 1, _PAIRS).astype(int)] for rows in map(np.flatnonzero, (is_sound, ~is_sound))
    )
    rows, partners = np.append(sound, defective), np.append(defective, sound)
    before, moves = selection.classifier.outputs(x[rows])[DEFECT_SCORE], []
    for block in np.array_split(np.arange(n_inputs), -(-n_inputs // 64)):
        columns = block.repeat(len(rows))
        swapped = changed(np.tile(rows, len(block)), columns, x[np.tile(partners, len(block)), columns])
        after = selection.classifier.outputs(swapped)[DEFECT_SCORE]
        moves.append(np.abs(after.reshape(len(block), -1) - before).mean(axis=1))
    return np.concatenate(moves).round(9)
