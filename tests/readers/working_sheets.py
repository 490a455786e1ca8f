"""Known triangles, laid out at random as people lay out their working spreadsheets.

`python -m tests.readers.working_sheets FIRST LAST` prints how the seeds in that range read.
The wordings are written here, and are not taken from the product's vocabulary; some are not in it.
"""

import math
import random
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from pathlib import Path

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from runoff.errors import InputError
from tests.readers.support import delimited, offers, read

KEYS = [
    "paid",
    "incurred",
    "increments",
    "origin",
    "age",
    "premium",
    "factors",
    "projection",
    "total",
    "ratio",
]
WORDINGS = [
    "Cumulative paid claims;Paid losses ($000);Payments to date|Reported claims;Incurred losses;"
    "Case incurred|Incremental payments;Paid (non-cumulative)|Accident year;AY;Origin;U/W Yr|"
    "Development year;Age in months;Dev|Earned premium;Premium|Age-to-age factors;Link ratios;"
    "Step 2|Completed triangle;Projected claims;Full square|Total|{} loss ratio",
    "Paiements cumulés;Règlements cumulés;Sinistres payés|Charge de sinistres;Charges "
    "dossier/dossier|"
    "Paiements non cumulés;Règlements incrémentaux|Année de survenance;Exercice|Année de "
    "développement|"
    "Primes acquises|Facteurs de développement;Coefficients de passage|Triangle complété|"
    "Total|{} (ratio S/P)",
    "Kumulierte Zahlungen;Schadenzahlungen kumuliert|Schadenaufwand;Gemeldete Schäden|"
    "Zahlungen (Zuwächse)|"
    "Anfalljahr;Schadenjahr|Abwicklungsjahr|Verdiente Prämie;Beiträge|"
    "Abwicklungsfaktoren|Prognose;Viereck|"
    "Summe|Schadenquote {}",
    "Pagos acumulados;Siniestros pagados|Siniestros incurridos|Pagos incrementales|Año "
    "de ocurrencia;Año|"
    "Año de desarrollo|Primas devengadas|Factores de desarrollo|Triángulo proyectado|"
    "Total|{}: ratio de siniestralidad",
    "Pagamenti cumulati;Pagato cumulato|Onere sinistri;Costo totale dei sinistri|"
    "Pagamenti incrementali|"
    "Generazione;Anno di accadimento|Antidurata|Premi di competenza|Fattori di sviluppo|"
    "Stima del quadrato|Totale|{}: rapporto S/P",
    "Pagamentos acumulados;Sinistros pagos|Sinistros incorridos|Pagamentos incrementais|"
    "Ano de ocorrência|"
    "Ano de desenvolvimento|Prêmios ganhos|Fatores de desenvolvimento|Projeção|Total|"
    "Sinistralidade: {}",
    "Cumulatieve betalingen;Betaalde schade|Schadelast|Incrementele betalingen|"
    "Schadejaar|Ontwikkelingsjaar|"
    "Verdiende premie|Ontwikkelingsfactoren|Aangevulde driehoek|Totaal|Schaderatio {}",
]
NOTES = [
    "Source: the ledger",
    "Note: the figures are before reinsurance and exclude claims handling costs.",
    "Acme Insurance",
    "Checked on 12/03/2024",
    "Exercise 4",
    "EUR 000",
]
LINES = ["Motor", "Property", "Marine", "Liability", "Kfz", "Incendie"]
DERIVED = [
    "increments",
    "links",
    "projection",
    "future",
    "per_premium",
    "thousands",
    "logs",
    "summary",
    "fitted",
    "inflated",
]


@dataclass
class Cell:
    value: float
    formula: str | None = None
    is_percent: bool = False


