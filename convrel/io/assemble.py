"""The tables of a case, read and put together as a System."""

import math
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from pathlib import Path

from convrel.io.components import Records, build_components
from convrel.io.maintenance import build_maintenance
from convrel.io.matpower import matpower_sources
from convrel.io.places import Placed, place_series
from convrel.io.records import read_records
from convrel.io.scenarios import ScenarioSets, scenario_sets
from convrel.io.schema import RECORD_TABLES, SERIES_TABLES
from convrel.io.series import SeriesTable, read_series
from convrel.io.source import Reading, Source
from convrel.model.adjust import adjust
from convrel.model.errors import InputError
from convrel.model.series import Series
from convrel.model.system import System
from convrel.model.timeline import Timeline

SYNTHETIC_WARNING = "This case has synthetic series: they are generated, not measured."


_ODD_RATIO = 200


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What to read: the sources of a case's tables, and its settings."""

    name: str
    sources: list[Source]
    matpower: Path | None = None
    description: str = ""
    synthetic: bool = False
    step_h: float | None = None
    start: datetime | None = None
    peak_mw: float | None = None
    load_uncertainty: float = 0.0
    currency: str = "$"
    stepwise: bool = False
    rating: str = "continuous"
    warnings: list[str] = field(default_factory=list)


def assemble(plan: Plan, reading: Reading) -> System:
    """Read every table, noting in ``reading`` what was understood and all that is wrong."""
    reading.warnings += [SYNTHETIC_WARNING] * plan.synthetic + plan.warnings
    records: Records = {table: [] for table in RECORD_TABLES}
    files: list[SeriesTable] = []
    for source in plan.sources:
        with reading.collecting():
            if source.table in records:
                records[source.table] += read_records(source, reading)
            else:
                files.append(read_series(source, reading))
    if plan.matpower and not reading.problems:
        for source in matpower_sources(plan.matpower, records["outages"], reading):
            records[source.table] = read_records(source, reading) + records[source.table]
    elif records["outages"] and not plan.matpower:
        cause = "this table goes with a MATPOWER file; without one, put outage data in units"
        reading.problems.append(str(records["outages"][0].table.error(cause)))
    if reading.problems:
        build_components(records, reading)
        reading.stop_on_problems()
    maintenance = []
    with reading.collecting():
        timeline = _timeline(plan, files, reading)
        maintenance = build_maintenance(records["maintenance"], timeline, reading)
        sets = scenario_sets(records["scenarios"], files, timeline.steps, reading)
        areas, series = place_series(records, _series(files, timeline, sets), reading)
    components = build_components(records, reading)
    reading.stop_on_problems()
    _warn_of_unused(components, series, reading)
    try:
        system = System(
            name=plan.name,
            description=plan.description,
            timeline=timeline,
            scenarios=tuple(sets.combined()),
            areas=tuple(areas),
            maintenance=tuple(maintenance),
            load_uncertainty=plan.load_uncertainty,
            currency=plan.currency,
            stepwise=plan.stepwise,
            rating=plan.rating,
            warnings=tuple(dict.fromkeys(reading.warnings)),
            **{table: tuple(rows) for table, rows in (components | series).items()},
        )
    except InputError as error:
        raise _located(error, records) from error
    return _with_scale_warning(adjust(system, peak_mw=plan.peak_mw), reading)


def _with_scale_warning(system: System, reading: Reading) -> System:
    """Load in kW or per unit against units in MW would give a risk of 1 or 0 without a word."""
    capacity_mw, peak_mw = system.installed_mw, system.peak_mw
    if min(capacity_mw, peak_mw) <= 0 or 1 / _ODD_RATIO < peak_mw / capacity_mw < _ODD_RATIO:
        return system
    warning = (
        f"The peak load is {peak_mw:,.6g} MW against {capacity_mw:,.6g} MW of units. If either "
        "is not in MW, put its unit in the header, or set peak_mw."
    )
    reading.warnings.append(warning)
    return replace(system, warnings=(*system.warnings, warning))


def _timeline(plan: Plan, files: list[SeriesTable], reading: Reading) -> Timeline:
    """The steps of the load, which every other series must share."""
    load = next(file for file in files if file.table.source.table == "load")
    steps = load.series[0].values.shape[1]
    step_h = plan.step_h if plan.step_h is not None else load.axis.step_h or 1.0
    stepped = [load, *(file for file in files if not file.monthly and file is not load)]
    start = plan.start or next((file.axis.start for file in stepped if file.axis.start), None)
    basis = load.table.label
    for file in stepped:
        length, (own_start, own_step, offset_s) = file.series[0].values.shape[1], file.axis
        if own_start and offset_s is not None and load.axis.utc_offset_s is not None:
            own_start += timedelta(seconds=load.axis.utc_offset_s - offset_s)
        with reading.collecting():
            if own_step is not None and not math.isclose(own_step, step_h, rel_tol=1e-6):
                other = "step_h" if plan.step_h is not None else f"the step of {basis}"
                raise file.table.error(f"its step is {own_step:g} h, but {other} is {step_h:g} h")
            if length != steps:
                raise file.table.error(
                    f"series {file.series[0].name!r} ends after {length} steps, but {basis} has "
                    f"{steps}; all series need the same length",
                    len(file.table.rows) - 1,
                )
            # Weather years keep their own dates, so only their place in the year must agree.
            any_year = bool(file.scenarios or load.scenarios)
            if own_start and start and not _same_start(own_start, start, any_year):
                advice = file.table.source.advice('ignore = ["its time column"]')
                raise file.table.error(
                    f"it starts at {own_start:%Y-%m-%d %H:%M}, but the case starts at "
                    f"{start:%Y-%m-%d %H:%M}. To pair the rows by position, {advice}",
                    0,
                )
    reading.stop_on_problems()
    return Timeline(steps=steps, step_h=step_h, start=start)


def _same_start(one: datetime, other: datetime, any_year: bool) -> bool:
    return one.timetuple()[any_year:6] == other.timetuple()[any_year:6]


def _series(files: list[SeriesTable], timeline: Timeline, sets: ScenarioSets) -> dict[str, Placed]:
    tables: dict[str, Placed] = {table: [] for table in SERIES_TABLES}
    for file in files:
        blocks, entries = sets.blocks_of(file), tables[file.table.source.table]
        for name, values, is_energy in file.series:
            if twin := next((other for other, one in entries if one.name == name), None):
                advice = file.table.source.advice("a name for each with sum or columns")
                raise file.table.error(f"{twin.table.label} also has a series {name!r}; {advice}")
            values = values[:, timeline.months - 1] if file.monthly else values
            values = values / timeline.step_h if is_energy else values
            entries.append((file, Series(name=name, values=values[blocks])))
    return tables


def _warn_of_unused(
    components: dict[str, list[object]], series: dict[str, list[Series]], reading: Reading
) -> None:
    for table, users, column in (
        ("profiles", "units", "profile"),
        ("inflows", "storage", "inflow"),
    ):
        used = {getattr(row, column) for row in components[users]}
        reading.warnings += [
            f"No row of {users} names the {column} {one.name!r}, so it has no effect."
            for one in series[table]
            if one.name not in used
        ]


def _located(error: InputError, records: Records) -> InputError:
    """An error of the model, with the file, row and column that it came from."""
    rows = records.get(error.table or "")
    if not rows:
        return error
    if error.index is None:
        return rows[0].table.error(str(error))
    return rows[error.index].error(str(error), error.field)
