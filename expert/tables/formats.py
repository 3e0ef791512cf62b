"""Which format a file is in, going by its content."""

import re
from functools import partial

from expert.errors import InputError, LimitError
from expert.tables.files.decoding import decode
from expert.tables.files.delimited import split_text
from expert.tables.files.frames import PARQUET_MARK, read_parquet
from expert.tables.files.grid import Grid
from expert.tables.files.json_rows import is_json, read_json
from expert.tables.files.workbooks import XLS_MARK, ZIP_MARK, open_workbook
from expert.tables.layout.body import lay_out
from expert.tables.layout.sheets import read_sheets
from expert.tables.layout.spelling import settle
from expert.tables.layout.two_way import melt
from expert.tables.options import ReadOptions
from expert.tables.table import Table

_MARKUP = re.compile(rb"\s*<(?:\?xml|!doctype|html|table)|%PDF-", re.IGNORECASE)


def read_content(content: bytes, source: str, options: ReadOptions) -> Table:
    """Tell a file's format from its content, and read the table in it. `source` is its name in messages."""
    try:
        return settle(_read(content, source, options), options.decimal)
    except MemoryError:
        raise LimitError(f"{source} needs more memory than is free. Split it into smaller files.") from None


def _read(content: bytes, source: str, options: ReadOptions) -> Table:
    to_table = partial(melt if options.two_way else lay_out, options=options)
    if content.startswith((ZIP_MARK, XLS_MARK)):
        return read_sheets(open_workbook(content, source), options.sheets, to_table)
    if content.startswith(PARQUET_MARK) and (content.endswith(PARQUET_MARK) or b"\0" in content):
        read: Table | Grid = read_parquet(content, source)
    else:
        text = decode(content, source, options.encoding)
        if _MARKUP.match(text.utf8):
            raise InputError(f"{source} is a web page, XML or PDF, whatever its name says. Save it as xlsx or CSV.")
        read = read_json(text, source) if is_json(text.utf8) else split_text(text, source, options)
    if isinstance(read, Table) and options.two_way:
        read = Grid([[name, *cells] for name, cells in read.to_columns().items()], source, read.origin)
    return to_table(read) if isinstance(read, Grid) else read
