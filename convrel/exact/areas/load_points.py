"""How an area's shortfall falls on its load points."""

from collections.abc import Sequence

import numpy as np

from convrel.exact.areas.group_model import AreaGroupModel
from convrel.exact.one_node.hourly_risk import HourlyRisk
from convrel.model.arrays import Floats
from convrel.model.system import System


def bus_load_mw(system: System, bus: int, load_factor: float = 1.0) -> Floats:
    """A bus's share of load and demand, with shape (scenarios, steps)."""
    total = np.zeros((len(system.scenarios), system.timeline.steps))
    for table, factor in ((system.load, load_factor), (system.demand, 1.0)):
        for series in table:
            if share := system.bus_shares(series)[bus]:
                total += series.values * (share * factor)
    return total


def bus_risk(
    system: System,
    model: AreaGroupModel,
    member: int,
    hourly: HourlyRisk,
    load_mw: Floats,
    load_factor: float,
) -> dict[str, tuple[Floats, Floats]]:
    """The LOLP and the expected shortfall of each bus of one member, whose Γ is given.

    The help on offer does not depend on the member's own load, so what is left to shed after one
    priority is the shortfall of the member without that priority's load.
    """
    priorities = loads_by_priority(system, model.group.members[member], load_factor)
    risks, load_mw = [hourly], load_mw.copy()
    for loads in priorities[:-1]:
        load_mw[..., member] -= sum(loads.values())
        risks.append(model.area(member, load_mw, with_entries=False))
    short, shortfall_mw = [own.short.real for own in risks], [own.shortfall_mw for own in risks]
    return shed_by_bus(priorities, short, shortfall_mw)


def loads_by_priority(
    system: System, area: str | None, load_factor: float
) -> list[dict[str, Floats]]:
    """The load of each bus of an area, in the order in which their priorities are shed."""
    buses = {index: bus for index, bus in enumerate(system.buses) if bus.area == area}
    return [
        {
            bus.name: np.maximum(bus_load_mw(system, index, load_factor), 0)
            for index, bus in buses.items()
            if bus.priority == priority
        }
        for priority in sorted({bus.priority for bus in buses.values()}, reverse=True)
    ]


def shed_by_bus(
    priorities: Sequence[dict[str, Floats]],
    short: Sequence[Floats] | Floats,
    shortfall_mw: Sequence[Floats] | Floats,
) -> dict[str, tuple[Floats, Floats]]:
    """The same as ``bus_risk``, from the area's risk as each priority is reached."""
    found = {}
    for number, loads in enumerate(priorities):
        total_mw, shed_mw = np.sum(list(loads.values()), axis=0), shortfall_mw[number]
        if number + 1 < len(priorities):
            shed_mw = np.maximum(shed_mw - shortfall_mw[number + 1], 0)
        for name, own_mw in loads.items():
            # Negative supply can leave a shortfall where there is no load; it is split evenly.
            even = np.full(total_mw.shape, 1 / len(loads))
            share = np.divide(own_mw, total_mw, out=even, where=total_mw > 0)
            found[name] = short[number] * (share * shed_mw > 0), share * shed_mw
    return found
