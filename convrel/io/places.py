"""Whether a case is one node or has areas, and which area or bus each series belongs to."""

import re
from dataclasses import replace

from convrel.io.headers import key_of
from convrel.io.records import Record
from convrel.io.series import SeriesTable, is_load_header
from convrel.io.source import Reading, listed
from convrel.model.errors import InputError, nearest_name
from convrel.model.series import Series

Records = dict[str, list[Record]]
Placed = list[tuple[SeriesTable, Series]]
_LOCATED = ("units", "storage", "limited", "buses")
_UNIT_SUFFIX = re.compile(r"(?i)[\s_]+[kmg]wh?$")
_LIKE_AN_AREA = re.compile(r"\d{1,2}|[a-z]|.*(area|zone|region|north|south|east|west|central).*")


def place_series(
    records: Records, series: dict[str, Placed], reading: Reading
) -> tuple[list[str], dict[str, list[Series]]]:
    """The areas, and the series with their places. Unused places are dropped from ``records``."""
    load = series["load"]
    named = _values(records, _LOCATED, "area")
    linked = _values(records, ("ties",), "from") + _values(records, ("ties",), "to")
    linked += [
        m.strip() for row in _values(records, ("agreements",), "members") for m in row.split(";")
    ]
    buses = _values(records, ("buses",), "name")
    if not buses and _drop(records, "bus"):
        reading.notes.append("There is no buses table, so the bus column is not used.")
    known = list(dict.fromkeys(named + linked))
    by_area = linked or (named and len(load) > 1 and not _has_system_column(load, known))
    areas = _areas(load, named, linked, records, reading) if by_area else []
    if not areas:
        if len(set(named)) > 1:
            reading.warnings.append(
                f"The case names the areas {listed(known)}, but the load has no column for each, "
                "so they are read as one area."
            )
        _drop(records, "area")
        series["load"] = _one_node_load(load, buses, reading)
    placed = {}
    for table, entries in series.items():
        placed[table] = [one for _, one in entries]
        if table in ("load", "supply", "demand"):
            placed[table] = [_placed(file, one, areas, buses) for file, one in entries]
    return areas, placed


def _values(records: Records, tables: tuple[str, ...], column: str) -> list[str]:
    return [r.values[column] for table in tables for r in records[table] if column in r.values]


def _drop(records: Records, column: str) -> bool:
    dropped = [r.values.pop(column, None) for table in _LOCATED for r in records[table]]
    return any(dropped)


def _lookup(header: str, names: list[str]) -> str | None:
    """The name that a header stands for, allowing for case and a unit after it."""
    if header in names:
        return header
    keys = {key_of(header), key_of(_UNIT_SUFFIX.sub("", header))}
    keys |= {re.sub(r"^(load|demand)|(load|demand)$", "", key) for key in keys}
    return next((name for name in names if key_of(name) in keys), None)


def _has_system_column(load: Placed, areas: list[str]) -> bool:
    names = [one.name for _, one in load]
    return any(map(is_load_header, names)) and not any(_lookup(name, areas) for name in names)


def _areas(
    load: Placed, named: list[str], linked: list[str], records: Records, reading: Reading
) -> list[str]:
    known = list(dict.fromkeys(named + linked))
    areas = []
    for file, one in load:
        header = one.name.partition(":")[0].strip() if one.name not in known else one.name
        area = _lookup(header, known)
        if area is None and is_load_header(header):
            raise file.table.error(
                f"column {one.name!r} is not an area. The load needs a column for each of "
                f"{listed(known)}, and no other"
            )
        if area is None:
            reading.warnings.append(f"{file.table.label}: area {header!r} has no units or links.")
        areas.append(area or header)
    # An area without a load column is real if both a resource and a link name it, or two links.
    areas += [a for a in linked if a and (a in named or linked.count(a) > 1)]
    areas = list(dict.fromkeys(areas))
    for record in (r for table in _LOCATED for r in records[table] if "area" in r.values):
        area = record.values["area"]
        if area not in areas:
            cause = f"area {area!r} has no load column (give it one, of zeros if need be). "
            raise record.error(cause + nearest_name(area, areas), "area")
    return areas


def _one_node_load(load: Placed, buses: list[str], reading: Reading) -> Placed:
    """Several columns are added only if they are clearly parts of one load."""
    source = load[0][0].table.source
    names = [one.name for _, one in load]
    chosen_by_user = source.sum or any(name in source.columns for name in names)
    one_per_file = len({id(file) for file, _ in load}) == len(load)
    if chosen_by_user or one_per_file or all(_lookup(name, buses) for name in names):
        return load
    label = load[0][0].table.label
    whole = [entry for entry in load if is_load_header(entry[1].name)]
    if len(whole) == 1:
        others = [name for name in names if name != whole[0][1].name]
        reading.warnings.append(
            f"{label}: {whole[0][1].name!r} is the load; {listed(others)} not read."
        )
        return whole
    is_daily = (load[0][0].axis.step_h or 0) >= 24
    if not whole and not is_daily and all(_LIKE_AN_AREA.fullmatch(key_of(name)) for name in names):
        reading.warnings.append(
            f"{label}: the units name no areas, so {listed(names)} are added up as one node."
        )
        return load
    advice = source.advice('sum = "load" to add them, or columns.load = "its header" to pick one,')
    raise InputError(
        f"{label}: the load has the columns {listed(names)}, but the units name no such areas. "
        f"Give the units an area column, or {advice}"
    )


def _placed(file: SeriesTable, one: Series, areas: list[str], buses: list[str]) -> Series:
    prefix = one.name.partition(":")[0].strip()
    for header in (one.name, prefix):
        if area := _lookup(header, areas):
            return replace(one, area=area)
        if bus := _lookup(header, buses):
            return replace(one, bus=bus)
    if len(areas) == 1:
        return replace(one, area=areas[0])
    if areas:
        raise file.table.error(
            f"column {one.name!r} needs an area: head it with one of {listed(areas)}, "
            f"or as in '{areas[0]}: {one.name}'"
        )
    return one
