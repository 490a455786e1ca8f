"""The one place that states the release."""

RELEASE = "0.2.0"
