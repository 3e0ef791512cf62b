"""Why no setting meets the constraints: the fewest of them that can't all hold."""

from collections.abc import Sequence

import numpy as np

from expert.advice.space.constraints import Constraints
from expert.advice.space.polytope import nearest_on_grid
from expert.errors import InputError
from expert.types import Floats


def contradiction(
    names: Sequence[str], low: Floats, high: Floats, constraints: Constraints, steps: Floats
) -> InputError:
    """The error for constraints that leave nothing of the box `low` to `high`, on `steps`, each (n_inputs,)."""
    from scipy import optimize

    def at_all(some: Constraints) -> bool:
        system = (some.matrix, some.low, some.high)
        return optimize.milp(np.zeros(len(names)), constraints=system, bounds=(-np.inf, np.inf)).x is not None

    def in_box(some: Constraints) -> bool:
        return nearest_on_grid(low, low, high, some, np.zeros_like(steps)) is not None

    def on_steps(some: Constraints) -> bool:
        return nearest_on_grid(low, low, high, some, steps) is not None

    possible = next((test for test in (at_all, in_box) if not test(constraints)), on_steps)
    # The deletion filter: a constraint is dropped if the others contradict each other without it.
    kept = list(range(len(constraints)))
    for row in range(len(constraints)):
        others = [each for each in kept if each != row]
        if others and not possible(constraints.take(others)):
            kept = others
    guilty = constraints.take(kept)
    texts = list(dict.fromkeys(guilty.texts))
    listed = " and ".join(map(repr, texts))
    if possible is at_all:
        fault = "contradict each other. Drop or loosen one" if len(texts) > 1 else "contradicts itself. Correct it"
        return InputError(f"where: {listed} {fault}.", "where")
    limits = ", ".join(
        f"{names[column]} {low[column]:g}"
        + (f" to {high[column]:g}" if high[column] > low[column] else "")
        + (f" in steps of {steps[column]:g}" if steps[column] and possible is on_steps else "")
        for column in np.flatnonzero(guilty.involved).tolist()
    )
    fault = "contradict each other" if len(texts) > 1 else "can't be met"
    return InputError(f"where: {listed} {fault} with {limits}. Loosen a constraint, a range or a step.", "where")
