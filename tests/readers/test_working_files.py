"""Files in the forms in which people really keep them. All hold the same amounts."""

import re
import tomllib
from itertools import pairwise

import pytest
import xlsxwriter

from runoff.config.input import InputSettings
from runoff.tasks.ingest.draft_settings import draft_settings
from tests.readers.support import (
    cells,
    delimited,
    offers,
    read,
    refusal,
    remarks,
    write_workbook,
    yearly,
)
from tests.readers.working_sheets import completed, increments, outcome
from tests.support import DATA

YEARS = range(2018, 2024)
AGES = [12, 24, 36, 48, 60, 72]
PAID = [
    [410, 905, 1180, 1290, 1335, 1350],
    [465, 980, 1310, 1425, 1480],
    [430, 1010, 1275, 1410],
    [520, 1120, 1490],
    [555, 1175],
    [590],
]
INCURRED = [
    [1210, 1330, 1385, 1380, 1372, 1366],
    [1320, 1475, 1540, 1530, 1518],
    [1290, 1420, 1500, 1512],
    [1480, 1650, 1730],
    [1560, 1715],
    [1640],
]
OTHER = [
    [round(v * (2 + (i * 7 + j * 3) % 5 / 20)) for j, v in enumerate(r)] for i, r in enumerate(PAID)
]
PREMIUM = [1900, 2150, 2080, 2400, 2650, 2300]
P, I = {"paid": PAID}, {"incurred": INCURRED}  # noqa: E741


def assert_holds(reading, *lines, first=2018):
    """Each line's losses, in order of name, and nothing else but premium."""
    assert len(reading.layouts) == len(lines)
    for name, measures in zip(reading.layouts, lines, strict=True):
        assert set(reading.cells.filter(line=name)["measure"]) - {"premium"} == set(measures)
        for measure, rows in measures.items():
            assert cells(reading, measure, name) == yearly(dict(enumerate(rows, first)))


def table(rows, corner="AY", ages=AGES, origins=YEARS, pad=None):
    padded = [[*row, *[pad] * (len(ages) - len(row))] for row in rows]
    return [[corner, *ages], *([origin, *row] for origin, row in zip(origins, padded, strict=True))]


def beside(*tables):
    return [[cell for row in rows for cell in (*row, None)] for rows in zip(*tables, strict=True)]


def turned(rows):
    return [list(column) for column in zip(*rows, strict=True)]


def by_year(rows, pad):
    return [[*[pad] * index, *row] for index, row in enumerate(rows)]


def long(rows):
    return [(2018 + i, j + 1, v) for i, row in enumerate(rows) for j, v in enumerate(row)]


def links(rows):
    return [[round(b / a, 3) for a, b in pairwise(row)] for row in rows]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("amounts-headed-claim.csv", P),
        ("claims-dated-by-month.csv", P),
        ("data-sheet-and-working-sheets.xlsx", P),
        ("french-incurred-title.xlsx", P | I),
        ("increments-and-cumulative-sheets.xlsx", P),
        ("measure-in-field-column.csv", P | I),
        ("origins-across.xlsx", P),
        ("published-loss-ratios.xlsx", P | I),
        ("r-write-table.txt", P),
        ("sheet-name-in-corner.xlsx", P | I),
        ("side-by-side.xlsx", P | I),
        ("siniestros_incurridos.csv", I),
    ],
)
def test_a_working_file_is_read_with_no_settings_and_by_the_blocks_drafted_for_it(name, expected):
    path = DATA / "files" / name
    assert_holds(read(path), expected)
    draft = draft_settings([path], InputSettings())
    blocks = re.findall(r"(?m)^# \[\[input.blocks\]\]\n(?:# \w+ = .*\n)+", draft)
    settings = tomllib.loads(re.sub(r"(?m)^# ", "", "".join(blocks)))["input"]
    assert read(path, **settings).cells.equals(read(path).cells)


def test_files_whose_origins_are_not_all_dated():
    assert_holds(read(DATA / "files" / "bare-triangle-under-title.xlsx"), P, first=2001)
    reading = read(DATA / "files" / "dated-and-numbered-origins.csv")
    assert cells(reading, line="Fleet") == yearly(dict(enumerate(PAID, 2018)))
    doubled = [[2 * amount for amount in row] for row in PAID]
    assert cells(reading, line="Cargo") == yearly(dict(enumerate(doubled, 2001)))


