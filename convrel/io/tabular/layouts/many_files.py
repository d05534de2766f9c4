"""Files with the same columns, made one table: one for each period, weather year or place."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import accumulate, chain

from convrel.io.tabular.axis import row_times
from convrel.io.tabular.columns.headers import key_of
from convrel.io.tabular.columns.keys import FILE_KEY
from convrel.io.tabular.columns.roles import ROLE_NAMES, find_roles
from convrel.io.tabular.columns.years import split_year
from convrel.io.tabular.source import Reading, listed
from convrel.io.tabular.table import Table

# The positions of a table's columns, by their roles or else by the keys of their headers.
Columns = dict[str, int]


def joined(tables: list[Table], reading: Reading) -> list[Table]:
    """Of the files of one section, those that have a series in common become one table."""
    groups: list[list[tuple[Table, Columns]]] = []
    for table in tables:
        columns = _columns(table) if len(tables) > 1 and table.rows else {}
        like = (group for group in groups if _series(table, columns) & _series(*group[0]))
        if group := next(like, None):
            group.append((table, columns))
        else:
            groups.append([(table, columns)])
    return [_one_table(group, reading) if group[1:] else group[0][0] for group in groups]


def _columns(table: Table) -> Columns:
    roles = find_roles(table, Reading())
    others = (column for column in table.usable() if column not in roles.values())
    return roles | {f"[{key_of(table.name_of(column))}]": column for column in others}


def _series(table: Table, columns: Columns) -> set[str]:
    """Files whose columns are all added up, or mapped, give series of the same names."""
    source = table.source
    if not columns:
        return set()
    return (
        {"all"} if source.sum or source.columns.keys() - ROLE_NAMES else set(columns) - ROLE_NAMES
    )


def _one_table(group: list[tuple[Table, Columns]], reading: Reading) -> Table:
    _check_columns(group)
    whole = _end_to_end(group)
    roles = find_roles(whole, Reading())
    firsts = [0, *accumulate(len(table.rows) for table, _ in group[:-1])]
    times = row_times(whole, roles, Reading())
    if times and times.has_year:
        starts = times.local[firsts].tolist()
    elif times:
        starts = times.local[firsts].astype("datetime64[s]").astype(str).tolist()
        starts = [start[5:] for start in starts]
    if times and len(set(starts)) == len(group):
        order = sorted(range(len(group)), key=starts.__getitem__)
        whole = whole if order == sorted(order) else _end_to_end([group[n] for n in order])
        reading.notes.append(f"{whole.label}: joined in order of time.")
        return whole
    return _keyed_by_file(whole, [table for table, _ in group], is_dated=times is not None)


def _check_columns(group: list[tuple[Table, Columns]]) -> None:
    first, wanted = group[0]
    for table, columns in group[1:]:
        for own, other, having, lacking in (
            (columns, wanted, table, first),
            (wanted, columns, first, table),
        ):
            if extra := [having.name_of(own[key]) for key in own if key not in other]:
                raise lacking.error(
                    f"it lacks {listed(extra)}, which {having.label} has; files that are joined "
                    "need the same columns, besides any under ignore"
                )
        for key, column in columns.items():
            if table.given_units.get(column) != first.given_units.get(wanted[key]):
                raise table.error(f"its unit is not that of {first.label}", None, column)


def _end_to_end(group: list[tuple[Table, Columns]]) -> Table:
    first, wanted = group[0]
    order = sorted(wanted, key=wanted.__getitem__)
    offsets = [0, *accumulate(table.rows[-1] for table, _ in group[:-1])]
    tables = [table for table, _ in group]
    columns: list[Sequence[str]] = [
        list(chain.from_iterable(table.columns[own[key]] for table, own in group)) for key in order
    ]
    places = {wanted[key]: place for place, key in enumerate(order)}
    ignore = tuple(header for header in first.source.ignore if not first.matching(header))
    return replace(
        first,
        source=replace(first.source, where={}, ignore=ignore + tuple(first.source.where)),
        label=f"{first.label} and {len(group) - 1} more file(s)",
        headers=[first.headers[wanted[key]] for key in order],
        columns=columns,
        rows=[row + by for table, by in zip(tables, offsets, strict=True) for row in table.rows],
        blank_rows=[
            row + by
            for table, by in zip(tables, offsets, strict=True)
            for row in table.blank_rows
            if row > table.rows[0]
        ],
        files=[(by, table.label) for table, by in zip(tables, offsets, strict=True)],
        given_units={places[c]: unit for c, unit in first.given_units.items() if c in places},
        percent_columns=frozenset(places[c] for c in first.percent_columns if c in places),
    )


def _keyed_by_file(whole: Table, tables: list[Table], *, is_dated: bool) -> Table:
    """Files of the same times are of different things. Without times, their names must say."""
    source = whole.source
    names = [table.source.path.stem if table.source.path else table.label for table in tables]
    if len(set(names)) < len(names):
        names = [table.label.rpartition(".")[0] for table in tables]
    years = [split_year(name, source) for name in names]
    is_by_year = all(years) and len({year[0] for year in years if year}) == 1
    if not (is_dated or is_by_year or source.places.issuperset(names)):
        raise whole.error(
            "the files have the same columns and no dates, so they could be periods or parts. "
            "For periods, add a column of times; for parts, give each its own header"
        )
    keys = [name for name, table in zip(names, tables, strict=True) for _ in table.rows]
    return replace(
        whole,
        headers=[*whole.headers, FILE_KEY],
        columns=[*whole.columns, keys],
    )
