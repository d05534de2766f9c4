"""The risk with one unit of each group retired, and with it never failing, for all groups at once.

Let w(x) be the year's risk when x is on outage. Averaging w over the outages of every unit but
one leaves that unit's own w, whose ends are the two answers. Halving the list shares that
averaging between units, and nothing is ever deconvolved.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import starmap
from typing import NamedTuple

import numpy as np

from convrel.exact.inversion.fleet import ClassedFleet, kind_of
from convrel.exact.one_node.brackets import WIDEST, Bracketed
from convrel.exact.one_node.capacity import Capacity
from convrel.exact.one_node.hourly_risk import CapacityModel, Requirement, evaluate
from convrel.exact.one_node.node import Node
from convrel.exact.one_node.one_fewer import without_each
from convrel.exact.tables.fleet import FleetStates, OutageGrid, fleet_of
from convrel.exact.tables.recursion import Kernel, group_kernels, unit_kernels
from convrel.exact.tables.table import LONGEST_UNTRIMMED, NEGLIGIBLE, OutageTable
from convrel.model.arrays import Floats
from convrel.model.errors import BeyondExactError
from convrel.model.system import System
from convrel.model.units import Unit, UnitGroup

_KEYS = ("lole", "eens")
_FEW_GROUPS = 12
_Risks = Iterator[tuple[UnitGroup, Floats]]


class UnitRisks(NamedTuple):
    """LOLE and EENS with one unit of a group retired, and with that unit always at capacity."""

    group: UnitGroup
    retired: dict[str, Bracketed]
    firm: dict[str, Bracketed]


def unit_risks(node: Node) -> tuple[list[UnitRisks], CapacityModel]:
    """The risks for every group of a single node that has any capacity, and what gave them."""
    system, model = node.system, node.model
    try:
        found = list(_risks(system, model))
    except BeyondExactError:
        if node.layout is None:
            raise
        found = list(_risks(system, model := node.tables("split")))
    if isinstance(model, Capacity) and model.grid.rounding:
        down, up = (_risks(system, node.tables(rounding)) for rounding in ("down", "up"))
        for (_, own), (_, less), (_, more) in zip(found, down, up, strict=True):
            own[..., 1], own[..., 2] = less[..., 0], more[..., 0]
        width = max((Bracketed(*ends).width for _, own in found for ends in own[0]), default=0.0)
        if width > WIDEST and node.refinement:
            # Too many groups to invert one by one keep the wide brackets of the tables.
            with suppress(BeyondExactError):
                found, model = list(_risks(system, node.refinement)), node.refinement
    return [
        UnitRisks(
            group,
            *(dict(zip(_KEYS, starmap(Bracketed, own), strict=True)) for own in risks.tolist()),
        )
        for group, risks in found
    ], model


def _risks(system: System, model: CapacityModel) -> _Risks:
    """For each group, an array by retired and firm, by index, and by value, low and high."""
    if isinstance(model, ClassedFleet):
        return _by_inversion(system, model)
    if isinstance(model, Capacity) and not (model.parts.stepped or model.parts.listed):
        groups = model.parts.fixed
        if groups and all(_reaches_capacity(group.unit) for group in groups):
            return _by_halving(system, model)
    return _one_by_one(system, model, lambda _: True)


def _by_halving(system: System, capacity: Capacity) -> _Risks:
    parts, fleet, table = capacity.parts, capacity.fixed_fleet, capacity.base[0.0]
    # Like sizes together, so that the halves of small units need only short arrays.
    order = np.argsort(-fleet.top_mw, kind="stable").tolist()
    groups = [parts.fixed[index] for index in order]
    fleet = fleet_of(groups, [parts.fixed_factors[index] for index in order])
    units, placed = unit_kernels(fleet, capacity.grid), capacity.grid.place(fleet)[0]
    risk = _risk_by_outage(system, table, table.first + len(table.weights) + units[0].levels[-1])
    owns = _own_risk(risk, units, fleet.sizes.tolist(), _Reach(fleet, capacity.grid), 0, len(units))
    found = {}
    for place, (index, unit, own) in enumerate(zip(order, units, owns, strict=True)):
        # Being wholly out is two states where it was split between grid points.
        states = slice(placed.starts[place], placed.starts[place + 1])
        out = placed.weights.real[states] * (placed.available_mw[states] == 0)
        retired = (out / out.sum()) @ own[list(unit.levels)]
        found[index] = groups[place], np.array([retired, own[0]])[..., None].repeat(3, axis=-1)
    yield from (found[index] for index in range(len(order)))


class _Reach:
    """How many levels some neighbouring groups can lose, with any one unit wholly out.

    Where that is many, it stops where Chernoff's bound says that more are negligible.
    """

    def __init__(self, fleet: FleetStates, grid: OutageGrid) -> None:
        fleet, levels = grid.place(fleet)
        worst = levels[fleet.starts[1:] - 1]
        self._largest = int(worst.max())
        self._worst = [0, *(worst * fleet.sizes).cumsum().tolist()]
        self._thetas = np.geomspace(0.1, 10, 12) / max(self._largest, 1)
        terms = fleet.weights.real[:, None] * np.exp(np.outer(levels, self._thetas))
        logs = np.log(np.add.reduceat(terms, fleet.starts[:-1])) * fleet.sizes[:, None]
        self._logs = np.vstack([np.zeros(len(self._thetas)), logs.cumsum(axis=0)])

    def of(self, low: int, high: int) -> int:
        worst: int = self._worst[high] - self._worst[low]
        if worst <= LONGEST_UNTRIMMED:
            return worst
        bounds = (self._logs[high] - self._logs[low] - math.log(NEGLIGIBLE)) / self._thetas
        return min(worst, math.ceil(float(bounds.min())) + self._largest)


def _reaches_capacity(unit: Unit) -> bool:
    """Whether a unit's own states run from its full capacity to none."""
    if unit.states is None:
        return 0 < unit.forced_outage_rate < 1
    levels = unit.chain.available_mw
    return bool(levels[0] == unit.capacity_mw and levels[-1] == 0)


