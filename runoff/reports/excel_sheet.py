"""XlsxWriter's worksheet, less two searches that take a fifth of its time and find nothing."""

from typing import Any

from xlsxwriter.worksheet import Worksheet


class QuickSheet(Worksheet):  # type: ignore[misc]
    """It writes the same bytes, for formulas that use only the functions of Excel 2007."""

    def _prepare_formula(self, formula: str, *_: Any, **__: Any) -> str:
        return formula.removeprefix("=")

    def _escape_attributes(self, attribute: Any) -> Any:
        # Every cell has a number for its style, and an address of letters and digits.
        if not isinstance(attribute, str) or attribute.isalnum():
            return attribute
        return super()._escape_attributes(attribute)

    def _escape_data(self, data: Any) -> Any:
        return super()._escape_data(data) if isinstance(data, str) else data
