"""The blend, and the methods that it draws on."""

from runoff.models.blend.constants import CALIBRATION
from runoff.models.blend.fit import BLEND
from runoff.models.method import Method

__all__ = ["BLEND", "CALIBRATION", "METHODS"]

METHODS: tuple[Method, ...] = (BLEND,)
