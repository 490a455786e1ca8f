"""What a heading or a title means, in any case and spelling. The words are in `vocabulary/`."""

import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from typing import Literal

from runoff.models.inflation import INFLATION_INDEX
from runoff.models.line import EXPOSURE_MEASURES, OriginBasis
from runoff.readers.vocabulary import NEVER_IN_NAMES, heading_pattern, phrases, word_set

COUNTS = ("reported_count", "closed_count", "open_count")
# These are shares, and may be written as 12%.
RATES = ("on_level_factor", "rate_change")
BY_ORIGIN = (*EXPOSURE_MEASURES, *RATES)

# Each role's kinds of heading. Earlier ones are preferred.
_ROLES = {
    "origin": ("origin", "accident", "underwriting", "report", "any_period"),
    "development": ("development",),
    "transaction_date": ("payment_date", "posting_date", "any_date", "settlement_date"),
    "claim": ("claim",),
    "line": ("line", "part_of_line"),
    "measure": ("measure",),
}
_BASES: tuple[OriginBasis | None, ...] = (None, "accident", "underwriting", "report", None)
ROLES = (*_ROLES, "valuation")

_CUMULATIVE, _INCREMENTAL = word_set("cumulative"), word_set("incremental")
_PAID, _INCURRED, _REPORTED = word_set("paid"), word_set("incurred"), word_set("reported")
_CASE, _PREMIUM, _EXPOSURE = word_set("case"), word_set("premium"), word_set("exposure")
_COUNT, _CLOSED, _OPEN = word_set("count"), word_set("closed"), word_set("open")
_BOOKED, _CLAIMS = word_set("ultimate") | {"booked"}, word_set("claims")
_AMOUNT, _BASIS, _WRITTEN = word_set("amount"), word_set("basis"), word_set("written")
_RATIO, _RESULT, _OTHER = word_set("ratio"), word_set("result"), word_set("other")
_PARTS, _INCLUDING, _METHOD = word_set("part"), word_set("including"), word_set("method")
_SHORT, _SUMMARY, _TOTAL = word_set("short"), word_set("summary", "total"), word_set("total")
_MEASURE_WORDS = _BOOKED | word_set(
    "paid", "incurred", "reported", "case", "premium", "exposure", "count", "closed", "open"
)
_KNOWN = _MEASURE_WORDS | _CUMULATIVE | _INCREMENTAL | _AMOUNT | _CLAIMS | word_set("filler")
_PLAINEST = NEVER_IN_NAMES | word_set("basis", languages=("english",))
_ENGLISH_TOO = word_set("english_too")
_ENGLISH = word_set("paid", "incurred", "amount", "claims", "company", languages=("english",))
_UNITS = {"half_year": 6, "quarter": 3, "month": 1, "year": 12}
_NAMES_NO_LINE = _KNOWN | _RATIO | _METHOD | _TOTAL | word_set("estimate", "label", *_UNITS)
_NOT_CUMULATIVE = re.compile(
    r"(?i)(?<![a-z])(?:(?:non|not|no|n[aã]o|nicht|niet)[ _-]?|un|d[eé]s?|ent)(?:ge|"
    r"a)?[ck]umul[^\W_]*"
)

# Figures that are no amounts of a measure: a ratio, a result of a method, some other amount, or
# more than one measure.
Kind = Literal["ratio", "result", "other", "several"]


@dataclass(frozen=True)
class Meaning:
    """What a heading or title says of the amounts under it.

    `mentions` is the measure that it names, even as a `kind` of figure worked out from that.
    `rest` is the text that is left, which may name a line, and `core` is that text without any
    word of the field. Of two columns for one measure, the lower `rank` is the plainer.
    """

    mentions: str | None
    cumulative: bool | None = None
    rest: str = ""
    core: str = ""
    kind: Kind | None = None
    neutral: bool = False
    rank: int = 0

    @property
    def measure(self) -> str | None:
        return None if self.kind else self.mentions

    @property
    def derived(self) -> bool:
        return self.kind is not None


def _splitter(known: Collection[str], shortest: int) -> re.Pattern[str]:
    long_enough = (word for word in known if len(word) >= shortest)
    return re.compile("|".join(sorted(long_enough, key=lambda word: (-len(word), word))))


_JOINED = _splitter(_PLAINEST, 3)


@cache
def _compounds() -> re.Pattern[str]:
    kinds = "paid incurred case premium count cumulative incremental claims amount basis filler"
    kinds += " ratio result other method"
    return _splitter(word_set(*kinds.split(), languages=("german", "dutch")), 4)


def unaccented(text: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))


@lru_cache(maxsize=4096)
def words(text: str) -> tuple[str, ...]:
    """A text's words in small letters, without accents.

    >>> words("CumPaidLoss"), words("Case O/S"), words("EARNEDPREMIUM")
    (('cum', 'paid', 'loss'), ('case', 'os'), ('earned', 'premium'))
    """
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unaccented(text)).casefold()
    text = text.replace("o/s", "os").replace("#", " count ").replace("%", " percent ")
    text = re.sub(r"(?<![a-z])(to|in)[ _-](date|period)(?![a-z])", r"\1\2", text)
    found: list[str] = []
    for word in re.findall(r"[^\W\d_]+|\d+", text):
        parts = _JOINED.findall(word)
        if "".join(parts) != word and len(word) > 9:
            parts = _compounds().findall(word)
        found += parts if "".join(parts) == word else [word]
    return tuple(found)


