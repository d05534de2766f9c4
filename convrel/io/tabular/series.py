"""A table of series: which columns hold values, in what unit, for which scenarios."""

import re
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

import numpy as np

from convrel.io.tabular.axis import (
    STEPS_PER_DAY,
    Roles,
    TimeAxis,
    find_roles,
    read_axis,
    whole_numbers,
)
from convrel.io.tabular.dates import is_date
from convrel.io.tabular.headers import key_of, match, unit_in, words_of
from convrel.io.tabular.numbers import looks_numeric, read_numbers
from convrel.io.tabular.schema import AXIS_COLUMNS, SERIES_TABLES
from convrel.io.tabular.source import Reading, Source, listed
from convrel.io.tabular.table import EMPTY_CELLS, LOAD_HEADER, Table, read_table
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.limits import MAX_MW
from convrel.model.overrides import range_of
from convrel.model.weather import COLDEST_C, HOTTEST_C

_STEP_OF_DAY = re.compile(
    r"(?:he|hr|h|hour|hourending|p|period|t)?(\d{1,4}?)(?:00){0,2}(?:[kmg]w)?"
)
_BRACKETED_UNIT = re.compile(r"(?i)\s*[(\[](?:[kmg]?wh?|%|p\.?u\.?)[)\]]$")
_DEGREES = re.compile(
    r"(?i)[\s_]*[(\[]?(?:(?:°|º|deg(?:rees?)?[\s_]*|(?<=[(\[])|(?<=temp_)|(?<=ture_))([cfk])"
    r"|(c)elsius|(f)ahrenheit|(k)elvin)[)\]]?$"
)
_NOT_POWER = re.compile(
    r"(?i)[°$€£]|(?<![a-z])(temp(eratur.?)?|price|cost|humidity|holiday|weekday|dow|"
    r"day.of.week|season|dst|speed|m/s|irradiance|w/m[2²]|mvar|hz)(?![a-z])"
)
_COUNTED_UNIT = re.compile(r"(?i)(?<![a-z\d])\d+[ _]?[kg]wh?(?![a-z])(?!.*[(\[])")
_IN_THOUSANDS = re.compile(r"(?i)(?<![\d,.])000s?\b|thousand|million|(?<![a-z])[x×] ?10")
_KEY_COLUMN = re.compile(r"(area|zone|region|bus|node|country|site|source|technology)(name|id)?")
# A factor on capacity above this is a percentage or MW, not a per-unit value.
_HIGHEST_PROFILE = 2.0
_SHORTEST_SEASON_DAYS = 28


class SeriesValues(NamedTuple):
    """One series with a row per scenario block. ``is_energy`` marks MWh per step."""

    name: str
    values: Floats
    is_energy: bool


class SeriesTable(NamedTuple):
    """The series of one file. ``scenarios`` names its blocks; ``monthly`` means 12 values.

    Each block has its own axis and length. In ``series``, a shorter one repeats its last row.
    """

    table: Table
    axes: list[TimeAxis]
    lengths: list[int]
    series: list[SeriesValues]
    scenarios: list[str]
    monthly: bool

    @property
    def axis(self) -> TimeAxis:
        """That of the first of the longest blocks, and of one without gaps if there is any."""
        blocks = zip(self.lengths, self.axes, strict=True)
        return max(blocks, key=lambda block: (block[0], -len(block[1].resumes)))[1]


def _differ_by_leap_days(lengths: list[int], step_h: float) -> bool:
    """Whether scenarios are of one length, but for a whole day or two in each of their years."""
    days = np.array(lengths) * step_h / 24
    lacking = (days.max() - days).round(6)
    most = 2 * np.ceil(days.max() / 366) if days.min() >= _SHORTEST_SEASON_DAYS else 0
    return bool(np.all((lacking % 1 == 0) & (lacking <= most)))


