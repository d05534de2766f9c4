"""The columns of a series table that say when a row is."""

import re

import numpy as np

from convrel.io.tabular.columns.headers import key_of, match
from convrel.io.tabular.dates import is_clock, is_date
from convrel.io.tabular.schema import AXIS_COLUMNS
from convrel.io.tabular.source import Reading
from convrel.io.tabular.table import Table

# The position of each, by its name in ``AXIS_COLUMNS``.
Roles = dict[str, int]
ROLE_NAMES = frozenset(column.name for column in AXIS_COLUMNS)


def find_roles(table: Table, reading: Reading) -> Roles:
    """Which columns say when a row is, by the names of ``AXIS_COLUMNS``."""
    mapping = table.source.columns
    roles = {
        c.name: table.find_one(str(mapping[c.name])) for c in AXIS_COLUMNS if c.name in mapping
    }
    named = {
        column
        for headers in mapping.values()
        for header in ([headers] if isinstance(headers, str) else headers)
        if "*" not in header
        for column in table.matching(header)
    }
    # A filter may leave several times, or only one value that says nothing any more.
    filters = map(table.find_one, table.source.where)
    named |= {column for column in filters if len(set(table.columns[column])) == 1}
    named.update(table.rows_by_column)
    free = [column for column in table.usable() if column not in named]
    for role in AXIS_COLUMNS:
        ranked = [(m.rank, i) for i in free if (m := match(table.headers[i], role))]
        ranked = [(rank, i) for rank, i in ranked if i not in roles.values()]
        # NO, HR or T may be an area or a source, so such a header counts only if its cells do.
        ranked = [(rank, i) for rank, i in ranked if len(table.headers[i]) > 2 or _counts(table, i)]
        if ranked:
            roles.setdefault(role.name, min(ranked)[1])
    free = [column for column in free if column not in roles.values()]
    _find_stamps(table, roles, free)
    if len(free) > 1 and free[0] == 0 and "step" not in roles and _is_counter(table):
        roles["step"] = 0
        if key_of(table.headers[0]):
            table.doubt(f"{table.headers[0]!r} counts the rows, so it is not MW", reading)
    return roles


def _find_stamps(table: Table, roles: Roles, free: list[int]) -> None:
    """Dates and times of day show themselves, whatever their headers say."""
    first = [cells[0] for cells in table.columns]
    for role in ("day", "hour", "period", "step"):
        if role in roles and is_date(first[roles[role]]):
            roles.setdefault("date" if role == "day" else "time", roles.pop(role))
    dates = [column for column in free if is_date(first[column])]
    if dates and not {"time", "date"} & roles.keys():
        roles["date"] = dates[0]
    clocks = [column for column in free if ":" in first[column] and is_clock(first[column])]
    if clocks and not {"time", "hour", "period"} & roles.keys():
        roles["time"] = clocks[0]
    # Times in a spelling that is not understood must not leave the rows to be taken as hours.
    unclear = [column for column in free if re.search(r"\d:\d\d", first[column])]
    if unclear and not {"time", "date", "hour", "period", "minute", "elapsed"} & roles.keys():
        roles["time"] = unclear[0]


def _counts(table: Table, column: int) -> bool:
    """Whether a column starts as hours, row numbers or one year do."""
    head = table.columns[column][:3]
    if not all(cell.isdecimal() and len(cell) < 5 for cell in head):
        return False
    steps = set(np.diff(list(map(int, head))).tolist())
    key = key_of(table.headers[column])
    if key == "yr":
        return steps <= {0}
    return (steps == {1} or (key == "he" and steps <= {0, 1})) and int(head[0]) < 24


def _is_counter(table: Table) -> bool:
    cells = table.columns[0]
    if cells[0] not in ("0", "1") or (key_of(table.headers[0]) and len(cells) < 24):
        return False
    return cells[:24] == [str(int(cells[0]) + row) for row in range(min(len(cells), 24))]
