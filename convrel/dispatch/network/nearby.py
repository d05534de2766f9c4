"""A first dispatch that seldom overloads a branch: the usual one, with each outage made up nearby.

Loading all units in proportion carries each outage across the whole network, so that a large one
always has overloads to relieve. Where all load can be served, any balanced dispatch is as good a
start for the simplex method, and this one leaves it little to do.
"""

from convrel.dispatch.network.arrays import Network
from convrel.execution.compiling.decorators import inlined, routine

_NOTHING_MW = 2e-8
# The usual dispatch takes over this share of each correction that it turned out to need.
_LEARNING_RATE, _LEAST_SHARE = 0.5, 1e-6


@routine
def dispatch_nearby(network: Network) -> None:
    """Set what each bus provides, and its price."""
    buses, columns, plants = network.bus, network.column, network.plant
    islands = network.island[: network.islands]
    for island in islands:
        island.need = island.free = island.costly = 0.0
    for index in range(len(buses)):
        islands[buses[index].island].need += buses[index].load
        columns[index].value = columns[index].price = 0.0
    for plant in plants:
        islands[buses[plant.bus].island].free += plant.usual
    for plant in plants:
        bus = buses[plant.bus]
        island = islands[bus.island]
        wanted_mw = plant.usual * island.need / island.free
        plant.most = min(bus.capacity, bus.load + plant.export)
        plant.start = min(wanted_mw, plant.most)
        plant.lacking = wanted_mw - plant.start
    for number in range(len(plants)):
        if plants[number].lacking > 0:
            _make_up(network, number)
    for plant in plants:
        columns[plant.bus].value = plant.start
        islands[buses[plant.bus].island].costly += plant.start
    for island in islands:
        if island.need - island.costly > _NOTHING_MW:
            _spread_the_rest(network)
            break


@inlined
def _make_up(network: Network, number: int) -> None:
    plants, lacking_mw = network.plant, network.plant[number].lacking
    island = network.bus[plants[number].bus].island
    for other in network.nearest[number]:
        plant = plants[other]
        if plant.start < plant.most and network.bus[plant.bus].island == island:
            added_mw = min(plant.most - plant.start, lacking_mw)
            plant.start += added_mw
            lacking_mw -= added_mw
            if lacking_mw <= 0:
                return


@routine
def _spread_the_rest(network: Network) -> None:
    """Give what no neighbour could take to all of the island, in proportion to spare capacity.

    An island that lacks the capacity sheds in proportion to load.
    """
    buses, columns, islands = network.bus, network.column, network.island[: network.islands]
    for island in islands:
        island.free = 0.0
    for index in range(len(buses)):
        islands[buses[index].island].free += buses[index].capacity - columns[index].value
    for index in range(len(buses)):
        bus, column = buses[index], columns[index]
        island = islands[bus.island]
        rest_mw = island.need - island.costly
        if rest_mw > max(island.free, _NOTHING_MW):
            shed = min((rest_mw - island.free) / island.need, 1.0)
            column.value, column.price = bus.capacity + shed * bus.load, 1.0
        elif rest_mw > _NOTHING_MW:
            column.value += rest_mw / island.free * (bus.capacity - column.value)
    for plant in network.plant:
        plant.start = min(columns[plant.bus].value, buses[plant.bus].capacity)


@routine
def learn_from_relief(network: Network) -> None:
    """Move the usual dispatch towards the one that relieved the overloads of this start."""
    usual = start_mw = 0.0
    for plant in network.plant:
        usual, start_mw = usual + plant.usual, start_mw + plant.start
    for plant in network.plant:
        output_mw = min(network.column[plant.bus].value, network.bus[plant.bus].capacity)
        change = (output_mw - plant.start) / max(start_mw, _NOTHING_MW)
        share = plant.usual / usual
        plant.usual = max(share + _LEARNING_RATE * change, share / 2, _LEAST_SHARE)
