"""What every regression on the logarithms of increments shares, whatever its design."""
