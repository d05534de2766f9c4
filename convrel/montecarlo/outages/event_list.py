"""The failures and repairs in a stretch of time, drawn unit by unit and filed by block of steps.

Drawing each unit's history alone needs no search for the next event, and a block in which even
all its failures together lose no load is never looked into. Time is counted in steps. Indexes are
unsigned in the busiest loops, which spares a test for negative ones.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, State
from convrel.dispatch.transfer import BLOCK, Transfer
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.montecarlo.outages.clocks import Clocks
from convrel.montecarlo.outages.transitions import Transitions, changes_per_step
from convrel.montecarlo.outages.turns import Turns, new_turns

# A stretch should stay in the processor's cache, and yet each unit wastes one draw on it.
_EVENTS_IN_A_STRETCH, _EVENTS_FOR_EACH_UNIT = 20_000, 16
_MOST_BLOCKS, _MOST_BLOCK_SUMS = 4095, 16_000
_WAITS = 128
# With more events than this in a block, filing them twice costs more than testing every step.
_BUSY_EVENTS, _BUSY_EVENTS_PER_SITE = 32, 12
# A move adds ``added_mw`` to the outage of its site. ``rise_mw`` is the same for a failure, and 0
# for a repair. A switch is the move of anything but a unit.
_MOVE = np.dtype(
    [(name, "u4") for name in ("source", "target", "site", "is_switch")]
    + [(name, "f8") for name in ("rise_mw", "added_mw")]
)


class EventList(Struct):
    """Event e makes ``move[e]`` at ``time[e]``, counted from the start of the stretch.

    ``filed`` has the first event of each block, then the second, and so on up to ``in_block``. In
    an opened block the events of each step are a chain, from ``last_in_step`` through ``link``,
    numbered from 1. ``block_mw`` and ``step_mw`` have two sums for each block or step and each
    site: of the rises, and the net outage. ``worst_mw`` is each site's outage if all the failures
    of a block or a step came first. A system that ``is_busy`` has all its events filed by step at
    once, and passes over no blocks.

    Unless ``keeps_units``, only the slots of links are kept up within a stretch. A common cause
    counts as a link, from ``first_link`` on. ``only_target`` is where a slot's one move leads, or
    else the slot. ``waits`` are exponential numbers.
    """

    transitions: Transitions
    turns: Turns
    moves: Any
    mean_stay: Floats
    only_target: Indexes
    keeps_units: bool
    is_busy: bool
    first_link: int
    time: Floats
    move: Indexes
    link: Indexes
    filed: Indexes
    in_block: Indexes
    has_link_event: Bools
    block_mw: Floats
    last_in_step: Indexes
    has_switch: Bools
    step_mw: Floats
    worst_mw: Floats
    order: Indexes
    last_units: Ints
    waits: Floats
    waits_used: int = _WAITS

    @inlined
    def file(self, count: int, sites: int, blocks: int) -> bool:
        """File the events just listed; False if there was, or is, too little room for them."""
        if self.is_busy:
            self._clear_steps(BLOCK * blocks, sites)
            for event in range(count):
                self._file_by_step(event, np.uint32(self.time[event]), sites)
            return count >= 0
        filed, in_block, places = self.filed, self.in_block, self.link
        for block in range(blocks):
            in_block[block] = 0
        for cell in range(2 * blocks * sites):
            self.block_mw[cell] = 0.0
        # Places are found in one loop and filled in another, or each would wait for the last.
        for event in range(count):
            column = np.uint32(self.time[event]) // BLOCK
            places[event] = in_block[column] * len(in_block) + column
            in_block[column] += 1
            _add_move(self.block_mw, column, sites, self.moves[self.move[event]])
        for event in range(count):
            if places[event] >= len(filed):
                return False
            filed[places[event]] = event
        if self._has_links():
            for block in range(blocks):
                self.has_link_event[block] = False
            for event in range(count):
                if self.moves[self.move[event]].source >= self.first_link:
                    self.has_link_event[np.uint32(self.time[event]) // BLOCK] = True
        return count >= 0

    @inlined
    def _has_links(self) -> bool:
        return self.first_link < len(self.last_units)

    @inlined
    def add(self, count: int, time: float, move: int) -> int:
        """List an event that was drawn elsewhere, and return the new count as ``draw`` does."""
        if count < 0 or count == len(self.time):
            return -1
        self.time[np.uint64(count)], self.move[np.uint64(count)] = time, move
        self.last_units[self.transitions.source[np.uint64(move)]] -= 1
        self.last_units[self.transitions.target[np.uint64(move)]] += 1
        return count + 1

    @routine
    def draw(self, state: State, stratum: int, start: int, stop: int, rng: Generator) -> int:
        """List the events of some steps. Returns their number, or -1 for want of room."""
        for slot, units in enumerate(state.units):
            self.last_units[slot] = 0 if self.mean_stay[slot] else units
        # With the flag a constant, rounding drops out of the sum that every draw has to wait for.
        if self.transitions.is_stepwise:
            count = self._draw_each_unit(state, float(stop - start), True, rng)
        else:
            count = self._draw_each_unit(state, float(stop - start), False, rng)
        turns = self.turns
        if len(turns.best_slots):
            turns.stratum, turns.start, turns.stop = stratum, start, stop
            return turns.draw(state, self.time, self.move, self.last_units, count, rng)
        return count

    @inlined
    def _draw_each_unit(self, state: State, end: float, is_stepwise: bool, rng: Generator) -> int:
        time, moves, mean_stay = self.time, self.move, self.mean_stay
        count, waits, used = 0, self.waits, self.waits_used
        for first_slot, units in enumerate(state.units):
            for _ in range(units if mean_stay[first_slot] else 0):
                slot, now = np.uint32(first_slot), 0.0
                while True:
                    if used == _WAITS:
                        used = self._draw_waits(rng)
                    stay, used = waits[np.uint64(used)] * mean_stay[slot], used + 1
                    change = now + stay
                    if change >= end:
                        break
                    if count == len(time):
                        return -1
                    move, after = self.transitions.first[slot], self.only_target[slot]
                    if after == slot:
                        move = np.uint32(self.transitions.pick_move(0, int(slot), rng))
                        after = self.transitions.target[move]
                    time[np.uint64(count)], moves[np.uint64(count)] = change, move
                    now = now + (np.floor(stay) + 1.0) if is_stepwise else change
                    slot, count = after, count + 1
                self.last_units[slot] += 1
        self.waits_used = used
        return count

    @routine
    def _draw_waits(self, rng: Generator) -> int:
        for index in range(_WAITS):
            self.waits[index] = rng.standard_exponential()
        return 0

    @inlined
    def pass_safe_blocks(
        self, transfer: Transfer, state: State, stratum: int, start: int, first: int, blocks: int
    ) -> int:
        """Move the state on to the next block of a stretch that may not be safe, or to its end."""
        sites, block, offset = transfer.site_count(), first, start // BLOCK
        while block < blocks:
            block, is_safe = self._pass_quiet_blocks(
                transfer, state, stratum, offset, block, blocks
            )
            if block == blocks:
                break
            if not (is_safe and self._switch_while_safe(transfer, state, stratum, offset, block)):
                for site in range(sites):
                    state.outage_mw[site] -= self.block_mw[2 * (block * sites + site) + 1]
                break
            block += 1
        for passed in range(first, block if self.keeps_units and block < blocks else first):
            for place in range(self.in_block[passed]):
                move = self.moves[self.move[self._event(passed, place)]]
                if move.source < self.first_link:
                    _move_unit(state, move)
        return block

    @routine
    def _pass_quiet_blocks(
        self, transfer: Transfer, state: State, stratum: int, offset: int, first: int, blocks: int
    ) -> tuple[int, bool]:
        """The next block that is unsafe or in which a link moves, and whether it starts safe.

        The outages are left as at its end. This loop stands alone to keep its values in registers.
        """
        sites, outage_mw, worst_mw = transfer.site_count(), state.outage_mw, self.worst_mw
        for block in range(first, blocks):
            for site in range(sites):
                now_mw, cell = outage_mw[site], np.uint64(2 * (block * sites + site))
                worst_mw[site] = now_mw + self.block_mw[cell]
                outage_mw[site] = now_mw + self.block_mw[cell + np.uint64(1)]
            is_safe = transfer.is_block_safe(state, worst_mw, stratum, np.uint32(offset + block))  # type: ignore[arg-type]
            if not is_safe or self.has_link_event[np.uint64(block)]:
                return block, is_safe
        return blocks, True

    @routine
    def _switch_while_safe(
        self, transfer: Transfer, state: State, stratum: int, offset: int, block: int
    ) -> bool:
        """Make the moves of a block's links in order, unless one of them leaves it unsafe."""
        count = 0
        for place in range(self.in_block[block]):
            event = self._event(block, place)
            if self.moves[self.move[event]].source >= self.first_link:
                count = self._insert_by_time(event, count)
        for done in range(count):
            move = self.moves[self.move[self.order[done]]]
            _move_unit(state, move)
            if not transfer.stays_safe(state, move.target, self.worst_mw, stratum, offset + block):
                for event in self.order[: done + 1]:
                    state.units[self.moves[self.move[event]].source] += 1
                    state.units[self.moves[self.move[event]].target] -= 1
                transfer.forget()
                return False
        return True

    @inlined
    def _insert_by_time(self, event: Any, count: int) -> int:
        order, hole = self.order, count
        while hole and self.time[order[hole - 1]] > self.time[event]:
            order[hole], hole = order[hole - 1], hole - 1
        order[hole] = event
        return count + 1

    @inlined
    def _event(self, block: int, place: int) -> np.uint32:
        return self.filed[np.uint64(place * len(self.in_block) + block)]  # type: ignore[no-any-return]

    @inlined
    def open_block(self, block: int, sites: int) -> int:
        """File a block's events by step. A step is then known by its row; return the first."""
        if self.is_busy:
            return BLOCK * block
        self._clear_steps(BLOCK, sites)
        for place in range(self.in_block[block]):
            event = self._event(block, place)
            self._file_by_step(event, np.uint32(self.time[event]) % BLOCK, sites)
        return 0

    @inlined
    def _clear_steps(self, rows: int, sites: int) -> None:
        for row in range(rows):
            self.last_in_step[row], self.has_switch[row] = 0, False
        for cell in range(2 * rows * sites):
            self.step_mw[cell] = 0.0

    @inlined
    def _file_by_step(self, event: Any, row: Any, sites: int) -> None:
        move = self.moves[self.move[event]]
        self.link[event], self.last_in_step[row] = self.last_in_step[row], event + 1
        _add_move(self.step_mw, row, sites, move)
        if move.is_switch:
            self.has_switch[row] = True

    @inlined
    def find_worst(self, state: State, sites: int, row: int) -> None:
        """Set ``worst_mw`` for a step. Stepwise, its events come only after it."""
        for site in range(sites):
            rise_mw = (
                0.0 if self.transitions.is_stepwise else self.step_mw[2 * (row * sites + site)]
            )
            self.worst_mw[site] = state.outage_mw[site] + rise_mw
        if self._has_links() and self.has_switch[row] and not self.transitions.is_stepwise:
            self.worst_mw[0] = math.inf

    @inlined
    def pass_step(self, state: State, sites: int, row: int) -> None:
        """Make all the moves of a step."""
        for site in range(sites):
            state.outage_mw[site] += self.step_mw[2 * (row * sites + site) + 1]
        number = self.last_in_step[row] if self.keeps_units or self.has_switch[row] else 0
        while number:
            _move_unit(state, self.moves[self.move[number - 1]])
            number = self.link[number - 1]

    @inlined
    def sort_step(self, row: int, is_felt: Bools) -> int:
        """List in ``order``, by time, the events of a step at some sites, and count them.

        The moves at the other sites are left for ``pass_step``.
        """
        count, number, sites = 0, self.last_in_step[row], len(is_felt)
        self.last_in_step[row] = 0
        while number:
            event, number = number - 1, self.link[number - 1]
            site = self.moves[self.move[event]].site
            if not is_felt[site]:
                self.link[event], self.last_in_step[row] = self.last_in_step[row], event + 1
                continue
            self.step_mw[2 * (row * sites + site) + 1] = 0.0
            count = self._insert_by_time(event, count)
        return count

    @inlined
    def apply(self, state: State, event: int) -> None:
        """Make the move of one event."""
        move = self.moves[self.move[event]]
        state.outage_mw[move.site] += move.added_mw
        _move_unit(state, move)

    @inlined
    def finish(self, state: State) -> None:
        """Set the count of units in each slot to that at the end of the stretch."""
        for slot, units in enumerate(self.last_units):
            state.units[slot] = units


