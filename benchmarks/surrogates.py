"""The accuracy figures of docs/your-process.md: `python -m benchmarks.surrogates [targets|others|designs]`."""

import sys
import warnings
from collections.abc import Iterable
from itertools import starmap

import numpy as np
from joblib import Parallel, delayed
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures, StandardScaler

from benchmarks.common import print_markdown
from benchmarks.design_cases import designs, experiment
from benchmarks.surrogate_cases import Split, others, targets
from expert.inference.surrogate.model import Prediction, Surrogate
from expert.tables import Table
from expert.types import Floats
from expert_training.pipelines import fit
from expert_training.recipe import Recipe

PEERS = ("Quadratic", "SMT kriging", "Gaussian process", "Extra trees", "Gradient boosting")
MOST_KRIGED = 200
TRUTHS = 12


def rms(errors: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def ours(split: Split, **fields: str) -> tuple[Prediction, float]:
    """The exported model's answers at the test rows, and the error that its card told us to expect."""
    columns = {f"x{index}": column.tolist() for index, column in enumerate(split.x.T)}
    recipe = Recipe(name="benchmark", kind="surrogate", inputs=tuple(columns), outputs=("y",), **fields)
    bundle = fit(recipe.as_draft(), Table(columns | {"y": split.y.tolist()})).bundle
    return Surrogate.from_bundle(bundle, "benchmark", 1).evaluate(split.test_x), bundle.card.quality[0].value


def kriging(split: Split, *, noisy: bool) -> Floats:
    from smt.surrogate_models import KRG

    # SMT can't take a setting twice, so it gets the means.
    settings, setting = np.unique(split.x, axis=0, return_inverse=True)
    if len(settings) > MOST_KRIGED:
        return np.full(len(split.test_x), np.nan)
    model = KRG(eval_noise=noisy, print_global=False)
    model.set_training_values(settings, np.bincount(setting, split.y) / np.bincount(setting))
    model.train()
    return model.predict_values(split.test_x)[:, 0]


def peers(split: Split, *, noisy: bool) -> list[Floats]:
    warnings.simplefilter("ignore")  # Their optimisers warn of bounds, on nearly every table.
    kernel = ConstantKernel() * Matern(np.ones(split.x.shape[1]), nu=2.5) + WhiteKernel(0.1, (1e-10, 10))
    models = (
        make_pipeline(StandardScaler(), PolynomialFeatures(2), LinearRegression()),
        make_pipeline(StandardScaler(), GaussianProcessRegressor(kernel, normalize_y=True)),
        ExtraTreesRegressor(300, random_state=0),
        HistGradientBoostingRegressor(random_state=0),
    )
    quadratic, *rest = (model.fit(split.x, split.y).predict(split.test_x) for model in models)
    return [quadratic, kriging(split, noisy=noisy), *rest]


def compare(cases: Iterable[tuple[str, list[Split]]]) -> None:
    ratios, covered = [], []

    def row(name: str, splits: list[Split]) -> list[str]:
        # The leather table is calculated, and is scored against its formula, so it stays out of the pooled figures.
        noisy = not name.startswith("Leather")
        answers, expected = zip(*Parallel(-1)(delayed(ours)(split) for split in splits), strict=True)
        theirs = np.hstack(Parallel(-1)(delayed(peers)(split, noisy=noisy) for split in splits))
        y = np.concatenate([split.test_y for split in splits])
        value, low, high = (np.concatenate([answer[part][:, 0] for answer in answers]) for part in range(3))
        errors, inside = [rms(each - y) for each in theirs], (low <= y) & (y <= high)
        ratio = rms(value - y) / np.nanmin(errors)
        figures = ["not run" if np.isnan(error) else f"{error:#.3g}" for error in (*errors, rms(value - y))]
        if noisy:
            ratios.append(ratio)
            covered.append(inside)
        return [name, *figures, f"{ratio:.2f}", f"{rms(np.array(expected)):#.3g}", f"{100 * inside.mean():.1f}"]

    print_markdown(["RMSE", *PEERS, "Ours", "Ours / best", "Our card said", "Covered, %"], starmap(row, cases))
    pooled = np.concatenate(covered)
    print(f"\nOver the {len(ratios)} noisy tables, the ratios' geometric mean is {np.exp(np.log(ratios).mean()):.2f},")
    print(f"and the 90 % intervals cover {100 * pooled.mean():.1f} % of {len(pooled)} held-out rows.")


def design_trial() -> None:
    """Errors on new runs, noise included, beside those of least squares on the full quadratic."""

    def trial(design: Floats, seed: int) -> list[float]:
        split = experiment(design, seed)
        answer, stated = ours(split)
        least_squares = make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(split.x, split.y)
        error = rms(answer.value[:, 0] - split.test_y)
        covered = (answer.low[:, 0] <= split.test_y) & (split.test_y <= answer.high[:, 0])
        return [error / rms(least_squares.predict(split.test_x) - split.test_y), stated / error, covered.mean()]

    def row(name: str, trials: Floats) -> list[str]:
        ratio, stated = np.exp(np.log(trials[:, :2]).mean(axis=0))
        return [name, f"{ratio:.2f}", f"{trials[:, 0].max():.2f}", f"{stated:.2f}", f"{100 * trials[:, 2].mean():.1f}"]

    found = {name: np.array(Parallel(-1)(delayed(trial)(x, seed) for seed in range(TRUTHS))) for name, x in designs()}
    found["All"] = np.vstack(list(found.values()))
    header = [f"{TRUTHS} simulated truths each", "Ours / least squares", "Worst", "Stated / true", "Covered, %"]
    print_markdown(header, starmap(row, found.items()))


PARTS = {
    "targets": lambda: compare(targets()),
    "others": lambda: compare(others()),
    "designs": design_trial,
}

if __name__ == "__main__":
    for part in sys.argv[1:] or ("targets", "designs"):
        PARTS[part]()
