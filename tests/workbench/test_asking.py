"""Asking for a method on the screen, and then selecting and weighting it."""

import tomllib

import pytest

from runoff.errors import SettingsError
from runoff.models.registry import METHODS, WEIGHTED
from runoff.tasks.reserve import estimate
from runoff.workbench import messages
from runoff.workbench.edits import Edit
from runoff.workbench.origins import shown_methods
from runoff.workbench.pages import Page, Place
from tests.workbench.support import QUICK, SETTINGS, Bench, close

ON_REQUEST = [name for name, each in METHODS.items() if not each.by_default and name != WEIGHTED]


def by_origin(bench):
    return Page(bench, Place(line="Motor", view="origins"))


def ask(bench, method):
    return messages.edit(bench, Edit(line="Motor", action="ask", text=method))


def test_every_method_on_request_is_offered_and_shown_only_once_it_is_asked_for():
    bench = Bench()
    assert list(by_origin(bench).methods_to_ask_for) == ON_REQUEST
    assert {*ON_REQUEST}.isdisjoint(shown_methods(bench.reserved().job, every=True))
    for method in ON_REQUEST:
        said = ask(bench, method).text
        assert said.count("Also fit") == 1
        assert "Its reserve is" in said or "It does not apply" in said
        assert method in shown_methods(bench.reserved().job, every=False)
    assert 'id="ask"' not in by_origin(bench).body()
    assert bench.reserved().reserve == bench.state.as_saved.reserved("Motor").reserve
    bench.undo()
    assert list(by_origin(bench).methods_to_ask_for) == ON_REQUEST[-1:]


@pytest.mark.parametrize(
    ("settings", "saved"),
    [
        ("", {"munich": {}, "glm": {}}),
        ('[defaults]\nmethods = ["kim"]\n', {"methods": ["kim", "munich", "glm"]}),
        ('[lines.Motor]\nmethods = ["kim"]\n', {"methods": ["kim", "munich", "glm"]}),
    ],
)
def test_saving_adds_to_the_methods_that_the_line_had(settings, saved):
    bench = Bench(settings)
    had = bench.reserved().job.settings.method_names()
    ask(bench, "munich")
    ask(bench, "glm")
    bench.save_for("A second opinion.")
    assert tomllib.loads(SETTINGS.read_text())["lines"] == {"Motor": saved}
    assert SETTINGS.read_text().count("Reason: A second opinion.") == 2
    assert {*bench.reserved().job.settings.method_names()} == {*had, "munich", "glm"}
    assert ask(bench, "glm").text.startswith("That is already so")


def test_a_close_gives_the_screens_reserve_with_such_methods_selected_and_weighted():
    bench = Bench(QUICK + 'clark = { truncate = "never", reason = "To see." }')
    ask(bench, "clark")
    assert "where there are no data" in by_origin(bench).body()
    bench.do("method", "munich")
    bench.do("weight", "40%", origin="2007", method="clark")
    bench.do("weight", "30%", origin="2006", method="murphy")
    reserve = bench.reserved().reserve
    bench.save_for()
    totals = close().table("out_totals").filter(line="Motor", method=WEIGHTED)
    assert totals["reserve"].item() == pytest.approx(reserve)


def test_what_was_asked_for_outlasts_a_change_to_the_file():
    bench = Bench(QUICK)
    ask(bench, "murphy")
    ask(bench, "glm")
    SETTINGS.write_text(QUICK.replace("[]", '["glm"]'))
    bench.take_in()
    assert bench.state.choices("Motor").asked == ("murphy",)


@pytest.mark.parametrize("name", ["murphey", WEIGHTED])
def test_only_a_method_can_be_asked_for(name):
    with pytest.raises(SettingsError):
        ask(Bench(), name)


def test_the_reserve_its_range_and_its_warnings_share_one_fit(monkeypatch):
    fitted, fit = [], estimate.fit_whole_periods
    monkeypatch.setattr(estimate, "fit_whole_periods", lambda *a: fitted.append(a) or fit(*a))
    reserved = Bench(QUICK).reserved()
    assert reserved.range.low < reserved.reserve < reserved.range.high
    assert isinstance(reserved.warnings, list)
    assert len(fitted) == 1
    assert "draws" not in vars(reserved.figures)
