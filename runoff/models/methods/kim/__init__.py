"""The two-dimensional autoregression."""
