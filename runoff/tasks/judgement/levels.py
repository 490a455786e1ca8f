"""Warnings on the level of a given loss ratio, and on a price index that nothing reads."""

from collections.abc import Iterator
from dataclasses import replace

from runoff.config.lines import LineSettings
from runoff.models.inflation import INFLATION_INDEX
from runoff.models.method import marked
from runoff.models.on_level import at_own_levels
from runoff.models.registry import METHODS
from runoff.models.wording import CodedWarning
from runoff.tasks.judgement.effects import JudgedReserve
from runoff.tasks.previous import Previous

# A move of less than this share in expected losses needs no word.
SLIGHT = 0.001


def level_warnings(judged: JudgedReserve, previous: Previous | None) -> Iterator[CodedWarning]:
    yield from _moved_ratio_warnings(judged, previous)
    yield from _unread_index_warnings(judged)


def _moved_ratio_warnings(
    judged: JudgedReserve, previous: Previous | None
) -> Iterator[CodedWarning]:
    """A ratio that names no level stands at the latest origin's, which moves as origins come."""
    if previous is None or previous.settings is None:
        return
    line = replace(judged.data, judgement=judged.settings.judgement)
    then, now = previous.data.origin_labels[-1], line.origin_labels[-1]
    same = _floating_ratios(judged.settings) & _floating_ratios(previous.settings)
    if not same or then == now or then not in line.origin_labels:
        return
    move = at_own_levels(line, 1.0)[0] / at_own_levels(line, 1.0, then)[0] - 1
    if abs(move) > SLIGHT:
        yield CodedWarning(
            "loss_ratio_moved",
            f"The loss ratio of {min(same):g} is unchanged, but now stands at the rates and costs "
            f"of {now}, where at the last close it stood at those of {then}. That moves expected "
            f'losses by {move:+.1%}. To keep them, give judgement.loss_ratio level = "{then}".',
        )


def _floating_ratios(settings: LineSettings) -> set[float]:
    """The single ratios that name no level, under judgement or in a method's own table."""
    given = [each.ratio for each in settings.judgement.loss_ratio if each.level is None]
    tables = [getattr(settings.options(n), "loss_ratio", None) for n in settings.method_names()]
    return {each for each in (*given, *tables) if isinstance(each, float)}


def _unread_index_warnings(judged: JudgedReserve) -> Iterator[CodedWarning]:
    if INFLATION_INDEX not in judged.data.triangles:
        return
    readers = [name for name, each in METHODS.items() if marked(each.options, "reads_index")]
    if readers and {judged.method, *judged.settings.method_names()}.isdisjoint(readers):
        yield CodedWarning(
            "index_unused",
            f"The data have an {INFLATION_INDEX}, which no method in use reads: a chain ladder "
            f"carries past inflation forward. The method {readers[0]} reads it, and takes a "
            "future_inflation that you state.",
        )
