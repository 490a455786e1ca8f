"""The calibrated range: its shape, its errors, and carrying it to any selected estimate."""
