"""The blend: the default method."""