@cache
def _phrases() -> list[tuple[re.Pattern[str], str]]:
    return [(re.compile(rf"\b(?:{pattern})\b"), meant) for pattern, meant in phrases()]


@lru_cache(maxsize=4096)
def terms(text: str) -> frozenset[str]:
    """A text's words, with each phrase of the field as one word.

    >>> sorted(terms("Paid loss ratios (non-cumulative)"))
    ['incremental', 'lossratio', 'paid']
    """
    joined = " ".join(words(_NOT_CUMULATIVE.sub("incremental", text[:200])))
    for pattern, meant in _phrases() if joined not in _PLAINEST else ():
        joined = pattern.sub(meant, joined)
    found = frozenset(joined.split())
    return found - _ENGLISH_TOO if found & _ENGLISH else found


def has_word(text: str, *kinds: str) -> bool:
    return not terms(text).isdisjoint(_words_of(kinds))


@cache
def _words_of(kinds: tuple[str, ...]) -> frozenset[str]:
    return word_set(*kinds)


def folded(name: str) -> str:
    """Names that differ only in case or spacing are one name."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def same_name(one: str, other: str) -> bool:
    return folded(one) == folded(other)


def _without_brackets(text: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]", " ", text)


@cache
def _heading(kind: str) -> re.Pattern[str]:
    return re.compile(heading_pattern(kind))


def is_heading(text: str, kind: str) -> bool:
    """Whether a text is one of the vocabulary's headings of this kind."""
    return bool(_heading(kind).fullmatch("".join(words(_without_brackets(text[:200])))))


@lru_cache(maxsize=4096)
def role_of(heading: str) -> tuple[str, int] | None:
    """The part that a column plays, other than an amount, and how far down the list its name is."""
    key = "".join(words(_without_brackets(heading[:200])))
    for role, kinds in _ROLES.items():
        for rank, kind in enumerate(kinds):
            if _heading(kind).fullmatch(key):
                return role, rank
    # As in "Accident year i" and "Development year j".
    indexed = re.fullmatch(r"(.{4,}?)[ ,]+[ijk]", heading)
    return role_of(indexed[1]) if indexed else None


def origin_basis(heading: str) -> OriginBasis | None:
    role, rank = role_of(heading) or ("", 0)
    return _BASES[rank] if role == "origin" else None


@lru_cache(maxsize=4096)
def unit_in(heading: str) -> int | None:
    """The length in months of the period that a heading mentions."""
    key = "".join(words(heading))
    for kind, months in _UNITS.items():
        # A short word, such as the French "an", stands inside too many others.
        inside = (
            word for word in _words_of((kind,)) if len(word) > 3 or word in ("yr", "qtr", "mth")
        )
        if any(word in key for word in inside) or _words_of((kind,)) & set(words(heading)):
            return months
    return {"aq": 3, "dq": 3, "ay": 12, "dy": 12}.get(key)


@lru_cache(maxsize=4096)
def meaning_of(text: str) -> Meaning:
    """
    >>> meaning = meaning_of("Motor - cumulative reported losses ($000)")
    >>> meaning.measure, meaning.cumulative, meaning.rest
    ('incurred', True, 'Motor')
    """
    text = text[:200]
    if rate := next((rate for rate in (*RATES, INFLATION_INDEX) if is_heading(text, rate)), None):
        return Meaning(rate)
    bare = _without_brackets(text)
    every, found = terms(text), terms(bare)
    measure = _measure(found) or _measure(every)
    if measure and every & _COUNT:
        measure = _measure(every)
    if found & _PAID and found & _CASE and re.search(r"(?i)\+|\bplus\b", bare):
        measure = "incurred"
    cumulative = True if every & _CUMULATIVE else False if every & _INCREMENTAL else None
    if measure == "case" and cumulative is False:
        measure = "case_movement"
    with_losses = bool(
        found & _INCLUDING
        or re.search(r"(?i)(loss|claim)\w*\W*(and|&|\+|plus)|incl|excl|net of", bare)
    )
    parts = _PARTS if with_losses else frozenset()
    plain = found <= _KNOWN | _BASIS | parts
    rank = 4 * bool(found & _REPORTED) + 32 * bool(found & _WRITTEN) + (cumulative is False)
    rank += 40 * ("ceded" in found) + 16 * bool(found - _PLAINEST - parts) + (0 if plain else 100)
    rank += 48 * (measure == "premium" and not _BOOKED.isdisjoint(words(bare)))
    neutral = plain and bool(found & (_AMOUNT | _CUMULATIVE | _INCREMENTAL))
    return Meaning(
        measure,
        cumulative,
        *_rests(text),
        _kind(found - parts, measure),
        neutral and not found & _MEASURE_WORDS,
        rank,
    )


