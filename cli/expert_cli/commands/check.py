"""`expert check`."""

from typing import TYPE_CHECKING, Annotated

import typer

from expert_cli.options import Format, FormatOption
from expert_cli.output import Rows, emit, print_table
from expert_cli.read_options import with_read_options

if TYPE_CHECKING:
    from expert.tables import Description, ReadOptions
    from expert.types import Row

app = typer.Typer()

_FIRST_ROWS = 5


@app.command()
@with_read_options
def check(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A table or a sweep, or - for standard input.")],
    outputs: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="The columns to predict, which bear on the others' roles.")
    ] = None,
    label: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="The column of classes. The roles are then a classifier's.")
    ] = None,
    form: FormatOption = Format.table,
    *,
    read: "ReadOptions",
) -> None:
    """Show how a file is read: encoding, separator, header, column types and roles, bad cells and rows left out."""
    from expert.instruments.analyser_files.checking import describe_file
    from expert.instruments.analyser_files.reading import open_path

    description = describe_file(open_path(file, read), outputs or (), label)
    columns = description["columns"]
    if form is not Format.table:
        emit(description, form, columns)
        return
    print_table([_overview(description)])
    bad_cells, in_all = description["bad_cells"], description["bad_cell_count"]
    sections: dict[str, Rows] = {
        "Columns": [{**column, "levels": column["levels"][:5]} for column in columns],
        "Roles; the settings are the inputs, unless --inputs names others": [
            {"column": name, "role": role["role"] + ("" if role["certain"] else "?"), "why": role["reason"]}
            for name, role in description["roles"].items()
        ],
        "First rows": description["preview"][:_FIRST_ROWS],
        "Rows left out": [_given(dict(row)) for row in description["left_out"]],
        "Notes": [{"note": note} for note in description["notes"]],
        f"Bad cells, whose rows a training on their column leaves out ({len(bad_cells)} of {in_all})": [
            {"cell": cell["message"].removeprefix(f"{description['source']}, ")} for cell in bad_cells
        ],
    }
    if "traces" in description:
        traces = description["traces"]
        sections = {"A sweep. Its traces, with levels in dB unless as written": traces, "Notes": sections["Notes"]}
    for title, rows in sections.items():
        if rows:
            print(f"\n{title}")
            print_table(rows)


def _overview(description: "Description") -> "Row":
    return _given(
        {
            "format": description["format"],
            "encoding": description["encoding"],
            "separator": description["separator"],
            "decimal": description["decimal"],
            "header row": "none" if description["header_row"] == 0 else description["header_row"],
            "rows": description["rows"],
            "sheets read": description["sheets_read"] or None,
            "other sheets": [name for name in description["sheets"] if name not in description["sheets_read"]] or None,
        }
    )


def _given(row: "Row") -> "Row":
    return {name: value for name, value in row.items() if value is not None}
