"""Roles that a file declares, and the columns that only keep track of runs: orders, ids, dates, blocks and lots."""

import re

import numpy as np

from expert.tables.roles.survey import Column, Role, Survey, complete_rows
from expert.tables.values.names import split_prefix

_NUMBER = r"(no|nr|num|number|n|#|№|id|code)"
_BLOCK = re.compile(rf"(blocks?|blk|блок)( {_NUMBER})?")
_LOT = re.compile(rf"(lot|batch|whole ?plots?|wp|партия)( {_NUMBER})?")
_SPECIMEN = re.compile(rf"(sample|specimen|serial|coupon)( {_NUMBER})?|(part|piece|item) {_NUMBER}|.+ id")
_EQUIPMENT = re.compile(
    r"(machine|operator|supplier|vendor|line|cavity|mou?ld|tool|material|station|spindle|shift|nozzle|furnace|oven"
    rf"|catalyst type|type|станок)( type)?(?P<numbered> {_NUMBER})?"
)
_ORDER = re.compile(
    rf"(run|standard|random|exp|expt|experiment|test|trial|row|obs|observation|shot|record|seq|sl|sr|s|cycle|order)"
    rf" ?({_NUMBER}|order|index)|run|row|trial|exp|expt|experiment|obs|observation|shot|unnamed.*|id|no|nr|n°|#|№"
    r"|rep|replica(te|tion)?s?( no| number)?|repeat|repetition|(. )?(measurement|reading)( no)?|номер.*|№ п п|no п п"
)
_POSITION = re.compile(r"index|order|number|seq|sequence|counter|count|record|test|case|cycle")
_DESIGN_NOTE = re.compile(r"(std|stdorder)( .*)?|(pt|point|space|build) ?type|cent(er|re) ?(pt|point)|ct ?pt")
_REMARK = re.compile(r"(comment|note|remark)s?")
_DATE_NAME = re.compile(r"(.+ )?(date|datetime|timestamp|time stamp|дата)( .+)?")
_DATE = re.compile(r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/. ](\d\d?|[a-z]{3})[-/. ]\d{2,4})([t ,].*)?")
_JMP_PATTERN = re.compile(r"[-+−–0-9a]+")
_QUANTITY = re.compile(
    r"(.+ )?(time|speed|feed|pass(es)?|layers?|coats?|cycles|days?|hours?|age|temp\w*|depth|ph)( .+)?"
)
_FEWEST_GROUPS = 5
_MOST_BLOCKS = 50
_MOST_MACHINES = 8
# The code and the words of each reason that several rules give.
DATES = ("dates", "it holds dates")
_ID_NAME = ("id_name", "its name is that of an id")
_ROW_COUNTER = ("row_counter", "it counts the rows")


def declared(survey: Survey) -> None:
    """Give the roles that the file declares: Design-Expert's row of roles, "A:Current", and "X:" or "Y:"."""
    prefixes = {column.name: split_prefix(column.name)[0].upper() for column in survey.columns}
    lettered = {"A", "B"} <= set(prefixes.values())
    for column in survey.undecided():
        heading, prefix = survey.table.origin.roles.get(column.name, ""), prefixes[column.name]
        mark = heading or f"{prefix}:"
        is_result = heading.casefold().startswith("response") or re.fullmatch(r"Y\d*|R\d+", prefix)
        is_setting = heading.casefold().startswith(("factor", "component")) or re.fullmatch(r"X\d*", prefix)
        if is_result or is_setting or (lettered and len(prefix) == 1):
            reason = f"the file marks it {mark!r}"
            survey.give(column, "result" if is_result else "setting", "declared", reason, mark=mark)


def not_declared(survey: Survey) -> None:
    """If the file marks its settings, mark every other column as a result or as bookkeeping."""
    if survey.having("setting"):
        for column in survey.undecided():
            role: Role = "result" if column.numeric and not column.is_stepped else "bookkeeping"
            survey.give(column, role, "not_declared", "the file marks other columns as the settings")


def by_name_and_form(survey: Survey) -> None:
    """Mark the columns that Minitab, JMP, Design-Expert and R add to a design, and the ids and dates of a log."""
    for column in survey.undecided():
        if reason := _why_bookkeeping(column):
            survey.give(column, "bookkeeping", *reason)


def _why_bookkeeping(column: Column) -> tuple[str, str] | None:
    if 2 * len(column.known) < len(column.values) or not len(column.known):
        return "mostly_empty", "most of it is empty"
    if _DESIGN_NOTE.fullmatch(column.words) or _is_jmp_pattern(column):
        return "design_point", "it describes the run's place in the design"
    if _ORDER.fullmatch(column.words) and _is_numbering(column):
        return _ID_NAME
    if _POSITION.fullmatch(column.words) and column.is_whole and _only_rises(column):
        return _ROW_COUNTER
    if holds_dates(column):
        return DATES
    if not column.numeric and _REMARK.fullmatch(column.words):
        return "remarks", "it holds remarks"
    if len(column.levels) > max(len(column.known) / 2, 3):
        return "unique_text", "its text hardly repeats"
    return None


def holds_dates(column: Column) -> bool:
    """Whether the column holds dates, by its name or by the form of most of its texts."""
    dates = list(filter(_DATE.fullmatch, column.levels))
    return bool(_DATE_NAME.fullmatch(column.words)) or 2 * len(dates) > len(column.levels)


