"""What a header means: which declared column it is, and in what unit."""

import difflib
import re
import unicodedata
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from convrel.io.tabular.schema import Column
from convrel.model.limits import HOURS_PER_YEAR


def _factors(groups: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in groups.items() for word in words.split()}


_HOURS = _factors(
    {
        "h hr hrs hour hours": 1.0,
        "d day days": 24.0,
        "wk week weeks": 168.0,
        "month months": HOURS_PER_YEAR / 12,
        "y a yr yrs year years annum": HOURS_PER_YEAR,
        "min mins minute minutes": 1 / 60,
        "s sec seconds": 1 / 3600,
    }
)
# What a value in each unit is multiplied by to give MW, MWh, hours, a fraction or a rate per hour.
UNITS: dict[str, dict[str, float]] = {
    "power": _factors(
        {
            "mw mwe mva megawatts": 1.0,
            "kw kwe kva kilowatts": 1e-3,
            "gw gwe gigawatts": 1e3,
            "w watts": 1e-6,
        }
    ),
    "energy": _factors({"mwh": 1.0, "kwh": 1e-3, "gwh": 1e3, "twh": 1e6}),
    "hours": _HOURS,
    "fraction": _factors({"pu perunit fraction": 1.0, "pct percent percentage": 0.01}),
    "rate": {
        f"{events}per{word}": 1 / hours
        for word, hours in _HOURS.items()
        for events in ("", "1", "f", "r", "occ", "failures", "repairs")
    },
}
_ANY_UNIT = {unit for units in UNITS.values() for unit in units}
_JOINED_UNIT = re.compile(r"(?<=[a-z])(kW|KW|GW)h?$|(?:(?<=[Ll]oad)|(?<=[Dd]emand))[kg]wh?$")
LOAD_HEADER = re.compile(
    r"((total|system|hourly|net|gross|actual|native)*(load|demand)|total|system|value|)"
    r"(in)?([kmg]wh?)?"
)
TOTAL = re.compile(
    r"(?i)((grand|sub|system)[ -]?)?"
    r"(totals?|sum|summe|gesamt|totaal|totale|totalt|"
    r"suma|soma|somme|итого|всего|合计|合計|all units)"
    r"([ (]+(installed|capacity|system|all|units|load|energy|[kmg]wh?)\)?)*\s*:?"
)
STATISTIC = re.compile(r"(?i)(average|avg|mean|max(imum)?|min(imum)?|peak)\s*:?")
_YEAR = re.compile(r"19[4-9]\d|20\d\d|2100")
# Words that may come before a header without changing what it means, as in "Unit FOR".
_QUALIFIERS = frozenset({"unit", "gen", "generator"})
QUALIFIED_RANK = 100
# Real headers that lie close to one of ours.
_NOT_MISSPELT = frozenset({"country", "county", "account", "cost", "profit", "discharge"})


class HeaderMatch(NamedTuple):
    """How a header spells a column. A lower ``rank`` is a better spelling."""

    rank: int
    factor: float


def words_of(header: str) -> list[str]:
    """The words of a header in lower case, with ``%`` and ``/`` spelt out."""
    text = unicodedata.normalize("NFKC", header).casefold()
    return re.findall(r"[^\W_]+", text.replace("%", " pct ").replace("/", " per "))


@lru_cache(maxsize=4096)
def key_of(header: str) -> str:
    """A header without case, spaces or punctuation."""
    return "".join(words_of(header))


def is_unit(text: str) -> bool:
    """Whether a cell is only a unit, as in a row of units under the header."""
    return key_of(text) in _ANY_UNIT


def match(header: str, column: Column) -> HeaderMatch | None:
    """How the header spells the column, or None if it does not."""
    spellings = _spellings(column)
    if (spelt := spellings.get(key_of(header))) or column.kind in ("text", "count"):
        return spelt
    first, *rest = words_of(header) or [""]
    spelt = spellings.get("".join(rest)) if first in _QUALIFIERS else None
    return spelt and spelt._replace(rank=spelt.rank + QUALIFIED_RANK)


def is_load_header(header: str) -> bool:
    """Whether a header says that its column is the load of the whole system."""
    return LOAD_HEADER.fullmatch(key_of(header)) is not None


def is_year(text: str) -> bool:
    """Whether a text is a year that a study might have, and nothing else."""
    return _YEAR.fullmatch(text) is not None


def unit_in(header: str, kind: str) -> float | None:
    """The factor of a unit of this kind among the words of a header, the last first."""
    words, units = words_of(_JOINED_UNIT.sub(r" \g<0>", header)), UNITS.get(kind, {})
    for stop in range(len(words), 0, -1):
        for start in range(max(stop - 3, 0), stop):
            unit = "".join(words[start:stop])
            # A lone letter is a unit only in brackets: "Zone W" is not in watts.
            if unit in units and (len(unit) > 1 or re.search(rf"(?i)[(\[]{unit}[)\]]", header)):
                return units[unit]
    return None


def misspelt(header: str, columns: Iterable[Column]) -> Column | None:
    """The column that an unknown header is probably meant to be."""
    key = key_of(header)
    if key in _NOT_MISSPELT:
        return None
    for column in columns:
        names = [key_of(name) for name in (column.name, *column.spellings.split("|")[:1]) if name]
        same_letters = any(sorted(key) == sorted(name) for name in names)
        if same_letters or difflib.get_close_matches(key, names, n=1, cutoff=0.8):
            return column
    return None


@cache
def _spellings(column: Column) -> dict[str, HeaderMatch]:
    units = UNITS.get(column.kind, {})
    found = {key_of(column.name): HeaderMatch(0, unit_in(column.name, column.kind) or 1.0)}
    others = column.spellings.split("|") if column.spellings else []
    own = [column.name] if column.kind == "fraction" else []
    for rank, spelling in enumerate(own + others, start=1):
        key = key_of(spelling)
        # A rate without its unit could be per hour or per year, or a probability.
        if key and column.kind != "rate":
            found.setdefault(key, HeaderMatch(rank, 1.0))
        for unit, factor in units.items():
            if key or len(unit) > 1:
                forms = [key + unit, f"{key}in{unit}"] + ([unit + key] if len(unit) > 1 else [])
                for form in forms:
                    found.setdefault(form, HeaderMatch(rank, factor))
    return found
