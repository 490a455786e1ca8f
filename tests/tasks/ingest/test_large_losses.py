"""Without the fire, paid doubles once and then stands, so the other claims' reserve is 1,000."""

import hashlib
import json
from dataclasses import replace
from datetime import date
from pathlib import Path

import pytest
import xlsxwriter

import runoff
from runoff.config.settings import load_settings
from runoff.errors import RunoffError
from runoff.models.line import Terms
from runoff.tasks.ingest.large_losses import with_large_losses
from runoff.tasks.reserve.without_warehouse import fit_line
from tests.files import assert_every_run_verifies, line_rows, sql, write_rows
from tests.support import make_line, random_line

PAID = [[1000, 2000, 2000, 2000], [1000, 2000, 2000], [1100, 2300], [1000]]
INCURRED = [[2000] * 4, [2000] * 3, [2500, 2900], [2000]]
MOTOR = make_line("Motor", paid=PAID, incurred=INCURRED)
HEAD = "Claim,Line,Accident date,Valuation,Paid,Incurred\n"
FIRE = "Fire,Motor,2003-04-05,2003-12-31,100,500\nFire,Motor,2003-04-05,2004-12-31,300,900\n"
SHARED = '[defaults.judgement]\nlarge_losses_file = "large.csv"\n'
FOR_MOTOR = SHARED.replace("defaults", "lines.Motor")
TYPED = (
    '[[lines.Motor.judgement.large_loss]]\nname = "Flood"\norigin = 2004\noccurred = 2004-02-01\n'
    'incurred = { 2004-12-31 = 50 }\nreason = "Typed."\n'
)


@pytest.fixture
def read(tmp_path):
    """Motor's settings, given the file's content."""

    def settings(content, toml=SHARED, line=MOTOR):
        if content is not None:
            raw = content if isinstance(content, bytes) else content.encode()
            (tmp_path / "large.csv").write_bytes(raw)
        (tmp_path / "runoff.toml").write_text(toml)
        loaded = load_settings(tmp_path / "runoff.toml")
        return with_large_losses(loaded, {"Motor": line}).for_line("Motor")

    return settings


def assert_is_the_fire(settings):
    [loss] = settings.judgement.large_loss
    assert (loss.origin, loss.occurred) == ("2003", date(2003, 4, 5))
    assert loss.paid == {date(2003, 12, 31): 100, date(2004, 12, 31): 300}
    assert loss.incurred == {date(2003, 12, 31): 500, date(2004, 12, 31): 900}
    assert "large.csv" in loss.reason
    assert not settings.large_losses_file.doubts


@pytest.mark.parametrize(
    "content",
    [
        HEAD + FIRE,
        (HEAD + FIRE).replace(",", "\t").encode("utf-16"),
        "\ufeffLarge claims\n\n" + HEAD + FIRE + "\nTotal,,,,400,1400\nSource: claims system\n",
        "Event;LoB;Date of loss;As at;Paid to date;O/S;Comment\nIncendie é;MOTOR;05.04.2003;"
        "31.12.2004;300,00;600,00;x\nincendie É;motor;;31.12.2003;100,00;400,00;\n".encode(
            "cp1252"
        ),
        "Claim No,Claim name,Class,Loss date,AY,Reported date,As of,Case reserve,Total incurred\n"
        "7,A,Motor,4/5/2003,2003,?,12/31/2003,400,$500\n7,A,Motor,4/5/2003,2003,,12/31/2004,600,900\n",
        HEAD + FIRE + "Fire,Motor,2003-04-05,2005-12-31,950,950\n",
    ],
)
def test_the_ways_that_a_department_writes_it(read, content):
    assert_is_the_fire(read(content))


def test_a_claim_named_like_a_total_is_a_claim(read):
    assert_is_the_fire(read(HEAD + FIRE.replace("Fire", "Total refinery") + "Total,,,2004,1,2\n"))


def test_a_workbook(read, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "large.csv", {"default_date_format": "dd/mm/yy"}) as book:
        book.add_worksheet("About").write(0, 0, "Kept by the claims department")
        sheet, accident = book.add_worksheet("Claims"), date(2003, 4, 5)
        sheet.write_row(2, 1, HEAD.strip().split(","))
        sheet.write_row(3, 1, [1001, "Motor", accident, date(2003, 12, 31), 100, 500])
        sheet.write_row(4, 1, [1001, "Motor", accident, date(2004, 12, 31), 300, 900])
    assert_is_the_fire(read(None))


