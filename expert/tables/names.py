"""How names, labels and levels are matched."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache

from expert.tables.units import fold, is_unit, split_suffix, unit_in_name, units_differ

_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]00?")
_BETWEEN_WORDS = re.compile(r"[\s_,;/#()\[\]\u200b\ufeff]+")
_COPY_NUMBER = re.compile(r"#\d+$")
_POSITION = re.compile(r"(?:(?:column|col)[ _]?)?([1-9]\d{0,5})")


def match_key(text: str) -> str:
    """What is compared when names, labels or levels are matched. The labels 1 and 1.0 are the same."""
    key = text.strip().casefold()
    if not key.isascii():
        return unicodedata.normalize("NFKC", key)
    if key.endswith((".0", ",0", ".00", ",00")) and (whole := _WHOLE_NUMBER.fullmatch(key)):
        return whole[1]
    return key


def column_names(header: Sequence[str]) -> list[str]:
    """A name of its own for each column: column_3 if the third has none, T#1 and T#2 if two are called T."""
    names = [" ".join(map(str.strip, text.splitlines())) or f"column_{n}" for n, text in enumerate(header, 1)]
    counts, copies = Counter(names), Counter[str]()
    for column, name in enumerate(names):
        while counts[name] > 1 and names[column] in counts:
            copies[name] += 1
            names[column] = f"{name}#{copies[name]}"
    return names


def position(name: str, names: Sequence[str]) -> int | None:
    """The index that "3", "column_3" or "last" stands for. Among names that are numbers, a number is no position."""
    key = match_key(name)
    if key == "last" and names:
        return len(names) - 1
    found = _POSITION.fullmatch(key)
    if not found or int(found[1]) > len(names) or any(other.isdigit() for other in names):
        return None
    index = int(found[1]) - 1
    # A model trained on a file with no header must not take whatever stands third in a file that has one.
    return index if key.isdigit() or _POSITION.fullmatch(names[index]) else None


class NameIndex:
    """Finds the columns that a name may mean, by ever looser spellings."""

    def __init__(self, names: Sequence[str], units: Mapping[str, str]) -> None:
        self._units = units
        self._by_key: dict[str, list[str]] = defaultdict(list)
        self._by_words: dict[str, list[str]] = defaultdict(list)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        for name in names:
            self._by_key[match_key(name)].append(name)
            for words in {_words(name), _words(f"{name} {units.get(name, '')}")}:
                self._by_words[words].append(name)
            self._by_stem[_words(split_suffix(_COPY_NUMBER.sub("", name))[0])].append(name)

    def matches(self, name: str) -> Sequence[str]:
        if found := self._by_key.get(match_key(name)) or self._by_words.get(_words(name)):
            return found
        # "Feed" is "Feed, m/s", but neither is "Feed (max)", and "Feed, m/s" is not "Feed, mm/s".
        stem, suffix = split_suffix(name)
        if suffix and not is_unit(suffix):
            return ()
        found = self._by_stem.get(_words(stem), [])
        if len(found) == 1 and split_suffix(found[0])[1] and not unit_in_name(found[0]):
            return ()
        return [other for other in found if not units_differ(suffix, self._units.get(other) or unit_in_name(other))]


def name_index(names: tuple[str, ...], units: Mapping[str, str]) -> NameIndex:
    """A station sends the same few names in every request, so their index is kept."""
    if units or sum(map(len, names)) > 2_000:
        return NameIndex(names, units)
    return _kept_index(names)


@lru_cache(maxsize=32)
def _kept_index(names: tuple[str, ...]) -> NameIndex:
    return NameIndex(names, {})


def _words(name: str) -> str:
    return _BETWEEN_WORDS.sub(" ", fold(name)).strip() or name
