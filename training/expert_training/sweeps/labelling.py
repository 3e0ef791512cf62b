"""Each file's label, from its folder or from a table, and which files are repeats of one part."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from expert.errors import InputError, some_of
from expert.findings import Finding, note
from expert.inference.sweeps.parts import PartFile
from expert.instruments.tiles.labels import unpaired_notes
from expert.jobs.training_options import TrainingOptions
from expert.tables import Table, match_key

LABEL, GROUP = "label", "repeats_of"

_FILE_COLUMNS = ("file", "filename", "file name", "path", "sweep")
_PART_COLUMNS = ("part", "specimen", "sample", "serial", "tile", "id")
_LABEL_COLUMNS = ("label", "class", "defect", "result")
# "A12_rep2", "A12 (2)", or a count after a name that ends in its own number, as in "part7_2".
_REPEAT = re.compile(
    r"(.+?)[ _.-]+(?:r|rep|repeat|run|trial|take|meas)[ _-]?\d+|(.+?) ?\(\d+\)|(.*\d)[ _-]\d{1,2}", re.I
)
_FEWEST_GROUPS = 3
_FEWEST_VALUES = 5


@dataclass
class Labelled:
    files: list[PartFile]
    column: str
    labels: Sequence[str | float | None]
    is_number: bool
    groups: list[str | None] = field(default_factory=list)
    group_column: str = GROUP
    unit: str | None = None
    findings: list[Finding] = field(default_factory=list)


def label_files(files: list[PartFile], table: Table | None, options: TrainingOptions, source: str) -> Labelled:
    """Label the files from `table`, or without one by their folders. Those that get no label are left out."""
    labelled = _by_folder(files, options, source) if table is None else _by_table(files, table, options)
    if match_key(options.group or "") == "none" or options.group == "":
        labelled.groups = []
    elif not labelled.groups:
        labelled.groups = _repeats(labelled, is_by_folder=table is None)
    if 0 < (count := len(set(labelled.groups))) < len(labelled.files):
        taken = f"The {len(labelled.files)} files are taken as repeats of {count} parts"
        message = f"{taken}, and each part's stay in one fold."
        labelled.findings.append(
            note("files_grouped", message, remedy="If every file is a part of its own, give --group none.", parts=count)
        )
    return labelled


def _by_folder(files: list[PartFile], options: TrainingOptions, source: str) -> Labelled:
    inside, loose = [file for file in files if "/" in file.name], [file.name for file in files if "/" not in file.name]
    column = options.label or next(iter(options.outputs), LABEL)
    sound = next(iter(options.sounds), None)
    if not inside and sound:
        finding = note("all_files_sound", f"All files in {source} are taken as sound.")
        return Labelled(files, column, [sound] * len(files), False, findings=[finding])
    if not inside:
        raise InputError(
            f"{source} has no folder for each class.",
            "labels",
            code="no_class_folders",
            remedy="Sort the files into folders, or give --labels with a table of each file's label. "
            "If all the parts are sound, give --sound good.",
        )
    labelled = _from_column(inside, Table({column: [file.name.partition("/")[0] for file in inside]}), column, options)
    if loose:
        message = f"Left out, since they are in no class's folder: {some_of(loose, 5)}."
        labelled.findings.append(note("files_without_class", message, files=loose[:5], count=len(loose)))
    return labelled


def _by_table(files: list[PartFile], table: Table, options: TrainingOptions) -> Labelled:
    naming, named = _naming_column(files, table)
    group = _group_column(table, naming, options)
    column = _label_column(table, [name for name in table.names if name not in (naming, group)], options)
    texts, row_of = table.texts(column), dict[int, int]()
    for row, indices in enumerate(named):
        if len({PurePosixPath(files[index].name).parent for index in indices}) > 1:
            fault = f"several folders have this file. Write {files[indices[0]].name!r}."
            raise InputError(f"{table.where(row, naming)}: {fault}", "labels")
        for index in indices if texts[row] else ():
            if texts[row_of.setdefault(index, row)] != texts[row]:
                fault = f"{files[index].name} has another label in an earlier row. Keep one."
                raise InputError(f"{table.where(row)}: {fault}", "labels")
    kept = sorted(row_of)
    rows = table.take([row_of[index] for index in kept])
    labelled = _from_column([files[index] for index in kept], rows, column, options)
    if group:
        labelled.groups, labelled.group_column = rows.texts(group), GROUP if match_key(group) == "part" else group
    unlabelled = [file.name for index, file in enumerate(files) if index not in row_of]
    unmeasured = [name for name, indices in zip(table.texts(naming), named, strict=True) if name and not indices]
    labelled.findings += unpaired_notes(table.source, unlabelled, unmeasured)
    return labelled


def _naming_column(files: list[PartFile], table: Table) -> tuple[str, list[list[int]]]:
    """The column in which the most rows name a file, and for each row the indices of the files that it names."""
    by_key: dict[str, list[int]] = defaultdict(list)
    for index, file in enumerate(files):
        for key in _keys(file.name):
            by_key[key].append(index)

    def matches(column: str) -> list[list[int]]:
        texts = table.texts(column, verbatim=True)
        return [next((by_key[key] for key in _keys(text or "", whole=True) if key in by_key), []) for text in texts]

    preferred = [table.find(name) for name in (*_FILE_COLUMNS, *_PART_COLUMNS) if table.has(name)]
    naming = max(dict.fromkeys((*preferred, *table.names)), key=lambda column: sum(map(bool, matches(column))))
    if not any(named := matches(naming)):
        remedy = f"Add a column 'file', with names like {files[0].name!r}."
        raise InputError(f"{table.source} names none of the files. {remedy}", "labels")
    return naming, named


def _keys(name: str, *, whole: bool = False) -> list[str]:
    """The ways to name a file, the most exact first. Unless `whole`, one is the part's name, which repeats share."""
    path = PurePosixPath(name.replace("\\", "/").casefold() or "?")
    bare = [path.name, str(path).removesuffix(path.suffix), path.stem]
    keys = [str(path), *(bare[:1] if whole else bare)]
    keys += [] if whole else [_part_of(path.stem)]
    # A spreadsheet turns the name 007 into 7.
    return list(dict.fromkeys(key.lstrip("0") if key.isdecimal() else key for key in keys))