@dataclass
class Book:
    """`truth` is each line's cumulative rows by measure. `sheets` hold cells by row and column."""

    chance: random.Random
    words: dict[str, str]
    origins: list[int]
    ages: list[object]
    is_workbook: bool
    truth: list[dict[str, list[list[float]]]] = field(default_factory=list)
    sheets: dict[str, dict[tuple[int, int], object]] = field(default_factory=dict)

    def happens(self, share):
        return self.chance.random() < share

    def corner(self, sheet):
        """Below all that is on the sheet, or to its right."""
        cells, pick = self.sheets.setdefault(sheet, {}), self.chance.randint
        if not cells:
            self.top = pick(0, 4)
            return self.top, pick(0, 3)
        if self.happens(0.3):
            return self.top + pick(0, 1) * pick(0, 3), max(c for _, c in cells) + pick(2, 4)
        self.top = max(row for row, _ in cells) + pick(2, 4)
        return self.top, pick(0, 2)

    def put(self, sheet, title, rows, *, ages=None, premium=None, is_data=False):
        """One table. It gives the address of its first amount."""
        top, left = self.corner(sheet)
        cells, words = self.sheets[sheet], self.words
        is_turned = not ages and not premium and self.origins[0] > 1 and self.happens(0.12)
        lines = [self.chance.choice(NOTES)] * self.happens(0.25) + [title] * bool(title)
        for text in lines:
            cells[top, left] = text
            top += 1 + self.happens(0.3)
        first = left + 1 + bool(premium)
        if self.happens(0.4):
            cells[top, first] = words["origin" if is_turned else "age"]
            top += 1
        if self.happens(0.8):
            cells[top, left] = words["age" if is_turned else "origin"]
        down, across = self.origins, ages or self.ages
        if is_turned:
            down, across = across, down
            rows = [[row[j] if j < len(row) else None for row in rows] for j in range(len(down))]
        cells |= {(top, first + j): label for j, label in enumerate(across)}
        for i, row in enumerate(rows, 1):
            cells[top + i, left] = down[i - 1]
            cells |= {
                (top + i, first + j): value for j, value in enumerate(row) if value is not None
            }
        if premium:
            cells[top, left + 1] = words["premium"]
            cells |= {(top + i, left + 1): amount for i, amount in enumerate(premium, 1)}
        if is_data and not is_turned:
            self.decorate(cells, top, left, first, rows)
        return None if is_turned else (top + 1, first)

    def decorate(self, cells, top, left, first, rows):
        size, plain = len(rows), [[getattr(v, "value", v) for v in row] for row in rows]
        bottom = top + size + 1 + self.happens(0.4)
        if self.happens(0.3):
            cells[bottom, left] = self.words["total"]
            for j in range(len(plain[0])):
                cells[bottom, first + j] = sum(row[j] for row in plain if j < len(row))
            bottom += 1
        if self.happens(0.4):
            if label := self.chance.choice(["f", "LDF", self.words["factors"], None]):
                cells[bottom, left] = label
            cells |= {(bottom, first + j): f for j, f in enumerate(factors(plain))}
            bottom += 1
        if self.happens(0.3):
            column = first + len(plain[0]) + self.happens(0.5)
            cells[top, column] = self.chance.choice(["Latest", "Ultimate", "IBNR", "Diagonale"])
            cells |= {(top + i, column): row[-1] * 1.1 for i, row in enumerate(plain, 1)}
        if self.happens(0.2):
            cells[bottom, left] = self.chance.choice(NOTES[:2])


def factors(rows):
    pairs = [[row[j : j + 2] for row in rows if len(row) > j + 1] for j in range(len(rows[0]) - 1)]
    return [sum(b for _, b in own) / (sum(a for a, _ in own) or 1) for own in pairs]


def completed(rows):
    steps = factors(rows)
    return [
        row[:-1] + list(accumulate(steps[len(row) - 1 :], lambda a, f: a * f, initial=row[-1]))
        for row in rows
    ]


def increments(rows):
    return [[b - a for a, b in pairwise([0, *row])] for row in rows]


def simulate(chance, size, width):
    scale, speed = 10 ** chance.uniform(3, 6.5), chance.uniform(0.35, 0.7)
    premium = [round(scale * 1.05**i * chance.uniform(0.9, 1.1)) for i in range(size)]
    paid, incurred = [], []
    for i, amount in enumerate(premium):
        ultimate = amount * chance.uniform(0.55, 0.9)
        moves = [
            ultimate * (1 - speed) * speed**j * chance.lognormvariate(0, 0.2)
            for j in range(min(width, size - i))
        ]
        paid.append(list(accumulate(map(round, moves))))
        incurred.append(
            [
                round(p + ultimate * speed ** (j + 1) * chance.uniform(0.6, 0.9))
                for j, p in enumerate(paid[-1])
            ]
        )
    return paid, incurred, premium


