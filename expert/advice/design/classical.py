"""The textbook designs, fitted to a plan's factors and to the number of runs that is asked for."""

import math
from itertools import combinations, product

import numpy as np

from expert.advice.analysis.coded_design import CodedDesign
from expert.advice.design.factors import Factors
from expert.advice.design.fractions import MAX_FRACTION_RUNS, Fraction
from expert.advice.design.layout import MAX_RUNS, Design, Layout
from expert.advice.design.response_surface import box_behnken, central_composite, latin_hypercube
from expert.advice.design.screening import definitive_screening, plackett_burman
from expert.errors import InputError
from expert.findings import note
from expert.inference.surrogate.card import Blocks
from expert.types import Floats, Ints

MAX_SURFACE_FACTORS = 10
_MAX_FRACTION_FACTORS = 40
_CENTRE_RUNS, _MOST_CENTRE_RUNS = 3, 6
# Columns of a screening design that no factor uses are what shows the noise.
_SPARE_COLUMNS, _LARGEST_SCREEN = 2, 128
_ROMAN = dict(enumerate(("III", "IV", "V", "VI", "VII", "VIII", "IX"), start=3))


def hypercube(factors: Factors, runs: int | None, rng: np.random.Generator) -> Layout:
    """A Latin hypercube, by default of ten runs for each factor."""
    return Layout("Latin hypercube", factors.decoded(_spread(factors, runs or 10 * len(factors), rng)))


