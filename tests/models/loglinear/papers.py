"""Fitting with options, and comparing with a paper's printed figures."""

import json

import numpy as np
import pytest

from runoff.models.registry import METHODS
from tests.support import DATA, fit_method


def fit(line, method, **options):
    return fit_method(line, METHODS[method], METHODS[method].options(**options))


def estimates(forecast, field="estimate"):
    return [term[field] for term in forecast.parameters["estimates"]]


def origin_errors(forecast):
    return np.sqrt(forecast.covariance.diagonal())


class Paper:
    def __init__(self, topic):
        self.figures = json.loads((DATA / topic / "published.json").read_text())

    def check(self, name, computed):
        figure = self.figures[name]
        printed = np.atleast_1d(np.array(figure["published"], dtype=float))
        legible, tolerance = ~np.isnan(printed), {k: figure.get(k, 0) for k in ("abs", "rel")}
        assert np.atleast_1d(computed)[legible] == pytest.approx(printed[legible], **tolerance), (
            name
        )