def add_derived(book, sheet, kind, rows, premium, source, is_paid):
    """`source` is the sheet and the first cell of the data, for formulas to refer to."""
    words, options, title = book.words, {}, book.chance.choice([None, "Step 3", "Table B"])
    full, steps = completed(rows), factors(rows)
    if kind == "increments":
        title, table = (
            book.chance.choice([words["increments"] if is_paid else None, title]),
            increments(rows),
        )
    elif kind == "links":
        title, table = (
            book.chance.choice([words["factors"], title]),
            [[b / a for a, b in pairwise(row)] for row in rows],
        )
        lags = range(1, len(rows[0]))
        options["ages"] = book.chance.choice(
            [book.ages[:-1], book.ages[1:], [f"{12 * j}-{12 * j + 12}" for j in lags]]
        )
    elif kind == "projection":
        title, table = book.chance.choice([words["projection"], title]), full
    elif kind == "future":
        table = [
            [None] * len(row) + whole[len(row) :] for row, whole in zip(rows, full, strict=True)
        ]
    elif kind == "per_premium":
        table = [[v / p for v in row] for row, p in zip(rows, premium, strict=True)]
    elif kind in ("thousands", "logs"):
        table = [[math.log(v) if kind == "logs" else v / 1000 for v in row] for row in rows]
    elif kind == "fitted":
        table = [
            list(accumulate(steps[: len(row) - 1][::-1], lambda a, f: a / f, initial=row[-1]))[::-1]
            for row in rows
        ]
    elif kind == "inflated":
        table = [
            [v * 1.04 ** (len(rows) - 1 - i - j) for j, v in enumerate(row)]
            for i, row in enumerate(increments(rows))
        ]
    else:
        options["ages"] = ["Paid", "Ultimate", "Reserve"]
        table = [
            [row[-1], whole[-1], whole[-1] - row[-1]] for row, whole in zip(rows, full, strict=True)
        ]
    digits = book.chance.choice([12, 3])
    has_formulas = source[1] and book.happens(0.5)

    def cell(value, i, j):
        formula = (
            has_formulas
            and f"='{source[0]}'!{xl_rowcol_to_cell(source[1][0] + i, source[1][1] + j)}*1"
        )
        return None if value is None else Cell(round(value, digits), formula or None)

    book.put(
        sheet,
        title,
        [[cell(v, i, j) for j, v in enumerate(row)] for i, row in enumerate(table)],
        **options,
    )


def add_data(book, sheet, line, measure, rows, premium, form):
    title, has_premium = book.words[measure], book.happens(0.25)
    if form == "ratios":
        title, has_premium = book.words["ratio"].format(title), True
        rows = [
            [Cell(v / p, is_percent=True) for v in row]
            for row, p in zip(rows, premium, strict=True)
        ]
    elif form == "increments" and measure == "paid":
        title, rows = book.words["increments"], increments(rows)
    elif form == "completed":
        formula = "=A1*B1" if book.happens(0.6) else None
        rows = [
            row + [Cell(round(v, 2), formula) for v in whole[len(row) :]]
            for row, whole in zip(rows, completed(rows), strict=True)
        ]
    title = None if form == "untitled" else f"{line} - {title}" if line else title
    return book.put(sheet, title, rows, premium=premium if has_premium else None, is_data=True)


