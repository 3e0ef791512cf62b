"""An optimal plan: which model, which candidate runs, and which moves are tried from them."""

import math
from collections.abc import Sequence
from itertools import combinations, product
from typing import Literal, TypeAlias

import numpy as np

from expert.advice.design.earlier import Earlier
from expert.advice.design.exchange import Exchange
from expert.advice.design.factors import Factors
from expert.advice.design.layout import Layout
from expert.advice.design.model import Order, Polynomial
from expert.advice.space import polytope
from expert.advice.space.resolution import multiples
from expert.errors import InputError, LimitError
from expert.findings import Finding, note
from expert.stats.terms import Term, sum_contrasts
from expert.types import Floats, Ints

Criterion: TypeAlias = Literal["I", "D"]

MAX_OPTIMAL_RUNS, MAX_TERMS = 400, 160
_SPARE_RUNS = 6
_POOL, _CORNERS = 2200, 400
_MOST_DIRECTIONS = 150
# Tenths of a range lose next to nothing against a continuous search, and keep a sheet's levels few.
_PLACES = np.linspace(0, 1, 11)
_ORDERS: dict[Order, str] = {
    "quadratic": "a quadratic",
    "interactions": "main effects and interactions",
    "linear": "main effects",
}


def optimal(
    polynomial: Polynomial,
    runs: int | None,
    blocks: int,
    earlier: Earlier,
    order: Order | None,
    criterion: Criterion | None,
    rng: np.random.Generator,
) -> Layout:
    """An optimal design, by default for the highest order that fits: I-optimal for a quadratic, else D-optimal."""
    if runs and runs > MAX_OPTIMAL_RUNS:
        raise LimitError(f"An optimal plan takes up to {MAX_OPTIMAL_RUNS} runs. Use latin-hypercube.", "runs")
    factors = polynomial.factors
    for column in np.flatnonzero(np.ptp(factors.coded(polynomial.sample), axis=0) < 1e-6):
        name = factors.variables[column].name
        raise InputError(f"where: the constraints leave {name} only one value. Loosen them, or drop it.", "where")
    chosen, terms, needed, findings = _choose_model(polynomial, runs, blocks, earlier, order)
    runs = runs or math.ceil(max(needed + _SPARE_RUNS, 2 * blocks) / blocks) * blocks
    criterion = criterion or ("I" if chosen == "quadratic" else "D")
    own = np.arange(runs) * blocks // runs
    every = earlier.all_blocks(own)
    old_offsets, new_offsets = np.split(sum_contrasts(every, every.max() + 1), [len(earlier.blocks)])

    # Neither criterion depends on the basis. One that is orthonormal over the region keeps a narrow region accurate,
    # and makes the mean variance of prediction a plain trace.
    uniform = polynomial.matrix(polynomial.sample, terms)
    basis = np.linalg.inv(np.linalg.qr(uniform / np.sqrt(len(uniform)), mode="r"))

    def rows(settings: Floats) -> Floats:
        return polynomial.matrix(settings, terms) @ basis

    made = np.hstack([rows(earlier.settings), old_offsets])
    moments = np.diag(np.arange(made.shape[1]) < len(basis)).astype(np.float64) if criterion == "I" else None
    directions = _directions(factors, rng)
    settings = Exchange(rows, new_offsets, made.T @ made, moments).search(
        _candidates(polynomial, chosen, rng), lambda run: _neighbours(factors, directions, run), rng
    )
    kind = f"{criterion}-optimal design for {_ORDERS[chosen]}"
    return Layout(kind, _settable(factors, settings), own, findings=findings)


def _choose_model(
    polynomial: Polynomial, runs: int | None, blocks: int, earlier: Earlier, order: Order | None
) -> tuple[Order, list[Term], int, list[Finding]]:
    """The order, its terms, the fewest new runs that it needs, and a note if a higher order had to be given up."""
    every = earlier.all_blocks(np.arange(blocks))
    offsets, faults = sum_contrasts(earlier.blocks, every.max() + 1), []
    for each in [order] if order else list(_ORDERS)[not polynomial.factors.curved.any() :]:
        if (size := polynomial.size(each)) > MAX_TERMS:
            faults.append(f"A plan for {_ORDERS[each]} would have {size} terms, and takes up to {MAX_TERMS}.")
            continue
        terms = polynomial.terms(each)
        made = np.hstack([polynomial.matrix(earlier.settings, terms), offsets])
        needed = made.shape[1] - (int(np.linalg.matrix_rank(made, rtol=1e-7)) if len(made) else 0)
        if not runs or needed <= runs:
            messages = [f"{fault} This one is for {_ORDERS[each]}." for fault in faults[:1]]
            return each, terms, needed, [note("order_lowered", message, order=each) for message in messages]
        faults.append(f"A plan for {_ORDERS[each]} needs at least {needed} {'more ' * bool(len(made))}runs.")
    raise InputError(f"{faults[-1]} Allow more runs, or ask for fewer factors or a lower order.", "runs")