def _loads(system: System) -> Iterator[tuple[Floats, Floats]]:
    """Net load at each level of the forecast, and the hours a year that each step stands for."""
    for load_mw, weights in system.net_loads_mw():
        yield load_mw, weights * (system.timeline.step_h / system.timeline.years)


def _risk_by_outage(system: System, table: OutageTable, length: int) -> Floats:
    """LOLE and EENS if each level of outage lasted all year."""
    levels = OutageTable(table.top_mw, table.step_mw, 0, np.zeros(length, np.complex128))
    hours, energy = np.zeros((2, length + 1))
    for load, weights in _loads(system):
        first = levels.first_short(load).ravel()
        spent = system.counted(np.broadcast_to(weights[:, None], load.shape)).ravel()
        hours += np.bincount(first, spent, length + 1)
        lack = load.ravel() - levels.top_mw + first * levels.step_mw
        energy += np.bincount(first, spent * lack, length + 1)
    lole = hours.cumsum()
    energy[1:] += lole[:-1] * levels.step_mw
    return np.column_stack([lole, energy.cumsum()])[:length]


def _own_risk(
    risk: Floats, units: Sequence[Kernel], sizes: Sequence[int], reach: _Reach, low: int, high: int
) -> Iterator[Floats]:
    """For groups ``low`` to ``high``, given the risk averaged over all the others."""
    if high - low == 1:
        unit = units[low]
        yield _averaged(risk, group_kernels(unit, sizes[low] - 1), max(unit.levels) + 1)
        return
    middle = (low + high) // 2
    for kept, others in (
        ((low, middle), range(middle, high)),
        ((middle, high), range(low, middle)),
    ):
        kernels = [
            kernel for index in others for kernel in group_kernels(units[index], sizes[index])
        ]
        averaged = _averaged(risk, kernels, reach.of(*kept) + 1)
        yield from _own_risk(averaged, units, sizes, reach, *kept)


def _averaged(risk: Floats, kernels: Sequence[Kernel], wanted: int) -> Floats:
    """The first ``wanted`` levels. Those past the end of ``risk`` are impossible or negligible."""
    needed = wanted + sum([max(kernel.levels) for kernel in kernels])
    risk, scale = risk[:needed].copy(), 1.0
    for _, levels, weights in kernels:
        needed -= max(levels)
        if len(levels) == 2 and levels[0] == 0 and scale * weights[0].real > 1e-100:
            # In place, with the common factor put off: a third of the passes over memory.
            shifted = risk[levels[1] : levels[1] + needed]
            target = risk[: len(shifted)]
            target += shifted * (weights[1].real / weights[0].real)
            scale *= weights[0].real
            continue
        total = np.zeros_like(risk[:needed])
        for level, weight in zip(levels, weights, strict=True):
            shifted = risk[level : level + needed]
            total[: len(shifted)] += shifted * (weight.real * scale)
        risk, scale = total, 1.0
    return risk[:wanted] * scale


def _by_inversion(system: System, fleet: ClassedFleet) -> _Risks:
    """With one profile, a few groups are worth tables of their own, which are exact."""
    kinds: dict[object, Floats] = {}
    if len(fleet.classes) > 1 or len(fleet.groups) > _FEW_GROUPS:
        from convrel.exact.inversion.units import risk_by_unit

        for load_mw, hours in _loads(system):
            for kind, own in risk_by_unit(fleet, load_mw, hours).items():
                kinds[kind] = kinds.get(kind, 0.0) + own[::-1]

    def is_left(group: UnitGroup) -> bool:
        return kind_of(group) not in kinds or not _reaches_capacity(group.unit)

    yield from ((group, kinds[kind_of(group)]) for group in fleet.groups if not is_left(group))
    yield from _one_by_one(system, fleet, is_left)


def _one_by_one(
    system: System, model: CapacityModel, is_wanted: Callable[[UnitGroup], bool]
) -> _Risks:
    loads = list(_loads(system))
    for group, factor, rest in without_each(model, loads[0][0].shape, -1.0, is_wanted):
        risks = np.zeros((2, 2, 3))
        for load, hours in loads:
            for row, left in enumerate((load, load - factor * group.unit.capacity_mw)):
                hourly = evaluate(rest, Requirement(left, aims=_KEYS))
                for end, own in enumerate((hourly, *hourly.ends)):
                    sums = (
                        system.counted(np.array([own.short.real, own.shortfall_mw])).sum(axis=2)
                        @ hours
                    )
                    risks[row, :, end : end + 1 if hourly.ends else None] += sums[:, None]
        yield group, risks
