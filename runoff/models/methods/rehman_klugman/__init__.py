"""Reserve risk from the history of estimated ultimates.

Rehman and Klugman (2009), "Quantifying uncertainty in reserve estimates". The size of past
revisions gives a distribution for today's estimate, whichever method made it. It assumes lognormal
revisions that are correlated along an origin, independent origins, an unchanged way of estimating,
and that an estimate at the last age is final. The error of the fitted moments is left out.
"""
