"""The log-linear chain ladder, by least squares, by Bayes, and with moving parameters."""
