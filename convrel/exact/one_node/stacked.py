"""The tables of all the stretches of a node, end to end, for a study that asks of many loads.

Each load then takes a few look-ups over all steps at once, and none for each stretch.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from convrel.exact.one_node.capacity import Capacity, Stretch
from convrel.exact.one_node.hourly_risk import HourlyRisk, Requirement, RiskModel, step_rises
from convrel.exact.one_node.joint_states import group_states, joint_count, listed_states
from convrel.exact.tables.table import OutageTable
from convrel.model.arrays import Floats, Ints
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System

_MOST_JOINT_STATES = 2_000_000


class _LookUps(NamedTuple):
    """For each of some look-ups: where its table begins, its length, and its first capacity."""

    first: Ints
    length: Floats
    highest_mw: Floats


class _Stack:
    def __init__(self, tables: Sequence[OutageTable], numbers: Ints) -> None:
        """``numbers`` has the table of each look-up."""
        self.step_mw, lengths = tables[0].step_mw, np.array([len(own.tail) for own in tables])
        self.tail = np.concatenate([own.tail for own in tables])
        highest_mw = np.array([own.highest_mw for own in tables])
        firsts = lengths.cumsum() - lengths
        self.places = _LookUps(firsts[numbers], lengths[numbers] - 1.0, highest_mw[numbers])

    def entries(self, load_mw: Floats) -> Ints:
        """As ``OutageTable.first_short``, each in its own table."""
        position = self.places.highest_mw + (LOSS_TOLERANCE_MW + self.step_mw) - load_mw
        position /= self.step_mw
        return np.minimum(position.clip(0, None, position), self.places.length).astype(np.int64)


class StackedTables(RiskModel):
    """For a node with no listed units, and without well-being."""

    def __init__(self, system: System, capacity: Capacity, stretches: Sequence[Stretch]) -> None:
        self.system, self.method, self.step_mw = system, capacity.method, capacity.grid.step_mw
        shape, tables = system.counted_steps.shape, [own.tables[0.0] for own in stretches]
        numbers = np.zeros(shape, np.int64)
        for number, stretch in enumerate(stretches):
            numbers[stretch.scenarios, stretch.start : stretch.stop] = number
        self._steps = _Stack(tables, numbers)
        self._depth_mw = np.concatenate([own.tail_depth_mw for own in tables])
        # As a stretch begins, the units that change are taken in each of their joint states.
        starts, joint = [], []
        for number, stretch in enumerate(stretches):
            states = [group_states(units.group) for units in stretch.changing]
            for scenario in stretch.scenarios if states else ():
                steps = np.array([stretch.start - 1, stretch.start]) % shape[1]
                factors = [units.at(scenario, steps) for units in stretch.changing]
                joint.append(listed_states(states, factors, 2))
                starts.append((number, *(scenario * shape[1] + steps)))
        counts = np.array([len(own.weights) for own in joint])
        of_start, *cells = np.array(starts).T
        self._first_state, self._start_cells = counts.cumsum() - counts, cells[1]
        self._cells = np.repeat(cells, counts, axis=1)
        self._joint_mw = np.hstack([own.total_mw for own in joint])
        self._joint_chance = np.concatenate([own.weights.real for own in joint])
        self._others = _Stack([own.others[0.0] for own in stretches], np.repeat(of_start, counts))
        self._others_chance = self._others.tail.real.copy()

    @property
    def caveats(self) -> list[str]:
        """Any are those of the capacity that it was made from."""
        return []

    def evaluate(self, requirement: Requirement) -> HourlyRisk:
        load_mw, steps, others = requirement.net_load_mw, self._steps, self._others
        entry = steps.entries(load_mw)
        shortfall_mw = entry * steps.step_mw + load_mw - steps.places.highest_mw
        entry += steps.places.first
        short = steps.tail.take(entry)
        shortfall_mw *= short.real
        shortfall_mw += self._depth_mw.take(entry)
        rises = step_rises(short.real)
        left_mw = load_mw.take(self._cells) - self._joint_mw
        before, after = self._others_chance.take(others.entries(left_mw) + others.places.first)
        entered = np.maximum(after - before, 0) * self._joint_chance
        rises.ravel()[self._start_cells] = np.add.reduceat(entered, self._first_state)
        return HourlyRisk(short, shortfall_mw, None, rises[None])


def stacked(system: System, capacity: Capacity) -> StackedTables | None:
    """The short cut, where it applies to the stretches that a capacity has kept."""
    if not capacity.kept or capacity.parts.listed or capacity.by_largest:
        return None
    states = sum(
        len(own.scenarios) * joint_count([group_states(units.group) for units in own.changing])
        for own in capacity.kept
        if own.changing
    )
    return (
        StackedTables(system, capacity, capacity.kept) if 0 < states <= _MOST_JOINT_STATES else None
    )
