"""A small load generator and server runner, for loopback only. It is lean, since it shares the cores."""

import asyncio
import http.client
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.services import running

_LENGTH = re.compile(rb"content-length: (\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Running:
    port: int
    process: psutil.Process
    seconds_to_ready: float

    def megabytes(self) -> float:
        """Resident memory, summed over its processes."""
        return sum(each.memory_info().rss for each in self._family()) / 1e6

    def cpu_seconds(self) -> float:
        """User and system time so far, summed over its processes."""
        return sum(sum(each.cpu_times()[:2]) for each in self._family())

    def _family(self) -> list[psutil.Process]:
        return [self.process, *self.process.children(recursive=True)]


@dataclass(frozen=True)
class Timings:
    per_second: float
    median_ms: float
    p99_ms: float
    worst_ms: float
    requests: int


@contextmanager
def serving(command: Sequence[str], port: int, ready_path: str) -> Iterator[Running]:
    """A server, once it answers `ready_path`."""
    started = time.perf_counter()
    with running(command, Path(os.devnull)) as process:
        while not _answers(port, ready_path):
            if process.poll() is not None or time.perf_counter() - started > 120:
                raise RuntimeError(f"{command} did not start")
            time.sleep(0.01)
        yield Running(port, psutil.Process(process.pid), time.perf_counter() - started)


def _answers(port: int, path: str) -> bool:
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        connection.request("GET", path)
        return connection.getresponse().status == 200
    except OSError:
        return False
    finally:
        connection.close()


def hammer(
    port: int, path: str, body: bytes, connections: int, seconds: float = 60, requests: int = 1_000_000
) -> Timings:
    """POST `body` again and again, until the seconds or the requests are used up. Every reply must be 200."""
    head = f"POST {path} HTTP/1.1\r\nHost: 127.0.0.1:{port}\r\nContent-Type: application/json\r\n"
    message = f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body
    latencies: list[float] = []

    async def repeat(deadline: float) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port, limit=2**22)
        while (sent := time.perf_counter()) < deadline and len(latencies) < requests:
            writer.write(message)
            headers = await reader.readuntil(b"\r\n\r\n")
            reply = await reader.readexactly(int(_LENGTH.search(headers)[1]))
            if not headers.startswith(b"HTTP/1.1 200"):
                raise RuntimeError(f"{path}: {headers[:15]} {reply[:300]}")
            latencies.append(time.perf_counter() - sent)
        writer.close()

    async def together() -> None:
        await asyncio.gather(*(repeat(time.perf_counter() + seconds) for _ in range(connections)))

    started = time.perf_counter()
    asyncio.run(together())
    elapsed = time.perf_counter() - started
    return Timings(len(latencies) / elapsed, *(1000 * np.percentile(latencies, [50, 99, 100])), len(latencies))
