"""The steps of a close, as plain functions."""
