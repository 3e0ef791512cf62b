"""The command's start-up, and inspecting large files of simulated tiles."""

import os
import statistics
import subprocess
import sys
import time

from benchmarks.common import EXPERT, machine, print_markdown, trained_home

WRITE_TILES = """
import sys
from expert.tables.writing import write_table
from expert_datasets.tiles import simulate_tiles
write_table(simulate_tiles(int(sys.argv[1]), seed=1).to_rows(), sys.argv[2])
"""


def measure(command: list[str], repeats: int, env: dict[str, str] | None = None) -> tuple[float, float]:
    """The median seconds, and the peak resident megabytes."""
    seconds = []
    for _ in range(repeats):
        started = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=env)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        seconds.append(time.perf_counter() - started)
        if process.returncode:
            raise RuntimeError(f"{command} failed")
    return statistics.median(seconds), usage.ru_maxrss / 1000


def row(task: str, command: list[str], peer_name: str, peer_code: str, repeats: int) -> list[str]:
    seconds, megabytes = measure([*EXPERT, *command], repeats)
    peer, _ = measure([sys.executable, "-c", peer_code], repeats)
    return [task, f"{seconds:.2f}", f"{megabytes:.0f}", peer_name, f"{peer:.2f}", f"{seconds / peer:.1f}"]


def main() -> None:
    with trained_home() as home:
        predict = ["predict", "leather", "runout_um=80", "feed_m_s=0.27"]
        rows = [
            row("`expert --help`", ["--help"], "importing Typer", "import typer", 9),
            row("`expert predict`, one row", predict, "importing onnxruntime", "import onnxruntime", 9),
        ]
        for count in (10_000, 100_000):
            file = str(home / f"tiles-{count}.csv")
            # In a process of its own: a child's peak memory is never reported below its parent's.
            subprocess.run([sys.executable, "-c", WRITE_TILES, str(count), file], check=True)
            task, read = f"`expert inspect`, {count:,} tiles", f"import pandas; pandas.read_csv({file!r})"
            for form in ("json", "csv", "table"):
                inspect = ["inspect", "tiles", file, "--format", form]
                rows.append(row(f"{task}, `--format {form}`", inspect, "`pandas.read_csv` alone", read, 3))
    print(machine())
    print_markdown(["Command", "Seconds", "Peak MB", "Peer", "Its seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
