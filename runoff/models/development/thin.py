"""What a line with too little history for a variance must still have, to determine a reserve."""

from runoff.errors import NotApplicableError
from runoff.models.development.factors import known_pairs
from runoff.models.development.outside_pattern import outside_pattern
from runoff.models.development.selection import given_steps, name_steps
from runoff.models.forecast import steps_ahead
from runoff.models.judgement.overrides import selects
from runoff.models.line import Line


def require_pattern(line: Line, measure: str, has_tail: bool = False) -> None:
    """Decline unless the data or the judgement give every factor that is ahead of an origin.

    `has_tail` says that the method's own table gives a tail.
    """
    ahead = steps_ahead(line).any(axis=0)
    has_tail = has_tail or any(selects(each, measure) for each in line.judgement.tail)
    pattern = outside_pattern(line, measure)
    if not (ahead.any() or has_tail or (pattern and pattern.tail)):
        raise NotApplicableError(
            f"every origin is at the last age, {line.ages[-1]} months, and the data do not show "
            "what comes after it: give a factor to ultimate under judgement.tail"
        )
    values = line.cumulative(measure)
    has_amounts = known_pairs(values) & ((values[:, :-1] != 0) | (values[:, 1:] != 0))
    lacking = ahead & ~has_amounts.any(axis=0) & ~given_steps(line, measure)
    if lacking.any():
        raise NotApplicableError(
            f"there is no {measure} link ratio for {name_steps(line, lacking)} months: pick a "
            "factor under judgement.factors"
        )


def no_losses(measure: str) -> NotApplicableError:
    return NotApplicableError(
        f"the latest {measure} amounts add up to zero or less, so there is nothing to develop. "
        "With premium, factors and judgement.loss_ratio, bornhuetter_ferguson gives a reserve"
    )
