"""Every reserving method, by name, in the order that reports show them."""

from runoff.models.methods.blend.method import BLEND
from runoff.models.methods.bootstrap import BOOTSTRAP
from runoff.models.methods.bornhuetter_ferguson import BENKTANDER, BORNHUETTER_FERGUSON, CAPE_COD
from runoff.models.methods.clark.method import CLARK
from runoff.models.methods.doray.method import DORAY
from runoff.models.methods.glm import GLM
from runoff.models.methods.inflation_adjusted.method import INFLATION_ADJUSTED
from runoff.models.methods.joint_gls.method import JOINT_GLS
from runoff.models.methods.kim.method import KIM
from runoff.models.methods.mack.method import MACK_INCURRED, MACK_PAID
from runoff.models.methods.munich.method import MUNICH
from runoff.models.methods.murphy.method import MURPHY
from runoff.models.methods.ptf.method import PTF
from runoff.models.methods.rehman_klugman.method import REHMAN_KLUGMAN
from runoff.models.methods.settlement_rate import SETTLEMENT_RATE
from runoff.models.methods.verrall.method import VERRALL, VERRALL_BAYES, VERRALL_STATE_SPACE
from runoff.models.methods.weighted import WEIGHTED, WeightedOptions, weighted_method

__all__ = ["DEFAULT_METHOD", "METHODS", "WEIGHTED", "WeightedOptions"]

_LISTED = (
    MACK_PAID,
    MACK_INCURRED,
    MURPHY,
    MUNICH,
    CLARK,
    GLM,
    JOINT_GLS,
    PTF,
    REHMAN_KLUGMAN,
    VERRALL,
    VERRALL_BAYES,
    VERRALL_STATE_SPACE,
    DORAY,
    KIM,
    BOOTSTRAP,
    SETTLEMENT_RATE,
    INFLATION_ADJUSTED,
    BORNHUETTER_FERGUSON,
    BENKTANDER,
    CAPE_COD,
    BLEND,
)
METHODS = {method.name: method for method in _LISTED}
METHODS[WEIGHTED] = weighted_method(METHODS)

DEFAULT_METHOD = BLEND.name