def lay_out(seed):
    chance = random.Random(seed)
    words = {
        k: chance.choice(w.split(";"))
        for k, w in zip(KEYS, chance.choice(WORDINGS).split("|"), strict=True)
    }
    size = chance.randint(5, 11)
    width, first = size - chance.choice([0, 0, 0, 1]), chance.choice([1, 0, *range(1995, 2015, 3)])
    step, lag = (12, 1) if "months" in words["age"] else chance.choice([(12, 1), (1, 1), (1, 0)])
    ages = [step * (lag + j) for j in range(width)]
    book = Book(chance, words, list(range(first, first + size)), ages, chance.random() < 0.8)
    lines = chance.sample(LINES, chance.choice([1, 1, 1, 2, 3]))
    measures = chance.choice([["paid"], ["paid", "incurred"], ["incurred", "paid"], ["incurred"]])
    forms = (
        ["plain"] * 3
        + ["increments", "completed", "ratios"]
        + ["untitled"] * 2 * (measures == ["paid"] and len(lines) == 1)
    )
    form, by_sheet = chance.choice(forms), book.is_workbook and book.happens(0.7)
    if book.is_workbook and book.happens(0.3):
        book.sheets["Contents"] = {(1, 1): "Contents"} | {
            (3 + n, c): v for n, name in enumerate(lines) for c, v in enumerate([n + 1, name])
        }
    for line in lines:
        paid, incurred, premium = simulate(chance, size, width)
        book.truth.append({m: {"paid": paid, "incurred": incurred}[m] for m in measures})
        sheet = line if by_sheet and len(lines) > 1 else "Data"
        for measure in measures:
            rows = book.truth[-1][measure]
            corner = add_data(
                book,
                sheet,
                "" if sheet == line or len(lines) == 1 else line,
                measure,
                rows,
                premium,
                form,
            )
            for kind in chance.sample(DERIVED, chance.choice([0, 1, 1, 2, 3])):
                elsewhere = book.is_workbook and book.happens(0.4)
                target = chance.choice(["Calc", "Tabelle2", "Mack", "Q2"]) if elsewhere else sheet
                add_derived(book, target, kind, rows, premium, (sheet, corner), measure == "paid")
    if by_sheet and len(lines) > 1 and form == "plain" and book.happens(0.5):
        for measure in measures:
            parts = zip(*(each[measure] for each in book.truth), strict=True)
            book.put(
                chance.choice(["Group", "Total"]),
                words[measure],
                [list(map(sum, zip(*own, strict=True))) for own in parts],
            )
    return book


def save(book, folder):
    if not book.is_workbook:
        (cells,), mark = book.sheets.values(), book.chance.choice(".,")
        rows = [[""] * (1 + max(c for _, c in cells)) for _ in range(1 + max(r for r, _ in cells))]
        for (row, column), value in cells.items():
            number = getattr(value, "value", value)
            text = f"{100 * number:.10f}%" if getattr(value, "is_percent", False) else str(number)
            rows[row][column] = text if isinstance(number, str) else text.replace(".", mark)
        (folder / "book.csv").write_text(delimited(rows, ";" if mark == "," else ","), "utf-8")
        return folder / "book.csv"
    with xlsxwriter.Workbook(folder / "book.xlsx", {"in_memory": True}) as workbook:
        percent = workbook.add_format({"num_format": "0.0%"})
        for name, cells in book.sheets.items():
            sheet = workbook.add_worksheet(name)
            for place, value in cells.items():
                cell = value if isinstance(value, Cell) else Cell(value)
                if cell.formula:
                    sheet.write_formula(*place, cell.formula, None, cell.value)
                else:
                    sheet.write(*place, cell.value, percent if cell.is_percent else None)
    return folder / "book.xlsx"


def is_right(reading, book):
    """Whether the lines are the book's, with each loss in its origin and at its age, and no
    others.
    """
    start = book.origins[0] if book.origins[0] > 1 else 2001
    expected = [
        {
            (m, start + i, start + i + j, v)
            for m, rows in line.items()
            for i, row in enumerate(rows)
            for j, v in enumerate(row)
        }
        for line in book.truth
    ]
    found = {}
    for line, measure, origin, valuation, amount, _ in reading.cells.rows():
        if measure != "premium":
            is_year = (origin.month, valuation.month) == (1, 12)
            found.setdefault(line, set()).add(
                (measure, origin.year, is_year and valuation.year, round(amount, 2))
            )
    return sorted(map(sorted, found.values())) == sorted(map(sorted, expected))


def outcome(seed, folder):
    book = lay_out(seed)
    path = save(book, folder)
    try:
        return "right" if is_right(read(path), book) else "misread"
    except InputError as error:
        remedied = any(is_right(read(path, **settings), book) for settings in offers(str(error)))
        return "right after a remedy" if remedied else "refused"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        outcomes = {seed: outcome(seed, Path(scratch)) for seed in range(*map(int, sys.argv[1:]))}
    print(dict(Counter(outcomes.values())))
    print({seed: each for seed, each in outcomes.items() if each != "right"})
