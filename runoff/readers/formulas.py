"""Names that a spreadsheet would run as formulas: marked as text in a CSV, and read back plain."""

import re

import polars as pl

# Apostrophes that are already there count too, so that taking one off always gives the name back.
FORMULA = "'*[=+\\-@\t\r＝＋－＠]"  # noqa: RUF001


def csv_as_text(table: pl.DataFrame) -> str:
    """An apostrophe goes before a line's name if it starts as a formula does."""
    name = pl.col("line")
    marked = pl.when(name.str.contains(f"^{FORMULA}")).then("'" + name).otherwise(name)
    # Where a semicolon parts the cells, as in much of Europe, a formula could start after one.
    has_semicolon = table["line"].str.contains(f";\\s*{FORMULA}").any()
    return table.with_columns(line=marked).write_csv(
        float_scientific=False, quote_style="non_numeric" if has_semicolon else "necessary"
    )


def unmarked(name: str) -> str:
    """
    >>> unmarked("'=1+1"), unmarked("'t Hoekje")
    ('=1+1', "'t Hoekje")
    """
    return name[1:] if re.match(f"'{FORMULA}", name) else name
