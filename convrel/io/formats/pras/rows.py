"""A System as the rows of a .pras file's groups."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from convrel.io.formats.pras.layout import FAILURE, REPAIR
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.overrides import by_step
from convrel.model.storage import Store
from convrel.model.system import System
from convrel.model.units import UnitGroup

Columns = dict[str, Floats]
"""By dataset: values by scenario and step, where either axis may have a length of 1."""

ONE_REGION = "Region"
_NONE, _ALL = np.zeros((1, 1)), np.ones((1, 1))


class Row(NamedTuple):
    """Its strings in ``_core``, and a way to its columns, each made only as it is written."""

    core: tuple[str, ...]
    columns: Callable[[], Columns]


def rows_of(system: System) -> dict[str, list[Row]]:
    """By group, with each group's rows in the order of their regions."""
    regions = list(system.areas or [ONE_REGION])
    rows: dict[str, list[Row]] = defaultdict(list)

    def add(group: str, name: str, record: Any, columns: Callable[[], Columns]) -> None:
        category = getattr(record, "technology", None) or group
        rows[group].append(Row((name, category, system.area_of(record) or ONE_REGION), columns))

    for area in system.areas or [None]:
        rows["regions"].append(Row((area or ONE_REGION,), partial(_load, system, area)))
    numbers: dict[str, int] = defaultdict(int)
    for group in system.unit_groups:
        for _ in range(group.size):
            numbers[name := group.unit.name] += 1
            name += f" #{numbers[name]}" * (group.unit.count > 1)
            add("generators", name, group.unit, partial(_generator, system, group))
    for series in system.supply:
        firm = {"capacity": series.values.clip(0), FAILURE: _NONE, REPAIR: _ALL}
        add("generators", series.name + " supply" * (series.name in numbers), series, firm.copy)
    for store in system.storage:
        has_inflow = store.inflow or store.connection_mw is not None
        kind = "generatorstorages" if has_inflow else "storages"
        add(kind, store.name, store, partial(_store, system, store))
    for row in system.shiftable:
        add("demandresponses", row.name, row, partial(_demand_response, system, row))
    for own in (own for group, own in rows.items() if group != "regions"):
        own.sort(key=lambda row: regions.index(row.core[2]))
    for kind, link in _links(system):
        rows[kind].append(link)
    return rows


def _load(system: System, area: str | None) -> Columns:
    """Supply that is below 0 is load."""
    load_mw = system.total_mw((*system.load, *system.demand), area)
    for series in (own for own in system.supply if area in (None, system.area_of(own))):
        load_mw -= series.values.clip(max=0)
    return {"load": load_mw}


def _generator(system: System, group: UnitGroup) -> Columns:
    factor = system.capacity_factor(group)
    capacity_mw = group.unit.capacity_mw * (_ALL if factor is None else factor)
    return {"capacity": capacity_mw} | _outages(system, group.unit)


def _outages(system: System, record: Any) -> Columns:
    """The chances of failure and of repair as each step begins.

    With immediate response, a step's own move and the jump to the next rate are made one.
    """
    changing = system.changing_rate(record)
    rate = np.full((1, 1), record.forced_outage_rate) if changing is None else changing.rate
    if not system.can_fail(record):
        return {FAILURE: rate, REPAIR: 1 - rate}
    repair = system.timeline.step_h / by_step(record, "mttr_h") * (rate < 1)
    failure = np.where(rate < 1, repair * rate / (1 - rate).clip(1e-16), 1.0)
    if max(failure.max(), repair.max()) > 1 + 1e-9:
        raise InputError(f"{record.name!r} changes state more than once in a step, and PRAS cannot")
    if changing and system.outage_response == "immediate":
        before = (np.append(0, np.arange(system.timeline.steps - 1)),)
        old, failure, repair = (own[:, *before] for own in (rate, failure, repair))
        rise = (rate - old).clip(0) / (1 - old).clip(1e-300)
        fall = (old - rate).clip(0) / old.clip(1e-300)
        failure += (1 - failure) * rise - failure * fall
        repair = repair + (1 - repair) * fall - repair * rise
    return {FAILURE: failure.clip(0, 1), REPAIR: repair.clip(0, 1)}


