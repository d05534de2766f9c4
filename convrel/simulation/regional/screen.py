"""Passing over the steps at which a state is sure to lose no load."""

from convrel.dispatch.compiled import inlined
from convrel.dispatch.network.flow import carried_multiple
from convrel.model.arrays import Floats
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.simulation.node import BLOCK
from convrel.simulation.regional.balance import Balance, recount_group
from convrel.simulation.regional.siting import fill_series, fill_units
from convrel.simulation.state import State


@inlined
def next_unsafe(balance: Balance, state: State, course: int, step: int, stop: int) -> int:
    """The first step from this one, or else ``stop``, at which a state might lose load.

    The state must be the last that was prepared, but for changes given to ``note_changes``.
    """
    if len(balance.network.bus):
        return min(_on_network(balance, state, course, step, stop), stop)
    return min(_in_areas(balance, course, step, stop), stop)


@inlined
def note_changes(balance: Balance, state: State, moved: int) -> None:
    """Keep the areas' outages in step with a prepared state in which some units have just moved."""
    for index in range(0 if len(balance.network.bus) else moved):
        recount_group(balance, state, balance.fleet.group[state.waiting[index]])


@inlined
def _in_areas(balance: Balance, course: int, step: int, stop: int) -> int:
    """Each area meets its own load."""
    peak_mw, need_mw = balance.region.block_peak_mw[course], balance.region.need_mw[course]
    while step < stop and _are_met(peak_mw[step // BLOCK], balance.outage_mw):
        step = (step // BLOCK + 1) * BLOCK
    while step < stop and _are_met(need_mw[step], balance.outage_mw):
        step += 1
    return step


@inlined
def _on_network(balance: Balance, state: State, course: int, step: int, stop: int) -> int:
    """One flow gives a load up to which all is served, for as long as capacities stay the same."""
    node, siting, network = balance.node, balance.region.siting, balance.network
    carried_mw, known = 0.0, -1
    while step < stop and len(siting.total_mw):
        block, factors = step // BLOCK, siting.least_factor[node.scenario[course]]
        series = siting.least_mw[course]
        if known < 0 or not (_are_same(factors, known, block) and _are_same(series, known, block)):
            fill_series(siting, network, series[block])
            scales = (node.row, factors[block])
            fill_units(balance.fleet, balance.region.slot_site, state, network, scales)
            carried_mw, known = carried_multiple(network), block
        if siting.peak_mw[course, block] <= carried_mw:
            step = (block + 1) * BLOCK
        elif siting.total_mw[course, step] <= carried_mw:
            step += 1
        else:
            break
    return step


@inlined
def _are_met(need_mw: Floats, outage_mw: Floats) -> bool:
    are_met = True
    for area in range(len(need_mw)):
        are_met &= need_mw[area] + outage_mw[area] <= LOSS_TOLERANCE_MW
    return are_met


@inlined
def _are_same(rows: Floats, first: int, second: int) -> bool:
    are_same = True
    for column in range(rows.shape[1]):
        are_same &= rows[first, column] == rows[second, column]
    return are_same
