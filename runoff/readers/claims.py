"""Whether the amounts on claims' rows can be added up, or are each claim's balance."""

import polars as pl

from runoff.errors import InputError
from runoff.models.line import LOSS_MEASURES
from runoff.readers.names import role_of, words
from runoff.readers.plan import UNNAMED, Plan
from runoff.readers.rows import measures_in
from runoff.readers.table import ROW, as_text, quote

BALANCES = ("case", "open_count")
# With fewer steps from one of a claim's rows to its next, a run of rises may be chance.
ENOUGH_STEPS = 20


def is_balance(plan: Plan, measure: str) -> bool:
    """Whether each row gives a claim's amount to date, as a loss run does, or a movement."""
    if measure in BALANCES or measure == "case_movement":
        return measure in BALANCES
    source = plan.table.input
    said = plan.said.get(measure, plan.said.get(UNNAMED))
    said = said if source.settings.cumulative is None else source.settings.cumulative
    heading = plan.heading(plan.development)
    is_valuation = (role_of(heading) or ("",))[0] == "development"
    if said is None and is_valuation and not {"payment", "transaction"} & set(words(heading)):
        raise InputError(
            f"{plan.table.where}: the rows are claims at a valuation, and {measure} could be each "
            "claim's amount to date or its movement. Say which with --cumulative or --incremental."
        )
    return bool(said)


def claim_numbers(plan: Plan, rows: pl.DataFrame, measure: str) -> pl.Series:
    remedy = "use --incremental"
    if measure == "case":
        remedy = 'name them under [input.columns], as in case_movement = "Reserve"'
        if (rows["=case"] < 0).sum() > 0.02 * rows.height:
            raise InputError(
                f"{plan.table.where}: many case reserves are negative, so they cannot be "
                f"balances. If they are movements, {remedy}."
            )
    claims = as_text(rows[plan.claim]) if plan.claim else None
    if claims is None or claims.null_count():
        raise InputError(
            f"{plan.table.where}: {measure} is taken for a claim's balance, so each row needs its "
            f"claim number: set claim under [input.columns]. If they are movements, {remedy}."
        )
    return claims


def check_are_movements(rows: pl.DataFrame, plan: Plan) -> None:
    """Refuse to add up what looks like a claim's running total, or its total on every row."""
    if plan.claim is None or plan.table.input.settings.cumulative is not None:
        return
    for measure in LOSS_MEASURES:
        if measure not in measures_in(rows) or measure in plan.said or is_balance(plan, measure):
            continue
        given = rows.filter(pl.col(f"={measure}") != 0)
        steps = given.select(pl.col(f"={measure}").diff().over(plan.claim)).to_series().drop_nulls()
        one_way = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps)
        stands = measure == "incurred" and (steps == 0).sum() >= 0.5 * len(steps)
        if len(steps) >= ENOUGH_STEPS and (one_way or stands):
            raise InputError(
                f"{plan.table.where}: from row to row of a claim, {measure} looks like its amount "
                "to date and not a movement. Say which with --cumulative or --incremental, or add "
                "the column to ignore under [input]."
            )


def check_one_currency(
    rows: pl.DataFrame, batch: pl.DataFrame, plan: Plan, seen: dict[str, str]
) -> None:
    """`seen` is each line's currency in the batches before."""
    table = plan.table
    for column, heading in table.headings.items():
        is_currency = words(heading) in (("currency",), ("currency", "code"), ("ccy",))
        if not is_currency or table.input.ignores(heading):
            continue
        currencies = batch.select(ROW, currency=as_text(batch[column])).drop_nulls()
        found = rows.select(ROW, "line").join(currencies, on=ROW)
        for line, currency, row in found.group_by("line", "currency").min().sort(ROW).rows():
            if seen.setdefault(line, currency) != currency:
                raise InputError(
                    f"{table.place(row, column)}: {quote(line)} has both {quote(seen[line])} and "
                    f"{quote(currency)}. Add the column to line under [input.columns], or to "
                    "ignore under [input] if the amounts are already converted."
                )
