"""The names of rows: each made unique, and every use of one in another table looked up."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable

from convrel.io.tabular.records import Record, Records
from convrel.io.tabular.source import Reading, listed
from convrel.model.common_causes import MEMBER_TABLES
from convrel.model.errors import nearest_name
from convrel.model.weather import FAILING_TABLES

CAPACITY_TABLES = ("units", "storage", "limited", "shiftable")
# The table that gives a kind of name, what the kind is called, and the columns that use it.
_USES = {
    "units": ("unit", [(table, "unit") for table in ("maintenance", "states", "transitions")]),
    "buses": (
        "bus",
        [("branches", "from"), ("branches", "to"), *((t, "bus") for t in CAPACITY_TABLES)],
    ),
    "profiles": ("profile", [("units", "profile")]),
    "inflows": ("inflow", [("storage", "inflow")]),
    "outage_rates": ("outage profile", [(table, "outage_profile") for table in FAILING_TABLES]),
    "damage": ("class", [("curtailment", "consumer_class"), ("buses", "consumer_class")]),
}
# The search for the nearest name is slow in a large fleet.
_MOST_HINTS = 20


def folded(name: str) -> str:
    """A name without letter case, or the ``.0`` that a spreadsheet adds to a number."""
    return re.sub(r"^(\d+)\.0+$", r"\1", unicodedata.normalize("NFKC", name).casefold())


def values_of(records: Records, tables: Iterable[str], column: str) -> list[str]:
    """The filled cells of a column, through several tables."""
    return [r.values[column] for table in tables for r in records[table] if column in r.values]


def resolve_names(
    records: Records, series: dict[str, list[str]], unread: Collection[str], reading: Reading
) -> None:
    """Name every row, and report each use of an unknown name, unless its table is ``unread``."""
    _name_rows(records, reading)
    known = series | {table: values_of(records, [table], "name") for table in ("units", "buses")}
    known["damage"] = values_of(records, ["damage"], "consumer_class")
    if not known["buses"]:
        del known["buses"]
    for table, (kind, uses) in _USES.items():
        if table in known and table not in unread:
            for user, column in uses:
                _look_up(records[user], column, kind, known[table], reading)
    for user, tables in (("common_causes", MEMBER_TABLES), ("interfaces", ("ties",))):
        if not set(tables).intersection(unread):
            _look_up(
                records[user], "members", "member", values_of(records, tables, "name"), reading
            )
    if records["branches"] and "buses" not in unread:
        _require_buses(records, reading)


def _look_up(
    rows: list[Record], column: str, kind: str, names: list[str], reading: Reading
) -> None:
    """A cell holds one name, or a tuple of them."""
    valid = dict.fromkeys(names)
    rows = [row for row in rows if column in row.values and row.values[column] not in valid]
    spellings = Counter(map(folded, valid if rows else ()))
    by_folded = {folded(name): name for name in valid if rows and spellings[folded(name)] == 1}
    hints = 0
    for row in rows:
        cell = row.values[column]
        given: tuple[str, ...] = cell if isinstance(cell, tuple) else (cell,)
        found = tuple(
            name if name in valid else by_folded.get(folded(name), name) for name in given
        )
        row.values[column] = found if isinstance(cell, tuple) else found[0]
        for name in (name for name in found if name not in valid):
            if f"{name} #2" in valid:
                which = f"as '{name} #1' or '{name} #2'"
                cause = f"several {kind}s are named {name!r}; say which, {which}"
            else:
                hints += 1
                hint = f". {nearest_name(name, valid)}" if hints <= _MOST_HINTS else ""
                cause = f"unknown {kind} {name!r}{hint}"
            row.report(cause, column, reading)


def _require_buses(records: Records, reading: Reading) -> None:
    if not records["buses"]:
        cause = "branches need a buses table, with the columns name and peak_load_mw"
        reading.problems.append(str(records["branches"][0].table.error(cause)))
    for record in (record for table in CAPACITY_TABLES for record in records[table]):
        if "bus" not in record.found:
            cause = "no column 'bus'; in a network every row needs one"
            reading.problems.append(str(record.table.error(cause)))
        elif "bus" not in record.values:
            cause = f"{record.values['name']!r} is on no bus; a network case needs one"
            record.report(cause, "bus", reading)


def _name_rows(records: Records, reading: Reading) -> None:
    """Give every row a name of its own, as the model needs."""
    for table in (
        *CAPACITY_TABLES,
        "ties",
        "interfaces",
        "agreements",
        "branches",
        "common_causes",
    ):
        rows = records[table]
        for number, record in enumerate(rows, start=1):
            values = record.values
            ends = f"{values['from']}-{values.get('to')}" if "from" in values else None
            values.setdefault(
                "name", ends or f"{table.removesuffix('s').replace('_', ' ')} {number}"
            )
        counts = Counter(record.values["name"] for record in rows)
        repeated = {name: 0 for name, count in counts.items() if count > 1}
        for record in rows:
            if (name := record.values["name"]) in repeated:
                while record.values["name"] in counts:
                    repeated[name] += 1
                    record.values["name"] = f"{name} #{repeated[name]}"
        if repeated:
            names = listed(list(repeated))
            reading.notes.append(f"{table}: rows that share a name are numbered: {names}.")
