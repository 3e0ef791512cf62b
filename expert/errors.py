"""The errors that users see. The command and the service each have one handler for them."""

import re
import shlex
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import TYPE_CHECKING, Any, TypeVar

from expert.findings import Finding, sentence

if TYPE_CHECKING:
    from pydantic import BaseModel, ValidationError

M = TypeVar("M", bound="BaseModel")


class ExpertError(Exception):
    """The root of our errors. Its message gives the value, the rule and the remedy.

    `field` names the column, option or request field at fault, where there is one. A remedy that names a flag is
    given apart, with a `code`, so that the console can word it in its own terms.
    """

    def __init__(
        self, message: str, field: str | None = None, *, code: str = "", remedy: str | None = None, **fields: Any
    ) -> None:
        finding = Finding(code=code, severity="error", message=message, remedy=remedy, fields=fields)
        super().__init__(sentence(finding))
        self.message, self.remedy, self.field = message, remedy, field
        self.findings = [finding] if code else []


class InputError(ExpertError, ValueError):
    """A file, value or option can't be used as given."""


class UnansweredError(InputError):
    """A table could be read, but none of its rows or items could be answered."""


class LimitError(InputError):
    """The input is past a stated limit on size or work."""


class NotFoundError(ExpertError, LookupError):
    """There is no such model, version or record."""


class ConflictError(ExpertError):
    """The request contradicts what is already stored."""


class BundleError(ExpertError):
    """A bundle is damaged, of a newer format, or disagrees with the model it was exported from."""


class NewerFormatError(BundleError):
    """A later release wrote the file. It is not damaged, and must be left as it is."""


class UnavailableError(ExpertError):
    """Something that the work needs is out of reach: a disk, a server or an optional package."""


def check_format(found: object, known: int, source: str) -> None:
    """Raise NewerFormatError if the format version `found` in `source` is later than the `known` one."""
    if isinstance(found, int) and found > known:
        message = f"{source} has format {found}, and this release reads up to {known}. Upgrade shopfloor-expert."
        raise NewerFormatError(message, "format_version")


def unavailable(error: OSError) -> UnavailableError:
    """Wrap an OSError that has no more specific handler as an UnavailableError."""
    subject = f"Can't use {error.filename}" if error.filename else "The system refused"
    return UnavailableError(f"{subject}: {error.strerror or error}. Check the permissions and the free space.")


def did_you_mean(wrong: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` names, or else lists them."""
    by_key = {name.casefold(): name for name in known}
    if near := get_close_matches(wrong.casefold()[:200], by_key, n=3):
        return f"Did you mean {' or '.join(repr(by_key[key]) for key in near)}?"
    listed = ", ".join(repr(name) for name in list(by_key.values())[:30])
    return f"Choose from {listed}{', ...' if len(by_key) > 30 else ''}." if listed else "There are none."


def some_of(names: Sequence[str], most: int) -> str:
    """The first `most` names for a message, as in "a, b and 3 more"."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def shell_word(text: str) -> str:
    """As one argument. Double quotes suit every shell, Windows' too, unless the text holds what they don't guard."""
    if re.fullmatch(r"[\w,.:/-]+", text):
        return text
    return shlex.quote(text) if re.search(r'["$`\\!]', text) else f'"{text}"'


def validated(schema: type[M], fields: Any, source: str) -> M:
    """`fields` as a `schema`. Raises `InputError`, which names `source` and the first field at fault."""
    from pydantic import ValidationError

    try:
        return schema.model_validate(fields)
    except ValidationError as error:
        raise invalid(error, source) from error


def invalid(error: "ValidationError", source: str) -> InputError:
    """The first validation error that pydantic found in `source`, as an InputError that names the field."""
    fault = error.errors(include_input=False)[0]
    field = ".".join(str(part) for part in fault["loc"])
    rule = fault["msg"].removeprefix("Value error, ")
    return InputError(f"{source}, field {field!r}: {rule}" if field else f"{source}: {rule}", field or None)
