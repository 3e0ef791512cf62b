"""Touchstone files of one or two ports, versions 1 and 2.

`skrf.Network` tries to unpickle whatever it is given, so only scikit-rf's text parser is used. That parser trusts its
input, so the text is tidied before it and the result is checked after it.
"""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from expert.errors import InputError, LimitError
from expert.findings import note
from expert.instruments.analyser_files.analyser_csv import is_finite_number
from expert.instruments.sweep import Sweep
from expert.instruments.traces import in_rising_order, trace_of
from expert.tables.files.decoding import decode
from expert.tables.values.numbers import ascii_marks

MAX_BYTES = 32 * 2**20

_SUFFIX = re.compile(r"\.(?:s(\d{1,3})p|ts)$", re.IGNORECASE)
# An option line that doesn't start with a unit could be a table's comment, so what follows it must fit too.
_ANY_OPTIONS = r"#(?:[ \t]*(?:[kmg]?hz|[syzgh]|ma|db|ri|r[ \t]*[\d.]+)\b)*\s*(?:!|\n[ \t]*\d\S*[ \t]+[-+.\d])"
_OPENING = re.compile(rf"\s*(!|\[version\]|#\s*[kmg]?hz\s|{_ANY_OPTIONS})")
_OPTIONS = (("ghz", "mhz", "khz", "hz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))  # the default comes first
_OPTION_LINE = re.compile(r"^[ \t]*#(.*)", re.MULTILINE)
_DATA_LINE = re.compile(r"^[ \t]*[-+.\d].*", re.MULTILINE)
_KEYWORD = re.compile(r"\[([a-z -]{1,40})\][ \t]*(\S*)")
_CHOICES = {"two-port data order": ("12_21", "21_12"), "matrix format": ("full", "lower", "upper")}
_MODES = re.compile(r"\[mixed-mode order\]([^\[]*)")
_NUMBERS_A_POINT = {1: 3, 2: 9}
_NUMBERS_OF_NOISE = 5
_NUMBERS_OF_ONE_PATH = 5  # S11 and S21 alone
_FORMS = {"ri": "ri", "ma": "mag-deg", "db": "db-deg"}


def is_touchstone(name: str, content: bytes = b"") -> bool:
    """Whether a file is Touchstone, by its name or else by how its `content` starts."""
    return bool(_SUFFIX.search(name) or _OPENING.match(text_of(content[:200]).lower()))


def read_touchstone(path: str | Path) -> Sweep:
    """The sweep in a Touchstone file. Raises InputError if the file is unreadable, damaged or too large."""
    try:
        with Path(path).open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Can't read {path}: {error.strerror}.") from error
    return parse_touchstone(content, str(path))


def parse_touchstone(content: bytes, source: str) -> Sweep:
    """The sweep in a file's content; `source` is the file's name."""
    check_size(content, source)
    text = _with_full_option_line(_tidy(text_of(content)), source)
    keywords = dict(_KEYWORD.findall(text))
    ports = _ports(text, keywords, source)
    _check_keywords(text, keywords, ports, source)
    text = _without_noise(text.removesuffix("[end] "), keywords, ports)
    regular = None if "version" in keywords else _regular_sweep(text, ports, source)
    return regular or _by_scikit_rf(text, keywords, ports, source)


def check_size(content: bytes, source: str) -> None:
    """Raise LimitError if this is too large for a sweep."""
    if len(content) > MAX_BYTES:
        raise LimitError(f"{source} is over the limit of {MAX_BYTES >> 20} MB for a sweep. Save fewer points.")


def _regular_sweep(text: str, ports: int, source: str) -> Sweep | None:
    """Parse a version 1 file that has a point on each line. None for any other.

    scikit-rf is several times slower, takes a point out of order for the start of noise, and fails on surplus columns.
    """
    options = _OPTION_LINE.search(text)
    assert options is not None
    unit, _, form = options[1].split()[:3]
    try:
        numbers = np.loadtxt(io.StringIO(text), ndmin=2)
    except ValueError:
        return None
    found, expected = numbers.shape[1], _NUMBERS_A_POINT[ports]
    is_one_path = ports == 2 and found == _NUMBERS_OF_ONE_PATH and len(numbers) > 1
    if (found < expected and not is_one_path) or not np.isfinite(numbers).all():
        return None
    frequencies, first, findings = in_rising_order(numbers[:, 0] * 1e3 ** (3 - _OPTIONS[0].index(unit)), source)
    if found > expected:
        message = f"{source} has {found} numbers a line, where {expected} make a point. The rest are left out."
        findings.append(note("surplus_numbers", message, found=found, expected=expected))
    if is_one_path:
        message = f"{source} has {found} numbers a line. They are taken as the frequency, S11 and S21."
        findings.append(note("one_path_sweep", message))
    values = np.zeros((len(first), ports**2), dtype=np.complex128)
    with np.errstate(all="ignore"):
        for element in range(min(found, expected) // 2):
            pair = numbers[first, 1 + 2 * element], numbers[first, 2 + 2 * element]
            values[:, element] = trace_of("", _FORMS[form], frequencies, pair).values
    if not (np.abs(values) < 1e12).all():
        return None
    return Sweep(source, frequencies, values.reshape(-1, ports, ports).transpose(0, 2, 1), tuple(findings))


def _by_scikit_rf(text: str, keywords: dict[str, str], ports: int, source: str) -> Sweep:
    from skrf.io.touchstone import Touchstone

    triangular = keywords.get("matrix format", "full") != "full"
    elements = ports * (ports + 1) // 2 if triangular else ports**2
    stream: Any = io.StringIO(_version_2_for_scikit_rf(text, elements, triangular) if "version" in keywords else text)
    stream.name = f"sweep.s{ports}p"
    try:
        with np.errstate(all="ignore"):
            parsed = Touchstone(stream)
    except (ValueError, IndexError, TypeError, UnboundLocalError) as error:
        raise _damaged(text, ports, elements, source) from error
    if not _is_whole(parsed, elements):
        raise _damaged(text, ports, elements, source)
    if parsed.frequency_nb not in (None, len(parsed.f)):
        fault = f"announces {parsed.frequency_nb} frequencies and holds {len(parsed.f)}"
        raise InputError(f"{source} {fault}. Save it again.")
    frequencies, first, findings = in_rising_order(parsed.f, source)
    return Sweep(source, frequencies, parsed.s[first], tuple(findings))


def text_of(content: bytes) -> str:
    """An instrument's file as text, whatever its encoding and its line ends."""
    try:
        text = decode(content, "", None).utf8.decode()
    except InputError:  # a stray byte is harmless in a comment, and is reported anywhere else
        text = content.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _tidy(text: str) -> str:
    """Strip comments and information blocks, and normalise case and marks. Every line keeps its number."""
    text = ascii_marks(re.sub(r"!.*", "", text)).lower()
    before, _, rest = text.partition("[begin information]")
    information, _, after = rest.partition("[end information]")
    text = before + "\n" * information.count("\n") + after
    text = "".join(text.partition("[end]")[:2]).replace("]", "] ")
    # An instrument's PC may write decimal commas. Commas between numbers still fail, as they should.
    return text.replace(",", ".")


def _with_full_option_line(text: str, source: str) -> str:
    """Rewrite the option line in full: the format allows any order and omissions, and scikit-rf reads by position."""
    line = _OPTION_LINE.search(text)
    if line is None:
        raise InputError(f"{source} is not a Touchstone file: it has no option line, such as '# GHz S MA R 50'.")
    # The reference resistance is dropped: the values are used as they were measured.
    words = [word for word in line[1].split() if word != "r" and not re.match(r"r?[(+.\d]", word)]
    unit, kind, form = (next((word for word in words if word in choices), choices[0]) for choices in _OPTIONS)
    if unknown := [word for word in words if word not in (unit, kind, form)]:
        raise InputError(f"{source}: the option line has a stray {unknown[0][:40]!r}. Write it like '# GHz S MA R 50'.")
    if kind != "s":
        raise InputError(f"{source} holds {kind.upper()} parameters. Save it with S parameters.")
    return f"{text[: line.start()]}# {unit} s {form} r 50{text[line.end() :]}"


def _ports(text: str, keywords: dict[str, str], source: str) -> int:
    first_line = _DATA_LINE.search(text)
    if first_line is None:
        raise InputError(f"{source} holds no measured points. Save it again.")
    one_port_line = len(first_line[0].split()) == _NUMBERS_A_POINT[1]
    suffix = _SUFFIX.search(source)
    ports = keywords.get("number of ports") or (suffix and suffix[1]) or ("1" if one_port_line else "2")
    if ports not in ("1", "2"):
        raise InputError(f"{source} has {ports[:10]} ports. Save the one or two that face the sample, as .s1p or .s2p.")
    if ports == "2" and one_port_line and "version" not in keywords:
        raise _damaged(text, 2, 4, source)  # three lines of a one-port file would pass for one point
    return int(ports)


def _check_keywords(text: str, keywords: dict[str, str], ports: int, source: str) -> None:
    """Refuse the keywords that scikit-rf would silently misread, by swapping two elements or leaving one unset."""
    for keyword, choices in _CHOICES.items():
        if keywords.get(keyword, choices[0]) not in choices:
            raise InputError(f"{source}: [{keyword.title()}] must be {' or '.join(choices)}. Mend the line.")
    modes = _MODES.search(text)
    if modes and sorted(modes[1].split()) != ["s1", "s2"][:ports]:
        raise InputError(f"{source} holds mixed-mode parameters. Save it with single-ended ones.")
    # The examples of version 2.0 leave [End] out, so a whole last line will do.
    if "version" in keywords and "end" not in keywords and text.rpartition("\n")[2].strip():
        raise InputError(f"{source} stops before its [End], so its last number may be cut short. Save it again.")


def _without_noise(text: str, keywords: dict[str, str], ports: int) -> str:
    """Cut off noise data. In version 1 it may start at the last frequency, where scikit-rf expects a lower one."""
    if "version" in keywords:
        return text.partition("[noise data]")[0]
    if ports == 1 or len(text.rstrip().rpartition("\n")[2].split()) != _NUMBERS_OF_NOISE:
        return text
    lines, noise = text.split("\n"), None
    while len(words := lines[-1].split()) in (0, _NUMBERS_OF_NOISE) and all(map(is_finite_number, words)):
        noise = float(words[0]) if words else noise
        lines.pop()
    last = lines[-1].split()
    if noise is None or len(last) != _NUMBERS_A_POINT[2] or not is_finite_number(last[0]):
        return text
    return "\n".join(lines) if noise <= float(last[0]) else text


def _version_2_for_scikit_rf(text: str, elements: int, triangular: bool) -> str:
    """Rewrite the valid forms of version 2 that scikit-rf misreads."""
    head, keyword, data = text.partition("[network data]")
    head = re.sub(r"\[version\]\s*2\.1", "[version] 2.0", head)  # scikit-rf 1.8 doesn't know 2.1
    head = _MODES.sub(lambda modes: " ".join(modes[0].split()) + "\n", head)
    if triangular:  # the order means nothing here, but in the default order scikit-rf mirrors the empty half
        head = head.replace("21_12", "12_21").replace("[matrix format]", "[two-port data order] 12_21\n[matrix format]")
    lines, count = [head, keyword], 0
    for line in data.split("\n"):
        count += len(line.split())
        # A point may be split anywhere, but scikit-rf takes the line after a lone frequency for a new point.
        lines.append(line + (" " if count % (1 + 2 * elements) == 1 else "\n"))
    return "".join(lines)


def _is_whole(parsed: Any, elements: int) -> bool:
    # In version 1, scikit-rf takes all that follows a drop in frequency for noise data.
    return bool(
        len(parsed.f)
        and parsed.s_flat.shape[1] == elements
        and (parsed.noise is None or parsed.noise.shape[1] == _NUMBERS_OF_NOISE)
        and np.isfinite(parsed.f).all()
        and (abs(parsed.s) < 1e12).all()
    )


def _damaged(text: str, ports: int, elements: int, source: str) -> InputError:
    """An error that names the first line at fault, which scikit-rf doesn't."""
    expected, last_frequency = 1 + 2 * elements, -math.inf
    in_data = "[network data]" not in text
    for number, line in enumerate(text.split("\n"), start=1):
        words = line.split()
        in_data = in_data or "[network data]" in line
        if not in_data or not words or words[0][0] in "#[":
            continue
        if strays := [word for word in words if not is_finite_number(word)]:
            fault = f"{strays[0][:40]!r} is not a finite number"
        elif len(words) != expected:
            fault = f"a point of a {ports}-port file has {expected} numbers, not {len(words)}"
        elif float(words[0]) < last_frequency:
            fault = "the frequencies must rise"
        else:
            last_frequency = float(words[0])
            continue
        return InputError(f"{source}, line {number}: {fault}. Mend the line, or save the file again.")
    return InputError(f"{source} is not a valid Touchstone file. Save it again from the instrument.")
