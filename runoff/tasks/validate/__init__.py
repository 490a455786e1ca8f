"""Validating: the data checks, and whether the settings fit the data."""
