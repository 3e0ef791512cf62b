"""Which inputs are counts. Whole values don't say so, since a pH may be run at 1, 2 and 3, so the name must too."""

import re

import numpy as np

from expert.inference.variables import Variable
from expert.types import Floats

_WORD = re.compile(r"[A-Z]?[^\W\dA-Z_]+|[A-Z]+|[#№]")
_COUNTED = re.compile(
    r"passes|(coat|layer|cycle|stroke|dip|turn|stage|step|cut|blade|flute|nozzle|pulse|rinse|repeat|hole|tool)s"
    r"|knives|teeth|plies|washes|cavities|count|qty|anzahl|число|количество|[#№]"
)
_NUMBER_OF = re.compile(r"(n|no|nr|num|number)( of)? .+s|(num|number) .+|.*(次数|层数|个数|回数)")
# These end in s and are no plurals, or are amounts that have fractions.
_AMOUNTS = re.compile(
    r".*(ss|us|is)|.{0,3}|bias|(sec|second|min|minute|hour|day|week|month|year|amp|ampere|volt|watt|degree|bar|gram"
    r"|litre|liter|metre|meter|micron|inche|pound|ounce|mole|equivalent|part|solid|fine)s"
)


def has_whole_values(variable: Variable, values: Floats) -> bool:
    """Whether a number with no unit was only ever run at whole `values`, (n_rows,), that are not negative."""
    known = values[~np.isnan(values)]
    return not (variable.levels or variable.typed_unit or (known % 1).any()) and 0 <= variable.low < variable.high


def is_count(variable: Variable, values: Floats) -> bool:
    """Whether the input that was run at `values`, (n_rows,), counts things, as "passes" and "number of dips" do."""
    words = [word.casefold() for word in _WORD.findall(variable.name)]
    if not words or not has_whole_values(variable, values) or "per" in words:
        return False
    if any(_COUNTED.fullmatch(word) for word in words) or _NUMBER_OF.fullmatch(" ".join(words)):
        return True
    # Any other plural counts only if it takes small values.
    return words[-1].endswith("s") and not _AMOUNTS.fullmatch(words[-1]) and variable.high <= 20
