"""Which columns of a series table hold values, and how they make up its series."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

from convrel.io.tabular.columns.headers import (
    STATISTIC,
    TOTAL,
    is_load_header,
    key_of,
    match,
    unit_in,
)
from convrel.io.tabular.columns.roles import ROLE_NAMES, Roles
from convrel.io.tabular.columns.sums import (
    Sample,
    is_counter,
    refuse_rough_total,
    sample_of,
    says_total,
    without_totals,
)
from convrel.io.tabular.columns.units import DEGREES
from convrel.io.tabular.columns.years import (
    are_alike,
    are_each_the_load,
    are_weather_years,
    split_year,
    sum_fits_worse,
)
from convrel.io.tabular.dates import is_date
from convrel.io.tabular.numbers import looks_numeric
from convrel.io.tabular.schema import AXIS_COLUMNS, SERIES_TABLES, STEPS_PER_DAY
from convrel.io.tabular.source import Reading, Source, listed, quoted
from convrel.io.tabular.table import Table

_STEP_OF_DAY = re.compile(
    r"(?:he|hr|h|hour|hourending|p|period|t)?(\d{1,4}?)(?:00){0,2}(?:[kmg]w)?"
)
_BRACKETED_UNIT = re.compile(r"(?i)\s*[(\[](?:[kmg]?wh?|%|p\.?u\.?)[)\]]$")
_NOT_POWER = re.compile(
    r"(?i)[°$€£]|(?<![a-z])(temp(eratur.?)?|price|cost|humidity|holiday|weekday|dow|"
    r"day.of.week|season|dst|speed|m/s|irradiance|w/m[2²]|mvar|hz|rrp|ptid)(?![a-z])"
)
_FORECAST = re.compile(r"forecast|day.?ahead|pr[ée]vision|prognos|predict", re.IGNORECASE)
_ACTUAL = re.compile(r"(?i)actual|measured|observed|metered|reali[sz]ed|outturn")
# Beside what a source gives, operators publish its installed capacity, a forecast and the load.
_NOT_OUTPUT = re.compile(rf"(?i)capacity|installed|consumption|^(load|demand)$|{_FORECAST.pattern}")
_SHORT_NUMBERED = re.compile(r"[A-Za-z]?\d{1,3}")
_BY_SCENARIO = 'scenarios = "columns"'
_ADDED_TABLES = ("load", "supply", "demand")


class SeriesLayout(NamedTuple):
    """The columns of each series. Several are parts to add, the steps of a day, or ``scenarios``.

    Beside columns by scenario, a series of one column holds in all of them.
    """

    series: dict[str, list[int]]
    across: Literal["parts", "steps", "scenarios"] = "parts"
    scenarios: tuple[str, ...] = ()


def layout_of(table: Table, roles: Roles, reading: Reading) -> SeriesLayout:
    """What the columns besides those of the ``roles`` are."""
    table.check_ignored()
    source, mapped = table.source, _mapped(table, roles)
    columns = [column for own in mapped.values() for column in own]
    if not mapped:
        columns = value_columns(table, roles, reading)
        if source.scenarios != "columns" and (steps := _steps_of_a_day(table, roles, columns)):
            _name_unused(table, [c for c in columns if c not in steps], "no step of a day", reading)
            return SeriesLayout({source.sum or source.table: steps}, "steps")
    if by_year := _by_year(table, roles, mapped or {"": columns}, reading):
        return by_year
    if mapped:
        return SeriesLayout(
            {name: _mapped_parts(table, name, mapped[name], reading) for name in mapped}
        )
    columns = _parts(table, columns, bool(source.sum), reading)
    return SeriesLayout({source.sum: columns} if source.sum else _named(table, columns))


def _mapped(table: Table, roles: Roles) -> dict[str, list[int]]:
    series, usable = {}, set(table.usable()) - set(roles.values())
    usable -= set(map(table.find_one, table.source.where))
    for name, headers in table.source.columns.items():
        if name not in ROLE_NAMES:
            wanted = [headers] if isinstance(headers, str) else headers
            found = dict.fromkeys(column for header in wanted for column in table.find(header))
            series[name] = [column for column in found if column in usable]
            if not series[name]:
                raise table.error(f"{listed(wanted)} is not a column of values")
    return series


def value_columns(table: Table, roles: Roles, reading: Reading) -> list[int]:
    """Those that hold the table's quantity, as far as each shows by itself."""
    taken = {*roles.values(), *map(table.find_one, table.source.where)}
    columns = [column for column in table.usable() if column not in taken]
    if not columns:
        raise table.error(f"no column of values beside {listed(table.headers)}")
    is_actual = any(_ACTUAL.search(table.headers[column]) for column in columns)
    for reason, is_extra in (
        ("not MW values", lambda column: not _holds_values(table, column)),
        ("a counter or a year", lambda column: is_counter(table, column)),
        ("a forecast", lambda column: is_actual and _FORECAST.search(table.headers[column])),
    ):
        extra = list(filter(is_extra, columns)) if len(columns) > 1 else []
        if len(extra) < len(columns):
            columns = [column for column in columns if column not in extra]
            _name_unused(table, extra, reason, reading)
    return columns


