import json

import pytest

from runoff.config.settings import load_settings, parse_settings
from runoff.errors import SettingsError
from runoff.reports.stored_evidence import to_json


def with_curve(folder, text):
    (folder / "curve.csv").write_text(text, encoding="utf-8")
    (folder / "runoff.toml").write_text('[portfolio.discount]\ncurve = "curve.csv"')
    return load_settings(folder / "runoff.toml")


@pytest.mark.parametrize(
    "text",
    [
        "0.5,0.02\n10,0.035\n",
        "\ufeffTerm,Spot rate\n0.5,2%\n\n10,3.5 %\n",
        "Months;Rate (%)\n6;2\n120;3,5\n",
        "years\trate\n0,5\t0,02\n10\t0,035",
    ],
)
def test_a_curve_is_read_beside_the_settings_and_then_needs_no_file(tmp_path, text):
    settings = with_curve(tmp_path, text)
    curve = settings.portfolio.discount.curve
    assert (curve.years, curve.rates) == ((0.5, 10), pytest.approx((0.02, 0.035)))
    (tmp_path / "curve.csv").unlink()
    assert parse_settings(json.loads(to_json(settings)), "stored").portfolio == settings.portfolio


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "at least one term"),
        ("1,2.5\n2,3", "the rate at 1 years is 250%"),
        ("2,0.02\n1,0.02", "1 follows 2"),
        ("term,rate\n1,n/a", "line 2: '1' and 'n/a'"),
        ("1,0.02,0.03", "line 1: give two columns"),
        ("rate,term\n0.02,0.5", "first column must be the term"),
        ("1,nan", "finite"),
    ],
)
def test_a_bad_curve_is_refused_with_the_cause(tmp_path, text, cause):
    with pytest.raises(SettingsError, match=rf"portfolio\.discount\.curve.*{cause}"):
        with_curve(tmp_path, text)


COVER = {"attachment": 1, "limit": 1, "premium": 1}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"discount": {"curve": "absent.csv"}}, "cannot read absent.csv"),
        ({"discount": {}}, "either a rate or a curve"),
        ({"discount": {"rate": 3}}, "portfolio.discount.rate"),
        ({"rates": {"EUR": 1.1}}, "rates need unit"),
        ({"value_at_risk": 99.5}, "less than 1"),
        ({"correlation": {"lines": ["a", "b"], "matrix": [[1, 1], [0, 1]]}}, "not symmetric"),
        ({"correlation": {"matrix": [[1]]}}, "lines must name each row"),
        ({"margins": {"cost_of_captial": 0.06}}, "Did you mean 'cost_of_capital'"),
        ({"cover": COVER | {"multiple": 2}}, "both constant and multiple"),
        (
            {"cover": COVER | {"quotes": [{"limit": 9, "expected_loss": 1, "premium": 2}]}},
            "two or more",
        ),
    ],
)
def test_bad_settings_are_refused_with_the_cause(table, cause):
    with pytest.raises(SettingsError, match=cause):
        parse_settings({"portfolio": table}, "test")
