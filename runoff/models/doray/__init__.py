"""A development curve with errors that need not be lognormal."""

from runoff.models.doray.forecast import DORAY
from runoff.models.method import Method

METHODS: tuple[Method, ...] = (DORAY,)
