"""The columns of a tile table, which has a row for each of a tile's four positions."""

from expert.instruments.phasors import ELEMENTS
from expert.tables import Table
from expert.types import Problems

ROTATIONS = [0, 90, 180, 270]
S_COLUMNS = tuple(f"{element}_{part}" for element in ELEMENTS for part in ("re", "im"))
LABEL, SOUND = "defect", "sound"
CHARACTERISTICS = SIZE, PLACE = ("defect_size", "defect_place")


def reported_errors(table: Table) -> Problems:
    """The texts in the column `error`, by row. Reading many files puts there why one could not be read."""
    return {row: text for row, text in enumerate(table.texts("error")) if text} if table.has("error") else {}
