"""What actuaries call things: the usual headings and titles, in any case and spelling."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from runoff.models.line import EXPOSURE_MEASURES, OriginBasis

COUNTS = ("reported_count", "closed_count", "open_count")
# These are shares, and may be written as 12%.
RATES = ("on_level_factor", "rate_change")
BY_ORIGIN = (*EXPOSURE_MEASURES, *RATES)

_PERIOD = "(?:halfyear|half|year|yr|period|quarter|qtr|month|mth|date|dt)s?"
_UNIT = f"(?:in)?{_PERIOD}"

# Each role's headings, with spaces and punctuation taken out. Earlier patterns are preferred.
_ORIGINS: list[tuple[str, OriginBasis | None]] = [
    (f"origin({_PERIOD})?|cohort|periodstart|yearoforigin", None),
    (
        f"(accident|acc|incident|occurrence|occ|injury)({_PERIOD})?|(loss|event|claim){_PERIOD}"
        f"|ay|aq|dol|{_PERIOD}of(loss|accident)|(schaden|anfall)jahr|(anneede|annee)?survenance",
        "accident",
    ),
    (
        f"(underwriting|uw|policy|treaty|contract|inception){_PERIOD}|uwy|uy|py|yoa"
        "|yearofaccount|zeichnungsjahr",
        "underwriting",
    ),
    (f"(report|reported|reporting|notification|notified){_PERIOD}|ry", "report"),
    ("(financial|fiscal)?year|fy|yr|period|quarter|month", None),
]
_ROLES = {
    "origin": [pattern for pattern, _ in _ORIGINS],
    "development": [
        f"((development|develop|devel|dev)(lag|age)?|lag|age|maturity|delay)({_UNIT})?|dy|dq|months"
        f"|{_PERIOD}ofdevelopment|(abwicklungs|entwicklungs)jahr|developpement"
        f"|(valuation|val|evaluation|eval|calendar|cal|asof|asat)({_PERIOD})?|cy|kalenderjahr"
        "|(payment|transaction|accounting)(year|yr|period|quarter|qtr|month)",
    ],
    "transaction_date": [
        "(transaction|trans|txn|payment|paid|pay|movement)(date|dt)"
        "|date(of)?(payment|paid|transaction)",
        "(posting|posted|booking|booked|accounting)(date|dt)",
        "date",
    ],
    "claim": ["(claim|clm)(id|no|nr|nbr|num|number|ref|reference|key)?"],
    "line": [
        "line(name)?|lob|(lineof|classof)business|businessline|(reserving|reserve)?(class|segment)"
        "|cob|company(name|code)?|entity|sparte|branche",
        "claimtype|cover(age)?|peril|product|portfolio|branch",
    ],
    "measure": ["measure|metric|variable|(transaction|trans|txn|amount|value|data)type"],
}
ROLES = (*_ROLES, "valuation")


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_CUMULATIVE = _set("cumulative cumulated cumul cum todate itd ptd")
_INCREMENTAL = _set(
    "incremental increments increment incr movement movements change changes inperiod"
)
_PAID = _set("paid pd payment payments zahlungen paiements")
_INCURRED = _set("incurred incur inc incd")
_REPORTED = _set("reported rpt rptd notified")
_CASE = _set("case os outstanding oslr reserve reserves")
_PREMIUM = _set("premium premiums prem ep gep nep gwp nwp")
_EXPOSURE = _set("exposure exposures")
_COUNT = _set("count counts cnt number numbers num no nbr")
_CLOSED = _set("closed settled")
_BOOKED = _set("booked ultimate ult")
_AMOUNT = _set("value values amount amounts amt loss losses claims")
_FILLER = _AMOUNT | _set(
    "claim triangle triangles tri data total earned of in the and by to sheet table development "
    "estimate estimates balance usd eur gbp chf cad aud k m s 000 000s thousands millions"
)
_BASIS = _set("gross net direct ceded written")
# Worked out from the amounts that runoff wants, or only a part of them.
_DERIVED = _set(
    "ratio ratios factor factors ldf ldfs cdf ata link average avg severity severities frequency "
    "percent pct rate rates projected projection fitted residuals expected ibnr unearned"
)
_PARTS = _set("lae alae ulae dcc expense expenses salvage subrogation recoveries recovery")
# In a heading these name a measure. In a title they may be Acme Inc, or property damage.
_SHORT = _set("inc pd ep os reserve reserves open no number numbers num settled closed")
_MEASURE_WORDS = (
    _PAID | _INCURRED | _REPORTED | _CASE | _PREMIUM | _EXPOSURE | _COUNT | _CLOSED | _BOOKED
) | {"open"}
_KNOWN = _MEASURE_WORDS | _CUMULATIVE | _INCREMENTAL | _FILLER
_JOINED = re.compile(
    "|".join(sorted((w for w in _KNOWN | _BASIS if len(w) > 2), key=lambda w: (-len(w), w)))
)
_SUMMARY = re.compile(
    r"\b((sub|grand)? ?totals?|sum|summe|gesamt|all( years| lines)?$|combined$|average|avg|mean"
    r"|factors?|ldfs?|cdfs?|ata|ratios?|selected|weighted|check|prior|earlier)\b"
)
_RATES = {
    "on_level_factor": "(premium)?(onlevel(l?ing)?|currentratelevel|crl)(premium)?(factors?)?|olf",
    "rate_change": "(average|avg|premium)?rate(level)?changes?(percent|pct)?",
    "inflation_index": "inflationindex",
}
_TOTAL = re.compile(r"((sub|grand) ?)?totals?( .*)?|.* total|all lines|gesamt")


@dataclass(frozen=True)
class Meaning:
    """What a heading or title says of the amounts under it.

    `rest` is the text that is left, which may name a line. `derived` marks factors, averages and
    the like. Of two columns for one measure, the lower `rank` is the plainer.
    """

    measure: str | None
    cumulative: bool | None
    rest: str
    derived: bool
    neutral: bool
    rank: int


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """A text's words in small letters, without accents.

    >>> words("CumPaidLoss"), words("Case O/S"), words("EARNEDPREMIUM")
    (('cum', 'paid', 'loss'), ('case', 'os'), ('earned', 'premium'))
    """
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    text = text.replace("o/s", "os").replace("#", " count ").replace("%", " percent ")
    text = re.sub(r"(?<![a-z])(to|in)[ _-](date|period)(?![a-z])", r"\1\2", text)
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", text):
        parts = _JOINED.findall(word)
        found += parts if "".join(parts) == word else [word]
    return tuple(found)


def folded(name: str) -> str:
    """Names that differ only in case or spacing are one name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)


