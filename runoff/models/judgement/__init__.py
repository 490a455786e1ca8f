"""An actuary's overrides, and how they enter the methods."""
