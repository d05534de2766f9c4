"""A long table, with its series one under another, turned into a column for each."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from convrel.io.tabular.columns.headers import is_load_header
from convrel.io.tabular.columns.keys import FILE_KEY, Keys, find_keys, joint_codes, time_columns
from convrel.io.tabular.columns.of_series import value_columns
from convrel.io.tabular.columns.roles import ROLE_NAMES, Roles, find_roles
from convrel.io.tabular.columns.years import split_year
from convrel.io.tabular.numbers import numbers_in
from convrel.io.tabular.source import Reading, listed
from convrel.io.tabular.table import Table, cells_at, clean_name


def widened(table: Table, reading: Reading) -> Table:
    """The table with a column for each series, and any weather year as its scenario column."""
    roles = find_roles(table, Reading())
    keys = find_keys(table, roles)
    if keys.scenario is not None:
        table = _with_scenarios(table, keys.scenario, reading)
        roles = find_roles(table, Reading())
    return _pivoted(table, roles, keys, reading) if keys.series else table


def _with_scenarios(table: Table, column: int, reading: Reading) -> Table:
    """Years are named as they are when they head columns, so that all tables agree."""
    source, header, columns = table.source, table.name_of(column), list(table.columns)
    names = {name: split_year(name, source) for name in set(columns[column])}
    if any(own and own[1] != name for name, own in names.items()):
        columns[column] = [(names[name] or (name, name))[1] for name in columns[column]]
    what = "Each file is" if header == FILE_KEY else f"Each value of {header!r} is"
    table.doubt(f"{what} read as a weather year", reading)
    source = replace(source, columns={**source.columns, "scenario": header})
    return replace(table, source=source, columns=columns)


def _pivoted(table: Table, roles: Roles, keys: Keys, reading: Reading) -> Table:
    source, rows_of = table.source, _rows_by_key(table, keys.series)
    _check_times(table, roles, rows_of)
    values, first = _values(table, roles, keys, rows_of, reading), next(iter(rows_of.values()))
    when = {role: c for role, c in roles.items() if c in time_columns(table, roles)}
    headers = [table.name_of(column) for column in when.values()]
    columns: list[Sequence[str]] = [cells_at(table.columns[c], first) for c in when.values()]
    rows_by_column, units = {}, {}
    for key, rows in rows_of.items():
        for name, column in values:
            rows_by_column[len(headers)] = [table.rows[row] for row in rows]
            units[len(headers)] = table.unit_header(column)
            headers.append(f"{key}: {name}" if len(values) > 1 else key)
            columns.append(cells_at(table.columns[column], rows))
    names = [table.name_of(column) for column in keys.series]
    reading.columns.append(table.read_as(keys.series, "series", f"{len(rows_of):,} different"))
    if FILE_KEY not in names:
        reading.guess(source, "series_by", names)
    # What the settings say of the long table is done. The rest is about the series.
    mapping = {n: h for n, h in source.columns.items() if not _found(table, h)}
    ignore = tuple(header for header in source.ignore if not table.matching(header))
    mapping |= {role: table.name_of(column) for role, column in when.items()}
    return replace(
        table,
        source=replace(source, columns=mapping, ignore=ignore, where={}, series_by=()),
        headers=headers,
        columns=columns,
        rows=[table.rows[row] for row in first],
        blank_rows=[],
        rows_by_column=rows_by_column,
        given_units=units,
        percent_columns=frozenset(units if table.percent_columns else ()),
    )


def _found(table: Table, headers: str | list[str]) -> list[int]:
    wanted = [headers] if isinstance(headers, str) else headers
    return [column for header in wanted for column in table.matching(header)]


def _rows_by_key(table: Table, keys: list[int]) -> dict[str, list[int]]:
    rows, by_name = defaultdict(list), defaultdict[str, list[int]](list)
    for row, cells in enumerate(zip(*(table.columns[key] for key in keys), strict=True)):
        rows[cells].append(row)
    for cells, own in rows.items():
        if "" in cells:
            raise table.error("the cell is empty", own[0], keys[cells.index("")])
        by_name[": ".join(map(clean_name, cells))] += own
    return {name: sorted(own) for name, own in by_name.items()}


def _check_times(table: Table, roles: Roles, rows_of: dict[str, list[int]]) -> None:
    when = time_columns(table, roles)
    times = joint_codes(table, when)
    name, longest = max(rows_of.items(), key=lambda item: len(item[1]))
    for key, rows in rows_of.items():
        differs = np.flatnonzero(times[rows] != times[longest[: len(rows)]])
        if len(differs) or len(rows) < len(longest):
            row = longest[differs[0] if len(differs) else len(rows)]
            cause = f"{name!r} has this row, but {key!r} has none like it in that place"
            raise table.error(f"{cause}; all series need the same times, in the same order", row)


def _values(
    table: Table, roles: Roles, keys: Keys, rows_of: dict[str, list[int]], reading: Reading
) -> list[tuple[str, int]]:
    """The columns of values, each with its name. A zone's number beside its name is none."""
    source = table.source
    taken = roles | {f"key {column}": column for column in keys.series}
    mapped = [
        (name if isinstance(headers, str) and "*" not in headers else table.headers[column], column)
        for name, headers in source.columns.items()
        if name not in ROLE_NAMES
        for column in _found(table, headers)
        if column not in taken.values()
    ]
    if mapped:
        return mapped
    columns = value_columns(table, taken, reading)

    def is_label(column: int) -> bool:
        values = numbers_in(table, column)
        return values is not None and all(np.ptp(values[rows]) == 0 for rows in rows_of.values())

    wanted = [column for column in columns if not is_label(column)] or columns
    if source.table == "load":
        wanted = [column for column in wanted if is_load_header(table.headers[column])] or wanted
        if wanted[1:]:
            advice = source.advice('columns.load = "its header"')
            raise table.error(
                f"{listed(list(map(table.name_of, wanted)))} could each be the load; {advice}"
            )
    if unused := [table.name_of(column) for column in columns if column not in wanted]:
        table.doubt(f"Not read: {listed(unused)}", reading)
    return [(table.name_of(column), column) for column in wanted]
