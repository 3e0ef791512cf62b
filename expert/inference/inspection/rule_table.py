"""A `learned-intervals` model as tables, from which a person can work out any of its verdicts."""

import os
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

from expert.errors import InputError
from expert.inference.inspection.card import ClassifierCard, RuleParameter, Rules, TileCard
from expert.inference.inspection.tiles.feature_formulas import Formula, formulas, modes_table
from expert.inference.model import Answer, Model
from expert.system.files import write_file
from expert.tables.writing import sheets_bytes
from expert.types import Row


class RuleTable(Answer):
    sheets: dict[str, list[Row]]
    """Every table by name. `results` repeats the one with the points."""


def rules(model: Model[Any], out: str | os.PathLike[str] | None = None) -> RuleTable:
    """A `learned-intervals` model's rules. They are also written to `out`, an .xlsx or .csv file, if it is given."""
    card = model.card
    if not (isinstance(card, ClassifierCard) and card.rules):
        raise InputError(
            f"Version {model.version} of {model.name!r} has no rule table. That takes a classifier or a tile model "
            "which this release trained with the family learned-intervals.",
            "name",
            code="no_rule_table",
            remedy="Train it with --family learned-intervals.",
        )
    origin = " It was trained on simulated data." if card.simulated else ""
    steps = [f"These are the rules of {model.name!r}, version {model.version}.{origin}", *_steps(card)]
    sheets: dict[str, list[Row]] = {
        "Steps": [{"step": number or None, "what to do": text} for number, text in enumerate(steps)],
        "Points": points_table(card),
        "Limits": list(_limits(card)),
        "Inputs": list(map(_input, card.rules.parameters)),
        "Formulas": formulas_table(card),
        "Modes": modes_table(card.reference) if isinstance(card, TileCard) else [],
        "Ellipsoids": list(_ellipsoids(card.rules)),
    }
    sheets = {name: rows for name, rows in sheets.items() if rows}
    if out is not None:
        write_file(Path(out), sheets_bytes(sheets, Path(out).suffix))
    return {**model.heading(), "results": sheets["Points"], "sheets": sheets}


def points_table(card: ClassifierCard) -> list[Row]:
    """The starting points, then a row for each interval of each parameter, the weightiest parameter first."""
    assert card.rules is not None
    lines: list[tuple[Any, ...]] = [("starting points", None, None, *card.rules.starting_points)]
    for each in card.rules.intervals:
        ends = pairwise([None, *each.cuts, None])
        lines += [(each.parameter, *interval, *points) for interval, points in zip(ends, each.points, strict=True)]
    headings = ["parameter", "above", "up to", *(f"points for {name}" for name in card.classes)]
    return [dict(zip(headings, line, strict=True)) for line in lines]


def formulas_table(card: ClassifierCard) -> list[Row]:
    """The parameters that are worked out from others, as far as the rules use them, each after those it needs."""
    assert card.rules is not None
    known = list(formulas()) if isinstance(card, TileCard) else []
    for name, weights in card.rules.sums.items():
        terms = [f"{weight:g} * [{term}]" for term, weight in sorted(weights.items(), key=lambda term: -term[1])]
        meaning = "A weighted sum that tends to be higher for the first of these classes"
        known.append(Formula(name, " + ".join(terms).replace("+ -", "- "), meaning))
    wanted = {each.parameter for each in card.rules.intervals} | card.rules.domain_scales.keys()
    used: list[Formula] = []
    for each in reversed(known):
        if each.parameter in wanted or any(f"[{each.parameter}]" in later.formula for later in used):
            used.insert(0, each)
    return [each._asdict() for each in used]


def _steps(card: ClassifierCard) -> Iterator[str]:
    if card.no_better_than_chance:
        yield "The model is no better than chance. Don't rely on its labels, and send every item to review."
    yield from card.input_steps
    yield (
        "In Points, take the starting points, and for each parameter the one row whose interval holds its value. "
        "An empty end is open. Add up the points for each class."
    )
    yield "The label is the class with the most points. In a tie it is the first of them."
    yield (
        "A class's weight is EXP(its points / points_per_log_odds), with that number from Limits. "
        "Its chance is its share of all the classes' weights, and the confidence is the label's chance."
    )
    yield (
        "For each of the Ellipsoids, take z = (value - centre) / scale for each parameter. Multiply the sum of z^2 by "
        "the factor in the row 'scale'. For each axis, multiply each z by its weight, add these up, square the sum, "
        "and multiply by the axis's factor. The distance is the square root of the total. "
        "The item is unfamiliar if its distance from every ellipsoid is above novelty_limit."
    )
    if card.most_gaps is not None:
        yield "It is also unfamiliar if more than most_gaps inputs are missing, or if Inputs lacks one of its levels."
    if not card.sounds or card.no_better_than_chance:
        return
    yield (
        "The defect score is LN(the sum of the defects' weights / the sum of the sound classes' weights). "
        "Limits names the sound classes."
    )
    if card.most_gaps is not None and card.gap_fills:
        yield (
            "If inputs are missing and the label is sound, work out the defect score twice more: with 'defect value 1' "
            "in place of every 'if missing', and then with 'defect value 2'. Keep the highest of the three."
        )
    yield (
        "An unfamiliar item goes to review. Otherwise, accept it if the label is sound and the defect score is below "
        "accept_below, and reject it if the label is a defect and the defect score is above reject_above. "
        "Anything else goes to review."
    )


def _limits(card: ClassifierCard) -> Iterator[Row]:
    assert card.rules is not None
    limits: list[tuple[str, object, str]] = [
        ("sound class", name, "A label that may be accepted") for name in card.sounds
    ]
    if card.thresholds and not card.no_better_than_chance:
        limits += [
            ("accept_below", card.thresholds.accept_below, "The defect score below which a sound label is accepted"),
            ("reject_above", card.thresholds.reject_above, "The defect score above which a defect is rejected"),
            ("escape_rate", card.thresholds.escape_rate, "The share of defects that accept_below was set to let pass"),
        ]
    limits += [
        ("points_per_log_odds", card.rules.points_per_log_odds, "A lead of this many points means odds of 2.718 to 1"),
        ("novelty_limit", card.rules.novelty_limit, "The greatest distance at which an item is still familiar"),
        ("most_gaps", card.most_gaps, "The most inputs that a familiar item may lack"),
    ]
    return ({"name": name, "value": value, "meaning": text} for name, value, text in limits if value is not None)


def _input(parameter: RuleParameter) -> Row:
    if parameter.marks_gap:
        meaning = "0 where the input is given"
    else:
        meaning = "The input's value" if parameter.level is None else "1 at this level, and 0 at any other"
    return {
        "parameter": parameter.name,
        "input": parameter.input,
        "level": parameter.level,
        "meaning": meaning,
        "if missing": parameter.if_missing,
        **{f"defect value {number}": value for number, value in enumerate(parameter.defect_values, start=1)},
    }


def _ellipsoids(rules: Rules) -> Iterator[Row]:
    headings = [f"[{name}]" for name in rules.domain_scales]
    for number, each in enumerate(rules.ellipsoids, start=1):
        lines = [("centre", None, each.centre), ("scale", each.rest, tuple(rules.domain_scales.values()))]
        lines += [("axis", factor, axis) for factor, axis in zip(each.factors, each.axes, strict=True)]
        for row, factor, values in lines:
            yield {"ellipsoid": number, "row": row, "factor": factor, **dict(zip(headings, values, strict=True))}