def _without_brackets(text: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int] | None:
    """The part that a column plays, other than an amount, and how far down the list its name is."""
    key = "".join(words(_without_brackets(heading[:200])))
    for role, patterns in _ROLES.items():
        for rank, pattern in enumerate(patterns):
            if re.fullmatch(pattern, key):
                return role, rank
    return None


def origin_basis(heading: str) -> OriginBasis | None:
    role, rank = role_of(heading) or ("", 0)
    return _ORIGINS[rank][1] if role == "origin" else None


def unit_in(heading: str) -> int | None:
    """The length in months of the period that a heading mentions."""
    key = "".join(words(heading))
    units = {"half": 6, "quarter|qtr|^[ad]q$": 3, "month|mth": 1, "year|yr|jahr|^[ad]y$": 12}
    return next((months for name, months in units.items() if re.search(name, key)), None)


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """
    >>> meaning = meaning_of("Motor - cumulative reported losses ($000)")
    >>> meaning.measure, meaning.cumulative, meaning.rest
    ('incurred', True, 'Motor')
    """
    text = text[:200]
    every, bare = set(words(text)), _without_brackets(text)
    found = set(words(bare))
    for rate, pattern in _RATES.items():
        if re.fullmatch(pattern, "".join(words(bare))) and words(bare)[-1] != "premium":
            return Meaning(rate, None, "", False, False, 0)
    measure = _measure(found) or _measure(every)
    if measure and every & _COUNT:
        measure = _measure(every)
    cumulative = True if every & _CUMULATIVE else False if every & _INCREMENTAL else None
    if measure == "case" and cumulative is False:
        measure = "case_movement"
    with_losses = re.search(r"(?i)(loss|claim)\w*\W*(and|&|\+|plus)|incl|excl|net of", bare)
    derived = bool(found & _DERIVED or (found & _PARTS and not with_losses))
    derived |= measure is None and len({_measure({word}) for word in found} - {None}) > 1
    rest = " ".join(piece for piece in _pieces(text) if not _is_known(piece))
    plain = found <= _KNOWN | _BASIS | (_PARTS if with_losses else frozenset())
    rank = 4 * bool(found & _REPORTED) + 2 * bool(found & {"written", "gwp", "nwp"})
    rank += (cumulative is False) + 8 * ("ceded" in found) + (0 if plain else 100)
    neutral = plain and bool(found & (_AMOUNT | _CUMULATIVE | _INCREMENTAL))
    neutral = neutral and not found & _MEASURE_WORDS
    return Meaning(None if derived else measure, cumulative, rest, derived, neutral, rank)


