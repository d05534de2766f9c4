"""Each unit's failures and repairs through a whole sample, and excursions from them.

An excursion is given a state at one moment, its *anchor*. From there each unit runs forward at the
true rates, and backward until it is in the same state as in the base history, which it follows for
all earlier time. Two Markov chains that have met may swap their pasts, so the excursion has exactly
the true distribution given its anchor. Yet it differs from the base only in its last days.

Time is counted in steps from the start of the sample. Stepwise, the time of an event is the whole
number of the step after which it is felt. A unit whose rates change with time starts each pass
afresh, at the chance of that pass's first step.
"""

import math

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, State, indexes
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.montecarlo.outages.clocks import Clocks
from convrel.montecarlo.outages.event_list import EventList
from convrel.montecarlo.outages.states import pick
from convrel.montecarlo.outages.transitions import Transitions, changes_per_step
from convrel.montecarlo.outages.weather import JUST_BEFORE

_NO_SLOT = -1


class History(Struct):
    """Event e makes ``move[e]`` at ``time[e]``, and leaves its unit in ``slot[e]``.

    The first ``base_count`` events are the base history, unit by unit, each unit's between two
    markers before and after all time. The excursion's own follow, up to ``count``, and it lasts
    until ``end``. The units are those that can change, each of its ``group``. By unit:

    - ``at_anchor`` is its first base event from the last anchor on;
    - ``unshared`` is its first base event that the excursion does not have;
    - ``unread`` is its next base event to be listed;
    - ``own_slot`` is where it starts, if it never met the base.

    ``reverse`` is the forward move that undoes each backward one. ``unplaced`` counts, by slot, the
    units of an anchor's state that have not yet been matched to a unit of the base. The sample's
    passes have their ``pass_stratum``, and begin at ``pass_start``.
    """

    components: Components
    forward: Transitions
    backward: Transitions
    clocks: Clocks
    pass_stratum: Ints
    pass_start: Ints
    reverse: Indexes
    group: Indexes
    time: Floats
    move: Indexes
    slot: Indexes
    at_anchor: Indexes
    unshared: Indexes
    unread: Indexes
    own_slot: Ints
    unplaced: Ints
    base_count: int = 0
    count: int = 0
    end: int = 0

    @inlined
    def has_room(self) -> bool:
        """False once an event has been dropped."""
        return self.count < len(self.time)

    @routine
    def draw(self, steps: int, rng: Generator) -> None:
        """Draw a new base history, from the steady state."""
        components, self.count, self.end = self.components, 0, steps
        for unit, group in enumerate(self.group):
            best, stop = components.first[group], components.first[group + 1]
            if self.clocks.weather.course[group] >= 0:
                slot = int(best + self._is_out_at(group, 0, 0, 0.0, rng))
            else:
                slot = int(best + pick(components.probability[best:stop], rng))
            self._append(-math.inf, 0, slot)
            self.at_anchor[unit], self.own_slot[unit] = self.count, _NO_SLOT
            self._walk_forward(slot, 0.0, rng)
            self.unshared[unit] = self.count
            self._append(math.inf, 0, slot)
        self.base_count = self.count

    @inlined
    def _append(self, time: float, move: int, slot: int) -> None:
        if self.has_room():
            event = np.uint64(self.count)
            self.time[event], self.move[event], self.slot[event] = time, move, slot
            self.count += 1

    @inlined
    def _walk_forward(self, slot: int, now: float, rng: Generator) -> None:
        forward, group = self.forward, self.components.group[slot]
        if self.clocks.weather.course[group] >= 0:
            self._walk_through_passes(group, slot, now, rng)
            return
        while True:
            change = now + rng.standard_exponential() / forward.leaving[0, np.uint64(slot)]
            if change >= self.end:
                return
            move, now = forward.pick_move(0, slot, rng), forward.takes_effect(change)
            slot = int(forward.target[move])
            self._append(now - 1 if forward.is_stepwise else now, move, slot)

    @inlined
    def _is_out_at(
        self, group: int, number: int, step: int, fraction: float, rng: Generator
    ) -> bool:
        """Draw a unit's state at a moment of one of the passes, whatever it is at any other."""
        weather = self.clocks.weather
        cell = weather.cell(self.pass_stratum[number], step)
        return rng.random() < weather.chance_at(group, cell, fraction)

    @inlined
    def _just_before(self, time: int) -> float:
        return time - (1.0 if self.forward.is_stepwise else JUST_BEFORE)

    @routine
    def _walk_through_passes(self, group: int, slot: int, now: float, rng: Generator) -> None:
        """The walk forward of a unit whose rates change with time."""
        best, clocks = self.components.first[group], self.clocks
        for number, stratum in enumerate(self.pass_stratum):
            start, is_out = self.pass_start[number], slot > best
            if now < start and self._is_out_at(group, number, 0, 0.0, rng) != is_out:
                slot, is_out = self._flip(slot, best, self._just_before(start)), not is_out
            stop, own = min(self.pass_start[number + 1], self.end) - start, max(now - start, 0.0)
            while own < stop:
                change = clocks.next_change(group, slot, is_out, stratum, own, stop, rng)
                if change >= stop:
                    break
                slot, is_out = self._flip(slot, best, start + change), not is_out
                own = max(change, np.floor(change + clocks.lead()))

    @inlined
    def _flip(self, slot: int, best: int, time: float) -> int:
        self._append(time, self.forward.first[slot], 2 * best + 1 - slot)
        return int(2 * best + 1 - slot)

    @routine
    def _change_before(self, slot: int, now: float, earliest: float, rng: Generator) -> float:
        """When such a unit last came into a slot before a time; −inf if not since the earliest."""
        group = self.components.group[slot]
        is_out = slot > self.components.first[group]
        for number in range(len(self.pass_stratum) - 1, -1, -1):
            start, stratum = self.pass_start[number], self.pass_stratum[number]
            if now < start:
                continue
            own = now - start, earliest - start
            found = self.clocks.weather.change_before(group, is_out, stratum, own[0], own[1], rng)
            now = self._just_before(start)
            if found > -math.inf or number == 0 or now < earliest:
                return float(start + found)
            last = start - self.pass_start[number - 1] - 1
            if self._is_out_at(group, number - 1, last, 1.0, rng) != is_out:
                return now
        return -math.inf

    @routine
    def follow_base(self, end: int) -> None:
        """Make the excursion the base history itself, up to a time."""
        self.count, self.end = self.base_count, end
        for unit in range(len(self.group)):
            self.unshared[unit], self.own_slot[unit] = self._seek(unit, end), _NO_SLOT

    @inlined
    def _seek(self, unit: int, time: int) -> int:
        """A unit's first base event from a time on. Anchors come in order, so it is near."""
        event, one = np.uint64(self.at_anchor[unit]), np.uint64(1)
        while self.time[event] < time:
            event += one
        while self.time[event - one] >= time:
            event -= one
        self.at_anchor[unit] = event
        return np.int64(event)  # type: ignore[return-value]

    @routine
    def start_excursion(self, state: State, anchor: int, end: int, rng: Generator) -> float:
        """Draw the excursion that has a state at an anchor, and return when it leaves the base.

        Like units may swap places, so as many as can are made to agree with the base.
        """
        self.count, self.end, parting, left = self.base_count, end, float(anchor), self.unplaced
        for slot, units in enumerate(state.units):
            left[slot] = units
        for unit in range(len(self.group)):
            event = self._seek(unit, anchor)
            slot = int(self.slot[np.uint64(event - 1)])
            self.unshared[unit], self.own_slot[unit] = event, _NO_SLOT if left[slot] else slot
            if left[slot]:
                left[slot] -= 1
                self._walk_forward(slot, float(anchor), rng)
        for unit, group in enumerate(self.group):
            if self.own_slot[unit] != _NO_SLOT:
                slot = int(self.components.first[group])
                while not left[slot]:
                    slot += 1
                left[slot] -= 1
                self._walk_forward(slot, float(anchor), rng)
                parting = min(parting, self._walk_backward(unit, slot, float(anchor), rng))
        return parting

    @inlined
    def _walk_backward(self, unit: int, slot: int, now: float, rng: Generator) -> float:
        """Run a unit back until it meets the base, or time begins, and return when that is."""
        backward, event, change = self.backward, int(self.unshared[unit]), math.inf
        is_changing = self.clocks.weather.course[self.group[unit]] >= 0
        while slot != self.slot[event - 1]:
            if is_changing:
                change = self._change_before(slot, now, self.time[event - 1], rng)
            elif change >= now:
                stay = rng.standard_exponential() / backward.leaving[0, slot]
                change = now - backward.takes_effect(stay)
            now = max(change, self.time[event - 1])
            if now < 0:
                break
            # Stepwise, both may change at one boundary, and then pass each other.
            event -= self.time[event - 1] == now
            if change == now:
                move = backward.pick_move(0, slot, rng)
                self._append(now, int(self.reverse[move]), slot)
                slot = int(backward.target[move])
        self.unshared[unit], self.own_slot[unit] = event, slot if now < 0 else _NO_SLOT
        return max(now, 0.0)

    @routine
    def rewind(self, time: int, state: State) -> None:
        """Set the state at a time before the excursion leaves the base, to list events from."""
        components, one = self.components, np.uint64(1)
        for slot, group in enumerate(components.group):
            is_fixed = components.first[group + 1] - components.first[group] == 1
            state.units[slot] = components.size[group] if is_fixed else 0
        for site in range(len(state.outage_mw)):
            state.outage_mw[site] = 0.0
        for unit, own_slot in enumerate(self.own_slot):
            event = np.uint64(self.unshared[unit])
            while self.time[event - one] >= time:
                event -= one
            self.unread[unit] = event
            place = np.uint64(self.slot[event - one] if own_slot == _NO_SLOT else own_slot)
            state.units[place] += 1
            if components.outage_mw[place]:
                state.outage_mw[components.site[place]] += components.outage_mw[place]

    @routine
    def list_events(self, events: EventList, state: State, start: int, stop: int) -> int:
        """List the next stretch, which begins in a state, as ``EventList.draw`` would draw it."""
        count = 0
        for slot, units in enumerate(state.units):
            events.last_units[slot] = units
        for unit, unshared in enumerate(self.unshared):
            event = np.uint64(self.unread[unit])
            while event < unshared and self.time[event] < stop:
                count = events.add(count, self.time[event] - start, self.move[event])
                event += np.uint64(1)
            self.unread[unit] = event
        for own in range(self.base_count, self.count):
            if start <= self.time[own] < stop:
                count = events.add(count, self.time[own] - start, self.move[own])
        return count

    @routine
    def sum_changes(self, by_slot: Floats, start: int, sums: Floats) -> None:
        """Set ``sums[row]`` to what the excursion's events between the times start and start + row
        change in the sum of ``by_slot`` over all units."""
        for row in range(len(sums)):
            for column in range(sums.shape[1]):
                sums[row, column] = 0.0
        for unshared in self.unshared:
            event = int(unshared) - 1
            while self.time[event] >= start:
                self._add_change(by_slot, event, start, sums)
                event -= 1
        for event in range(self.base_count, self.count):
            self._add_change(by_slot, event, start, sums)
        for row in range(1, len(sums)):
            for column in range(sums.shape[1]):
                sums[row, column] += sums[row - 1, column]

    @inlined
    def _add_change(self, by_slot: Floats, event: int, start: int, sums: Floats) -> None:
        row, move = int(self.time[event]) - start + 1, self.move[event]
        if 0 < row < len(sums):
            source, target = self.forward.source[move], self.forward.target[move]
            for column in range(sums.shape[1]):
                sums[row, column] += by_slot[target, column] - by_slot[source, column]


