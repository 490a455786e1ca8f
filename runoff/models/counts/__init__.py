"""Claim counts, and what the methods that use them share."""
