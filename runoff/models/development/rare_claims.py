"""Where a model of increments expects less to come than one typical claim."""

from runoff.models.development.increments import IncrementErrors
from runoff.models.wording import amount_text


def rare_claim_notes(errors: IncrementErrors) -> tuple[str, ...]:
    """Gamma noise then has a shape below 1, and its variance lies in draws that seldom come."""
    to_come, variance = float(abs(errors.means).sum()), float(errors.variances.sum())
    if variance <= to_come**2:
        return ()
    note = (
        f"The model expects {amount_text(to_come)} to come, which is less than one typical "
        f"movement of {amount_text(variance / to_come)}. Its standard error rests on the small "
        "chance of such a movement, so the draws may scatter much less or much more than it says."
    )
    return (note,)
