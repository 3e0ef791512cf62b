"""The real service in a process of its own, on loopback."""

import subprocess
import sys
import time
import uuid

import httpx


def wait_for(condition, seconds=60):
    """The condition's first true value. The limit only ends a test that would hang."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


class Server:
    def __init__(self, folder, *arguments, verify=False, python=sys.executable, **popen):
        self.log_path = folder / f"server-{uuid.uuid4().hex}.log"
        command = [python, "-m", "expert_cli", "serve", "--port", "0", *map(str, arguments)]
        with self.log_path.open("wb") as log:
            self.process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True, **popen)
        announced = self.process.stdout.readline()
        assert announced, self.log()
        self.url = announced.split()[-1].rstrip("/")
        self.client = httpx.Client(base_url=self.url, timeout=120, trust_env=False, verify=verify)

    def __enter__(self):
        wait_for(self._is_live)
        return self

    def __exit__(self, *failure):
        self.client.close()
        self.stop()

    def stop(self):
        self.process.terminate()
        self.process.wait(60)
        self.process.stdout.close()

    def log(self):
        return self.log_path.read_text(encoding="utf-8")

    def _is_live(self):
        assert self.process.poll() is None, self.log()
        try:
            return self.client.get("/health/live").is_success
        except httpx.TransportError:
            return False
