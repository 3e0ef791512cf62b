"""The callback by which long work reports its progress."""

from collections.abc import Callable, Collection, Iterator
from typing import TypeAlias, TypeVar

T = TypeVar("T")

Progress: TypeAlias = Callable[[str, int, int], None]
"""Called with the stage's name, the steps done and the steps in all."""


def silent(stage: str, done: int, total: int) -> None:
    """The default `Progress`, which does nothing."""


def track(steps: Collection[T], stage: str, progress: Progress) -> Iterator[T]:
    """Yield each step, and report before the first and after each."""
    progress(stage, 0, len(steps))
    for done, step in enumerate(steps, start=1):
        yield step
        progress(stage, done, len(steps))
