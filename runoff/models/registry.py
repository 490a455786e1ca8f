"""Every reserving method, by name, in the order that reports show them."""

from runoff.models import blend, doray, joint, kim, trend, verrall
from runoff.models.judgement.weighted import WEIGHTED, weighted_method
from runoff.models.link_ratio.mack import MACK_INCURRED, MACK_PAID
from runoff.models.revisions.fit import REHMAN_KLUGMAN

_LISTED = (
    MACK_PAID,
    MACK_INCURRED,
    *joint.METHODS,
    *trend.METHODS,
    REHMAN_KLUGMAN,
    *verrall.METHODS,
    *doray.METHODS,
    *kim.METHODS,
    *blend.METHODS,
)
METHODS = {method.name: method for method in _LISTED}
METHODS[WEIGHTED] = weighted_method(METHODS)

DEFAULT_METHOD = "blend"
