"""Least squares for a formula's constants, with no starting values from the user, and their standard errors.

Constants that enter linearly are solved for exactly at every step, which is Golub and Pereyra's variable projection.
The others are drawn at random over many orders of magnitude, and Levenberg-Marquardt refines the best draws.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from typing import NamedTuple, Self

import numpy as np
from scipy.optimize import least_squares

from expert.formulas.expression import LARGEST, Call, Name, Node, evaluate, names_in, walk
from expert.types import Floats

_DRAWS, _ROUNDS, _SURVIVORS = 400, 4, 12
_SEARCHED_ROWS = 120
_AGREEING = 3
_STEP = 1e-6
_PENALTY = 1e10
_CLEAR_LOG_ODDS = 3.0
_WIDE_RATIO, _VERY_WIDE_RATIO = 3, 100
_SINGULAR = 1e-7
_INVOLVED = 1e-3
_MOST_INFLATION = 100
_CORRELATED = 0.95


@dataclass(frozen=True)
class Problem:
    """A formula to fit to `y`. Its names are unknown constants, but for the `known` columns and constants."""

    tree: Node
    known: Mapping[str, Floats | float]
    y: Floats
    log_scale: bool = False

    @property
    def unknowns(self) -> list[str]:
        return [name for name in names_in(self.tree) if name not in self.known]

    def take(self, rows: slice) -> Self:
        known = {name: np.asarray(value)[rows] if np.ndim(value) else value for name, value in self.known.items()}
        return replace(self, known=known, y=self.y[rows])

    def values(self, names: Sequence[str], constants: Floats) -> Floats:
        """The formula for many sets of `constants` at once: (..., n_names) to (..., n_rows)."""
        unknown = {name: constants[..., index, None] for index, name in enumerate(names)}
        return evaluate(self.tree, {**self.known, **unknown}) + np.zeros_like(self.y)

    def residuals(self, constants: Floats) -> Floats:
        """The residuals, (..., n_rows), for `constants`, (..., n_unknowns), scaled to the order of 1 or less."""
        values = self.values(self.unknowns, constants)
        return np.log(values / self.y) if self.log_scale else (values - self.y) / self.scale

    @property
    def scale(self) -> float:
        return float(np.sqrt(np.mean(self.y**2))) or 1.0


@dataclass(frozen=True)
class Estimate:
    constants: Floats
    """In the order of the problem's unknowns."""
    log_scale: bool
    log_likelihood: float
    """For normal errors, in the output's own units, less a term that all fits to these rows share."""


def fit_constants(problem: Problem, seed: int = 0) -> Estimate | None:
    """The best constants, or None if none were found that give every row a value.

    The fit is to the output's logarithm where errors are proportional to the output. For a product of powers and
    exponentials, which textbooks fit that way, this is assumed unless the rows clearly say otherwise.
    """
    with np.errstate(all="ignore"):
        plain, y = _fit(problem, seed), problem.y
        product = _is_product(problem.tree, problem.unknowns)
        if y.min() <= 0 or y.max() < (_WIDE_RATIO if product else _VERY_WIDE_RATIO) * y.min():
            return plain
        logarithmic = _fit(replace(problem, log_scale=True), seed)
    if plain is None or logarithmic is None:
        return plain or logarithmic
    needed = -_CLEAR_LOG_ODDS if product else _CLEAR_LOG_ODDS
    return logarithmic if logarithmic.log_likelihood - plain.log_likelihood > needed else plain


class StandardErrors(NamedTuple):
    by_name: dict[str, float | None]
    """None for a constant that the rows don't fix at all."""
    confounded: list[str]
    """The constants that the rows can't tell apart, or hardly."""


