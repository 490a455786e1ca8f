import inspect

import pandas as pd
import pytest

import runoff
from tests.support import DATA, INSURER


def test_the_public_interface_is_pinned():
    assert runoff.__all__ == [
        "Close", "Estimate", "Line", "NotApplicableError", "RunoffError", "close", "fit",
        "fit_all", "read",
    ]  # fmt: skip
    arguments = {
        name: " ".join(inspect.signature(getattr(runoff, name)).parameters)
        for name in ("read", "fit", "fit_all", "close")
    }
    assert arguments == {
        "read": "sources config as_of cumulative",
        "fit": "line method config seed simulations range options",
        "fit_all": "lines method config seed simulations options",
        "close": "sources config home as_of cumulative seed simulations reports",
    }


def test_fit_takes_options_and_gives_frames():
    [line] = runoff.read(pd.read_csv(DATA / "link_ratio" / "raa.csv")).values()
    estimate = runoff.fit(line, "mack_paid", last_sigma="log_linear", simulations=500)
    assert (estimate.reserve, estimate.std_error) == pytest.approx((52_135.23, 26_880.74))
    assert estimate.by_origin()["reserve"].sum() == pytest.approx(estimate.reserve)
    assert estimate.cash_flows()["label"][0] == "1991"
    assert estimate.total()["simulated_mean"].item() == pytest.approx(
        estimate.draws()["reserve"].mean()
    )


def test_mistakes_raise_errors_that_say_what_to_do():
    lines = runoff.read(INSURER)
    with pytest.raises(runoff.RunoffError, match="takes one line"):
        runoff.fit(lines)
    with pytest.raises(runoff.RunoffError, match="Did you mean 'tail'"):
        runoff.fit(lines["Personal auto"], "mack_paid", tale=1.05)
