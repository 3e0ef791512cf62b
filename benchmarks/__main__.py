"""Every speed and memory figure of the service and the command, beside their peers."""

import os
import subprocess
import sys

from benchmarks.common import trained_home

with trained_home() as home:
    for name in ("serving", "commands"):
        # Each in a process of its own: a child's peak memory is never reported below its parent's.
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        subprocess.run(command, check=True, env=os.environ | {"BENCHMARK_MODELS": str(home / "models")})
