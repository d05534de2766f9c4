"""The changes of state in a stretch of time, drawn unit by unit and filed by block of steps.

Drawing each unit's history alone needs no search for the next event, and a block in which even
all its failures together lose no load is never put in order.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.compiled import inlined
from convrel.model.arrays import Floats, Ints
from convrel.simulation.fleet import Fleet, Moves
from convrel.simulation.node import BLOCK
from convrel.simulation.state import State, pick, takes_effect

_CHANGES_IN_A_STRETCH = 20_000
_MOST_BLOCKS = 4096


class Schedule(NamedTuple):
    """At ``time[c]`` a unit goes from slot ``source[c]`` to ``target[c]``, in block ``block[c]``.

    ``order`` lists the changes block by block, each block's up to its ``end``. ``rise_mw`` is the
    outage that a block's failures add, and ``net_mw`` that less its repairs.
    """

    time: Floats
    source: Ints
    target: Ints
    block: Ints
    order: Ints
    end: Ints
    rise_mw: Floats
    net_mw: Floats


def new_schedule(fleet: Fleet, moves: Moves, headroom: int) -> Schedule:
    """Room for ``headroom`` times the changes that a stretch is expected to have."""
    per_block = BLOCK * float(np.sum(fleet.size[fleet.group] * fleet.probability * moves.leaving))
    blocks = int(np.clip(_CHANGES_IN_A_STRETCH / (per_block + 1), 1, _MOST_BLOCKS))
    room = headroom * int(blocks * per_block + 1)
    source, target, block, order = np.empty((4, room), np.int64)
    rise_mw, net_mw = np.empty((2, blocks))
    end = np.empty(blocks, np.int64)
    return Schedule(np.empty(room), source, target, block, order, end, rise_mw, net_mw)


@inlined
def draw_schedule(
    fleet: Fleet,
    moves: Moves,
    state: State,
    schedule: Schedule,
    stretch: tuple[int, int],
    rng: Generator,
) -> bool:
    """Draw the changes from the first step of a stretch up to its last; False if out of room."""
    start, stop = stretch[0], stretch[1]
    blocks = (stop - start + BLOCK - 1) // BLOCK
    for index in range(blocks):
        schedule.end[index], schedule.rise_mw[index], schedule.net_mw[index] = 0, 0.0, 0.0
    # Unsigned indices spare a test for negative ones.
    count, one = np.uint64(0), np.uint64(1)
    for first_slot in range(len(state.units)):
        for _ in range(state.units[first_slot] if moves.leaving[first_slot] > 0 else 0):
            slot, now = np.uint64(first_slot), float(start)
            while True:
                change = now + rng.standard_exponential() / moves.leaving[slot]
                if change >= stop:
                    break
                if count == np.uint64(len(schedule.time)):
                    return False
                move = pick(moves.share, moves.first[slot], moves.first[slot + one], rng)
                target = np.uint64(moves.target[np.uint64(move)])
                block = np.uint64(int(change) - start) // np.uint64(BLOCK)
                now = takes_effect(moves, change)
                schedule.time[count], schedule.block[count] = now, block
                schedule.source[count], schedule.target[count] = slot, target
                added_mw = fleet.outage_mw[target] - fleet.outage_mw[slot]
                schedule.end[block] += 1
                schedule.rise_mw[block] += max(added_mw, 0.0)
                schedule.net_mw[block] += added_mw
                slot, count = target, count + one
    _file_by_block(schedule, blocks, int(count))
    return True


@inlined
def _file_by_block(schedule: Schedule, blocks: int, count: int) -> None:
    """A counting sort, which turns each block's number of changes into its end in ``order``."""
    total = 0
    for index in range(blocks):
        schedule.end[index], total = total, total + schedule.end[index]
    for change in range(count):
        block = np.uint64(schedule.block[change])
        schedule.order[np.uint64(schedule.end[block])] = change
        schedule.end[block] += 1


@inlined
def sort_by_time(schedule: Schedule, first: int, stop: int) -> None:
    """Put part of ``order`` in order of time, by Shell's method, which needs no memory."""
    order, gap = schedule.order, stop - first
    while gap > 1:
        gap = gap // 3 + 1
        for place in range(first + gap, stop):
            change, hole = order[place], place
            while hole - gap >= first and schedule.time[order[hole - gap]] > schedule.time[change]:
                order[hole] = order[hole - gap]
                hole -= gap
            order[hole] = change


@inlined
def apply_changes(fleet: Fleet, schedule: Schedule, state: State, first: int, stop: int) -> None:
    """Make the changes in part of ``order``."""
    outage_mw = state.outage_mw[0]
    for place in range(first, stop):
        change = np.uint64(schedule.order[np.uint64(place)])
        source, target = np.uint64(schedule.source[change]), np.uint64(schedule.target[change])
        state.units[source] -= 1
        state.units[target] += 1
        outage_mw += fleet.outage_mw[target] - fleet.outage_mw[source]
    state.outage_mw[0] = outage_mw
