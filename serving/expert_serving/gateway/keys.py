"""API keys. Only their hashes are stored."""

import hashlib
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Literal, TypeAlias

from filelock import FileLock
from pydantic import Field

from expert.errors import BundleError, ConflictError, InputError, NotFoundError, UnavailableError, did_you_mean
from expert.system.files import write_file
from expert.system.home import home
from expert.system.versioned import read_versioned
from expert.types import Frozen

FORMAT_VERSION = 1

Role: TypeAlias = Literal["station", "engineer"]


class Key(Frozen):
    name: str
    role: Role
    sha256: str
    created: datetime


class _KeyFile(Frozen):
    format_version: int = Field(default=FORMAT_VERSION, le=FORMAT_VERSION)
    keys: tuple[Key, ...]


def digest(secret: bytes) -> str:
    # A key is 256 random bits, not a password, so a slow hash would add nothing.
    return hashlib.sha256(secret).hexdigest()


class KeyRing:
    """The API keys in `keys.json`, which holds only their hashes."""

    def __init__(self) -> None:
        self.path = home() / "keys.json"

    def read(self) -> list[Key]:
        remedy = "Restore it, or delete it and add keys."
        try:
            return list(read_versioned(self.path, _KeyFile, FORMAT_VERSION, remedy).keys)
        except FileNotFoundError:
            return []
        except OSError as error:
            raise UnavailableError(f"Can't read {self.path}: {error.strerror}. Check its permissions.") from error
        except BundleError as error:
            raise UnavailableError(str(error)) from error

    def add(self, name: str, role: Role) -> str:
        """Make a key, and return its secret, which can't be shown again."""
        if not (name.strip() and name.isprintable() and len(name) <= 64):
            raise InputError("A key's name is 1 to 64 printable characters, such as line-1.", "name")
        secret = f"sfe_{secrets.token_urlsafe(32)}"
        with self._editing() as keys:
            if any(key.name == name for key in keys):
                raise ConflictError(f"There is already a key named {name!r}. Revoke it, or use another name.", "name")
            keys.append(Key(name=name, role=role, sha256=digest(secret.encode()), created=datetime.now(UTC)))
        return secret

    def revoke(self, name: str) -> None:
        if not self.path.exists():
            raise NotFoundError(f"There is no key named {name!r}, and no {self.path}. Check EXPERT_HOME.", "name")
        with self._editing() as keys:
            names = [key.name for key in keys]
            if name not in names:
                raise NotFoundError(f"There is no key named {name!r}. {did_you_mean(name, names)}", "name")
            del keys[names.index(name)]

    @contextmanager
    def _editing(self) -> Iterator[list[Key]]:
        with FileLock(f"{self.path}.lock"):
            keys = self.read()
            yield keys
            write_file(self.path, _KeyFile(keys=tuple(keys)).model_dump_json(indent=1).encode(), mode=0o600)
