"""What the benchmarks share."""

import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

EXPERT = [sys.executable, "-m", "expert_cli"]
REFERENCE_DATA = Path(__file__).parents[2] / "shared" / "data"


def print_markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print()
    for row in chain([header, ["---"] * len(header)], rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)


def machine() -> str:
    return f"{os.cpu_count()} cores, {platform.system()} {platform.machine()}, Python {platform.python_version()}"


@contextmanager
def scratch_home() -> Iterator[Path]:
    """An empty EXPERT_HOME, for this process and those that it starts."""
    before = os.environ.get("EXPERT_HOME")
    with tempfile.TemporaryDirectory(prefix="expert-benchmark-") as folder:
        os.environ["EXPERT_HOME"] = folder
        try:
            yield Path(folder)
        finally:
            os.environ.pop("EXPERT_HOME")
            if before is not None:
                os.environ["EXPERT_HOME"] = before


@contextmanager
def trained_home() -> Iterator[Path]:
    """A scratch home with the built-in models. BENCHMARK_MODELS may name a store to copy them from."""
    with scratch_home() as home:
        if store := os.environ.get("BENCHMARK_MODELS"):
            shutil.copytree(store, home / "models")
        else:
            subprocess.run([*EXPERT, "demo", "--no-serve"], check=True, capture_output=True)
        yield home
