"""A team's year: five closes of a seasonal book with judgement, on one unchanged runoff.toml.

python -m tests.five_closes FOLDER writes the files, with the truth beside them.
"""

import sys
from datetime import date
from pathlib import Path

import numpy as np

from tests.claims import Book
from tests.files import line_rows, write_rows

YEARS = 9
BOOKS = {
    "Home": Book(1, YEARS, 9_000, (0.4, 0.18, 0.15, 0.27), 0.04, 0.4, 4, catastrophe=(100.5, 0.3)),
    "Motor": Book(2, YEARS, 20_000, (0.28, 0.22, 0.22, 0.28), 0.06, 1.5, 14, 0.002, 0.85),
    "Liability": Book(
        3, YEARS, 2_500, growth=0.03, months_to_report=10, months_to_settle=32, case_adequacy=0.8
    ),
}
# Motor cedes a quota share.
SETTINGS = """
[defaults]
unit = "EUR"
premium_basis = "to_date"

[[defaults.judgement.average]]
latest = 5
months = "24-"
reason = "Claims handling has changed since the older years."

[lines.Home.judgement]
large_losses_file = "large_losses.csv"

[lines.Motor]
selected = "mack_incurred"

[lines.Motor.judgement]
loss_ratio = { latest = 1, ratio = 0.74, reason = "The plan." }
factors = { measure = "incurred", values = { "12-24" = 1.2 }, reason = "The latest three years." }
net = { ratio = 0.7, reason = "A 30% quota share." }

[lines.Motor.judgement.weights]
latest = 1
methods = { mack_incurred = 0.5, bornhuetter_ferguson = 0.5 }
reason = "An immature year."

[lines.Liability]
selected = "mack_paid"

[lines.Liability.judgement]
tail = { factor = 1.06, after = 96, std_error = 0.02, sigma = 5, reason = "Market statistics." }
ultimate = { origin = 2021, hold = true, reason = "Held until the claims review is over." }
"""


def write_files(folder):
    """Returns each valuation with the true ultimates and unpaid of every line, by origin."""
    Path(folder, "runoff.toml").write_text(SETTINGS)
    truths, storm = {}, []
    for quarter in range(5):
        month = BOOKS["Home"].month(quarter)
        lines = [book.line(month, name=name) for name, book in BOOKS.items()]
        valuation = lines[0].valuation
        write_rows(
            Path(folder, f"{valuation}.csv"), [row for line in lines for row in line_rows(line)]
        )
        truths[valuation] = {
            name: (book.ultimates(month), book.unpaid(month)) for name, book in BOOKS.items()
        }
        storm += _storm(BOOKS["Home"], month, valuation)
    write_rows(Path(folder, "large_losses.csv"), storm)
    return truths


def _storm(book, month, valuation):
    claims = book.history
    hit = claims.occurred == book.catastrophe[0]
    if month < book.catastrophe[0]:
        return []
    steps = np.diff(claims.guesses, axis=0, prepend=0)[:, hit]
    dates = np.vstack([claims.reported, claims.paid_at])[:, hit]
    paid = claims.payments[:, hit][claims.paid_at[:, hit] <= month].sum()
    row = {
        "Claim": "May storm",
        "Line": "Home",
        "Accident date": date(2024, 5, 15),
        "Valuation": valuation,
    }
    return [row | {"Paid": round(paid, 2), "Incurred": round(steps[dates <= month].sum(), 2)}]


if __name__ == "__main__":
    text = [
        f"{valuation} {name}: unpaid {unpaid.sum():,.0f}; "
        f"ultimates of what has occurred, from 2016: {ultimates.round().tolist()}"
        for valuation, lines in write_files(sys.argv[1]).items()
        for name, (ultimates, unpaid) in lines.items()
    ]
    Path(sys.argv[1], "truth.txt").write_text("\n".join(text) + "\n")
