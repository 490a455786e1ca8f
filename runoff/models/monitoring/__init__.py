"""Testing new diagonals against what a close forecast, as docs/tasks/monitoring.md describes."""

# Goes up whenever the same input would give other figures or alerts.
VERSION = 3
