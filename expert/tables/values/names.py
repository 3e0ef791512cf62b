"""How names, labels and levels are matched."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache

from expert.tables.values.scales import conversion, scale_of, with_degree_sign
from expert.tables.values.units import fold, is_unit, split_suffix, unit_in_name, units_differ

_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]00?")
_BETWEEN_WORDS = re.compile(r"[\s_,;/#()\[\]\u200b\ufeff]+")
_COPY_NUMBER = re.compile(r"#\d+$")
_PREFIX = re.compile(r"\s*([A-Za-z]\d{0,2}'?) ?[:：]\s*(?![A-Z][a-z]?[ _][Rr]atio\b|mm\b|ss\b)(\S.*)")
_LONGEST_KEPT = 200
_POSITION = re.compile(r"(?:(?:column|col)[ _]?)?([1-9]\d{0,5})")


def match_key(text: str) -> str:
    """The key by which names, labels and levels are compared. It ignores letter case, and 1.0 is 1."""
    key = text.strip().casefold()
    if not key.isascii():
        return unicodedata.normalize("NFKC", key)
    if key.endswith((".0", ",0", ".00", ",00")) and (whole := _WHOLE_NUMBER.fullmatch(key)):
        return whole[1]
    return key


def split_prefix(name: str) -> tuple[str, str]:
    """("A", "Current") for "A:Current", and ("", name) if the name has no such prefix, as in "C:N ratio"."""
    found = _PREFIX.fullmatch(name)
    return (found[1], found[2]) if found else ("", name)


def column_names(header: Sequence[str]) -> list[str]:
    """A unique name for each column: column_3 if the third has none, T#1 and T#2 if two are called T."""
    names = [" ".join(map(str.strip, text.splitlines())) or f"column_{n}" for n, text in enumerate(header, 1)]
    counts, copies = Counter(names), Counter[str]()
    for column, name in enumerate(names):
        while counts[name] > 1 and names[column] in counts:
            copies[name] += 1
            names[column] = f"{name}#{copies[name]}"
    return names


def position(name: str, names: Sequence[str]) -> int | None:
    """The index that "3", "column_3" or "last" stands for. None for a number if some names are numbers too."""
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

    def __init__(self, names: Sequence[str], units: Mapping[str, str], *, nested: bool = False) -> None:
        self._names, self._units = names, units
        self._matches: dict[str, Sequence[str]] = {}
        self._stand_ins: dict[tuple[str, str | None], Sequence[str]] = {}
        self._by_key: dict[str, list[str]] = defaultdict(list)
        self._by_words: dict[str, list[str]] = defaultdict(list)
        self._by_stem: dict[str, list[str]] = defaultdict(list)
        self._bare: dict[str, list[str]] = defaultdict(list)
        for name in names:
            if (rest := split_prefix(name)[1]) != name:
                self._bare[rest].append(name)
            self._by_key[match_key(name)].append(name)
            for words in {_words(name), _words(f"{name} {units.get(name, '')}")}:
                self._by_words[words].append(name)
            self._by_stem[_words(split_suffix(_COPY_NUMBER.sub("", name))[0])].append(name)
        bare_units = {rest: units[full[0]] for rest, full in self._bare.items() if full[0] in units}
        self._without_prefixes = (
            NameIndex(list(self._bare), bare_units, nested=True) if self._bare and not nested else None
        )

    def matches(self, name: str) -> Sequence[str]:
        """The names that `name` may mean. A prefix may be missing on one side, but "X:Force" is not "Y:Force"."""
        if (found := self._matches.get(name)) is None:  # cached, since every request asks for the same names
            found = self._matches[name] = self._search(name)
        return found

    def _search(self, name: str) -> Sequence[str]:
        if found := self._spelled_like(name):
            return found
        prefix, rest = split_prefix(name)
        if prefix and (found := self._spelled_like(rest)):
            return found
        if self._without_prefixes is None:
            return ()
        found = [full for bare in self._without_prefixes._spelled_like(rest) for full in self._bare[bare]]
        return [full for full in found if prefix.upper() in ("", split_prefix(full)[0].upper())]

    def in_other_unit(self, name: str, unit: str | None) -> str | None:
        """The one name that is the same quantity as `name`, in a unit that can be converted."""
        stem, in_name = unit_at_end(name)
        kin = self._by_quantity.get(stem, ())
        if len(kin) != 1 or unit_at_end(kin[0])[0] != stem:
            return None
        prefixes = {split_prefix(each)[0].upper() for each in (name, kin[0])} - {""}
        change = conversion(self._units.get(kin[0]) or unit_at_end(kin[0])[1], unit or in_name)
        return kin[0] if change and len(prefixes) < 2 else None

    def stand_ins(self, name: str, unit: str | None) -> Sequence[str]:
        """The names that match `name`, or else the one of that quantity in another unit. The result is cached."""
        if (found := self._stand_ins.get((name, unit))) is None:
            other = None if (found := self.matches(name)) else self.in_other_unit(name, unit)
            found = self._stand_ins[name, unit] = [other] if other else found
        return found

    @cached_property
    def _by_quantity(self) -> dict[str, list[str]]:
        names = defaultdict(list)
        for name in self._names:
            # Beside "zone_a" and "zone_e", "zone_f" is in no unit: a short last word counts as a rival.
            start, _, last = _words(name).rpartition(" ")
            for stem in {unit_at_end(name)[0], start} if len(last) <= 3 else {unit_at_end(name)[0]}:
                names[stem].append(name)
        return names

    def _spelled_like(self, name: str) -> Sequence[str]:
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


@lru_cache(maxsize=4096)
def _unit_at_end(name: str) -> tuple[str, str | None]:
    name = split_prefix(name)[1]
    stem, suffix = split_suffix(name)
    if suffix:
        return (_words(stem), suffix) if is_unit(suffix) or scale_of(suffix) else (_words(name), None)
    parts = re.split(r"[_ ]", name.replace("_per_", "_"))
    for count in (2, 1):
        unit = "/".join(parts[-count:])
        for spelled in (with_degree_sign(" ".join(parts[-count:])), unit, unit.upper() if unit in "cfkavwnj" else ""):
            if len(parts) > count and " " not in spelled and scale_of(spelled):
                return _words(" ".join(parts[:-count])), spelled
    return _words(name), None


def unit_at_end(name: str) -> tuple[str, str | None]:
    """A name's words without its unit, and the unit: ("feed", "m/s") for "Feed (m/s)" and for "feed_m_s".

    A unit after an underscore is only a guess, since "t_in" need not be in inches.
    """
    return _unit_at_end(name) if len(name) <= _LONGEST_KEPT else (name, None)


def name_index(names: tuple[str, ...], units: Mapping[str, str]) -> NameIndex:
    """An index of the names. Small ones are cached, since a station sends the same few names in every request."""
    if units or sum(map(len, names)) > 2_000:
        return NameIndex(names, units)
    return _kept_index(names)


@lru_cache(maxsize=32)
def _kept_index(names: tuple[str, ...]) -> NameIndex:
    return NameIndex(names, {})


def _words(name: str) -> str:
    return _BETWEEN_WORDS.sub(" ", fold(name)).strip() or name
