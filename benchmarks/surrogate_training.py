"""Time and memory of the whole `train` command, and the speed of what it exports."""

import sys
import timeit
from pathlib import Path

import numpy as np

from benchmarks.commands import measure
from benchmarks.common import EXPERT, REFERENCE_DATA, machine, print_markdown, scratch_home
from expert.catalog import load

PEER = """
import sys, pandas, sklearn.ensemble
rows = pandas.read_excel(sys.argv[1], engine="calamine") if ".xls" in sys.argv[1] else pandas.read_csv(sys.argv[1])
sklearn.ensemble.ExtraTreesRegressor(300).fit(rows.iloc[:, :-1], rows.iloc[:, -1])
"""


def write_friedman(path: Path, n_rows: int) -> Path:
    """Friedman's simulated table: five inputs that matter, three that don't, and noise."""
    rng = np.random.default_rng(0)
    x = rng.random((n_rows, 8))
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    rows = np.column_stack([x, rng.normal(y + 5, 1)])
    np.savetxt(path, rows, "%.5f", ",", header="a,b,c,d,e,f,g,h,y", comments="")
    return path


def answering(name: str) -> list[str]:
    model = load(name)
    low, high = np.array([(variable.low, variable.high) for variable in model.card.inputs]).T
    x = np.random.default_rng(0).uniform(low, high, (10_000, len(low)))
    one = np.median(timeit.repeat(lambda: model.evaluate(x[:1]), number=1, repeat=1000))
    many = np.median(timeit.repeat(lambda: model.evaluate(x), number=1, repeat=3))
    return [f"{1e6 * one:.0f}", f"{1e3 * many:.0f}"]


def main() -> None:
    with scratch_home() as home:
        measure([*EXPERT, "example", "leather", str(home / "leather.csv")], 1)
        tables = {
            "Leather, 48 rows": home / "leather.csv",
            "Concrete, 1,030 rows": REFERENCE_DATA / "process" / "Concrete_Data.xls",
            "Simulated, 1,000 rows": write_friedman(home / "small.csv", 1000),
            "Simulated, 10,000 rows": write_friedman(home / "large.csv", 10_000),
        }
        rows = []
        for index, (label, file) in enumerate(tables.items()):
            train = ["train", "surrogate", str(file), "--name", f"model-{index}", "--outputs", "last"]
            seconds, megabytes = measure([*EXPERT, *train], 1)
            peer = measure([sys.executable, "-c", PEER, str(file)], 1)[0]
            rows.append([label, f"{seconds:.1f}", f"{megabytes:.0f}", f"{seconds / peer:.1f}"])
        # Last, because a child's peak memory is never reported below its parent's.
        rows = [row + answering(f"model-{index}") for index, row in enumerate(rows)]
    print(machine())
    header = ["Table", "Seconds", "Peak MB", "Times one fit of 300 extra trees", "One answer, us", "10,000 answers, ms"]
    print_markdown(header, rows)


if __name__ == "__main__":
    main()
