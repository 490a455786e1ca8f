"""The settings of `runoff.toml`."""
