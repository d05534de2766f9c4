"""The key columns of a long table, which say whose each row is: a zone's, a source's, a year's."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.columns.headers import is_load_header, is_year, key_of, unit_in
from convrel.io.tabular.columns.roles import ROLE_NAMES, Roles
from convrel.io.tabular.columns.years import WEATHER_HEADER, are_weather_years, split_year
from convrel.io.tabular.dates import is_date
from convrel.io.tabular.numbers import looks_numeric
from convrel.io.tabular.plain import NumberColumn
from convrel.io.tabular.source import listed, quoted
from convrel.io.tabular.table import Table
from convrel.model.arrays import Ints

# The header of the column that joining adds, where files are not one after another in time.
FILE_KEY = "file name"
_KEY_HEADER = re.compile(
    r"(area|zone|region|bus|node|country|site|source|technology)(name|id|code)?|filename"
)
_OF_VERSIONS = re.compile(r"version|vintage|revision|^run|^case|model|target|forecast|publi|study")
# A key tells apart at least this many rows for each time. A clock that goes back repeats far fewer.
_LEAST_GAIN = 0.25
_FINE_ROLES = frozenset({"time", "hour", "period", "step", "elapsed"})


class Keys(NamedTuple):
    """The columns that tell ``series`` apart, and any that tells weather years apart."""

    series: list[int]
    scenario: int | None = None


def codes_of(cells: Sequence[str]) -> Ints:
    """A number for each cell, from 0, which is the same for the same text or value."""
    if isinstance(cells, NumberColumn):
        return np.unique(cells.values, return_inverse=True)[1]
    numbers = {text: number for number, text in enumerate(dict.fromkeys(cells))}
    return np.fromiter(map(numbers.get, cells), np.int64, len(cells))


def joint_codes(table: Table, columns: list[int]) -> Ints:
    """The same for several columns together."""
    codes = np.zeros(len(table.rows), np.int64)
    for column in columns:
        codes = _joined(codes, codes_of(table.columns[column]))
    return codes


def _joined(first: Ints, second: Ints) -> Ints:
    return np.unique(first * (second.max() + 1) + second, return_inverse=True)[1]


def time_columns(table: Table, roles: Roles) -> list[int]:
    """Those that say when a row is. A year beside full dates does not, nor a running number."""
    is_stamped = _is_stamped(table, roles)
    idle = {"year", "month", "day", "week"} if is_stamped else set()
    idle |= {"step"} if is_stamped or roles.keys() & {"hour", "period", "time"} else set()
    return [column for role, column in roles.items() if role not in idle]


def _is_stamped(table: Table, roles: Roles) -> bool:
    return any(is_date(table.columns[roles[role]][0]) for role in ("time", "date") if role in roles)


def find_keys(table: Table, roles: Roles) -> Keys:
    """A column is a key if times recur, and it tells apart the rows of one time."""
    source, when = table.source, time_columns(table, roles)
    given = [table.find_one(header) for header in source.series_by]
    mapped = {
        column
        for name, headers in source.columns.items()
        if name not in ROLE_NAMES and isinstance(headers, str) and "*" not in headers
        for column in table.matching(headers)
    }
    free = [
        c for c in table.usable() if c not in {*when, *given, *mapped} and _may_be_key(table, c)
    ]
    if not (free or given):
        return Keys([])
    is_dated = _is_stamped(table, roles) or {"year", "month", "day"} <= roles.keys()
    is_fine = bool(roles.keys() & _FINE_ROLES) and len(table.rows) > 1
    takes_turns = is_fine and all(table.columns[c][0] == table.columns[c][1] for c in when)
    if not (is_dated or takes_turns):
        free = [column for column in free if _is_named_key(table, column)]
    keys = list(given)
    slots = joint_codes(table, when + given) if free else np.zeros(1, np.int64)
    least_gain = _LEAST_GAIN * (slots.max() + 1)
    # There are no more series than rows of one time, but for those that lack some rows.
    most_series = 1.1 * len(slots) / (slots.max() + 1) + 1
    for column in sorted(free, key=lambda column: _preference(table, column)):
        times = slots.max() + 1
        if len(slots) - times < least_gain:
            break
        most = len(slots) / 2 if _is_named_key(table, column) else most_series
        codes = codes_of(table.columns[column])
        finer = _joined(slots, codes)
        if codes.max() + 1 <= most and finer.max() + 1 - times >= least_gain:
            keys, slots = [*keys, column], finer
    return _sorted_out(table, keys, given, has_scenario="scenario" in roles)


def _may_be_key(table: Table, column: int) -> bool:
    header, first = table.headers[column], table.columns[column][0]
    if (header and is_load_header(header)) or unit_in(header, "power") or not first:
        return False
    if looks_numeric(first):
        is_label = first.isalnum() or is_year(first.removesuffix(".0"))
        return (is_label and column != table.usable()[-1]) or _is_named_key(table, column)
    return True


def _is_named_key(table: Table, column: int) -> bool:
    key, first = key_of(table.headers[column]), table.columns[column][0]
    is_whole = "." not in first.removesuffix(".0") or not looks_numeric(first)
    return bool(_KEY_HEADER.fullmatch(key) or WEATHER_HEADER.fullmatch(key)) and is_whole


def _preference(table: Table, column: int) -> tuple[bool, ...]:
    """Of two columns that say the same, the one with the names that the case uses."""
    first = table.columns[column][0]
    return first not in table.source.places, not _is_named_key(table, column), looks_numeric(first)


def _sorted_out(table: Table, keys: list[int], given: list[int], *, has_scenario: bool) -> Keys:
    """One key may be the weather year. Any other whose rows are alternatives is refused."""
    found = [column for column in sorted(keys) if column not in given]
    years = [column for column in found if _names_years(table, column)]
    years.sort(key=lambda column: not WEATHER_HEADER.fullmatch(key_of(table.headers[column])))
    scenario = years[0] if years and not has_scenario else None
    for column in found:
        header = table.headers[column]
        if _OF_VERSIONS.search(key_of(header)) or (column in years and column != scenario):
            values = list(dict.fromkeys(table.columns[column]))
            advice = table.source.advice(f"where.{quoted(header)} to one of them")
            cause = f"the rows are for {listed(values)}, which are not to be added; {advice}"
            raise table.error(cause, None, column)
    return Keys([*given, *(column for column in found if column != scenario)], scenario)


def _names_years(table: Table, column: int) -> bool:
    if WEATHER_HEADER.fullmatch(key_of(table.headers[column])):
        return True
    split = [split_year(name, table.source) for name in set(table.columns[column])]
    found = [own for own in split if own]
    is_all = len(found) == len(split) and len({stem for stem, _ in found}) == 1
    stem = "" if table.source.table == "load" and is_all else is_all and found[0][0]
    return is_all and are_weather_years(stem or "", [year for _, year in found])
