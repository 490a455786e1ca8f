"""The blend, and the methods that it draws on."""

from runoff.models.blend.constants import CALIBRATION
from runoff.models.blend.fit import BLEND
from runoff.models.exposure_based.methods import BENKTANDER, BORNHUETTER_FERGUSON, CAPE_COD
from runoff.models.link_ratio.bootstrap import BOOTSTRAP
from runoff.models.link_ratio.settlement import SETTLEMENT_RATE

__all__ = ["CALIBRATION", "METHODS"]

METHODS = (BOOTSTRAP, SETTLEMENT_RATE, BORNHUETTER_FERGUSON, BENKTANDER, CAPE_COD, BLEND)
