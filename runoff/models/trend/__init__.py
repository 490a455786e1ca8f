"""The probabilistic trend family."""

from runoff.models.method import Method

METHODS: tuple[Method, ...] = ()
