"""From a text file's bytes to UTF-8."""

import codecs
import re
from typing import NamedTuple

from expert.errors import InputError
from expert.findings import Finding, note
from expert.tables.files.east_asian import code_page_of_rare_words, east_asian_code_page
from expert.tables.values.units import is_unit

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_WORD = re.compile(rb"[A-Za-z\xc0-\xff]+")
_WESTERN_ON_THEIR_OWN = "Øø×÷Åàé".encode("cp1252")
_LETTERS = re.compile(r"[А-яЁёІіЇїЄєЎўÀ-ÿ·–—’\u00a0]*")
_SAMPLE_BYTES = 2**16


class Decoded(NamedTuple):
    utf8: bytes
    encoding: str
    findings: list[Finding]


def decode(content: bytes, source: str, encoding: str | None) -> Decoded:
    """A text file's content as UTF-8. A byte-order mark decides its encoding, then `encoding`, then the content."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), encoding) or _unmarked_utf16(content)
    findings = []
    if encoding is None and b"\0" not in content.rstrip(b"\0") and (encoding := _code_page(content, source)):
        message = f"{source} is not UTF-8, and was read as {encoding}."
        findings = [note("not_utf8", message, remedy="If its text looks wrong, give --encoding.", encoding=encoding)]
    if encoding or not content.isascii():
        content = _transcode(content, source, encoding)
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\0\x1a")  # loggers pad files, and DOS marks their end
    if b"\0" in content:
        raise _not_text(content, source)
    return Decoded(content, encoding or "utf-8", findings)


def _transcode(content: bytes, source: str, encoding: str | None) -> bytes:
    try:
        return content.decode(encoding or "utf-8").encode()
    except UnicodeError as error:
        if encoding is None and b"\0" in content:
            raise _not_text(content, source) from None
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        message = f"{source}, line {line}: this is not {encoding or 'utf-8'} text."
        raise InputError(
            message, "encoding", code="wrong_encoding", remedy="Give --encoding, or save it as UTF-8.", line=line
        ) from None


def _not_text(content: bytes, source: str) -> InputError:
    line = content.count(b"\n", 0, content.index(b"\0")) + 1
    return InputError(
        f"{source} has a zero byte in line {line}, so it is damaged or is no table. "
        "Save it as CSV, xlsx, xls, ods, JSON or Parquet."
    )


def _unmarked_utf16(content: bytes) -> str | None:
    """Detect UTF-16 with no byte-order mark: digits and separators have a zero byte, always on the same side."""
    start = content[:4096].rstrip(b"\0")
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8 or min(even, odd) > len(start) / 50:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def _code_page(content: bytes, source: str) -> str | None:
    """Detect the code page. None for UTF-8, even with a damaged byte, which must not change the alphabet."""
    if content.isascii():
        return None
    text = content.decode(errors="replace")
    damaged = text.count("\ufffd") - content.count("\ufffd".encode())
    if not damaged:
        return None
    first = re.search(rb"[\x80-\xff]", content)
    start = max(0, first.start() - 100) if first else 0
    sample = content[start : start + _SAMPLE_BYTES]
    whole_lines = sample.rpartition(b"\n")[0] if len(sample) == _SAMPLE_BYTES else sample
    if east_asian := east_asian_code_page(whole_lines):
        return east_asian
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * damaged:
        return None
    if encoding := _western_or_cyrillic(sample) or code_page_of_rare_words(whole_lines):
        return encoding
    raise InputError(
        f"{source} is not UTF-8, and its text doesn't show which code page it is in.",
        "encoding",
        code="unknown_encoding",
        remedy="Save it as UTF-8, or give --encoding, such as cp866, koi8-r, big5, gbk, cp932 or cp949.",
    )


def _western_or_cyrillic(sample: bytes) -> str | None:
    """cp1251 if the words consist of high bytes alone, cp1252 if they have a few among Latin letters, or else None.

    General detectors need more text than the few words of a header.
    """
    cyrillic = 0
    for word in _WORD.findall(sample):
        if high := sum(byte >= 0xC0 for byte in word):
            alone = len(word) == 1 and word in _WESTERN_ON_THEIR_OWN
            cyrillic += high if not alone and (high == len(word) or re.search(rb"[\xc0-\xff]{3}", word)) else -1
    encoding = "cp1251" if cyrillic > 0 or (not cyrillic and "№".encode("cp1251") in sample) else "cp1252"
    words = set(re.findall(r"[^\x00-\x7f]{3,}", sample.decode(encoding, errors="replace")))
    return None if 2 * sum(map(_is_garbled, words)) > len(words) else encoding


def _is_garbled(word: str) -> bool:
    """Whether a word shows the wrong code page, by signs among its letters or capitals after small letters."""
    word = word.strip("«»„“”‘’–—…·°±№²³µ\u00a0")
    in_case = word.isupper() or word[1:] == word[1:].lower()
    return not _LETTERS.fullmatch(word) or not (in_case or is_unit(word))
