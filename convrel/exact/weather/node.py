"""Γ of one node whose outage rates change with time."""

import math
from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np

from convrel.exact.one_node.hourly_risk import HourlyRisk, Requirement, RiskModel, with_ends
from convrel.exact.tables.build import rounding_caveat
from convrel.exact.tables.duals import Duals, pack
from convrel.exact.tables.fleet import is_on_grid
from convrel.exact.weather.grid_fleet import GridFleet
from convrel.exact.weather.steps import (
    Instants,
    OverSteps,
    changes_as_steps_begin,
    first_instants,
    over_steps,
)
from convrel.exact.weather.tails import MOST_WORK, tails
from convrel.model.arrays import Bools, Floats, Ints, slices
from convrel.model.errors import BeyondExactError
from convrel.model.response import Courses
from convrel.model.units import UnitGroup

_SHORT, _SHORTFALL, _UNHEALTHY = range(3)
_MOST_LOOK_UPS, _LOOK_UPS_AT_ONCE = 1e8, 2_000_000
# With so many units out as a rule, the transform serves a grid of up to so many points.
_MANY_OUTAGES, _MOST_POINTS = 20, 4e6
# The units that are larger than the largest available are all out less often than this.
_NEVER = 1e-11


class WeatherNode(RiskModel):
    """Some units as one node. The ``listed`` have profiles that suit no grid, and stay off it."""

    method = "by-step"

    def __init__(
        self, courses: Courses, groups: Sequence[UnitGroup], step_mw: float | None = None
    ) -> None:
        self.courses, self.system = courses, courses.system
        self.fleet, self.listed = _on_and_off_grid(courses, groups)
        exact_mw = self.fleet.exact_step_mw()
        if step_mw is None:
            is_affordable = exact_mw is not None and self._affords(exact_mw)
            step_mw = (
                exact_mw if is_affordable else max(self.fleet.rounded_step_mw(), exact_mw or 0)
            )
        self.step_mw: float = float(step_mw or 1.0)
        self.fleet.step_mw = self.step_mw
        self.is_rounded = exact_mw is None or not is_on_grid(np.array([exact_mw]), self.step_mw)

    def _affords(self, step_mw: float) -> bool:
        fleet = self.fleet
        if fleet.span_mw / step_mw > _MOST_POINTS:
            return False
        tables = len(fleet.distinct(first_instants(self.courses))[0])
        return (
            fleet.usual_outages() > _MANY_OUTAGES
            or fleet.table_work(step_mw) * tables < MOST_WORK / 3
        )

    @property
    def fleets(self) -> tuple[GridFleet, GridFleet]:
        """All of its units."""
        return self.fleet, self.listed

    @property
    def caveats(self) -> list[str]:
        return [rounding_caveat(self.step_mw)] if self.is_rounded else []

    def rounded(self, rounding: str) -> "WeatherNode":
        """The same with outages rounded ``down``, ``up`` or to the ``nearest`` level."""
        node = copy(self)
        node.fleet = copy(self.fleet)
        node.fleet.rounding = rounding
        return node

    def evaluate(self, requirement: Requirement) -> HourlyRisk:
        hourly = self._hourly(requirement)
        if not self.is_rounded:
            return hourly
        ends = (self.rounded(way)._hourly(requirement) for way in ("down", "up"))
        return with_ends(self.system, hourly, *ends)

    def _hourly(self, requirement: Requirement) -> HourlyRisk:
        shape = self.system.counted_steps.shape
        load_mw, reserve_mw = (
            np.broadcast_to(requirement.net_load_mw, shape),
            requirement.reserve_mw,
        )
        loads_mw = np.array([load_mw] if reserve_mw is None else [load_mw, load_mw + reserve_mw])
        loads_mw = loads_mw.reshape(len(loads_mw), -1)

        def risk_at(instants: Instants) -> Duals:
            short, shortfall_mw = self.risk(instants, loads_mw[:, instants.cells])
            found = [short[0], shortfall_mw[0], *short[1:]]
            if requirement.well_being and reserve_mw is None:
                found.append(self._short_of_the_largest(instants, loads_mw[0, instants.cells]))
            return np.array(found)

        steps = over_steps(self.courses, risk_at)
        is_worse, is_better = changes_as_steps_begin(
            self.courses, [load_mw, *lacking_of(self.fleets)]
        )
        hourly = steps.hourly(_SHORT, _SHORTFALL, is_worse & is_better)
        if requirement.well_being:
            self._add_well_being(hourly, steps, loads_mw.reshape(-1, *shape), reserve_mw)
        return hourly

    def _add_well_being(
        self, hourly: HourlyRisk, steps: OverSteps, loads_mw: Floats, reserve_mw: Floats | None
    ) -> None:
        """A dual counts the entries that failures make. Where the chances move within a step,
        those that repairs make differ from them by the change in probability."""
        short, unhealthy = (
            [own[quantity] for own in (steps.before, steps.start, steps.end)]
            for quantity in (_SHORT, _UNHEALTHY)
        )
        healthy = (unhealthy[0] - unhealthy[1]).clip(0) - (unhealthy[2] - unhealthy[1])
        is_still = ~np.logical_or(*changes_as_steps_begin(self.courses, lacking_of(self.fleets)))
        stays = np.minimum(*unhealthy[:2]) - np.maximum(*short[:2])
        stays = np.where(is_still, stays.clip(0), unhealthy[0] - short[0])
        marginal = (unhealthy[1] - short[1] - stays).clip(0) - (short[2] - short[1])
        hourly.unhealthy = steps.mean[_UNHEALTHY]
        hourly.entries = np.array([hourly.entries[0], healthy, marginal])
        changes = changes_as_steps_begin(self.courses, [loads_mw[-1], *lacking_of(self.fleets)])
        hourly.entries_are_bounds |= steps.may_miss_entries(_UNHEALTHY, np.logical_and(*changes))
        hourly.marginal_is_bound = steps.may_miss_entries(_UNHEALTHY, ~is_still)
        if reserve_mw is not None and self._largest_failure_mw > reserve_mw.min():
            hourly.allow_for_leaps(self.system.timeline.step_h, short[2] - short[1])

    @cached_property
    def _largest_failure_mw(self) -> float:
        return max(
            (
                fleet.states.top_mw[group] * fleet.factors[fleet.profile[group]].max()
                for fleet in self.fleets
                for group in np.flatnonzero(fleet.can_fail)
            ),
            default=0.0,
        )

    def risk(self, instants: Instants, loads_mw: Floats) -> tuple[Duals, Floats]:
        """For rows of loads by instant: the weight of a loss, and the expected shortfall."""
        short, shortfall_mw = np.empty(loads_mw.shape, np.complex128), np.empty(loads_mw.shape)
        fleet, states = self.fleet, _joint_count(self.listed)
        for some in slices(len(instants.cells), _LOOK_UPS_AT_ONCE // states):
            own = instants.take(some)
            listed_mw, weights = _joint_states(self.listed, own)
            spare_mw = (fleet.top_mw(own.cells) - loads_mw[:, some])[..., None] + listed_mw
            level = fleet.first_short(spare_mw)
            instant = np.broadcast_to(np.arange(len(own.cells))[:, None], level.shape)
            found = tails(fleet, own, instant.ravel(), level.ravel()).reshape(3, *level.shape)
            chance, frequency, depth = found
            short[:, some] = (pack(chance, frequency * (level > 0)) * weights).sum(axis=2)
            lacking_mw = fleet.step_mw * (depth + chance * level) - chance * spare_mw
            shortfall_mw[:, some] = (lacking_mw.clip(0) * weights.real).sum(axis=2)
        return short, shortfall_mw

    def _short_of_the_largest(self, instants: Instants, load_mw: Floats) -> Duals:
        """The weight of load not being met without the largest available unit.

        That unit has c MW if all larger ones are out, and not all those of c MW are.
        """
        fleet, total = self.fleet, np.zeros(len(load_mw), np.complex128)
        stretch, larger_out = fleet.stretches(instants.cells), np.ones(len(load_mw), np.complex128)
        highest_mw = fleet.states.top_mw * np.array([f.max() for f in fleet.factors])[fleet.profile]
        listed_mw = self.listed.states.top_mw.max(initial=0) * max(map(np.max, self.listed.factors))
        node, earlier_mw = self, None
        for size_mw in [*np.unique(highest_mw[highest_mw > 0])[::-1].tolist(), 0.0]:
            loads_mw = np.array([load_mw + mw for mw in (size_mw, earlier_mw) if mw is not None])
            short = node.risk(instants, loads_mw)[0]
            total += larger_out * (short[0] - short[1:].sum(axis=0))
            if not size_mw or larger_out.real.max() < _NEVER:
                break
            groups = np.flatnonzero(highest_mw == size_mw).tolist()
            if size_mw < listed_mw or any(
                fleet.profile[group] or fleet.groups[group].unit.states for group in groups
            ):
                raise BeyondExactError(
                    "the largest available unit cannot be told where outage rates change with "
                    "time, and it may be derated or follow a profile"
                )
            for group in groups:
                larger_out *= _out_weight(fleet, group, instants) ** fleet.serving[stretch, group]
            node, earlier_mw = node.rounded(fleet.rounding), size_mw
            node.fleet.serving = node.fleet.serving * (highest_mw < size_mw)
        if not size_mw and listed_mw:
            raise BeyondExactError("the largest available unit may follow a profile")
        return total


def lacking_of(fleets: Sequence[GridFleet]) -> list[Floats]:
    """By scenario and step: what rises when some unit loses capacity, and falls when one gains."""
    found = []
    for fleet in fleets:
        found += [-own for own in fleet.factors[1:]]
        if len(fleet.serving) > 1:
            # One count rises as units leave, and one falls as they return. The wrap undoes both.
            change = np.diff(fleet.serving, axis=0, prepend=fleet.serving[:1])
            counts = (change < 0).any(axis=1).cumsum(), -(change > 0).any(axis=1).cumsum()
            stretch = fleet.stretches(np.arange(fleet.system.timeline.steps))
            found += [1.0 * own[stretch][None] for own in counts]
    return found


def _out_weight(fleet: GridFleet, group: int, instants: Instants) -> Duals:
    """That of one plain unit being out."""
    if (course := fleet.course[group]) >= 0:
        return pack(instants.chance[course], instants.flow[course] * fleet.repair_per_h[group])
    weight = fleet.states.weights[fleet.states.starts[group + 1] - 1] * fleet.can_fail[group]
    return np.full(len(instants.cells), weight)


def _on_and_off_grid(courses: Courses, groups: Sequence[UnitGroup]) -> tuple[GridFleet, GridFleet]:
    """Two-state units whose profile suits no grid are listed, if they have few joint states."""
    whole = GridFleet(courses, groups)
    is_off: Bools = np.zeros(len(whole.groups), np.bool_)
    for profile in whole.failing_profiles:
        own = np.flatnonzero((whole.profile == profile) & whole.can_fail)
        step_mw = GridFleet(courses, [whole.groups[group] for group in own]).exact_step_mw()
        is_off[own] = (step_mw or 0) < 0.1
    listed = GridFleet(courses, [whole.groups[group] for group in np.flatnonzero(is_off)])
    if (
        not is_off.any()
        or _joint_count(listed) * courses.system.counted_steps.size > _MOST_LOOK_UPS
    ):
        return whole, GridFleet(courses, [])
    return GridFleet(courses, [whole.groups[group] for group in np.flatnonzero(~is_off)]), listed


def _joint_count(fleet: GridFleet) -> int:
    pairs = zip(np.diff(fleet.states.starts).tolist(), fleet.states.sizes.tolist(), strict=True)
    return math.prod(size + 1 if states == 2 else states**size for states, size in pairs)


def _joint_states(fleet: GridFleet, instants: Instants) -> tuple[Floats, Duals]:
    """By instant and joint state of some groups: their available capacity, and its weight."""
    count, states = len(instants.cells), fleet.states
    total_mw, total = np.zeros((count, 1)), np.ones((count, 1), np.complex128)
    weights = fleet.weights(instants)
    for group, size in enumerate(states.sizes.tolist()):
        own = slice(*states.starts[group : group + 2])
        parts = [(states.available_mw[own], weights[:, own])] * size
        if len(parts[0][0]) == 2:
            parts = [_binomial(*parts[0], size)]
        factor = fleet.factor(fleet.profile[group], instants.cells)
        factor = factor * (fleet.serving[fleet.stretches(instants.cells), group] > 0)
        for levels_mw, chances in parts:
            total_mw = (total_mw[:, :, None] + np.outer(factor, levels_mw)[:, None]).reshape(
                count, -1
            )
            total = (total[:, :, None] * chances[:, None]).reshape(count, -1)
    return total_mw, total


def _binomial(levels_mw: Floats, weights: Duals, size: int) -> tuple[Floats, Duals]:
    """The same for some identical units of two states."""
    out: Ints = np.arange(size + 1)
    log_factorial = np.log(out.clip(1)).cumsum()
    up, down = np.log(weights.T[:, :, None] + 1e-20)
    logs = log_factorial[-1] - log_factorial - log_factorial[::-1] + out * down + (size - out) * up
    return (size - out) * levels_mw[0] + out * levels_mw[1], np.exp(logs)
