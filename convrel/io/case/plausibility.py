"""Warnings for a case that is valid, but probably not what was meant."""

from collections.abc import Iterator
from itertools import groupby

from convrel.io.tabular.columns.headers import key_of, words_of
from convrel.io.tabular.records import Record, Records
from convrel.io.tabular.source import Reading, listed
from convrel.model.series import Series
from convrel.model.system import System

_ODD_RATIO = 200
# Against a fleet of this size, a series that stays within 1 is more likely per unit than MW.
_LARGE_FLEET_MW = 100
_MISSING_VALUE_CODES = (-999, -9999, -99999)


def plausibility_warnings(system: System, records: Records) -> list[str]:
    """Everything that a user should look at again."""
    found = [*_scale(system), *_unused(system), *_links(records)]
    for table in ("load", "supply", "demand"):
        found += _series(table, getattr(system, table), system)
    for _, rows in groupby(records["units"], lambda record: id(record.table)):
        found += _fleet(list(rows))
    return found


def _scale(system: System) -> Iterator[str]:
    """Load in kW or per unit against units in MW would give a risk of 1 or 0 without a word."""
    capacity_mw, peak_mw = system.installed_mw, system.peak_mw
    if min(capacity_mw, peak_mw) > 0 and not 1 / _ODD_RATIO < peak_mw / capacity_mw < _ODD_RATIO:
        yield (
            f"The peak load is {peak_mw:,.6g} MW against {capacity_mw:,.6g} MW of units. If either "
            "is not in MW, put its unit in the header, or set peak_mw."
        )


def _unused(system: System) -> Iterator[str]:
    for table, users, column in (
        ("profiles", "units", "profile"),
        ("inflows", "storage", "inflow"),
    ):
        used = {getattr(row, column) for row in getattr(system, users)}
        for series in getattr(system, table):
            if series.name not in used:
                yield f"No row of {users} names the {column} {series.name!r}, so it has no effect."


def _series(table: str, all_series: tuple[Series, ...], system: System) -> Iterator[str]:
    ranges = [(float(series.values.min()), float(series.values.max())) for series in all_series]
    for series, (low, high) in zip(all_series, ranges, strict=True):
        if low in _MISSING_VALUE_CODES:
            yield (
                f"The {table} {series.name!r} holds {low:g}, which is read as MW and not as a gap."
            )
        elif table == "supply" and low < 0 and high <= 0:
            yield f"The supply {series.name!r} is never above 0, so it adds to the load."
    is_small = any(0 <= low < high for low, high in ranges) and all(
        0 <= high <= 1 for _, high in ranges
    )
    if is_small and system.installed_mw >= _LARGE_FLEET_MW:
        yield f"No {table} is above 1 MW. If it is per unit, set scale under [tables.{table}]."


def note_twins(system: System, records: Records, reading: Reading) -> None:
    """A wind farm is often both a row of the units and a column of the supply."""
    supplies = {
        key_of(name)
        for series in system.supply
        for name in (series.name, *series.name.split(":")[1:])
    }
    for _, rows in groupby(records["units"] if supplies else (), lambda record: id(record.table)):
        twins = [row for row in rows if key_of(row.values["name"].partition(" #")[0]) in supplies]
        if twins := [row for row in twins if row.values["name"] not in system.areas]:
            names = listed([row.values["name"] for row in twins])
            twins[0].table.doubt(f"Counted twice, as both a unit and a supply: {names}", reading)


def _fleet(rows: list[Record]) -> Iterator[str]:
    """``rows`` are those of one file."""
    table, found = rows[0].table, rows[0].found
    headers = {name: table.headers[position] for name, position in found.items()}
    counts = [row.values.get("count", 1) for row in rows]
    if "name" not in found and len(rows) > 2 and counts == list(range(1, len(rows) + 1)):
        yield f"{table.where(None, found['count'])} runs 1, 2, 3, but is read as a count of units."
    if max(counts) > 1 and {"total", "installed"} & set(words_of(headers["capacity_mw"])):
        place = table.where(None, found["capacity_mw"])
        yield f"{place} is read as the capacity of each unit of a row, not of them all."
    if key_of(headers.get("for", "")) == "outagerate":
        yield (
            f"{table.where(None, found['for'])} is read as a probability. If it counts outages, "
            "add 'per year' to the header."
        )
    marked = [name for row in rows if (name := row.values["name"])[0] == "#"]
    if commented_out := [name for name in marked if not name[1:2].isdigit()]:
        names = listed(commented_out)
        yield f"{table.label}: # does not leave a row out, so these are units: {names}."


def _links(records: Records) -> Iterator[str]:
    two_way = [tie for tie in records["ties"] if "reverse_capacity_mw" not in tie.values]
    ends = {(tie.values["from"], tie.values["to"]) for tie in two_way}
    if pairs := sorted(f"{start}-{end}" for start, end in ends if (end, start) in ends):
        yield (
            f"{two_way[0].table.label}: {listed(pairs)} are separate ties that each carry power "
            "both ways. For one tie with two limits, give one row with reverse_capacity_mw."
        )
    branches = records["branches"]
    if closed := [row.values["name"] for row in branches if row.values["rating_mw"] == 0]:
        yield f"A rating of 0 lets nothing flow through {listed(closed)}. For no limit, write inf."
    rateless = [row for row in branches if "outage_rate_per_yr" not in row.values]
    if names := [row.values["name"] for row in rateless if row.values.get("outage_duration_h")]:
        yield f"With an outage duration but no outage rate, {listed(names)} never fail."
