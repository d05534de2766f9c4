"""A quick lower bound on the risk of one node whose outage rates change with time."""

import numpy as np

from convrel.exact.weather.node import WeatherNode
from convrel.exact.weather.steps import Instants, first_instants
from convrel.model.arrays import Floats
from convrel.model.response import Courses
from convrel.model.system import System

# So many tables are built at the most, unless they take less work than this between them.
_FEWEST_STEPS, _WORK = 300, 5e7


def least_risk_of(node: System) -> Floats:
    """The LOLE and EENS of the steps that look the worst, each at its lowest chances of outage."""
    courses, timeline = Courses(node, node.units), node.timeline
    model = WeatherNode(courses, node.unit_groups).rounded("down")
    fleet, every, total = model.fleet, first_instants(courses), np.zeros(2)
    changing = fleet.course >= 0
    size_mw = (fleet.states.sizes * fleet.states.top_mw)[changing]
    out_mw = np.bincount(fleet.course[changing], size_mw, len(courses)) @ every.chance
    count = max(int(_WORK / (fleet.table_work(model.step_mw) + 1)), _FEWEST_STEPS)
    for load_mw, weights in node.net_loads_mw():
        hours = node.counted(np.outer(weights, np.full(timeline.steps, timeline.step_h))).ravel()
        stress = load_mw.ravel() + out_mw - fleet.top_mw(every.cells)
        cells = np.argsort(np.where(hours > 0, -stress, np.inf))[
            : count // len(node.load_levels[0])
        ]
        ends = (courses.chance_at(cells % courses.rate.shape[1], end) for end in (0.0, 1.0))
        chance = np.minimum(*ends)
        short, lack_mw = model.risk(
            Instants(cells, chance, 0 * chance), load_mw.ravel()[None, cells]
        )
        total += [hours[cells] @ short[0].real, hours[cells] @ lack_mw[0]]
    return total / timeline.years
