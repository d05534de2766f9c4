"""The graph of ties, in which each interface is a hub between its ties and its area."""

from typing import NamedTuple

import numpy as np

from convrel.model.arrays import Floats, Ints
from convrel.model.system import System


class TieGraph(NamedTuple):
    """The links are the ties and then the interfaces; the nodes are the areas and then the hubs.

    ``limits_mw`` has each link's limit from its first end to its second, and then the one back.
    """

    ends: Ints
    limits_mw: list[Floats]
    nodes: int


def tie_graph(system: System) -> TieGraph:
    """An interface that lies within another of its area leads to the hub of that one."""
    number, areas = {area: n for n, area in enumerate(system.areas)}, max(len(system.areas), 1)
    ends = [[number[tie.from_area], number[tie.to_area]] for tie in system.ties]
    ends += [[hub, 0] for hub in range(areas, areas + len(system.interfaces))]
    members = [interface.ties_among(system.ties) for interface in system.interfaces]
    for index in sorted(range(len(members)), key=lambda index: -len(members[index])):
        area = system.interfaces[index].area
        for place in members[index]:
            side = int(system.ties[place].to_area == area)
            ends[len(system.ties) + index][1], ends[place][side] = ends[place][side], areas + index
    limits_mw = [
        np.zeros((1, 1)) if system.is_always_out(tie) else limit_mw
        for tie in system.ties
        for limit_mw in tie.limits_by_step_mw
    ]
    limits_mw += [limit_mw for own in system.interfaces for limit_mw in own.limits_by_step_mw]
    return TieGraph(np.array(ends, np.int64).reshape(-1, 2), limits_mw, areas + len(members))
