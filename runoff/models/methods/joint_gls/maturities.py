"""How far paid and incurred have come by the last age, which sets their tails."""

from dataclasses import dataclass

from runoff.errors import NotApplicableError
from runoff.models.development.timing import open_share
from runoff.models.line import Line
from runoff.models.methods.joint_gls.options import JointOptions

# How far the ratio of given maturities may be from the data's before a person should look.
TOLERANCE = 0.05


@dataclass(frozen=True)
class Maturities:
    by_measure: dict[str, float]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def resolve_maturities(line: Line, options: JointOptions) -> Maturities:
    """A maturity that is not given keeps paid over incurred as it is at the last age.

    With neither given, incurred is final there and the paid tail is the case reserves still open.
    """
    paid, incurred = options.paid_maturity, options.incurred_maturity
    settled = 1 - float(open_share(line))
    if settled == 0 and (paid is None or incurred is None):
        raise NotApplicableError(
            "nothing is paid in the origins at the last age, so the paid tail cannot be sized: "
            "give paid_maturity and incurred_maturity"
        )
    if paid is None and incurred is None:
        note = (
            f"No tail was given. At the last age {1 - settled:.1%} of incurred is still open in "
            "the origins that have reached it, and that share is expected of the others; it is "
            "shown as paid one period later."
        )
        return Maturities({"paid": settled, "incurred": 1.0}, (note,) if settled < 1 else ())
    source = "as given"
    if paid is None or incurred is None:
        source = f"the {'paid' if paid is None else 'incurred'} share following from the other"
    if incurred is None:
        incurred = min((paid or 1.0) / settled, 1.0)
    if paid is None:
        paid = min(incurred * settled, 1.0)
    note = (
        f"At the last age paid is taken as {paid:.1%} of the ultimate and incurred as "
        f"{incurred:.1%}, {source}. The tail is shown one period later."
    )
    warning = (
        f"The maturities make paid {paid / incurred:.1%} of incurred at the last age, but in the "
        f"data it is {settled:.1%}. The model will bend every origin to close that gap."
    )
    conflict = abs(paid / incurred - settled) > TOLERANCE
    return Maturities({"paid": paid, "incurred": incurred}, (note,), (warning,) if conflict else ())