def _candidates(polynomial: Polynomial, order: Order, rng: np.random.Generator) -> Floats:
    """The grid of ends and middles, and under constraints the region's corners and blends of them."""
    factors = polynomial.factors
    region, tied = factors.region, factors.region.constraints.involved
    axes = [
        np.linspace(-1, 1, len(each.levels) if each.levels else 3 if is_curved and order == "quadratic" else 2)
        for each, is_curved in zip(factors.variables, factors.curved, strict=True)
    ]
    if not tied.any():
        return factors.decoded(_grid(axes, rng))
    limits = region.low, region.high, region.constraints
    far = (region.low + region.high) / 2 + 30 * region.width * rng.normal(size=(_CORNERS, len(factors)))
    corners = polytope.project(far, *limits, tied)[:, tied]
    corners = corners[np.unique((corners / region.width[tied]).round(6), axis=0, return_index=True)[1]]
    pairs = _grid([np.arange(len(corners))] * 2, rng).astype(np.int64)
    grid = factors.decoded(_grid(axes, rng))
    parts = [corners[pairs].mean(axis=1), corners, [corners.mean(axis=0)], grid[region.holds(grid)][:, tied]]
    blends = np.unique(np.vstack(parts), axis=0)
    picks = _grid([np.arange(len(blends)), *(axis for axis, held in zip(axes, tied, strict=True) if not held)], rng)
    coded = np.zeros((len(picks), len(factors)))
    coded[:, ~tied] = picks[:, 1:]
    pool = factors.decoded(coded)
    pool[:, tied] = blends[picks[:, 0].astype(np.int64)]
    # Steps can move the corners onto each other, and a few settings from anywhere then keep every term estimable.
    return np.unique(np.vstack([region.nearest(pool), polynomial.sample[:MAX_TERMS]]), axis=0)


def _grid(axes: Sequence[Floats | Ints], rng: np.random.Generator) -> Floats:
    """Every combination of the `axes`, or a random part where there are too many."""
    if math.prod(map(len, axes)) <= _POOL:
        return np.array(list(product(*axes)))
    return np.column_stack([rng.choice(axis, _POOL) for axis in axes])


def _directions(factors: Factors, rng: np.random.Generator) -> Floats:
    """Each number alone, and each pair moved so that a constraint's sum stays as it is: (n_directions, n_factors)."""
    axes, limits = np.eye(len(factors)), factors.region.constraints
    pairs = [
        axes[first] / row[first] - axes[second] / row[second]
        for row in limits.matrix
        for first, second in combinations(np.flatnonzero(row), 2)
    ]
    pairs = [pairs[index] for index in rng.permutation(len(pairs))[:_MOST_DIRECTIONS]]
    directions = np.vstack([axes[factors.numeric], *pairs])
    return directions / np.abs(directions / factors.region.width).max(axis=1, keepdims=True)


def _neighbours(factors: Factors, directions: Floats, run: Floats) -> Floats:
    """The moves to try: `run` itself, evenly spaced settings across the region in each direction, and other levels."""
    region = factors.region
    faces = np.vstack([np.eye(len(run)), region.constraints.matrix])
    ends = np.array([np.append(region.low, region.constraints.low), np.append(region.high, region.constraints.high)])
    rates = directions @ faces.T
    crosses = np.abs(rates) > 1e-9 * np.abs(faces) @ region.width
    reaches = np.sort((ends - faces @ run)[:, None] / np.where(crosses, rates, 1), axis=0)
    behind = np.where(crosses, reaches[0], -np.inf).max(axis=1)
    ahead = np.where(crosses, reaches[1], np.inf).min(axis=1)
    lengths = behind + _PLACES[:, None] * (ahead - behind)
    near = [multiples(run + lengths[..., None] * directions, region.steps).reshape(-1, len(run))]
    for column, levels in region.choices.items():
        near.append(np.where(np.arange(len(run)) == column, levels[:, None], run))
    settings = np.vstack(near).clip(region.low, region.high)
    return np.vstack([run, settings[region.constraints.holds(settings)]])


def _settable(factors: Factors, settings: Floats) -> Floats:
    """`settings` rounded to values that can be set, within the constraints."""
    tidy, tied = factors.decoded(factors.coded(settings).round(9)), factors.region.constraints.involved
    return np.where(tied, factors.region.rounded().nearest(settings), tidy) if tied.any() else tidy
