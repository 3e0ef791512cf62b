"""The order in which the rules for roles are tried. The first rule that fits a column gives it its role."""

from collections.abc import Collection

from expert.tables.roles import bookkeeping, derived, design, leaks
from expert.tables.roles.survey import ColumnRole, Survey
from expert.tables.table import Table

_FIRST = (bookkeeping.declared, bookkeeping.blocks_and_groups)
_BOOKKEEPING = (bookkeeping.by_name_and_form, bookkeeping.not_declared, bookkeeping.counters_and_clocks)
_FOR_A_CLASSIFIER = (leaks.restatements, *_BOOKKEEPING, leaks.stamps_and_serials)
_FOR_A_PROCESS = (
    *_BOOKKEEPING,
    derived.from_results,
    design.mixtures,
    design.presumed_result,
    derived.copies,
    derived.treatment_labels,
    derived.from_settings,
    bookkeeping.numbers_as_names,
    design.measurements,
)


def assign_roles(table: Table, targets: Collection[str] = (), *, process: bool = True) -> dict[str, ColumnRole]:
    """Every column's role, in the table's order. `targets` are the columns to predict, if those are known yet.

    A `process` is described by what was set. A classifier learns from what was measured, so for one of those only
    the columns that keep track of the rows, or restate the label, are told apart.
    """
    survey = Survey(table, targets)
    for rule in (*_FIRST, *(_FOR_A_PROCESS if process else _FOR_A_CLASSIFIER)):
        rule(survey)
    bookkeeping.settle_blocks_and_groups(survey)
    for column in survey.undecided():
        if column.is_stepped:
            survey.give(column, "setting", "few_levels", "it takes a few levels")
        else:
            survey.give(column, "setting", "by_default", "nothing marks it as another")
    return {name: survey.roles[name] for name in table.names}
