"""Monitoring: new diagonals against what the last close stored."""

from runoff.tasks.monitor.recomputation import recompute

__all__ = ["recompute"]
