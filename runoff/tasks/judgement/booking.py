"""What a close books beside the estimate: the booked figure, net of ratios, and claims handling."""

import numpy as np

from runoff.models.judgement.effects import Booking, Effect
from runoff.models.judgement.overrides import ClaimsHandling, Judgement, ratios_by_origin
from runoff.models.simulation import percentile_of, range_90
from runoff.models.wording import CodedWarning
from runoff.reports.sections.overrides import describe
from runoff.tasks.reserve.figures import Figures, latest_or_unknown


def booked_figures(figures: Figures, judgement: Judgement) -> Booking:
    line, reserves = figures.line, figures.forecast.by_origin
    found: dict[str, float] = {}
    effects, notes, net = [], [], None
    for booked in judgement.booked:
        margin = None
        if booked.valuation == line.valuation:
            margin = booked.reserve - figures.forecast.reserve
            found["booked"] = booked.reserve
            if figures.has_error:
                found["booked_percentile"] = percentile_of(figures.draws.total, booked.reserve)
        effects.append(Effect("booked", describe(booked), booked.reason, [], margin))
    if judgement.net:
        ratios = np.array(ratios_by_origin(judgement.net, line.origin_labels))
        net = ratios * reserves
        found["net"] = float(net.sum())
        if figures.has_error:
            found["net_p05"], found["net_p95"] = range_90(ratios @ figures.draws.by_origin).tolist()
            notes.append(
                "The net range scales each origin's gross outcomes, as a quota share would."
            )
        named = {o for each in judgement.net if isinstance(each.ratio, dict) for o in each.ratio}
        for each in judgement.net:
            origins = (
                each.ratio if isinstance(each.ratio, dict) else set(line.origin_labels) - named
            )
            ceded = float((net - reserves) @ np.isin(line.origin_labels, list(origins)))
            effects.append(Effect("net", describe(each), each.reason, [], ceded))
    for handling in judgement.claims_handling:
        provision, note = _claims_handling(figures, handling)
        found["claims_handling"] = provision
        effects.append(
            Effect("claims_handling", describe(handling), handling.reason, [], provision)
        )
        notes.append(note)
    for error in judgement.std_error:
        is_used = figures.has_error and figures.whole.unknown_error
        reached = [figures.method] if is_used else []
        effects.append(Effect("std_error", describe(error), error.reason, reached, None))
    for shocks in judgement.shocks:
        reached = [figures.method] if figures.forecast.errors else []
        effects.append(Effect("shocks", describe(shocks), shocks.reason, reached, None))
    return Booking(found, net, effects, notes)


def booking_warnings(figures: Figures) -> list[CodedWarning]:
    """A share is a standing rule, which may wait for a thin line. An amount is meant to be used."""
    judgement, texts = figures.line.judgement, []
    if not figures.whole.unknown_error and any(each.amount for each in judgement.std_error):
        texts.append(
            "The standard error given under judgement is not used, as the method estimates its own."
        )
    if judgement.shocks and not figures.forecast.errors:
        texts.append(
            "The size of shocks given under judgement is not used, as this range is not calibrated."
        )
    return [CodedWarning("idle_override", text) for text in texts]


def _claims_handling(figures: Figures, handling: ClaimsHandling) -> tuple[float, str]:
    """The classical paid-to-paid provision: in full on IBNR, and in part on claims already open."""
    line, unpaid = figures.line, figures.forecast.by_origin.clip(0)
    case_reserves = latest_or_unknown(line, "incurred") - line.latest("paid")
    still_open = np.nan_to_num(case_reserves).clip(0, unpaid)
    provision = handling.ratio * (unpaid - handling.spent_on_opening * still_open).sum()
    note = (
        f"Claims handling is {handling.ratio:.1%} of IBNR and of "
        f"{1 - handling.spent_on_opening:.0%} of the case reserves. It stands beside the claims "
        "reserve, and is in no range or total."
    )
    if np.isnan(case_reserves).any():
        note += " Where case reserves are unknown, all counts as IBNR, which overstates it."
    return float(provision), note
