"""The probabilistic trend family."""

from runoff.models.method import Method
from runoff.models.trend.ptf import PTF

METHODS: tuple[Method, ...] = (PTF,)