@pytest.mark.parametrize(
    ("start", "grain", "given", "origin"),
    [
        (1, 3, "2001-05-20", "2001Q2"),
        (1, 3, "Q3 2001", "2001Q3"),
        (7, 12, "2002-06-30", "2001/02"),
        (7, 12, "2002-07-01", "2002/03"),
        (7, 12, "2002/2003", "2002/03"),
        (7, 12, "2002", None),
        (1, 3, "2001", None),
    ],
)
def test_origins_follow_the_lines_periods(read, start, grain, given, origin):
    line = random_line(0, origins=5, origin_grain=grain, development_grain=grain)
    line = replace(line, name="Motor")
    if start == 7:
        origins = tuple(each.replace(month=7) for each in line.origins)
        line = replace(line, origins=origins, valuation=date(2006, 6, 30))
    content = f"{HEAD}Fire,Motor,{given},{line.valuation},10,90\n"
    if origin:
        assert read(content, line=line).judgement.large_loss[0].origin == origin
    else:
        with pytest.raises(RunoffError, match=r"row 2: .* does not tell which accident"):
            read(content, line=line)


def test_an_underwriting_line_needs_its_underwriting_year(read):
    line = make_line("Motor", terms=Terms("underwriting"), paid=PAID, incurred=INCURRED)
    with pytest.raises(RunoffError, match="by underwriting period, which no column gives"):
        read(HEAD + FIRE, line=line)
    content = f"UW year,{HEAD}2002,Fire,Motor,2003-04-05,2004-12-31,1,90\n"
    [loss] = read(content, line=line).judgement.large_loss
    assert (loss.origin, loss.occurred) == ("2002", date(2003, 4, 5))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "large.csv does not exist"),
        ("a,b\n1,2\n", "no row of headings"),
        (HEAD.replace("Valuation", "When") + FIRE, "no valuation column.*columns.valuation"),
        (HEAD.replace("Line", "Peril") + FIRE, "needs a line column"),
        (HEAD.replace("Paid", "Paid in year") + FIRE, "looks like movements"),
        (HEAD.replace("Paid,", "Gross paid,Net paid,"), "could each be the paid column"),
        (HEAD + FIRE.replace("2003-04-05", "05/04/2003"), "row 2.*day first or month first"),
        (HEAD + FIRE.replace("900", "1.900"), "row 3.*three decimals"),
        (HEAD + FIRE.replace("900", "1,900"), "row 3: there are more fields"),
        (HEAD + FIRE.replace("900", "tbc"), "row 3.*cannot be read as an amount"),
        (HEAD + FIRE.replace("900", "#REF!"), "row 3.*error value"),
        (HEAD + FIRE.replace("900", "-90"), "row 3.*not movements"),
        (HEAD + FIRE.replace("900", ""), "row 3.*no incurred amount"),
        (HEAD + FIRE.replace(",300", ","), "row 3.*no paid amount"),
        (HEAD + FIRE.replace("900", "900000"), "rows 2, 3.*in the triangle's unit"),
        (HEAD + FIRE.replace("2004-12", "2003-12"), "rows 2, 3.*two rows at 2003-12-31"),
        (HEAD + FIRE.replace("2003-04", "2002-04", 1), "falls in 2002 and 2003"),
        (HEAD + FIRE.replace("2003-04", "2004-04"), "before it occurred"),
        (HEAD + FIRE.replace("Fire", "", 1), "row 2.*is blank"),
        ("Outstanding," + HEAD + "5," + FIRE.splitlines()[0], "row 2.*do not add up"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(read, content, message):
    with pytest.raises(RunoffError, match=message) as refused:
        read(content)
    assert "large.csv" in str(refused.value)


@pytest.mark.parametrize(
    ("content", "doubt"),
    [
        (HEAD + FIRE.replace(",300", ",30"), "paid amounts that fall"),
        (HEAD + FIRE.replace(",100", ",n/a"), "taken as 0"),
        (HEAD + FIRE.replace("900", "200"), "more paid than incurred"),
        (HEAD + "Fire,Motor,2003,2004,0.3,0.9\n", "as if in a larger unit"),
        (HEAD.replace("Paid", "Paid (£000)") + FIRE, "seem to be in thousands"),
        (HEAD.replace("Paid", "Net paid") + FIRE, "which is gross"),
        (HEAD.replace("Paid", "Other") + FIRE, "wholly unpaid"),
        (HEAD + FIRE.replace("2003-04", "1999-04"), "nothing is held for it"),
        (HEAD.replace("\n", ",Ultimate\n") + FIRE.replace("500", "500,950"), "not in its latest"),
    ],
)
def test_what_looks_wrong_is_warned_of(read, content, doubt):
    [text] = read(content).large_losses_file.doubts
    assert doubt in text


def test_the_defaults_file_stands_beside_typed_losses_but_not_twice(read):
    losses = read(HEAD + FIRE, SHARED + TYPED).judgement.large_loss
    assert [(each.name, each.occurred.year) for each in losses] == [("Flood", 2004), ("Fire", 2003)]
    with pytest.raises(RunoffError, match=r"also in judgement\.large_loss"):
        read(HEAD + FIRE.replace("Fire", "FLOOD"), SHARED + TYPED)


def test_a_lines_file_needs_no_line_column_and_can_have_its_headings_named(read):
    named = '[input]\ndelimiter = ";"\n[input.files."large.csv"]\ncolumns.valuation = "When"\n'
    content = (HEAD + FIRE).replace("Line,", "").replace("Motor,", "").replace("Valuation", "When")
    assert_is_the_fire(read(content, FOR_MOTOR + named))


def test_an_empty_list_is_warned_of(read):
    assert "lists no large losses" in read(HEAD).large_losses_file.unused[0]


@pytest.mark.parametrize(
    "toml",
    [
        SHARED.replace(".judgement", ""),
        SHARED.replace("losses", "loss"),
        SHARED.replace('"large.csv"', '["large.csv"]'),
        SHARED.replace('"large.csv"', '{ file = "large.csv", sha256 = "0" }'),
    ],
)
def test_a_misplaced_setting_is_refused(read, toml):
    with pytest.raises(RunoffError, match="large_losses_file"):
        read(HEAD + FIRE, toml)


def test_a_file_that_was_not_read_stops_the_estimate(read, tmp_path):
    read(HEAD + FIRE)
    settings = load_settings(tmp_path / "runoff.toml")
    with pytest.raises(RuntimeError, match="with_large_losses"):
        fit_line(MOTOR, settings.for_line("Motor"), None, settings)


def test_the_command_and_python_agree_from_another_folder(cli, caplog):
    write_rows("losses.csv", line_rows(MOTOR) + line_rows(MOTOR, "Home"))
    Path("settings").mkdir()
    Path("settings/large.csv").write_text(HEAD + FIRE + "Hail,Motors,2004,2004,1,70\n")
    config = Path("settings/runoff.toml")
    config.write_text(SHARED)
    fitted = cli("fit", "losses.csv", "--config", config, "--method", "mack_paid", "--json")
    assert fitted.lines["Motor"]["methods"]["mack_paid"]["reserve"] == pytest.approx(1600)
    assert fitted.json["warning_codes"] == ["large_losses_unused"]
    lines = runoff.read("losses.csv")
    assert runoff.fit(lines["Motor"], "mack_paid", config=config).reserve == pytest.approx(1600)
    assert 'If "Motor" is meant' in caplog.text
    every = runoff.fit_all(lines, "mack_paid", config=config)
    assert every["reserve"].to_list() == pytest.approx([1000 * (6300 / 3100 - 1), 1600])


def test_runs_keep_their_losses_when_the_file_changes_or_goes(cli, quick):
    quick(SHARED)
    write_rows("losses.csv", line_rows(MOTOR) + line_rows(MOTOR, "Home"))
    file = Path("large.csv")
    file.write_text(HEAD + FIRE.splitlines()[0])
    digest = hashlib.sha256(file.read_bytes()).hexdigest()
    first = cli("close", "losses.csv", "--as-of", "2003", "--no-reports", "--json").json["run"]
    file.write_text(HEAD + FIRE.replace("500", "450") + "Hail,Marine,2004,2004,1,70\n")
    monitored = cli("monitor", "losses.csv", "--no-reports", "--json")
    assert "large_losses_untested" in monitored.lines["Motor"]["warning_codes"]
    assert cli("backtest", "losses.csv", "--no-reports").status == 0
    second = cli("close", "losses.csv", "--json").json
    file.unlink()
    assert second["warning_codes"] == ["large_losses_unused"]
    assert second["lines"][1]["methods"]["mack_paid"]["reserve"] == pytest.approx(1600)
    moved = sql("SELECT amount FROM roll_forward WHERE label = 'Large loss: Fire'")
    assert moved == [(pytest.approx(900 - 500),)]
    assert_every_run_verifies(cli)
    for (stored,) in sql(f"SELECT settings FROM out_lines WHERE run = '{first}'"):
        assert json.loads(stored)["large_losses_file"]["sha256"] == digest
    page = next(Path(second["report"]).parent.glob("motor-????????.html")).read_text("utf-8")
    assert "From large.csv, rows 2, 3." in page
