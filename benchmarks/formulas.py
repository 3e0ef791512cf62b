"""The figures of docs/formulas.md: `python -m benchmarks.formulas [FOLDER]`, where FOLDER has NIST's `.dat` files."""

import re
import sys
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed

from benchmarks.common import print_markdown
from benchmarks.surrogate_cases import LEATHER_RANGES, Split
from benchmarks.surrogates import ours, rms
from expert.formulas.leather import step_height_um
from expert.formulas.parsing import parse
from expert_models.surrogate.formulas.formula import UserFormula
from expert_models.surrogate.formulas.nonlinear_regression import standard_errors

TANNERIES, TOOL_TRIALS = 10, 30


def nist_set(path: Path) -> tuple[bool, bool]:
    """Whether the certified residual sum of squares is reached, and whether the standard errors match to 1 % too."""
    text, rows = path.read_text(), np.loadtxt(path, skiprows=60)
    left, right = re.search(r"^\s+(y|log\[y\])\s*=(.*?)\+\s*e\s*$", text, re.DOTALL | re.MULTILINE).groups()
    x, y = rows[:, 1:], rows[:, 0] if left == "y" else np.log(rows[:, 0])
    columns = {"x": 0} if x.shape[1] == 1 else {"x1": 0, "x2": 1}
    model = UserFormula(parse(right), columns, {"pi": np.pi}).fit(x, y)
    certified = float(re.search(r"Residual Sum of Squares:\s+(\S+)", text)[1])
    deviations = [float(each) for each in re.findall(r"b\d =\s+\S+\s+\S+\s+\S+\s+(\S+)", text)]
    errors = [each or np.inf for each in standard_errors(model.problem_, model.constants_).by_name.values()]
    reached = np.sum((model.predict(x) - y) ** 2) <= certified * 1.0001 + 1e-20
    # Terms of a sum can swap their names.
    return reached, reached and np.allclose(sorted(errors), sorted(deviations), rtol=0.01, atol=1e-9)


def nist(folder: Path) -> None:
    found = {path.stem: nist_set(path) for path in sorted(folder.glob("*.dat"))}
    reached, matched = np.sum(list(found.values()), axis=0)
    missed = ", ".join(name for name, (_, both) in found.items() if not both)
    print_markdown(
        ["NIST sets", "Minimum reached", "Standard errors too", "Missed"], [[len(found), reached, matched, missed]]
    )


def tool_trial(seed: int) -> list[list[float]]:
    """Twelve simulated runs with 2 % of noise. For each model, the worst error and the coverage past them."""
    rng = np.random.default_rng(seed)
    runs = np.c_[np.repeat([120.0, 160, 200, 240], 3), np.tile([0.1, 0.2, 0.3], 4)]
    past = np.c_[np.repeat(np.linspace(250, 320, 8), 3), np.tile([0.1, 0.2, 0.3], 8)]
    powers = rng.uniform([-5, -1.5], [-2, -0.5])
    life, truth = (20 * np.prod((x / [180, 0.2]) ** powers, axis=1) for x in (runs, past))
    split, measured = Split(runs, life * rng.normal(1, 0.02, 12), past, truth), truth * rng.normal(1, 0.02, len(truth))
    answers = (ours(split, formula="c * x0^a * x1^b")[0], ours(split)[0])
    return [
        [np.abs(each.value[:, 0] / truth - 1).max(), np.mean((measured >= each.low.T) & (measured <= each.high.T))]
        for each in answers
    ]


def tool_life() -> None:
    trials = 100 * np.array(Parallel(-1)(delayed(tool_trial)(seed) for seed in range(TOOL_TRIALS)))
    print_markdown(
        [f"{TOOL_TRIALS} simulated tools", "Median error, %", "Worst", "Tools within 5 %", "Covered, %"],
        [
            [name, f"{np.median(errors):.1f}", f"{errors.max():.1f}", np.sum(errors <= 5), f"{covered.mean():.0f}"]
            for name, (errors, covered) in zip(("With Taylor's law", "Without"), trials.transpose(1, 2, 0), strict=True)
        ],
    )


def tannery(seed: int) -> list[float]:
    """A simulated machine that is off the formula by a gain, a runout zero error and a ripple. Noise is 1 um."""
    rng = np.random.default_rng(seed)
    gain, zero_um, ripple_um = rng.uniform([1.05, 0, 1], [1.25, 15, 4])
    x = rng.uniform(*LEATHER_RANGES, (15 + 2000, 2))
    y = gain * step_height_um(x[:, 0] + zero_um, x[:, 1]) + ripple_um * np.sin(12 * x[:, 1])
    split = Split(x[:15], rng.normal(y[:15], 1.0), x[15:], y[15:])
    both, plain = ours(split, formula="leather")[0], ours(split)[0]
    return [rms(each[:, 0] - split.test_y) for each in (both.baseline, plain.value, both.value)]


def formula_plus_data() -> None:
    errors = np.array(Parallel(-1)(delayed(tannery)(seed) for seed in range(TANNERIES)))
    names = ("The formula alone", "The 15 rows alone", "Formula plus 15 rows")
    wins = np.bincount(errors.argmin(axis=1), minlength=3)
    print_markdown(
        [f"{TANNERIES} simulated tanneries", "Median RMSE, um", "Worst", "Times best"],
        [[name, f"{np.median(e):.2f}", f"{e.max():.2f}", n] for name, e, n in zip(names, errors.T, wins, strict=True)],
    )


if __name__ == "__main__":
    for folder in sys.argv[1:]:
        nist(Path(folder))
    tool_life()
    formula_plus_data()
