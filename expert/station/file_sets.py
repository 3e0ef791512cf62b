"""Whether an item's files can be one measurement, judged by when each was saved.

Nothing in an analyser's file says which measurement it belongs to. But measuring again replaces the files one by
one, and until the last is replaced, their times show it: the first file is the newest, or one pause stands out.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

SETTLE_SECONDS = 1.0
"""How long files that look like one whole measurement must stay unchanged."""
PATIENCE_SECONDS = 15.0
"""The least time for which files that may be cut short, or partly replaced, must stay unchanged."""
LONGEST_PAUSE_SECONDS = 600.0
_AT_ONCE_SECONDS = 2.0  # as when a folder is copied. FAT keeps times no finer than this.
_UNEVEN = 5.0


class SavedFile(NamedTuple):
    """One file of an item. `position` is its place among the item's files, such as a tile's rotation."""

    position: int
    name: str
    size: int
    modified_ns: int


class Timing(NamedTuple):
    """How long an item's files must stay unchanged, and any `fault` that denies them a verdict even then."""

    wait_seconds: float
    fault: str | None = None


def timing_of(files: Sequence[SavedFile], *, seen_afresh: bool) -> Timing:
    """Judge the times at which an item's files, all of them in order of position, were saved.

    `seen_afresh` says that the watch saw each of them come, and that they never stood complete with others.
    """
    in_time = sorted(files, key=lambda file: file.modified_ns)
    pauses = sorted((later.modified_ns - file.modified_ns) / 1e9 for file, later in pairwise(in_time))
    if not pauses:
        return Timing(SETTLE_SECONDS)
    if pauses[-1] > LONGEST_PAUSE_SECONDS:
        return Timing(PATIENCE_SECONDS, f"were saved {pauses[-1] / 60:.0f} minutes apart")
    is_even = pauses[-1] <= _UNEVEN * pauses[0] + SETTLE_SECONDS
    at_once, from_the_first = sum(pauses) <= _AT_ONCE_SECONDS, in_time[0] == files[0]
    backwards = in_time == list(reversed(files))
    if is_even and (in_time == list(files) or (seen_afresh and (at_once or from_the_first))):
        return Timing(SETTLE_SECONDS)
    # If they are being replaced, the next one comes within this time.
    wait_seconds = max(PATIENCE_SECONDS, 2 * pauses[len(pauses) // 2])
    if from_the_first or at_once or (is_even and (backwards or seen_afresh)):
        return Timing(wait_seconds)
    return Timing(wait_seconds, f"were saved in the order {', '.join(file.name for file in in_time)}")


def look_whole(contents: Sequence[bytes]) -> bool:
    """Whether the files look complete: one analyser's sweeps have equally many lines, and end with a line break."""
    return len({len(content.splitlines()) for content in contents}) == 1 and all(
        content.endswith((b"\n", b"\r")) for content in contents
    )
