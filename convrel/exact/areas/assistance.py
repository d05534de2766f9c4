"""The risk of one claim, given each member's table (all on one grid) and net load.

A member's own table and that of its main lender are combined by running sums, so each case costs
a few look-ups. The states of any further members are enumerated.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from convrel.exact.areas.groups import UNLIMITED_MW, Claim
from convrel.exact.tables.duals import Duals
from convrel.exact.tables.table import OutageTable
from convrel.model.arrays import Floats, Ints, slices
from convrel.model.limits import LOSS_TOLERANCE_MW

_CASES_AT_ONCE = 1 << 18
_CACHED_CELLS = 1 << 16
_FEWEST_SHARED = 64
# A longer dot product wakes threads, once for each level.
_LONGEST_SHARED = 10_000


def state_count(table: OutageTable) -> int:
    """How many entries of a table can occur."""
    return int(np.count_nonzero(table.weights))


def risk(claim: Claim, tables: Sequence[OutageTable], load_mw: Floats) -> tuple[Duals, Floats]:
    """For each row of loads: the event's weight, and the member's expected shortfall in MW."""
    own = tables[claim.member]
    if not (claim.cap_mw or claim.whole):
        return own.risk(load_mw[:, claim.member])
    lender, *rest = sorted(_others(claim), key=lambda other: -state_count(tables[other]))
    load_mw, repeats = _distinct_rows(load_mw)
    short, shortfall = np.zeros(len(load_mw), np.complex128), np.zeros(len(load_mw))
    for states in _joint_states(tables, rest):
        for rows in slices(len(load_mw), _CASES_AT_ONCE // len(states.weights)):
            loads = load_mw[rows]
            pooled_mw = _pooled_mw(claim, states, loads)
            pair = _pair_risk(claim, tables, lender, loads, pooled_mw)
            short[rows] += (pair[0] * states.weights).sum(axis=1)
            shortfall[rows] += (pair[1] * states.weights.real).sum(axis=1)
    return short[repeats], shortfall[repeats]


def entry_probability(
    claim: Claim, tables: Sequence[OutageTable], before_mw: Floats, after_mw: Floats
) -> Floats:
    """The chance that a change of loads starts the event, whichever way each load moves.

    Given the other members' states, the change is wholly for the better or for the worse.
    """
    own = tables[claim.member]
    tail, entries = own.tail.real.copy(), np.zeros(len(before_mw))
    least_mw = -UNLIMITED_MW if claim.whole else 0.0

    def chance(states: _States, loads: Floats) -> Floats:
        help_mw = _pooled_mw(claim, states, loads).clip(least_mw, claim.cap_mw)
        return tail.take(own.first_short(loads[:, claim.member, None] - help_mw))

    for states in _joint_states(tables, _others(claim)):
        for rows in slices(len(entries), _CACHED_CELLS // len(states.weights)):
            rise = chance(states, after_mw[rows]) - chance(states, before_mw[rows])
            entries[rows] += np.einsum("ij,j->i", np.maximum(rise, 0), states.weights.real)
    return entries


class _States(NamedTuple):
    """Some joint states of some members."""

    available_mw: dict[int, Floats]
    weights: Duals


def _others(claim: Claim) -> list[int]:
    return [other for other in range(len(claim.floors_mw)) if other != claim.member]


def _distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    order = np.lexsort(rows.T)
    ordered = rows[order]
    is_new = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    repeats = np.empty(len(rows), np.int64)
    repeats[order] = is_new.cumsum() - 1
    return ordered[is_new], repeats


def _joint_states(tables: Sequence[OutageTable], members: Sequence[int]) -> Iterator[_States]:
    occurring = {member: np.flatnonzero(tables[member].weights) for member in members}
    for part in slices(math.prod(map(len, occurring.values())), _CACHED_CELLS):
        index = np.arange(part.start, part.stop)
        available, weights = {}, np.ones(len(index), np.complex128)
        for member, entries in occurring.items():
            index, own = np.divmod(index, len(entries))
            available[member] = tables[member].available_mw[entries[own]]
            weights *= tables[member].weights[entries[own]]
        yield _States(available, weights)


def _pooled_mw(claim: Claim, states: _States, load_mw: Floats) -> Floats:
    """What some members add to the pool, by row and state; hugely negative if one is lost."""
    total = np.zeros((len(load_mw), len(states.weights)))
    for member, available_mw in states.available_mw.items():
        margin, floor = available_mw - load_mw[:, member, None], claim.floors_mw[member]
        if claim.whole:
            margin[margin < floor - LOSS_TOLERANCE_MW] = -UNLIMITED_MW
            total += margin
        else:
            total += np.maximum(margin, floor, out=margin)
    return total


def _pair_risk(
    claim: Claim, tables: Sequence[OutageTable], lender: int, loads: Floats, pooled_mw: Floats
) -> tuple[Duals, Floats]:
    """The lender's entries fall in three runs: help at the cap, in between, and at its least."""
    own, other = tables[claim.member], tables[lender]
    own_mw, floor_mw = loads[:, claim.member, None], claim.floors_mw[lender]
    lender_mw = loads[:, lender, None] - pooled_mw
    if claim.whole:
        stop = other.first_short(loads[:, lender, None] + floor_mw)
        stop = np.where(pooled_mw < -UNLIMITED_MW / 2, 0, stop)
        short, shortfall = other.tail.take(stop), np.zeros(stop.shape)
    else:
        least_mw = (pooled_mw + floor_mw).clip(0, claim.cap_mw)
        stop = _first_below(other, lender_mw + least_mw)
        short, shortfall = own.risk(own_mw - least_mw)
        at_least = other.tail.take(stop)
        short *= at_least
        shortfall *= at_least.real
    start = np.zeros_like(stop)
    if claim.cap_mw < UNLIMITED_MW:
        start = np.minimum(_first_below(other, lender_mw + claim.cap_mw), stop)
        at_cap = np.append(0, other.weights.cumsum()).take(start)
        capped = own.risk(own_mw - claim.cap_mw)
        short += at_cap * capped[0]
        shortfall += at_cap.real * capped[1]
    spare_mw = (own.highest_mw + other.highest_mw) - (own_mw + lender_mw)
    level = np.floor((spare_mw + LOSS_TOLERANCE_MW) / own.step_mw) + 1
    live = (start < stop) & (level - stop < len(own.weights))
    level = level[live].astype(np.int64)
    between, depth_mw = _run_sums(own, other, level, start[live], stop[live])
    short[live] += between
    shortfall[live] += depth_mw + between.real * (level * own.step_mw - spare_mw[live])
    return short, shortfall


