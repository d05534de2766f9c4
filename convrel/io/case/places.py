"""Whether a case is one node or has areas, and which area or bus each series belongs to."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.io.case.names import CAPACITY_TABLES, folded, values_of
from convrel.io.tabular.columns.headers import is_load_header, key_of
from convrel.io.tabular.columns.sums import LIKE_AN_AREA
from convrel.io.tabular.columns.years import misfit, sum_fits_worse
from convrel.io.tabular.records import Record, Records
from convrel.io.tabular.series import SeriesTable
from convrel.io.tabular.source import Reading, Source, listed, quoted
from convrel.model.errors import InputError, nearest_name
from convrel.model.series import Series

SeriesWithFiles = list[tuple[SeriesTable, Series]]
_LOCATED = (*CAPACITY_TABLES, "buses")
_UNIT_SUFFIX = re.compile(r"(?i)[\s_]+[kmg]wh?$")
_TEMPERATURE_WORD = re.compile(r"(?i)(?<![a-z])temp(erature)?(?![a-z])")


class _PlaceNames:
    """The areas or the buses. A header may add a word such as ``Bus`` before one, and a unit."""

    def __init__(self, names: list[str], words: str) -> None:
        self.names = dict.fromkeys(names)
        self._by_key = {key_of(name): name for name in reversed(names)}
        self._word = re.compile(f"^({words})")

    def find(self, header: str) -> str | None:
        for text in (header, _prefix(header)):
            if text in self.names:
                return text
            keys = [key_of(text), key_of(_UNIT_SUFFIX.sub("", text))]
            keys += [re.sub(r"^(load|demand)|(load|demand)$", "", key) for key in keys]
            keys += [self._word.sub("", key) for key in keys]
            if found := next((self._by_key[key] for key in keys if key in self._by_key), None):
                return found
        return None


class _Places(NamedTuple):
    """What headers can name. ``by_bus`` settles a name that is both an area and a bus."""

    areas: _PlaceNames
    buses: _PlaceNames
    by_bus: bool = False

    def find(self, header: str) -> tuple[str | None, str | None]:
        """The area or else the bus."""
        area, bus = self.areas.find(header), self.buses.find(header)
        return (None, bus) if bus and (self.by_bus or not area) else (area, None)


def place_names(records: Records) -> frozenset[str]:
    """Every area and bus that the tables name."""
    buses = values_of(records, ["buses"], "name")
    return frozenset(values_of(records, _LOCATED, "area") + _linked(records) + buses)


def place_series(
    records: Records, by_table: dict[str, SeriesWithFiles], reading: Reading
) -> tuple[list[str], dict[str, list[Series]]]:
    """The areas, and the series with their places. Unused places are dropped from ``records``."""
    load = by_table["load"]
    headers = [series.name for _, series in load]
    _unify_areas(records, headers)
    named, linked = values_of(records, _LOCATED, "area"), _linked(records)
    known = _PlaceNames(named + linked, "area|zone|region")
    buses = _PlaceNames(values_of(records, ["buses"], "name"), "bus|node")
    if not buses.names and _drop(records, "bus"):
        reading.notes.append("There is no buses table, so the bus column is not used.")
    by_bus = all(map(buses.find, headers)) and not all(map(known.find, headers))
    has_system_column = any(map(is_load_header, headers)) and not any(map(known.find, headers))
    if linked or (named and len(load) > 1 and not has_system_column):
        areas = _areas(load, _Places(known, buses, by_bus), records, reading)
    else:
        areas = []
        if len(known.names) > 1:
            reading.warnings.append(
                f"The case names the areas {listed(list(known.names))}, but the load has no "
                "column for each, so they are read as one area."
            )
        _name_temperatures(records, by_table["temperature"], known)
        _drop(records, "area")
        by_table["load"] = _one_node_load(load, buses, bool(records["branches"]), reading)
    places = _Places(_PlaceNames(areas, "area|zone|region"), buses, by_bus)
    placed: dict[str, list[Series]] = {table: [] for table in by_table}
    for table, entries in by_table.items():
        for file, series in entries:
            with reading.collecting():
                if table in ("load", "supply", "demand"):
                    series = _placed(file, series, places, reading)
                elif table == "temperature":
                    series = replace(series, area=_area_of_temperature(series, places.areas))
                placed[table].append(series)
    _warn_of_buses_without_load(records, placed["load"], reading)
    return areas, placed


def _area_of_temperature(series: Series, areas: _PlaceNames) -> str | None:
    return areas.find(series.name) or areas.find(_TEMPERATURE_WORD.sub("", series.name))


def _name_temperatures(records: Records, temperature: SeriesWithFiles, areas: _PlaceNames) -> None:
    """Where areas are read as one, each row keeps the temperature of its own."""
    columns = {_area_of_temperature(series, areas): series.name for _, series in temperature}
    for values in (
        row.values for table in ("units", "storage", "shiftable") for row in records[table]
    ):
        if "area" in values and values["area"] in columns:
            values.setdefault("temperature", columns[values["area"]])


def _prefix(header: str) -> str:
    return header.partition(":")[0].strip()


def _linked(records: Records) -> list[str]:
    ends = values_of(records, ["ties"], "from") + values_of(records, ["ties"], "to")
    return ends + [name for row in values_of(records, ["agreements"], "members") for name in row]


def _unify_areas(records: Records, headers: list[str]) -> None:
    """Spell each area as it is first spelt, unless the load tells two spellings apart."""
    first: dict[str, str] = {}

    def spelt(name: str) -> str:
        earlier = first.setdefault(folded(name), name)
        return name if name in headers and earlier in headers else earlier

    ends = [("ties", "from"), ("ties", "to"), ("interfaces", "area")]
    for table, column in [*((table, "area") for table in _LOCATED), *ends]:
        for values in (record.values for record in records[table] if column in record.values):
            values[column] = spelt(values[column])
    for values in (record.values for record in records["agreements"] if "members" in record.values):
        values["members"] = tuple(map(spelt, values["members"]))


def _drop(records: Records, column: str) -> bool:
    dropped = [r.values.pop(column, None) for table in _LOCATED for r in records[table]]
    return any(dropped)


def _areas(load: SeriesWithFiles, places: _Places, records: Records, reading: Reading) -> list[str]:
    """The areas in the order of the load's columns, and then those without load."""
    area_of = {bus.values.get("name"): bus.values.get("area") for bus in records["buses"]}
    loaded = []
    for file, series in load:
        area, bus = places.find(series.name)
        if not (area or bus) and (is_load_header(_prefix(series.name)) or records["branches"]):
            expected = "an area or a bus" if area_of else "an area"
            raise file.table.error(
                f"column {series.name!r} is not {expected}. The load needs "
                f"a column for each of {listed(list(places.areas.names))}, and no other"
            )
        if not (area or bus):
            area = _prefix(series.name)
            reading.warnings.append(f"{file.table.label}: area {area!r} has no units or links.")
        loaded.append(area or area_of[bus])
    # An area without a load column is real if both a resource and a link name it, or two links,
    # or if it is a part of a network where no bus has load.
    named, linked = set(values_of(records, _LOCATED, "area")), _linked(records)
    without_load = [area for area in linked if area in named or linked.count(area) > 1]
    if idle := [area for area in dict.fromkeys(without_load) if area not in loaded]:
        reading.warnings.append(f"{load[0][0].table.label} has no column for {listed(idle)}: 0 MW.")
    if records["branches"]:
        peaked = {r.values.get("area") for r in records["buses"] if r.values.get("peak_load_mw")}
        without_load += [area for area in area_of.values() if area and area not in peaked]
    areas = list(dict.fromkeys(area for area in loaded + without_load if area))
    _check_areas(records, areas, reading)
    return areas


