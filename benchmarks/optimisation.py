"""`suggest --minimize` beside BoTorch's qLogNEI on three test functions: `python -m benchmarks.optimisation`.

Both start from the same planned runs, and then choose one run at a time. The functions have no noise.
"""

import argparse
import json
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import expert
from benchmarks.common import print_markdown
from expert.tables import Table


def branin(x):
    a, b = 15 * x[:, 0] - 5, 15 * x[:, 1]
    return (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def hartmann(steepness, centres, x):
    return -np.exp(-(np.array(steepness) * (x[:, None] - 1e-4 * np.array(centres)) ** 2).sum(axis=2)) @ [1, 1.2, 3, 3.2]


hartmann_3 = partial(
    hartmann,
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann_6 = partial(
    hartmann,
    [[10, 3, 17, 3.5, 1.7, 8], [0.05, 10, 17, 0.1, 8, 14], [3, 3.5, 1.7, 10, 17, 8], [17, 8, 0.05, 10, 0.1, 14]],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


class Problem(NamedTuple):
    """A function to minimise on the unit cube."""

    function: Callable
    n_inputs: int
    least: float
    planned: int
    chosen: int


PROBLEMS = {
    "Branin": Problem(branin, 2, 0.397887, 8, 12),
    "Hartmann 3": Problem(hartmann_3, 3, -3.86278, 10, 12),
    "Hartmann 6": Problem(hartmann_6, 6, -3.32237, 14, 16),
}


def by_suggest(x, y):
    from benchmarks.advice import trained
    from expert_training.recipe import Recipe

    names = [f"x{index}" for index in range(x.shape[1])]
    # With no target, the choice of runs doesn't depend on the family, so the quickest is trained.
    recipe = Recipe(name="campaign", kind="surrogate", inputs=names, outputs=["y"], family="quadratic").as_draft()
    model = trained(recipe, Table(dict(zip([*names, "y"], np.column_stack([x, y]).T.tolist(), strict=True))))
    run = expert.suggest(model, minimize="y", count=1)["results"][0]
    return [run[name] for name in names]


def by_botorch(x, y):
    import torch
    from botorch.acquisition.logei import qLogNoisyExpectedImprovement
    from botorch.fit import fit_gpytorch_mll
    from botorch.models import SingleTaskGP
    from botorch.optim import optimize_acqf
    from botorch.sampling import SobolQMCNormalSampler
    from gpytorch.mlls import ExactMarginalLogLikelihood

    torch.manual_seed(len(x))
    x = torch.tensor(x)
    model = SingleTaskGP(x, -torch.tensor(y)[:, None])
    fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
    gain = qLogNoisyExpectedImprovement(model, x, SobolQMCNormalSampler(torch.Size([128])))
    cube = torch.tensor([[0.0], [1.0]], dtype=x.dtype).expand(2, x.shape[1])
    return optimize_acqf(gain, cube, q=1, num_restarts=8, raw_samples=256)[0][0].tolist()


METHODS = {"suggest": by_suggest, "botorch": by_botorch}


def optimise(method, problem, seed):
    """The simple regret after the whole budget, and the CPU seconds for each chosen run, fitting included."""
    factors = {f"x{index}": "0..1" for index in range(problem.n_inputs)}
    rows = expert.plan(factors, problem.planned, design="latin-hypercube", seed=seed)["results"]
    x = np.array([[row[name] for name in factors] for row in rows])
    start = time.process_time()
    for _ in range(problem.chosen):
        x = np.vstack([x, method(x, problem.function(x))])
    return problem.function(x).min() - problem.least, (time.process_time() - start) / problem.chosen


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=list(METHODS))
    parser.add_argument("--seeds", type=int, default=16)
    parser.add_argument("--keep", type=Path, help="A file of finished campaigns, which are then not run again.")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    done = json.loads(options.keep.read_text()) if options.keep and options.keep.exists() else {}
    for seed in range(options.seeds):
        for name, problem in PROBLEMS.items():
            for method in options.methods:
                if (key := f"{name}/{method}/{seed}") not in done:
                    done[key] = optimise(METHODS[method], problem, seed)
                    if options.keep:
                        options.keep.write_text(json.dumps(done))
    rows = []
    for name, problem in PROBLEMS.items():
        for method in options.methods:
            regrets, seconds = np.transpose([done[f"{name}/{method}/{seed}"] for seed in range(options.seeds)])
            figures = [*np.quantile(regrets, [0.5, 0.75, 1]), np.median(seconds)]
            rows.append([name, f"{problem.planned} + {problem.chosen}", method, *(f"{each:.3g}" for each in figures)])
    print_markdown(["Function", "Runs", "Method", "Median regret", "Upper quartile", "Worst", "Seconds a run"], rows)


if __name__ == "__main__":
    main()
