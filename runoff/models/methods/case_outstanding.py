"""The case outstanding method: payments, and the case reserves left, follow from case reserves.

Friedland (2010), "Estimating unpaid claims using basic techniques", chapter 12. With R the case
reserves at the start of step j, it assumes independent origins and

    E[payments] = p[j] R        E[case reserves at the end] = r[j] R

Claims not yet reported are thus taken to be in proportion to those that are open. What is still
open at the last age is paid at its face value. The errors are those of Dahms (2008), "A loss
reserving method for incomplete claim data": both amounts have a variance in proportion to R, and
are correlated. Draws are normal, and linear in those errors.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from runoff.models.arrays import Floats, ratio
from runoff.models.development.factors import by_age
from runoff.models.development.pattern import origin_covariance
from runoff.models.development.ratios import Ratios, chooses_ratios, selected_ratios
from runoff.models.development.selection import name_steps, step_names
from runoff.models.development.sigmas import Steps
from runoff.models.development.tail_timing import with_selected_tail
from runoff.models.development.usable import require_usable_incurred
from runoff.models.exhibits import MOST_ROWS_OPEN, Column, Evidence, Table, labelled_rows
from runoff.models.forecast import Forecast, Residuals, cells_ahead, steps_ahead
from runoff.models.judgement.overrides import Override, gives_tail
from runoff.models.line import LOSS_MEASURES, Line
from runoff.models.method import Method
from runoff.models.season import occurred_shares
from runoff.models.unknown_error import TOO_FEW_RATIOS, with_unknown_error
from runoff.models.wording import CodedWarning, amount_text

# An origin with no case reserves is of concern where older ones went on to pay this share more.
STILL_PAYING = 0.02


@dataclass(frozen=True)
class CaseOutstandingOptions:
    """It has no settings of its own."""


@dataclass(frozen=True)
class RunOff:
    """`case` is (origins, ages): each origin's latest case reserves, and then those expected."""

    line: Line
    case: Floats
    paying: Steps
    remaining: Steps

    @property
    def starts(self) -> Floats:
        return np.where(steps_ahead(self.line), self.case[:, :-1], 0.0)

    @property
    def payments(self) -> Floats:
        """(origins, ages + 1)."""
        within = self.starts * self.paying.factors
        return np.column_stack([np.zeros(len(within)), within, self.case[:, -1]])

    @property
    def costs(self) -> Floats:
        """By age, all that will be paid for each unit of case reserves."""
        costs = np.ones(len(self.line.ages))
        for step in reversed(range(len(costs) - 1)):
            costs[step] = self.paying.factors[step] + self.remaining.factors[step] * costs[step + 1]
        return costs

    @property
    def correlations(self) -> Floats:
        """By step. One with too few ratios has that of all the steps together."""
        pair = np.array([self.paying.residuals, self.remaining.residuals])
        pair = np.where(np.isfinite(pair).all(axis=0), pair, 0.0)
        shared, squares = pair.prod(axis=0).sum(axis=0), (pair**2).sum(axis=1)
        pooled = ratio(shared.sum(), np.sqrt(squares.sum(axis=1).prod()), otherwise=0.0)
        own = ratio(shared, np.sqrt(squares.prod(axis=0)))
        return np.asarray(np.where(np.isnan(own), pooled, own).clip(-1, 1))

    @property
    def covariance(self) -> Floats:
        later, correlations = self.costs[1:], self.correlations

        def together(paid: Floats, left: Floats) -> Floats:
            variances = paid**2 + (later * left) ** 2 + 2 * correlations * paid * later * left
            return variances.clip(0)

        process = together(self.paying.sigmas, self.remaining.sigmas)
        estimation = np.sqrt(together(self.paying.std_errors, self.remaining.std_errors))
        return origin_covariance(np.abs(self.starts) * process, self.starts * estimation)

    def draw(self, generator: np.random.Generator, count: int) -> Floats:
        payments, starts, correlations = self.payments, self.starts, self.correlations
        future = cells_ahead(self.line, payments.shape[1])
        places = np.cumsum(future).reshape(future.shape) - 1
        draws = np.repeat(payments[future][:, None], count, axis=1)
        surprises = np.zeros((len(starts), count))  # In the case reserves.
        for step, rows in enumerate(steps_ahead(self.line).T):
            # The first row is the error of the ratio itself, which all origins share.
            first, second = generator.standard_normal((2, 1 + rows.sum(), count))
            second = correlations[step] * first + np.sqrt(1 - correlations[step] ** 2) * second
            start = starts[rows, step, None]
            paid, left = (
                steps.factors[step] * surprises[rows]
                + steps.std_errors[step] * start * normals[0]
                + steps.sigmas[step] * np.sqrt(np.abs(start)) * normals[1:]
                for steps, normals in ((self.paying, first), (self.remaining, second))
            )
            draws[places[rows, step + 1]] += paid
            surprises[rows] = left
        draws[places[:, -1]] += surprises
        return draws


