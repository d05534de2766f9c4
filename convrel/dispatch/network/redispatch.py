"""The shortcut past HiGHS: a first dispatch, and then relief of one overload at a time.

The relief is the dual simplex method with bound flipping, on a tableau that holds only the
branches found overloaded so far. Its answer is checked for optimality before it is used.
"""

import math

import numpy as np

from convrel.dispatch.network.arrays import Network
from convrel.dispatch.network.flow import solve_angles, solve_flows
from convrel.dispatch.network.nearby import dispatch_nearby, learn_from_relief
from convrel.execution.compiling.decorators import inlined, routine

_SLACK_MW, _NO_ROOM_MW, _ROUND_OFF_MW = 1e-8, 1e-10, 1e-7
_SMALLEST_PIVOT, _SAME_RATIO, _SAME_PRICE = 1e-9, 1e-11, 1e-8
_MOST_PIVOTS = 400


@routine
def redispatch(network: Network, is_nearby: bool) -> bool:
    """Solve the problem that the columns and the branch limits pose; False if it is left open.

    It starts from the nearby dispatch, which needs the ranges to be those of the state itself.
    Otherwise it starts in proportion.
    """
    if is_nearby:
        dispatch_nearby(network)
    else:
        _dispatch_in_proportion(network)
    buses, rows = len(network.bus), int(np.int64(0))  # a literal 0 would compile all twice
    for _ in range(_MOST_PIVOTS):
        row = _worst_row(network, rows)
        if row >= 0:
            if not _relieve(network, rows, row):
                return False
            continue
        for index in range(buses):
            network.angle[index] = network.column[index].value - network.bus[index].load
        imbalance_mw = solve_flows(network)
        overloaded = _worst_branch(network)
        if overloaded < 0:
            network.is_plain = rows == 0
            if is_nearby and rows:
                learn_from_relief(network)
            return imbalance_mw <= _ROUND_OFF_MW and (rows == 0 or _is_optimal(network, rows))
        rows = _add_rows(network, rows, overloaded)
        if rows < 0:
            return False
    return False


@inlined
def _dispatch_in_proportion(network: Network) -> None:
    """In each island, use the same fraction of every free range, and then of every costly one."""
    buses, columns = network.bus, network.column
    for island in network.island[: network.islands]:
        island.need = island.free = island.costly = 0.0
    for index in range(len(buses)):
        column, island = columns[index], network.island[buses[index].island]
        island.need += buses[index].load - column.low
        island.free += column.free_end - column.low
        island.costly += column.high - column.free_end
    for index in range(len(buses)):
        column, island = columns[index], network.island[buses[index].island]
        if island.need > island.free and island.costly > 0:
            fraction = min((island.need - island.free) / island.costly, 1.0)
            column.value, column.price = (
                column.free_end + fraction * (column.high - column.free_end),
                1.0,
            )
        else:
            fraction = min(max(island.need / island.free, 0.0), 1.0) if island.free > 0 else 0.0
            column.value, column.price = column.low + fraction * (column.free_end - column.low), 0.0


@inlined
def _worst_row(network: Network, rows: int) -> int:
    worst, most_mw = -1, _SLACK_MW
    for index in range(rows):
        row = network.row[index]
        value = network.column[row.basic].value
        excess_mw = max(value - row.high, row.low - value)
        if excess_mw > most_mw:
            worst, most_mw = index, excess_mw
    return worst


@inlined
def _worst_branch(network: Network) -> int:
    worst, most_mw = -1, _ROUND_OFF_MW
    for index in range(len(network.branch)):
        branch = network.branch[index]
        branch.dual = 0.0
        excess_mw = max(branch.flow - branch.high, branch.low - branch.flow)
        if not excess_mw <= most_mw:
            worst, most_mw = index, excess_mw
    return worst


@routine
def _add_rows(network: Network, rows: int, overloaded: int) -> int:
    """Add a branch's row, after its island's if that is new. Returns the count; -1 if it fails."""
    buses, branch = network.bus, network.branch[overloaded]
    island, is_new = buses[branch.start].island, True
    for index in range(rows):
        is_new &= network.row[index].island != island
        if network.row[index].branch == overloaded:
            return -1
    if rows + is_new >= len(network.row):
        return -1
    if is_new:
        _open_row(network, rows, island, -1)
        _add_balance(network, rows)
        rows += 1
    _open_row(network, rows, island, overloaded)
    for index in range(len(buses)):
        network.angle[index] = 0.0
    network.angle[branch.start], network.angle[branch.end] = -branch.susceptance, branch.susceptance
    solve_angles(network)
    tableau, row, own = network.tableau, network.row[rows], network.column[len(buses) + rows]
    for index in range(len(buses)):
        tableau[rows, index] = network.angle[index]
    row.basic, row.low, row.high = len(buses) + rows, branch.low, branch.high
    own.low, own.free_end, own.high, own.value = branch.low, branch.high, branch.high, branch.flow
    tableau[rows, row.basic] = 1.0
    for earlier in range(rows):
        _subtract(network, rows, earlier, rows + 1)
    return rows + 1


