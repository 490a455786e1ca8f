"""Whether one triangle's figures follow from others', to within their rounding."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from runoff.models.arrays import Floats
from runoff.readers.deciding.figures import Figures

ALONG_ROWS, DOWN_COLUMNS, ALONG_DIAGONALS = (0, 1), (1, 0), (1, -1)


@dataclass(frozen=True)
class View:
    """Values by origin and age, and how far rounding may have moved each."""

    values: Floats
    error: Floats

    @cached_property
    def cumulated(self) -> "View":
        blank = self.values * 0
        return View(np.nancumsum(self.values, axis=1) + blank, np.nancumsum(self.error, axis=1))

    @cached_property
    def increments(self) -> "View":
        before = np.pad(self.error, ((0, 0), (1, 0)))[:, :-1]
        return View(np.diff(self.values, axis=1, prepend=0), self.error + before)

    @cached_property
    def forms(self) -> tuple["View", ...]:
        return self, self.cumulated, self.increments

    @cached_property
    def growth(self) -> dict[tuple[int, int], "View"]:
        """Each value over its neighbour, less 1. No scaling along that direction changes it."""
        return {
            way: self.moved(*way).over(self).plus(-1)
            for way in (ALONG_ROWS, DOWN_COLUMNS, ALONG_DIAGONALS)
        }

    @cached_property
    def less_one(self) -> "View":
        return self.plus(-1)

    @cached_property
    def logarithms(self) -> "View":
        positive = np.where(self.values > 0, self.values, np.nan)
        return View(np.log(positive), self.error / positive)

    @cached_property
    def probe(self) -> tuple[int, int] | None:
        """A cell by which most comparisons can be refused at once."""
        cells = np.argwhere(np.nan_to_num(self.values) != 0)[:2]
        return (int(cells[-1][0]), int(cells[-1][1])) if len(cells) else None

    @cached_property
    def has_one_pattern(self) -> bool:
        """Whether every origin develops by the same factors, as only a model's do."""
        links = self.growth[ALONG_ROWS]
        return agree(links, links, (1, 0), fewest=3)

    def plus(self, number: float) -> "View":
        return View(self.values + number, self.error)

    def times(self, number: float) -> "View":
        return View(self.values * number, self.error * abs(number))

    def over(self, other: "View") -> "View":
        divisor = np.where(other.values != 0, other.values, np.nan)
        ratios = self.values / divisor
        return View(ratios, (self.error + np.abs(ratios) * other.error) / np.abs(divisor))

    def moved(self, down: int, across: int, shape: tuple[int, ...] | None = None) -> "View":
        """What stands this far down and across from each cell."""
        height, width = shape or self.values.shape

        def shifted(array: Floats) -> Floats:
            part = array[
                max(down, 0) : max(height + down, 0), max(across, 0) : max(width + across, 0)
            ]
            whole = np.full((height, width), np.nan)
            top, left = max(-down, 0), max(-across, 0)
            whole[top : top + len(part), left : left + part.shape[1]] = part
            return whole

        return View(shifted(self.values), shifted(self.error))


def view_of(figures: Figures) -> View:
    return View(figures.values, figures.rounding)


def agree(own: View, other: View, offset: tuple[int, int] = (0, 0), fewest: int = 5) -> bool:
    """Whether they are equal wherever both are known, in enough cells that rounding does not
    swamp.
    """
    if own.probe is None:
        return False
    row, column = own.probe[0] + offset[0], own.probe[1] + offset[1]
    if 0 <= row < len(other.values) and 0 <= column < other.values.shape[1]:
        gap = abs(own.values[own.probe] - other.values[row, column])
        if gap > own.error[own.probe] + other.error[row, column]:
            return False
    other = other.moved(*offset, own.values.shape)
    gaps, allowed = np.abs(own.values - other.values), own.error + other.error
    is_telling = (np.abs(own.values) > 10 * allowed) | ((gaps == 0) & (own.values != 0))
    return not (gaps > allowed).any() and int((is_telling & np.isfinite(gaps)).sum()) >= fewest


def offsets(own: Figures, other: Figures) -> list[tuple[int, int]]:
    """The ways in which two triangles may lie on each other. One may lack its first age."""
    down = 0
    if own.origins and other.origins:
        if own.origins[0] in other.origins:
            down = other.origins.index(own.origins[0])
        elif other.origins[0] in own.origins:
            down = -own.origins.index(other.origins[0])
    return [(down, across) for across in (0, 1, -1)]


