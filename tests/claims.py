"""An unkind simulator: single claims with accident, report and payment dates.

No reserving method's assumptions are built in. Larger claims are reported and settled later, case
reserves are one handler's guesses, and the truth is whatever the claims go on to pay. Times are in
months from the start of the first origin year.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from runoff.models.cells import Cells, build_line
from runoff.models.line import Terms

EVEN = (0.25, 0.25, 0.25, 0.25)
FIRST_YEAR, MEAN_CLAIM, LOSS_RATIO = 2016, 1_000.0, 0.7
LARGE_CLAIM, LARGEST_CLAIM = 15 * MEAN_CLAIM, 100 * MEAN_CLAIM
PAYMENTS = 3


@dataclass(frozen=True)
class Book:
    """`season` is by quarter of the origin year, and a catastrophe is (month, share of a year)."""

    seed: int = 0
    years: int = 10
    claims: int = 5_000
    season: tuple[float, ...] = EVEN
    growth: float = 0.0
    months_to_report: float = 2.0
    months_to_settle: float = 9.0
    large_share: float = 0.0
    case_adequacy: float = 1.0
    yearly_noise: float = 0.05
    catastrophe: tuple[float, float] | None = None
    basis: str = "accident"
    first_month: int = 1

    @cached_property
    def history(self):
        return _claims(self, np.random.default_rng(self.seed))

    def month(self, quarter):
        """The end of a quarter of the last year."""
        return 12 * (self.years - 1) + 3 * quarter

    def line(self, month, year_ends_only=False, name="Simulated"):
        """As known so many months in: every quarter's valuation, or year ends and the last."""
        start = 12 * FIRST_YEAR + self.first_month - 1
        dates = np.arange(3, month + 1, 3)
        dates = dates[(dates % 12 == 0) | (dates == month)] if year_ends_only else dates
        origins, columns = np.nonzero(12 * np.arange(self.years)[:, None] < dates)
        cells = {
            measure: Cells(
                start + 12 * origins,
                start + dates[columns] - 1,
                amounts[origins, dates[columns] // 3].round(2),
            )
            for measure, amounts in self._triangles.items()
        }
        return build_line(name, 12, cells, Terms(self.basis, "to_date"))

    @property
    def settings(self):
        """What a user would have to say of the line."""
        table = {"premium_basis": "to_date", "origin_basis": self.basis}
        return table | ({"policy_months": 12} if self.basis == "underwriting" else {})

    def ultimates(self, month):
        """By origin, of the accidents that have occurred."""
        claims = self.history
        costs = claims.sizes * (claims.occurred <= month)
        return np.bincount(claims.origins, costs, self.years)[: -(-month // 12)]

    def unpaid(self, month):
        return self.ultimates(month) - self._triangles["paid"][: -(-month // 12), month // 3]

    @cached_property
    def _triangles(self):
        """Cumulative amounts by origin and by quarter end, from the start."""
        claims, quarters = self.history, 4 * self.years + 1

        def cumulative(dates, amounts):
            sums = np.zeros((self.years, quarters + 1))
            ends = np.minimum(np.ceil(dates / 3), quarters).astype(int)
            np.add.at(sums, (np.broadcast_to(claims.origins, ends.shape), ends), amounts)
            return sums.cumsum(axis=1)[:, :quarters]

        paid = cumulative(claims.paid_at, claims.payments)
        # Each payment but the last brings a new guess at the claim's cost, nearer to the truth.
        guessed_at = np.vstack([claims.reported, claims.paid_at])
        incurred = cumulative(guessed_at, np.diff(claims.guesses, axis=0, prepend=0))
        return {"paid": paid, "incurred": incurred, "premium": self._premium()}

    def _premium(self):
        """Earned to date. It follows the growth, and knows nothing of seasons."""
        written = (np.arange(120 * self.years) + 0.5) / 10
        rates = self.claims * MEAN_CLAIM / LOSS_RATIO / 120 * (1 + self.growth) ** (written / 12)
        since = 3 * np.arange(4 * self.years + 1) - written[:, None]
        earned = (since / 12).clip(0, 1) if self.basis == "underwriting" else since > 0
        return (rates[:, None] * earned).reshape(self.years, 120, -1).sum(axis=1)


@dataclass(frozen=True)
class Claims:
    origins: np.ndarray
    occurred: np.ndarray
    reported: np.ndarray
    sizes: np.ndarray
    paid_at: np.ndarray  # (payments, claims)
    payments: np.ndarray
    guesses: np.ndarray  # (payments + 1, claims)


def _accidents(book, generator):
    """Each claim's origin and date. Claims are drawn at the busiest rate, then thinned."""
    busiest = 4 * max(book.season) * max(1, (1 + book.growth) ** book.years) * 1.5
    begun = generator.uniform(0, 12 * book.years, int(busiest * book.claims * book.years))
    occurred = begun + (book.basis == "underwriting") * generator.uniform(0, 12, len(begun))
    origins = (begun // 12).astype(int)
    rates = 4 * np.array(book.season)[(occurred % 12 // 3).astype(int)]
    rates *= (1 + book.growth) ** (begun / 12)
    rates *= generator.lognormal(0, book.yearly_noise, book.years)[origins]
    kept = generator.uniform(0, busiest, len(begun)) < rates
    origins, occurred = origins[kept], occurred[kept]
    if book.catastrophe:
        month, share = book.catastrophe
        count = int(share * book.claims * (1 + book.growth) ** (month / 12))
        struck = month - (book.basis == "underwriting") * generator.uniform(0, 12, count)
        origins = np.r_[origins, (struck // 12).astype(int).clip(0)]
        occurred = np.r_[occurred, np.full(count, month)]
    return origins, occurred


def _claims(book, generator):
    origins, occurred = _accidents(book, generator)
    count = len(origins)
    sizes = MEAN_CLAIM * generator.lognormal(-0.5, 1.0, count)
    large = np.minimum(LARGE_CLAIM * (1 + generator.pareto(1.8, count)), LARGEST_CLAIM)
    sizes = np.where(generator.uniform(size=count) < book.large_share, large, sizes)
    slowness = (sizes / MEAN_CLAIM).clip(0.2, 5) ** 0.15
    reported = occurred + slowness * generator.gamma(0.9, book.months_to_report / 0.9, count)
    open_for = slowness * generator.gamma(2.0, book.months_to_settle / 2, count)
    steps = np.sort(generator.uniform(size=(PAYMENTS - 1, count)), axis=0)
    paid_at = reported + open_for * np.vstack([steps, np.ones(count)])
    payments = sizes * generator.dirichlet([1, 1, 3], count).T
    paid = np.vstack([np.zeros(count), payments.cumsum(axis=0)])
    doubt = np.linspace(1, 0, PAYMENTS + 1)[:, None]
    misses = book.case_adequacy**doubt * generator.lognormal(
        -((0.4 * doubt) ** 2) / 2, 0.4 * doubt, paid.shape
    )
    guesses = paid + (sizes - paid) * misses
    return Claims(origins, occurred, reported, sizes, paid_at, payments, guesses)


def random_book(seed):
    """From fast to slow and from thin to large. Half have a season, and a quarter a catastrophe."""
    generator = np.random.default_rng([seed, 1])
    speed = generator.uniform()
    book = Book(
        seed=seed,
        claims=int(200 * 250 ** generator.uniform()),
        growth=generator.uniform(-0.05, 0.15),
        months_to_report=0.3 * 30**speed,
        months_to_settle=2.5 * 8**speed,
        large_share=generator.choice([0, 0.003]),
        case_adequacy=generator.uniform(0.7, 1.15),
        basis="underwriting" if generator.uniform() < 0.2 else "accident",
        first_month=generator.choice([1, 1, 1, 4, 7]),
    )
    if generator.uniform() < 0.5:
        book = replace(book, season=tuple(generator.dirichlet([8] * 4).tolist()))
    if generator.uniform() < 0.25:
        book = replace(book, catastrophe=(generator.uniform(12, 120), generator.uniform(0.1, 0.5)))
    return book