def fit_case_outstanding(line: Line, _: CaseOutstandingOptions) -> Forecast:
    paid, latest = line.cumulative("paid"), line.latest("incurred") - line.latest("paid")
    require_usable_incurred(line)
    case = line.cumulative("incurred") - paid
    # Both ratios rest on the same origins, or their sum would not be the cost of the step.
    start = np.where(np.isnan(case[:, 1:]), np.nan, case[:, :-1])
    paying = selected_ratios(line, "paid", "payments to case reserves", start, np.diff(paid), 0.0)
    remaining = selected_ratios(line, "incurred", "case reserves", start, case[:, 1:], 1.0)
    growth = np.where(steps_ahead(line), remaining.values, 1.0)
    run_off = RunOff(line, np.c_[latest, growth].cumprod(axis=1), paying.steps, remaining.steps)
    payments = run_off.payments
    movements = np.c_[np.zeros(len(latest)), np.diff(run_off.case), -run_off.case[:, -1]]
    note = (
        f"Case reserves of {amount_text(run_off.case[:, -1].sum())} are expected to be open at "
        f"{line.ages[-1]} months. They are paid at face value, with any tail or else one period "
        "later."
    )
    forecast = Forecast(
        line=line,
        expected={"paid": payments, "incurred": payments + movements},
        covariance=run_off.covariance,
        sampler=run_off.draw,
        residuals=Residuals(
            "paid", by_age(run_off.paying.residuals), by_age(start * paying.data.values)
        ),
        notes=(note,),
        warnings=tuple(_warnings(line, latest, paying, remaining)),
        parameters={
            "payment_ratios": paying.values.tolist(),
            "remaining_ratios": remaining.values.tolist(),
        },
        levels=line.latest("paid") + payments.sum(axis=1),
        evidence=lambda _: _evidence(run_off),
    )
    if not (run_off.paying.has_errors and run_off.remaining.has_errors):
        forecast = with_unknown_error(forecast, TOO_FEW_RATIOS)
    return with_selected_tail(forecast, "incurred")


def _warnings(
    line: Line, latest: Floats, paying: Ratios, remaining: Ratios
) -> Iterator[CodedWarning]:
    ahead, sentences = steps_ahead(line), []
    usual = ratio(paying.ends, paying.data.used.sum(axis=0), otherwise=0.0)
    material = STILL_PAYING * np.abs(usual).sum()
    if (empty := (latest <= 0) & (ahead @ usual > material)).any():
        sentences.append(
            f"Case reserves are zero or negative for {line.name_origins(empty)}, at an age after "
            "which older origins went on paying."
        )
    if (missed := (paying.from_nothing | remaining.from_nothing) & ahead.any(axis=0)).any():
        steps = name_steps(line, missed)
        sentences.append(f"At {steps} months, older origins' losses moved with no case reserves.")
    if sentences:
        sentences.append("The method only multiplies case reserves, so it holds nothing for that.")
        yield CodedWarning("no_case_reserves", " ".join(sentences))


def _evidence(run_off: RunOff) -> Evidence:
    line, case = run_off.line, run_off.case[:, 0].sum()
    paid = line.latest("paid")
    to_pay = occurred_shares(line) @ (paid + run_off.payments.sum(axis=1)) - paid.sum()
    finding = (
        f"Case reserves of {amount_text(case)} are expected to cost {amount_text(to_pay)}, with "
        "the claims that have occurred but are not yet reported, and before any tail."
    )
    figures = np.c_[run_off.paying.factors, run_off.remaining.factors, run_off.costs[:-1]]
    rows = labelled_rows(step_names(line), figures.tolist())
    headings = "Paid in the step", "Left at its end", "Cost to ultimate"
    table = Table(
        "What becomes of each unit of case reserves",
        [Column("Months", "text"), *(Column(heading, "factor") for heading in headings)],
        rows,
        "Each is a ratio to the case reserves at the start of the step.",
        folded=len(rows) > MOST_ROWS_OPEN,
    )
    return Evidence([finding], [table])


def _follows(override: Override, line: Line, _: CaseOutstandingOptions) -> bool:
    is_chosen = any(chooses_ratios(override, measure) for measure in LOSS_MEASURES)
    return len(line.loss_measures) == 2 and (is_chosen or gives_tail(override, "incurred"))


CASE_OUTSTANDING = Method(
    "case_outstanding",
    "Case outstanding",
    1,
    fit_case_outstanding,
    CaseOutstandingOptions,
    by_default=False,
    follows=_follows,
)