def meaning_of_title(text: str) -> Meaning:
    """As `meaning_of`, for free text: a title, or the name of a sheet or a file.

    >>> meaning = meaning_of_title("Auto PD incurred")
    >>> meaning.measure, meaning.rest, meaning_of_title("Acme Inc").measure
    ('incurred', 'Auto PD', None)
    """
    whole, found = meaning_of(text), set(words(text[:200]))
    is_count = (whole.measure or "").endswith("_count") and bool(found & {"count", "counts", "of"})
    if not found & _SHORT or is_count or "case" in found:
        return whole
    plain = meaning_of(" ".join(word for word in words(text[:200]) if word not in _SHORT))
    if not whole.rest and not plain.measure and not found & {"reserve", "reserves"}:
        return whole
    rest = [p for p in _pieces(text[:200]) if not _is_known(p) or set(words(p)) & _SHORT]
    return replace(plain, rest=" ".join(rest))


def _pieces(text: str) -> list[str]:
    bare = re.sub(r"(?i)\bo/s\b", "OS", _without_brackets(text))
    bare = re.sub(r"(?i)\b(to|in)[ _-](date|period)\b", r"\1\2", bare)
    return [piece for piece in re.split(r"[\s_:,/–-]+", bare) if piece]


def _is_known(piece: str) -> bool:
    found = words(piece)
    return set(found) <= _KNOWN or bool(re.fullmatch(r"(?i)(sheet|tabelle|feuil)\d+", piece))


def _measure(found: set[str]) -> str | None:
    if found & _CLOSED:
        is_count = found & _COUNT or not found & (_PAID | _INCURRED | _AMOUNT - {"claims"})
        return "closed_count" if is_count else None
    if "open" in found or found & _COUNT:
        if found & {"open", "outstanding", "os"}:
            return "open_count"
        is_reported = found & (_REPORTED | _INCURRED | {"claim", "claims"}) and not found & _PAID
        return "reported_count" if is_reported else None
    if found & _BOOKED:
        return "booked_ultimate" if "booked" in found and not found & _CASE else None
    kinds = {
        "paid": _PAID,
        "incurred": _INCURRED | _REPORTED,
        "case": _CASE,
        "premium": _PREMIUM,
        "exposure": _EXPOSURE,
    }
    named = [measure for measure, names in kinds.items() if found & names]
    if "incurred" in named and "case" in found and "paid" not in named:
        return "case" if found & _CASE - {"case"} else "incurred"
    if "inc" in found and len(named) > 1 and not found & (kinds["incurred"] - {"inc"}):
        named.remove("incurred")
    return named[0] if len(named) == 1 else None


def is_summary(label: str) -> bool:
    """Whether a row's label is that of a total, a factor or the like."""
    return bool(_SUMMARY.search(" ".join(words(label))))


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(" ".join(words(label)))) and "loss" not in words(label)
