"""The risk with one unit of each group retired, and with it never failing, for all groups at once.

Let w(x) be the year's risk when x is on outage. Averaging w over the outages of every unit but
one leaves that unit's own w, whose ends are the two answers. Halving the list shares that
averaging between units, and nothing is ever deconvolved.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from convrel.analytical.capacity import Capacity
from convrel.analytical.gamma import Demand, evaluate
from convrel.convolution.recursion import Kernel, group_kernels, unit_kernels
from convrel.convolution.table import OutageTable
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.model.units import Unit, UnitGroup

Risks = tuple[UnitGroup, Floats, Floats]
"""A group; LOLE and EENS with one of its units retired; and with that unit always at capacity."""


def unit_risks(system: System, capacity: Capacity) -> Iterator[Risks]:
    """The risks for every group of a single node that has any capacity."""
    parts, fleet = capacity.parts, capacity.fixed_fleet
    plain = all(map(_reaches_capacity, (group.unit for group in parts.fixed)))
    if parts.stepped or parts.listed or capacity.is_rounded or not plain:
        yield from _by_tables(system, capacity)
        return
    table = capacity.base[0.0]
    units = unit_kernels(fleet, capacity.grid)
    worst = max((max(unit.levels) for unit in units), default=0)
    risk = _risk_by_outage(system, table, table.first + len(table.weights) + worst)
    owns = _own_risk(risk, units, fleet.sizes.tolist())
    for group, unit, own in zip(parts.fixed, units, owns, strict=True):
        yield group, own[max(unit.levels)], own[0]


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
        spent = np.broadcast_to(weights[:, None], load.shape).ravel()
        hours += np.bincount(first, spent, length + 1)
        lack = load.ravel() - levels.top_mw + first * levels.step_mw
        energy += np.bincount(first, spent * lack, length + 1)
    lole = hours.cumsum()
    energy[1:] += lole[:-1] * levels.step_mw
    return np.column_stack([lole, energy.cumsum()])[:length]


def _own_risk(risk: Floats, units: Sequence[Kernel], sizes: Sequence[int]) -> Iterator[Floats]:
    reach = sum(max(unit.levels) * size for unit, size in zip(units, sizes, strict=True))
    risk = risk[: reach + 1]
    if len(units) == 1:
        yield _averaged(risk, group_kernels(units[0], sizes[0] - 1))
    elif units:
        halves = slice(len(units) // 2), slice(len(units) // 2, None)
        for kept, others in (halves, halves[::-1]):
            groups = map(group_kernels, units[others], sizes[others])
            averaged = _averaged(risk, [kernel for group in groups for kernel in group])
            yield from _own_risk(averaged, units[kept], sizes[kept])


def _averaged(risk: Floats, kernels: Sequence[Kernel]) -> Floats:
    """Outages past the end of ``risk`` are either impossible or negligible, so they add nothing."""
    risk, scale = risk.copy(), 1.0
    for kernel in kernels:
        weights = [weight.real for weight in kernel.weights]
        if len(weights) == 2 and kernel.levels[0] == 0 and scale * weights[0] > 1e-100:
            # In place, with the common factor put off: a third of the passes over memory.
            shifted = risk[kernel.levels[1] :]
            risk[: len(shifted)] += shifted * (weights[1] / weights[0])
            scale *= weights[0]
            continue
        total = np.zeros_like(risk)
        for level, weight in zip(kernel.levels, weights, strict=True):
            total[: max(len(risk) - level, 0)] += risk[level:] * (weight * scale)
        risk, scale = total, 1.0
    return risk * scale


def _by_tables(system: System, capacity: Capacity) -> Iterator[Risks]:
    steps = np.arange(system.timeline.steps)
    loads = list(_loads(system))
    for one, rest in capacity.without_each(-1.0):
        factor = np.array([one.at(scenario, steps) for scenario in range(len(system.scenarios))])
        risks = np.zeros((2, 2))
        for load, hours in loads:
            for row, left in enumerate((load, load - factor * one.group.unit.capacity_mw)):
                gamma = evaluate(rest, Demand(left))
                risks[row] += np.array([gamma.short.real, gamma.shortfall_mw]).sum(axis=2) @ hours
        yield one.group, risks[0], risks[1]