def _name_unused(table: Table, columns: list[int], reason: str, reading: Reading) -> None:
    if columns:
        table.doubt(f"Not read, as {reason}: {listed(list(map(table.name_of, columns)))}", reading)


def _holds_values(table: Table, column: int) -> bool:
    header, cells = table.headers[column], table.columns[column]
    in_power = unit_in(header, "power") is not None and "/" not in header
    if _NOT_POWER.search(header) and not in_power and SERIES_TABLES[table.source.table] == "power":
        return False
    if key_of(header) and is_load_header(header):
        return True
    if is_date(cells[0]) and not looks_numeric(cells[0]):
        return False
    if any(match(header, role) for role in AXIS_COLUMNS) and len(header) > 2:
        return False
    return any(map(looks_numeric, cells)) or table.is_blank(column)


def _steps_of_a_day(table: Table, roles: Roles, columns: list[int]) -> list[int]:
    """The columns of a table that has a row per day; none for any other table."""
    stamps = table.columns[roles["time"]][:2] if "time" in roles else []
    has_clock = any(":" in stamp and "00:00" not in stamp[:16] for stamp in stamps)
    if has_clock or {"hour", "period"} & roles.keys():
        return []
    steps = [column for column in columns if re.match(r"\d\d?:\d\d", table.headers[column])]
    if not steps:
        found = {c: _STEP_OF_DAY.fullmatch(key_of(table.headers[c])) for c in columns}
        numbers = {column: int(step[1]) for column, step in found.items() if step}
        if list(numbers.values()) in (list(range(n, n + len(numbers))) for n in (0, 1)):
            steps = list(numbers)
    if len(steps) == 25 and not table.source.places.issuperset(table.headers[c] for c in steps):
        raise table.error("a row per day needs 24 hour columns, not 25; give a row per hour")
    if len(steps) not in STEPS_PER_DAY:
        return []
    has_days = {"date", "day"} & roles.keys() or any(map(is_date, stamps))
    if not has_days and table.source.places.issuperset(table.headers[c] for c in steps):
        return []
    if len(table.rows) > 366 and not has_days:
        raise table.error(
            f"its {len(steps)} numbered columns could be the steps of a day, or places; "
            "add a date column for a row per day, or an hour column for a row per hour"
        )
    return steps


def _name(table: Table, column: int) -> str:
    name = _BRACKETED_UNIT.sub("", table.headers[column])
    return DEGREES.sub("", name) if table.source.table == "temperature" else name


def _named(table: Table, columns: list[int]) -> dict[str, list[int]]:
    series: dict[str, list[int]] = {}
    for column in columns:
        name = _name(table, column)
        if len(columns) > 1 and (not name or name in series):
            fault = f"two columns are headed {name!r}" if name else "a column has no header"
            advice = table.source.advice("header_row" if any(table.headers) else "sum")
            if not any(table.headers):
                advice = f"if they are parts of one series, {advice}"
            raise table.error(f"{fault}; name each, or {advice}", None, column)
        series[name or table.source.table] = [column]
    return series


