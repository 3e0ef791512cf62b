"""From a trace to what an RF engineer would name: levels in bands, resonances, phase and group delay."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from expert.errors import InputError
from expert.instruments.feature_plan import Resonance, TracePlan
from expert.instruments.frequency import frequency_text, frequency_unit
from expert.instruments.traces import SweepFile, Trace, band_text
from expert.types import Complexes, Floats

DRAWN_POINTS = 201
RESONANCE_FREQUENCY = " resonance frequency "
"""Part of the name of every feature that is a resonance's frequency."""

_SHORT_BY = 0.002  # of the band: what rounding, or a point less, may take off an end


class TraceFeatures:
    """The features of one of a plan's traces."""

    def __init__(self, plan: TracePlan) -> None:
        self.plan, self.grid = plan, plan.grid()
        self.unit, self._unit_hz = frequency_unit(self.grid[-1])
        self._width_unit, self._width_unit_hz = frequency_unit(self._unit_hz / 1e3)
        self._level_edges = band_edges(plan.points, plan.bands)
        self._drawn = np.linspace(self.grid[0], self.grid[-1], min(DRAWN_POINTS, plan.points))
        self.names = tuple(self._names())

    def trace_in(self, sweep: SweepFile) -> Trace:
        """The file's trace on the plan's grid. Raises InputError if it has another parameter or band."""
        plan, grid = self.plan, self.grid
        trace = next((each for each in sweep.traces if each.name == plan.name), None)
        if trace is None or (trace.form == "as written") != (plan.form == "as written"):
            held = ", ".join(_called(each) for each in sweep.traces)
            fault = f"{sweep.source} holds {held}, and the model takes {_called(plan)}."
            raise InputError(f"{fault} Save it as in training.")
        if plan.form == "complex" != trace.form:
            raise InputError(f"{sweep.source} has no phase for {plan.name}, which the model takes. Save it with one.")
        known, slack = trace.frequencies_hz, _SHORT_BY * (grid[-1] - grid[0])
        if known[0] > grid[0] + slack or known[-1] < grid[-1] - slack:
            raise InputError(
                f"{sweep.source} sweeps {plan.name} from {trace.band}, and the model takes "
                f"{band_text(grid[0], grid[-1])}. Set the analyser to that band."
            )
        values = np.abs(trace.values) if plan.form == "magnitude" else trace.values
        if len(known) != len(grid) or np.abs(known - grid).max() > 1e-3 * np.diff(grid).min():
            self._check_steps(known, sweep.source)
            values = _resampled(known, values, grid)
        return Trace(plan.name, plan.form, grid, np.abs(values) if plan.form == "magnitude" else values)

    def of(self, trace: Trace) -> list[float]:
        """A value for each of `names`, from a trace on the plan's grid."""
        values: list[float] = []
        levels = trace.levels
        for resonance in self.plan.resonances:
            frequency_hz, depth, width_hz = _resonance(trace, levels, resonance)
            values += [frequency_hz / self._unit_hz, depth, width_hz / self._width_unit_hz]
        values += (np.add.reduceat(levels, self._level_edges[:-1]) / np.diff(self._level_edges)).tolist()
        typicals = self.plan.phases_deg
        for typical, (degrees, delay_s) in zip(typicals, phases(trace, len(typicals)), strict=True):
            values += [typical + (degrees - typical + 180) % 360 - 180, delay_s * 1e9]
        return values

    def drawing(self, trace: Trace) -> list[float]:
        """The trace's levels at evenly spaced frequencies, few enough to keep with every inspection."""
        return [float(f"{level:.4g}") for level in np.interp(self._drawn, self.grid, trace.levels).tolist()]

    def _names(self) -> Iterator[str]:
        name, level = self.plan.name, "" if self.plan.form == "as written" else " (dB)"
        places = _distinct_texts([each.typical_hz / self._unit_hz for each in self.plan.resonances], 2)
        for resonance, place in zip(self.plan.resonances, places, strict=True):
            stem = f"{name} {place} {self.unit} resonance"
            yield f"{name} {place} {self.unit}{RESONANCE_FREQUENCY}({self.unit})"
            yield f"{stem} {'depth' if resonance.shape == 'dip' else 'height'}{level}"
            yield f"{stem} width ({self._width_unit})"
        yield from (f"{name} {band} level{level}" for band in self._bands(self.plan.bands))
        for band in self._bands(len(self.plan.phases_deg)):
            yield from (f"{name} {band} phase (deg)", f"{name} {band} group delay (ns)")

    def _bands(self, count: int) -> list[str]:
        edges = np.interp(np.linspace(0, 1, count + 1), np.linspace(0, 1, len(self.grid)), self.grid)
        texts = _distinct_texts(list(edges / self._unit_hz), 3)
        return [f"{low} to {high} {self.unit}" for low, high in pairwise(texts)]

    def _check_steps(self, known: Floats, source: str) -> None:
        """Refuse a sweep whose steps are so coarse that a resonance would seem shallower than it is."""
        grid = self.grid
        ours, theirs = np.gradient(grid), np.diff(known)[(np.searchsorted(known, grid) - 1).clip(0, len(known) - 2)]
        allowed = np.maximum(1.5 * ours, (grid[-1] - grid[0]) / (4 * self.plan.bands))
        for each in self.plan.resonances:
            near = np.abs(grid - each.typical_hz) <= each.typical_width_hz + ours
            allowed[near] = np.maximum(1.5 * ours[near], each.typical_width_hz / 3)
        if (theirs > allowed).any():
            step = frequency_text(float(f"{theirs[theirs > allowed].max():.3g}"))
            raise InputError(
                f"{source} steps by {step}, too coarsely to show what the model learned from {len(grid)} points. "
                "Sweep in finer steps."
            )


