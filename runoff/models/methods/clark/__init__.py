"""Clark's growth curves."""