def test_a_closed_book_keeps_its_ages_and_its_zeros():
    found = cells(read(DATA / "files" / "closed-book-square-paid.csv"))
    assert set(found) == {(f"{y}-01", age) for y in range(2008, 2018) for age in range(12, 97, 12)}
    assert sum(amount for (_, age), amount in found.items() if age == 96) == 5520


def test_sheets_that_the_settings_name_as_measures():
    path = DATA / "files" / "sheet-name-in-corner.xlsx"
    assert_holds(read(path, columns={"paid": "PMT", "case": "RSV"}), P | I)


LATER = [
    "At end of accident year",
    *(f"{n} later" for n in ("One year", "Two years", "Three years", "Four years", "Five years")),
]
LATEST = [row[-1] for row in PAID]
SCHEDULE_P = (
    "NET LOSSES AND DEFENSE AND COST CONTAINMENT EXPENSES REPORTED AT YEAR END ($000 OMITTED)"
)


def exhibit(measure, rows):
    return [
        ["Chapter 7 - Development Technique", None, None, None, None, None, "Exhibit I"],
        ["PART 1 - Data Triangle"],
        ["Accident", f"{measure} Claims as of (months)"],
        *table(rows, "Year"),
        [],
        ["PART 2 - Age-to-Age Factors"],
        *table(links(rows), "Year", [f"{age} - {age + 12}" for age in AGES[:-1]] + ["To Ult"]),
        [],
        ["Averages"],
        [None, *(f"{age} - {age + 12}" for age in AGES[:-1])],
        ["Latest 5", 2.18, 1.31, 1.09, 1.04, 1.01],
    ]


def schedule_p(title, rows):
    return [
        [title],
        ["Years in Which", *range(1, 7)],
        ["Losses Were"],
        ["Incurred", *YEARS, "One Year"],
        ["1. Prior", "000", 50, 70, 80, 85, 90],
        *([f"{n}. {2016 + n}", *row, 5] for n, row in enumerate(by_year(rows, "XXX"), 2)),
    ]


def solvency(title, rows):
    return [
        [title],
        ["(absolute amount)"],
        [None, None, "Development year"],
        [
            "Year",
            None,
            *range(6),
            "6 & +",
            None,
            None,
            "In current year",
            "Sum of years (cumulative)",
        ],
        [None, None, *(f"C00{n}0" for n in range(1, 8)), None, None, "C0170", "C0180"],
        ["Prior", "R0100", *[None] * 6, 12, None, "R0100", 12, 12],
        *(
            [2018 + i, f"R02{i}0", *row, *[None] * (8 - len(row)), f"R02{i}0", row[-1], sum(row)]
            for i, row in enumerate(rows)
        ),
        [*[None] * 9, "Total", "R0260", 1800, 7507],
        [],
    ]


def published(line, scale=1):
    def block(name, rows):
        ratios = [
            [100 * v / p for v in row] + [None] * (6 - len(row))
            for row, p in zip(rows, PREMIUM, strict=True)
        ]
        return [
            [
                "Underwriting",
                "Earned",
                f"{name} loss ratio by development month (%)",
                *[None] * 6,
                "Ultimate",
                "Paid",
                "IBNR",
            ],
            ["Year", "premium", *AGES, None, "loss ratio", "losses", None],
            *(
                [y, p, *row, None, 70.1, 55.2, 3.5]
                for y, p, row in zip(YEARS, PREMIUM, ratios, strict=True)
            ),
            [],
        ]

    return [[line], ["EUR millions"], [], *block("Reported", INCURRED), *block("Paid", PAID)]


