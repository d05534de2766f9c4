"""The least curtailment of a state, and the rule that says which buses bear it.

Of all dispatches that shed the least in total, the rule takes those that shed the least at priority
1. Of these it takes the nearest, in MW, to a share in proportion to load among the buses that have
a choice. Those left above their share, and then those below it, share again in the same way. The
next priority follows.
"""

import numpy as np

from convrel.dispatch.network.arrays import Network
from convrel.dispatch.network.flow import factorise
from convrel.dispatch.network.redispatch import redispatch
from convrel.execution.compiling.decorators import call_at, inlined, routine
from convrel.model.limits import LOSS_TOLERANCE_MW

_ROUND_OFF_MW, _SAME_PRICE = 1e-7, 1e-8


@inlined
def curtail(network: Network, by_bus: bool) -> float:
    """The MW that a state sheds. The solver must be attached. ``shed`` is set only ``by_bus``."""
    return float(call_at(network.solver, (network, by_bus)))


def solve(network: Network, by_bus: bool) -> float:
    """What ``curtail`` calls. It is compiled on its own, once for all the samplers."""
    factorise(network)
    buses, columns = network.bus, network.column
    for index in range(len(buses)):
        bus, column = buses[index], columns[index]
        column.low, column.free_end, column.high = 0.0, bus.capacity, bus.capacity + bus.load
        bus.shed = 0.0
    for branch in network.branch:
        branch.low, branch.high, branch.at_limit = -branch.reverse_limit, branch.limit, 0
        branch.shift_mw = branch.set_shift_mw
    total_mw = _minimise(network, True)
    if total_mw <= LOSS_TOLERANCE_MW:
        return 0.0
    for index in range(len(buses)):
        buses[index].price = columns[index].price
    if by_bus:
        _mark_limits(network)
        if network.has_priorities or not network.is_plain:
            _share_out(network)
        _note_shedding(network, total_mw)
    return total_mw


@routine
def _minimise(network: Network, is_nearby: bool) -> float:
    """The least sum of what the buses provide above what is free."""
    if network.has_failed:
        return 0.0
    is_solved = not network.is_singular and redispatch(network, is_nearby)
    if is_solved and network.has_dc_lines and not network.is_plain:
        is_solved = is_nearby and _cost_mw(network) <= _ROUND_OFF_MW
    if not is_solved:
        network.is_plain = False
        network.has_failed = call_at(network.highs, ()) != 1
    return 0.0 if network.has_failed else _cost_mw(network)


@inlined
def _cost_mw(network: Network) -> float:
    total_mw = 0.0
    for index in range(len(network.bus)):
        total_mw += max(network.column[index].value - network.column[index].free_end, 0.0)
    return total_mw


@inlined
def _mark_limits(network: Network) -> None:
    """A branch is at its limit when it is full towards a bus where power is worth more."""
    for branch in network.branch:
        rise = network.bus[branch.end].price - network.bus[branch.start].price
        room_mw = branch.limit - branch.flow if rise > 0 else branch.reverse_limit + branch.flow
        is_full = branch.in_service and room_mw <= LOSS_TOLERANCE_MW
        branch.at_limit = is_full and abs(rise) > _SAME_PRICE


@inlined
def _note_shedding(network: Network, total_mw: float) -> None:
    """Round-off at a bus is no loss, but the parts of a tiny total are."""
    least_mw = min(LOSS_TOLERANCE_MW, total_mw / (2 * len(network.bus)))
    for index in range(len(network.bus)):
        shed_mw = network.column[index].value - network.bus[index].capacity
        network.bus[index].shed = shed_mw if shed_mw > least_mw else 0.0


@routine
def _share_out(network: Network) -> None:
    _keep_to_optimum(network)
    priority = _next_priority(network, np.int64(0))
    while priority:
        if _next_priority(network, priority):
            for index in range(len(network.bus)):
                if _is_open(network, index, priority):
                    network.column[index].free_end = network.column[index].low
            _minimise(network, False)
            _keep_to_optimum(network)
        _even_out(network, priority)
        priority = _next_priority(network, priority)


@routine
def _keep_to_optimum(network: Network) -> None:
    """Narrow the ranges to the dispatches that are as good as this one, and make them free."""
    for index in range(len(network.bus)):
        column = network.column[index]
        if abs(column.price) <= _SAME_PRICE:
            column.high = column.free_end
        elif abs(column.price - 1) <= _SAME_PRICE:
            column.low = column.free_end
        else:
            column.low = column.high = column.value
        column.free_end = column.high
    for branch in network.branch:
        # Round-off must not leave the present dispatch outside what is allowed.
        branch.low, branch.high = min(branch.low, branch.flow), max(branch.high, branch.flow)
        if abs(branch.dual) > _SAME_PRICE:
            branch.low = branch.high = branch.flow


@inlined
def _is_open(network: Network, index: int, priority: int) -> bool:
    """Whether a bus has this priority, and what it sheds is not yet settled."""
    bus, column = network.bus[index], network.column[index]
    return bool(bus.priority == priority and column.high > max(column.low, bus.capacity))


@inlined
def _next_priority(network: Network, after: int | np.int64) -> int:
    """The first priority after this one that has an open bus, or else 0."""
    first = 0
    for index in range(len(network.bus)):
        priority = network.bus[index].priority
        if after < priority and (not first or priority < first):
            first = priority if _is_open(network, index, priority) else first
    return first


@routine
def _even_out(network: Network, priority: int) -> None:
    """Settle the open buses of a priority, group by group, the highest group first."""
    buses, columns = network.bus, network.column
    for index in range(len(buses)):
        buses[index].group = _is_open(network, index, priority)
    group = int(np.int64(1))
    while group:
        if _split(network, group):
            group += 1
            continue
        for index in range(len(buses)):
            if buses[index].group == group:
                buses[index].group = 0
                columns[index].low = columns[index].high = columns[index].value
            columns[index].free_end = columns[index].high
        group -= 1


@inlined
def _split(network: Network, group: int) -> bool:
    """Come as near as can be to shares in proportion; True if some must form a higher group."""
    buses, columns = network.bus, network.column
    shed_mw = load_mw = 0.0
    count = higher = 0
    for index in range(len(buses)):
        if buses[index].group == group and columns[index].low < columns[index].high:
            shed_mw += columns[index].value - buses[index].capacity
            load_mw += buses[index].load
            count += 1
        elif buses[index].group == group:
            buses[index].group = 0
    if count < 2 or shed_mw <= _ROUND_OFF_MW:
        return False
    for index in range(len(buses)):
        if buses[index].group == group:
            share = buses[index].capacity + shed_mw / load_mw * buses[index].load
            columns[index].free_end = min(max(share, columns[index].low), columns[index].high)
    if _minimise(network, False) <= _ROUND_OFF_MW:
        return False
    for index in range(len(buses)):
        higher += buses[index].group == group and columns[index].price > 0.5
    for index in range(len(buses) if 0 < higher < count else 0):
        buses[index].group += buses[index].group == group and columns[index].price > 0.5
    _keep_to_optimum(network)
    return 0 < higher < count
