"""A development curve with errors that need not be lognormal."""