def _is_jmp_pattern(column: Column) -> bool:
    """Whether it is JMP's Pattern, which spells out the levels, as in "+-0" or "1213". An infill pattern is not."""
    if column.numeric:
        return column.words == "pattern" and column.is_whole and bool(column.known.max() > 10)
    return column.words == "pattern" and all(map(_JMP_PATTERN.fullmatch, column.levels))


def _is_numbering(column: Column) -> bool:
    return not column.numeric or column.is_dense or (column.is_whole and not column.repeats)


def _only_rises(column: Column) -> bool:
    return bool((np.diff(column.known) > 0).all())


def counters_and_clocks(survey: Survey) -> None:
    """Mark row counters and times of day as bookkeeping. A counter with a unit or a quantity's name is a setting."""
    dates = [column for column in survey.having("bookkeeping") if survey.roles[column.name]["code"] == "dates"]
    counters = [column for column in survey.undecided() if _is_counter(column, survey.stride)]
    # In a uniform design every factor is an arrangement of 1 to n.
    is_uniform_design = sum(not _only_rises(column) for column in counters) > 1
    for column in survey.dispensable():
        if survey.table.is_clock(column.name) and _is_time_stamp(column, dates):
            survey.give(column, "bookkeeping", "time_of_day", "it is the time of day of each row", certain=bool(dates))
        elif column in counters and not is_uniform_design:
            if column.unit or _QUANTITY.fullmatch(column.words):
                reason = "its name is a quantity's, but it counts like the rows"
                survey.give(column, "setting", "counting_quantity", reason, certain=False)
            else:
                survey.give(column, "bookkeeping", *_ROW_COUNTER, certain=column.position == 0)


def _is_counter(column: Column, stride: int) -> bool:
    """Whether it is a run of whole numbers, in any order, or in order with a few left out."""
    count = len(column.distinct)
    if not column.is_whole or count < max(len(column.known), 8):
        return False
    steps = np.ptp(column.distinct) / stride + 1
    return bool(steps == count or (_only_rises(column) and steps < 1.2 * count))


def _is_time_stamp(column: Column, dates: list[Column]) -> bool:
    beside = [date for date in dates if abs(date.position - column.position) == 1]
    if not beside:
        return len(column.known) >= 8 and _only_rises(column)
    stamps = complete_rows(beside[0], column)
    return len(np.unique(stamps, axis=0)) > 0.9 * len(stamps)


def blocks_and_groups(survey: Survey) -> None:
    """Mark blocks, lots and specimens by their names. They get their final roles once the settings are known."""
    for column in survey.undecided():
        words, count = column.words, len(column.distinct)
        if _BLOCK.fullmatch(words) and _is_numbering(column):
            survey.give(column, "block", "block_name", "it names the blocks of the experiment")
        elif _names_equipment(column):
            continue
        elif _LOT.fullmatch(words) and _is_numbering(column):
            survey.give(column, "group", "lot_name", "it names the lots")
        elif _SPECIMEN.fullmatch(words) and (_is_numbering(column) or (words.endswith(" id") and column.is_whole)):
            survey.give(column, "group", *_ID_NAME, certain=not 1 < count < _FEWEST_GROUPS)


def settle_blocks_and_groups(survey: Survey) -> None:
    """Keep at most one of each. Lots with settings of their own are groups, and lots that share them are blocks."""
    settings = survey.possible_settings()
    lots = sorted(survey.having("group"), key=lambda column: len(column.distinct))
    chosen: set[str] = set()
    for column in (*survey.having("block"), *lots):
        given, count = survey.roles[column.name], len(column.distinct)
        could_block = 1 < count <= min(_MOST_BLOCKS, len(column.known) / 2)
        could_group = _FEWEST_GROUPS <= count < 0.8 * len(column.known) and _nests_settings(column, settings)
        role: Role = "group" if could_group and given["role"] == "group" else "block"
        if count == 1:
            survey.give(column, "bookkeeping", "constant", "it is the same in every row")
        elif role in chosen or (role == "block" and not could_block):
            given["role"], given["certain"] = "bookkeeping", True
        else:
            given["role"] = role
            chosen.add(role)


def _nests_settings(column: Column, settings: list[Column]) -> bool:
    """Whether the settings are nested in the column's lots: few of them come in more than one lot."""
    rows = complete_rows(column, *settings)
    shared = len(np.unique(rows, axis=0)) - len(np.unique(rows[:, 1:], axis=0)) if settings else 0
    return len(column.distinct) - shared >= _FEWEST_GROUPS


def numbers_as_names(survey: Survey) -> None:
    """Mark as categorical the numbers that can't be interpolated: machines 1, 2 and 3, or runs at 9:00 and 14:00."""
    for column in survey.undecided():
        is_two_hours = column.unit == "h" and len(hours := column.distinct) == 2 and 6 <= hours[0] < hours[1] <= 24
        if column.numeric and _names_equipment(column):
            survey.give(column, "setting", "numbered_levels", "its numbers are names")
            survey.roles[column.name]["categorical"] = True
        elif is_two_hours and survey.table.is_clock(column.name):
            survey.give(column, "setting", "two_times_of_day", "it holds two times of day")
            survey.roles[column.name]["categorical"] = True


def _names_equipment(column: Column) -> bool:
    """Whether its values name equipment. Nozzles 1, 2, 3 do, as does any "nozzle no". Nozzles 2, 4, 6 are sizes."""
    found = _EQUIPMENT.fullmatch(column.words)
    if not found or column.unit or not column.is_stepped or len(column.distinct) > _MOST_MACHINES:
        return False
    return not column.numeric or column.is_dense or (column.is_whole and bool(found["numbered"]))
