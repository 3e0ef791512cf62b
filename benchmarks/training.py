"""The whole `train` command, timed: `python -m benchmarks.training [--earlier CHECKOUT] [--sizes]`."""

import argparse
import compileall
import os
import statistics
import sys
import timeit
from pathlib import Path

import numpy as np

from benchmarks.commands import measure
from benchmarks.common import EXPERT, REFERENCE_DATA, machine, print_markdown, scratch_home
from expert.store.catalog import load

CHECKOUT = Path(__file__).parents[1]
PACKAGE_FOLDERS = (".", "cli", "datasets", "models", "serving", "training")
FIFTEEN_ROWS = CHECKOUT / "tests" / "cases" / "process" / "box_behnken.csv"
CONCRETE = REFERENCE_DATA / "process" / "Concrete_Data.xls"
IMPORTS = "import torch, mlflow, sklearn.ensemble"
ROUNDS = 5

EXTRA_TREES = """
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


def train_surrogate(file: Path, name: str = "trial") -> list[str]:
    return ["train", "surrogate", str(file), "--name", name, "--outputs", "last"]


def seconds_in(checkout: Path, arguments: list[str]) -> float:
    """For one command, run from that checkout's code whatever is installed."""
    path = os.pathsep.join(str(checkout.resolve() / folder) for folder in PACKAGE_FOLDERS)
    return measure([sys.executable, "-P", "-m", "expert_cli", *arguments], 1, os.environ | {"PYTHONPATH": path})[0]


def in_new_home(checkout: Path, arguments: list[str]) -> float:
    with scratch_home():
        return seconds_in(checkout, arguments)


def against_peers(earlier: Path | None) -> None:
    """Each training and its peer take turns, and the median of the rounds is shown. The demo runs once."""

    def row(task: str, seconds: float, peer: str = "", its_seconds: float | None = None) -> list[str]:
        beside = [peer, f"{its_seconds:.1f}", f"{seconds / its_seconds:.2f}"] if its_seconds else [""] * 3
        return [task, f"{seconds:.1f}", *beside]

    checkouts = [CHECKOUT, earlier] if earlier else [CHECKOUT]
    for checkout in checkouts:
        for package in (each for folder in PACKAGE_FOLDERS for each in checkout.glob(f"{folder}/expert*")):
            compileall.compile_dir(package, quiet=1)  # as installing does
    rounds = []
    for _ in range(ROUNDS):
        with scratch_home():
            imports = measure([sys.executable, "-c", IMPORTS], 1)[0]
            rounds.append([imports, *(seconds_in(CHECKOUT, train_surrogate(FIFTEEN_ROWS, name)) for name in "ab")])
    imports, new, used = map(statistics.median, zip(*rounds, strict=True))
    rows = [
        row("15 rows, creating MLflow's database", new, f"`{IMPORTS}`", imports),
        row("15 rows, with the database there", used, f"`{IMPORTS}`", imports),
    ]
    larger = {"Concrete, 1,030 rows": train_surrogate(CONCRETE), "400 simulated tiles": ["train", "recipe", "tiles"]}
    for task, arguments in larger.items():
        rounds = [[in_new_home(checkout, arguments) for checkout in checkouts] for _ in range(ROUNDS)]
        now, *before = map(statistics.median, zip(*rounds, strict=True))
        rows.append(row(task, now, "the earlier checkout", *before))
    rows.append(row("`expert demo --no-serve`", in_new_home(CHECKOUT, ["demo", "--no-serve"])))
    print_markdown(["Training", "Seconds", "Peer", "Its seconds", "Ratio"], rows)


def by_size() -> None:
    with scratch_home() as home:
        measure([*EXPERT, "example", "leather", str(home / "leather.csv")], 1)
        tables = {
            "Leather, 48 rows": home / "leather.csv",
            "Concrete, 1,030 rows": CONCRETE,
            "Simulated, 1,000 rows": write_friedman(home / "small.csv", 1000),
            "Simulated, 10,000 rows": write_friedman(home / "large.csv", 10_000),
        }
        rows = []
        for index, (label, file) in enumerate(tables.items()):
            seconds, megabytes = measure([*EXPERT, *train_surrogate(file, f"model-{index}")], 1)
            peer = measure([sys.executable, "-c", EXTRA_TREES, str(file)], 1)[0]
            rows.append([label, f"{seconds:.1f}", f"{megabytes:.0f}", f"{seconds / peer:.1f}"])
        # Last, because a child's peak memory is never reported below its parent's.
        rows = [row + answering(f"model-{index}") for index, row in enumerate(rows)]
    header = ["Table", "Seconds", "Peak MB", "Times one fit of 300 extra trees", "One answer, us", "10,000 answers, ms"]
    print_markdown(header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path, metavar="CHECKOUT", help="An earlier commit's files, to compare with.")
    parser.add_argument("--sizes", action="store_true", help="Instead, time and memory by the table's size.")
    options = parser.parse_args()
    if options.earlier and not (options.earlier / "cli" / "expert_cli").is_dir():
        parser.error(f"{options.earlier} is not a checkout of this project.")
    print(machine())
    if options.sizes:
        by_size()
    else:
        against_peers(options.earlier)


if __name__ == "__main__":
    main()
