"""DC power flow by sparse elimination, which finds the islands as it goes."""

import numpy as np

from convrel.dispatch.network.arrays import Network
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Floats

# Negative reactances can cancel positive ones, and then this order of elimination fails.
_SINGULAR = 1e-6
_BALANCED_MW = 1e-7
# Round-off grows with each update, and with how far it moves a pivot.
_MOST_UPDATES, _LEAST_GROWTH = 40, 1e-2


@routine
def factorise(network: Network) -> None:
    """Bring the elimination and the islands up to date with the branches in service."""
    if not network.islands:
        _factorise_afresh(network)
    for index in range(len(network.branch)):
        if network.branch[index].factored != network.branch[index].in_service:
            factorise_branch(network, index)


@routine
def factorise_branch(network: Network, index: int) -> None:
    """The same, where only this branch may have changed."""
    branch = network.branch[index]
    network.updates += 1
    is_due = network.is_singular or network.updates > _MOST_UPDATES
    if branch.factored != branch.in_service and (is_due or not _update(network, index)):
        _factorise_afresh(network)
    branch.factored = branch.in_service


@inlined
def _update(network: Network, index: int) -> bool:
    """Add or remove one branch along its path through the elimination; False if islands change.

    This is the rank-one update of Gill, Golub, Murray and Saunders.
    """
    pivots, link, branch = network.pivot, network.link, network.branch[index]
    added = branch.susceptance if branch.in_service else -branch.susceptance
    bus, is_sound = int(link[branch.link].bus), True
    pivots[bus].change, pivots[link[branch.link].neighbour].change = 1.0, -1.0
    while bus >= 0:
        pivot, inverse = pivots[bus], network.inverse_pivot[bus]
        change, pivot.change = pivot.change, 0.0
        growth = 1 + added * change**2 * inverse
        # The root of an island has no pivot, and only a branch to another island reaches it.
        is_sound &= (
            _LEAST_GROWTH < growth < 1 / _LEAST_GROWTH if inverse else abs(change) < _SINGULAR
        )
        if is_sound and change != 0 and inverse != 0:
            network.inverse_pivot[bus] = inverse / growth
            gain, added = added * change * inverse / growth, added / growth
            for one in link[pivot.first : pivot.stop]:
                pivots[one.neighbour].change += change * one.weight
                one.weight -= gain * pivots[one.neighbour].change
        bus = pivot.parent
    return is_sound


@routine
def _factorise_afresh(network: Network) -> None:
    link, network.updates, network.is_singular = network.link, 0, False
    for one in link:
        one.weight = 0.0
    for branch in network.branch:
        branch.factored = branch.in_service
        link[branch.link].weight += branch.in_service * branch.susceptance
    first = fill = int(np.int64(0))  # a literal 0 would compile what follows twice
    while first < len(link):
        fill = _eliminate(network, link[first].bus, fill)
        first = network.pivot[link[first].bus].stop
    _find_islands(network)


@inlined
def _eliminate(network: Network, bus: int, fill: int) -> int:
    """Turn the star at one bus into a mesh, and its weights into shares of its injection."""
    link, star = network.link, network.link[network.pivot[bus].first : network.pivot[bus].stop]
    pivot = size = 0.0
    for one in star:
        pivot += one.weight
        size += abs(one.weight)
    inverse = 0.0
    if abs(pivot) > _SINGULAR * size:
        inverse = 1 / pivot
    elif size > 0:
        network.is_singular = True
    network.inverse_pivot[bus] = inverse
    for index, one in enumerate(star):
        one.weight = weight = one.weight * inverse
        for other in star[index + 1 :]:
            link[network.fill[np.uint64(fill)]].weight += weight * other.weight
            fill += 1
    return fill


@inlined
def _find_islands(network: Network) -> None:
    """A bus with no pivot is the last of its island to be eliminated."""
    buses, network.islands = network.bus, 0
    for index, inverse in enumerate(network.inverse_pivot):
        if inverse == 0:
            buses[index].island, network.island[network.islands].root = network.islands, index
            network.islands += 1
    for one in network.link[::-1]:
        if one.weight != 0:
            buses[one.bus].island = buses[one.neighbour].island


@inlined
def solve_angles(network: Network) -> float:
    """Turn the injections in ``angle`` into angles, and return the worst island's imbalance."""
    angle, link, imbalance = network.angle, network.link, 0.0
    for one in link:
        angle[one.neighbour] += one.weight * angle[one.bus]
    for island in network.island[: network.islands]:
        imbalance = max(imbalance, abs(angle[island.root]))
    for index, inverse in enumerate(network.inverse_pivot):
        angle[np.uint64(index)] *= inverse
    _substitute_back(network)
    return imbalance


@inlined
def _substitute_back(network: Network) -> None:
    angle, link = network.angle, network.link
    for index in range(len(link) - 1, -1, -1):
        one = link[np.uint64(index)]
        angle[one.bus] += one.weight * angle[one.neighbour]


@routine
def solve_flows(network: Network) -> float:
    """Set each branch's flow from the injections in ``angle``; return the worst imbalance."""
    angle, maybe_shifters = network.angle, len(network.branch) * network.has_shifters
    for branch in network.branch[:maybe_shifters]:
        angle[branch.start] += branch.in_service * branch.shift_mw
        angle[branch.end] -= branch.in_service * branch.shift_mw
    imbalance = solve_angles(network)
    for branch in network.branch:
        difference = angle[branch.start] - angle[branch.end]
        branch.flow = branch.susceptance * difference if branch.in_service else 0.0
    for branch in network.branch[:maybe_shifters]:
        branch.flow -= branch.in_service * branch.shift_mw
    return imbalance


@routine
def switch_angles(network: Network, index: int, angles: Floats) -> bool:
    """Bring the angles of a dispatch up to date with one branch that has just been switched.

    That takes half a flow: what the branch carried is sent between its ends, and the forward half
    touches only their path through the elimination. False if it has nowhere to go.
    """
    factorise_branch(network, index)
    branch, link, shift = network.branch[index], network.link, network.angle
    sent_mw = branch.susceptance * (angles[branch.start] - angles[branch.end])
    for bus in range(len(shift)):
        shift[np.uint64(bus)] = 0.0
    shift[branch.start] = -sent_mw if branch.in_service else sent_mw
    shift[branch.end] = -shift[branch.start]
    bus, is_balanced = int(link[branch.link].bus), not network.is_singular
    while bus >= 0:
        pivot = network.pivot[bus]
        for one in link[pivot.first : pivot.stop]:
            shift[one.neighbour] += one.weight * shift[bus]
        is_balanced &= network.inverse_pivot[bus] != 0 or abs(shift[bus]) <= _BALANCED_MW
        shift[bus] *= network.inverse_pivot[bus]
        bus = pivot.parent
    _substitute_back(network)
    for bus in range(len(shift)):
        angles[np.uint64(bus)] += shift[np.uint64(bus)]
    return is_balanced


@inlined
def spare_multiple(network: Network, angles: Floats) -> float:
    """The multiple of the flows at some angles that the branches can carry, up to ten."""
    loading = 0.1
    for branch in network.branch:
        flow = abs(branch.susceptance * (angles[branch.start] - angles[branch.end]))
        if flow > loading * branch.limit and branch.in_service:
            loading = flow / branch.limit
    return 1 / loading
