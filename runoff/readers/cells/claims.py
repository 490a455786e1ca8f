"""Whether the amounts on claims' rows can be added up, or are each claim's balance."""

import polars as pl

from runoff.models.line import LOSS_MEASURES
from runoff.readers.cells.rows import measures_in
from runoff.readers.deciding.plan import UNNAMED, Plan
from runoff.readers.names import meaning_of, role_of, words
from runoff.readers.refusal import Change, RefusalError, either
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
    said = said if plan.is_cumulative is None else plan.is_cumulative
    heading = plan.heading(plan.development)
    is_valuation = (role_of(heading) or ("",))[0] == "development"
    if said is None and is_valuation and not {"payment", "transaction"} & set(words(heading)):
        raise RefusalError(
            f"{plan.table.where}: the rows are claims at a valuation, and {measure} could be each "
            "claim's amount to date or its movement.",
            *either("cumulative", True, False),
        )
    return bool(said)


def claim_numbers(plan: Plan, rows: pl.DataFrame, measure: str) -> pl.Series:
    table = plan.table
    movements: Change = {"cumulative": False}
    if measure == "case":
        names = [table.headings[column] for column, own in plan.amounts.items() if own == "case"]
        if plan.measure_column and not names:
            kinds = as_text(table.body[plan.measure_column]).drop_nulls().unique().sort()
            names = [kind for kind in kinds if meaning_of(kind).measure == "case"]
        movements = {"columns": {"case_movement": names}}
        if (rows["=case"] < 0).sum() > 0.02 * rows.height:
            raise RefusalError(
                f"{table.where}: many case reserves are negative, so they cannot be balances. "
                "They may be movements.",
                movements,
            )
    claims = as_text(rows[plan.claim]) if plan.claim else None
    if claims is None or claims.null_count():
        others = [c for c in plan.unused if table.headings[c] and not role_of(table.headings[c])]
        others.sort(key=lambda column: -table.body[column].n_unique())
        raise RefusalError(
            f"{table.where}: {measure} is taken for a claim's balance, so each row needs its "
            "claim number, unless the amounts are movements.",
            *({"columns": {"claim": table.headings[column]}} for column in others[:1]),
            movements,
        )
    return claims


def check_are_movements(rows: pl.DataFrame, plan: Plan) -> None:
    """Refuse to add up what looks like a claim's running total, or its total on every row."""
    if plan.claim is None or {plan.table.input.settings.cumulative, plan.is_cumulative} != {None}:
        return
    for measure in LOSS_MEASURES:
        if measure not in measures_in(rows) or measure in plan.said or is_balance(plan, measure):
            continue
        given = rows.filter(pl.col(f"={measure}") != 0)
        steps = given.select(pl.col(f"={measure}").diff().over(plan.claim)).to_series().drop_nulls()
        one_way = max((steps >= 0).sum(), (steps <= 0).sum()) >= 0.95 * len(steps)
        stands = measure == "incurred" and (steps == 0).sum() >= 0.5 * len(steps)
        if len(steps) >= ENOUGH_STEPS and (one_way or stands):
            raise RefusalError(
                f"{plan.table.where}: from row to row of a claim, {measure} looks like its amount "
                "to date and not a movement.",
                *either("cumulative", True, False),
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
                raise RefusalError(
                    f"{table.place(row, column)}: {quote(line)} has both {quote(seen[line])} and "
                    f"{quote(currency)}. Ignore the column only if the amounts are "
                    "already converted.",
                    {"columns": {"line": [*(table.headings[c] for c in plan.keys), heading]}},
                    {"ignore": [heading]},
                )
