"""A System written as a case folder, and checked by reading it back."""

import csv
import dataclasses
import math
import os
from collections.abc import Iterable, Iterator
from datetime import UTC, timedelta, tzinfo
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.case.assemble import SYNTHETIC_WARNING
from convrel.io.case.catalogue import folder_case, read_tables
from convrel.io.case.fields import CASE_FIELDS
from convrel.io.case.overrides import overrides_table
from convrel.io.case.settings import CASE_FORMAT, SYSTEM_SETTINGS, Settings
from convrel.io.case.template import new_folder, write_settings
from convrel.io.tabular.schema import RECORD_TABLES, Column
from convrel.io.tabular.source import Reading
from convrel.model.clock import zone_of
from convrel.model.consistency import SERIES_TABLES
from convrel.model.errors import InputError
from convrel.model.seasons import DEFAULT_SEASONS
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.timeline import Timeline, stretches_of
from convrel.model.units import Unit

Row = dict[str, Any]
_ROUNDING = 1e-13


def write_case(system: System, folder: str | os.PathLike[str]) -> None:
    """Write a system as CSV files and a case.toml, whole or not at all.

    The files are read back before they are kept, and a system that would differ is refused.

    Parameters
    ----------
    system
        The system to write.
    folder
        A new or empty folder.

    References
    ----------
    The manual's page "The case format".

    Examples
    --------
    >>> convrel.write_case(convrel.read_case("rbts"), "copy")
    >>> convrel.read_case("copy").installed_mw
    240.0
    """
    for field in dataclasses.fields(system):
        if field.name not in CASE_FIELDS and not _has_default(system, field):
            raise InputError(f"the case format cannot hold the {field.name} of {system.name!r}")
    both = {bus.name for bus in system.buses} & set(system.areas)
    renamed: dict[str, Any] = {
        table: [_placed_name(series, both) for series in getattr(system, table)]
        for table in SERIES_TABLES
    }
    if not system.outage_curves:  # nothing else uses it, and it would not be read
        renamed["temperature"] = ()
    system = dataclasses.replace(system, **renamed)
    with new_folder(Path(folder)) as draft:
        write_settings(_settings(system), draft)
        for table, rows in _record_tables(system).items():
            filled = {name for row in rows for name, cell in row.items() if cell is not None}
            names = [c.name for c in RECORD_TABLES[table] if c.name in filled or c.required]
            if rows:
                _write(draft / f"{table}.csv", names, ([row.get(n) for n in names] for row in rows))
        for table in SERIES_TABLES:
            if series := getattr(system, table):
                _write_series(draft / f"{table}.csv", series, system, is_load=table == "load")
        if overrides := overrides_table(system):
            _write_series(draft / "overrides.csv", overrides, system, is_load=False)
        if difference := _misread(system, draft):
            # A series may look like a total or a weather year, unless it is named.
            settings = _settings(system)
            for table in (table for table in SERIES_TABLES if getattr(system, table)):
                section = settings.setdefault("tables", {}).setdefault(table, {})
                section["columns"] = {own.name: own.name for own in getattr(system, table)}
            write_settings(settings, draft)
            difference = _misread(system, draft) and difference
        if difference:
            raise InputError(f"the case format cannot hold {system.name!r} as it is: {difference}")


def _misread(system: System, folder: Path) -> str | None:
    try:
        return next(
            _differences(system, read_tables(folder_case(folder), Reading()), "system"), None
        )
    except InputError as error:
        return str(error)


def _has_default(record: object, field: dataclasses.Field[Any]) -> bool:
    value, default = getattr(record, field.name), field.default
    if field.default_factory is not dataclasses.MISSING:
        default = field.default_factory()
    return not isinstance(value, np.ndarray) and bool(value == default)


def _placed_name(series: Series, both: set[str]) -> Series:
    """``both`` holds the names that an area and a bus share."""
    place = series.bus or series.area
    if place in both:
        place = f"Bus {place}" if series.bus else f"Area {place}"
    if place is None or place in (series.name, series.name.partition(":")[0].strip()):
        return series
    return dataclasses.replace(series, name=f"{place}: {series.name}")


def _settings(system: System) -> Settings:
    defaults = {field.name: field.default for field in dataclasses.fields(System)}
    changed = [key for key in SYSTEM_SETTINGS if getattr(system, key) != defaults[key]]
    settings = {"format": CASE_FORMAT, "name": system.name, "step_h": system.timeline.step_h}
    settings |= {key: getattr(system, key) for key in changed}
    settings |= _time_settings(system.timeline)
    if SYNTHETIC_WARNING in system.warnings:
        settings["synthetic"] = True
    load: Settings = {"stamps": "beginning"} if _needs_times(system.timeline) else {}
    if len(system.load) > 1 and not system.areas:
        load["columns"] = {series.name: series.name for series in system.load}
    return settings | ({"tables": {"load": load}} if load else {})


def _time_settings(timeline: Timeline) -> Settings:
    settings: Settings = {"time_zone": timeline.time_zone, "years": timeline.given_years}
    if timeline.start and not _needs_times(timeline):
        settings["start"] = timeline.start.replace(tzinfo=_zone(timeline))
    if timeline.seasons != DEFAULT_SEASONS:
        settings["seasons"] = dict(timeline.seasons)
    return {key: value for key, value in settings.items() if value is not None}


