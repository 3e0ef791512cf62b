"""How a healthy sensor's readings repeat, and how steady its gain looks: the limits that a station checks against."""

from collections.abc import Sequence

import numpy as np

from expert.inference.inspection.sensor.gain import GainVote, as_amplitudes, is_decibels
from expert.inference.inspection.sensor.limits import N_VOTES, WINDOW, GainLimit, SensorLimits
from expert.inference.variables import Variable
from expert.types import Floats, Ints

_FEWEST_ROWS = 20
_FEWEST_VALUES = 8  # an input with fewer is a setting or a grade
_FEWEST_MEASURED_VALUES = 20
_SERIAL_MARGIN = 4  # neighbours on a line are more alike than any two training items
_COMMON_SHARE = 0.05
_MOST_COMMON_VALUES = 3
_RIDGE = 1e-4  # of each input's variance
_LEAST_GAIN_ERROR = 0.03
_GAIN_SDS = 4.0
_N_BLOCKS = 5
_NO_AMPLITUDES = ("deg", "rad", "°", "hz", "khz", "mhz", "ghz", "ns")


def fit_sensor_limits(x: Floats, inputs: Sequence[Variable], folds: Ints) -> SensorLimits:
    """The sensor checks' limits, from the training items' inputs, (n_items, n_inputs), in their given order."""
    readings = x.astype(np.float32).astype(np.float64) + 0.0
    readings[np.isnan(readings)] = np.inf  # so that gaps count as equal
    _, firsts, items = np.unique(readings, axis=0, return_index=True, return_inverse=True)
    distinct = readings[np.sort(firsts)]
    n_values = [0 if each.levels else len(np.unique(values)) for each, values in zip(inputs, distinct.T, strict=True)]
    numeric = [column for column, count in enumerate(n_values) if count >= _FEWEST_VALUES]
    measured = [column for column, count in enumerate(n_values) if count >= _FEWEST_MEASURED_VALUES]
    probabilities, common_values, clipping = [1.0] * len(inputs), {}, []
    for column in measured:
        levels, counts = np.unique(distinct[:, column], return_counts=True)
        # Gaps come in spells, so an input that had any may have more.
        is_common = (counts >= max(_COMMON_SHARE * len(distinct), 3)) | np.isinf(levels)
        if _is_held(levels[~is_common], counts[~is_common]):
            continue
        clipping.append(column)
        if np.isfinite(common := levels[is_common]).sum() <= _MOST_COMMON_VALUES:
            others = distinct[~np.isin(distinct[:, column], common), column]
            probabilities[column] = _repeat_probability(others, _SERIAL_MARGIN)
            common_values[column] = tuple(None if np.isinf(level) else level for level in common.tolist())
    return SensorLimits(
        repeat_chances=tuple(probabilities),
        common_values={column: values for column, values in common_values.items() if values},
        measured=tuple(measured),
        clipping=tuple(clipping),
        copy_chance=_repeat_probability(items.ravel().astype(np.float64), 1) if numeric else 1.0,
        gain=_gain_limit(x, inputs, numeric, folds) if len(distinct) >= _FEWEST_ROWS else None,
    )


def _is_held(levels: Floats, counts: Ints) -> bool:
    """Whether items share a value because it is held for a whole lot, and not because it is rounded.

    Rounding gives a value about as many neighbours, one step away on each side, as it gives it twins.
    """
    twins = counts @ (counts - 1) / 2
    if len(levels) < 2 or twins < counts.sum() / 2:
        return len(levels) < 2
    steps = np.log(np.diff(levels)).round(2)
    sizes, times = np.unique(steps, return_counts=True)
    is_next = steps <= sizes[times.argmax()] + 0.1
    return bool(times.max() < len(steps) / 5 or counts[1:][is_next] @ counts[:-1][is_next] < twins / 2)


def _repeat_probability(values: Floats, margin: float) -> float:
    """The probability that a value repeats: the largest estimate among any two items, neighbours and spells."""
    n_items, counts = len(values), np.unique(values, return_counts=True)[1]
    between_any = (counts @ (counts - 1) + 2) / (n_items * n_items)
    commonest = (counts.max() - 2) / n_items
    # A value that stays for a spell repeats more surely after its first repeat.
    same = values[1:] == values[:-1]
    after_a_repeat = max((same[1:] & same[:-1]).sum() - 1, 0) / max(same.sum(), 1)
    near = max(np.mean(values[lag:] == values[:-lag]) for lag in range(1, min(WINDOW, n_items // 2) + 1)) - 2 / n_items
    return float(f"{min(max(margin * max(between_any, commonest, near), after_a_repeat), 1.0):.3g}")


def _gain_limit(x: Floats, inputs: Sequence[Variable], numeric: list[int], folds: Ints) -> GainLimit | None:
    """The gain check, whose limit is the worst held-out error in the model's folds and in consecutive blocks."""
    amplitude_like = (each for each in numeric if (inputs[each].typed_unit or "").casefold() not in _NO_AMPLITUDES)
    columns = [column for column in amplitude_like if inputs[column].gap_share < 0.02]
    if len(columns) < N_VOTES:
        return None
    amplitudes = as_amplitudes(x[:, columns], [at for at, column in enumerate(columns) if is_decibels(inputs[column])])
    # The steadiest inputs are dealt out first, so that each vote gets its share of them.
    order = (np.nanstd(amplitudes, axis=0) / (np.abs(np.nanmean(amplitudes, axis=0)) + 1e-300)).argsort(kind="stable")
    amplitudes, columns = amplitudes[:, order], [columns[at] for at in order]
    errors: list[float] = []
    for split in (folds, np.arange(len(x)) * _N_BLOCKS // len(x)):
        for fold in np.unique(split):
            errors += GainVote(_fit_gain(amplitudes[split != fold], columns, 0), inputs)(x[split == fold])
    limit = max(np.abs(errors).max(), _GAIN_SDS * np.sqrt(np.mean(np.square(errors))), _LEAST_GAIN_ERROR)
    return _fit_gain(amplitudes, columns, float(f"{limit:.3g}")) if limit < 1 else None


def _fit_gain(amplitudes: Floats, columns: list[int], limit: float) -> GainLimit:
    """Generalised least squares: each vote's weights give the least variance among those that follow a gain."""
    known = np.ma.masked_invalid(amplitudes)
    centre = known.mean(axis=0).filled(0)
    deviations = (known - centre).filled(0)
    scale = np.maximum(deviations.std(axis=0), 1e-6 * np.abs(centre) + 1e-300)
    weights = np.empty(len(columns))
    for vote in range(N_VOTES):
        own = slice(vote, None, N_VOTES)
        z, direction = deviations[:, own] / scale[own], centre[own] / scale[own]
        solved = np.linalg.solve(z.T @ z / len(z) + _RIDGE * np.eye(len(direction)), direction)
        weights[own] = solved / scale[own] / max(solved @ direction, 1e-12)
    return GainLimit(
        columns=tuple(columns), centre=tuple(centre.tolist()), weights=tuple(weights.tolist()), limit=limit
    )