SHEETS = {
    "textbook exhibits": (
        {
            "Exh I Sheet 1": exhibit("Reported", INCURRED),
            "Exh I Sheet 2": exhibit("Paid", PAID),
            "Exh I Sheet 3": [
                ["Accident Year", "Age", "Paid", "CDF", "Ultimate"],
                ["(1)", "(2)", "(3)", "(4)", "(5)"],
                *(
                    [y, 72 - 12 * i, v, 1.1, 1.1 * v]
                    for i, (y, v) in enumerate(zip(YEARS, LATEST, strict=True))
                ),
            ],
        },
        P | I,
    ),
    "schedule p": (
        {
            "Part 2": schedule_p(f"INCURRED {SCHEDULE_P}", INCURRED),
            "Part 3": schedule_p(f"CUMULATIVE PAID {SCHEDULE_P}", PAID),
        },
        P | I,
    ),
    "solvency ii": (
        {
            "S.19.01.21": solvency("Gross Claims Paid (non-cumulative)", increments(PAID))
            + solvency(
                "Gross undiscounted Best Estimate Claims Provisions", [row[::-1] for row in OTHER]
            )
        },
        P,
    ),
    "note to the accounts": (
        {
            "Note 23": [
                ["Accident year", *YEARS, "Total"],
                ["Estimate of ultimate claims costs:"],
                *turned(table(INCURRED, ages=LATER))[1:],
                ["Current estimate of cumulative claims", *(row[-1] for row in INCURRED), 9481],
                ["Cumulative payments to date", *(-v for v in LATEST), -7495],
            ]
        },
        I | {"paid": [[*[None] * (len(row) - 1), row[-1]] for row in PAID]},
    ),
    "payments as deductions": (
        {
            "Note": [
                ["Cumulative claims paid"],
                *turned(table([[-v for v in row] for row in PAID], "Accident year", LATER)),
            ]
        },
        P,
    ),
    "published ratios": (
        {"Disclaimer": [["No warranty is given."]], "Marine": published("Marine")},
        P | I,
    ),
    "one column of origins for two": (
        {
            "Data": [
                [None, "Paid", *[None] * 6, "Incurred"],
                *beside(table(PAID), [row[1:] for row in table(INCURRED)]),
            ]
        },
        P | I,
    ),
    "a listing and its pivot": (
        {
            "Data": [
                [*row, None, *pivot]
                for row, pivot in zip(
                    [("AY", "Lag", "Paid"), *long(PAID)],
                    [["Sum of Paid"], *table(PAID, "Row Labels", range(1, 7)), *[[]] * 14],
                    strict=True,
                )
            ]
        },
        P,
    ),
    "an index beside the years": (
        {
            "Feuil1": [
                [None, None, "Année de développement"],
                ["i", "Année", *(f"N+{n}" if n else "N" for n in range(6))],
                *([i, *row] for i, row in enumerate(table(PAID)[1:])),
            ]
        },
        P,
    ),
    "a corner that names the ages": ({"S": table(PAID, "Development year", range(6))}, P),
    "a title about the method": (
        {"Mack": [["Chain ladder: development factors and IBNR"], *table(PAID)]},
        P,
    ),
    "completed by typed values": (
        {"S": table([[round(v) for v in row] for row in completed(PAID)])},
        P,
    ),
    "future cash flows below": (
        {"S": [*table(PAID), [], ["Cash flow"], [2024, 1200], [2025, 600], [2026, 250]]},
        P,
    ),
    "measures under each origin": (
        {
            "S": [
                ["AY", None, *AGES],
                *(
                    row
                    for y, p, i in zip(YEARS, PAID, INCURRED, strict=True)
                    for row in ([y, "Paid", *p], [None, "Incurred", *i])
                ),
            ]
        },
        P | I,
    ),
    "last year's copy": (
        {"2022": table([row[:-1] for row in PAID[:-1]], origins=YEARS[:-1]), "2023": table(PAID)},
        P,
    ),
    "factors between the rows": (
        {
            "S": [
                table(PAID)[0],
                *(
                    row
                    for own, f in zip(table(PAID)[1:], links(PAID), strict=True)
                    for row in (own, [None, None, *f])
                ),
            ]
        },
        P,
    ),
}


def placed(*tables):
    """One sheet from tables, each with the row and the column of its first cell."""
    sheet = [[None] * 40 for _ in range(40)]
    for top, left, rows in tables:
        for number, row in enumerate(rows, top):
            sheet[number][left : left + len(row)] = row
    return sheet