def _mapped_parts(table: Table, name: str, columns: list[int], reading: Reading) -> list[int]:
    """A list of headers is taken at its word, but for a plain total. A pattern is not."""
    if len(columns) < 2:
        return columns
    if "*" not in "".join(table.source.columns[name]):
        sample = sample_of(table, columns)
        return without_totals(table, sample, False, reading).columns if sample else columns
    counters = [column for column in columns if is_counter(table, column)]
    _name_unused(table, counters, "a counter or a year", reading)
    return _parts(table, [c for c in columns if c not in counters] or columns, True, reading)


def _parts(table: Table, columns: list[int], is_asked: bool, reading: Reading) -> list[int]:
    """The columns that may be added up, by this table or by the case."""
    source = table.source
    if len(columns) < 2 or not (is_asked or source.table in _ADDED_TABLES):
        return columns
    if (sample := sample_of(table, columns)) is None:
        return columns
    sample = without_totals(table, sample, is_asked, reading)
    names = [table.headers[column] for column in sample.columns]
    picks_one = source.table == "load" and not is_asked and any(map(is_load_header, names))
    if len(names) > 1 and not picks_one:
        refuse_rough_total(table, sample, is_asked)
        _refuse_alternatives(table, sample, is_asked)
        _doubt_parts(table, sample, is_asked, reading)
    return sample.columns


def _refuse_alternatives(table: Table, sample: Sample, is_asked: bool) -> None:
    source, names = table.source, list(map(table.name_of, sample.columns))
    is_nameless = is_asked and not any(table.headers[column] for column in sample.columns)
    if (not source.places and are_each_the_load(sample.values, source)) or (
        is_nameless and source.table != "load" and are_alike(sample.values)
    ):
        cause = f"{listed(names)} are of one size, and seem to be alternatives, not parts"
        pick = source.advice(f'columns.{source.table} = "its header"')
        advice = f"To take one, {pick}; to add them all the same, list them there"
        # Two are far more often two measures of one thing than two years.
        if len(names) > 2:
            advice = f"If they are weather years, {source.advice(_BY_SCENARIO)}. {advice}"
        raise table.error(f"{cause}. {advice}")


def _doubt_parts(table: Table, sample: Sample, is_asked: bool, reading: Reading) -> None:
    """Say which of the columns that are added may be no parts."""
    source, names = table.source, list(map(table.name_of, sample.columns))
    years = [split_year(name, source) for name in names]
    are_dated = all(years) and len({year[0] for year in years if year}) == 1
    are_numbered = all(map(_SHORT_NUMBERED.fullmatch, names)) and not source.places
    if are_dated or (source.table == "supply" and are_numbered and are_alike(sample.values)):
        text = f"{listed(names)} are added up. If they are weather years, set {_BY_SCENARIO}"
        table.doubt(text, reading)
    elif source.table == "load" and is_asked and _may_hold_the_load(names, sample, source):
        text = f"{listed(names)} are added up, though one of them may be the whole load"
        table.doubt(f'{text}. If so, set columns.load = "its header" in place of the sum', reading)
    odd = [name for name in names if _NOT_OUTPUT.search(name)]
    if source.table == "supply" and 0 < len(odd) < len(names):
        text = f"Added as supply, though the header says otherwise: {listed(odd)}"
        table.doubt(f"{text}. If that is wrong, set ignore = {quoted(odd)}", reading)


def _may_hold_the_load(names: list[str], sample: Sample, source: Source) -> bool:
    summed_mw, peaks_mw = sample.values.sum(axis=0).max(), sample.values.max(axis=1)
    return sum(map(says_total, names)) == 1 or sum_fits_worse(summed_mw, peaks_mw, source)


