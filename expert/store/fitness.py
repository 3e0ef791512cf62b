"""Whether a model's live version is unfit for use, as its last retraining found. `unfit.json` lies beside `live.json`.

The file names its version, so it follows a renaming and stops applying when another version goes live.
"""

from contextlib import suppress
from pathlib import Path

from pydantic import Field

from expert.errors import ExpertError, unavailable
from expert.store.model_store import ModelStore, check_name
from expert.system.files import write_file
from expert.system.versioned import read_versioned, suppress_damage
from expert.types import Frozen

FORMAT_VERSION = 1


class _Unfit(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    version: int
    reason: str


def why_unfit(store: ModelStore, name: str) -> str | None:
    """Why the live version is unfit and what to do, or None if it is not. An unreadable file counts as a reason."""
    try:
        unfit = read_versioned(_path(store, name), _Unfit, FORMAT_VERSION, f"Run `expert retrain {name}`.")
        return unfit.reason if unfit.version == store.live_version(name) else None
    except (FileNotFoundError, NotADirectoryError):
        return None
    except OSError as error:
        return str(unavailable(error))
    except ExpertError as error:
        return str(error)


def record_fitness(store: ModelStore, name: str, version: int, reason: str | None) -> None:
    """Store why `version` is unfit, or with None that it is not. Nothing is written unless it is the live one."""
    with store.live_lock(name):
        if version != store.live_version(name) or reason == why_unfit(store, name):
            return
        path = _path(store, name)
        with suppress_damage(), suppress(FileNotFoundError):  # raises for a later release's file
            read_versioned(path, _Unfit, FORMAT_VERSION, "")
        if reason is None:
            path.unlink(missing_ok=True)
        else:
            write_file(path, _Unfit(version=version, reason=reason).model_dump_json(indent=1).encode())


def _path(store: ModelStore, name: str) -> Path:
    return store.root / check_name(name) / "unfit.json"
