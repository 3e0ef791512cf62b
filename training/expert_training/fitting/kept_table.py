"""The exact table of a training, which is kept with its run. A recipe can name that file as its `data`."""

import orjson

from expert.errors import InputError, check_format
from expert.tables import Table

FORMAT_VERSION = 1
KEPT_TABLE = "training.table"


def table_json(table: Table) -> bytes:
    """The table's exact content, whatever kind of file it came from."""
    return orjson.dumps({"format_version": FORMAT_VERSION, "columns": table.to_columns(), "units": table.units})


def kept_table(content: bytes, source: str) -> Table:
    """Read back what `table_json` wrote."""
    try:
        fields = orjson.loads(content)
        check_format(fields["format_version"], FORMAT_VERSION, source)
        return Table(fields["columns"], source, units=fields["units"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{source} is damaged ({error}). Download it again from its run.") from error