def standard_errors(problem: Problem, constants: Mapping[str, float]) -> StandardErrors:
    """The standard errors of the fitted `constants`, by the usual linear approximation, s^2 (J'J)^-1."""
    names = problem.unknowns
    if not names:
        return StandardErrors({}, [])
    at = np.array([constants[name] for name in names])
    with np.errstate(all="ignore"):
        slopes, residuals = _jacobian(problem.residuals, at), problem.residuals(at)
    lengths = np.hypot.reduce(slopes, axis=0)  # The slopes by a tiny constant would overflow if they were squared.
    lengths[lengths == 0] = 1
    _, singular_values, axes = np.linalg.svd(slopes / lengths, full_matrices=False)
    fixed = singular_values > _SINGULAR
    free = np.linalg.norm(axes[~fixed], axis=0) > _INVOLVED
    inflation = (axes[fixed].T / singular_values[fixed] ** 2) @ axes[fixed]
    variance = residuals @ residuals / max(len(residuals) - fixed.sum(), 1)
    errors = np.sqrt(inflation.diagonal() * variance) / lengths

    # Correlation alone is no fault: Arrhenius' two constants are nearly always correlated, and are still well known.
    vague = (2 * errors > np.abs(at)) & (inflation.diagonal() > _MOST_INFLATION)
    correlated = inflation**2 > _CORRELATED**2 * np.outer(inflation.diagonal(), inflation.diagonal())
    confounded = free | correlated[vague].any(axis=0)
    return StandardErrors(
        {name: None if free[index] else float(errors[index]) for index, name in enumerate(names)},
        [name for index, name in enumerate(names) if confounded[index]],
    )


def _fit(problem: Problem, seed: int) -> Estimate | None:
    constants = _search(problem, np.random.default_rng(seed)) if problem.unknowns else np.zeros(0)
    if not (np.abs(problem.values(problem.unknowns, constants)) < LARGEST).all():
        return None
    if not np.isfinite(misfit := np.mean(problem.residuals(constants) ** 2)):
        return None
    log_unit = np.log(problem.y).mean() if problem.log_scale else np.log(problem.scale)
    return Estimate(constants, problem.log_scale, float(-len(problem.y) * (np.log(misfit + 1e-28) / 2 + log_unit)))


