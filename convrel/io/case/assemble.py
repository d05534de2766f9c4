"""The tables of a case, read and put together as a System."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from convrel.io.case.components import build_components
from convrel.io.case.maintenance import build_maintenance, follows_months
from convrel.io.case.matpower import matpower_network, with_injections
from convrel.io.case.names import CAPACITY_TABLES, resolve_names, values_of
from convrel.io.case.overrides import attach_overrides
from convrel.io.case.places import SeriesWithFiles, place_names, place_series
from convrel.io.case.plausibility import note_twins, plausibility_warnings
from convrel.io.case.scenarios import ScenarioSets, scenario_sets
from convrel.io.case.timing import (
    TimeSettings,
    at_one_step,
    fitted,
    load_of,
    months_by_block,
    timeline_of,
)
from convrel.io.case.totals import without_totals
from convrel.io.case.weather import match_classes, weather_warnings
from convrel.io.tabular.layouts.many_files import joined
from convrel.io.tabular.reader import read_table
from convrel.io.tabular.records import Record, Records, read_records
from convrel.io.tabular.schema import RECORD_TABLES, SERIES_TABLES
from convrel.io.tabular.series import SeriesTable, read_series
from convrel.io.tabular.source import Reading, Source
from convrel.model.adjust import adjust
from convrel.model.errors import InputError, check_count
from convrel.model.limits import MAX_SERIES_VALUES
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.timeline import Timeline

SYNTHETIC_WARNING = "This case has synthetic series: they are generated, not measured."
# The tables without which the areas of a case cannot be told.
_PLACING = frozenset({"units", "storage", "limited", "shiftable", "buses", "ties", "agreements"})


@dataclass(frozen=True, kw_only=True)
class CaseSpec:
    """What to read: the sources of a case's tables, and its settings.

    ``system_settings`` go to the System as they are; one that is left out takes its default.
    """

    name: str
    sources: list[Source]
    matpower: Path | None = None
    synthetic: bool = False
    time: TimeSettings = field(default_factory=TimeSettings)
    peak_mw: float | None = None
    system_settings: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def description(self) -> str:
        """The description of the case, or of its variant."""
        return str(self.system_settings.get("description", ""))


def assemble(spec: CaseSpec, reading: Reading) -> System:
    """Read every table, noting in ``reading`` what was understood and all that is wrong."""
    with closing(reading):
        return _assemble(spec, reading)


def _assemble(spec: CaseSpec, reading: Reading) -> System:
    if spec.synthetic:
        reading.warnings.append(SYNTHETIC_WARNING)
    reading.warnings += spec.warnings
    unread: set[str] = set()
    records, injections_mw = _read_records(spec, unread, reading)
    files = _read_series(spec, records, unread, reading)
    names = {
        table: [series.name for f in files if f.table.source.table == table for series in f.series]
        for table in SERIES_TABLES
    }
    resolve_names(records, names, unread, reading)
    match_classes(records)
    timed = {}
    if "load" not in unread:
        with reading.collecting():
            timed = _timed_tables(spec, records, files, unread, reading)
    if "outage_curves" in unread:  # every row would seem to lack its outage data
        reading.stop_on_problems()
    components = build_components(records, reading)
    reading.stop_on_problems()
    try:
        fields: dict[str, Any] = spec.system_settings | components | timed
        system = System(name=spec.name, **fields)
    except InputError as error:
        raise _located(error, records) from error
    system = adjust(system, peak_mw=spec.peak_mw)
    reading.warnings += [*plausibility_warnings(system, records), *weather_warnings(system)]
    note_twins(system, records, reading)
    system = with_injections(system, injections_mw)
    reading.notes += _dispatch_notes(system)
    reading.warnings += system.warnings
    return replace(system, warnings=tuple(dict.fromkeys(reading.warnings)))


def _dispatch_notes(system: System) -> Iterator[str]:
    """The rules that bear on this system, whether they were set or are the defaults."""
    if system.storage:
        yield (
            f'Stores follow storage_rule = "{system.storage_rule}" and '
            f'storage_start = "{system.storage_start}".'
        )
    if system.has_changing_rates:
        yield f'Outage rates change with time, by outage_response = "{system.outage_response}".'
    if system.ties:
        yield f'Tied areas share a shortage by sharing = "{system.sharing}".'


def _read_records(
    spec: CaseSpec, unread: set[str], reading: Reading
) -> tuple[Records, dict[str, float]]:
    """The rows of each table, and any negative loads of a MATPOWER file's buses.

    A table that cannot be used is added to ``unread``.
    """
    injections_mw: dict[str, float] = {}
    records: Records = {table: [] for table in RECORD_TABLES}

    def read(source: Source) -> list[Record]:
        with reading.collecting():
            return read_records(
                source, reading, without_totals if source.table == "units" else None
            )
        unread.add(source.table)
        return []

    for source in spec.sources:
        if source.table in records:
            records[source.table] += read(source)
    # These mean nothing unless every row is sound.
    unread.update(t for t in ("outages", "scenarios") if any(row.problems for row in records[t]))
    if spec.matpower:
        sources: list[Source] = []
        if "outages" not in unread:
            with reading.collecting():
                sources, injections_mw = matpower_network(
                    spec.matpower, records["outages"], reading
                )
        unread.update(() if sources else ("units", "buses"))
        for source in sources:
            records[source.table] = read(source) + records[source.table]
    elif records["outages"]:
        cause = "this table goes with a MATPOWER or PyPSA file; otherwise put outage data in units"
        reading.problems.append(str(records["outages"][0].table.error(cause)))
    return records, injections_mw


def _read_series(
    spec: CaseSpec, records: Records, unread: set[str], reading: Reading
) -> list[SeriesTable]:
    """The series files that have no problem. The table of any other is added to ``unread``."""
    files, known = [], _known_to_series(spec, records)
    sources = (replace(own, **known) for own in spec.sources if own.table in SERIES_TABLES)
    for section, own in groupby(sources, lambda own: replace(own, path=None, data=None, label="")):
        earlier, tables, found = len(reading.problems), [], []
        for source in own:
            with reading.collecting():
                tables.append(read_table(source, reading))
        with reading.collecting():
            for table in joined(tables, reading) if len(reading.problems) == earlier else ():
                with reading.collecting():
                    found.append(read_series(table, reading, spec.time.step_h))
        if len(reading.problems) == earlier:
            files += found
        else:
            unread.add(section.table)
    return files


def _known_to_series(spec: CaseSpec, records: Records) -> dict[str, Any]:
    """The fields of a Source that the other tables give. A load that is scaled has no size yet."""
    sizes_mw = (
        row.values.get("capacity_mw", row.values.get("power_mw", 0)) * row.values.get("count", 1)
        for table in CAPACITY_TABLES
        for row in records[table]
    )
    return {
        "places": place_names(records),
        "scenario_names": frozenset(values_of(records, ["scenarios"], "name")),
        "fleet_mw": 0.0 if spec.peak_mw or not records["units"] else float(sum(sizes_mw)),
    }


def _timed_tables(
    spec: CaseSpec, records: Records, files: list[SeriesTable], unread: set[str], reading: Reading
) -> dict[str, Any]:
    """The timeline and all that hangs on it. Each part is checked if its tables could be read."""
    files = at_one_step(spec.time, files, reading)
    timeline, sets = timeline_of(spec.time, files, reading), None
    tables: dict[str, Any] = {"timeline": timeline}
    load, rows = load_of(files), [row for row in records["maintenance"] if not row.problems]
    sizes = {
        row.values["name"]: row.values.get("count", 1)
        for row in records["units"]
        if not row.problems
    }
    with reading.collecting():
        tables["maintenance"] = build_maintenance(rows, sizes, timeline, reading)
    if len(set(load.lengths)) > 1 and follows_months(rows):
        reading.warnings.append(
            "Maintenance by date or month takes the same steps in every scenario, so after "
            "February it is a day late in the shorter years. By week or day it is exact."
        )
    if not unread & {"scenarios", *SERIES_TABLES}:
        with reading.collecting():
            sets = scenario_sets(records["scenarios"], files, timeline.steps, reading)
            tables["scenarios"] = sets.combined(load)
    if not unread & _PLACING:
        series = _series(files, timeline, sets, reading)
        attach_overrides(records, series.pop("overrides"), reading)
        tables["areas"], placed = place_series(records, series, reading)
        tables |= placed
    return tables


def _series(
    files: list[SeriesTable], timeline: Timeline, sets: ScenarioSets | None, reading: Reading
) -> dict[str, SeriesWithFiles]:
    """Without ``sets`` the case has a problem, and only the names of its series are needed."""
    tables: dict[str, dict[str, tuple[SeriesTable, Series]]] = {t: {} for t in SERIES_TABLES}
    load = load_of(files)
    blocks = [sets.blocks_of(file) if sets else [0] for file in files]
    of_load = sets.blocks_of(load) if sets and len(set(load.lengths)) > 1 else [0]
    rows = sum(
        len(file.series) * max(len(own), len(of_load))
        for file, own in zip(files, blocks, strict=True)
    )
    check_count("the number of values in all series", rows * timeline.steps, 0, MAX_SERIES_VALUES)
    for file, own in zip(files, blocks, strict=True):
        entries = tables[file.table.source.table]
        months = months_by_block(load, timeline, reading)[of_load] if file.monthly else None
        for name, values, is_energy in file.series:
            if name in entries:
                advice = file.table.source.advice("a name for each with sum or columns")
                twin = entries[name][0].table.label
                raise file.table.error(f"{twin} also has a series {name!r}; {advice}")
            if months is None:
                values = fitted(values, file.lengths, timeline)[own]
            else:
                values = np.take_along_axis(values[own], months - 1, axis=1)
            values = values / timeline.step_h if is_energy else values
            entries[name] = file, Series(name=name, values=values)
    return {table: list(entries.values()) for table, entries in tables.items()}


def _located(error: InputError, records: Records) -> InputError:
    """An error of the model, with the file, row and column that it came from."""
    rows = records.get(error.table or "")
    if not rows:
        return error
    if error.index is None:
        return rows[0].table.error(str(error))
    return rows[error.index].error(str(error), error.field)
