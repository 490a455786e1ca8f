"""Makes up the book of the manual's worked quarter: `python -m tests.manual.book`.

Claims are simulated one by one and summed by accident year and quarter end. Two things happen in
the last quarter. A warehouse burns down, and Liability's case reserves are raised to their full
expected cost, which changes no payment.
"""

from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import numpy as np

FOLDER = Path(__file__).parents[2] / "runoff" / "examples" / "quarter"
SEED = 1
FIRST_YEAR, QUARTERS = 2019, 30
YEARS = 8
GROWTH, INFLATION = 0.02, 0.03
FIRE_PAID, FIRE_INCURRED = 300, 2_400
HEADINGS = (
    "Line,Accident year,Valuation date,Paid,Incurred,Earned premium,Reported count,Closed count"
)


@dataclass(frozen=True)
class Business:
    """Amounts are in thousands, and delays are means in years.

    `adequacy` is the share of what is still to be paid that a case reserve holds on average.
    """

    claims_a_year: int
    mean_cost: float
    cost_spread: float
    report_delay: float
    settlement_delay: float
    loss_ratio: float
    adequacy: float
    last_adequacy: float


LINES = {
    "Liability": Business(900, 11.0, 0.9, 0.45, 1.7, 0.66, 0.75, 1.0),
    "Motor": Business(6_000, 3.4, 1.1, 0.08, 0.9, 0.74, 0.92, 0.92),
    "Property": Business(2_000, 5.5, 1.0, 0.07, 0.5, 0.58, 0.95, 0.95),
}


def quarter_end(quarter):
    """The last day of a quarter, counted from 1 in the first year."""
    years, within = divmod(quarter, 4)
    return date(FIRST_YEAR + years, 3 * within + 1, 1) - timedelta(days=1)


def simulate_year(business, year, generator):
    """An accident year's rows by quarter, and the cost of its accidents up to the last quarter."""
    expected_claims = business.claims_a_year * (1 + GROWTH) ** year
    mean_cost = business.mean_cost * (1 + INFLATION) ** year
    premium = expected_claims * mean_cost / business.loss_ratio
    count = generator.poisson(expected_claims * generator.lognormal(0, 0.03))

    def around_one(spread):
        return generator.lognormal(-(spread**2) / 2, spread, count)

    occurred = year + generator.random(count)
    reported = occurred + generator.exponential(business.report_delay, count)
    size, opinion = around_one(business.cost_spread), around_one(0.3)
    # Larger claims take longer to settle.
    open_for = generator.gamma(3, business.settlement_delay / 3, count) * size**0.15
    on_account = reported + open_for * generator.random(count)
    closed, cost = reported + open_for, mean_cost * size

    rows = {}
    for quarter in range(4 * year + 1, QUARTERS + 1):
        now = quarter / 4
        paid = cost * np.where(closed <= now, 1, np.where(on_account <= now, 0.3, 0))
        adequacy = business.last_adequacy if quarter == QUARTERS else business.adequacy
        case = (cost - paid) * opinion * adequacy * (reported <= now)
        rows[quarter] = np.array(
            [
                paid.sum(),
                paid.sum() + case.sum(),
                premium * min(now - year, 1),
                (reported <= now).sum(),
                (closed <= now).sum(),
            ]
        )
    return rows, cost[occurred <= QUARTERS / 4].sum()


def make_book():
    """The text of each file by its name, and what each line's claims will truly go on to pay."""
    history, latest = [HEADINGS], [HEADINGS]
    unpaid = dict.fromkeys(LINES, 0.0)
    for position, (name, business) in enumerate(LINES.items()):
        for year in range(YEARS):
            generator = np.random.default_rng([SEED, position, year])
            rows, cost = simulate_year(business, year, generator)
            if name == "Property" and year == YEARS - 1:
                rows[QUARTERS] += [FIRE_PAID, FIRE_INCURRED, 0, 1, 0]
                cost += FIRE_INCURRED
            unpaid[name] += cost - rows[QUARTERS][0]
            for quarter, amounts in rows.items():
                figures = ",".join(f"{amount:.0f}" for amount in amounts)
                row = f"{name},{FIRST_YEAR + year},{quarter_end(quarter)},{figures}"
                (latest if quarter == QUARTERS else history).append(row)
    files = {"history.csv": history, "2026-q2.csv": latest}
    return {name: "\n".join(rows) + "\n" for name, rows in files.items()}, unpaid


if __name__ == "__main__":
    for name, text in make_book()[0].items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
