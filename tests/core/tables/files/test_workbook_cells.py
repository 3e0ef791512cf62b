import io

import xlwt

from expert.tables import read_bytes
from tests.core.tables.ways import ods_of_xml, xlsx


def test_a_row_of_errors_keeps_its_place():
    rows = [["a", "b"], [1, 2], ["#DIV/0!", "#N/A"], [3, 4], ["#REF!", "#REF!"]]
    table = read_bytes(xlsx({"notes": [["#NAME?"]], "data": rows}), "t")
    assert table.numbers("a")[1] == {
        1: "t, sheet 'data', row 3, column 'a': '#DIV/0!' marks a missing value",
        3: "t, sheet 'data', row 5, column 'a': '#REF!' marks a missing value",
    }


def test_errors_and_durations_in_ods():
    cells = [
        'office:value-type="string"><text:p>soak</text:p>',
        'office:value-type="time" office:time-value="PT01H30M00S">',
        'table:formula="of:=1/0" office:value-type="string" office:string-value=""><text:p>#DIV/0!</text:p>',
        'office:value-type="time" office:time-value="PT26H15M00S">',
    ]
    rows = "".join(f"<table:table-row><table:table-cell {cell}</table:table-cell></table:table-row>" for cell in cells)
    values, problems = read_bytes(ods_of_xml(f'<table:table table:name="a">{rows}</table:table>'), "t").numbers("soak")
    assert values[[0, 2]].tolist() == [1.5, 26.25] and "'#DIV/0!'" in problems[1]


def test_dates_and_times_in_xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("a")
    columns = {"day": ("yyyy-mm-dd", 45000, 1e12), "soak": ("[h]:mm", 0.0625, 1.25), "y": ("0.0", 1, 2)}
    for column, (name, (shown, *values)) in enumerate(columns.items()):
        sheet.write(0, column, name)
        for row, value in enumerate(values, 1):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str=shown))
    book.save(file)
    table = read_bytes(file.getvalue(), "t")
    assert table.texts("day") == ["2023-03-15 00:00:00", "1000000000000"]
    assert table.is_clock("soak") and table.numbers("soak")[0].tolist() == [1.5, 30]
