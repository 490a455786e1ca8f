"""Audit: is a stored run unaltered, does it recompute, and who signed it off?"""