@inlined
def _open_row(network: Network, row: int, island: int, branch: int) -> None:
    own = len(network.bus) + row
    network.row[row].island, network.row[row].branch = island, branch
    column = network.column[own]
    column.low = column.free_end = column.high = column.value = column.price = 0.0
    for index in range(own + 1):
        network.tableau[row, index] = 0.0
    for earlier in range(row):
        network.tableau[earlier, own] = 0.0


@inlined
def _add_balance(network: Network, place: int) -> None:
    """The bus with the widest range at the island's price takes up every change."""
    row, widest = network.row[place], -1.0
    for index in range(len(network.bus)):
        if network.bus[index].island == row.island:
            column = network.column[index]
            network.tableau[place, index] = 1.0
            low, high = (
                (column.free_end, column.high) if column.price else (column.low, column.free_end)
            )
            if high - low > widest:
                row.basic, row.low, row.high, widest = index, low, high, high - low


@inlined
def _subtract(network: Network, row: int, other: int, rows: int) -> None:
    """Clear the other row's basic column from a row."""
    tableau = network.tableau
    factor = tableau[row, network.row[other].basic]
    if factor != 0:
        for index in range(len(network.bus) + rows):
            tableau[row, index] -= factor * tableau[other, index]


@routine
def _relieve(network: Network, rows: int, place: int) -> bool:
    """Put a row's basic column back in range, and make up for it by the cheapest moves."""
    tableau, row, width = network.tableau, network.row[place], len(network.bus) + rows
    leaving = network.column[row.basic]
    allowed = min(max(leaving.value, row.low), row.high)
    gap_mw, leaving.value = leaving.value - allowed, allowed
    while True:
        entering = _cheapest_move(network, place, width, gap_mw)
        if entering < 0:
            return bool(abs(gap_mw) <= _ROUND_OFF_MW)
        column, effect = network.column[entering], tableau[place, entering]
        cost, low, high = _range_ahead(network, entering, gap_mw * effect > 0)
        wanted = column.value + gap_mw / effect
        value = min(max(wanted, low), high)
        for other in range(rows):
            if other != place:
                change = tableau[other, entering] * (value - column.value)
                network.column[network.row[other].basic].value -= change
        gap_mw -= effect * (value - column.value)
        column.value = value
        if abs(gap_mw) <= _NO_ROOM_MW or not (wanted < low or wanted > high):
            break
    step = cost - column.price
    for index in range(width):
        tableau[place, index] /= effect
        network.column[index].price += step * tableau[place, index]
    row.basic, row.low, row.high = entering, low, high
    for other in range(rows):
        if other != place:
            _subtract(network, other, place, rows)
    return True


@inlined
def _cheapest_move(network: Network, place: int, width: int, gap_mw: float) -> int:
    """The column that closes the gap at the least cost per MW; of equals, the most effective."""
    best, least, greatest = -1, math.inf, 0.0
    for index in range(width):
        effect = network.tableau[place, index]
        if abs(effect) <= _SMALLEST_PIVOT:
            continue
        column, is_up = network.column[index], gap_mw * effect > 0
        if (column.high - column.value if is_up else column.value - column.low) <= _NO_ROOM_MW:
            continue
        ratio = abs((_range_ahead(network, index, is_up)[0] - column.price) / effect)
        if ratio < least - _SAME_RATIO or (ratio <= least + _SAME_RATIO and abs(effect) > greatest):
            best, least, greatest = index, ratio, abs(effect)
    return best


@inlined
def _range_ahead(network: Network, index: int, is_up: bool) -> tuple[float, float, float]:
    """The cost and the ends of the range that a column moves into."""
    column = network.column[index]
    if column.value - column.free_end > (-_NO_ROOM_MW if is_up else _NO_ROOM_MW):
        return 1.0, column.free_end, column.high
    return 0.0, column.low, column.free_end


@inlined
def _is_optimal(network: Network, rows: int) -> bool:
    """Whether no column could move in a direction that its price would reward."""
    is_optimal = True
    for index in range(len(network.bus) + rows):
        column = network.column[index]
        least = column.low if column.price <= _SAME_PRICE else column.free_end
        least = column.high if column.price > 1 + _SAME_PRICE else least
        most = column.high if column.price >= 1 - _SAME_PRICE else column.free_end
        most = column.low if column.price < -_SAME_PRICE else most
        is_optimal &= least - _ROUND_OFF_MW <= column.value <= most + _ROUND_OFF_MW
    for index in range(rows):
        if network.row[index].branch >= 0:
            branch, own = network.branch[network.row[index].branch], len(network.bus) + index
            branch.dual = network.column[own].price
            is_optimal &= abs(branch.flow - network.column[own].value) <= _ROUND_OFF_MW
    return is_optimal