def _spread(factors: Factors, runs: int, rng: np.random.Generator, reach: float = 1.0) -> Floats:
    """A coded Latin hypercube, in which every level of a text factor gets an equal share of the runs."""
    coded, n_ranges = latin_hypercube(len(factors), runs, rng), factors.numeric.sum()
    ranks = coded[:, n_ranges:].argsort(axis=0).argsort(axis=0)
    return factors.joined(coded[:, :n_ranges] * reach, ranks * np.array(factors.level_counts) // runs)


def surface(design: Design, factors: Factors, runs: int | None, blocks: int, rng: np.random.Generator) -> Layout:
    """A response-surface design for each combination of levels. Spare runs repeat the centre, then fill the space."""
    fewest, n_ranges = 3 if design == "box-behnken" else 1, int(factors.numeric.sum())
    if not fewest <= n_ranges <= MAX_SURFACE_FACTORS:
        raise InputError(
            f"A {design} design takes {fewest} to {MAX_SURFACE_FACTORS} factors with a range, not {n_ranges}. "
            "Use latin-hypercube.",
            "design",
        )
    base = box_behnken(n_ranges) if design == "box-behnken" else central_composite(n_ranges)
    copies, allowed = math.prod(factors.level_counts), runs or MAX_RUNS
    _check_room(design, copies * (len(base) + 1), allowed, "latin-hypercube or optimal")
    usual = _MOST_CENTRE_RUNS if runs else math.ceil(_CENTRE_RUNS / blocks) * blocks
    base = np.vstack([base, np.zeros((min(allowed // copies - len(base), usual), n_ranges))])
    coded = _crossed(factors, base)
    if runs and (spare := runs - len(coded)):
        # Drawn in from the faces, where the design has its own runs.
        coded = np.vstack([coded, _spread(factors, spare, rng, spare / (spare + 2))])
    kind = "Box-Behnken design" if design == "box-behnken" else "face-centred central composite design"
    return Layout(kind, factors.decoded(coded))


def _crossed(factors: Factors, numbers: Floats) -> Floats:
    """The coded runs of the numeric factors, once for each combination of the text factors' levels."""
    levels = np.array(list(product(*map(range, factors.level_counts))), dtype=np.float64)
    return factors.joined(np.tile(numbers, (len(levels), 1)), np.repeat(levels, len(numbers), axis=0))


def _check_room(design: Design, needed: int, allowed: int, instead: str) -> None:
    if needed > allowed:
        raise InputError(
            f"A {design} design of these factors needs at least {needed} runs, which is more than {allowed}. "
            f"Allow more runs, or use {instead}.",
            "runs",
        )


def factorial(factors: Factors, runs: int | None, blocks: int, rng: np.random.Generator) -> Layout:
    """A full factorial: every combination of the ranges' ends and the levels, as often as `runs` allows."""
    n_ranges = int(factors.numeric.sum())
    size = 2**n_ranges * math.prod(factors.level_counts)
    _check_room("factorial", size, runs or MAX_RUNS, "fractional-factorial or optimal")
    if size == 2 ** len(factors):
        return _regular(Fraction.of(len(factors), size), factors, runs or size, blocks, rng)
    coded = _crossed(factors, np.array(list(product((-1.0, 1.0), repeat=n_ranges))))
    return _filled("full factorial", coded, factors, runs or size, rng)


def fractional(factors: Factors, runs: int | None, blocks: int, rng: np.random.Generator) -> Layout:
    """The largest regular fraction within `runs`. By default, the smallest of resolution IV or more."""
    if max(factors.level_counts, default=2) > 2 or len(factors) > _MAX_FRACTION_FACTORS:
        raise InputError(
            f"A fractional-factorial design takes up to {_MAX_FRACTION_FACTORS} factors, each a range or two levels. "
            "Use screening or optimal.",
            "design",
        )
    runs = runs or 1 << (2 * len(factors) - 1).bit_length()
    _check_room("fractional-factorial", 1 << len(factors).bit_length(), runs, "screening")
    size = min(1 << runs.bit_length() - 1, 2 ** len(factors), MAX_FRACTION_RUNS)
    return _regular(Fraction.of(len(factors), size), factors, runs, blocks, rng)


def _regular(fraction: Fraction, factors: Factors, runs: int, blocks: int, rng: np.random.Generator) -> Layout:
    kind, copies = "full factorial", runs // fraction.runs
    if fraction.resolution:
        halvings = len(factors) + 1 - fraction.runs.bit_length()
        kind = f"2^({len(factors)}-{halvings}) fractional factorial of resolution {_ROMAN[fraction.resolution]}"
    filled = _filled(kind, fraction.corners(), factors, runs, rng)
    # Whole copies go to blocks first, since that confounds nothing.
    groups = math.gcd(copies, blocks)
    within, of_runs = fraction.blocks(blocks // groups), None
    if within is not None:
        of_copies = [within * groups + copy % groups for copy in range(copies)]
        of_runs = np.concatenate([*of_copies, np.arange(runs % fraction.runs) % blocks])
    aliases = _aliases(factors, filled.settings[: fraction.runs], within)
    return Layout(kind, filled.settings, of_runs, fraction.resolution, aliases, filled.findings)


def _aliases(factors: Factors, corners: Floats, blocks: Ints | None) -> dict[str, list[str]]:
    """The interactions that `effects` will list as aliased, under the names that it gives them."""
    marks = None
    if blocks is not None and blocks.any():
        marks = Blocks(column="block", names=tuple(map(str, range(blocks.max() + 1))), of_rows=blocks.tolist())
    design = CodedDesign.of(factors.variables, corners, marks, np.arange(len(corners)))
    return {
        design.source(term): list(dict.fromkeys(map(design.source, others)))
        for term, others in design.aliases().items()
        if len(set(term)) == len(term)
    }


def screen(factors: Factors, runs: int | None, blocks: int, rng: np.random.Generator) -> Layout | None:
    """A definitive screening design if there is room, and else Plackett and Burman's. None if neither fits."""
    count = len(factors)
    if max(factors.level_counts, default=2) > 2:
        return None
    centred = np.abs(factors.coded(factors.decoded(np.zeros((1, count))))).max() < 0.02
    if factors.curved.all() and centred:
        orders = range(min((runs - 1) // 2, _LARGEST_SCREEN), 0, -1) if runs else range(count + _SPARE_COLUMNS, 99)
        for order in orders:
            if (coded := definitive_screening(count, order)) is not None:
                size = runs or len(coded) + blocks
                return _filled("definitive screening design", coded, factors, size, rng, least_centres=1)
    for size in range(min(runs, _LARGEST_SCREEN), 0, -1) if runs else range(count + 1 + _SPARE_COLUMNS, 99):
        if (coded := plackett_burman(count, size)) is not None:
            return _filled("Plackett-Burman design", coded, factors, runs or size, rng)
    return None


def _filled(
    kind: str, coded: Floats, factors: Factors, runs: int, rng: np.random.Generator, least_centres: int = 0
) -> Layout:
    """Fill `runs` with as many whole copies of the `coded` design as fit, and then with centre runs."""
    copies = (runs - least_centres) // len(coded)
    spare, findings = runs - copies * len(coded), []
    counts = np.array(factors.level_counts)
    levels = rng.permuted(np.arange(spare)[:, None] % counts, axis=0)
    centres = factors.joined(np.zeros((spare, factors.numeric.sum())), levels)
    if spare and not factors.curved.any():
        centres = rng.permutation(coded)[:spare]
        message = "These factors have no centre, so the spare runs are repeats, which unbalance the design."
        findings.append(note("spare_runs_repeated", message, count=spare))
    elif spare > _MOST_CENTRE_RUNS:
        message, remedy = f"{spare} of the runs are at the centre.", "The design `optimal` would make more use of them."
        findings.append(note("many_centre_runs", message, remedy=remedy, count=spare))
    return Layout(kind, factors.decoded(np.vstack([*[coded] * copies, centres])), findings=findings)


def simplex(factors: Factors) -> Layout | None:
    """The {q, 2} simplex lattice, with axial blends and the centroid. None unless the region is a whole simplex."""
    region, count = factors.region, len(factors)
    limits = region.constraints
    if len(limits) > 1 or np.ptp(limits.matrix) or region.steps.any() or count > MAX_SURFACE_FACTORS:
        return None
    free = limits.high[0] / limits.matrix[0, 0] - region.low.sum()
    if (region.width < free * (1 - 1e-9)).any():
        return None
    pure = np.eye(count)
    binary = [(first + second) / 2 for first, second in combinations(pure, 2)]
    shares = np.vstack([pure, binary, (pure + 1 / count) / 2, np.full((_CENTRE_RUNS, count), 1 / count)])
    return Layout("augmented simplex-lattice design", region.rounded(1).nearest(region.low + free * shares))
