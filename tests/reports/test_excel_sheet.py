import io
from datetime import datetime

import xlsxwriter

from runoff.reports.excel_sheet import QuickSheet


def workbook_with(kind):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as workbook:
        workbook.set_properties({"created": datetime(2020, 1, 1)})
        sheet, bold = workbook.add_worksheet("One", kind), workbook.add_format({"bold": True})
        sheet.write_row(0, 0, [1.5, '<a> & "b"', True], bold)
        sheet.write_formula(1, 0, 'IF(A1<>1,"<&>",SUM(A1:A1))', bold, "<&>")
        for column, value in enumerate([0.1 + 0.2, -1e-20, 0.0, 0, True, "#N/A", ""], start=1):
            sheet.write_formula(1, column, "A1<2", bold, value)
        sheet.write_row(5, 0, [0.1 + 0.2, -1e-20, 7, "a\x01_x0001_"], bold)
        sheet.write_array_formula(2, 0, 2, 0, "SUM(IF(A1:A2>0,A1:A2))", bold, 1.5)
        sheet.write_url(3, 0, "internal:'A & B'!A1", bold, '"There"')
        sheet.data_validation(4, 0, 4, 0, {"validate": "list", "source": "=$A$1:$A$2"})
        rule = {"type": "formula", "criteria": "=A1<>1", "format": bold}
        sheet.conditional_format(0, 0, 1, 1, rule)
    return content.getvalue()


def test_the_quick_sheet_writes_what_xlsxwriter_does():
    assert workbook_with(QuickSheet) == workbook_with(None)