def new_history(
    components: Components,
    forward: Transitions,
    backward: Transitions,
    clocks: Clocks,
    passes: int,
    headroom: int,
) -> History:
    """With room for ``headroom`` times the events that are expected in so many passes."""
    changing = np.flatnonzero(np.diff(components.first) > 1)
    group = indexes(np.repeat(changing, components.size[changing]))
    steady = changes_per_step(components, components.probability, forward.leaving[0])
    events = passes * (clocks.weather.steps * steady + clocks.block_changes.sum(axis=1).max())
    room = headroom * int(2 * events + 3 * len(group) + 50)
    slots = np.int64(len(components.group))
    pairs = forward.source * slots + forward.target
    order = np.argsort(pairs)
    reverse = order[np.searchsorted(pairs, backward.target * slots + backward.source, sorter=order)]
    at_anchor, unshared, unread = np.zeros((3, len(group)), np.uint32)
    return History(
        components=components,
        forward=forward,
        backward=backward,
        clocks=clocks,
        pass_stratum=np.zeros(passes, np.int64),
        pass_start=np.zeros(passes + 1, np.int64),
        reverse=indexes(reverse),
        group=group,
        time=np.empty(room),
        move=np.empty(room, np.uint32),
        slot=np.empty(room, np.uint32),
        at_anchor=at_anchor,
        unshared=unshared,
        unread=unread,
        own_slot=np.empty(len(group), np.int64),
        unplaced=np.empty(slots, np.int64),
    )
