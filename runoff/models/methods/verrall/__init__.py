"""Verrall's three log-linear chain ladders."""
