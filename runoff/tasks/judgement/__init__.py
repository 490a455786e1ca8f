"""Judgement in a close: checking it, measuring it, booking it, and rolling the reserve forward."""
