"""Rows of tables as the components of the model."""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from convrel.io.case.derated import derated_states
from convrel.io.case.outages import no_outage_data, outage_fields, refuse_unread_outages
from convrel.io.case.weather import follows_weather, outage_curves
from convrel.io.tabular.records import Record, Records
from convrel.io.tabular.schema import DERATED_COLUMNS, OUTAGE_COLUMNS, RECORD_TABLES
from convrel.io.tabular.source import Reading, listed
from convrel.model.areas import Agreement, Interface, Tie
from convrel.model.common_causes import CommonCause
from convrel.model.costs import CurtailmentShare, DamageFunction
from convrel.model.errors import nearest_name
from convrel.model.limits import HOURS_PER_YEAR, MAX_UNIT_STATES
from convrel.model.network import Branch, Bus
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.units import Unit, UnitStates

_MODELS: dict[str, Callable[..., Any]] = {
    "units": Unit,
    "storage": Store,
    "limited": LimitedResource,
    "shiftable": Shiftable,
    "ties": Tie,
    "interfaces": Interface,
    "common_causes": CommonCause,
    "agreements": Agreement,
    "buses": Bus,
    "branches": Branch,
    "curtailment": CurtailmentShare,
}
_MOST_CONTRADICTIONS = 10


def build_components(records: Records, reading: Reading) -> dict[str, list[Any]]:
    """The rows of each table of the model that does not depend on the timeline."""
    # A row with a bad cell has been reported, and a unit's states are judged only when whole.
    broken = {
        r.values.get("unit") for r in records["states"] + records["transitions"] if r.problems
    }
    classes = {row.values["class"] for row in records["outage_curves"] if "class" in row.values}
    records = {
        table: [r for r in rows if not r.problems and r.values.get("unit", "") not in broken]
        for table, rows in records.items()
    }
    states = _unit_states(records, reading) | dict.fromkeys(map(str, broken))
    contradictions: list[str] = []
    tables: dict[str, list[Any]] = {"damage": _damage_functions(records["damage"], reading)}
    tables["outage_curves"] = outage_curves(records["outage_curves"], reading)
    for table, model in _MODELS.items():
        tables[table] = []
        for record in records[table]:
            with reading.collecting():
                fields = _fields(table, record, states, classes, contradictions)
                with record.locating():
                    tables[table].append(model(**fields))
    reading.warnings += contradictions[:_MOST_CONTRADICTIONS]
    if (more := len(contradictions) - _MOST_CONTRADICTIONS) > 0:
        reading.warnings.append(f"{more} more rows have outage data that disagree in this way.")
    if states and any(map(_has_outages, records["units"])):
        reading.notes.append(
            f"The states table replaces the outage data of {listed(list(states))}."
        )
    firm = [r for r in records["units"] if not _has_outages(r) and r.values["name"] not in states]
    if firm := [record for record in firm if not follows_weather(record, classes)]:
        refuse_unread_outages(firm, reading)
        reading.warnings.append(
            f"{firm[0].table.label} has no column of outage data (for, or mttf_h and mttr_h), so "
            f"{len(firm)} row(s) of units never fail."
        )
    return tables


def _energy_mwh(record: Record) -> float:
    values = record.values
    if "energy_mwh" in values:
        return float(values["energy_mwh"])
    if not values.get("duration_h", -1) >= 0:
        raise record.error("a store needs its energy, or its hours at full power", "duration_h")
    return float(values["power_mw"] * values["duration_h"])


def _has_outages(record: Record) -> bool:
    return any(name in record.found for name in OUTAGE_COLUMNS)


