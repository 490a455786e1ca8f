"""The blend, and the methods that it draws on."""

from runoff.models.method import Method

METHODS: tuple[Method, ...] = ()