CASE = [[b - a for a, b in zip(*rows, strict=True)] for rows in zip(PAID, INCURRED, strict=True)]
RESULTS = [["AY", "Paid", "Ultimate", "Reserve"]] + [
    [year, row[-1], round(whole[-1]), round(whole[-1] - row[-1])]
    for year, row, whole in zip(YEARS, PAID, completed(PAID), strict=True)
]
TITLED_PAID, TITLED_INCURRED = [["Paid"], *table(PAID)], [["Incurred"], *table(INCURRED)]
SHEETS |= {
    "reserves beside paid": ({"Paid": table(PAID), "Reserves": table(CASE)}, P | I),
    "a method's reserves beside paid": (
        {
            "Paid": table(PAID),
            "Reserves": table(
                [[round(w[-1] - v) for v in r] for r, w in zip(PAID, completed(PAID), strict=True)]
            ),
        },
        P,
    ),
    "comments above": (
        {"paid": table(PAID), "rpt": [["# Exported: May"], ["# Source: X"], *table(INCURRED)]},
        P | I,
    ),
    "headings level with the title": (
        {
            "S": [
                ["Year", "Ultimate premium", "Paid"],
                [None, None, *AGES],
                *([y, p, *row] for y, p, row in zip(YEARS, PREMIUM, PAID, strict=True)),
            ],
            "Incurred": table(INCURRED),
        },
        P | I,
    ),
    "captions below": (
        {
            "S": [
                ["Exercise 3"],
                *table(INCURRED),
                ["Table 1: Incurred claims"],
                [],
                *table(PAID),
                ["Table 2: Paid claims"],
            ]
        },
        P | I,
    ),
    "markup in the corner": ({"S": table(PAID, "<b>AY</b>")}, P),
    "footnote marks": ({"S": table(PAID, origins=[*YEARS[:4], "2022¹", "2023 (a)"])}, P),
    "results level with a title and a caption": (
        {"S": placed((0, 0, RESULTS), (0, 6, [["Paid"]]), (0, 9, [["Dev"]]), (1, 6, table(PAID)))},
        P,
    ),
    "results far to the left": (
        {"S": placed((0, 0, [r[1:] for r in RESULTS]), (2, 12, TITLED_INCURRED))},
        I,
    ),
    "a title level with another table's last row": (
        {"S": placed((0, 0, TITLED_PAID), (7, 10, [["Incurred"], [], *table(INCURRED)]))},
        P | I,
    ),
    "a title straight after another table": (
        {"S": [*TITLED_PAID, ["Incurred"], [], *table(INCURRED)]},
        P | I,
    ),
    "ages level with another table's ratio": (
        {
            "S": placed(
                (0, 0, TITLED_PAID),
                (1, 7, [["Share"], [None], [0.8]]),
                (2, 12, [["Incurred"], *table(INCURRED, None, range(1, 7))]),
            )
        },
        P | I,
    ),
}


def test_a_line_is_not_named_after_a_derived_copy(tmp_path):
    motor = [["Incremental paid"], *table(increments(PAID)), [], ["Motor paid"], *table(PAID)]
    squared = [[round(v, 2) for v in row] for row in completed(OTHER)]
    by_title = {"S": [*motor, [], ["Home paid"], *table(OTHER)]}
    by_sheet = {
        "Q2": table(increments(OTHER)),
        "Home": [["Paid"], *table(squared)],
        "Motor": TITLED_PAID,
    }
    for sheets in (by_title, by_sheet):
        reading = read(write_workbook(tmp_path / "book.xlsx", sheets))
        assert list(reading.layouts) == ["Home", "Motor"]
        assert_holds(reading, {"paid": OTHER}, P)


def test_a_name_holds_for_the_tables_under_it(tmp_path):
    higher = [[3 * v + 11 * j * j for j, v in enumerate(row, i)] for i, row in enumerate(INCURRED)]
    home = [["Home"], *TITLED_PAID, [], *TITLED_INCURRED]
    motor = [["Motor"], ["Paid"], *table(OTHER), [], ["Incurred"], *table(higher)]
    path = write_workbook(tmp_path / "book.xlsx", {"S": placed((0, 0, home), (0, 9, motor))})
    assert_holds(read(path), P | I, {"paid": OTHER, "incurred": higher})


def test_ratios_are_multiplied_by_the_premium_that_their_title_names(tmp_path):
    rows = [
        [year, premium - 300, premium, *(v / premium for v in row)]
        for year, premium, row in zip(YEARS, PREMIUM, PAID, strict=True)
    ]
    headings = ["AY", "Earned premium", "Written premium", *AGES]
    sheets = {"S": [["Paid losses as % of written premium"], headings, *rows]}
    assert_holds(read(write_workbook(tmp_path / "book.xlsx", sheets)), P)