@inlined
def _add_move(sums_mw: Floats, period: Any, sites: int, move: Any) -> None:
    cell = np.uint32(2 * (period if sites == 1 else period * sites + move.site))
    rise_mw, net_mw = sums_mw[cell] + move.rise_mw, sums_mw[cell + 1] + move.added_mw
    sums_mw[cell], sums_mw[cell + 1] = rise_mw, net_mw


@inlined
def _move_unit(state: State, move: Any) -> None:
    state.units[move.source] -= 1
    state.units[move.target] += 1


def new_event_list(
    components: Components,
    forward: Transitions,
    clocks: Clocks,
    sites: int,
    *,
    keeps_units: bool,
    headroom: int,
) -> EventList:
    """A block has room for its expected events, and ``headroom`` times more than chance adds."""
    leaving = forward.leaving[0]
    changes = clocks.block_changes + BLOCK * changes_per_step(
        components, components.probability, leaving
    )
    per_block, busiest = float(changes.mean()), float(changes.max())
    events = max(_EVENTS_IN_A_STRETCH, _EVENTS_FOR_EACH_UNIT * components.size.sum())
    # An odd length of row keeps a column from crowding into one part of the cache.
    blocks = (
        int(np.clip(min(events / (per_block + 1), _MOST_BLOCK_SUMS / sites), 1, _MOST_BLOCKS)) | 1
    )
    room = int(busiest + headroom * 5 * (1 + math.sqrt(busiest)))
    running = np.pad(changes, ((0, 0), (blocks, 0))).cumsum(axis=1)
    length = headroom * int(
        max((running[:, blocks:] - running[:, :-blocks]).max(), blocks * per_block) + 1
    )
    turns = new_turns(components, clocks, forward.first)
    length += len(turns.best)
    is_busy = per_block > _BUSY_EVENTS + _BUSY_EVENTS_PER_SITE * sites
    rows = BLOCK * blocks if is_busy else BLOCK
    moves = np.zeros(len(forward.source), _MOVE)
    moves["source"], moves["target"] = forward.source, forward.target
    moves["site"] = components.site[forward.source]
    moves["is_switch"] = components.is_switch[forward.source]
    moves["added_mw"] = components.outage_mw[forward.target] - components.outage_mw[forward.source]
    moves["rise_mw"] = moves["added_mw"].clip(0)
    only_target = np.arange(len(leaving), dtype=np.uint32)
    is_only = np.diff(forward.first)[forward.source] == 1
    only_target[forward.source[is_only]] = forward.target[is_only]
    return EventList(
        transitions=forward,
        turns=turns,
        moves=moves,
        mean_stay=1 / np.where(leaving > 0, leaving, np.inf),
        only_target=only_target,
        is_busy=is_busy,
        first_link=components.first_cause,
        keeps_units=keeps_units,
        time=np.empty(length),
        move=np.empty(length, np.uint32),
        link=np.empty(length, np.uint32),
        filed=np.empty(room * blocks, np.uint32),
        in_block=np.empty(blocks, np.uint32),
        has_link_event=np.zeros(blocks, np.bool_),
        block_mw=np.empty(2 * blocks * sites),
        last_in_step=np.empty(rows, np.uint32),
        step_mw=np.empty(2 * rows * sites),
        order=np.empty(room, np.uint32),
        has_switch=np.empty(rows, np.bool_),
        worst_mw=np.empty(sites),
        last_units=np.empty(len(components.group), np.int64),
        waits=np.empty(_WAITS),
    )
