"""The two-dimensional autoregression."""

from runoff.models.kim.forecast import KIM
from runoff.models.method import Method

METHODS: tuple[Method, ...] = (KIM,)
