"""Checks that the tables of a system fit together."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from convrel.model.areas import SHARING_RULES
from convrel.model.common_causes import MEMBER_TABLES
from convrel.model.errors import InputError, check_choice, check_count, check_range, nearest_name
from convrel.model.limits import MAX_SCENARIO_STEPS, MAX_UNITS, PROBABILITY_SUM_TOLERANCE
from convrel.model.network import RATINGS
from convrel.model.overrides import by_step
from convrel.model.series import Series
from convrel.model.storage import RESOURCES_WITH_HISTORY, STORAGE_RULES, STORAGE_STARTS
from convrel.model.weather import COLDEST_C, FAILING_TABLES, HOTTEST_C, OUTAGE_RESPONSES

if TYPE_CHECKING:
    from convrel.model.system import System

SERIES_TABLES = ("load", "supply", "demand", "profiles", "inflows", "outage_rates", "temperature")
LOCATED_TABLES = ("units", "load", "supply", "demand", *RESOURCES_WITH_HISTORY)
OVERRIDDEN_TABLES = ("units", "storage", "shiftable", "ties", "interfaces")
_NAMED_TABLES = (
    *("units", *RESOURCES_WITH_HISTORY, "ties", "interfaces", "agreements", "buses", "branches"),
    "common_causes",
)
_LIMITS = {"outage_rates": (0.0, 1.0), "temperature": (COLDEST_C, HOTTEST_C)}


def check_system(system: System) -> None:
    """Raise an InputError at the first table that does not fit the others."""
    check_count("number of units", sum(unit.count for unit in system.units), 0, MAX_UNITS)
    check_range("load_uncertainty", system.load_uncertainty, 0, 1 / 3)
    check_choice("rating", system.rating, RATINGS)
    check_choice("storage_rule", system.storage_rule, STORAGE_RULES)
    check_choice("storage_start", system.storage_start, STORAGE_STARTS)
    check_choice("sharing", system.sharing, SHARING_RULES)
    check_choice("outage_response", system.outage_response, OUTAGE_RESPONSES)
    _check_names(system)
    _check_series(system)
    _check_maintenance(system)
    _check_locations(system)
    _check_links(system)
    _check_costs(system)
    _check_interfaces(system)
    _check_common_causes(system)
    _check_windows(system)


def check_changing_rates(system: System) -> None:
    """Raise an InputError if a component cannot follow the outage rate that it is given."""
    if len({curve.technology for curve in system.outage_curves}) < len(system.outage_curves):
        raise InputError("a class has two outage curves", table="outage_curves")
    for table, index, row in _rows(system, *FAILING_TABLES) if system.has_changing_rates else ():
        needs_time = table == "branches" or system.outage_response == "lagged"
        if needs_time and row.mttr_h is None and system.changing_rate(row):
            field = "outage_duration_h" if table == "branches" else "mttr_h"
            lagged = "" if table == "branches" else ' with outage_response = "lagged"'
            message = f"{row.name!r} has an outage rate that changes{lagged}, so it needs {field}"
            raise InputError(message, table=table, index=index, field=field)


def _rows(system: System, *tables: str) -> Iterator[tuple[str, int, Any]]:
    for table in tables:
        for index, row in enumerate(getattr(system, table)):
            yield table, index, row


def _check_reference(
    kind: str, name: str | None, known: Collection[str], table: str, index: int, field: str
) -> None:
    if name is not None and name not in known:
        message = f"the {table} table names an unknown {kind} {name!r}. {nearest_name(name, known)}"
        raise InputError(message, table=table, index=index, field=field)


def _check_names(system: System) -> None:
    seen = set()
    for table, index, row in _rows(system, *_NAMED_TABLES, *SERIES_TABLES, "scenarios"):
        if (table, row.name) in seen:
            message = f"the name {row.name!r} appears twice in the {table} table"
            raise InputError(message, table=table, index=index, field="name")
        seen.add((table, row.name))
    if len(set(system.areas)) < len(system.areas):
        raise InputError("an area is listed twice", table="areas")


def _check_series(system: System) -> None:
    steps, scenarios = system.timeline.steps, len(system.scenarios)
    check_count("steps times scenarios", steps * scenarios, 1, MAX_SCENARIO_STEPS)
    total = sum(scenario.probability for scenario in system.scenarios)
    if abs(total - 1) > PROBABILITY_SUM_TOLERANCE:
        message = f"the scenario probabilities sum to {total:.8g}; they must sum to 1"
        raise InputError(message, table="scenarios", field="probability")
    for index, scenario in enumerate(system.scenarios):
        if scenario.steps is not None and scenario.steps > steps:
            message = f"scenario {scenario.name!r} has more steps than the timeline's {steps}"
            raise InputError(message, table="scenarios", index=index, field="steps")
    if not system.load:
        raise InputError("a system needs a load series", table="load")
    for table, _, series in _rows(system, *SERIES_TABLES):
        subject = f"{table} series {series.name!r}"
        _check_shape(system, series, subject, table)
        if table in ("profiles", "inflows") and series.values.min() < 0:
            step = int(np.argmax((series.values < 0).any(axis=0)))
            message = f"{subject} is negative at step {step + 1}"
            raise InputError(message, table=table, index=step, field=series.name)
        if table in _LIMITS:
            low, high = _LIMITS[table]
            for scenario, step in np.argwhere((series.values < low) | (series.values > high))[:1]:
                message = f"{subject} is {series.values[scenario, step]:g} at step {step + 1}; "
                message += f"it must be from {low:g} to {high:g}"
                raise InputError(message, table=table, index=int(step), field=series.name)
    for table, _, row in _rows(system, *OVERRIDDEN_TABLES):
        for series in row.overrides:
            _check_shape(system, series, f"the override of {series.name} of {row.name!r}", table)
    profiles = {series.name for series in system.profiles}
    for index, unit in enumerate(system.units):
        _check_reference("profile", unit.profile, profiles, "units", index, "profile")
    inflows = {series.name for series in system.inflows}
    for index, store in enumerate(system.storage):
        _check_reference("inflow", store.inflow, inflows, "storage", index, "inflow")


def _check_shape(system: System, series: Series, subject: str, table: str) -> None:
    (rows, length), steps, scenarios = series.values.shape, system.timeline.steps, system.scenarios
    if length != steps:
        message = f"{subject} has {length} steps, but the timeline has {steps}"
        raise InputError(message, table=table, field=series.name)
    if rows not in (1, len(scenarios)):
        message = f"{subject} has {rows} scenarios, but the system has {len(scenarios)}"
        raise InputError(message, table=table, field=series.name)


def _check_maintenance(system: System) -> None:
    names = {unit.name for unit in system.units} if system.maintenance else set()
    for index, row in enumerate(system.maintenance):
        _check_reference("unit", row.unit, names, "maintenance", index, "unit")
        if row.end > system.timeline.steps:
            raise InputError(
                f"maintenance of {row.unit!r} ends at step {row.end}, "
                f"after the last step, {system.timeline.steps}",
                table="maintenance",
                index=index,
                field="end",
            )


def _check_locations(system: System) -> None:
    bus_areas = {bus.name: bus.area for bus in system.buses}
    for table, index, row in _rows(system, "buses", *LOCATED_TABLES):
        bus = None if table == "buses" else row.bus
        _check_reference("area", row.area, system.areas, table, index, "area")
        _check_reference("bus", bus, bus_areas, table, index, "bus")
        field, fault = "area", None
        if system.branches and bus is None and table in ("units", *RESOURCES_WITH_HISTORY):
            field, fault = "bus", "is on no bus; a network case needs one"
        elif bus is not None and row.area not in (None, bus_areas[bus]):
            fault = f"is in area {row.area!r}, but its bus is in {bus_areas[bus]!r}"
        elif system.areas and bus is None and row.area is None:
            fault = f"has no area; the areas are {', '.join(system.areas)}"
        if fault:
            message = f"{row.name!r} in the {table} table {fault}"
            raise InputError(message, table=table, index=index, field=field)
    loaded = {bus.area for bus in system.buses if bus.peak_load_mw > 0}
    shared_out = system.areas if system.branches else bus_areas.values()
    for table, _, series in _rows(system, "load", "supply", "demand"):
        needs_shares = series.area in shared_out or (system.branches and not system.areas)
        if needs_shares and series.bus is None and series.area not in loaded:
            raise InputError(
                f"{table} series {series.name!r} names no bus, and no bus of its area has a "
                "peak_load_mw to share it by",
                table="buses",
                field="peak_load_mw",
            )


def _check_links(system: System) -> None:
    kinds = [table for table in ("ties", "agreements", "branches") if getattr(system, table)]
    if len(kinds) > 1:
        message = f"a case has {kinds[0]} or {kinds[1]}, not both: each says how areas share"
        raise InputError(message, table=kinds[1])
    if system.sharing != "order" and (system.agreements or system.branches):
        own = "each agreement has its own sharing" if system.agreements else "buses have priorities"
        message = f"sharing = {system.sharing!r} is for areas with ties; {own}"
        raise InputError(message, field="sharing")
    for index, tie in enumerate(system.ties):
        for field in ("from_area", "to_area"):
            _check_reference("area", getattr(tie, field), system.areas, "ties", index, field)
    for index, agreement in enumerate(system.agreements):
        for member in agreement.members:
            _check_reference("area", member, system.areas, "agreements", index, "members")
    buses = {bus.name for bus in system.buses}
    for index, branch in enumerate(system.branches):
        branch.limit_mw(system.rating)
        for field in ("from_bus", "to_bus"):
            _check_reference("bus", getattr(branch, field), buses, "branches", index, field)


def _check_interfaces(system: System) -> None:
    ends = {tie.name: (tie.from_area, tie.to_area) for tie in system.ties}
    for index, interface in enumerate(system.interfaces):
        _check_reference("area", interface.area, system.areas, "interfaces", index, "area")
        own, faults = interface.ties_among(system.ties), []
        for member in interface.members:
            _check_reference("tie", member, ends, "interfaces", index, "members")
            if interface.area not in ends[member]:
                faults.append(f"has the tie {member!r}, which does not end in {interface.area!r}")
        if not own:
            faults.append(f"limits nothing, since area {interface.area!r} has no ties")
        for other in system.interfaces[:index]:
            theirs = other.ties_among(system.ties) if other.area == interface.area else frozenset()
            if own & theirs and own - theirs and theirs - own:
                faults.append(
                    f"shares some ties with {other.name!r}; of two interfaces of one area, one "
                    "must hold all the ties of the other, or none"
                )
        if faults:
            message = f"interface {interface.name!r} {faults[0]}"
            raise InputError(message, table="interfaces", index=index, field="members")


def _check_common_causes(system: System) -> None:
    tables = MEMBER_TABLES if system.common_causes else ()
    known = Counter(row.name for _, _, row in _rows(system, *tables))
    for index, cause in enumerate(system.common_causes):
        for member in cause.members:
            _check_reference("member", member, known, "common_causes", index, "members")
            if known[member] > 1:
                message = f"the member {member!r} is the name of both a unit and a link; rename one"
                raise InputError(message, table="common_causes", index=index, field="members")


def _check_windows(system: System) -> None:
    for index, row in enumerate(system.shiftable):
        if (window_h := by_step(row, "window_h").min()) < system.timeline.step_h * (1 - 1e-9):
            raise InputError(
                f"the window of {row.name!r} is {window_h:g} h, shorter than a step of "
                f"{system.timeline.step_h:g} h, so nothing could be paid back",
                table="shiftable",
                index=index,
                field="window_h",
            )


def _check_costs(system: System) -> None:
    classes = {function.consumer_class for function in system.damage}
    if len(classes) < len(system.damage):
        raise InputError("a consumer class has two damage functions", table="damage")
    for table, index, row in _rows(system, "curtailment", "buses"):
        _check_reference("class", row.consumer_class, classes, table, index, "consumer_class")
    totals: dict[float, float] = defaultdict(float)
    for row in system.curtailment:
        totals[row.depth_mw] += row.share
    for depth, total in totals.items():
        if abs(total - 1) > PROBABILITY_SUM_TOLERANCE:
            message = f"the shares at a depth of {depth:g} MW sum to {total:.6g}, not to 1"
            raise InputError(message, table="curtailment", field="share")
    if len(classes) > 1 and not totals:
        message = "several damage functions need a curtailment table to say who is cut"
        raise InputError(message, table="damage")