def worked_from(own: View, other: View, ways: list[tuple[int, int]]) -> Iterator[str]:
    """What one triangle is of another, as in "the link ratios of"."""

    def agrees(one: View, two: View, fewest: int = 5) -> bool:
        return any(agree(one, two, way, fewest) for way in ways)

    for form in other.forms:
        links = form.growth[ALONG_ROWS]
        if agrees(own.less_one, links, 3) or agrees(own, links):
            yield "the link ratios of"
        if agrees(own, form.logarithms):
            yield "the logarithms of"
    yield from _scaled_or_fitted(own, other, ways)


def _scaled_or_fitted(own: View, other: View, ways: list[tuple[int, int]]) -> Iterator[str]:
    if other.has_one_pattern or other.cumulated.has_one_pattern:
        return
    scalings = {ALONG_ROWS: "origin", ALONG_DIAGONALS: "calendar period", DOWN_COLUMNS: "age"}
    for one in (own, own.increments):
        for form in other.forms:
            found = [
                name
                for way, name in scalings.items()
                if agree(one.growth[way], form.growth[way], ways[0])
            ]
            if len(found) == 1:
                yield f"amounts scaled by {found[0]} from"
            elif found and _is_in_other_units(one, form.moved(*ways[0], one.values.shape)):
                yield "in other units the amounts of"
    if any(form.has_one_pattern for form in own.forms[:2]) and _ends_alike(own, other, ways[0]):
        yield "a model's fit to"


def _is_in_other_units(own: View, other: View) -> bool:
    """One line may be twice another, but a thousand times is the same line."""
    ratios = own.over(other).values
    power = abs(np.log10(abs(np.median(ratios[np.isfinite(ratios)])) or 1))
    return bool(power > 1.5 and abs(power - round(power)) < 0.005)


def _ends_alike(own: View, other: View, offset: tuple[int, int]) -> bool:
    for one in own.forms[:2]:
        for two in other.forms[:2]:
            ratios = one.over(two.moved(*offset, one.values.shape)).values
            ends = [row[np.isfinite(row)][-1] for row in ratios if np.isfinite(row).any()]
            if len(ends) > 2 and np.median(np.abs(np.array(ends) - 1)) < 0.03:
                return True
    return False


def parts_of(total: View, others: Sequence[View]) -> list[int]:
    """Which two or more of the others add up to a total. All are of one shape."""
    if len(others) < 2:
        return []
    known = np.isfinite(total.values)
    target = total.values[known]
    columns = np.array([np.nan_to_num(each.values[known]) for each in others]).T
    errors = np.array([np.nan_to_num(each.error[known]) for each in others]).T
    # A regression finds any subset, where there are cells enough. Subtotals are mostly of
    # neighbours.
    choices = [np.linalg.lstsq(columns, target)[0].round() == 1]
    running, places = np.concatenate([[0], columns.sum(axis=0).cumsum()]), np.arange(len(others))
    is_close = (
        np.abs(running[None, :] - running[:, None] - target.sum())
        <= errors.sum() + total.error[known].sum()
    )
    choices += [(places >= first) & (places < end) for first, end in np.argwhere(is_close)]
    for chosen in choices:
        allowed = errors @ chosen + total.error[known]
        is_telling = (np.abs(columns[:, chosen]) > 5 * allowed[:, None]).sum(axis=0) >= 3
        if is_telling.sum() > 1 and (np.abs(columns @ chosen - target) <= allowed).all():
            return [int(place) for place in places[chosen]]
    return []


def combined_from(own: View, others: Sequence[View]) -> tuple[str, int, int] | None:
    """Whether a triangle is the difference or the ratio of two others, and of which."""
    if own.probe is None or len(others) < 2:
        return None
    value, probes = own.values[own.probe], np.array([each.values[own.probe] for each in others])
    divisors = np.where(probes != 0, probes, np.nan)
    for one, two in np.argwhere(np.isclose(probes[:, None] - probes, value, rtol=0.02)):
        first, second = others[one], others[two]
        if agree(own, View(first.values - second.values, first.error + second.error)):
            return "the difference of", one, two
    for scale in (1, 100, 1000):
        for one, two in np.argwhere(
            np.isclose(scale * probes[:, None] / divisors, value, rtol=0.05)
        ):
            if one != two and agree(own, others[one].over(others[two]).times(scale)):
                return "the ratio of", one, two
    return None