def _group_column(table: Table, naming: str, options: TrainingOptions) -> str | None:
    if options.group and options.group != GROUP and match_key(options.group) != "none":
        return table.find(options.group)
    present = map(table.find, filter(table.has, (GROUP, *_PART_COLUMNS)))
    return next((column for column in present if column != naming), None)


def _label_column(table: Table, others: list[str], options: TrainingOptions) -> str:
    wanted = options.label or next(iter(options.outputs), None)
    if wanted and (wanted != LABEL or table.has(wanted)):
        return table.column_for(wanted) or table.find(wanted)
    usual = [table.find(name) for name in _LABEL_COLUMNS if table.has(name)]
    if len(choices := usual[:1] or others) != 1:
        raise InputError(
            f"It is unclear which column of {table.source} holds the labels: {', '.join(table.names)}.",
            "label",
            code="label_column_unclear",
            remedy="Say which with --label.",
        )
    return choices[0]


def _from_column(files: list[PartFile], table: Table, column: str, options: TrainingOptions) -> Labelled:
    values, problems = table.numbers(column)
    if options.kind == "sweep-regression" or options.outputs:
        is_number = True
    elif options.sound or options.categorical or options.feature_plan or not table.is_numeric(column):
        is_number = False
    else:
        known = {value for row, value in enumerate(values.tolist()) if row not in problems}
        is_measured = bool(table.unit(column)) or not all(value.is_integer() for value in known)
        is_number = len(known) >= (_FEWEST_GROUPS if is_measured else _FEWEST_VALUES)
    if not is_number:
        return Labelled(files, column, table.texts(column), False)
    if problems:
        raise InputError(problems[min(problems)], column)
    finding = note(
        "label_is_quantity",
        f"{column!r} is taken as a quantity.",
        remedy=f"If its numbers name classes, give --categorical {column!r}.",
        column=column,
    )
    findings = [] if options.outputs else [finding]
    return Labelled(files, column, values.tolist(), True, unit=table.unit(column), findings=findings)


def _repeats(labelled: Labelled, *, is_by_folder: bool) -> list[str | None]:
    """Each file's part, by its folder within its class's or else by its name. Empty if that leaves too few parts."""
    paths = [PurePosixPath(file.name) for file in labelled.files]
    by_name = [str(path.with_name(_part_of(path.stem))) for path in paths]
    by_folder = [
        str(path.parent) if len(path.parts) > 2 and is_by_folder else name
        for path, name in zip(paths, by_name, strict=True)
    ]
    for groups in (by_folder, by_name):
        of_class = defaultdict(set)
        for label, group in zip(labelled.labels, groups, strict=True):
            of_class[None if labelled.is_number else label].add(group)
        if len(set(groups)) < len(groups) and min(map(len, of_class.values())) >= _FEWEST_GROUPS:
            return list(groups)
    if len(set(by_folder)) < len(paths):
        message = (
            f"Some files are named like repeats of one part, but a class would then have fewer than {_FEWEST_GROUPS} "
            "parts, so each file counts as a part."
        )
        remedy = "If they are repeats, the figures are too hopeful: add parts."
        labelled.findings.append(note("repeats_not_grouped", message, remedy=remedy))
    return []


def _part_of(stem: str) -> str:
    found = _REPEAT.fullmatch(stem)
    return next(filter(None, found.groups())) if found else stem
