"""XlsxWriter's worksheet, with a short way through for the cells that make up most of ours."""

from functools import lru_cache
from typing import Any

from xlsxwriter.utility import xl_rowcol_to_cell_fast
from xlsxwriter.worksheet import CellFormulaTuple, CellNumberTuple, Worksheet


class QuickSheet(Worksheet):  # type: ignore[misc]
    """It writes the same bytes, for formulas that use only the functions of Excel 2007."""

    # A column of a list repeats a few names.
    _escape_control_characters = staticmethod(lru_cache(1024)(Worksheet._escape_control_characters))

    def write_formula(self, row: int, column: int, formula: str, style: Any, value: Any) -> None:
        """With no search for newer functions. The workbook must not be in `constant_memory`."""
        if not self._check_dimensions(row, column):
            self.table[row][column] = CellFormulaTuple(formula, style, value)

    def _prepare_formula(self, formula: str, *_: Any, **__: Any) -> str:
        return formula.removeprefix("=")

    def _write_cell(self, row: int, column: int, cell: Any) -> None:
        if type(cell) is CellNumberTuple and cell.format:
            content = f"<v>{cell.number:.16G}</v>"
        elif type(cell) is CellFormulaTuple and cell.format and type(cell.value) is float:
            content = f"<f>{self._escape_data(cell.formula)}</f><v>{cell.value}</v>"
        else:
            super()._write_cell(row, column, cell)
            return
        address, style = xl_rowcol_to_cell_fast(row, column), cell.format._get_xf_index()
        self.fh.write(f'<c r="{address}" s="{style}">{content}</c>')

    def _escape_attributes(self, attribute: Any) -> Any:
        # Every cell has a number for its style, and an address of letters and digits.
        if not isinstance(attribute, str) or attribute.isalnum():
            return attribute
        return super()._escape_attributes(attribute)

    def _escape_data(self, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        return data.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
