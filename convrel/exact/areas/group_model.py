"""Γ of a group of areas through time.

Units that change capacity from step to step are enumerated, and each of their states moves the
members' net loads. So are the units that change as a stretch begins, for the entries there.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convrel.exact.areas.assistance import entry_probability, risk, state_count
from convrel.exact.areas.groups import AreaGroup
from convrel.exact.one_node.capacity import Capacity, Stretch
from convrel.exact.one_node.hourly_risk import HourlyRisk, Requirement, evaluate, step_rises
from convrel.exact.one_node.joint_states import (
    GroupStates,
    Varying,
    group_states,
    joint_count,
    listed_states,
)
from convrel.exact.one_node.partition import Stepped
from convrel.exact.tables.table import OutageTable
from convrel.model.arrays import Floats, Ints

_ROWS_AT_ONCE = 1 << 17
_MOST_BOUNDARY_STATES = 1 << 10
# Steps times joint states that are enumerated to count entries exactly in a pool: some seconds.
_MOST_ENTRY_STATES = 1e8
# One enumerated case costs about as much as this many terms of a running sum.
_TERMS_PER_CASE = 10


class Moving(NamedTuple):
    """Units of one member that are kept out of its table."""

    member: int
    states: GroupStates
    units: Varying | Stepped


class Segment(NamedTuple):
    """Steps of one scenario in which no member's table changes; compare ``Stretch``."""

    scenario: int
    start: int
    stop: int
    tables: list[OutageTable]
    changing: list[Moving]
    others: list[OutageTable]


class LossEvent(NamedTuple):
    """Which event is wanted, at which net loads (scenarios, steps, members)."""

    member: int
    whole: bool
    load_mw: Floats
    with_entries: bool


