"""A state that is moved on one change at a time, as far as it turns out to be needed.

Time is counted in steps.
"""

import math

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, State, state_of
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes
from convrel.montecarlo.outages.clocks import Clocks
from convrel.montecarlo.outages.transitions import Transitions
from convrel.montecarlo.outages.weather import BACKWARD, Weather


class OutagePath(Struct):
    """``tree`` is a binary tree of sums whose leaves are the rates of leaving each slot, so that
    the next change is found in logarithmic time. ``waiting`` holds the slots that units will
    enter at the next boundary. ``part`` is the part of the transitions that is followed.

    Units whose rates change with time are not in the tree. Their changes are drawn a step at a
    time: the first ``listed`` of ``times`` and ``sources``, in any order. One exponential wait
    passes over each slot whose highest hazard it exceeds, and is drawn anew after any other.
    """

    components: Components
    state: State
    tree: Floats
    waiting: Indexes
    weather: Weather
    times: Floats
    sources: Indexes
    listed: int = 0
    part: int = 0

    @routine
    def start(self, transitions: Transitions, part: int, source: State) -> None:
        """Start from a state, which may be this path's own."""
        tree, leaves, self.part = self.tree, len(self.tree) // 2, part
        for site, outage_mw in enumerate(source.outage_mw):
            self.state.outage_mw[site] = outage_mw
        for slot, units in enumerate(source.units):
            self.state.units[slot] = units
            tree[leaves + slot] = units * transitions.leaving[part, slot]
        for branch in range(leaves - 1, 0, -1):
            tree[branch] = tree[2 * branch] + tree[2 * branch + 1]

    @inlined
    def copy_to(self, state: State) -> None:
        """Set a state to that of the path."""
        for site, outage_mw in enumerate(self.state.outage_mw):
            state.outage_mw[site] = outage_mw
        for slot, units in enumerate(self.state.units):
            state.units[slot] = units

    @inlined
    def next_change(self, now: float, rng: Generator) -> float:
        """When a unit next leaves its slot."""
        rate = self.tree[1]
        return now + rng.standard_exponential() / rate if rate > 0 else math.inf

    @routine
    def make_change(self, transitions: Transitions, change: float, rng: Generator) -> None:
        """Move one unit, and stepwise every other that leaves its slot in the same step."""
        boundary, count = transitions.takes_effect(change), 0
        while True:
            source = self._leaving_slot(rng)
            self.waiting[count] = transitions.target[transitions.pick_move(self.part, source, rng)]
            count += 1
            self._add_units(transitions, source, -1)
            if not transitions.is_stepwise:
                break
            change = self.next_change(change, rng)
            if change >= boundary:
                break
        for index in range(count):
            self._add_units(transitions, int(self.waiting[index]), 1)

    @routine
    def step_back(
        self, backward: Transitions, source: State, stratum: int, step: int, rng: Generator
    ) -> None:
        """Take the state just before a step begins, given the state just after."""
        self.start(backward, 0, source)
        change = self.next_change(0.0, rng) if backward.is_stepwise else math.inf
        if change < 1:
            self.make_change(backward, change, rng)
        self.jump(stratum, step, BACKWARD, rng)

    @routine
    def jump(self, stratum: int, step: int, direction: int, rng: Generator) -> None:
        """Take the units whose rates change across the start of a step."""
        weather, units = self.weather, self.state.units
        wait = rng.standard_exponential() if len(weather.groups) else 0.0
        for group in weather.groups:
            best, failed = self.components.first[group], 0
            for is_out in (np.uint32(0), np.uint32(1)):
                own = units[np.uint32(best + is_out)]
                most = own * weather.most_jumps[group, is_out] if own else 0.0
                if step and wait >= most:
                    wait -= most
                    continue
                chance = weather.jump_chance(group, is_out == 1, stratum, step, direction)
                hazard = -math.log1p(-chance)
                for _ in range(own):
                    failed += (wait < hazard) * (-1 if is_out else 1)
                    wait = rng.standard_exponential() if wait < hazard else wait - hazard
                wait = rng.standard_exponential()
            if failed:
                self._fail(best, failed)

    @inlined
    def _fail(self, best: int, count: int) -> None:
        state, components = self.state, self.components
        state.units[best], state.units[best + 1] = (
            state.units[best] - count,
            state.units[best + 1] + count,
        )
        state.outage_mw[components.site[best]] += count * components.outage_mw[best + 1]

    @routine
    def list_changes(
        self, stratum: int, step: int, start: float, end: float, now: float, rng: Generator
    ) -> None:
        """Draw their changes from one fraction of a step to another, timed from ``now``."""
        weather, cell, self.listed = self.weather, self.weather.cell(stratum, step), 0
        if weather.is_stepwise or not len(weather.groups):
            return
        wait = rng.standard_exponential()
        for group in weather.groups:
            best = self.components.first[group]
            for slot in (best, np.uint32(best + 1)):
                units = self.state.units[slot]
                most = units * weather.most_moves[group, np.uint32(slot - best)] if units else 0.0
                if wait >= most:
                    wait -= most
                    continue
                whole = weather.hazard(group, slot > best, cell, start, end)
                for _ in range(units):
                    is_out, at, hazard = slot > best, start, whole
                    while wait < hazard and self.listed < len(self.times):
                        at = weather.change_within(group, is_out, cell, at, end, wait)
                        self.times[self.listed] = now + abs(at - start)
                        self.sources[self.listed], self.listed = best + is_out, self.listed + 1
                        is_out, wait = not is_out, rng.standard_exponential()
                        hazard = weather.hazard(group, is_out, cell, at, end)
                    wait -= hazard
                wait = rng.standard_exponential()

    @inlined
    def next_listed(self) -> float:
        """When the first of those is due, which is then put last in the list."""
        last = self.listed - 1
        for place in range(last):
            if self.times[place] < self.times[last]:
                self.times[place], self.times[last] = self.times[last], self.times[place]
                self.sources[place], self.sources[last] = self.sources[last], self.sources[place]
        return float(self.times[last]) if self.listed else math.inf

    @inlined
    def make_listed(self) -> None:
        """Make that change."""
        self.listed -= 1
        source = self.sources[self.listed]
        best = self.components.first[self.components.group[source]]
        self._fail(best, 1 if source == best else -1)

    @inlined
    def _leaving_slot(self, rng: Generator) -> int:
        # Unsigned indexes spare a test for negative ones, and arithmetic an unpredictable branch.
        tree = self.tree
        leaves, branch, point = np.uint64(len(tree) // 2), np.uint64(1), rng.random() * tree[1]
        while branch < leaves:
            branch += branch
            left = tree[branch]
            # Round-off must never lead into an empty branch.
            right = (point >= left) & (tree[branch + np.uint64(1)] > 0)
            point -= left * right
            branch += np.uint64(right)
        return np.int64(branch - leaves)  # type: ignore[return-value]

    @inlined
    def _add_units(self, transitions: Transitions, slot: int, count: int) -> None:
        state, tree, one, place = self.state, self.tree, np.uint64(1), np.uint64(slot)
        state.units[place] += count
        state.outage_mw[self.components.site[place]] += count * self.components.outage_mw[place]
        total = state.units[place] * transitions.leaving[self.part, place]
        branch = np.uint64(len(tree) // 2) + place
        tree[branch] = total
        while branch > one:
            total += tree[branch ^ one]
            branch >>= one
            tree[branch] = total


def new_path(components: Components, clocks: Clocks, sites: int) -> OutagePath:
    """Room for one path."""
    leaves = 1 << max(len(components.group) - 1, 1).bit_length()
    room = int(4 * clocks.block_changes.max()) + 100
    return OutagePath(
        components=components,
        state=state_of(components, sites),
        tree=np.zeros(2 * leaves),
        waiting=np.empty(components.size.sum(), np.uint32),
        weather=clocks.weather,
        times=np.empty(room),
        sources=np.empty(room, np.uint32),
    )
