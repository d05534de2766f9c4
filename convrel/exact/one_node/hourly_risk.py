"""The risk model Γ of da Rosa et al.: reserve R = G − CS, step by step.

A state is entered within a step when a unit changes, and at the start of a step when the net
load or a capacity does. The latter is summed over the joint states of the units whose capacity
changes, for each of which the change is wholly for the better or wholly for the worse.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from convrel.exact.inversion.fleet import ClassedFleet
from convrel.exact.one_node.brackets import AIMED_WIDTH, joins_per_h
from convrel.exact.one_node.capacity import Capacity, Stretch
from convrel.exact.one_node.joint_states import (
    JointStates,
    group_states,
    joint_count,
    listed_states,
)
from convrel.exact.one_node.largest_unit import TablesByLargestUnit
from convrel.exact.tables.duals import Duals, frequency_of, pack
from convrel.model.arrays import Floats, Ints
from convrel.model.system import System

AIMS = ("lole", "lole_daily_peak", "eens", "lolf")
# As an aim, this asks for the risk that each common cause adds.
CAUSES_AIM = "causes"
_CHUNK, _ROUND_OFF = 60_000, 1e-9
_MOST_BOUNDARY_STATES = 1 << 18


class Requirement(NamedTuple):
    """What capacity must meet: net load by scenario and step, and what well-being needs beyond it.

    ``reserve_mw`` is None where the reserve is the largest available unit. ``aims`` are the
    indices that are wanted; the others may come with wide brackets. ``width`` is the one to
    aim at for theirs, as a share of the value.
    """

    net_load_mw: Floats
    well_being: bool = False
    reserve_mw: Floats | None = None
    aims: Collection[str] = AIMS
    width: float = AIMED_WIDTH


@dataclass
class HourlyRisk:
    """The risk at each step, Γ, as arrays by scenario and step.

    ``entries`` are the chances of entering a state as the step begins.
    ``short`` and ``unhealthy`` hold a probability and the frequency of entry within the step.
    The rows of ``entries`` are for the at-risk state, then the healthy and the marginal.
    Where Γ is not exact, the totals of ``ends`` bracket its own: with less risk, and with more.
    ``added_by_causes`` has the steps lost and the shortfall that each cause adds, by scenario.
    """

    short: Duals
    shortfall_mw: Floats
    unhealthy: Duals | None
    entries: Floats
    entries_are_bounds: bool = False
    ends: tuple[HourlyRisk, ...] = ()
    marginal_is_bound: bool = False
    added_by_causes: dict[str, Floats] | None = None

    def counted(self, system: System) -> HourlyRisk:
        """The same, with no risk past the end of a scenario that is shorter than the timeline."""
        arrays = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        changes: dict[str, Any] = {name: system.counted(own) for name, own in arrays.items()}
        return replace(self, **changes)

    def weighted(self, weight: complex, total: HourlyRisk | None) -> HourlyRisk:
        """Γ times the weight of an independent state, added to a total if there is one."""
        found = HourlyRisk(
            self.short * weight,
            self.shortfall_mw * weight.real,
            None if self.unhealthy is None else self.unhealthy * weight,
            self.entries * weight.real,
            self.entries_are_bounds or bool(total and total.entries_are_bounds),
        )
        for name, own in vars(found).items() if total else ():
            if isinstance(own, np.ndarray):
                own += getattr(total, name)
        return found

    def allow_for_leaps(self, step_h: float, rise: Floats | float = 0.0) -> None:
        """Make the marginal frequency a lower bound, where one change may leap across that state.

        At worst every loss of load begins and ends with a leap. ``rise`` is that of the chance
        of a loss within each step.
        """
        self.entries[2] -= 2 * step_h * frequency_of(self.short) - rise
        self.marginal_is_bound = True


class RiskModel(ABC):
    """A node that finds its own Γ, with the ends of any bracket."""

    system: System
    method: str
    step_mw: float | None

    @property
    @abstractmethod
    def caveats(self) -> list[str]:
        """A sentence for each way in which it is not exact."""

    @abstractmethod
    def evaluate(self, requirement: Requirement) -> HourlyRisk:
        """Γ for every scenario and step."""


CapacityModel = Capacity | ClassedFleet | RiskModel


def with_ends(system: System, hourly: HourlyRisk, less: HourlyRisk, more: HourlyRisk) -> HourlyRisk:
    """Γ between that of a system with less risk in every state, and of one with more."""
    joined = (
        (more.short.real - less.short.real).clip(0) * joins_per_h(system) * system.timeline.step_h
    )
    hourly.ends = (
        replace(less, entries=less.entries - joined, ends=()),
        replace(more, entries=more.entries + joined, ends=()),
    )
    hourly.entries_are_bounds |= more.entries_are_bounds
    return hourly


def evaluate(capacity: CapacityModel, requirement: Requirement) -> HourlyRisk:
    """Γ for every scenario and step."""
    if isinstance(capacity, RiskModel):
        return capacity.evaluate(requirement)
    if isinstance(capacity, ClassedFleet):
        return _by_inversion(capacity, requirement)
    load = requirement.net_load_mw
    if not requirement.well_being and (table := capacity.only_table):
        short, shortfall = table.risk(load)
        return HourlyRisk(short, shortfall, None, step_rises(short.real)[None])
    hourly = HourlyRisk(
        np.zeros(load.shape, np.complex128),
        np.zeros(load.shape),
        np.zeros(load.shape, np.complex128) if requirement.well_being else None,
        np.zeros((3 if requirement.well_being else 1, *load.shape)),
    )
    not_joint = np.zeros(load.shape, bool)
    for stretch in capacity.stretches(*load.shape):
        for scenario in stretch.scenarios:
            for steps in _chunks(capacity, stretch, load.shape[1]):
                _fill(hourly, capacity, requirement, stretch.tables, scenario, steps)
            if stretch.changing:
                joint = _fill_boundary(hourly, capacity, requirement, stretch, scenario)
                not_joint[scenario, stretch.start] = not joint
    if not_joint.any():
        chances = [hourly.short.real]
        if hourly.unhealthy is not None:
            chances += [-hourly.unhealthy.real, hourly.unhealthy.real - hourly.short.real]
        np.copyto(hourly.entries, step_rises(np.array(chances)), where=not_joint)
        # The entries that this misses are at most the states that are in trouble at both steps.
        troubled = (hourly.short if hourly.unhealthy is None else hourly.unhealthy).real
        missed = np.minimum(troubled, np.roll(troubled, 1, axis=1))[not_joint].sum()
        hourly.entries_are_bounds = bool(missed > _ROUND_OFF * hourly.entries[0].sum())
    return hourly


def _by_inversion(fleet: ClassedFleet, requirement: Requirement) -> HourlyRisk:
    from convrel.exact.inversion.risk import step_risk

    load_mw, _, reserve_mw, aims, width = requirement
    risk = step_risk(fleet, load_mw, aims, width)
    short, entries = pack(risk.probability, risk.frequency), risk.entries[:, None]
    unhealthy: Sequence[Duals | None] = [None] * 3
    if reserve_mw is not None:
        lacking = step_risk(fleet, load_mw + reserve_mw, aims, width)
        unhealthy = list(pack(lacking.probability, lacking.frequency))
        # By step and scenario, led by each scenario's own last step.
        both = np.array([risk.probability[0], lacking.probability[0]])
        last = both[:, np.arange(len(load_mw)), fleet.system.scenario_steps - 1, None]
        well = _entries(*np.concatenate((last, both), axis=2).swapaxes(1, 2))[1:].swapaxes(1, 2)
        entries = np.concatenate((entries, np.broadcast_to(well, (3, *well.shape))), axis=1)
    hourly, *ends = map(HourlyRisk, short, risk.shortfall_mw, unhealthy, entries)
    hourly.ends = tuple(ends)
    return hourly


def step_rises(probability: Floats) -> Floats:
    """How much a probability rises from the step before; the last step precedes the first."""
    rise = np.empty(probability.shape)
    np.subtract(probability[..., 1:], probability[..., :-1], out=rise[..., 1:])
    rise[..., 0] = probability[..., 0] - probability[..., -1]
    return np.maximum(rise, 0, out=rise)


def _chunks(capacity: Capacity, stretch: Stretch, steps: int) -> Iterator[Ints]:
    """Runs of steps that fit in the cache, each led by the step before it."""
    states = joint_count([units.states for units in capacity.parts.listed])
    length = max(4, _CHUNK // states)
    for start in range(stretch.start, stretch.stop, length):
        yield np.arange(start - 1, min(start + length, stretch.stop)) % steps


def _fill(
    hourly: HourlyRisk,
    capacity: Capacity,
    requirement: Requirement,
    tables: TablesByLargestUnit,
    scenario: int,
    steps: Ints,
) -> None:
    listed = capacity.parts.listed
    states, factors = [v.states for v in listed], [v.at(scenario, steps) for v in listed]
    joint_states = listed_states(states, factors, len(steps))
    cells = scenario, slice(steps[1], steps[-1] + 1)
    for short, shortfall, unhealthy in _look_up(requirement, tables, joint_states, scenario, steps):
        hourly.short[cells] += (short * joint_states.weights).sum(axis=1)[1:]
        hourly.shortfall_mw[cells] += (shortfall * joint_states.weights.real).sum(axis=1)[1:]
        if hourly.unhealthy is not None and unhealthy is not None:
            hourly.unhealthy[cells] += (unhealthy * joint_states.weights).sum(axis=1)[1:]
        hourly.entries[:, *cells] += _entries(short, unhealthy) @ joint_states.weights.real


def _fill_boundary(
    hourly: HourlyRisk,
    capacity: Capacity,
    requirement: Requirement,
    stretch: Stretch,
    scenario: int,
) -> bool:
    """Entries as a stretch begins, unless the units that change have too many joint states."""
    steps = np.array([stretch.start - 1, stretch.start]) % requirement.net_load_mw.shape[1]
    listed = capacity.parts.listed
    states = [units.states for units in listed] + [
        group_states(units.group) for units in stretch.changing
    ]
    if joint_count(states) > _MOST_BOUNDARY_STATES:
        return False
    factors = [units.at(scenario, steps) for units in listed]
    joint_states = listed_states(
        states, factors + [units.at(scenario, steps) for units in stretch.changing], 2
    )
    entries = [
        _entries(short, unhealthy)[:, 0] @ joint_states.weights.real
        for short, _, unhealthy in _look_up(
            requirement, stretch.others, joint_states, scenario, steps
        )
    ]
    hourly.entries[:, scenario, stretch.start] = np.sum(entries, axis=0)
    return True


def _look_up(
    requirement: Requirement,
    tables: TablesByLargestUnit,
    joint_states: JointStates,
    scenario: int,
    steps: Ints,
) -> Iterator[tuple[Duals, Floats, Duals | None]]:
    """For each table, by step and joint state: short, shortfall and not healthy."""
    left_mw = requirement.net_load_mw[scenario, steps, None] - joint_states.total_mw
    for largest_mw, table in tables.items():
        unhealthy = None
        if requirement.reserve_mw is not None:
            unhealthy = table.below(left_mw + requirement.reserve_mw[scenario, steps, None])
        elif requirement.well_being:
            unhealthy = table.below(left_mw + np.maximum(joint_states.largest_mw, largest_mw))
        yield *table.risk(left_mw), unhealthy


def _entries(short: Duals, unhealthy: Duals | None) -> Floats:
    """Each state is an interval of the table, so overlaps follow from cumulative probabilities."""
    low = short.real
    rises = [low[1:] - low[:-1]]
    if unhealthy is not None:
        high = unhealthy.real
        stays = np.minimum(high[1:], high[:-1]) - np.maximum(low[1:], low[:-1])
        rises += [high[:-1] - high[1:], high[1:] - low[1:] - np.maximum(stays, 0)]
    return np.maximum(np.array(rises), 0.0)