def unit_of(name: str) -> str | None:
    """The unit that a feature's name ends with, in brackets."""
    return name[:-1].rpartition("(")[2] if name.endswith(")") else None


def band_edges(points: int, bands: int) -> NDArray[np.int64]:
    """Where each band's run of points starts, and then where the last ends."""
    return np.linspace(0, points, bands + 1).round().astype(np.int64)


def phases(trace: Trace, bands: int) -> Iterator[tuple[float, float]]:
    """For each band, the phase at its middle in degrees, and the group delay in seconds.

    Points weigh by their size, since the phase in a null is noise.
    """
    for start, stop in pairwise(band_edges(len(trace.values), bands).tolist()):
        hertz, values = trace.frequencies_hz[start:stop], trace.values[start:stop]
        slope = _phase_slope(hertz, values)
        derotated = values * np.exp(-1j * slope * (hertz - hertz.mean()))
        yield float(np.angle(derotated.sum(), deg=True)), -slope / (2 * np.pi)


def smoothed(values: Floats, points: int) -> Floats:
    """A moving mean over an odd number of points near `points`."""
    if (half := min(points, len(values)) // 2) < 1:
        return values
    sums = np.cumsum(np.pad(values, (half + 1, half), mode="edge"))
    return (sums[2 * half + 1 :] - sums[: -2 * half - 1]) / (2 * half + 1)


def _resonance(trace: Trace, levels: Floats, resonance: Resonance) -> tuple[float, float, float]:
    """A resonance's frequency, its depth from the other extreme of its window, and its half-power width."""
    start, stop = np.searchsorted(trace.frequencies_hz, [resonance.low_hz, resonance.high_hz])
    window = slice(max(min(start, stop - 2), 0), max(stop + 1, 3))
    hertz, sign = trace.frequencies_hz[window], -1 if resonance.shape == "dip" else 1
    is_written = trace.form == "as written"
    step = (hertz[-1] - hertz[0]) / (len(hertz) - 1)
    # On a fine grid the extreme point is wherever the noise puts it, unless the trace is smoothed first.
    raw = levels[window] if is_written else 10 ** (levels[window] / 10)
    span = int(resonance.typical_width_hz / step / 6)
    power = smoothed(raw, span)
    # Adding back the smoothed remainder restores the tip that a moving mean flattens.
    power = (power + smoothed(raw - power, span)).clip(raw.min(), raw.max())
    depth = np.ptp(power) if is_written else 10 * np.log10(max(power.max(), 1e-20) / max(power.min(), 1e-20))
    height = sign * power - (sign * power).min()
    top = int(height.argmax())
    centre = hertz[top]
    if 0 < top < len(hertz) - 1 and (three := height[top - 1 : top + 2]).min() > 0:
        # The reciprocal of a resonance's power is a parabola, whose vertex lies between the points.
        curve, slope, _ = np.polyfit((hertz[top - 1 : top + 2] - centre) / step, height[top] / three, 2)
        centre -= step * slope / (2 * curve) if curve > 1e-12 else 0
    half, ends = height[top] / 2, []
    for side in (slice(top, None), slice(top, None, -1)):
        past = np.flatnonzero(height[side] < half)[:1]
        pair = [past[0], past[0] - 1] if len(past) else [-1, -1]
        ends.append(np.interp(half, height[side][pair], hertz[side][pair]))
    return float(centre), float(depth), float(ends[0] - ends[1])


def _phase_slope(hertz: Floats, values: Complexes) -> float:
    """The phase's slope in radians per hertz: roughly from a lag of one point, which can't wrap, then from longer."""
    slope = 0.0
    for lag in dict.fromkeys((1, max(len(hertz) // 64, 1), max(len(hertz) // 8, 1))):
        steps = hertz[lag:] - hertz[:-lag]
        is_even = abs(slope) * np.ptp(steps) < 1e-9  # one exponential then does for all the points
        turns = values[lag:] * values[:-lag].conj() * np.exp(-1j * slope * (steps[0] if is_even else steps))
        if (weight := np.abs(turns)).any():
            slope += float(np.angle(turns.sum()) / np.average(steps, weights=weight))
    return slope


def _resampled(known: Floats, values: NDArray[Any], grid: Floats) -> NDArray[Any]:
    """Interpolate onto `grid` by the cubic through the four nearest points, with a cable's delay taken out."""
    slope = 1j * _phase_slope(known, values) if np.iscomplexobj(values) else 0.0
    count, at = min(4, len(known)), grid.clip(known[0], known[-1])
    near = (np.searchsorted(known, at) - count // 2).clip(0, len(known) - count) + np.arange(count)[:, None]
    places, weights = known[near], np.ones(near.shape)
    for other in range(1, count):
        others = np.roll(places, other, axis=0)
        weights *= (at - others) / (places - others)
    derotated = values * np.exp(-slope * (known - known[0]))
    return (weights * derotated[near]).sum(axis=0) * np.exp(slope * (grid - known[0]))


def _called(trace: Trace | TracePlan) -> str:
    return f"{trace.name} with no stated format" if trace.form == "as written" else trace.name


def _distinct_texts(values: list[float], least_digits: int) -> list[str]:
    """The values as text, with the fewest digits that tell them apart."""
    spellings = ([f"{float(f'{value:.{digits}g}'):.15g}" for value in values] for digits in range(least_digits, 18))
    return next((texts for texts in spellings if len(set(texts)) == len(values)), list(map(repr, values)))
