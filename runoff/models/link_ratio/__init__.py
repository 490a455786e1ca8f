"""Methods built on link ratios."""
