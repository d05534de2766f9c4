"""The events of all units whose rates change with time, drawn in turns.

The units of one rate series take each turn together: all repairs, then all failures, and so on.
Each part of a turn is a short loop over one clock, in which no unit waits for another.
"""

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, State, indexes, offsets
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.montecarlo.outages.clocks import NO_CLOCK, Clocks, step_at, time_after
from convrel.montecarlo.outages.weather import JUST_BEFORE

# With fewer units than one for so many steps, most of a clock is never read.
_STEPS_FOR_EACH_UNIT = 200


class Turns(Struct):
    """``best_slots`` are those of the groups, series by series, each from ``first_of_series``.

    By slot, ``group`` is its group and ``move`` the move that leaves it. By unit in the turn:
    ``best`` is its group's first slot, ``since`` when it came into its state, and ``change`` when
    it leaves. ``struck`` lists the units that jump first, when their clock reads ``waits``.
    """

    clocks: Clocks
    best_slots: Indexes
    first_of_series: Indexes
    group: Indexes
    move: Indexes
    best: Indexes
    since: Floats
    change: Floats
    waits: Floats
    struck: Indexes
    stratum: int = 0
    start: int = 0
    stop: int = 0

    @routine
    def draw(
        self, state: State, time: Floats, move: Indexes, last: Ints, count: int, rng: Generator
    ) -> int:
        """Add to ``count`` events those from ``start`` to ``stop``; −1 for want of room.

        ``last`` gets the units that end in each slot.
        """
        for series in range(len(self.first_of_series) - 1):
            own = self.best_slots[self.first_of_series[series] : self.first_of_series[series + 1]]
            for best in own:
                last[best] = last[best + 1] = 0
            left, turn = self._join(own, 1, state, 0), 0
            while left or not turn:
                if count < 0 or count + left > len(time):
                    return -1
                is_out = 1 - turn % 2
                self._find_changes(int(own[0]) + is_out, is_out, left, rng)
                left = self._list(is_out, left, time[count:], move[count:], last)
                count, turn = count + left, turn + 1
                if turn == 1:
                    left = self._join(own, 0, state, left)
                if turn == 1 and left * _STEPS_FOR_EACH_UNIT > self.stop - self.start:
                    self._fetch(int(own[0]))
        return count

    @inlined
    def _fetch(self, best: int) -> None:
        """Read through a group's clocks in order, which is far quicker than to miss the cache."""
        clocks, total = self.clocks, 0.0
        for clock in (clocks.moves[best], clocks.jumps[best], clocks.jumps[best + 1]):
            if clock != NO_CLOCK:
                row = clock + self.stratum % clocks.weather.scenarios
                reading, scale = clocks.reading[row], clocks.per_hazard[row]
                for hazard in reading[self.start : self.stop : 8]:
                    total += hazard
                for step in clocks.guide[
                    row, int(reading[self.start] * scale) : int(reading[self.stop] * scale) : 16
                ]:
                    total += step
        self.waits[0] = total  # or the compiler would drop the loops

    @inlined
    def _join(self, best_slots: Indexes, is_out: int, state: State, left: int) -> int:
        for best in best_slots:
            for _ in range(state.units[best + is_out]):
                self.best[left], self.since[left], left = best, self.start, left + 1
        return left

    @inlined
    def _find_changes(self, example: int, is_out: int, left: int, rng: Generator) -> None:
        clocks, since, change = self.clocks, self.since[:left], self.change[:left]
        scenario, stay, best = self.stratum % clocks.weather.scenarios, clocks.stay, self.best
        for unit in range(np.uint64(left)):
            change[unit] = rng.standard_exponential() * stay[np.uint32(best[unit] + is_out)]
        if clocks.moves[example] == NO_CLOCK:
            for unit in range(np.uint64(left)):
                change[unit] += since[unit]
        else:
            row = clocks.moves[example] + scenario
            reading, guide, scale = clocks.reading[row], clocks.guide[row], clocks.per_hazard[row]
            top = reading[self.stop]
            for unit in range(np.uint64(left)):
                change[unit] = time_after(reading, guide, scale, top, since[unit], change[unit])
        if clocks.jumps[example] != NO_CLOCK:
            self._find_jumps(clocks.jumps[example] + scenario, left, rng)
        if clocks.weather.is_stepwise:
            self._thin(is_out, left, rng)

    @inlined
    def _find_jumps(self, row: int, left: int, rng: Generator) -> None:
        clocks, since, change, waits = self.clocks, self.since, self.change, self.waits
        reading, guide, scale = clocks.reading[row], clocks.guide[row], clocks.per_hazard[row]
        struck, count, stop = self.struck, np.uint64(0), float(self.stop)
        for unit in range(np.uint64(left)):
            waits[unit] = rng.standard_exponential()
        for unit in range(np.uint64(left)):
            waits[unit] += reading[np.uint32(since[unit])]
            struck[count] = unit
            count += np.uint64(waits[unit] < reading[np.uint32(min(change[unit], stop))])
        for own in struck[:count]:
            change[own] = step_at(reading, guide, scale, waits[own]) + (1 - JUST_BEFORE)

    @routine
    def _thin(self, is_out: int, left: int, rng: Generator) -> None:
        """Stepwise, a strike that is not kept leaves its unit to try again on its own."""
        clocks, change, stratum = self.clocks, self.change, self.stratum
        for unit in range(np.uint64(left)):
            if change[unit] < self.stop:
                slot, step = int(self.best[unit]) + is_out, int(change[unit]) + 1
                group, change[unit] = int(self.group[slot]), step - 1
                if not clocks.is_kept(group, slot, is_out == 1, stratum, step, rng):
                    change[unit] = clocks.next_change(
                        group, slot, is_out == 1, stratum, float(step), self.stop, rng
                    )

    @inlined
    def _list(self, is_out: int, left: int, time: Floats, move: Indexes, last: Ints) -> int:
        """List the changes before the stop, and keep their units for the next turn."""
        best, since, change, kept = self.best, self.since, self.change, np.uint64(0)
        start, stop, lead, moves = (
            float(self.start),
            float(self.stop),
            self.clocks.lead(),
            self.move,
        )
        for unit in range(np.uint64(left)):
            own, when = best[unit], change[unit]
            slot = np.uint32(own + is_out)
            if when < stop:
                time[kept], move[kept] = when - start, moves[slot]
                best[kept], since[kept] = own, max(when, np.floor(when + lead))
                kept += np.uint64(1)
            else:
                last[slot] += 1
        return np.int64(kept)  # type: ignore[return-value]


def new_turns(components: Components, clocks: Clocks, move: Indexes) -> Turns:
    """Room for the largest turn. ``move`` is by slot."""
    weather = clocks.weather
    groups = weather.groups[np.argsort(weather.series[weather.groups], kind="stable")]
    counts = np.unique(weather.series[groups], return_counts=True)[1]
    units = int(components.size[groups].sum())
    return Turns(
        clocks=clocks,
        best_slots=indexes(components.first[groups]),
        first_of_series=offsets(counts.tolist()),
        group=components.group,
        move=move,
        best=np.empty(units, np.uint32),
        since=np.empty(units),
        change=np.empty(units),
        waits=np.empty(units),
        struck=np.empty(units, np.uint32),
    )
