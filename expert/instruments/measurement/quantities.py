"""The quantities that follow from a scattering matrix, with standard deviations.

Uncertainty is propagated to first order by finite differences: everything is worked out again with one independent
error at a time a small step off, and the changes add in quadrature. That keeps every correlation, such as that of a
calibration shared by S11 and S12.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from expert.errors import InputError
from expert.findings import Finding, note
from expert.formulas import microwave
from expert.formulas.microwave_slab import LOSS_TANGENTS, Line, newton_step, slab_roots
from expert.instruments.frequency import frequency_text
from expert.instruments.phasors import ELEMENTS, phasor_columns
from expert.instruments.setup import Setup
from expert.types import Complexes, Floats, Row

STEP = 1e-4
"""In standard deviations: small enough to give a derivative, and large enough for float64."""

_AGREEMENT = 0.2
_LEAST_PERMITTIVITY = 0.9  # air, less an error of measurement

_Columns: TypeAlias = dict[str, Floats]


@dataclass(frozen=True)
class _Sample:
    """The measured values, each of which may be in error."""

    matrices: Complexes  # (rows, ports, ports)
    offsets_m: Floats  # (ports,)
    thickness_m: float

    def at_face(self, line: Line) -> Complexes:
        way = self.offsets_m[:, None] + self.offsets_m
        return self.matrices * np.exp(1j * line.wavenumber * way)

    def reflections(self, line: Line) -> Complexes:
        return np.diagonal(self.at_face(line), axis1=1, axis2=2)


def derive(
    matrices: Complexes, disturbed: list[Complexes], frequency_hz: float, setup: Setup
) -> tuple[list[Row], list[Finding]]:
    """A result for each of the `matrices`, (rows, ports, ports), and notes on them.

    `disturbed` holds the matrices again, one `STEP` off, for each of the instrument's own errors.
    """
    line = _line(frequency_hz, setup)
    ports = matrices.shape[-1]
    sample = _Sample(matrices, np.array(setup.offset_mm[:ports]) / 1000, (setup.thickness_mm or 0) / 1000)
    others = [replace(sample, matrices=off) for off in disturbed] + list(_stated_errors(sample, setup))

    columns = {"frequency_hz": np.full(len(matrices), frequency_hz)} | _with_sd(_elements, sample, others)
    by_port = _with_sd(lambda one: microwave.reflection_quantities(one.reflections(line)), sample, others)
    if setup.thickness_mm is None:
        by_port |= _with_sd(lambda one: _half_space(one, line), sample, others)
        best = _with_sd(lambda one: _of_both_ports(_half_space(one, line)), sample, others)
        roots: list[list[Row]] = []
        message = "The sample is taken as a half-space."
        findings = [note("half_space", message, remedy="For a slab, such as a tile, give its thickness.")]
    else:
        candidates, best = _slab(sample, others, line, setup.permittivity_range)
        counts = np.isfinite(candidates["permittivity"]).sum(axis=-1)
        by_port |= {name: np.where(counts == 1, values[..., 0], np.nan) for name, values in candidates.items()}
        roots = _root_lists(candidates, counts.ravel().tolist())
        findings = list(_root_notes(set(counts[np.isfinite(sample.reflections(line))].tolist()), setup))
    columns |= best
    for port in range(ports):
        columns |= {_at_port(name, port): values[:, port] for name, values in by_port.items()}
    if ports == 2 and setup.waveguide_mm is None:  # a waveguide's two ports are its ends, not polarisations
        columns |= _with_sd(lambda one: _ellipse(one, line, setup.incident), sample, others)

    if (by_port["loss_factor"] < -1e-9).any():
        message = "No material has a loss below zero. Where one is shown, it is a measure of the error."
        findings.append(note("negative_loss", message))

    results = _rows(columns)
    for index, found in enumerate(roots):
        results[index // ports][_at_port("roots", index % ports)] = found
    return results, findings


def _line(frequency_hz: float, setup: Setup) -> Line:
    line = Line(frequency_hz, (setup.waveguide_mm or math.inf) / 1000)
    if line.cutoff_hz >= frequency_hz:
        raise InputError(
            f"A waveguide {setup.waveguide_mm:g} mm wide carries nothing below {frequency_text(line.cutoff_hz)}. "
            "Give the broad wall in mm, such as 22.86 for WR-90.",
            "waveguide_mm",
        )
    return line


def _stated_errors(sample: _Sample, setup: Setup) -> Iterator[_Sample]:
    ports = len(sample.offsets_m)
    if setup.s_sd:
        for element in np.eye(ports**2).reshape(-1, ports, ports):
            for part in (1, 1j):
                yield replace(sample, matrices=sample.matrices + element * part * STEP * setup.s_sd)
    if setup.offset_sd_mm:
        for port in np.eye(ports):
            yield replace(sample, offsets_m=sample.offsets_m + port * STEP * setup.offset_sd_mm / 1000)
    if setup.thickness_sd_mm:
        yield replace(sample, thickness_m=sample.thickness_m + STEP * setup.thickness_sd_mm / 1000)


def _with_sd(quantities: Callable[[_Sample], _Columns], sample: _Sample, others: list[_Sample]) -> _Columns:
    """The quantities of `sample`, and an `_sd` for each from the perturbed `others`, if there are any."""
    values = quantities(sample)
    variances = {f"{name}_sd": np.zeros_like(value) for name, value in values.items() if others}
    for other in others:
        for name, value in quantities(other).items():
            change = value - values[name]
            if name.endswith("_deg"):  # a phase jumps by 360 degrees, and a tilt by 180
                change -= 180 * np.rint(change / 180)
            change[abs(change) < 1e-14 * abs(value)] = 0  # only rounding
            variances[f"{name}_sd"] += (change / STEP) ** 2
    return values | {name: np.sqrt(variance) for name, variance in variances.items()}


def _elements(sample: _Sample) -> _Columns:
    flat = sample.matrices.reshape(len(sample.matrices), -1)
    return phasor_columns(flat, ELEMENTS[: flat.shape[1]])


def _half_space(sample: _Sample, line: Line) -> _Columns:
    index = microwave.half_space_index(sample.reflections(line))
    return microwave.material_quantities(line.permittivity(index), line.frequency_hz)


def _slab(
    sample: _Sample, others: list[_Sample], line: Line, between: tuple[float, float]
) -> tuple[_Columns, _Columns]:
    """Each quantity at each root, (rows, ports, roots), and the material of the ports that have just one, (rows,)."""
    roots = slab_roots(sample.reflections(line), line, sample.thickness_m, between)

    def quantities(one: _Sample) -> _Columns:
        # So near a root, one step finds where it has moved to.
        index = newton_step(roots, one.reflections(line)[..., None], line.wavenumber * one.thickness_m)
        return microwave.material_quantities(line.permittivity(index), line.frequency_hz)

    def settled(one: _Sample) -> _Columns:
        is_alone = np.isfinite(roots).sum(axis=-1) == 1
        return _of_both_ports({name: np.where(is_alone, at[..., 0], np.nan) for name, at in quantities(one).items()})

    return _with_sd(quantities, sample, others), _with_sd(settled, sample, others)


def _of_both_ports(by_port: _Columns) -> _Columns:
    """The mean of the ports that give a material, unless they disagree on it, or it is one that can't exist."""
    permittivity = by_port["permittivity"]
    known = (permittivity >= _LEAST_PERMITTIVITY) & (by_port["loss_tangent"] >= LOSS_TANGENTS[0])
    disagree = np.ptp(permittivity, axis=1) > _AGREEMENT * np.abs(permittivity).max(axis=1)
    count = np.where(disagree, np.nan, known.sum(axis=1))
    return {name: np.where(known, by_port[name], 0).sum(axis=1) / count for name in ("permittivity", "loss_tangent")}


