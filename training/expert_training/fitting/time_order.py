"""The order of a table's rows in time, so that a model can be trained on the past and tested on the future."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from expert.tables import Table
from expert.tables.roles import ColumnRole
from expert.types import Floats, Ints

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = re.compile(rf"\d+|{'|'.join(_MONTHS)}")
_CALENDARS = ("dates", "time_stamps")
_COUNTERS = ("time_of_day", "serial_numbers", "row_counter", "id_name", "unique_text")
_PAST_SHARE = 0.7
_FEWEST_ROWS = 15


def time_order(table: Table, roles: Mapping[str, ColumnRole]) -> tuple[str, Ints] | None:
    """A column that tells when the rows were made, and each row's rank by it. A counter must rise down the table."""
    for code in (*_CALENDARS, *_COUNTERS):
        for name in (name for name, role in roles.items() if role["code"] == code):
            keys = table.values(name)[0][:, None] if table.is_numeric(name) else _sort_keys(table.texts(name), code)
            if not keys.size or np.isnan(keys[:, 0]).mean() > 0.1:
                continue
            # A row with no stamp was made after the one above it.
            keys = keys[np.maximum.accumulate(np.where(np.isnan(keys[:, 0]), 0, np.arange(len(keys))))]
            ranks = np.unique(np.nan_to_num(keys), axis=0, return_inverse=True)[1].ravel()
            if ranks.max() > 1 and (code in _CALENDARS or (np.diff(ranks) >= 0).all()):
                return name, ranks
    return None


def _sort_keys(texts: Sequence[str | None], code: str) -> Floats:
    """(n_rows, 6): the numbers in each text, a date's from year to second."""
    lowered = [(text or "").casefold() for text in texts]
    found = [[_MONTHS.index(p) + 1 if p in _MONTHS else float(p) for p in _PART.findall(t)[:6]] for t in lowered]
    parts = np.array([row + [0.0] * (6 - len(row)) if row else [np.nan] * 6 for row in found])
    if code != "dates":
        return parts
    halves = np.array([text.endswith("pm") if text.endswith(("am", "pm")) else np.nan for text in lowered])
    parts[:, 3] = np.where(np.isnan(halves), parts[:, 3], parts[:, 3] % 12 + 12 * halves)
    known = parts[~np.isnan(parts[:, 0])]
    if not len(known) or known[:, 0].max() > 31:
        return parts
    # Of day and month, the one that changes less often is the month.
    month = min((1, 0), key=lambda part: (known[:, part].max() > 12, np.count_nonzero(np.diff(known[:, part]))))
    return parts[:, [2, month, 1 - month, 3, 4, 5]]


def past_and_future(ranks: Ints, groups: Ints, y: Ints) -> tuple[Ints, Ints] | None:
    """Split into the earlier rows and the later ones of other groups. None if either are too few, or of one class."""
    is_past = ranks <= np.quantile(ranks, _PAST_SHARE)
    parts = np.flatnonzero(is_past), np.flatnonzero(~is_past & ~np.isin(groups, groups[is_past]))
    return parts if all(len(rows) >= _FEWEST_ROWS and len(np.unique(y[rows])) > 1 for rows in parts) else None
