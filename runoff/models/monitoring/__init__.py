"""Testing new diagonals against what a close forecast. docs/monitoring.md has the formulas."""

# Goes up whenever the same input would give other figures or alerts.
VERSION = 2
