"""Development patterns, with their errors and selections, that many methods share."""
