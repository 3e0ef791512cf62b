"""Structured logs: one JSON object a line, on standard error."""

import contextlib
import logging
import sys
import threading
from collections import deque
from datetime import UTC, datetime
from typing import Any

import orjson

_FLUSH_SECONDS = 0.1

# Lines wait here for a thread to write them, so a stalled log collector never holds up an inspection.
# If it stays stalled, the oldest lines are dropped.
_lines: deque[bytes] = deque(maxlen=20_000)


def log(event: str, level: str = "info", **fields: Any) -> None:
    """Queue one log line with these `fields`. It never blocks; `flush` writes it."""
    line = {"time": datetime.now(UTC), "level": level, "event": event, **fields}
    _lines.append(orjson.dumps(line, default=str, option=orjson.OPT_APPEND_NEWLINE))


def flush() -> None:
    """Write the queued lines to standard error, and ignore a stream that is closed."""
    with contextlib.suppress(OSError, ValueError, IndexError):
        while _lines:
            # Several workers share the stream, and a pipe keeps only short writes in one piece.
            chunk = _lines.popleft()
            while _lines and len(chunk) + len(_lines[0]) <= 4096:
                chunk += _lines.popleft()
            sys.stderr.buffer.write(chunk)
            sys.stderr.buffer.flush()


def flush_until(stopped: threading.Event) -> None:
    """Flush ten times a second until `stopped` is set, and once more after. Run it in a thread."""
    while not stopped.wait(_FLUSH_SECONDS):
        flush()
    flush()


class LibraryLogs(logging.Handler):
    """Puts what uvicorn logs into the same stream and form."""

    def emit(self, record: logging.LogRecord) -> None:
        log(record.name, record.levelname.lower(), message=self.format(record))
        flush()  # the supervising process has no thread to do it