def test_untitled_ratios_are_offered_as_paid_and_as_incurred(file):
    rows = [
        [year, premium, *(f"{100 * v / premium:.12f}%" for v in row)]
        for year, premium, row in zip(YEARS, PREMIUM, PAID, strict=True)
    ]
    path = file(delimited([["AY", "Premium", *AGES], *rows]))
    as_paid, as_incurred = offers(refusal(path))
    assert_holds(read(path, **as_paid), P)
    assert_holds(read(path, **as_incurred), {"incurred": PAID})


@pytest.mark.parametrize(
    ("comment", "measure"), [("# cumulative claims", "paid"), ("# Closed claims", "closed_count")]
)
def test_a_leading_hash_is_a_comment_unless_it_counts_claims(file, comment, measure):
    assert_holds(read(file(f"{comment}\n{delimited(table(PAID))}")), {measure: PAID})


@pytest.mark.parametrize("reported", ["reported_count", "incurred"])
def test_reported_claims_are_counts_only_where_their_size_says_so(file, reported):
    closed = [[v // 50 for v in row] for row in PAID]
    own = INCURRED if reported == "incurred" else [[v // 45 for v in row] for row in INCURRED]
    rows = [(*a, b[2], c[2]) for a, b, c in zip(*map(long, (PAID, own, closed)), strict=True)]
    path = file(delimited([["AY", "Lag", "Paid", "Reported claims", "Closed claims"], *rows]))
    assert_holds(read(path), P | {reported: own, "closed_count": closed})


def test_indices_as_headings_and_a_column_in_two_forms(file):
    pairs = zip(long(increments(PAID)), long(PAID), strict=True)
    rows = [(year - 2017, lag, moved, total[2]) for (year, lag, moved), total in pairs]
    assert_holds(read(file(delimited([["i", "j", "inc_paid", "cum_paid"], *rows]))), P, first=2001)


def test_single_claims_are_offered_as_a_sum_and_not_as_lines(file):
    rows = [
        (f"{year}-{claim}", year, lag, amount / 2)
        for year, lag, amount in long(increments(PAID))
        for claim in "AB"
    ]
    path = file(delimited([["Claim ID", "AY", "Lag", "Paid"], *rows]))
    (settings,) = offers(refusal(path))
    assert_holds(read(path, **settings), P)


@pytest.mark.parametrize("form", SHEETS)
def test_workbooks(tmp_path, form):
    sheets, expected = SHEETS[form]
    assert_holds(read(write_workbook(tmp_path / "book.xlsx", sheets)), expected)


def spaced(rows):
    return "".join(
        " ".join(f"{cell:>5}" for cell in row if cell is not None) + "\n" for row in rows
    )


def latex(rows):
    body = "".join(
        " & ".join(
            f"{c:,}".replace(",", r"\,")
            if isinstance(c, int) and n and m
            else f"\\textbf{{{c or ''}}}"
            for m, c in enumerate(row)
        )
        + " \\\\ \\hline\n"
        for n, row in enumerate(rows)
    )
    return (
        "\\begin{table}[ht]\n\\centering\n\\begin{tabular}{l|*{6}{r}}\n"
        + body
        + "\\end{tabular}\n\\caption{Incurred claims}\n\\end{table}\n"
    )


PRINTED = table(PAID, "origin", range(1, 7), pad="NA")
TEXTS = {
    "printed by R": ("> paid\n      dev\n" + spaced(PRINTED), P),
    "printed in two parts": (
        "".join(
            "##   dev\n"
            + "".join(
                f"## {line}\n"
                for line in spaced([[row[0], *row[part]] for row in PRINTED]).splitlines()
            )
            for part in (slice(1, 5), slice(5, 7))
        ),
        P,
    ),
    "a matrix with named rows": (spaced([[f"[,{n}]" for n in range(1, 7)], *PRINTED[1:]]), P),
    "write.csv": (delimited(table(PAID, "", [f"V{n}" for n in range(1, 7)], pad="NA")), P),
    "write.table": (delimited([[f"dev{n}" for n in range(1, 7)], *PRINTED[1:]], ";"), P),
    "pasted from a page": (spaced(table(PAID, "Accident Year")), P),
    "numbered headings": (
        delimited(table(INCURRED, "year", [f"incurred_{n}" for n in range(6)])),
        I,
    ),
    "intervals of age": (
        delimited(table(increments(PAID), "AY", [f"{a - 12}-{a}" for a in AGES])),
        P,
    ),
    "latex": (latex(table(INCURRED, "Year")), I),
    "markdown": (
        "| AY | 12 | 24 | 36 | 48 | 60 | 72 |\n|---|---:|---|---|---|---|---|\n"
        + "".join(f"| {line} |\n" for line in delimited(table(PAID)[1:], "|").splitlines()),
        P,
    ),
    "unknown headings": (delimited([["Jg", "Abw", "Zlg"], *long(PAID)]), P),
    "no headings": (delimited(long(PAID)), P),
    "italian": (delimited([["Generazione", "Antidurata", "Pagato cumulato"], *long(PAID)], ";"), P),
}


@pytest.mark.parametrize("form", TEXTS)
def test_plain_tables(file, form):
    text, expected = TEXTS[form]
    assert_holds(read(file(text, "table.txt")), expected)


def test_a_total_of_lines_is_left_out_whatever_it_is_called(tmp_path):
    total = [[a + b for a, b in zip(*rows, strict=True)] for rows in zip(PAID, OTHER, strict=True)]
    path = write_workbook(
        tmp_path / "a.xlsx", {"Group": table(total), "Fire": table(PAID), "Motor": table(OTHER)}
    )
    assert_holds(read(path), P, {"paid": OTHER})
    assert "Group!A1:G7 is left out: it is the total of Fire!A1:G7, Motor!A1:G7" in remarks(
        read(path)
    )
    path = write_workbook(path, {"Gross": table(total), "Ceded": table(PAID), "Net": table(OTHER)})
    assert list(read(path).layouts) == ["Ceded", "Gross", "Net"]


def test_a_table_that_only_its_formulas_explain_is_left_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        data, other = book.add_worksheet("Fire"), book.add_worksheet("Stressed")
        for number, (row, values) in enumerate(zip(table(PAID), table(OTHER), strict=True)):
            data.write_row(number, 0, row)
            other.write_row(number, 0, values)
            for column, value in enumerate(filter(None, values[1:]) if number else (), 1):
                other.write_formula(number, column, f"=Fire!B{number + 1}*RAND()", None, value)
    reading = read(tmp_path / "a.xlsx")
    assert_holds(reading, P)
    assert "its formulas work it out from Fire!A1:G7" in remarks(reading)


def test_a_flag_does_not_add_up_what_the_file_proves_to_be_cumulative():
    path = DATA / "files" / "increments-and-cumulative-sheets.xlsx"
    assert_holds(read(path, cumulative=False), P)


def test_words_of_other_languages_stay_in_names_unless_they_part_a_line(tmp_path):
    sheets = {"Auto pagos": table(PAID), "Hogar pagos": table(OTHER)}
    assert list(read(write_workbook(tmp_path / "a.xlsx", sheets)).layouts) == list(sheets)
    sheets["Auto incurridos"] = table(INCURRED)
    assert list(read(write_workbook(tmp_path / "a.xlsx", sheets)).layouts) == ["Auto", "Hogar"]


def test_a_block_reads_any_range(tmp_path):
    odd = [["x", *"abcdef"], *(["?", *row] for row in increments(PAID))]
    sheets = {
        "My data": [*table(INCURRED), [], *table([[p] for p in PREMIUM], "x", ["y"])],
        "Odd": odd,
    }
    path = write_workbook(tmp_path / "a.xlsx", sheets)
    blocks = [
        {"cells": "'My data'!B2:G7", "measure": "incurred", "line": "Fire"},
        {"cells": "My data!A10:B15", "measure": "premium", "line": "Fire"},
        {"cells": "Odd!A1:G7", "measure": "paid", "line": "Fire", "cumulative": False},
    ]
    reading = read(path, blocks=blocks, first_origin=2018, cumulative=True)
    assert_holds(reading, P | I)
    assert cells(reading, "premium")["2023-01", 12] == 2300
    assert "holds no table" in refusal(path, blocks=[{"cells": "Odd!X1:Z9"}])
    assert "names no sheet" in refusal(path, blocks=[{"cells": "A1:G7"}])
    assert 'no sheet "Even"' in refusal(path, blocks=[{"cells": "Even!A1:G7"}])
    with pytest.raises(ValueError, match="not a range"):
        InputSettings(blocks=[{"cells": "Odd"}])


def test_random_working_spreadsheets_are_read_and_never_misread(tmp_path):
    outcomes = [outcome(seed, tmp_path) for seed in range(40)]
    assert set(outcomes) <= {"right", "right after a remedy"}
    assert outcomes.count("right") >= 0.9 * len(outcomes)
