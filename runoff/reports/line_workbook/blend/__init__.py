"""The blend in formulas, step for step as docs/methods/blend.md describes it."""
