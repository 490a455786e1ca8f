"""A line's workbook of live formulas. `book.py` puts its sheets together."""