def _ellipse(sample: _Sample, line: Line, incident: complex) -> _Columns:
    echo = sample.at_face(line) @ np.array([1, incident])
    return microwave.polarisation_ellipse(echo[:, 0], echo[:, 1])


def _root_lists(candidates: _Columns, counts: list[int]) -> list[list[Row]]:
    """A list of roots for each port of each row, in that order."""
    found = np.isfinite(candidates["permittivity"])
    roots = iter(_rows({name: values[found] for name, values in candidates.items()}))
    return [[next(roots) for _ in range(count)] for count in counts]


def _root_notes(counts: set[int], setup: Setup) -> Iterator[Finding]:
    span = "a permittivity from {:g} to {:g}".format(*setup.permittivity_range)
    if 0 in counts:
        message = f"Where the roots are empty, no slab with {span} gives that reflection."
        yield note("no_root", message, remedy="Check the thickness and the offsets, or widen the permittivity range.")
    if max(counts, default=0) > 1:
        message = f"Several slabs with {span} give the same reflection, so all are listed as roots and none is chosen."
        yield note("several_roots", message, remedy="To get one, narrow the permittivity range.")


def _at_port(name: str, port: int) -> str:
    """A field's name with its port's number, as in `permittivity_1` and `permittivity_1_sd`."""
    stem = name.removesuffix("_sd")
    return f"{stem}_{port + 1}{name.removeprefix(stem)}"


def _rows(columns: _Columns) -> list[Row]:
    values = np.column_stack(list(columns.values()))
    cells = values.astype(object)
    cells[~np.isfinite(values)] = None
    return [dict(zip(columns, row, strict=True)) for row in cells.tolist()]
