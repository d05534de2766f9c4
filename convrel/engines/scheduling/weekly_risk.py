"""A quick model of each week's risk as more capacity is taken away. It only steers the search.

The system counts as one node, and each area also on its own with all that it can import. Each has
one outage table, at the mean rates. A step's margin takes in its profiles, any maintenance that
is already fixed, what the weather adds to the mean outage, and four hours' worth of each resource.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.exact.tables.build import build_table, choose_grid, fastest_method
from convrel.exact.tables.fleet import fleet_of
from convrel.model.arrays import Floats
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.store_limits import limits_of
from convrel.model.system import System
from convrel.model.timeline import numbers_in_year
from convrel.model.units import Unit, UnitGroup

WEEKS = 52
_POINTS, _SHORTAGE_H, _RAREST = 48, 4, 1e-16


class WeeklyRisk(NamedTuple):
    """``log_hours[week, point]`` is the risk with ``point * step_mw`` taken away.

    ``worth_mw`` has, for each of some units, the firm MW whose absence is as bad as its own.
    """

    log_hours: Floats
    step_mw: float
    worth_mw: Floats

    def hours(self, away_mw: Floats) -> Floats:
        """That of each week, given the MW that are away in it."""
        place = away_mw / self.step_mw
        below = place.astype(np.int64).clip(0, _POINTS - 2)
        low, high = (self.log_hours[np.arange(WEEKS), below + side] for side in (0, 1))
        return np.asarray(np.exp(np.minimum(low + (place - below) * (high - low), 100)))


def weekly_risks(system: System, due: Sequence[Unit], weeks: Floats) -> list[WeeklyRisk]:
    """Those of the system and its areas, for some units that are each away for so many weeks."""
    areas = system.areas if len(system.areas) > 1 and not system.branches else ()
    return [_of_place(system, area, due, weeks) for area in (None, *areas)]


def _of_place(system: System, area: str | None, due: Sequence[Unit], weeks: Floats) -> WeeklyRisk:
    groups = [own for own in system.unit_groups if area in (None, system.area_of(own.unit))]
    steady = [_at_its_mean(system, group) for group in groups]
    load_mw = system.net_load_mw(area) - _help_mw(system, area)
    for group, mean in zip(groups, steady, strict=True):
        factor, changing = system.capacity_factor(group), system.changing_rate(group.unit)
        if factor is not None or changing:
            usual_mw = group.size * mean.unit.chain.available_mw @ mean.unit.chain.probability
            own_mw = (
                group.size * group.unit.capacity_mw * (1 - changing.rate) if changing else usual_mw
            )
            load_mw += usual_mw - own_mw * (1.0 if factor is None else factor)
    fleet = fleet_of(steady)
    grid = choose_grid(fleet, None, length_divisor=20)
    table = build_table(fleet, grid, fastest_method(fleet, grid))
    # Past the end of the table the risk goes on falling as it last did, so that weeks still differ.
    last = max(int((table.tail.real > _RAREST).sum()), 2) - 1
    logs, levels_mw = np.log(table.tail.real[: last + 1].clip(1e-300)), table.levels_mw(last + 1)
    reach_mw = max(levels_mw[0] - levels_mw[-1], 0.05 * fleet.total_mw, 1.0)
    logs, levels_mw = (
        np.append(logs, logs[-1] - 600),
        np.append(levels_mw, levels_mw[-1] - 20 * reach_mw),
    )
    sizes_mw = np.array([u.capacity_mw * (area in (None, system.area_of(u))) for u in due])
    step_mw = max(4 * sizes_mw @ weeks / WEEKS + 2 * sizes_mw.max(), 1.0) / (_POINTS - 1)
    week = np.broadcast_to(numbers_in_year(system.timeline, "week") - 1, load_mw.shape).ravel()
    spent = system.counted(np.outer(system.scenario_weights, np.ones(load_mw.shape[1]))).ravel()
    hours = [
        np.bincount(
            week, spent * np.exp(np.interp(load_mw.ravel() + away_mw, levels_mw[::-1], logs[::-1]))
        )
        for away_mw in step_mw * np.arange(_POINTS)
    ]
    log_hours = np.log(np.array(hours).T[:WEEKS] + 1e-300)
    total = np.log(np.exp(log_hours).sum(axis=0))
    per_mw = max((total[_POINTS // 8] - total[0]) / (_POINTS // 8 * step_mw), 1e-9)
    worth_mw = [
        _worth_mw(system, unit, per_mw) if mw else 0.0
        for unit, mw in zip(due, sizes_mw, strict=True)
    ]
    return WeeklyRisk(log_hours, step_mw, np.array(worth_mw))


def _at_its_mean(system: System, group: UnitGroup) -> UnitGroup:
    changing = system.changing_rate(group.unit)
    if changing is None:
        return group
    return group._replace(unit=replace(group.unit, forced_outage_rate=float(changing.rate.mean())))


def _help_mw(system: System, area: str | None) -> Floats | float:
    """What resources give for four hours, and for an area what it can import."""
    total_mw: Floats | float = 0.0
    rows: list[Store | LimitedResource | Shiftable]
    rows = [*system.storage, *system.limited, *system.shiftable]
    for row in rows:
        if area in (None, system.area_of(row)):
            energy_mwh = (
                row.power_mw * row.hours_per_day
                if isinstance(row, LimitedResource)
                else row.energy_mwh
            )
            total_mw = total_mw + min(row.power_mw, energy_mwh / _SHORTAGE_H)
    for store in (own for own in system.storage if area in (None, system.area_of(own))):
        total_mw = total_mw + limits_of(system, store).direct_mw
    limits_mw = [
        tie.limits_mw[tie.from_area == area]
        for tie in system.ties
        if area in (tie.from_area, tie.to_area)
    ]
    limits_mw += [pool.cap_mw for pool in system.agreements if area in pool.members]
    return total_mw + min(sum(limits_mw), system.installed_mw)


def _worth_mw(system: System, unit: Unit, per_mw: float) -> float:
    """Garver's effective capacity (1966), where risk grows e times in 1 / ``per_mw`` MW."""
    group = UnitGroup(unit, 1)
    factor, chain = system.capacity_factor(group), _at_its_mean(system, group).unit.chain
    available_mw = chain.available_mw * (1.0 if factor is None else factor.mean())
    return float(-np.logaddexp.reduce(np.log(chain.probability) - per_mw * available_mw) / per_mw)
