"""What a classifier must not learn from: columns that restate the label, specimens' ids, time stamps and serials."""

import re

import numpy as np

from expert.tables.roles.bookkeeping import DATES, holds_dates
from expert.tables.roles.survey import Column, Survey
from expert.tables.values.names import match_key
from expert.types import Bools, Ints

_AFTERMATH = re.compile(r"(.+ )?(reason|cause|rework\w*|repair\w*|disposition|scrap\w*|reject\w*|причина)( .+)?")
_NOTHING = frozenset(map(match_key, ("none", "no", "ok", "0", "nil", "pass", "good", "no defect", "false", "нет")))
_TIME_NAME = re.compile(r"(.+ )?(time|t|ts|epoch|unix|clock|day|время)( .+)?")
_SERIAL_NAME = re.compile(r"s ?n|(.+ )?(serial|barcode|uid|uuid)( (no|nr|number))?")
_STRAY_SHARE = 0.05
_FEWEST_SPECIMENS = 8
_FEWEST_STAMPS = 20
_EPOCH_S = (6e8, 4e9)  # the years 1989 to 2096
_STAMPS, _SERIALS = ("time_stamps", "it holds time stamps"), ("serial_numbers", "it holds serial numbers")


def restatements(survey: Survey) -> None:
    """Mark columns that were filled in from the label, and ids that leak it because a specimen has one class."""
    for label in survey.targets:
        known = ~np.isnan(label.values)
        classes = np.unique(label.values[known], return_inverse=True)[1]
        if not known.any() or len(classes) - np.bincount(classes).max() < 3:
            continue
        for column in survey.undecided():
            # The only input can't be left out, and each day has one class where the classes were made in turn.
            if (len(survey.undecided()) == 1 and not survey.having("setting")) or holds_dates(column):
                continue
            is_named = bool(_AFTERMATH.fullmatch(column.words))
            codes = column.codes[known]
            is_pure = 2 * len(np.unique(codes)) <= len(codes) and _is_pure(codes, classes)
            if _is_blank_for_a_class(_blank(column)[known], classes, is_named=is_named):
                reason = f"it restates {label.name!r}, being filled in for some classes and not for others"
                certain = is_named or not column.numeric
                survey.give(column, "derived", "filled_by_class", reason, certain=certain, columns=[label.name])
            elif is_pure and not is_named and _names_specimens(column, codes, classes):
                reason = f"it names specimens: rows that share it share their {label.name!r}"
                survey.give(column, "group", "specimen_id", reason, columns=[label.name])
            elif is_pure and (is_named or not column.numeric or len(column.distinct) <= classes.max() + 1):
                reason = f"it restates {label.name!r}, since each of its values goes with one class"
                survey.give(column, "derived", "restates_label", reason, certain=is_named, columns=[label.name])


def _blank(column: Column) -> Bools:
    """The rows in which it is empty, 0, "none" or the like."""
    nothing = [0] if column.numeric else [index for index, level in enumerate(column.levels) if level in _NOTHING]
    return np.isnan(column.values) | np.isin(column.values, nothing)


def _is_blank_for_a_class(blank: Bools, classes: Ints, *, is_named: bool) -> bool:
    """Whether it is blank for whole classes and filled for the rest. If `is_named` as a reason, it may have gaps."""
    counts = np.bincount(classes)
    shares = np.bincount(classes, blank) / counts
    is_blank = shares >= 1 - _STRAY_SHARE
    if not is_blank.any() or counts[~is_blank].sum() < 3:
        return False
    others = blank[~is_blank[classes]].mean()
    # Blank for several classes and set for another, it may be a true cause of that one.
    return bool(
        others <= 0.7 if is_named else others <= _STRAY_SHARE and (is_blank.sum() == 1 or (~is_blank).sum() > 1)
    )


def _is_pure(codes: Ints, classes: Ints) -> bool:
    """Whether knowing the value takes away nearly all the mistakes of naming the commonest class."""
    pairs, counts = np.unique(codes * (classes.max() + 1) + classes, return_counts=True)
    right = np.zeros(codes.max() + 1, dtype=np.int64)
    np.maximum.at(right, pairs // (classes.max() + 1), counts)
    return bool(len(codes) - right.sum() <= _STRAY_SHARE * (len(codes) - np.bincount(classes).max()))


def _names_specimens(column: Column, codes: Ints, classes: Ints) -> bool:
    """Whether it has many values, several for the commonest class. Numbers must run in groups, not with the class."""
    first = np.unique(codes, return_index=True)[1]
    if len(first) < _FEWEST_SPECIMENS or np.bincount(classes[first])[np.bincount(classes).argmax()] < 3:
        return False
    if not column.numeric:
        return True
    in_runs = bool(np.count_nonzero(np.diff(codes)) < len(first))
    is_even = np.ptp(np.unique(codes, return_counts=True)[1]) == 0
    class_changes = np.count_nonzero(np.diff(classes[first]))
    return column.is_whole and in_runs and bool(is_even or class_changes > classes.max() + 1)


def stamps_and_serials(survey: Survey) -> None:
    """Mark dates, times and serials written as plain numbers: 20240131, seconds since 1970, a clock, 7100345."""
    for column in (each for each in survey.dispensable() if each.numeric):
        low, high = column.distinct[[0, -1]]
        steps = np.diff(column.known)
        is_epoch = any(_EPOCH_S[0] < low / scale and high / scale < _EPOCH_S[1] for scale in (1, 1000))
        if _are_days(column):
            survey.give(column, "bookkeeping", *DATES)
        elif len(column.distinct) < min(_FEWEST_STAMPS, len(column.known)):
            continue
        elif _TIME_NAME.fullmatch(column.words) and (is_epoch or (steps >= 0).all()):
            survey.give(column, "bookkeeping", *_STAMPS, certain=is_epoch)
        elif column.is_whole and not column.repeats and _SERIAL_NAME.fullmatch(column.words):
            survey.give(column, "bookkeeping", *_SERIALS)
        elif column.is_whole and not column.unit and low > max(1e4, high / 2) and (steps > 0).all():
            survey.give(column, "bookkeeping", *(_STAMPS if is_epoch else _SERIALS), certain=False)


def _are_days(column: Column) -> bool:
    year, month, day = column.distinct // 10_000, column.distinct // 100 % 100, column.distinct % 100
    is_day = (year >= 1950) & (year <= 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return column.is_whole and bool(is_day.all())
