"""Running checks through Great Expectations, which takes seconds to import."""

import logging
from collections.abc import Sequence
from typing import Any

import polars as pl

from runoff.errors import SettingsError
from runoff.imports import deferred
from runoff.tasks.validate.checks import Check
from runoff.tasks.validate.outcomes import Outcome

# These are a third of its import, and only its tests of distributions use them.
with deferred("altair", "scipy.stats"):
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig
    from great_expectations.exceptions.exceptions import GreatExpectationsError
    from great_expectations.expectations.expectation_configuration import ExpectationConfiguration

# This logger is set to INFO on import, and would announce a folder for pages that we never build.
logging.getLogger("great_expectations.data_context.types.base").setLevel(logging.WARNING)


def run_suite(cells: pl.DataFrame, checks: Sequence[Check]) -> list[Outcome]:
    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("warehouse").add_dataframe_asset("cells")
    definition = asset.add_batch_definition_whole_dataframe("all lines")
    batch = definition.get_batch({"dataframe": cells.to_pandas()})
    expectations = [_expectation(each, position) for position, each in enumerate(checks)]
    suite = gx.ExpectationSuite("triangles", expectations=expectations)
    wanted = {"result_format": "COMPLETE", "return_unexpected_index_query": False}
    results: Any = batch.validate(suite, result_format=wanted).results
    ordered = sorted(results, key=lambda result: result.expectation_config.meta["position"])
    return [
        Outcome(
            bool(each.success),
            each.result.get("unexpected_index_list") or (),
            each.result.get("observed_value"),
            _crash(each.exception_info),
        )
        for each in ordered
    ]


def _expectation(check: Check, position: int) -> Any:
    try:
        arguments, meta = dict(check.arguments), {"position": position}
        return ExpectationConfiguration(check.type, arguments, meta=meta).to_domain_obj()
    except (GreatExpectationsError, ValueError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise SettingsError(f"The expectation {check.name!r} is wrong: {cause}") from error


def _crash(information: Any) -> str | None:
    """A check that crashes only reports failure. The cause is here, in one of two shapes."""
    entries = [information] if "raised_exception" in information else information.values()
    return next((each["exception_message"] for each in entries if each["raised_exception"]), None)