def read_series(source: Source, reading: Reading, step_h: float | None = None) -> SeriesTable:
    """Read a table of series. ``step_h`` is the case's setting."""
    table = read_table(source, reading)
    if not table.rows:
        raise table.error("there is a header, but no rows")
    roles = find_roles(table, reading)
    columns = _value_columns(table, roles, reading)
    _check_blank_rows(table, roles, columns, reading)
    steps = _steps_of_a_day(table, roles, columns, reading)
    per_row = len(steps) or 1
    groups = {source.sum or source.table: steps} if steps else _groups(table, columns, reading)
    blocks = _blocks(table, roles)
    monthly = not _is_power(table) and roles.keys() - {"scenario", "step"} == {"month"}
    parts = [table.subset(rows) for rows in blocks.values()] if "scenario" in roles else [table]
    axes = [TimeAxis()] * len(parts)
    if monthly:
        order = [_month_order(part, roles["month"], reading) for part in parts]
        positions = np.take_along_axis(np.array(list(blocks.values())), np.array(order), axis=1)
    else:
        axes = [read_axis(part, dict(roles), reading, per_row=per_row) for part in parts]
        if any(axis.step_h != axes[0].step_h for axis in axes):
            raise table.error("the scenarios have steps of different lengths")
        _check_lengths(table, roles, blocks, (axes[0].step_h or step_h or 1.0) * per_row)
        longest = max(map(len, blocks.values()))
        positions = np.array([rows + rows[-1:] * (longest - len(rows)) for rows in blocks.values()])
    reading.columns += [table.read_as([column], role) for role, column in roles.items()]
    series = []
    for name, members in groups.items():
        with reading.collecting():
            series.append(_values(table, name, members, positions, per_row, reading))
    lengths = [len(rows) * per_row for rows in blocks.values()]
    scenarios = list(blocks) if "scenario" in roles else []
    return SeriesTable(table, axes, lengths, series, scenarios, monthly)


def _value_columns(table: Table, roles: Roles, reading: Reading) -> list[int]:
    taken = {*roles.values(), *map(table.find_one, table.source.where)}
    columns = [column for column in table.usable() if column not in taken]
    _refuse_stacked_series(table, columns)
    if any(name not in roles for name in table.source.columns):
        return columns
    extra = [column for column in columns if not _holds_values(table, column)]
    if len(extra) < len(columns):
        columns = [column for column in columns if column not in extra]
        if extra:
            headers = listed([table.headers[column] for column in extra])
            reading.warnings.append(f"{table.label}: not read, as not MW values: {headers}.")
    if not columns:
        raise table.error(f"no column of values beside {listed(table.headers)}")
    return columns


def _refuse_stacked_series(table: Table, columns: list[int]) -> None:
    """Areas or sources one under another would be read as one long series."""
    for column in columns:
        header = table.headers[column]
        is_chosen = header in table.source.columns.values()
        if len(columns) > 1 and _KEY_COLUMN.fullmatch(key_of(header)) and not is_chosen:
            keys = set(table.columns[column])
            if 1 < len(keys) <= len(table.rows) / 2 and not any("." in key for key in keys):
                advice = table.source.advice(f'where."{header}" = "{table.columns[column][0]}"')
                cause = f"the rows belong to {len(keys)} series; give each a column, or {advice}"
                raise table.error(cause, None, column)


def _holds_values(table: Table, column: int) -> bool:
    header, cells = table.headers[column], table.columns[column]
    in_power = unit_in(header, "power") is not None and "/" not in header
    if _NOT_POWER.search(header) and not in_power and _is_power(table):
        return False
    if key_of(header) and is_load_header(header):
        return True
    if is_date(cells[0]) and not looks_numeric(cells[0]):
        return False
    if any(match(header, role) for role in AXIS_COLUMNS) and len(header) > 2:
        return False
    is_blank = all(cell.casefold() in EMPTY_CELLS for cell in cells)
    return is_blank or any(map(looks_numeric, cells))


def _check_blank_rows(table: Table, roles: Roles, columns: list[int], reading: Reading) -> None:
    """Without stamps or a counter, a blank row cannot be told from a missing value."""
    blanks = [row for row in table.blank_rows if row > table.rows[0]]
    if blanks and not roles.keys() - {"scenario"}:
        raise InputError(
            f"{table.label}, row {blanks[0]}, column {table.headers[columns[0]] or 1!r}: "
            "the cell is empty; give its value, or delete the row if it is not a step"
        )
    if table.blank_rows:
        remarks = reading.notes if roles else reading.warnings
        remarks.append(f"{table.label}: {len(table.blank_rows)} blank row(s) are skipped.")


