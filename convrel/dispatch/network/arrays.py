"""A network as arrays of records: its fixed data, and the space in which a state is solved."""

import heapq
from itertools import combinations
from typing import Any

import numpy as np

from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes
from convrel.model.system import System

# With more limits than this in play at once, a state goes to HiGHS.
_MOST_ROWS = 64
_NEAREST_PLANTS = 24
_BASE_MVA = 100


def _records(
    count: int, *, index: str = "", whole: str = "", small: str = "", real: str = ""
) -> Any:
    """An ``index`` is unsigned, which spares a test for negative ones."""
    kinds = {"f8": real, "i8": whole, "u4": index, "i1": small}
    fields = [(name, kind) for kind, names in kinds.items() for name in names.split()]
    return np.zeros(count, np.dtype(fields, align=True))


class Network(Struct):
    """Each thread needs its own. Power is in MW.

    ``bus``: the caller sets ``capacity`` and ``load``, and reads ``shed`` and ``price``, the
    curtailment that one more MW of capacity there would save. Buses of one ``group`` share a
    shortage. ``angle`` is by bus too, and apart, so that a flow stays in the processor's cache.

    ``island``: the first ``islands`` of them each have a ``root`` bus, and sums over their buses.
    There are none until the first elimination.

    ``plant``: a bus with units or supply, its ``usual`` share of the output, and what its
    branches can ``export``. ``nearest[plant]`` lists the others by reactance.

    ``branch``: the caller sets ``in_service`` and reads ``at_limit``. The flow must lie from
    ``low`` to ``high``, and ``dual`` is not 0 where that limit is what holds the optimum back.
    A phase shifter carries ``shift_mw`` less than its angles say: ``set_shift_mw``, or 0 in a
    state that cannot carry that. Outside HiGHS a DC line has a stand-in ``susceptance``. A dispatch
    found in that way is a true one, but where a limit binds the line might do better.

    ``column``: what each bus provides, by generating or by shedding, and after the buses the flow
    of each row's branch. ``value`` lies from ``low`` to ``high``, and costs 1 above ``free_end``.

    ``link`` and ``fill`` eliminate the buses one by one. In ``pivot``, a bus's links run from
    ``first`` to ``stop`` and lead on to its ``parent``. There have been ``updates`` since the
    elimination was last done afresh.

    ``row`` and ``tableau`` are those of the
    simplex method. ``solver`` is the address of the compiled solver, and ``highs`` that of the
    function that calls HiGHS. ``is_plain`` says that no branch had to be relieved. Once HiGHS
    ``has_failed`` nothing more is solved, and the caller gets an exception in place of figures.
    """

    bus: Any = scratch()
    angle: Floats = scratch()
    island: Any = scratch()
    plant: Any = scratch()
    nearest: Indexes
    branch: Any = scratch()
    column: Any = scratch()
    link: Any = scratch()
    fill: Indexes
    pivot: Any = scratch()
    inverse_pivot: Floats = scratch()
    row: Any = scratch()
    tableau: Floats = scratch()
    has_priorities: bool
    has_shifters: bool
    has_dc_lines: bool
    islands: int = 0
    updates: int = 0
    is_singular: bool = False
    is_plain: bool = False
    has_failed: bool = False
    solver: int = 0
    highs: int = 0


def network_of(system: System, most_rows: int = _MOST_ROWS) -> Network:
    """The network of a system with branches."""
    buses = system.buses
    number = {one.name: index for index, one in enumerate(buses)}
    ends = [(number[one.from_bus], number[one.to_bus]) for one in system.branches]
    pairs, fill = _elimination(len(buses), ends)
    place = {frozenset(pair): index for index, pair in enumerate(pairs)}
    rows = min(len(buses) + len(ends), most_rows)

    bus = _records(
        len(buses), index="island group", whole="priority", real="capacity load shed price"
    )
    bus["priority"] = [one.priority for one in buses]
    branch = _records(
        len(ends),
        index="start end link",
        small="in_service factored at_limit is_dc",
        real="susceptance limit reverse_limit set_shift_mw shift_mw low high flow dual",
    )
    branch["start"], branch["end"] = np.reshape(ends, (-1, 2)).T
    branch["link"] = [place[frozenset(pair)] for pair in ends]
    branch["in_service"] = 1
    limits_mw = [one.limits_mw(system.rating) for one in system.branches]
    branch["limit"], branch["reverse_limit"] = np.reshape(limits_mw, (-1, 2)).T
    branch["is_dc"] = [one.dc_line for one in system.branches]
    branch["susceptance"] = [0 if one.dc_line else 1 / one.x_pu for one in system.branches]
    shifts = np.radians([one.shift_deg for one in system.branches])
    branch["set_shift_mw"] = _BASE_MVA * branch["susceptance"] * shifts
    if branch["is_dc"].any():
        branch["susceptance"][branch["is_dc"] == 1] = _stand_in_susceptances(branch)
    link = _records(len(pairs), index="bus neighbour", real="weight")
    link["bus"], link["neighbour"] = np.reshape(pairs, (-1, 2)).T
    plant = _plants(system, number, branch)
    return Network(
        bus=bus,
        angle=np.zeros(len(buses)),
        island=_records(len(buses), index="root", real="need free costly"),
        pivot=_pivots(link, len(buses)),
        inverse_pivot=np.zeros(len(buses)),
        plant=plant,
        nearest=_nearest(plant["bus"].tolist(), len(buses), branch),
        branch=branch,
        column=_records(len(buses) + rows, real="low free_end high value price"),
        link=link,
        fill=np.array([place[frozenset(pair)] for pair in fill], np.uint32),
        row=_records(rows, whole="basic branch island", real="low high"),
        tableau=np.zeros((rows, len(buses) + rows)),
        has_priorities=len(set(bus["priority"])) > 1,
        has_shifters=bool(shifts.any()),
        has_dc_lines=bool(branch["is_dc"].any()),
    )


