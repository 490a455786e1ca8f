"""Mack's distribution-free chain ladder."""