def _store(system: System, store: Store) -> Columns:
    power_mw, efficiency = by_step(store, "power_mw"), by_step(store, "efficiency")
    charge_mw = by_step(store, "charge_mw", power_mw)
    kept = (1 - by_step(store, "self_discharge_per_h")) ** system.timeline.step_h
    giving = _discharge_efficiency(store, kept) if kept.max() > 1 else _ALL
    columns = _outages(system, store) | {
        "chargecapacity": charge_mw,
        "dischargecapacity": power_mw,
        "energycapacity": by_step(store, "energy_mwh") / giving,
        "chargeefficiency": efficiency / giving,
        "dischargeefficiency": giving,
        "carryoverefficiency": (kept * np.hstack((giving[:, :1], giving[:, :-1])) / giving).clip(
            max=1
        ),
        "initialsoc": _ALL * store.initial_charge,
    }
    inflow_mw = next((own.values for own in system.inflows if own.name == store.inflow), _NONE)
    if store.connection_mw is not None:
        injection_mw = by_step(store, "connection_mw")
        withdrawal_mw = by_step(store, "grid_charge_mw", injection_mw)
    elif store.inflow:
        injection_mw, withdrawal_mw = power_mw, charge_mw
        columns["chargecapacity"] = charge_mw + inflow_mw
        if not charge_mw.any():  # only pumping has a loss
            columns["chargeefficiency"] = _ALL
    else:
        return columns
    grid = {"gridinjectioncapacity": injection_mw, "gridwithdrawalcapacity": withdrawal_mw}
    return columns | grid | {"inflow": inflow_mw}


def _discharge_efficiency(store: Store, kept: Floats) -> Floats:
    """A charge that grows is, to PRAS, one that is given out more efficiently. This is the least
    such efficiency."""
    giving, kept = map(np.array, np.broadcast_arrays(by_step(store, "efficiency"), kept))
    for step in range(1, giving.shape[1]):
        giving[:, step] = np.maximum(giving[:, step], giving[:, step - 1] * kept[:, step])
    if giving.max() > 1 + 1e-9:
        raise InputError(f"store {store.name!r} gains charge as it stands, which PRAS cannot hold")
    return giving.clip(max=1)


def _demand_response(system: System, row: Any) -> Columns:
    power_mw, step_h = by_step(row, "power_mw"), system.timeline.step_h
    return _outages(system, row) | {
        "borrowcapacity": power_mw,
        "paybackcapacity": by_step(row, "payback_mw", power_mw),
        "energycapacity": by_step(row, "energy_mwh"),
        "allowablepaybackperiod": np.floor(by_step(row, "window_h") / step_h + 1e-6),
        "borrowefficiency": by_step(row, "borrow_efficiency"),
        "paybackefficiency": by_step(row, "payback_efficiency"),
        "borrowedenergyinterest": (1 + by_step(row, "interest_per_h")) ** step_h - 1,
        "initialborrowedload": _ALL * row.initial_debt,
    }


def _links(system: System) -> Iterator[tuple[str, Row]]:
    """PRAS has one interface for each pair of regions, from the earlier to the later."""
    pairs: dict[tuple[str, ...], set[int]] = defaultdict(set)
    for place, tie in enumerate(system.ties):
        pairs[tuple(sorted((tie.from_area, tie.to_area), key=system.areas.index))].add(place)
    shared = [(own, own.ties_among(system.ties)) for own in system.interfaces]
    for own, _ in (pair for pair in shared if pair[1] not in pairs.values()):
        raise InputError(
            f"interface {own.name!r} is not over just the ties between two areas, as PRAS's are"
        )
    for ends in sorted(pairs, key=lambda ends: [*map(system.areas.index, ends)]):
        totals = [_NONE, _NONE]
        for tie in (system.ties[place] for place in sorted(pairs[ends])):
            limits = tie.limits_by_step_mw[:: 1 if tie.from_area == ends[0] else -1]
            totals = list(map(np.add, totals, limits))
            core = tie.name, tie.technology or "lines", *ends
            yield "lines", Row(core, (_both_ways(limits) | _outages(system, tie)).copy)
        for own, _ in (pair for pair in shared if pair[1] == pairs[ends]):
            limits = own.limits_by_step_mw[:: 1 if own.area == ends[1] else -1]
            totals = list(map(np.minimum, totals, limits))
        yield "interfaces", Row(ends, _both_ways(totals).copy)


def _both_ways(limits_mw: Any) -> Columns:
    return dict(zip(("forwardcapacity", "backwardcapacity"), limits_mw, strict=True))
