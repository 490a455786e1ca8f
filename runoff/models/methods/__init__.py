"""Each reserving method, under its name in `runoff.toml`. Only the registry imports them."""