def _first_below(table: OutageTable, level_mw: Floats) -> Ints:
    """The first entry below each level. Help is continuous there, so no tolerance applies."""
    return table.first_short(level_mw + LOSS_TOLERANCE_MW)


def _run_sums(
    own: OutageTable, lender: OutageTable, level: Ints, start: Ints, stop: Ints
) -> tuple[Duals, Floats]:
    """Over the lender's entries from start to stop: both outages reaching a level, and how far.

    What precedes a run is less likely to end in a loss than the capped help that replaces it, so
    taking it from the running sum costs no accuracy.
    """
    entries = np.flatnonzero(lender.weights)
    rank = np.append(0, (lender.weights != 0).cumsum())
    start, stop = rank.take(start), rank.take(stop)
    reached, depth_mw = np.zeros(len(level), np.complex128), np.zeros(len(level))
    order = np.argsort(level)
    ordered = level[order]
    firsts = np.flatnonzero(np.diff(ordered, prepend=ordered[:1] - 1))
    edges = np.append(firsts, len(level))
    for block in slices(len(firsts), _CACHED_CELLS // len(entries)):
        cases, levels = order[edges[block.start] : edges[block.stop]], ordered[firsts[block]]
        starts, stops = start[cases], stop[cases]
        low, high = int(starts.min()), int(stops.max())
        columns, row = entries[low:high], np.searchsorted(levels, level[cases])
        inner_start, inner_stop = int(starts.max()), int(stops.min())
        if _suits_convolution(levels, entries[inner_start:inner_stop]):
            inner = _whole_run(
                own, lender, levels, entries[inner_start], entries[inner_stop - 1] + 1
            )
            reached[cases], depth_mw[cases] = inner[0][row], inner[1][row]
            columns = np.append(entries[low:inner_start], entries[inner_stop:high])
            stops -= inner_stop - inner_start
        weights = lender.weights[columns]
        tails, depths = _tails(own, levels[:, None] - columns)
        row = row * (len(columns) + 1) - low
        reached[cases] += _between(tails * weights, row + starts, row + stops)
        depth_mw[cases] += _between(depths * weights.real, row + starts, row + stops).real
    return reached, depth_mw


def _suits_convolution(levels: Ints, shared: Ints) -> bool:
    """Whether the entries that every run includes are many, and they and the levels dense."""
    if len(shared) < _FEWEST_SHARED:
        return False
    span = int(shared[-1] - shared[0])
    dense = int(levels[-1] - levels[0] + 1) * span
    return span < _LONGEST_SHARED and dense < 10 * len(levels) * len(shared)


def _whole_run(
    own: OutageTable, lender: OutageTable, levels: Ints, start: int, stop: int
) -> tuple[Duals, Floats]:
    """The sums over one run of the lender's table at some levels, which need no running sum."""
    tails, depths = _tails(own, np.arange(levels[0] - stop + 1, levels[-1] - start + 1))
    weights, chosen = lender.weights[start:stop], levels - levels[0]
    reached = np.convolve(tails, weights, "valid")[chosen]
    return reached, np.convolve(depths, weights.real, "valid")[chosen]


def _tails(own: OutageTable, entry: Ints) -> tuple[Duals, Floats]:
    """The table's tail and its depth, at entries that may lie beyond either end."""
    depths = own.tail_depth_mw.take(entry, mode="clip")
    depths -= np.minimum(entry, 0) * own.step_mw
    return own.tail.take(entry, mode="clip"), depths


def _between(terms: Duals | Floats, start: Ints, stop: Ints) -> Duals | Floats:
    running = np.zeros((len(terms), terms.shape[1] + 1), terms.dtype)
    terms.cumsum(axis=1, out=running[:, 1:])
    return np.asarray(running.take(stop) - running.take(start))
