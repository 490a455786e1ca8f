"""A page as a reader has it: its text, and its tables of figures. Nothing here uses runoff."""

import html
import re


def plain(page):
    text = re.sub(r"(?s)<(style|svg).*?</\1>", "", page)
    return " ".join(html.unescape(re.sub("<.*?>", " ", text)).split())


def section(page, name):
    return page.split(f'<section id="{name}">')[1].split("</section>")[0]


def number(text):
    value = float(text.replace(",", "").replace("−", "-").removesuffix("%"))
    return value / 100 if text.endswith("%") else value


def tables(page):
    """Each table as rows of text, the headings first."""
    return [
        [
            [plain(cell) for cell in re.findall("(?s)<t[dh][ >].*?</t[dh]>", row)]
            for row in re.findall("(?s)<tr.*?</tr>", table)
        ]
        for table in re.findall("(?s)<table.*?</table>", page)
    ]


def table_after(page, title):
    """The first table after these words: its headings, and its other cells by their row's label."""
    (_, *headings), *rows = tables(page[page.index(title) :])[0]
    return headings, {label: cells for label, *cells in rows}


def column(page, title, heading):
    headings, rows = table_after(page, title)
    place = headings.index(heading)
    return {label: number(cells[place]) for label, cells in rows.items() if cells[place]}