def _fields(
    table: str,
    record: Record,
    states: dict[str, UnitStates | None],
    classes: set[str],
    contradictions: list[str],
) -> dict[str, Any]:
    """``classes`` are those that have an outage curve."""
    values, follows = record.values, follows_weather(record, classes)
    fields = {
        column.field or column.name: values[column.name]
        for column in RECORD_TABLES[table]
        if column.name in values and column.name not in OUTAGE_COLUMNS + DERATED_COLUMNS
    }
    if "overrides" in values:
        fields["overrides"] = values["overrides"]
    if table == "units" and values["name"] in states:
        return fields | {"states": states[values["name"]]}
    if _has_outages(record):
        outages = outage_fields(record, contradictions, follows_weather=follows)
        if not (outages or follows) and table == "units":
            raise no_outage_data(record)
        fields |= outages
    elif table == "units" and classes and "class" in values and not follows:
        cause = f"the class {values['class']!r} has no outage curve, and the row no outage data. "
        raise record.error(cause + nearest_name(values["class"], sorted(classes)), "class")
    if table == "units" and (derated := derated_states(record, fields)):
        if follows:
            raise record.error("a unit that follows the weather cannot be derated", "derated_for")
        fields |= {"states": derated, "forced_outage_rate": 0.0, "mttr_h": None}
    if table == "storage":
        fields.pop("duration_h", None)
        fields["energy_mwh"] = _energy_mwh(record)
    # As in MATPOWER's DC model, where a ratio of 0 marks a line.
    if ratio := fields.pop("tap_ratio", None):
        if ratio < 0:
            raise record.error("the tap ratio is negative", "tap_ratio")
        fields["x_pu"] *= ratio
    for rate in fields.keys() & {"outage_rate_per_yr", "rate_per_yr"}:
        fields[rate] = float(f"{fields[rate] * HOURS_PER_YEAR:.15g}")
    return fields


def _by(records: list[Record], column: str) -> dict[str, list[Record]]:
    groups = defaultdict(list)
    for record in records:
        groups[record.values[column]].append(record)
    return groups


def _unit_states(records: Records, reading: Reading) -> dict[str, UnitStates | None]:
    """The states of each derated unit; None where they have a problem."""
    levels, transitions = _by(records["states"], "unit"), _by(records["transitions"], "unit")
    for name, rows in transitions.items():
        if name not in levels:
            cause = f"unit {name!r} has no rows in the states table. {nearest_name(name, levels)}"
            reading.problems.append(str(rows[0].error(cause, "unit")))
    states: dict[str, UnitStates | None] = dict.fromkeys(levels)
    for name, rows in levels.items():
        with reading.collecting():
            if len(rows) > MAX_UNIT_STATES:
                raise rows[0].error(f"{len(rows):,} states; the limit is {MAX_UNIT_STATES:,}")
            available = tuple(row.values["available_mw"] for row in rows)
            rates = _rate_matrix(available, transitions[name]) if name in transitions else None
            with rows[0].locating():
                states[name] = UnitStates(
                    available_mw=available,
                    probability=tuple(row.values["probability"] for row in rows),
                    rates_per_h=rates,
                )
    return states


def _rate_matrix(levels: tuple[float, ...], rows: list[Record]) -> tuple[tuple[float, ...], ...]:
    rates = [[0.0] * len(levels) for _ in levels]
    for row in rows:
        ends = []
        for column in ("from_mw", "to_mw"):
            near = [i for i, mw in enumerate(levels) if math.isclose(mw, row.values[column])]
            if not near:
                raise row.error(f"the unit has no state of {row.values[column]:g} MW", column)
            ends.append(near[0])
        origin, target = ends
        if origin == target or rates[origin][target]:
            raise row.error("a transition joins two different states, and is given once", "to_mw")
        if row.values["rate_per_h"] < 0:
            raise row.error("the rate is negative", "rate_per_h")
        rates[origin][target] = row.values["rate_per_h"]
    return tuple(map(tuple, rates))


def _damage_functions(records: list[Record], reading: Reading) -> list[DamageFunction]:
    functions = []
    for name, rows in _by(records, "consumer_class").items():
        points = sorted((row.values["duration_h"], row.values["cost_per_kw"]) for row in rows)
        durations, costs = zip(*points, strict=True)
        with reading.collecting(), rows[0].locating():
            functions.append(
                DamageFunction(consumer_class=name, duration_h=durations, cost_per_kw=costs)
            )
    return functions