def _steps_of_a_day(table: Table, roles: Roles, columns: list[int], reading: Reading) -> list[int]:
    """The columns of a table that has a row per day; none for any other table."""
    stamps = table.columns[roles["time"]][:2] if "time" in roles else []
    has_clock = any(":" in stamp and "00:00" not in stamp[:16] for stamp in stamps)
    is_mapped = any(name not in roles for name in table.source.columns)
    if has_clock or is_mapped or {"hour", "period"} & roles.keys():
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
    if others := [table.headers[column] for column in columns if column not in steps]:
        reading.warnings.append(f"{table.label} has a row per day; not read: {listed(others)}.")
    return steps


def _groups(table: Table, columns: list[int], reading: Reading) -> dict[str, list[int]]:
    """The columns that are summed into each series."""
    source, axis_names = table.source, {column.name for column in AXIS_COLUMNS}
    groups = {}
    for name, headers in source.columns.items():
        if name not in axis_names:
            wanted = [headers] if isinstance(headers, str) else headers
            found = dict.fromkeys(column for header in wanted for column in table.find(header))
            groups[name] = [column for column in found if column in columns]
            if not groups[name]:
                raise table.error(f"{listed(wanted)} is not a column of values")
    if groups:
        return groups
    if len(columns) > 1:
        columns = _without_total_column(table, columns, reading)
    if source.sum:
        return {source.sum: columns}
    for column in columns:
        name = _BRACKETED_UNIT.sub("", table.headers[column])
        name = _DEGREES.sub("", name) if source.table == "temperature" else name
        if len(columns) > 1 and (not name or name in groups):
            fault = f"two columns are headed {name!r}" if name else "a column has no header"
            raise table.error(f"{fault}; name each, or {source.advice('header_row')}", None, column)
        groups[name or source.table] = [column]
    return groups


def _without_total_column(table: Table, columns: list[int], reading: Reading) -> list[int]:
    """A column that is the sum of the others would count everything twice."""
    totals = [c for c in columns if re.match(r"total|sum|system", key_of(table.headers[c]))]
    if len(totals) != 1 or not _is_power(table):
        return columns
    others = [column for column in columns if column != totals[0]]
    summed = np.sum([read_numbers(table, column, reading) for column in others], axis=0)
    if not np.allclose(read_numbers(table, totals[0], reading), summed, rtol=0.005, atol=0.5):
        return columns
    reading.notes.append(f"{table.where(None, totals[0])}: skipped as the sum of the others.")
    return others


def is_load_header(name: str) -> bool:
    """Whether a header says that its column is the load of the whole system."""
    return LOAD_HEADER.fullmatch(key_of(name)) is not None


def _blocks(table: Table, roles: Roles) -> dict[str, list[int]]:
    if "scenario" not in roles:
        return {"": list(range(len(table.rows)))}
    blocks: dict[str, list[int]] = defaultdict(list)
    stop = 0
    for name, run in groupby(table.columns[roles["scenario"]]):
        start, stop = stop, stop + len(list(run))
        blocks[name] += range(start, stop)
    if "" in blocks:
        raise table.error("the cell is empty", blocks[""][0], roles["scenario"])
    return blocks


def _check_lengths(table: Table, roles: Roles, blocks: dict[str, list[int]], row_h: float) -> None:
    lengths = [len(rows) for rows in blocks.values()]
    for count, name in enumerate(blocks, start=1):
        if not _differ_by_leap_days(lengths[:count], row_h):
            cause = (
                f"scenario {name!r} has {lengths[count - 1]} rows, but {next(iter(blocks))!r} has "
                f"{lengths[0]}; scenarios may differ only by a whole day or two a year"
            )
            raise table.error(cause, blocks[name][-1], roles["scenario"])


def _month_order(table: Table, column: int, reading: Reading) -> list[int]:
    months = whole_numbers(table, column, reading).tolist()
    if sorted(months) != list(range(1, 13)):
        raise table.error("a monthly profile needs each month from 1 to 12 once", None, column)
    return [months.index(month) for month in range(1, 13)]


