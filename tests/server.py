"""The real service in a process of its own, on loopback."""

import multiprocessing
import os
import sys
import time
import uuid
from contextlib import suppress

import httpx
import psutil


def wait_for(condition, seconds=60):
    """The condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def _run_command(arguments, environment, outputs):
    from expert_cli.main import run

    os.environ.clear()
    os.environ.update(environment)
    for descriptor, path in enumerate(outputs, start=1):
        os.dup2(os.open(path, os.O_WRONLY), descriptor)
    run(arguments)


def _forked(arguments, outputs):
    """The command, forked from a process that has done the service's imports, which take most of its start."""
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload([__name__, "expert_cli.main", "expert_serving.app", "expert_serving.server"])
    process = context.Process(target=_run_command, args=(arguments, dict(os.environ), outputs))
    process.start()
    return psutil.Process(process.pid)


class Server:
    """`expert serve`. It starts in a new interpreter if it has several workers, or is given `python` or `env`."""

    def __init__(self, folder, *arguments, verify=False, python=None, env=None):
        outputs = announced, self.log_path = [folder / f"server-{uuid.uuid4().hex}.{end}" for end in ("out", "log")]
        arguments = ["serve", "--port", "0", *map(str, arguments)]
        with announced.open("wb") as out, self.log_path.open("wb") as log:
            if python or env or "--workers" in arguments or sys.platform == "win32":
                command = [python or sys.executable, "-m", "expert_cli", *arguments]
                self.process = psutil.Popen(command, stdout=out, stderr=log, env=env)
            else:
                self.process = _forked(arguments, outputs)
        wait_for(lambda: announced.read_bytes().endswith(b"\n") or not self._is_running())
        assert announced.read_bytes(), self.log()
        self.url = announced.read_text(encoding="utf-8").split()[-1].rstrip("/")
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=verify)

    def __enter__(self):
        wait_for(self._is_live)
        return self

    def __exit__(self, *failure):
        self.client.close()
        self.stop()

    def stop(self):
        with suppress(psutil.NoSuchProcess):
            self.process.terminate()
        self.process.wait(60)

    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def _is_running(self):
        with suppress(psutil.NoSuchProcess):
            return self.process.status() != psutil.STATUS_ZOMBIE
        return False

    def _is_live(self):
        assert self._is_running(), self.log()
        try:
            return self.client.get("/health/live").is_success
        except httpx.TransportError:
            return False