def _check_areas(records: Records, areas: list[str], reading: Reading) -> None:
    unknown: dict[str, Record] = {}
    for record in (record for table in _LOCATED for record in records[table]):
        if "area" in record.values and record.values["area"] not in areas:
            unknown.setdefault(record.values["area"], record)
        elif "area" in record.found and not record.values.keys() & {"area", "bus"}:
            record.report(f"the cell is empty; the areas are {listed(areas)}", "area", reading)
    for area, record in unknown.items():
        cause = f"area {area!r} has no load column (give it one, of zeros if need be). "
        record.report(cause + nearest_name(area, areas), "area", reading)
    for record in records["ties"]:
        for end in ("from", "to"):
            if (name := record.values.get(end)) and name not in areas:
                record.report(f"unknown area {name!r}. {nearest_name(name, areas)}", end, reading)


def _one_node_load(
    load: SeriesWithFiles, buses: _PlaceNames, is_network: bool, reading: Reading
) -> SeriesWithFiles:
    """Several columns are added only if they are clearly parts of one load."""
    table = load[0][0].table
    source, names = table.source, [series.name for _, series in load]
    chosen_by_user = source.sum or any(name in source.columns for name in names)
    one_per_file = len({id(file) for file, _ in load}) == len(load)
    if chosen_by_user or one_per_file or all(map(buses.find, names)):
        return load
    if is_network and any(map(buses.find, names)):
        stray = next(name for name in names if not buses.find(name))
        raise table.error(
            f"column {stray!r} is not a bus, but others are. {nearest_name(stray, buses.names)} "
            f"To add a load that the buses share, {source.advice('columns')}"
        )
    whole = [entry for entry in load if is_load_header(entry[1].name)]
    if len(whole) == 1:
        others = [name for name in names if name != whole[0][1].name]
        table.doubt(f"{whole[0][1].name!r} is the load; {listed(others)} not read", reading)
        return whole
    is_daily = (load[0][0].axis.step_h or 0) >= 24
    are_areas = all(LIKE_AN_AREA.fullmatch(key_of(name)) for name in names) and not is_daily
    peaks_mw = {series.name: float(series.values.max()) for _, series in load}
    summed_mw = float(np.max(sum(series.values for _, series in load)))
    is_too_much = sum_fits_worse(summed_mw, peaks_mw.values(), source)
    if not whole and (are_areas or (table.rows_by_column and not is_too_much)):
        table.doubt(
            f"The units name no areas, so {listed(names)} are added up as one node", reading
        )
        return load
    raise InputError(
        f"{table.label}: the load has the columns {listed(names)}, but the units name no such "
        f"areas. {_load_advice(source, peaks_mw, summed_mw)}"
    )


