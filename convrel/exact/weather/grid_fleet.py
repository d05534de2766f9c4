"""Units on a grid of outages, whose probabilities, capacities and maintenance change with time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from convrel.exact.tables.duals import Duals, pack
from convrel.exact.tables.fleet import FleetStates, common_step_mw, fleet_of, round_step_mw
from convrel.exact.weather.steps import Instants
from convrel.model.arrays import Floats, Ints, slices
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.maintenance import on_maintenance, stretch_starts
from convrel.model.response import Courses
from convrel.model.units import UnitGroup

if TYPE_CHECKING:
    from convrel.exact.weather.stacks import Stack

_ON_GRID = 1e-7
_MOST_FACTORS = 1500
# A stack of so many entries stays in the cache. Work is in nanoseconds, roughly.
_CACHED_ENTRIES, _WORK_PER_ENTRY = 150_000, 8
# With a step of the outage's standard deviation over this and the units that are out, rounding
# gives a bracket about half a percent wide.
_STEPS_TO_A_DEVIATION = 700


class GridFleet:
    """Groups of units, the smallest first. ``course`` is −1 for one with constant rates.

    ``serving[stretch, group]`` counts the units that are not on maintenance, and ``profile`` is
    each group's row in ``factors``. Outages go on a grid of ``step_mw``, with any ``rounding``.
    """

    def __init__(self, courses: Courses, groups: Sequence[UnitGroup]) -> None:
        self.courses, self.system = courses, (system := courses.system)
        self.groups = sorted(groups, key=lambda group: group.unit.capacity_mw)
        self.course = np.array([courses.course_of(own.unit) for own in self.groups], np.int64)
        self.course[[not own.unit.capacity_mw for own in self.groups]] = -1
        self.states: FleetStates = _states_of(self.groups, self.course)
        self.repair_per_h = np.array([1 / (own.unit.mttr_h or np.inf) for own in self.groups])
        plans = [group.maintenance for group in self.groups]
        starts = stretch_starts(plans, system.timeline.steps)
        self.serving: Ints = np.where(on_maintenance(plans, starts), 0, self.states.sizes)
        self._stretch = np.searchsorted(starts, np.arange(system.timeline.steps), "right") - 1
        used = dict.fromkeys([None, *(group.unit.profile for group in self.groups)])
        values = {None: np.ones((1, 1))} | {own.name: own.values for own in system.profiles}
        self.factors = [values[name] for name in used]
        numbers = {name: number for number, name in enumerate(used)}
        self.profile = np.array([numbers[group.unit.profile] for group in self.groups], np.int64)
        self.can_fail = np.diff(self.states.starts) > 1
        self.step_mw, self.rounding = 1.0, "nearest"

    def stretches(self, cells: Ints) -> Ints:
        """The stretch of maintenance of each of some cells."""
        return self._stretch[cells % len(self._stretch)]

    def factor(self, profile: int, cells: Ints) -> Floats:
        """One profile at some cells."""
        return np.asarray(self.factors[profile].ravel()[cells % self.factors[profile].size])

    def top_mw(self, cells: Ints) -> Floats:
        """The capacity with no forced outage."""
        stretch, top_mw = self.stretches(cells), np.zeros(len(cells))
        for profile in range(len(self.factors)):
            by_stretch = self.serving @ (self.states.top_mw * (self.profile == profile))
            top_mw += by_stretch[stretch] * self.factor(profile, cells)
        return top_mw

    def first_short(self, spare_mw: Floats) -> Ints:
        """The lowest level of outage that loses load, given the MW to spare with no outage."""
        return (np.floor((spare_mw + LOSS_TOLERANCE_MW) / self.step_mw) + 1).astype(np.int64)

    @cached_property
    def failing_profiles(self) -> list[int]:
        """The profiles that units which can fail follow."""
        return sorted(set(self.profile[self.can_fail].tolist()) - {0})

    def levels(self, cells: Ints) -> Ints:
        """By cell and state: the outage in steps of the grid."""
        factors = np.ones((len(cells), len(self.factors)))
        for profile in self.failing_profiles:
            factors[:, profile] = self.factor(profile, cells)
        place = factors[:, self.profile[self.states.owners]] * (
            self.states.outage_mw / self.step_mw
        )
        shift = {"down": _ON_GRID, "nearest": 0.5, "up": 1 - _ON_GRID}[self.rounding]
        return np.floor(place + shift).astype(np.int64)

    def weights(self, instants: Instants) -> Duals:
        """By instant and state: the probability and the incremental frequency of one unit."""
        weights = np.tile(self.states.weights, (len(instants.cells), 1))
        changing = np.flatnonzero(self.course >= 0)
        course, first = self.course[changing], self.states.starts[changing]
        out = pack(instants.chance[course].T, instants.flow[course].T * self.repair_per_h[changing])
        weights[:, first], weights[:, first + 1] = 1 - out, out
        return weights

    def distinct(self, instants: Instants, *, by_rates: bool = True) -> tuple[Ints, Ints]:
        """One instant for each table that is needed, and the table of each instant."""
        columns = [self.factor(profile, instants.cells) for profile in self.failing_profiles]
        if by_rates:
            columns += [self._rosters[self.stretches(instants.cells)] / len(self._rosters)]
            for course in np.unique(self.course[self.course >= 0]):
                columns += [instants.chance[course], instants.flow[course]]
        # Two random sums tell the columns apart far faster than sorting by each would.
        weights = np.random.default_rng(0).random(2 * len(columns)).view(np.complex128)
        keys = sum(map(np.multiply, weights, columns), np.zeros(len(instants.cells)))
        return np.unique(keys, return_index=True, return_inverse=True)[1:]

    @cached_property
    def _rosters(self) -> Ints:
        numbers: dict[bytes, int] = {}
        rows = (row.tobytes() for row in self.serving[:, self.can_fail] > 0)
        return np.array([numbers.setdefault(row, len(numbers)) for row in rows])

    def stack(self, instants: Instants, highest: Ints | None = None) -> "Stack":
        """A table for each instant: whole, or up to its highest level. This loads the compiler."""
        from convrel.exact.weather.stacks import stack_of

        sizes, levels = self.serving[self.stretches(instants.cells)], self.levels(instants.cells)
        highest = np.full(len(sizes), self.length) if highest is None else highest
        return stack_of(self.states.starts, sizes, levels, self.weights(instants), highest)

    def tails_by_tables(self, instants: Instants, instant: Ints, level: Ints) -> Floats:
        """As ``Stack.tails``, for some levels that each belong to an instant."""
        examples, table = self.distinct(instants)
        found, order = np.empty((3, len(level))), np.argsort(table[instant], kind="stable")
        ordered, level = table[instant][order], np.minimum(level, self.length)
        highest = np.ones(len(examples), np.int64)
        np.maximum.at(highest, table[instant], level)
        entries = int(highest.max()) + len(self.states.owners)
        for some in slices(len(examples), _CACHED_ENTRIES // entries):
            own = order[slice(*np.searchsorted(ordered, (some.start, some.stop)))]
            stack = self.stack(instants.take(examples[some]), highest[some])
            found[:, own] = stack.tails(table[instant[own]] - some.start, level[own])
        found[:, level == self.length] = 0
        return found

    @property
    def length(self) -> int:
        """The levels that a table needs."""
        return math.ceil(self.span_mw / self.step_mw) + int(self.states.sizes.sum()) + 1

    def table_work(self, step_mw: float, reach_mw: float = math.inf) -> float:
        """That of one table on some grid, up to an outage."""
        passes = self.states.sizes @ (np.diff(self.states.starts) * self.can_fail)
        return float(min(self.span_mw, reach_mw) / step_mw * (passes / 3 + _WORK_PER_ENTRY))

    @cached_property
    def span_mw(self) -> float:
        """An outage that is never passed; or by Bernstein's inequality, all but never."""
        states, (units, outage_mw) = self.states, self._expected(np.max)
        if not len(units):
            return 0.0
        spread_mw = math.sqrt((units * outage_mw**2).sum())
        worst_mw = (states.sizes * outage_mw[states.starts[1:] - 1]).sum()
        return float(
            min(worst_mw, (units * outage_mw).sum() + 12 * spread_mw + 45 * outage_mw.max())
        )

    def _expected(self, typical: Callable[..., Floats]) -> tuple[Floats, Floats]:
        """By state: the units in it at a typical rate, and their outage at the highest factor."""
        states, rate = self.states, typical(self.courses.rate, axis=1)
        changing, chance = self.course >= 0, states.weights.real.copy()
        series = self.courses.series_of_course[self.course[changing]]
        chance[states.starts[:-1][changing] + 1] = rate[series]
        highest = np.array([values.max() for values in self.factors])[self.profile]
        return states.sizes[states.owners] * chance, states.outage_mw * highest[states.owners]

    def usual_outages(self) -> float:
        """How many units are out at the mean rates."""
        units, outage_mw = self._expected(np.mean)
        return float(units[outage_mw > 0].sum())

    def exact_step_mw(self) -> float | None:
        """The coarsest step that holds every outage at every factor, if there is one."""
        outages = []
        for profile in (0, *self.failing_profiles):
            if len(factors := np.unique(self.factors[profile])) > _MOST_FACTORS:
                return None
            own_mw = self.states.outage_mw[self.profile[self.states.owners] == profile]
            outages.append(np.outer(factors, np.unique(own_mw)).ravel())
        return common_step_mw(np.concatenate(outages))

    def rounded_step_mw(self) -> float:
        """A step that leaves a narrow bracket."""
        units, outage_mw = self._expected(np.mean)
        spread_mw = math.sqrt((units * outage_mw**2).sum()) or 1.0
        return round_step_mw(spread_mw / _STEPS_TO_A_DEVIATION / (self.usual_outages() + 2) / 1.5)


def _states_of(groups: Sequence[UnitGroup], course: Ints) -> FleetStates:
    """A unit whose rate changes has two states, whatever its own ``forced_outage_rate``."""
    return fleet_of(
        [
            group._replace(unit=replace(group.unit, forced_outage_rate=0.5))
            if number >= 0 and group.unit.forced_outage_rate in (0, 1)
            else group
            for group, number in zip(groups, course.tolist(), strict=True)
        ]
    )
