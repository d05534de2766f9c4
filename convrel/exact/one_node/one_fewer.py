"""Figures that need the risk of a node less one unit, for each group in turn."""

from collections.abc import Callable, Iterator

import numpy as np

from convrel.exact.inversion.fleet import ClassedFleet
from convrel.exact.one_node.capacity import Capacity, one_fewer
from convrel.exact.one_node.hourly_risk import CapacityModel, Requirement, RiskModel, evaluate
from convrel.exact.tables.build import TableOptions
from convrel.model.arrays import Floats
from convrel.model.errors import BeyondExactError
from convrel.model.regroup import without_one_of
from convrel.model.units import UnitGroup

# Without tables, each group takes assessments of its own.
_MOST_INVERTED_GROUPS = 100
# Leaps get no bracket, and an inverted value is far nearer to the truth than its ends are.
_LEAP_WIDTH = 0.02


def without_each(
    model: CapacityModel,
    shape: tuple[int, ...],
    least_mw: float,
    is_wanted: Callable[[UnitGroup], bool] = bool,
) -> Iterator[tuple[UnitGroup, Floats, CapacityModel]]:
    """For each group with a unit above some size: it, its capacity factor, and the rest.

    Tables give them all together, so only without tables does it matter which are wanted.
    """
    from convrel.exact.one_node.node import Node

    if isinstance(model, Capacity):
        steps = np.arange(shape[1])
        for units, others in model.without_each(least_mw):
            yield units.group, np.array([units.at(row, steps) for row in range(shape[0])]), others
        return
    groups = model.system.unit_groups if isinstance(model, RiskModel) else model.groups
    large = [group for group in groups if group.unit.capacity_mw > least_mw]
    large = list(filter(is_wanted, large))
    if len(large) > _MOST_INVERTED_GROUPS:
        raise BeyondExactError(
            f"no one outage table holds the fleet, and {len(large):,} groups of units are too "
            "many to assess one by one"
        )
    for group in large:
        factor = model.system.capacity_factor(group)
        rest: CapacityModel
        if isinstance(model, RiskModel):
            rest = Node(without_one_of(model.system, group), TableOptions()).model
        else:
            fewer = [one_fewer(own) if own is group else own for own in groups]
            rest = ClassedFleet(model.system, fewer)
        yield group, np.ones(shape) if factor is None else factor, rest


def leaps_per_h(model: CapacityModel, net_load_mw: Floats, reserve_mw: Floats) -> Floats:
    """How often one unit's change carries the system clean across the marginal state.

    Such a leap, in either direction, enters the healthy or the at-risk state but not the marginal.
    """

    def chance_short(rest: CapacityModel, load_mw: Floats) -> Floats:
        return evaluate(rest, Requirement(load_mw, aims=["lole"], width=_LEAP_WIDTH)).short.real

    leaps = np.zeros(net_load_mw.shape)
    for group, factor, rest in without_each(model, net_load_mw.shape, float(reserve_mw.min())):
        levels, probability, rates = group.unit.chain
        if rates is None:
            continue
        flows = probability[:, None] * rates * group.size
        flows = np.triu(flows + flows.T)
        left = [net_load_mw - factor * level for level in levels]
        short = [chance_short(rest, load) for load in left[1:]]
        for better in range(len(levels) - 1):
            unhealthy = chance_short(rest, left[better] + reserve_mw)
            for worse in np.flatnonzero(flows[better]):
                leaps += flows[better, worse] * np.maximum(short[worse - 1] - unhealthy, 0)
    return leaps
