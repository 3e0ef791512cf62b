"""Choosing the features from a sample of the files. No label is looked at, so cross-validation stays fair."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.signal import find_peaks, peak_widths

from expert.errors import InputError
from expert.inference.sweeps.features import phases, smoothed
from expert.inference.sweeps.parts import PartFile
from expert.instruments.analyser_files.reading import as_sweep
from expert.instruments.feature_plan import FeaturePlan, Resonance, TracePlan
from expert.instruments.traces import SweepFile, Trace
from expert.tables import ReadOptions
from expert.types import Floats

_SAMPLE = 30
_FEWEST_POINTS = 3
_MOST_TRACES = 8
# Levels, phases and resonances for all traces together. A smooth function of a number needs fewer than classes do.
_FOR_CLASSES, _FOR_A_NUMBER = (32, 4, 6), (6, 2, 2)
_PROMINENCE = 0.1  # of the trace's whole range
_NOISE_SDS = 8  # the least prominence, in standard deviations of the noise


def plan_features(
    files: Sequence[PartFile], read: ReadOptions, statements: Sequence[str], is_number: bool
) -> FeaturePlan:
    """Plan the features for the traces and the grid that most of the sampled files have."""
    sweeps, faults = [], []
    for index in np.unique(np.linspace(0, len(files) - 1, _SAMPLE).round().astype(int)).tolist():
        try:
            sweeps.append(as_sweep(files[index].open(read)).stated(statements))
        except InputError as error:
            faults.append(error)
    if not sweeps:
        raise faults[0]
    usual = Counter(map(_layout, sweeps)).most_common(1)[0][0]
    sweeps = [sweep for sweep in sweeps if _layout(sweep) == usual]
    named = {statement.partition(":")[0] for statement in statements}
    if absent := named - {trace.name for trace in sweeps[0].traces}:
        held = ", ".join(trace.name for trace in sweeps[0].traces)
        message = f"{sweeps[0].source} holds {held}, and no {min(absent)}."
        raise InputError(message, "trace", code="trace_absent", remedy="Mend --trace.", parameter=min(absent))
    chosen = [index for index, trace in enumerate(sweeps[0].traces) if trace.name in named or not named][:_MOST_TRACES]
    if (points := min(len(sweeps[0].traces[index].values) for index in chosen)) < _FEWEST_POINTS:
        raise InputError(f"{sweeps[0].source} has only {points} frequencies. Put such values in a table, a row a part.")
    counts = [max(count // len(chosen), 1) for count in (_FOR_A_NUMBER if is_number else _FOR_CLASSES)]
    traces = [_trace_plan([sweep.traces[index] for sweep in sweeps], *counts) for index in chosen]
    return FeaturePlan(traces=tuple(traces), statements=tuple(statements))


def _layout(sweep: SweepFile) -> tuple[tuple[object, ...], ...]:
    return tuple((trace.name, trace.form, trace.band, len(trace.values)) for trace in sweep.traces)


def _trace_plan(traces: list[Trace], n_levels: int, n_phases: int, n_resonances: int) -> TracePlan:
    first, points = traces[0], len(traces[0].values)
    grid = first.frequencies_hz
    is_even = np.abs(grid - np.linspace(grid[0], grid[-1], points)).max() <= 1e-3 * np.diff(grid).min()
    n_phases = max(min(n_phases, points // 8), 1) if first.form == "complex" else 0
    degrees = np.array([[phase for phase, _ in phases(trace, n_phases)] for trace in traces])
    levels = np.array([trace.levels for trace in traces])
    # A mean of the traces would smear a resonance that moves, so the most typical real one is looked at.
    typical = levels[np.abs(levels - np.median(levels, axis=0)).mean(axis=1).argmin()]
    return TracePlan(
        name=first.name,
        form=first.form,
        points=points,
        frequencies_hz=tuple((grid[[0, -1]] if is_even else grid).tolist()),
        bands=min(n_levels, max(points // 3, 1)),
        resonances=_resonances(first, typical, n_resonances),
        phases_deg=tuple(np.angle(np.exp(1j * np.radians(degrees)).sum(axis=0), deg=True).round().tolist()),
    )


def _resonances(trace: Trace, levels: Floats, most: int) -> tuple[Resonance, ...]:
    """The most prominent dips, or the peaks if they are sharper. Each one's window ends where the next begins."""
    levels = smoothed(levels, len(levels) // 2000)
    noise = np.median(np.abs(np.diff(levels, 3))) / 3 if len(levels) > 30 else 0.0
    least = max(_PROMINENCE * np.ptp(levels), _NOISE_SDS * noise, 1e-9)
    found = {sign: find_peaks(sign * levels, prominence=least, width=0) for sign in (-1, 1)}
    sharpness = {sign: (each["prominences"] ** 2 / each["widths"]).max(initial=0) for sign, (_, each) in found.items()}
    sign = -1 if trace.name in ("S11", "S22") or sharpness[-1] >= sharpness[1] else 1
    tops, properties = found[sign]
    if not len(tops):
        return ()
    grid, height = trace.frequencies_hz, sign * levels
    edges = [0, *(low + int(height[low:high].argmin()) for low, high in pairwise(tops.tolist())), len(grid) - 1]
    power = height if trace.form == "as written" else sign * 10 ** (levels / 10)
    widths_hz = np.maximum(peak_widths(power, tops)[0], 1) * np.gradient(grid)[tops]
    return tuple(
        Resonance(
            shape="dip" if sign < 0 else "peak",
            low_hz=grid[edges[index]],
            high_hz=grid[edges[index + 1]],
            typical_hz=grid[tops[index]],
            typical_width_hz=widths_hz[index],
        )
        for index in sorted(np.argsort(-properties["prominences"], kind="stable")[:most].tolist())
    )
