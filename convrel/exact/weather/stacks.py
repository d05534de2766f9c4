"""Many outage tables of the same units at once, each with its own probabilities and capacities."""

from typing import NamedTuple

import numpy as np

from convrel.exact.tables.duals import EPSILON, Duals
from convrel.exact.tables.table import OutageTable
from convrel.execution.compiling.decorators import inlined, vector_kernel
from convrel.model.arrays import Floats, Ints

_NEGLIGIBLE = 1e-35


class Stack(NamedTuple):
    """By table and level k: the chance of an outage of k or more, the frequency of entering those
    states, and the expected levels beyond k."""

    chance: Floats
    frequency: Floats
    depth: Floats

    def tails(self, table: Ints, level: Ints) -> Floats:
        """The three for some levels of some tables. A level may be below 0."""
        within = level.clip(0, self.chance.shape[1] - 1)
        found = np.array([own[table, within] for own in self])
        found[2] -= np.minimum(level, 0)
        return found

    def table(self, row: int, top_mw: float, step_mw: float) -> OutageTable:
        """One of them, which must reach past every outage."""
        weights = -np.diff(self.chance[row] + 1j * EPSILON * self.frequency[row])
        return OutageTable(top_mw, step_mw, 0, weights).trimmed(0.0)


def stack_of(starts: Ints, sizes: Ints, levels: Ints, weights: Duals, highest: Ints) -> Stack:
    """``sizes`` are by table and group, and ``levels`` and ``weights`` by table and state.

    Group g has the states from ``starts[g]``. A table may be read only up to its ``highest`` level.
    """
    stack = Stack(*np.empty((3, len(sizes), highest.max() + 1)))
    sizes, levels, highest = map(np.ascontiguousarray, (sizes, levels, highest))
    probability, flow = map(np.ascontiguousarray, (weights.real, weights.imag / EPSILON))
    work = np.empty((4, highest.max()))
    _convolve(starts, sizes, levels, probability, flow, highest, work, *stack)
    return stack


@vector_kernel
def _convolve(
    starts: Ints,
    sizes: Ints,
    levels: Ints,
    probability: Floats,
    flow: Floats,
    highest: Ints,
    work: Floats,
    chance: Floats,
    frequency: Floats,
    depth: Floats,
) -> None:
    """Each unit is added from one pair of rows of ``work`` into the other.

    What passes the highest level goes straight into the sums of the tail there.
    """
    for table, cut in enumerate(highest):
        work[0, 0], work[1, 0], old, length = 1.0, 0.0, 0, 1
        tail = flows = beyond = 0.0
        for group in range(len(starts) - 1):
            first, stop = starts[group], starts[group + 1]
            reach = levels[table, stop - 1]
            for _ in range(sizes[table, group] if reach else 0):
                new, longer, earlier = 2 - old, min(length + reach, cut), tail
                _start(
                    work, old, new, length, longer, probability[table, first], flow[table, first]
                )
                for state in range(first + 1, stop):
                    level, weight, rate = (
                        levels[table, state],
                        probability[table, state],
                        flow[table, state],
                    )
                    count = max(min(length, cut - level), 0)
                    _add(work, old, new, min(level, cut), count, weight, rate)
                    passing, passing_flows, excess = _sums(work, old, count, length, cut - level)
                    tail += weight * passing
                    flows += weight * passing_flows + rate * passing
                    beyond += weight * (excess + earlier * level)
                old, length = new, longer
                while length > 1 and _is_negligible(work, old, length - 1):
                    length -= 1
        for level in range(cut, -1, -1):
            beyond += tail if level < cut else 0.0
            if level < length:
                tail, flows = tail + work[old, level], flows + work[old + 1, level]
            chance[table, level], frequency[table, level], depth[table, level] = tail, flows, beyond


@inlined
def _is_negligible(work: Floats, old: int, level: int) -> bool:
    return bool(work[old, level] + abs(work[old + 1, level]) < _NEGLIGIBLE)


@inlined
def _sums(work: Floats, old: int, first: int, stop: int, origin: int) -> tuple[float, float, float]:
    """Over some levels: chances, frequencies, and chances times the way past a level."""
    chances, flows = work[old, first:stop], work[old + 1, first:stop]
    chance = flow = excess = 0.0
    for place in range(stop - first):
        chance, flow = chance + chances[place], flow + flows[place]
        excess += chances[place] * (first + place - origin)
    return chance, flow, excess


@inlined
def _start(
    work: Floats, old: int, new: int, length: int, longer: int, probability: float, flow: float
) -> None:
    chances, flows, new_chances, new_flows = work[old], work[old + 1], work[new], work[new + 1]
    for level in range(length):
        new_chances[level] = probability * chances[level]
        new_flows[level] = probability * flows[level] + flow * chances[level]
    new_chances, new_flows = new_chances[length:longer], new_flows[length:longer]
    for level in range(longer - length):
        new_chances[level] = new_flows[level] = 0.0


@inlined
def _add(
    work: Floats, old: int, new: int, shift: int, count: int, probability: float, flow: float
) -> None:
    chances, flows = work[old], work[old + 1]
    new_chances, new_flows = work[new, shift:], work[new + 1, shift:]
    for level in range(count):
        new_chances[level] += probability * chances[level]
        new_flows[level] += probability * flows[level] + flow * chances[level]
