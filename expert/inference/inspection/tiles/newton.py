"""The published sizing: solve every pair of parameter equations by Newton-Raphson, and take the commonest root."""

import numpy as np

from expert.inference.inspection.card import Polynomials
from expert.stats.terms import Term, design_matrix, polynomial_terms
from expert.types import Bools, Floats

# Every tile gets the same random starts, so that its size doesn't depend on its batch.
_STARTS = np.random.default_rng(0).uniform(-1, 1, (50, 2))
_STEPS = 12
_CONVERGED = 1e-6
_DIVERGED = 4.0
_BARS = 20
_BATCH_TILES = 64
_CELLS = 32  # along each side of the range


def solve_pairs(polynomials: Polynomials, parameters: Floats) -> Floats:
    """Each tile's size, place and trust, (n_tiles, 3), from its `parameters`, (n_tiles, n_equations).

    Size and place are the modes of the histograms of the pairs' roots, or NaN with no root at all. Trust is the share
    of the pairs that have a root in range.
    """
    terms = polynomial_terms(2, polynomials.degree)
    equations = _with_slopes(np.array(polynomials.coefficients), terms)
    pairs = np.column_stack(np.triu_indices(len(equations), 1))
    systems = equations[pairs].reshape(len(pairs), 6, -1)
    low, high = np.array(polynomials.low), np.array(polynomials.high)
    found = np.empty((len(parameters), 3))
    for start in range(0, len(parameters), _BATCH_TILES):
        batch = slice(start, start + _BATCH_TILES)
        possible = _may_cross(equations, parameters[batch], terms)[:, *pairs.T].ravel()
        roots = _roots(systems, parameters[batch][:, pairs].reshape(-1, 2), possible, terms)
        roots = (roots.reshape(-1, len(pairs), 2) + 1) / 2
        bars = (np.minimum(np.floor(roots * _BARS), _BARS - 1)[..., None] == np.arange(_BARS)).sum(axis=1)
        trust = bars[:, 0].sum(axis=1, keepdims=True) / len(pairs)
        middle = low + (high - low) * (bars.argmax(axis=2) + 0.5) / _BARS
        found[batch] = np.hstack([np.where(trust > 0, middle, np.nan), trust])
    return found


def _with_slopes(coefficients: Floats, terms: list[Term]) -> Floats:
    """The coefficients of each polynomial and of its two derivatives, (n_equations, 3, n_terms)."""
    powers = np.array([(term.count(0), term.count(1)) for term in terms])
    lowered = [(powers[:, None] - step == powers).all(axis=2) * (powers @ step)[:, None] for step in np.eye(2)]
    return np.stack([coefficients, *(coefficients @ matrix for matrix in lowered)], axis=1)


def _may_cross(equations: Floats, parameters: Floats, terms: list[Term]) -> Bools:
    """Whether each two equations can hold in the same cell of a grid over the range, (n_tiles, n, n).

    If not, they have no root there, and every start would be tried in vain. Taylor's theorem bounds how far a
    polynomial strays within a cell from its value at the centre.
    """
    side = (2 * np.arange(_CELLS) + 1) / _CELLS - 1
    centres, reach = np.dstack(np.meshgrid(side, side)).reshape(-1, 2), 1.01 / _CELLS
    value, by_size, by_place = (equations @ design_matrix(centres, terms).T).swapaxes(0, 1)
    orders = np.array([len(term) for term in terms])
    curvature = np.abs(equations[:, :1]) @ (orders * (orders - 1))
    stray = reach * (np.abs(by_size) + np.abs(by_place)) + reach**2 / 2 * curvature
    holds = (np.abs(value - parameters[..., None]) <= stray).astype(np.float32)
    return holds @ holds.swapaxes(1, 2) > 0


def _roots(systems: Floats, measured: Floats, possible: Bools, terms: list[Term]) -> Floats:
    """Multi-start Newton-Raphson: the first root in range, or NaN, for each row of `measured`, (n_rows, 2).

    Row i belongs to system i modulo their number, and is tried only if it is `possible`. All rows step together, where
    SciPy would solve one at a time.
    """
    roots = np.full(measured.shape, np.nan)
    for start in _STARTS:
        active = np.flatnonzero(possible & np.isnan(roots[:, 0]))
        points = np.tile(start, (len(active), 1))
        for _ in range(_STEPS):
            design = design_matrix(points, terms)
            f, f_a, f_b, g, g_a, g_b = np.einsum("pet,pt->ep", systems[active % len(systems)], design)
            f, g = f - measured[active, 0], g - measured[active, 1]
            with np.errstate(all="ignore"):  # A singular system steps to infinity, and is dropped.
                step = np.array([f * g_b - g * f_b, g * f_a - f * g_a]) / (f_a * g_b - f_b * g_a)
            points = points - step.T
            reach, settled = np.maximum(*np.abs(points.T)), np.abs(step).max(axis=0) < _CONVERGED
            allowed = settled & (reach <= 1)
            roots[active[allowed]] = points[allowed]
            going = ~settled & (reach < _DIVERGED)
            active, points = active[going], points[going]
            if not len(active):
                break
    return roots
