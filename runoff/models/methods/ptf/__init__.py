"""The probabilistic trend family."""
