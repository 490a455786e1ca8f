"""The close, the command and Python estimate a line in one way, and know no method by name."""

import json
import logging
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import runoff
from tests.files import book_rows, sql, write_rows

TAIL = 'tail = { factor = 1.05, std_error = 0.01, sigma = 0.5, reason = "Why." }'
KINDS = {
    "exclude": 'exclude = { origin = 2002, months = "12-24", reason = "Why." }',
    "average": 'average = { kind = "simple", latest = 2, reason = "Why." }',
    "factors": 'factors = { measure = "paid", values = { "24-36" = 1.3 }, reason = "Why." }',
    "tail": TAIL,
    "loss_ratio": 'loss_ratio = { ratio = 0.8, reason = "Why." }',
    "weights": 'weights = { origins = [2006], methods = { mack_paid = 1 }, reason = "Why." }',
    "large_loss": 'large_loss = { name = "Fire", origin = 2005, incurred = { 2006-12-31 = 400 }, '
    'ultimate = 900, reason = "Why." }',
}
AFTER_THE_ESTIMATE = """
booked = { valuation = 2006-12-31, reserve = 9000, reason = "Why." }
net = { ratio = 0.8, reason = "Why." }
claims_handling = { ratio = 0.05, reason = "Why." }
"""


def test_each_kind_of_judgement_gives_one_reserve_by_every_path(cli, prefect):
    given = KINDS | {"none": "", "all": "\n".join(KINDS.values()) + AFTER_THE_ESTIMATE}
    rows = [row | {"line": name} for name in given for row in book_rows("Motor")]
    write_rows("losses.csv", rows)
    tables = "".join(f"[lines.{name}.judgement]\n{text}\n" for name, text in given.items())
    Path("team.toml").write_text(
        "simulations = 100\nseed = 3\n[backtest]\nyears = 0\n[defaults]\nmethods = []\n"
        f"gross_test = {{ replicates = 0 }}\n{tables}"
    )
    closed = cli("close", "losses.csv", "--config", "team.toml", "--no-reports", "--json").lines
    fitted = cli("fit", "losses.csv", "--config", "team.toml", "--json").lines
    lines = runoff.read("losses.csv")
    table = runoff.fit_all(lines, config="team.toml")
    reserves = {}
    for name, line in lines.items():
        one = runoff.fit(line, config="team.toml")
        [row] = table.filter(line=name).to_dicts()
        assert one.method == closed[name]["selected"] == fitted[name]["selected"]
        for found in (
            closed[name]["methods"][one.method],
            fitted[name]["methods"][one.method],
            row,
        ):
            assert (found["reserve"], found["std_error"]) == pytest.approx(
                (one.reserve, one.std_error), rel=1e-12
            )
        assert list(one.warnings) == fitted[name]["warnings"]
        reserves[name] = round(one.reserve, 2)
    assert len(set(reserves.values())) == len(given)
    assert runoff.fit(lines["all"]).reserve == pytest.approx(reserves["none"], abs=0.01)


@pytest.fixture
def tailed(cli):
    write_rows("losses.csv", book_rows("Motor"))
    Path("runoff.toml").write_text(f"[lines.Motor.judgement]\n{TAIL}")
    return runoff.read("losses.csv")["Motor"]


def test_reading_warns_of_judgement_that_a_plain_fit_would_not_follow(tailed, caplog):
    with caplog.at_level(logging.WARNING, "runoff"):
        runoff.read("losses.csv", config="runoff.toml")
    assert "runoff.toml holds judgement" in caplog.text
    plain = runoff.fit(tailed, "mack_paid")
    assert runoff.fit(tailed, "mack_paid", config="runoff.toml").ultimate == pytest.approx(
        1.05 * plain.ultimate
    )


def test_python_says_when_judgement_is_idle_or_contradicted(tailed):
    assert "does not change" in " ".join(
        runoff.fit(tailed, "settlement_rate", config="runoff.toml").warnings
    )
    with pytest.raises(runoff.RunoffError, match="conflict"):
        runoff.fit(tailed, "mack_paid", config="runoff.toml", tail=1.1)


def test_python_takes_a_lines_terms_from_the_config_too(cli):
    write_rows("losses.csv", book_rows("Motor"))
    Path("team.toml").write_text(
        '[lines.Motor]\norigin_basis = "underwriting"\npremium_basis = "full_period"\n'
        "earned = { 2006 = 0.6 }"
    )
    line = runoff.read("losses.csv")["Motor"]
    reserve = cli("fit", "losses.csv", "--config", "team.toml", "--json").lines["Motor"]["methods"][
        "blend"
    ]["reserve"]
    assert runoff.fit(line, config="team.toml").reserve == pytest.approx(reserve)
    assert reserve < runoff.fit(line).reserve


def test_a_method_is_added_with_one_line(shared_server, tmp_path):
    """In a copy of the package, a copy of Mack is selected on a line just like Mack's own."""
    package = shutil.copytree(Path(runoff.__file__).parent, tmp_path / "copy" / "runoff")
    registry = package / "models" / "registry.py"
    line = '    __import__("dataclasses").replace(MACK_PAID, name="twin", title="Twin"),\n'
    registry.write_text(registry.read_text().replace("    BLEND,\n", f"    BLEND,\n{line}"))
    write_rows(
        "losses.csv", [r | {"line": name} for name in "AB" for r in book_rows("", origins=7)]
    )
    with Path("runoff.toml").open("a") as file:
        for name, method in (("A", "mack_paid"), ("B", "twin")):
            file.write(f'\n[lines.{name}]\nselected = "{method}"\n[lines.{name}.{method}]\n')
            file.write(f'diagonals = 4\nreason = "Why."\n[lines.{name}.judgement]\n{TAIL}\n')

    script = """
from runoff.cli import app
from runoff.imports import take_over_process
take_over_process()
for command in ("close losses.csv --as-of 2006", "monitor --no-reports"):
    assert app([*command.split(), "--json"], standalone_mode=False) in (None, 0, 3)
    print("\\0")
"""
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, env=environment)
    assert done.returncode == 0, done.stderr.decode()
    closed, monitored = map(json.loads, done.stdout.split(b"\0")[:2])
    mack, twin = (each["methods"][each["selected"]] for each in closed["lines"])
    assert (twin["reserve"], twin["std_error"]) == pytest.approx(
        (mack["reserve"], mack["std_error"])
    )
    assert twin["backtest"]["bias"] == pytest.approx(mack["backtest"]["bias"])
    effects = sql("SELECT kind, effect, 'twin' IN reaches FROM overrides ORDER BY line, position")
    assert [each[:2] for each in effects[:2]] == [each[:2] for each in effects[2:]]
    assert all(effect and reaches for _, effect, reaches in effects[2:])
    pages = [next(Path(closed["report"]).parent.glob(f"{name}-*-detail.html")) for name in "ab"]
    headings = [re.findall("<h2>(.*?)</h2>", page.read_text("utf-8")) for page in pages]
    assert headings[0] == headings[1]
    assert "Twin (selected)" in pages[1].read_text("utf-8")
    mack, twin = (each["movements"] for each in monitored["lines"])
    assert twin.keys() == mack.keys() == {"paid", "incurred", "ultimate"}
    assert twin["ultimate"]["actual"] == pytest.approx(mack["ultimate"]["actual"])
    assert twin["paid"]["expected"] == pytest.approx(mack["paid"]["expected"])
