"""Several areas through time, and what a state of their units and ties loses, and where.

A *scope* is something with figures of its own: the system, then each area, each bus and each tie.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.dispatch.compiled import inlined, routine
from convrel.dispatch.links import Links, Sharing, links_of, new_sharing
from convrel.dispatch.share import share
from convrel.model.adjust import single_node
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.simulation.interruptions import Model
from convrel.simulation.node import node_of
from convrel.simulation.state import State

BLOCK = 16
_SHARE, _BEFORE, _MOST = range(3)


class Region(NamedTuple):
    """``need_mw[course, step, area]`` is net load less the capacity with no forced outage.

    ``slot_area`` is -1 for the slots of ties, which come last. ``shedding[course, step, bus]``
    holds the bus's share of its priority, the load that is shed before that priority, and the
    most that the priority sheds. ``bus_classes[bus, 0]`` marks the class that prices a bus.
    """

    links: Links
    need_mw: Floats
    block_peak_mw: Floats
    slot_area: Ints
    bus_area: Ints
    shedding: Floats
    bus_classes: Floats


class Balance(NamedTuple):
    """One state at one step. Each thread needs its own."""

    outage_mw: Floats
    margin_mw: Floats
    in_service: Bools
    sharing: Sharing


def components_of(system: System) -> System:
    """One node with every unit, and then each tie as a unit of 1 MW, so that all move alike."""
    node = single_node(system)
    ties = [
        Unit(
            name=f"tie: {tie.name}",
            capacity_mw=1.0,
            forced_outage_rate=tie.forced_outage_rate,
            mttr_h=tie.mttr_h,
        )
        for tie in system.ties
    ]
    return replace(node, units=(*node.units, *ties))


def region_of(system: System, model: Model) -> Region:
    """The arrays of a system, given the model of its ``components_of``."""
    areas: list[str | None] = [*system.areas] or [None]
    need_mw = np.stack([node_of(single_node(system, area))[1].need_mw for area in areas], axis=-1)
    owners = [areas.index(system.area_of(group.unit)) for group in system.unit_groups]
    classes = [function.consumer_class for function in system.damage]
    marks = [[bus.consumer_class == name for name in classes] for bus in system.buses]
    return Region(
        links=links_of(system),
        need_mw=need_mw,
        block_peak_mw=np.maximum.reduceat(need_mw, np.arange(0, need_mw.shape[1], BLOCK), axis=1),
        slot_area=np.array(owners + [-1] * len(system.ties), np.int64)[model.fleet.group],
        bus_area=np.array([areas.index(bus.area) for bus in system.buses], np.int64),
        shedding=_shedding(system),
        bus_classes=np.array(marks, float).reshape(len(marks), 1, len(classes)),
    )


def bus_loads_mw(system: System, load_factor: float = 1.0) -> Floats:
    """Load and demand by scenario, step and bus."""
    total = np.zeros((len(system.scenarios), system.timeline.steps, len(system.buses)))
    for table, factor in ((system.load, load_factor), (system.demand, 1.0)):
        for series in table:
            total += factor * series.values[..., None] * system.bus_shares(series)
    return total


def _shedding(system: System) -> Floats:
    loads = np.concatenate([bus_loads_mw(system, f) for f in system.load_levels[0]]).clip(0)
    shedding = np.empty((*loads.shape, 3))
    for index, bus in enumerate(system.buses):
        local = np.array([other.area == bus.area for other in system.buses])
        rank = np.array([other.priority - bus.priority for other in system.buses])
        peers = local & (rank == 0)
        total = loads[..., peers].sum(axis=-1)
        even = np.full(total.shape, 1 / peers.sum())
        shedding[..., index, _SHARE] = np.divide(loads[..., index], total, even, where=total > 0)
        shedding[..., index, _BEFORE] = loads[..., local & (rank > 0)].sum(axis=-1)
        shedding[..., index, _MOST] = total if (local & (rank < 0)).any() else np.inf
    return shedding


def scope_count(region: Region) -> int:
    """How many scopes there are."""
    areas, ties = len(region.links.arc_starts) - 1, len(region.links.arc_source) // 2
    return 1 + areas + len(region.bus_area) + ties


def new_balance(region: Region) -> Balance:
    """Room for one balance."""
    sharing, areas = new_sharing(region.links), region.need_mw.shape[2]
    return Balance(np.zeros(areas), np.zeros(areas), sharing.at_limit.copy(), sharing)


@routine
def count_outages(model: Model, region: Region, state: State, balance: Balance) -> None:
    """Each area's outage at the highest capacity factors, and which ties are in service."""
    fleet, ties = model.fleet, len(balance.in_service)
    first_tie = len(fleet.size) - ties
    balance.outage_mw[:] = 0.0
    for slot in range(fleet.first[first_tie]):
        lost_mw = state.units[slot] * fleet.outage_mw[slot]
        if lost_mw > 0:
            balance.outage_mw[region.slot_area[slot]] += lost_mw
    for tie in range(ties):
        best = fleet.first[first_tie + tie]
        balance.in_service[tie] = state.units[best] * fleet.available_mw[best] > 0


@inlined
def is_safe(region: Region, balance: Balance, course: int, step: int) -> bool:
    """Whether every area is sure to meet its own load throughout the block of this step."""
    for area in range(len(balance.outage_mw)):
        peak_mw = region.block_peak_mw[course, step // BLOCK, area]
        if peak_mw + balance.outage_mw[area] > LOSS_TOLERANCE_MW:
            return False
    return True


@routine
def observe(
    model: Model,
    region: Region,
    state: State,
    balance: Balance,
    when: tuple[int, int],
    loss: Floats,
) -> bool:
    """Balance a state at a course and step, fill ``loss``, and say whether any load is lost."""
    fleet, node, (course, step) = model.fleet, model.node, when
    count_outages(model, region, state, balance)
    for area in range(len(balance.margin_mw)):
        balance.margin_mw[area] = -region.need_mw[course, step, area] - balance.outage_mw[area]
    for row, group in enumerate(node.varying):
        unfelt = 1 - node.factor[node.scenario[course], step, row]
        for slot in range(fleet.first[group] + 1, fleet.first[group + 1]):
            outage_mw = state.units[slot] * fleet.outage_mw[slot]
            balance.margin_mw[region.slot_area[slot]] += unfelt * outage_mw
    return dispatch(region, balance, when, loss)


@routine
def dispatch(region: Region, balance: Balance, when: tuple[int, int], loss: Floats) -> bool:
    """Fill ``loss`` with each scope's MW lost, or for a tie with 1 if it is at its limit."""
    sharing, (course, step) = balance.sharing, when
    loss[0] = share(region.links, sharing, balance.margin_mw, balance.in_service)
    first_bus = 1 + len(sharing.shortage_mw)
    for area, shortage_mw in enumerate(sharing.shortage_mw):
        loss[1 + area] = shortage_mw
    for bus, area in enumerate(region.bus_area):
        rule = region.shedding[course, step, bus]
        left_mw = sharing.shortage_mw[area] - rule[_BEFORE]
        is_reached = left_mw > LOSS_TOLERANCE_MW
        loss[first_bus + bus] = rule[_SHARE] * min(left_mw, rule[_MOST]) if is_reached else 0.0
    for tie, at_limit in enumerate(sharing.at_limit):
        loss[first_bus + len(region.bus_area) + tie] = at_limit
    return bool(loss[0] > 0)