@dataclass(frozen=True, eq=False)
class AreaGroupModel:
    """A group, and its members' capacities on a grid of ``step_mw`` over (scenarios, steps)."""

    group: AreaGroup
    capacities: Sequence[Capacity]
    step_mw: float
    shape: tuple[int, int]

    def area(self, member: int, load_mw: Floats, *, with_entries: bool = True) -> HourlyRisk:
        """Γ of one member."""
        if len(self.capacities) == 1:
            return evaluate(self.capacities[0], Requirement(load_mw[..., 0]))
        return self._hourly_risk(LossEvent(member, False, load_mw, with_entries))

    def whole(self, load_mw: Floats) -> HourlyRisk:
        """Γ of a loss in any member. Its shortfall has no meaning; the members' add up."""
        return self._hourly_risk(LossEvent(int(np.argmax(self._sizes)), True, load_mw, True))

    @property
    def work(self) -> float:
        """Roughly how many terms the Γ of all members takes, at one load level."""
        sizes = sorted(map(float, self._sizes))
        cases = math.prod(self.shape) * len(self.group.limits)
        cases *= joint_count([mover.states for mover in self._listed])
        per_case = sizes[-1] + _TERMS_PER_CASE * math.prod(sizes[:-2])
        return cases * per_case * (len(sizes) + 1)

    @cached_property
    def _sizes(self) -> list[int]:
        return [
            max(state_count(stretch.tables[0.0]) for stretch in stretches)
            for stretches in self._stretches
        ]

    @cached_property
    def _stretches(self) -> list[list[Stretch]]:
        return [list(capacity.stretches(*self.shape)) for capacity in self.capacities]

    @cached_property
    def _listed(self) -> list[Moving]:
        return [
            Moving(member, units.states, units)
            for member, capacity in enumerate(self.capacities)
            for units in capacity.parts.listed
        ]

    def _segments(self) -> Iterator[Segment]:
        for scenario in range(self.shape[0]):
            by_start = [
                {stretch.start: stretch for stretch in stretches if scenario in stretch.scenarios}
                for stretches in self._stretches
            ]
            starts = sorted({start for own in by_start for start in own})
            tables = [OutageTable.empty(self.step_mw)] * len(by_start)
            for start, stop in zip(starts, [*starts[1:], self.shape[1]], strict=True):
                others, changing = list(tables), []
                for member, own in enumerate(by_start):
                    if stretch := own.get(start):
                        tables[member] = _on_grid(stretch.tables[0.0], self.step_mw)
                        others[member] = _on_grid(stretch.others[0.0], self.step_mw)
                        changing += [
                            Moving(member, group_states(units.group), units)
                            for units in stretch.changing
                        ]
                yield Segment(scenario, start, stop, list(tables), changing, others)

    def _hourly_risk(self, event: LossEvent) -> HourlyRisk:
        shape, listed = self.shape, self._listed
        hourly = HourlyRisk(
            np.zeros(shape, np.complex128), np.zeros(shape), None, np.zeros((1, *shape))
        )
        length = max(1, _ROWS_AT_ONCE // joint_count([mover.states for mover in listed]))
        not_joint = np.zeros(shape, bool)
        counter = _EntryCounter(_MOST_ENTRY_STATES if len(self.capacities) > 2 else math.inf)
        for scenario, start, stop, tables, changing, others in self._segments():
            for first in range(start, stop, length):
                steps = np.arange(first - 1, min(first + length, stop)) % shape[1]
                part = self._steps(event, tables, listed, scenario, steps, counter)
                hourly.short[scenario, steps[1:]] = part.short
                hourly.shortfall_mw[scenario, steps[1:]] = part.shortfall_mw
                hourly.entries[0, scenario, steps[1:]] = part.entries
            if changing and event.with_entries:
                moving, steps = listed + changing, np.array([start - 1, start]) % shape[1]
                if joint_count([mover.states for mover in moving]) > _MOST_BOUNDARY_STATES:
                    not_joint[scenario, start] = True
                    continue
                part = self._steps(event, others, moving, scenario, steps, counter)
                hourly.entries[0, scenario, start] = part.entries[0]
        np.copyto(hourly.entries[0], step_rises(hourly.short.real), where=not_joint)
        hourly.entries_are_bounds = counter.gave_up or bool(not_joint.any())
        return hourly

    def _steps(
        self,
        event: LossEvent,
        tables: list[OutageTable],
        moving: list[Moving],
        scenario: int,
        steps: Ints,
        counter: _EntryCounter,
    ) -> HourlyRisk:
        """Γ at each of some steps but the first, which is only there to be left."""
        states = [mover.states for mover in moving]
        columns = []
        for member in range(len(tables)):
            factors = [
                mover.units.at(scenario, steps) * (mover.member == member) for mover in moving
            ]
            joint_states = listed_states(states, factors, len(steps))
            columns.append(event.load_mw[scenario, steps, member, None] - joint_states.total_mw)
        loads, count = np.stack(columns, axis=-1), len(steps) - 1
        change = loads[1:] - loads[:-1]
        mixed = (change.max(axis=-1) > 0) & (change.min(axis=-1) < 0)
        part = HourlyRisk(np.zeros(count, np.complex128), np.zeros(count), None, np.zeros(count))
        for claim, tie_weight in self.group.claims(event.member, whole=event.whole):
            weights = joint_states.weights * tie_weight
            flat = risk(claim, tables, loads.reshape(-1, len(tables)))
            short, shortfall = (values.reshape(loads.shape[:2]) for values in flat)
            part.short += (short[1:] * weights).sum(axis=1)
            part.shortfall_mw += (shortfall[1:] * weights.real).sum(axis=1)
            entries = np.maximum(np.diff(short.real, axis=0), 0)
            shares = claim.cap_mw > 0 or claim.whole
            if event.with_entries and shares and mixed.any():
                joint = math.prod(map(state_count, tables)) // state_count(tables[claim.member])
                if counter.affords(int(mixed.sum()) * joint):
                    before, after = loads[:-1][mixed], loads[1:][mixed]
                    entries[mixed] = entry_probability(claim, tables, before, after)
            part.entries += (entries * weights.real).sum(axis=1)
        return part


@dataclass
class _EntryCounter:
    """What is left of the work allowed for steps at which the loads move different ways."""

    left: float
    gave_up: bool = False

    def affords(self, work: int) -> bool:
        if work > self.left:
            self.gave_up = True
            return False
        self.left -= work
        return True


def _on_grid(table: OutageTable, step_mw: float) -> OutageTable:
    """The same table on a grid whose step divides its own."""
    ratio = round(table.step_mw / step_mw)
    if ratio == 1:
        return table
    weights = np.zeros((len(table.weights) - 1) * ratio + 1, np.complex128)
    weights[::ratio] = table.weights
    return replace(table, step_mw=step_mw, first=table.first * ratio, weights=weights)