def _by_year(
    table: Table, roles: Roles, groups: dict[str, list[int]], reading: Reading
) -> SeriesLayout | None:
    """``groups`` are the mapped series, or else all the columns under no name."""
    source = table.source
    is_set = source.scenarios == "columns"
    if is_set and "scenario" in roles:
        raise table.error('scenarios is "columns", but there is a column of them too')
    if "scenario" in roles or not any(len(columns) > 1 for columns in groups.values()):
        return None
    series: dict[str, dict[str, int]] = {}
    for name, columns in groups.items():
        found = _named_years(table, columns) or _nameless_years(table, columns)
        if not found and len(columns) > 1 and not is_set:
            return None
        found = found or {"": _numbered(table, columns)}
        if (name or source.sum) and len(found) > 1:
            stems = listed([stem for stem in found if stem])
            raise table.error(f"{stems} are each given by year; take out sum, or map each apart")
        series |= {name or source.sum or stem or source.table: own for stem, own in found.items()}
    scenarios = max(map(tuple, series.values()), key=len)
    for name, own in series.items():
        if len(own) > 1 and (lacking := [year for year in scenarios if year not in own]):
            raise table.error(f"{name!r} has no column for the scenario(s) {listed(lacking)}")
    used = {column for own in series.values() for column in own.values()}
    others = [column for columns in groups.values() for column in columns if column not in used]
    _name_unused(table, others, "no weather year", reading)
    reading.guess(source, "scenarios", "columns")
    if not is_set:
        text = f"The columns {listed(list(scenarios), 3)} are read as weather years, and not added"
        table.doubt(f"{text}; to confirm that, set {_BY_SCENARIO}", reading)
    ordered = {
        name: [own[year] for year in scenarios] if len(own) > 1 else list(own.values())
        for name, own in series.items()
    }
    return SeriesLayout(ordered, "scenarios", scenarios)


def _named_years(table: Table, columns: list[int]) -> dict[str, dict[str, int]]:
    """By what they are of, and by scenario. Any other column is a series of its own."""
    by_stem: dict[str, list[tuple[str, int]]] = defaultdict(list)
    for column in columns:
        stem, year = split_year(_name(table, column), table.source) or (_name(table, column), "")
        by_stem[stem].append((year, column))
    is_set = table.source.scenarios == "columns"
    dated = {stem: own for stem, own in by_stem.items() if len(own) > 1 and all(y for y, _ in own)}
    if not dated or not (
        is_set or all(are_weather_years(stem, [y for y, _ in own]) for stem, own in dated.items())
    ):
        return {}
    found = {stem: dict(own) for stem, own in by_stem.items()}
    if any(len(found[stem]) < len(own) for stem, own in by_stem.items()):
        raise table.error("two columns are of the same weather year; name each, or ignore one")
    # Beside years that are of nothing by name, any other column can only sum them up.
    return {
        stem: own
        for stem, own in found.items()
        if stem in dated or not ("" in dated or TOTAL.fullmatch(stem) or STATISTIC.fullmatch(stem))
    }


def _nameless_years(table: Table, columns: list[int]) -> dict[str, dict[str, int]]:
    """Columns with numbers for headers, or with none, as Antares writes them."""
    source, headers = table.source, [table.headers[column] for column in columns]
    is_nameless = all(header.isdecimal() or not header for header in headers)
    if len(columns) < 2 or not is_nameless or source.places.intersection(headers):
        return {}
    if source.table != "load":
        is_by_year = not any(headers) and not source.sum and not source.columns
    else:
        sample = sample_of(table, columns)
        is_by_year = sample is not None and are_each_the_load(sample.values, source)
    return {"": _numbered(table, columns)} if is_by_year else {}


def _numbered(table: Table, columns: list[int]) -> dict[str, int]:
    names = [_name(table, column) or str(number) for number, column in enumerate(columns, 1)]
    if len(set(names)) < len(names):
        raise table.error("two columns of scenarios have the same header; name each")
    return dict(zip(names, columns, strict=True))
