"""The blend in formulas, step for step as docs/blend.md describes it."""
