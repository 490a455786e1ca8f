"""The joint paid-incurred model."""

from runoff.models.method import Method

METHODS: tuple[Method, ...] = ()
