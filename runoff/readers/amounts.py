"""Amounts as people write them: separators, currency signs, brackets, dashes and error values.

A blank or NA becomes null. A spreadsheet's error value becomes NaN: it is unknown too, but it can
never be taken for a period with no payment.
"""

from collections.abc import Callable, Iterable

import polars as pl

from runoff.errors import InputError
from runoff.readers.refusal import RefusalError, either
from runoff.readers.table import Input, as_text, quote

Place = Callable[[int], str]

# Larger amounts are beyond what a float holds to the unit.
LARGEST = 1e18
BLANK = r"(?i)^(na|n/a|n\.a\.?|<na>|nan|null|none|x{2,5}|\.|)$"
_ERROR = r"^#(?:[A-Z][A-Z/0_]*[!?]?)$"
_CURRENCY = (
    r"(?i)[A-Z]{0,2}\$|\p{Sc}|\b(?:USD|EUR|GBP|CHF|CAD|AUD|NZD|JPY|CNY|INR|ZAR|SEK|NOK|DKK|PLN"
    r"|BRL|MXN|SGD|HKD|kr\.?)"
)
_EXPONENT = r"^-?\d+([.,]\d+)?[eE][+-]?\d+$"


def _pattern(decimal: str) -> str:
    mark, group = (r"\.", ",") if decimal == "." else (",", r"\.")
    grouped = rf"[1-9]\d{{0,2}}(?:(?:{group}\d{{2,3}})*{group}\d{{3}}|(?:[ '’]\d{{3}})+)"
    return rf"^-?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)$|{_EXPONENT}"


def _cleaned(texts: pl.Series) -> pl.Series:
    """Digits and separators, after an optional minus."""
    if texts.str.contains(r"^-?[0-9][0-9.,]*$").all():
        return texts
    return (
        texts.str.normalize("NFKC")
        .str.replace_all(_CURRENCY, "")
        .str.replace_all(r"[−\p{Pd}]", "-")
        .str.strip_chars()
        .str.replace(r"^\(\s*([^-]*?)\s*\)$", "-${1}")
        .str.replace(r"^([\d.,' ]*\d)\s*-$", "-${1}")
        .str.replace(r"^(?:\+|(-))\s*([\d.,])", "${1}${2}")
        .str.replace(r"^-+$", "0")
    )


def looks_like_amount(texts: pl.Series) -> pl.Series:
    cleaned = _cleaned(as_text(texts))
    return cleaned.str.contains(f"{_pattern('.')}|{_pattern(',')}").fill_null(False)


def decimal_mark(columns: Iterable[pl.Series]) -> tuple[str | None, str | None]:
    """The decimal mark that some value proves, and failing that a value that is in doubt."""
    doubtful = None
    for column in columns:
        if column.dtype.is_numeric():
            continue
        texts = as_text(column)
        cleaned = _cleaned(texts.filter(texts.str.contains("[.,]")))
        cleaned = cleaned.filter(cleaned.str.contains("[.,]") & ~cleaned.str.contains(_EXPONENT))
        point, comma = (cleaned.str.contains(_pattern(mark)) for mark in ".,")
        only_point, only_comma = (point & ~comma).sum(), (comma & ~point).sum()
        if only_point or only_comma:
            return "." if only_point >= only_comma else ",", None
        if doubtful is None and (point & comma).any():
            doubtful = cleaned.filter(point & comma)[0]
    return None, doubtful