def _search(problem: Problem, rng: np.random.Generator) -> Floats:
    """Refine one start after another, until several have ended at the same best fit."""
    projection = _Projection(problem.take(slice(None, None, -(-len(problem.y) // _SEARCHED_ROWS))), problem)
    ends: list[tuple[float, Floats]] = []
    for start in _starts(projection, rng):
        refined = _levenberg_marquardt(lambda guess: projection.solve(guess)[1], start)
        constants = _levenberg_marquardt(problem.residuals, projection.solve(refined)[0])
        ends.append((float(_costs(problem.residuals(constants))), constants))
        least = min(cost for cost, _ in ends)
        if least < inf and sum(cost <= least * (1 + 1e-6) + 1e-24 for cost, _ in ends) >= _AGREEING:
            break
    # Constants that trade off exactly can drift to any size. The least extreme of equal fits is furthest from overflow.
    tied = [constants for cost, constants in ends if cost <= least * (1 + 1e-10)]
    return min(tied, key=lambda constants: np.abs(np.log(np.abs(constants[constants != 0]))).sum())


class _Projection:
    """A sample of a problem's rows, as a function of its nonlinear constants alone."""

    def __init__(self, sample: Problem, whole: Problem) -> None:
        self.sample, self.whole = sample, whole
        self.linear: list[str] = []
        for name in sample.unknowns:
            if _degree(sample.tree, [*self.linear, name]) <= 1:
                self.linear.append(name)
        self.nonlinear = [name for name in sample.unknowns if name not in self.linear]
        self._order = [[*self.nonlinear, *self.linear].index(name) for name in sample.unknowns]
        # Relative errors stand in for those of the logarithm, so that the linear constants stay linear.
        self._weights = 1 / (sample.y if sample.log_scale else sample.scale)

    def solve(self, guesses: Floats) -> tuple[Floats, Floats]:
        """All the constants, (..., n_unknowns), and the residuals, (..., n_rows), for `guesses`, (..., n_nonlinear)."""
        count, batch = len(self.linear), guesses.shape[:-1]
        trials = np.empty((*batch, count + 1, len(self._order)))
        trials[..., : len(self.nonlinear)] = guesses[..., None, :]
        trials[..., len(self.nonlinear) :] = np.eye(count + 1, count)
        values = self.sample.values([*self.nonlinear, *self.linear], trials) * self._weights
        basis, rest = values[..., :-1, :] - values[..., -1:, :], self.sample.y * self._weights - values[..., -1, :]
        if not count:
            return guesses[..., self._order], rest
        sizes = np.abs(basis).max(axis=-1, keepdims=True) + 1 / LARGEST
        unit = np.nan_to_num(basis / sizes)
        gram = unit @ unit.swapaxes(-1, -2) + 1e-13 * np.eye(count)
        linear = np.linalg.pinv(gram, hermitian=True, rcond=1e-14) @ (unit @ rest[..., None]) / sizes
        residuals = rest - np.sum(linear * basis, axis=-2)
        return np.concatenate([guesses, linear[..., 0]], axis=-1)[..., self._order], residuals


def _starts(projection: _Projection, rng: np.random.Generator) -> Floats:
    """Starting values: the best of many random draws, each improved by redrawing one constant at a time."""
    count, problem = len(projection.nonlinear), projection.whole
    if not count:
        return np.zeros((1, 0))
    draws = np.vstack([np.ones(count), _draw(problem, (_DRAWS * count, count), rng)])
    best = draws[np.argsort(_costs(projection.solve(draws)[1]), kind="stable")[: _SURVIVORS * min(count, 3)]]
    for _ in range(_ROUNDS * (count - 1)):
        shape = (len(best), _DRAWS // _SURVIVORS, count)
        redrawn = rng.integers(count, size=(*shape[:2], 1)) == np.arange(count)
        redrawn[:, 0] = False
        trials = np.where(redrawn, _draw(problem, shape, rng), best[:, None])
        best = trials[np.arange(len(best)), _costs(projection.solve(trials)[1]).argmin(axis=1)]
    return best[np.argsort(_costs(projection.solve(best)[1]), kind="stable")]


def _draw(problem: Problem, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
    """Draw constants at random: near 1, near a value in the data or its inverse, or else of any size at all."""
    data = np.concatenate([problem.y, *(np.resize(value, len(problem.y)) for value in problem.known.values())])
    seen = rng.choice(np.append(data[data != 0], 1.0), shape)
    sign, spread = rng.choice([1.0, 1.0, -1.0], shape), 10 ** rng.normal(0, 0.6, shape)
    sizes = [spread, spread, seen * spread, seen * spread / 10, spread / seen, 10 ** rng.uniform(-9, 9, shape)]
    kinds = [seen, *(sign * size for size in sizes)]
    return np.choose(rng.integers(len(kinds), size=shape), kinds)


def _costs(residuals: Floats) -> Floats:
    return np.nan_to_num(np.sum(residuals**2, axis=-1), nan=inf, posinf=inf)


def _levenberg_marquardt(residuals: Callable[[Floats], Floats], start: Floats) -> Floats:
    if not len(start) or _costs(first := residuals(start)) == inf:
        return start
    # MINPACK takes neither a NaN nor fewer residuals than unknowns.
    rows = np.resize(np.arange(len(first)), len(first) * -(-len(start) // len(first)))
    return least_squares(
        lambda x: np.fmax(np.fmin(residuals(x)[rows], _PENALTY), -_PENALTY),
        start,
        lambda x: _jacobian(residuals, x)[rows],
        method="lm",
        x_scale="jac",
        ftol=1e-12,
        xtol=1e-12,
        max_nfev=60,
    ).x


def _jacobian(function: Callable[[Floats], Floats], at: Floats) -> Floats:
    """The Jacobian, (n_rows, n_unknowns), by central differences. Steps are relative: a constant may be 1e-9."""
    steps = _STEP * np.where(at, np.abs(at), 1)
    above, below = function(at + np.stack([np.diag(steps), -np.diag(steps)]))
    return np.nan_to_num((above - below).T / (2 * steps), posinf=0, neginf=0)


def _degree(node: Node, names: Collection[str]) -> float:
    """The degree of `node` as a polynomial in `names`, or infinity if it is none."""
    if not isinstance(node, Call):
        return float(isinstance(node, Name) and node.name in names)
    degrees = [_degree(operand, names) for operand in node.operands]
    match node.operation:
        case "+" | "-" | "negative":
            return max(degrees)
        case "*":
            return sum(degrees)
        case "/" if not degrees[1]:
            return degrees[0]
    return inf if any(degrees) else 0


def _is_product(tree: Node, unknowns: Collection[str]) -> bool:
    """Whether the constants are only multiplied, divided and raised to powers, as in Taylor's and Arrhenius' laws."""
    calls = (each for each in walk(tree) if isinstance(each, Call) and set(names_in(each)) & set(unknowns))
    return all(call.operation in ("*", "/", "^", "negative", "exp", "sqrt") for call in calls)
