"""A chain ladder on a history that is restated to the practice of today."""
