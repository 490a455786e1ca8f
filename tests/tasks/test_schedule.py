from datetime import date

from runoff.sql.connection import now
from runoff.tasks.schedule import last_quarter_end, quarter_due
from tests.files import HOME, book_rows, write_rows


def test_quarters_follow_the_financial_year():
    assert last_quarter_end(date(2007, 3, 31)) == date(2006, 12, 31)
    assert last_quarter_end(date(2007, 4, 1)) == date(2007, 3, 31)
    assert last_quarter_end(date(2007, 4, 20), first_month=1) == date(2007, 1, 31)


def test_a_scheduled_close_is_for_the_last_quarter_and_only_once(cli, quick):
    assert "no data" in quarter_due(HOME, date(2007, 1, 20)).why_not
    cli("close", write_rows("a.csv", book_rows("Motor")), "--as-of", "2005", "--no-reports")
    due = quarter_due(HOME, date(2007, 2, 15))
    assert (due.quarter_end, due.why_not) == (date(2006, 12, 31), None)
    assert "no data yet" in quarter_due(HOME, date(2007, 4, 20)).why_not
    assert "closed already" in quarter_due(HOME, date(2006, 1, 20)).why_not
    assert "a later one is closed" in quarter_due(HOME, date(2005, 1, 20)).why_not
    # A line that is valued once a year owes nothing in March.
    assert not quarter_due(HOME, date(2006, 4, 20)).is_expected

    before = now()
    cli("monitor", write_rows("b.csv", book_rows("Fire")), "--no-reports")
    assert quarter_due(HOME, date(2006, 1, 20), before).is_settled
    assert quarter_due(HOME, date(2006, 1, 20), now()).why_not is None
