"""Inspecting an instrument's files as they appear in a folder."""

import hashlib
import os
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from expert.errors import InputError, UnavailableError
from expert.inference.model import Answer, is_error
from expert.journal.inspections.batches import Batch, batch_of, refusal_of
from expert.station.file_sets import PATIENCE_SECONDS, SETTLE_SECONDS, SavedFile, look_whole, timing_of
from expert.station.station import Station
from expert.tables import ReadOptions

POLL_SECONDS = 0.2


@dataclass
class _Item:
    """An item's files as they now are, in order of position."""

    name: str
    files: list[SavedFile]
    unchanged_since: float
    seen_afresh: bool
    is_done: bool = False
    is_partial: bool = False
    """Whether some of its files are missing, or are those of a measurement that is in the journal."""

    @property
    def saved_ns(self) -> list[int]:
        return [file.modified_ns for file in self.files]


class FolderWatch:
    """Watches a folder: each `poll` inspects the items that are ready. The journal remembers the files it has had."""

    def __init__(
        self, station: Station, model: str, folder: Path, name: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self._station, self._model, self._folder, self._name, self._clock = station, model, folder, name, clock
        self._items: dict[str, _Item] | None = None
        self._is_folder_lost = False
        if (watched := station.models.get(model).watched_files) is None:
            raise InputError(
                f"{model!r} is not a tile model or a classifier of sweeps, so it can't inspect an analyser's files.",
                "name",
            )
        self.watched = watched
        if not folder.is_dir():
            raise InputError(f"{folder} is not a folder. --watch takes the folder that the analyser saves in.")

    def poll(self) -> Iterator[Answer]:
        """Look at the folder once, and yield the recorded answer for each item that is due, oldest first."""
        self._station.refresh()
        now = self._clock()
        items = self._follow(self._list_folder(), now)
        latest_begun = max((min(item.saved_ns) for item in items if not item.is_partial), default=0)
        for item in sorted((item for item in items if not item.is_done), key=lambda item: max(item.saved_ns)):
            if (waited := now - item.unchanged_since) < SETTLE_SECONDS:
                continue
            batch = None if item.is_partial else self._batch_if_due(item, waited)
            # A pause may be long, so files are given up only once a later item has been measured from start to end.
            if item.is_partial and max(item.saved_ns) < latest_begun:
                batch = self._refusal(item, f"only some of its {self.watched.per_item} files were saved")
            if batch:
                answer = self._station.journal.record(batch)
                item.is_done = True
                yield answer

    def _list_folder(self) -> dict[str, list[SavedFile]]:
        by_item: dict[str, dict[int, SavedFile]] = defaultdict(dict)
        try:
            for entry in os.scandir(self._folder):
                if (place := self.watched.locate(entry.name)) and (file := _saved(entry, place[1])):
                    # T1_0.s2p and T1_000.s2p have one position, which the later of them takes.
                    other = by_item[place[0]].get(file.position, file)
                    by_item[place[0]][file.position] = max(file, other, key=lambda each: each.modified_ns)
        except OSError as failure:
            error = UnavailableError(f"Can't read the folder {self._folder}: {failure.strerror}.")
            if not self._is_folder_lost:
                self._station.record_failure(self._station.models.get(self._model), error, self._name)
            self._is_folder_lost = True
            raise error from failure
        self._is_folder_lost = False
        return {name: sorted(files.values()) for name, files in by_item.items()}

    def _follow(self, listed: dict[str, list[SavedFile]], now: float) -> list[_Item]:
        items = {}
        for name, files in listed.items():
            item = (self._items or {}).get(name)
            if item is None or item.files != files:
                seen_afresh = self._items is not None
                if item:
                    was_doubted = not item.is_partial and now - item.unchanged_since > 2 * SETTLE_SECONDS
                    seen_afresh = item.is_done or (item.seen_afresh and not was_doubted)
                item = _Item(name, files, now, seen_afresh, is_partial=len(files) < self.watched.per_item)
            items[name] = item
        self._items = items
        return list(items.values())

    def _batch_if_due(self, item: _Item, waited: float) -> Batch | None:
        """The batch to record for an item that has all its files, or None if it must wait or needs none."""
        if (contents := self._read(item)) is None:
            return self._refusal(item, "its files can't be opened") if waited >= PATIENCE_SECONDS else None
        # Judged files are known by their content, so that a copy is not judged again. Those that got no verdict are
        # known by their time too, so that saving all of them again is a new measurement.
        judged = [hashlib.sha256(os.fsencode(name) + b"\0" + content).digest() for name, content in contents]
        failed = [hashlib.sha256(each + b"%d" % ns).digest() for each, ns in zip(judged, item.saved_ns, strict=True)]
        known = self._station.journal.known_files(self._model, judged + failed)
        if any(used := [not known.isdisjoint(pair) for pair in zip(judged, failed, strict=True)]):
            item.is_done, item.is_partial = all(used), not all(used)
            return None
        timing, may_wait = timing_of(item.files, seen_afresh=item.seen_afresh), waited < PATIENCE_SECONDS
        if waited < timing.wait_seconds or (may_wait and not look_whole([content for _, content in contents])):
            return None
        if timing.fault:
            return self._refusal(item, f"its files {timing.fault}, so they may be from two measurements")
        batch = self._judge(item, contents)
        if not any(map(is_error, batch.results)):
            batch.files = tuple(judged)
            return batch
        batch.files = tuple(failed)
        return None if may_wait else batch

    def _read(self, item: _Item) -> list[tuple[str, bytes]] | None:
        """Each file's name and content. None if one is locked or gone, or has changed since the folder was listed."""
        try:
            contents = [(file.name, (self._folder / file.name).read_bytes()) for file in item.files]
        except OSError:
            return None
        if all(_saved(self._folder / file.name, file.position) == file for file in item.files):
            return contents
        item.unchanged_since = self._clock()
        return None

    def _judge(self, item: _Item, contents: list[tuple[str, bytes]]) -> Batch:
        model = self._station.models.get(self._model)
        try:
            return batch_of(model, model.read_uploads(contents, ReadOptions(), None), self._name)
        except InputError as error:
            return refusal_of(model, str(error), self._name, item=item.name)

    def _refusal(self, item: _Item, cause: str) -> Batch:
        """The record of an item that gets no verdict. Its key keeps a restart from recording it twice."""
        key = hashlib.sha256(ascii(item.files).encode()).hexdigest()
        message = f"{item.name!r} has no verdict: {cause}. Measure it again, and save every file."
        return refusal_of(self._station.models.get(self._model), message, self._name, key, item.name)


def _saved(path: os.DirEntry[str] | Path, position: int) -> SavedFile | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return SavedFile(position, path.name, status.st_size, status.st_mtime_ns) if path.is_file() else None