def _load_advice(source: Source, peaks_mw: dict[str, float], summed_mw: float) -> str:
    """Adding is offered only where the sum suits the capacity better than any one column does."""
    fits = {name: misfit(mw, source) for name, mw in peaks_mw.items()}
    add = "If they are parts of one load, " + source.advice('sum = "load"')
    if misfit(summed_mw, source) < min(fits.values()):
        return add
    likely = [name for name, own in fits.items() if own < min(fits.values()) + 0.3]
    if len(likely) == 1:
        return (
            f"If {likely[0]!r} is the load, {source.advice(f'columns.load = {quoted(likely[0])}')}"
        )
    pick = "To take the one that is the load, " + source.advice('columns.load = "its header"')
    return pick if likely else f"{pick}. {add}"


def _placed(file: SeriesTable, series: Series, places: _Places, reading: Reading) -> Series:
    area, bus = places.find(series.name)
    areas, is_load = list(places.areas.names), file.table.source.table == "load"
    if not is_load and places.areas.find(series.name) and places.buses.find(series.name):
        reading.warnings.append(
            f"{file.table.label}: {series.name!r} names both an area and a bus, and is read as the "
            f"{'bus' if bus else 'area'}. To say which, begin the header with Area or Bus."
        )
    if area or bus:
        return replace(series, area=area, bus=bus)
    if places.buses.names and not areas and re.match(r"(?i)(bus\W*)?\d+\s*:|bus\W*\d", series.name):
        hint = nearest_name(_prefix(series.name), places.buses.names)
        raise file.table.error(f"column {series.name!r} names an unknown bus. {hint}")
    if len(areas) == 1:
        return replace(series, area=areas[0])
    if areas:
        raise file.table.error(
            f"column {series.name!r} needs an area: head it with one of {listed(areas)}, "
            f"or as in '{areas[0]}: {series.name}'"
        )
    return series


def _warn_of_buses_without_load(records: Records, load: list[Series], reading: Reading) -> None:
    own, shared = (
        {series.bus for series in load},
        {series.area for series in load if series.bus is None},
    )
    left_out = [
        values["name"]
        for values in (record.values for record in records["buses"] if not record.problems)
        if values["peak_load_mw"] and values["name"] not in own and values.get("area") not in shared
    ]
    if left_out and any(own):
        reading.warnings.append(
            f"The load has no column for the bus(es) {listed(left_out)}, which have a peak: 0 MW."
        )
