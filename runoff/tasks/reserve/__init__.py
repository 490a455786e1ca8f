"""Reserving: estimating a line, simulating it, and the rows that record it."""
