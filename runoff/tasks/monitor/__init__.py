"""Monitoring: new diagonals against what the last close stored."""
