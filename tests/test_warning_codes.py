import ast
import pickle
import re
from pathlib import Path

import runoff
from runoff.models.registry import METHODS
from runoff.models.wording import CodedWarning
from tests.files import book_rows, sql, write_rows
from tests.support import fit_method

PACKAGE = Path(runoff.__file__).parent


def test_the_manual_lists_every_code_and_no_other():
    calls = (
        node
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "CodedWarning"
    )
    used = {call.args[0].value for call in calls}
    manual = (PACKAGE.parent / "docs" / "reference" / "warnings.md").read_text("utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|", manual, re.MULTILINE)) == used


def test_a_code_reaches_another_process():
    warning = pickle.loads(pickle.dumps(CodedWarning("needs_tail", "Words.")))
    assert (warning, warning.code) == ("Words.", "needs_tail")


def test_codes_stand_beside_their_sentences_in_the_json_and_the_warehouse(cli, quick):
    write_rows("losses.csv", book_rows("Motor"))
    quick(
        '[lines.Motor.judgement]\nbooked = { valuation = 1999-12-31, reserve = 1, reason = "Old." }'
    )
    closed = cli("close", "losses.csv", "--as-of", "2007", "--no-reports", "--json")
    assert closed.json["warning_codes"] == ["earlier_valuation"]
    for line in (closed.lines["Motor"], cli("fit", "losses.csv", "--json").lines["Motor"]):
        coded = dict(zip(line["warning_codes"], line["warnings"], strict=True))
        assert coded["stale_booked"].startswith("No reserve is booked")
    assert sql("SELECT source, line, message FROM warnings WHERE code = 'stale_booked'") == [
        ("line", "Motor", coded["stale_booked"])
    ]


def test_a_line_in_millions_does_not_read_zero(cli):
    rows = book_rows("Motor")
    small = [row | {m: row[m] / 1e5 for m in ("paid", "incurred", "premium")} for row in rows]
    line = runoff.read(write_rows("losses.csv", small))["Motor"]
    forecast = fit_method(line, METHODS["blend"])
    paragraph = forecast.evidence(None).findings[0]
    assert forecast.reserve < 0.5
    assert f"gives {forecast.reserve:.3g}" in paragraph