def _stand_in_susceptances(branch: Any) -> Floats:
    """Each DC line fills at a wider angle than most other branches do."""
    limit_mw = np.clip(np.maximum(branch["limit"], branch["reverse_limit"]), 1, 1e4)
    is_dc = branch["is_dc"] == 1
    angles = limit_mw[~is_dc] / np.abs(branch["susceptance"][~is_dc])
    return np.asarray(limit_mw[is_dc] / (4 * np.median(angles) if len(angles) else 100))


def _pivots(link: Any, buses: int) -> Any:
    pivot = _records(buses, whole="first stop parent", real="change")
    owners, firsts, counts = np.unique(link["bus"], return_index=True, return_counts=True)
    pivot["first"], pivot["parent"] = len(link), -1
    pivot["first"][owners], pivot["stop"][owners] = firsts, firsts + counts
    # A bus's parent is the first of its neighbours to be eliminated after it.
    by_turn = link[np.argsort(pivot["first"][link["neighbour"]], kind="stable")]
    pivot["parent"][owners] = by_turn["neighbour"][np.unique(by_turn["bus"], return_index=True)[1]]
    return pivot


def _plants(system: System, number: dict[str, int], branch: Any) -> Any:
    usual_mw = np.zeros(len(number))
    for unit in system.units:
        usual_mw[number[unit.bus or ""]] += unit.count * unit.capacity_mw
    for series in system.supply:
        usual_mw += max(series.values.mean(), 0) * system.bus_shares(series)
    export_mw = sum(
        np.bincount(branch[end], branch["limit"], len(number)) for end in ("start", "end")
    )
    plant = _records(int((usual_mw > 0).sum()), index="bus", real="usual export most start lacking")
    plant["bus"] = buses = np.flatnonzero(usual_mw)
    plant["usual"], plant["export"] = usual_mw[buses], np.asarray(export_mw)[buses]
    return plant


def _nearest(plants: list[int], buses: int, branch: Any) -> Indexes:
    """By Dijkstra's method from each plant. Where there are too few, it stands in for the rest."""
    reactance: list[list[tuple[float, int]]] = [[] for _ in range(buses)]
    for start, end, susceptance in branch[["start", "end", "susceptance"]].tolist():
        reactance[start].append((1 / abs(susceptance), end))
        reactance[end].append((1 / abs(susceptance), start))
    place, count = {bus: n for n, bus in enumerate(plants)}, min(_NEAREST_PLANTS, len(plants))
    nearest = np.repeat(np.arange(len(plants), dtype=np.uint32)[:, None], count, axis=1)
    for own, bus in zip(nearest, plants, strict=True):
        queue, seen, found = [(0.0, bus)], set(), 0
        while queue and found < count:
            distance, bus = heapq.heappop(queue)
            if bus not in seen:
                seen.add(bus)
                if bus in place:
                    own[found], found = place[bus], found + 1
                for length, other in reactance[bus]:
                    if other not in seen:
                        heapq.heappush(queue, (distance + length, other))
    return nearest


def _elimination(
    buses: int, ends: list[tuple[int, int]]
) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """Take out the bus with the fewest neighbours, join these to each other, and repeat.

    Returns each bus with each of its neighbours then, and the pairs of neighbours that are joined.
    """
    neighbours: list[set[int]] = [set() for _ in range(buses)]
    for start, end in ends:
        neighbours[start].add(end)
        neighbours[end].add(start)
    queue = sorted((len(others), bus) for bus, others in enumerate(neighbours))
    pairs: list[tuple[int, int]] = []
    fill: list[tuple[int, int]] = []
    while queue:
        degree, bus = heapq.heappop(queue)
        if degree != len(neighbours[bus]):
            continue
        others, neighbours[bus] = sorted(neighbours[bus]), set()
        pairs += [(bus, other) for other in others]
        fill += combinations(others, 2)
        for other in others:
            neighbours[other] = neighbours[other].union(others) - {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return pairs, fill
