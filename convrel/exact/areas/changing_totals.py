"""The totals of areas and load points, where outage rates or tie limits change with time.

The chances may move within a step, so all is worked out instant by instant, and only then averaged.
"""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from convrel.exact.areas.changing import ChangingGroup, Event
from convrel.exact.areas.groups import groups_of
from convrel.exact.areas.load_points import loads_by_priority, shed_by_bus
from convrel.exact.areas.totals import AreaTotals
from convrel.exact.one_node.totals import Totals
from convrel.exact.tables.duals import Duals
from convrel.exact.weather.node import WeatherNode, lacking_of
from convrel.exact.weather.steps import Instants, changes_as_steps_begin, over_steps
from convrel.model.arrays import Floats
from convrel.model.response import Courses
from convrel.model.system import System


class ChangingAreas:
    """The groups of a system, each on the user's grid or its own."""

    method = WeatherNode.method

    def __init__(self, system: System, step_mw: float | None) -> None:
        self.system, self._courses = system, Courses(system, (*system.units, *system.ties))
        self._members, self._models = [], list[WeatherNode | ChangingGroup]()
        for group in groups_of(system):
            units = [
                [own for own in system.unit_groups if system.area_of(own.unit) == area]
                for area in group.members
            ]
            self._members.append(group.members)
            self._models.append(
                ChangingGroup(self._courses, group, units, step_mw)
                if len(units) > 1
                else WeatherNode(self._courses, units[0], step_mw)
            )
        self.step_mw = max(model.step_mw for model in self._models)
        self.rounded_to_mw = max((m.step_mw for m in self._models if m.is_rounded), default=None)

    def totals(self, rounding: str) -> AreaTotals:
        """With any outage that is off its grid rounded ``down``, ``up`` or to the ``nearest``."""
        system, totals = self.system, AreaTotals(Totals(), defaultdict(Totals), defaultdict(Totals))
        for model in self._models:
            for fleet in model.fleets:
                fleet.rounding = rounding
        for factor, share in zip(*system.load_levels, strict=True):
            self._add_level(totals, factor, system.scenario_weights * share)
        return totals

    def _add_level(self, totals: AreaTotals, factor: float, weights: Floats) -> None:
        system, areas = self.system, [area for own in self._members for area in own]
        load_mw = {area: system.net_load_mw(area, load_factor=factor) for area in areas}
        by_priority = {area: loads_by_priority(system, area, factor) for area in areas}
        buses = [name for area in areas for loads in by_priority[area] for name in loads]

        def risk_at(instants: Instants) -> Duals:
            """The weight of a loss and the shortfall: of the system, each area, and each bus."""
            served = np.ones(len(instants.cells), np.complex128)
            of_areas, of_buses = list[Duals | Floats](), list[Floats]()
            anywhere = 0 * served
            for members, model in zip(self._members, self._models, strict=True):
                own_mw = np.array([load_mw[area].ravel()[instants.cells] for area in members])
                bus_mw = [
                    [
                        {n: mw.ravel()[instants.cells] for n, mw in own.items()}
                        for own in by_priority[area]
                    ]
                    for area in members
                ]
                whole, by_area, by_bus = _of_group(model, instants, own_mw, bus_mw)
                anywhere, served = anywhere + served * whole, served * (1 - whole)
                of_areas, of_buses = of_areas + by_area, of_buses + by_bus
            return np.array([anywhere, np.sum(of_areas[1::2], axis=0), *of_areas, *of_buses])

        steps = over_steps(self._courses, risk_at)
        worse = [*load_mw.values()]
        for model in self._models:
            worse += lacking_of(model.fleets)
            worse += [-own for own in model.limits_mw] if isinstance(model, ChangingGroup) else []
        is_mixed = np.logical_and(*changes_as_steps_begin(self._courses, worse))
        for number, own in enumerate((totals.system, *(totals.areas[area] for area in areas))):
            own.add_hourly(steps.hourly(2 * number, 2 * number + 1, is_mixed), system, weights)
        hours = weights * system.timeline.step_h
        for number, name in enumerate(buses, 1 + len(areas)):
            for key, values in zip(("lole", "eens"), steps.mean[2 * number :], strict=False):
                totals.buses[name].add(key, system.counted(values.real), hours)


def _of_group(
    model: WeatherNode | ChangingGroup,
    instants: Instants,
    load_mw: Floats,
    bus_mw: Sequence[Sequence[dict[str, Floats]]],
) -> tuple[Duals, list[Duals | Floats], list[Floats]]:
    """The weight of a loss anywhere; and that weight and the shortfall of each area and bus."""
    events, firsts = list[Event](), []
    for member, priorities in enumerate(bus_mw):
        firsts.append(len(events))
        events.append(Event(member, False, load_mw))
        for loads in priorities[:-1]:
            events.append(Event(member, False, events[-1].load_mw.copy()))
            events[-1].load_mw[member] -= sum(loads.values())
    if isinstance(model, WeatherNode):
        short, shortfall_mw = model.risk(instants, np.array([own.load_mw[0] for own in events]))
        whole = short[0]
    else:
        largest = int(np.argmax([fleet.length for fleet in model.fleets]))
        short, shortfall_mw = model.risks(instants, [*events, Event(largest, True, load_mw)])
        whole = short[-1]
    by_bus: list[Floats] = []
    for first, priorities in zip(firsts, bus_mw, strict=True):
        own = slice(first, first + len(priorities))
        for pair in shed_by_bus(priorities, short[own].real, shortfall_mw[own]).values():
            by_bus += pair
    return whole, [own[first] for first in firsts for own in (short, shortfall_mw)], by_bus
