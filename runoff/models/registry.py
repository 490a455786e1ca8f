"""Every reserving method, by name, in the order that reports show them."""

from runoff.models import blend, doray, joint, kim, trend, verrall
from runoff.models.judgement.weighted import WEIGHTED, weighted_method
from runoff.models.link_ratio.mack import MACK_INCURRED, MACK_PAID

METHODS = {
    method.name: method
    for method in (MACK_PAID, MACK_INCURRED, *joint.METHODS, *trend.METHODS, *blend.METHODS)
}
METHODS |= {method.name: method for method in (*verrall.METHODS, *doray.METHODS, *kim.METHODS)}
METHODS[WEIGHTED] = weighted_method(METHODS)

DEFAULT_METHOD = "blend" if "blend" in METHODS else "mack_paid"