def _kind(found: frozenset[str], measure: str | None) -> Kind | None:
    if found & (_OTHER | _PARTS):
        return "other"
    if found & _RATIO:
        return "ratio"
    if found & _RESULT:
        return "result"
    named = {_measure(frozenset([word])) for word in found} - {None}
    return "several" if measure is None and len(named) > 1 else None


@lru_cache(maxsize=4096)
def meaning_of_title(text: str) -> Meaning:
    """As `meaning_of`, for free text: a title, or the name of a sheet or a file.

    >>> meaning = meaning_of_title("Auto PD incurred")
    >>> meaning.measure, meaning.rest, meaning_of_title("Acme Inc").measure
    ('incurred', 'Auto PD', None)
    """
    whole, found = meaning_of(text), terms(text)
    counted = found & (_COUNT - _SHORT)
    if counted and not whole.mentions and not whole.kind:
        is_paid = bool(found & _PAID) or bool(whole.core)
        return replace(whole, kind="other") if is_paid else replace(whole, mentions=COUNTS[0])
    of_claims = "of" in found or found & (_CLAIMS - _ENGLISH)
    if found & _COUNT - {"no"} and of_claims and found & _PAID:
        return replace(whole, kind="other")
    is_count = whole.mentions in COUNTS and (counted or of_claims)
    if not found & _SHORT or is_count or "case" in found:
        return whole
    plain = meaning_of(" ".join(word for word in words(text[:200]) if word not in _SHORT))
    is_sum = whole.mentions == "incurred" and found & _PAID
    if is_sum or not (whole.core or plain.mentions or found & _CASE & _SHORT - {"os"}):
        return whole
    rest, core = _rests(text[:200], _SHORT)
    return replace(plain, rest=rest, core=core)


def _rests(text: str, kept: frozenset[str] = frozenset()) -> tuple[str, str]:
    bare = re.sub(r"(?i)\bo/s\b", "OS", _without_brackets(text))
    bare = re.sub(r"(?i)\b(to|in)[ _-](date|period)\b", r"\1\2", bare)
    pieces = re.split(r"[\s_:,/–-]+", _NOT_CUMULATIVE.sub("incremental", bare))
    rest = [
        piece
        for piece in pieces
        if set(words(piece)) & kept
        or not (
            set(words(piece)) <= NEVER_IN_NAMES
            or re.fullmatch(r"(?i)(sheet|tabelle|feuil)\d+", piece)
        )
    ]
    phrased = set(words(bare)) - terms(bare)
    named = [piece for piece in rest if not set(words(piece)) <= phrased]
    core = [piece for piece in named if set(words(piece)) & kept - _CASE or _names_line(piece)]
    is_numbering = len(core) < len(rest) and all(
        re.fullmatch(r"\W*\d\d?\W*", each) for each in core
    )
    return " ".join(rest), "" if is_numbering else " ".join(core)


def _names_line(piece: str) -> bool:
    letters = {word for word in words(piece) if not word.isdigit()}
    # A single letter is a word in some language, but also the A of "Portfolio A".
    return not letters or not letters <= _NAMES_NO_LINE or (len(piece) == 1 and piece.isupper())


def _measure(found: frozenset[str]) -> str | None:
    if found & _CLOSED:
        is_count = found & _COUNT or not found & (_PAID | _INCURRED | _AMOUNT - _CLAIMS)
        return "closed_count" if is_count else None
    if found & (_OPEN | _COUNT):
        if found & (_OPEN | {"outstanding", "os"}):
            return "open_count"
        is_reported = found & (_REPORTED | _INCURRED | _CLAIMS) and not found & _PAID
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
        return "case" if found & _CASE & NEVER_IN_NAMES - {"case"} else "incurred"
    if "inc" in found and len(named) > 1 and not found & (kinds["incurred"] - {"inc"}):
        named.remove("incurred")
    return named[0] if len(named) == 1 else None


def is_summary(label: str) -> bool:
    """Whether a row's label is that of a total, a factor or the like."""
    joined = " ".join(words(label))
    is_all = re.search(r"\b((sub|grand)totals?\b|all( years| lines)?$|combined$)", joined)
    is_earlier = re.match(r"[<≤](?!\w+>)", label)
    return bool(is_all or is_earlier or _SUMMARY.intersection(words(label)))


def is_total(label: str) -> bool:
    joined = " ".join(words(label))
    is_english = re.fullmatch(r"((sub|grand) ?)?totals?( .*)?|.* total|all lines", joined)
    return (bool(is_english) or joined in _TOTAL) and "loss" not in words(label)


def is_note(text: str) -> bool:
    """Whether a text is a note or a sentence, and not a title."""
    found = words(text[:400])
    is_sentence = len(found) > 7 and text.rstrip().endswith((".", "?"))
    return is_sentence or text.startswith("*") or not _words_of(("note",)).isdisjoint(found[:1])