def _values(
    table: Table,
    name: str,
    columns: list[int],
    positions: np.ndarray,
    per_row: int,
    reading: Reading,
) -> SeriesValues:
    energies = {_is_power(table) and _is_energy(table.headers[column]) for column in columns}
    if len(energies) > 1:
        raise table.error(f"series {name!r} would add columns in MW to columns in MWh")
    cells = np.stack([_column(table, column, name, reading) for column in columns], axis=1)
    if SERIES_TABLES[table.source.table] != "number":
        _refuse_unlabelled_total(table, cells, columns[0])
    values = cells[positions]
    values = values.reshape(len(positions), -1) if per_row > 1 else values.sum(axis=2)
    how = "a row per day of " if per_row > 1 else "sum: " if len(columns) > 1 else ""
    summary = f"{values.shape[1]:,} values, {values.min():.6g} to {values.max():.6g}"
    summary += f", mean {values.mean():.6g}"
    reading.columns.append(table.read_as(columns, how + name, summary))
    return SeriesValues(name, values, energies.pop())


def _is_energy(header: str) -> bool:
    return unit_in(header, "energy") is not None and not key_of(header).endswith("whperh")


def _is_power(table: Table) -> bool:
    return SERIES_TABLES[table.source.table] == "power"


def overridden_column(header: str) -> str:
    """The column that a header of the overrides table names, after the row's name."""
    return "_".join(words_of(header.rpartition(":")[2]))


def _column(table: Table, column: int, name: str, reading: Reading) -> Floats:
    """A column of the series of some name, in the model's unit and scaled."""
    header, kind = table.headers[column], SERIES_TABLES[table.source.table]
    if _IN_THOUSANDS.search(header) and table.source.scale == 1 and kind != "number":
        cause = f"a multiple in the header is not applied; {table.source.advice('scale')}"
        raise table.error(cause, None, column)
    factor = _power_factor(table, column) if kind == "power" else unit_in(header, "fraction")
    values = read_numbers(table, column, reading, kind=kind, factor=factor or 1.0)
    values = values * table.source.scale
    if table.source.table == "temperature" and (unit := _DEGREES.search(header)):
        scale = "".join(filter(None, unit.groups())).upper()
        values = (values - 32) / 1.8 if scale == "F" else values - 273.15 * (scale == "K")
    low, high, fault = _limits(table.source.table, name)
    bad = ~((values >= low) & (values <= high))
    if bad.any():
        row = int(np.argmax(bad))
        cause = f"{table.columns[column][row]} {fault}"
        if np.isnan(values[row]):
            cause = f"{table.no_value(row, column)}; a series needs a value at every step"
        raise table.error(cause, row, column)
    return values


def _power_factor(table: Table, column: int) -> float | None:
    header = table.headers[column]
    if _COUNTED_UNIT.search(header):
        cause = "the unit could be part of the name; end the header with (MW), (kW) or (GW)"
        raise table.error(cause, None, column)
    is_relative = unit_in(header, "fraction") or {"cf", "factor"} & set(words_of(header))
    if is_relative and table.source.scale == 1:
        advice = table.source.advice("scale to the MW that 1 stands for")
        raise table.error(f"the values are per unit or percent, not MW; {advice}", None, column)
    return unit_in(header, "power") or unit_in(header, "energy") or unit_in(header, "fraction")


def _limits(table: str, name: str) -> tuple[float, float, str]:
    """The least and the most that a series may be, and what to say of a value that is not."""
    if SERIES_TABLES[table] == "power":
        return -MAX_MW, MAX_MW, f"is past the limit of {MAX_MW:,.0f} MW"
    percent = "If it is a percentage, put % in the header"
    low, high, advice = {
        "profiles": (0.0, _HIGHEST_PROFILE, f"a profile is per unit. {percent}"),
        "outage_rates": (0.0, 1.0, f"an outage rate is a probability. {percent}"),
        "temperature": (COLDEST_C, HOTTEST_C, "it is read as °C, unless the header has °F or (K)"),
        "overrides": (*range_of(overridden_column(name)), "it is in the unit of the column"),
    }[table]
    return low, high, f"is outside {low:,.10g} to {high:,.10g}; {advice}"


def _refuse_unlabelled_total(table: Table, cells: Floats, column: int) -> None:
    above, last = cells[:-1, 0], cells[-1, 0]
    if len(above) > 10 and last > 5 * np.abs(above).max() and np.isclose(last, above.sum(), 1e-4):
        cause = "this is the sum of the rows above; delete it, or label its row Total"
        raise table.error(cause, len(cells) - 1, column)
