"""The chains of components whose outage rates change with time, forward and backward.

Each has two states. Within a step it moves at steady rates, and as a step begins it may also jump,
as ``model/response.py`` says. Run backward, a chain that is in a state at t has been in it since s
with the chance p(s)/p(t) times that of staying forward, where p is its chance of that state.

Time is counted in steps, and a *cell* is scenario × steps + step.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Group, indexes
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.model.response import Courses

FORWARD, BACKWARD = 1, -1
# A jump is listed this long before its step begins, as a stepwise change is within the step before.
JUST_BEFORE = 2.0**-24
_LEAST_CHANCE, _HALVINGS = 1e-300, 30


class Weather(Struct):
    """``groups`` are those whose rate changes. The arrays from ``series`` on are by group.

    ``rate`` and ``repair_speed`` are by series and cell, and ``chance`` by course and cell, as in
    `Courses`. ``example`` is a group of each course, and ``repair`` a usual repair rate per step.
    Unless ``knows_chances``, there were too many courses to keep, and the rate stands in for them.
    ``most_moves`` and ``most_jumps`` bound, by group and state, the hazard within any step and that
    across the start of any but the first, in either direction.
    """

    groups: Indexes
    example: Indexes
    rate: Floats
    repair_speed: Floats
    chance: Floats
    scenario_steps: Ints
    scenarios: int
    steps: int
    is_lagged: bool
    is_stepwise: bool
    knows_chances: bool
    series: Ints
    course: Ints
    repair: Floats
    most_moves: Floats
    most_jumps: Floats

    @inlined
    def cell(self, stratum: int, step: int) -> int:
        """That of a step."""
        return stratum % self.scenarios * self.steps + step

    @inlined
    def moves_within_steps(self) -> bool:
        """Whether the chances do."""
        return self.is_lagged and not self.is_stepwise and len(self.groups) > 0

    @inlined
    def rates(self, group: int, cell: int) -> tuple[float, float]:
        """Those of failure and of repair, per step."""
        series, repair = self.series[group], self.repair[group]
        repair *= self.repair_speed[series, cell] if len(self.repair_speed) else 1.0
        rate = self.rate[series, cell]
        return repair * rate / max(1 - rate, 1e-16), repair

    @routine
    def chance_at(self, group: int, cell: int, fraction: float) -> float:
        """That of being out, at a fraction of a step."""
        chance = float(self.chance[self.course[group], cell])
        if fraction > 0 and self.moves_within_steps():
            (failure, repair), rate = self.rates(group, cell), self.rate[self.series[group], cell]
            chance = rate + (chance - rate) * math.exp(-(failure + repair) * fraction)
        return chance

    @inlined
    def entry_rate(self, group: int, is_out: bool, cell: int, chance: float) -> float:
        """The rate at which a state is left backward in time, at some chance of being out."""
        failure, repair = self.rates(group, cell)
        if not self.is_lagged:
            return repair if is_out else failure
        own, other = (chance, 1 - chance) if is_out else (1 - chance, chance)
        return (failure if is_out else repair) * other / max(own, _LEAST_CHANCE)

    @routine
    def hazard(self, group: int, is_out: bool, cell: int, start: float, end: float) -> float:
        """Minus the logarithm of the chance of staying, from one fraction of a step to another."""
        if self.is_stepwise:
            return 0.0
        failure, repair = self.rates(group, cell)
        total = (repair if is_out else failure) * abs(end - start)
        if self.is_lagged and end < start:
            later, earlier = self.chance_at(group, cell, start), self.chance_at(group, cell, end)
            later, earlier = (later, earlier) if is_out else (1 - later, 1 - earlier)
            total += math.log(max(later, _LEAST_CHANCE) / max(earlier, _LEAST_CHANCE))
        return total

    @routine
    def change_within(
        self, group: int, is_out: bool, cell: int, start: float, end: float, wait: float
    ) -> float:
        """The fraction at which the hazard reaches a wait, which it does before the end."""
        if not (self.is_lagged and end < start):
            return start + (end - start) * wait / self.hazard(group, is_out, cell, start, end)
        near = start
        for _ in range(_HALVINGS):
            middle = (near + end) / 2
            is_past = self.hazard(group, is_out, cell, start, middle) > wait
            near, end = (near, middle) if is_past else (middle, end)
        return (near + end) / 2

    @routine
    def jump_chance(
        self, group: int, is_out: bool, stratum: int, step: int, direction: int
    ) -> float:
        """That of changing state across the start of a step. The first step follows the last."""
        cell, rates = self.cell(stratum, step), self.rate[self.series[group]]
        last = self.scenario_steps[stratum % len(self.scenario_steps)] - 1
        before = cell - 1 if step else cell + last * (not self.is_lagged)
        fails = returns = 0.0
        if self.is_stepwise:
            fails, returns = self.rates(group, cell if self.is_lagged else before)
        new, old = rates[cell], rates[before]
        if new == 1:
            fails, returns = 1.0, 0.0
        elif not self.is_lagged:
            rise = (new - old) / (1 - old) if new > old else 0.0
            fall = (old - new) / old if new < old else 0.0
            fails, returns = (
                fails + (1 - fails) * rise - fails * fall,
                returns + (1 - returns) * fall - returns * rise,
            )
        if direction == FORWARD or fails == returns == 0:
            return returns if is_out else fails
        now = self.chance[self.course[group], cell]
        earlier = self.chance_at(group, before, 1.0) if before != cell else now
        entering = (1 - earlier) * fails if is_out else earlier * returns
        return float(min(entering / max(now if is_out else 1 - now, _LEAST_CHANCE), 1.0))

    @routine
    def change_before(
        self, group: int, is_out: bool, stratum: int, now: float, earliest: float, rng: Generator
    ) -> float:
        """When a unit last changed state before a time in a pass; −inf if before the earliest."""
        step, wait = int(now), rng.standard_exponential()
        fraction, lead = now - step, 1.0 if self.is_stepwise else JUST_BEFORE
        while True:
            cell, end = self.cell(stratum, step), max(earliest - step, 0.0)
            hazard = self.hazard(group, is_out, cell, fraction, end) if fraction > end else 0.0
            if hazard > wait:
                found = self.change_within(group, is_out, cell, fraction, end, wait)
                return step + max(min(found, fraction - 2 * JUST_BEFORE), end)
            if step == 0 or step - lead < earliest:
                return -math.inf
            wait -= hazard - math.log1p(-self.jump_chance(group, is_out, stratum, step, BACKWARD))
            if wait < 0:
                return step - lead
            step, fraction = step - 1, 1.0


def weather_of(courses: Courses, groups: Sequence[Group]) -> Weather:
    """The arrays of the groups whose rate changes, of which there may be none."""
    system = courses.system
    if system.stepwise:
        courses.check_stepwise()
    course = np.array([group.course for group in groups], np.int64)
    changing = np.flatnonzero(course >= 0)
    series, repair = course.copy(), np.zeros(len(groups))
    series[changing] = courses.series_of_course[course[changing]]
    mttr_h = [groups[group].record.mttr_h or math.inf for group in changing.tolist()]
    repair[changing] = system.timeline.step_h / np.array(mttr_h)
    most = np.zeros((2, len(groups), 2))
    if len(changing):
        most[:, changing] = _most_hazards(courses, series[changing], repair[changing])
    course = course if courses.fits else series
    chance = courses.chance if courses.fits else courses.rate
    example = np.zeros(len(chance), np.int64) + changing[:1].sum()
    example[course[changing]] = changing
    return Weather(
        groups=indexes(changing),
        example=indexes(example if len(changing) else []),
        rate=courses.rate,
        repair_speed=courses.repair_speed,
        chance=chance,
        scenario_steps=system.scenario_steps,
        scenarios=courses.shape[0],
        steps=system.timeline.steps,
        is_lagged=courses.is_lagged,
        is_stepwise=system.stepwise,
        knows_chances=courses.fits,
        series=series,
        course=course,
        repair=repair,
        most_moves=most[0],
        most_jumps=most[1],
    )


def _most_hazards(courses: Courses, series: Ints, repair: Floats) -> Floats:
    """Of moves and of jumps. A chance stays within the range of its rates, or has no bound."""
    low, high = courses.rate.min(axis=1)[series], courses.rate.max(axis=1)[series]
    if len(courses.repair_speed):
        repair = repair * courses.repair_speed.max(axis=1)[series]
    leap = np.zeros(len(series))
    if not courses.is_lagged:
        by_step = courses.rate.reshape(-1, *courses.shape)
        leap = np.array([np.abs(np.diff(own)).max(initial=0) for own in by_step])[series]
    with np.errstate(all="ignore"):
        failure = repair * high / (1 - high)
        jumps = np.array([leap / (1 - high), leap / low])
        moves = np.array([failure, failure / low if courses.is_lagged else repair])
        if courses.system.stepwise:
            jumps += np.where(failure + repair <= 1, [failure, failure / low], np.inf)
        most = np.array([moves, -np.log1p(-jumps)]) * (1 + 1e-9)
    return np.where(np.isnan(most) | (high == 1), np.inf, most).transpose(0, 2, 1)
