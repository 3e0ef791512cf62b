"""Findings: the notes and warnings of a reading, a training or an answer, as values.

Programs go by a finding's `code` and `fields`, and never by its words. Only a `remedy` may name a flag or a command.
The console has its own words for each one that does, in `console/shared/remedies.js`.
"""

from collections.abc import Iterable
from typing import Any, Literal, TypeAlias

from typing_extensions import TypedDict

Severity: TypeAlias = Literal["note", "warning", "error"]


class Finding(TypedDict):
    """`message` says what was found, and `fields` has its subject in plain JSON. `remedy` is in the command's terms."""

    code: str
    severity: Severity
    message: str
    remedy: str | None
    fields: dict[str, Any]


class Notes(TypedDict):
    """An answer's findings, and each of them as a sentence."""

    notes: list[str]
    findings: list[Finding]


class NotesAndWarnings(Notes):
    warnings: list[str]


def note(code: str, message: str, /, remedy: str | None = None, **fields: Any) -> Finding:
    """Something that was chosen, assumed or skipped."""
    return Finding(code=code, severity="note", message=message, remedy=remedy, fields=fields)


def warning(code: str, message: str, /, remedy: str | None = None, **fields: Any) -> Finding:
    """Something to act on before relying on the result."""
    return Finding(code=code, severity="warning", message=message, remedy=remedy, fields=fields)


def sentence(finding: Finding) -> str:
    """The message and its remedy, as the command prints them."""
    return f"{finding['message']} {finding['remedy']}" if finding["remedy"] else finding["message"]


def sentences(findings: Iterable[Finding], severity: Severity | None = None) -> list[str]:
    return [sentence(each) for each in findings if severity in (None, each["severity"])]


def distinct(findings: Iterable[Finding]) -> list[Finding]:
    """The findings in order, without repeats."""
    return list({sentence(each): each for each in findings}.values())


def as_notes(findings: Iterable[Finding]) -> Notes:
    """The fields of an answer that has no `warnings`, so that its `notes` hold every severity."""
    found = distinct(findings)
    return Notes(notes=sentences(found), findings=found)


def as_notes_and_warnings(findings: Iterable[Finding]) -> NotesAndWarnings:
    found = distinct(findings)
    return NotesAndWarnings(notes=sentences(found, "note"), warnings=sentences(found, "warning"), findings=found)
