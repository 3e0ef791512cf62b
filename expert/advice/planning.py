"""A first experiment, as a sheet to fill in."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Literal, TypeAlias, get_args

import numpy as np
from typing_extensions import TypedDict

from expert.advice.designs import box_behnken, central_composite, latin_hypercube
from expert.advice.ranges import RangeLike, is_range, read_range
from expert.advice.settings import Value, check_count, rounded
from expert.errors import InputError, LimitError, did_you_mean
from expert.tables import match_key
from expert.types import Floats, Row

Design: TypeAlias = Literal["central-composite", "box-behnken", "latin-hypercube"]

MAX_RUNS = 2000
MAX_COLUMNS = 60
_MAX_CLASSICAL_FACTORS = 10
_CENTRE_RUNS, _MOST_CENTRE_RUNS = 3, 6
_RUN = "run"


class Plan(TypedDict):
    design: Design
    results: list[Row]
    """In random order: `run`, the factors, and an empty cell for each output."""
    notes: list[str]


def plan(
    factors: Mapping[str, RangeLike],
    runs: int | None = None,
    *,
    design: str | None = None,
    outputs: Sequence[str] = (),
    seed: int = 0,
) -> Plan:
    """The runs of a designed experiment. A factor is a range, "5..9" or (5, 9), or levels, "A,B" or ["A", "B"].

    By default the design is a Latin hypercube when `runs` is given, and otherwise a central composite of its own size.
    """
    _check_names([*factors, *outputs])
    check_count(seed, 0, 2**31 - 1, "seed")
    if runs is not None:
        check_count(runs, 2, MAX_RUNS, "runs")
    levels = {name: found for name, given in factors.items() if (found := _levels(name, given))}
    ranges = {name: _closed_range(name, given) for name, given in factors.items() if name not in levels}
    if not ranges:
        raise InputError("A plan needs at least one factor with a range, as in time_min=30..90.", "factors")
    chosen = _choose_design(design, runs, len(ranges))
    rng = np.random.default_rng(seed)
    if chosen == "latin-hypercube":
        coded, labels = _spread(len(ranges), list(levels.values()), runs or 10 * len(factors), rng)
    else:
        coded, labels = _classical(chosen, len(ranges), list(levels.values()), runs, rng)

    columns: dict[str, Sequence[Value]] = dict(zip(levels, zip(*labels, strict=True), strict=True))
    for (name, (low, high)), places in zip(ranges.items(), coded.T, strict=True):
        inner = rounded((low + high) / 2 + places * (high - low) / 2, low, high)
        columns[name] = np.select([places == -1, places == 1], [low, high], inner).tolist()
    rows = [
        {_RUN: run, **{name: columns[name][row] for name in factors}, **dict.fromkeys(outputs)}
        for run, row in enumerate(rng.permutation(len(coded)).tolist(), start=1)
    ]
    terms = math.comb(len(ranges) + 2, 2) + sum(len(each) - 1 for each in levels.values())
    notes = [f"A quadratic in these factors has {terms} terms, so it needs more than {len(rows)} runs."]
    return {"design": chosen, "results": rows, "notes": notes if len(rows) < terms else []}


def _check_names(names: Sequence[str]) -> None:
    if len(names) > MAX_COLUMNS:
        raise LimitError(f"There are {len(names)} factors and outputs, and a plan takes {MAX_COLUMNS}.", "factors")
    seen = {_RUN, ""}
    for name in names:
        if match_key(name) in seen:
            raise InputError(f"{name!r} can't name a column: it is empty, or the sheet has it already.", "factors")
        seen.add(match_key(name))


def _levels(name: str, given: RangeLike) -> list[str]:
    """A text factor's levels, and none for a range."""
    listed = given.split(",") if isinstance(given, str) and not is_range(given) else given
    if isinstance(listed, str) or not isinstance(listed, Sequence) or not all(isinstance(x, str) for x in listed):
        return []
    levels = list({match_key(text): text for each in listed if (text := str(each).strip())}.values())
    if len(levels) < 2:
        raise InputError(f"{name}: {given!r} does not vary. Give a range like 5..9, or levels like A,B.", name)
    return levels


def _closed_range(name: str, given: RangeLike) -> tuple[float, float]:
    low, high = read_range(given, name)
    if not 1e-100 < high - low < 1e100:
        raise InputError(f"{name}: a factor needs two different, finite ends, as in 5..9.", name)
    return low, high


def _choose_design(design: str | None, runs: int | None, n_ranges: int) -> Design:
    designs: tuple[Design, ...] = get_args(Design)
    if design is None:
        return "central-composite" if runs is None and n_ranges <= _MAX_CLASSICAL_FACTORS else "latin-hypercube"
    for known in designs:
        if known == match_key(design):
            return known
    raise InputError(f"There is no design {design!r}. {did_you_mean(design, designs)}", "design")


def _spread(
    n_ranges: int, levels: list[list[str]], runs: int, rng: np.random.Generator
) -> tuple[Floats, list[tuple[str, ...]]]:
    """A Latin hypercube, and each run's levels. Every level of a factor gets an equal share of the runs."""
    coded = latin_hypercube(n_ranges + len(levels), runs, rng)
    ranks = coded[:, n_ranges:].argsort(axis=0).argsort(axis=0)
    labels = [tuple(each[rank * len(each) // runs] for each, rank in zip(levels, row, strict=True)) for row in ranks]
    return coded[:, :n_ranges], labels


def _classical(
    design: Design, n_ranges: int, levels: list[list[str]], runs: int | None, rng: np.random.Generator
) -> tuple[Floats, list[tuple[str, ...]]]:
    """The design once for each combination of levels. Spare runs repeat the centre, then spread over the space."""
    fewest = 3 if design == "box-behnken" else 1
    if not fewest <= n_ranges <= _MAX_CLASSICAL_FACTORS:
        raise InputError(
            f"A {design} design takes {fewest} to {_MAX_CLASSICAL_FACTORS} factors with a range, not {n_ranges}. "
            "Use latin-hypercube.",
            "design",
        )
    block = box_behnken(n_ranges) if design == "box-behnken" else central_composite(n_ranges)
    copies = math.prod(map(len, levels))
    needed, allowed = copies * (len(block) + 1), runs or MAX_RUNS
    if needed > allowed:
        raise InputError(
            f"A {design} design of these factors needs at least {needed} runs, which is more than {allowed}. "
            "Allow more runs, or use latin-hypercube.",
            "runs",
        )
    centres = min(allowed // copies - len(block), _MOST_CENTRE_RUNS if runs else _CENTRE_RUNS)
    block = np.vstack([block, np.zeros((centres, n_ranges))])
    coded, labels = np.tile(block, (copies, 1)), [each for each in product(*levels) for _ in block]
    if runs and (spare := runs - len(coded)):
        extra, extra_labels = _spread(n_ranges, levels, spare, rng)
        # Drawn in from the faces, where the design has its own runs.
        return np.vstack([coded, extra * spare / (spare + 2)]), labels + extra_labels
    return coded, labels
