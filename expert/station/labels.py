"""Confirming or correcting the labels of recorded inspections."""

from contextlib import suppress

from expert.errors import ExpertError, InputError, NotFoundError, did_you_mean
from expert.journal import Entry, Journal
from expert.store.model_store import ModelStore
from expert.tables import Table, match_key


def confirm(journal: Journal, inspection_id: int, label: str | None, inspector: str, *, new_class: bool) -> Entry:
    """Record an item's true `label`, or with None confirm the model's own.

    An unknown label needs `new_class`, since a typo would otherwise become a class at the next retraining.
    """
    label = _checked_label(journal, journal.entry(inspection_id), label, new_class=new_class)
    return journal.confirm(inspection_id, label, inspector)


def confirm_table(journal: Journal, table: Table, inspector: str, *, new_class: bool) -> list[Entry]:
    """Record each row's `confirmed_label` for the inspection with its `id`. If any row is at fault, none is recorded.

    The column `label` of a sheet of verdicts is the model's own guess, so it is never taken for the truth.
    """
    if not (table.has("id") and table.has("confirmed_label")):
        raise InputError(
            f"{table.source} needs the columns 'id', as `expert inspect` gave it, and 'confirmed_label', with what "
            "each item really was. Leave the label empty for an item that nobody checked.",
            "file",
        )
    ids, faults = table.numbers("id")
    labels: dict[int, str] = {}
    names = table.texts("tile", verbatim=True) if table.has("tile") else [None] * len(table)
    for row, text in enumerate(table.texts("confirmed_label")):
        if text is None:
            continue
        if row in faults or ids[row] % 1 or not 0 < ids[row] < 2**63:
            raise InputError(f"{table.where(row, 'id')}: this is no inspection's id. Correct the cell.", "id")
        try:
            entry = journal.entry(int(ids[row]))
            label = _checked_label(journal, entry, text, new_class=new_class)
        except (InputError, NotFoundError) as error:
            raise InputError(f"{table.where(row)}: {error}", error.field) from error
        # Ids are those of one journal, so a sheet from another station would label the wrong items.
        if names[row] and match_key(names[row] or "") != match_key(entry["tile"] or ""):
            fault = f"inspection {entry['id']} is of {entry['tile']!r}, not {names[row]!r}"
            raise InputError(f"{table.where(row)}: {fault}. Confirm it where it was inspected.", "id")
        if labels.setdefault(entry["id"], label) != label:
            raise InputError(f"{table.where(row)}: an earlier row gives this id another label. Keep one.", "id")
    return [journal.confirm(inspection_id, label, inspector) for inspection_id, label in labels.items()]


def _checked_label(journal: Journal, entry: Entry, label: str | None, *, new_class: bool) -> str:
    if entry["label"] is None:
        raise InputError(f"Inspection {entry['id']} has no usable measurement. Measure the item again.", "id")
    if label is None:
        return entry["label"]
    if not (label.strip() and label.isprintable() and len(label) <= 200):
        raise InputError("A label is 1 to 200 printable characters.", "label")
    labels = journal.confirmed_labels(entry["model"])
    with suppress(ExpertError):  # the journal may outlive the model
        labels += ModelStore().bundle(entry["model"]).card.labels
    known = {match_key(each): each for each in labels}
    if match_key(label) not in known and not new_class:
        raise InputError(
            f"{entry['model']!r} has no class {label!r}. {did_you_mean(label, known.values())}",
            "label",
            code="unknown_class",
            remedy="For a new kind of defect, set new_class (--new-class).",
        )
    return known.get(match_key(label), label.strip())
