"""Regression tests of traditional reserving methods.

Gross, "Using multivariate models to test traditional reserving methods". Each future yearly payment
gets its own log-linear regression, chosen from many candidates, and a method is judged by how
many of its projections fall outside the regressions' 90% intervals for the mean. It assumes
positive payments with lognormal errors, and independent origins.

The selection makes the intervals far too narrow, so Gross's binomial probability rejects most
true methods. The p-value here is from repeating the test on triangles where the method is true.
His count ignores which way a projection misses, so a signed gap is tested beside it.
"""

from runoff.models.gross_test.diagnostic import VERSION, gross_test
from runoff.models.gross_test.exhibits import GrossResult
from runoff.models.gross_test.options import GrossOptions

__all__ = ["VERSION", "GrossOptions", "GrossResult", "gross_test"]
