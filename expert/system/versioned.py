"""Reading the small JSON files of EXPERT_HOME, each of which carries a format version."""

import codecs
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from expert.errors import BundleError, NewerFormatError, check_format, invalid
from expert.system.files import read_file

M = TypeVar("M", bound=BaseModel)


def read_versioned(path: Path, schema: type[M], known_version: int, remedy: str) -> M:
    """Read and validate the JSON file at `path` as a `schema`.

    Raises `NewerFormatError` for a later release's file, and `BundleError` with `remedy` for a damaged one.
    """
    content = read_file(path).removeprefix(codecs.BOM_UTF8)  # Notepad may add one
    with suppress(ValueError, LookupError, TypeError, RecursionError):
        check_format(json.loads(content)["format_version"], known_version, str(path))
    try:
        return schema.model_validate_json(content)
    except ValidationError as error:
        raise BundleError(f"{invalid(error, str(path))}. It is damaged. {remedy}") from error


@contextmanager
def suppress_damage() -> Iterator[None]:
    """Suppress a `BundleError`, unless it is for a later release's file, which must be left as it is."""
    try:
        yield
    except BundleError as error:
        if isinstance(error, NewerFormatError):
            raise