def _needs_times(timeline: Timeline) -> bool:
    """Whether ``start`` alone would not give the dates back."""
    return timeline.start is not None and bool(
        timeline.resumes or (timeline.years > 1 and timeline.given_years)
    )


def _zone(timeline: Timeline) -> tzinfo | None:
    if timeline.time_zone:
        return zone_of(timeline.time_zone)
    return UTC if timeline.is_utc else None


def _times(timeline: Timeline) -> list[str]:
    """When each step begins, with its offset from UTC if that is known."""
    zone, times = _zone(timeline), []
    for first, stop, start in stretches_of(timeline):
        origin = start.replace(tzinfo=zone).astimezone(UTC) if zone else start
        moments = (origin + timedelta(hours=n * timeline.step_h) for n in range(stop - first))
        times += [(at.astimezone(zone) if zone else at).isoformat(" ") for at in moments]
    return times


def _record_tables(system: System) -> dict[str, list[Row]]:
    derated = [(unit.name, unit.states) for unit in system.units if unit.states]
    tables: dict[str, list[Row]] = {
        "states": [
            {"unit": name, "available_mw": mw, "probability": probability}
            for name, states in derated
            for mw, probability in zip(states.available_mw, states.probability, strict=True)
        ],
        "transitions": [
            {"unit": name, "from_mw": origin, "to_mw": target, "rate_per_h": rate}
            for name, states in derated
            for origin, rates in zip(states.available_mw, states.rates_per_h or (), strict=False)
            for target, rate in zip(states.available_mw, rates, strict=True)
            if rate and origin != target
        ],
        "outage_curves": [
            {"class": curve.technology, "temperature_c": degrees, "for": rate}
            for curve in system.outage_curves
            for degrees, rate in zip(curve.temperature_c, curve.forced_outage_rate, strict=True)
        ],
        "damage": [
            {"consumer_class": damage.consumer_class, "duration_h": hours, "cost_per_kw": cost}
            for damage in system.damage
            for hours, cost in zip(damage.duration_h, damage.cost_per_kw, strict=True)
        ],
    }
    for table, columns in RECORD_TABLES.items():
        if table not in tables:
            tables[table] = [
                {column.name: _value(row, column) for column in columns}
                for row in getattr(system, table, ())
            ]
    if [scenario.name for scenario in system.scenarios] == ["base"]:
        tables["scenarios"] = []
    return tables


def _value(row: object, column: Column) -> Any:
    """A column that few cases need is left empty at its default, which is always 0 or false."""
    value = getattr(row, column.field or column.name, None)
    return value or None if column.is_lenient and column.kind != "power" else value


def _write_series(
    path: Path, all_series: tuple[Series, ...], system: System, *, is_load: bool
) -> None:
    timeline = system.timeline
    by_scenario = system.is_padded or any(len(series.values) > 1 for series in all_series)
    counted = system.counted_steps if by_scenario else system.counted_steps[:1]
    scenarios, steps = np.nonzero(counted)
    headers = ["step", *(series.name for series in all_series)]
    columns: list[list[Any]] = [(steps + 1).tolist()]
    columns += [np.broadcast_to(s.values, counted.shape)[counted].tolist() for s in all_series]
    if is_load and _needs_times(timeline):
        headers[0], columns[0] = "time", np.array(_times(timeline))[steps].tolist()
    if by_scenario:
        headers.insert(0, "scenario")
        columns.insert(0, [system.scenarios[number].name for number in scenarios.tolist()])
    _write(path, headers, zip(*columns, strict=True))


def _write(path: Path, headers: list[str], rows: Iterable[Iterable[Any]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, headers))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    text = ";".join(value) if isinstance(value, tuple) else value
    # The apostrophe stops a spreadsheet from running a name as a formula; the reader drops it.
    return f"'{text}" if isinstance(text, str) and text.startswith(tuple("=+-@")) else text


def _differences(ours: Any, read: Any, place: str) -> Iterator[str]:
    if dataclasses.is_dataclass(ours):
        yield from _field_differences(ours, read, place)
    elif isinstance(ours, tuple) and isinstance(read, tuple):
        if len(ours) != len(read):
            yield f"{place} has {len(ours)} entries, but would read back with {len(read)}"
        for index, pair in enumerate(zip(ours, read, strict=False)):
            yield from _differences(*pair, f"{place}[{index}]")
    elif isinstance(ours, np.ndarray):
        if not np.allclose(ours, read, rtol=_ROUNDING, atol=0):
            yield f"{place} would read back with other values"
    elif ours != read and not (
        isinstance(ours, float) and read is not None and math.isclose(ours, read, rel_tol=_ROUNDING)
    ):
        yield f"{place} is {ours!r}, but would read back as {read!r}"


def _field_differences(ours: Any, read: Any, place: str) -> Iterator[str]:
    skipped = {"warnings"}
    if getattr(ours, "bus", None):
        skipped.add("area")  # the bus implies it
    if isinstance(ours, Unit) and ours.states:
        yield from _differences(tuple(ours.chain), tuple(read.chain), f"{place}.states")
        skipped |= {"states", "forced_outage_rate", "mttr_h"}
    for field in dataclasses.fields(ours):
        if not hasattr(read, field.name):
            if not _has_default(ours, field):
                yield f"{place}.{field.name} has no column"
        elif field.name not in skipped:
            pair = getattr(ours, field.name), getattr(read, field.name)
            yield from _differences(*pair, f"{place}.{field.name}")
