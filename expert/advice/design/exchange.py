"""Exact D- and I-optimal designs, by exchanging one run at a time for a better one."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from expert.types import Floats

# A budget of multiplications, not of seconds, so that the same question gets the same plan on any machine.
_WORK = 2.4e10
_CALL_COST = 6e5
_MOST_TRIALS, _TRIALS_PER_START = 120, 12
# Once this many starts end equally well, more are unlikely to do better.
_AGREEING = 3
_MOST_PASSES = 12
_SHAKEN = 0.12
_RIDGE = 1e-6
_LEAST_GAIN = 1e-6
_loss = itemgetter(0)


@dataclass(frozen=True)
class Exchange:
    """The problem of choosing runs for a linear model, given those that are made already."""

    terms: Callable[[Floats], Floats]
    """From settings, (n_rows, n_factors), to the model matrix, (n_rows, n_terms)."""
    blocks: Floats
    """The block terms of each new run, (n_runs, n_block_terms). They follow the others in the model."""
    known: Floats
    """X'X of the runs that are made already, over all terms."""
    moments: Floats | None
    """For the I-criterion, the mean of x x' over the region. None asks for the D-criterion."""

    def search(self, pool: Floats, neighbours: Callable[[Floats], Floats], rng: np.random.Generator) -> Floats:
        """The best settings found, (n_runs, n_factors).

        Fedorov's exchange among `pool`, from several starts, each shaken a few times. Then coordinate exchange, which
        moves each run to the best of its `neighbours`.
        """
        n_runs, rows = len(self.blocks), self.terms(pool)
        cost = 4 * n_runs * (len(pool) * len(self.known) * 40 + _CALL_COST) * (1 if self.moments is None else 1.5)
        ends: list[tuple[float, Floats]] = []
        for trial in range(int(np.clip(_WORK / cost, 1, _MOST_TRIALS))):
            picks = pool[rng.integers(len(pool), size=n_runs)]
            if trial % _TRIALS_PER_START:
                kept = rng.permutation(n_runs) >= max(2, _SHAKEN * n_runs)
                shaken = np.where(kept[:, None], ends[-1][1], picks)
                ends[-1] = min(ends[-1], self._fedorov(shaken, pool, rows), key=_loss)
            elif sum(loss < min(map(_loss, ends)) + 1e-4 for loss, _ in ends) >= _AGREEING:
                break
            else:
                ends.append(self._fedorov(picks, pool, rows))
        polished = [self._coordinate_exchange(runs, neighbours) for _, runs in sorted(ends, key=_loss)[:2]]
        return min(polished, key=_loss)[1]

    def _fedorov(self, runs: Floats, pool: Floats, rows: Floats) -> tuple[float, Floats]:
        """The criterion and the runs once no exchange with the `pool` helps. Variances get rank-one updates."""
        runs, x = runs.copy(), np.hstack([self.terms(runs), self.blocks])
        for _ in range(_MOST_PASSES):
            before, state = runs.copy(), None
            for run, block in enumerate(self.blocks):
                if state is None or (block != self.blocks[run - 1]).any():
                    state = self._candidates(x, rows, block)
                if (best := state.best_for(x[run])) is not None:
                    state.exchange(x[run], state.rows[best])
                    runs[run], x[run] = pool[best], state.rows[best]
            if (runs == before).all():
                break
        return self._criterion(x), runs

    def _coordinate_exchange(self, runs: Floats, neighbours: Callable[[Floats], Floats]) -> tuple[float, Floats]:
        runs, x = runs.copy(), np.hstack([self.terms(runs), self.blocks])
        work = 0.0
        for _ in range(_MOST_PASSES):
            before = self._criterion(x)
            for run, block in enumerate(self.blocks):
                near = neighbours(runs[run])
                state = self._candidates(x, self.terms(near), block)
                work += 4 * (len(near) + len(x) + x.shape[1]) * x.shape[1] ** 2 + 10 * _CALL_COST
                if (best := state.best_for(x[run])) is not None:
                    runs[run], x[run] = near[best], state.rows[best]
            if work > _WORK or before - self._criterion(x) < 1e-4:
                break
        return self._criterion(x), runs

    def _information(self, x: Floats) -> Floats:
        # The ridge lets a random start that can't estimate every term work its way to one that can.
        return self.known + x.T @ x + _RIDGE * np.eye(x.shape[1])

    def _candidates(self, x: Floats, rows: Floats, block: Floats) -> "_Candidates":
        rows = np.hstack([rows, np.tile(block, (len(rows), 1))])
        return _Candidates(rows, np.asarray(np.linalg.inv(self._information(x)), np.float64), self.moments)

    def _criterion(self, x: Floats) -> float:
        """The D- or I-criterion, of which less is better. A difference is the logarithm of a relative efficiency."""
        if self.moments is None:
            return float(-np.linalg.slogdet(self._information(x))[1] / x.shape[1])
        return float(np.log(np.linalg.solve(self._information(x), self.moments).trace()))


class _Candidates:
    """Rows of the model matrix that could take a run's place, with their variances under the design so far."""

    def __init__(self, rows: Floats, inverse: Floats, moments: Floats | None) -> None:
        self.rows, self.inverse, self.moments = rows, inverse, moments
        solved = rows @ inverse
        self.variances = (solved * rows).sum(axis=1)
        self.reaches = np.zeros(len(rows)) if moments is None else (solved @ moments * solved).sum(axis=1)

    def best_for(self, old: Floats) -> int | None:
        """The index of the row that gains most in the place of `old`, if any gains."""
        solved = self.inverse @ old
        rest, shared = 1 - old @ solved, self.rows @ solved
        ratios = (1 + self.variances) * rest + shared**2
        if self.moments is None:
            gains = ratios - 1
        else:
            weighted = self.moments @ solved
            crossed = self.rows @ (self.inverse @ weighted)
            falls = rest * self.reaches + 2 * shared * crossed - (1 + self.variances) * (solved @ weighted)
            gains = falls / np.where(ratios > 1e-4, ratios, np.inf) / np.vdot(self.inverse, self.moments)
        best = int(gains.argmax())
        return best if gains[best] > _LEAST_GAIN else None

    def exchange(self, old: Floats, new: Floats) -> None:
        for row, sign in ((new, 1), (old, -1)):
            solved = self.inverse @ row
            scale, shared = sign / (1 + sign * (row @ solved)), self.rows @ solved
            if self.moments is not None:
                weighted = self.moments @ solved
                crossed = self.rows @ (self.inverse @ weighted)
                self.reaches += scale * shared * (scale * shared * (solved @ weighted) - 2 * crossed)
            self.variances -= scale * shared**2
            self.inverse -= scale * solved[:, None] * solved
