"""Methods that expect losses in proportion to premium or another exposure."""