def choose_marks(
    evidence: dict[str, tuple[str | None, str | None]], source: Input, place: Callable[[str], str]
) -> dict[str, str]:
    """Each column's decimal mark. One that proves nothing follows the others, if they agree."""
    if source.settings.decimal:
        return dict.fromkeys(evidence, source.settings.decimal)
    proven = {mark for mark, _ in evidence.values() if mark}
    marks = {}
    for column, (mark, doubtful) in evidence.items():
        if doubtful is None:
            marks[column] = mark or "."
        elif len(proven) == 1:
            marks[column] = next(iter(proven))
        elif "," in doubtful and source.delimiter == "," and not proven:
            source.remark("commas separate the fields, so those in amounts mark thousands.")
            marks[column] = "."
        else:
            raise RefusalError(
                f"{place(column)}: {quote(doubtful)} can be {doubtful.replace(',', '.')} with "
                f"three decimals or {doubtful.replace(',', '').replace('.', '')}, and no other "
                "amount settles it.",
                *either("decimal", ".", ","),
            )
    if "," in marks.values():
        source.remark("amounts are read with a decimal comma.")
    return marks


def read_amounts(column: pl.Series, decimal: str, place: Place) -> pl.Series:
    """A column as floats. `place` names the row at a position, for the refusal."""
    if column.dtype.is_numeric():
        amounts = column.cast(pl.Float64).fill_nan(None)
        _refuse_any(amounts.abs() > LARGEST, column, place)
        return amounts
    amounts, unread = _parsed(as_text(column), decimal)
    if unread is not None:
        _refuse_any(unread, column, place)
    return amounts


def read_figures(texts: pl.Series, decimal: str) -> pl.Series:
    """Whatever figures there are among texts, with 12% as 0.12. Nothing is refused."""
    is_percent = texts.str.ends_with("%").fill_null(False)
    figures = _parsed(without_percent(texts), decimal)[0]
    return (figures / 100).zip_with(is_percent, figures).fill_nan(None)


def without_percent(texts: pl.Series) -> pl.Series:
    return texts.str.strip_chars_end("% \xa0\u202f")


def _parsed(texts: pl.Series, decimal: str) -> tuple[pl.Series, pl.Series | None]:
    """The amounts, and which of them could not be read, if any may not have been."""
    if decimal == ".":
        amounts = texts.cast(pl.Float64, strict=False)
        if amounts.null_count() == texts.null_count() and (amounts.abs() <= LARGEST).all():
            return amounts, None
    text, cleaned = pl.col("text"), pl.col("cleaned")
    digits = (
        pl.when(cleaned.str.contains(_EXPONENT))
        .then(cleaned)
        .otherwise(cleaned.str.replace_all("[ '’,]" if decimal == "." else "[ '’.]", ""))
    )
    found = pl.DataFrame({"text": texts, "cleaned": _cleaned(texts)}).select(
        amount=pl.when(cleaned.str.contains(_pattern(decimal))).then(
            digits.str.replace(",", ".").cast(pl.Float64, strict=False)
        ),
        blank=text.is_null() | text.str.contains(BLANK),
        error=text.str.contains(_ERROR).fill_null(False),
    )
    amounts = found["amount"]
    unread = amounts.is_null() & ~found["blank"] & ~found["error"]
    with_errors = found.select(pl.when("error").then(float("nan")).otherwise("amount")).to_series()
    return with_errors, unread | (amounts.abs() > LARGEST)


def read_shares(column: pl.Series, _decimal: str, place: Place) -> pl.Series:
    """Factors and rates, of which 12% is 0.12. They have no thousands, so any mark is decimal."""
    if column.dtype.is_numeric():
        return read_amounts(column, ".", place)
    texts = as_text(column).str.normalize("NFKC")
    is_percent = texts.str.contains("%", literal=True).fill_null(False)
    shares = read_amounts(texts.str.replace(r"\s*%", "").str.replace(",", "."), ".", place)
    return (shares / 100).round_sig_figs(15).zip_with(is_percent, shares)


def _refuse_any(bad: pl.Series, column: pl.Series, place: Place) -> None:
    if bad.any():
        position = int(bad.arg_true()[0])
        raise InputError(
            f"{place(position)}: {quote(column[position])} cannot be read as an amount in the "
            "format of the others. Correct it, or leave it blank if it is unknown."
        )
