"""Claim counts times their average cost."""
