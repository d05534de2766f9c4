"""One node with common causes: the risk given each set of causes, weighted by how likely it is.

A cause is one more independent chain that never adds capacity, so its frequency travels with its
probability as a unit's does. Where there are many, each that shares no member with another and
has only plain ones becomes a single multi-state unit, which needs no conditioning.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from convrel.exact.one_node.hourly_risk import (
    CAUSES_AIM,
    HourlyRisk,
    Requirement,
    RiskModel,
    evaluate,
    with_ends,
)
from convrel.exact.tables.build import choose_grid
from convrel.exact.tables.duals import chain_weights, frequency_of
from convrel.exact.tables.fleet import fleet_of
from convrel.exact.tables.recursion import add_fleet
from convrel.exact.tables.table import OutageTable
from convrel.model.arrays import Floats
from convrel.model.common_causes import CommonCause
from convrel.model.options import unused_name
from convrel.model.system import System
from convrel.model.units import Unit, UnitStates

if TYPE_CHECKING:
    from convrel.exact.one_node.node import Node

_FEW_CAUSES, _MOST_LEVELS, _RAREST_LEVEL = 4, 200, 1e-14
# Sets of causes are taken, the likeliest first, until the rest are as rare as this, or they have
# so many steps and groups of units between them. A step counts for more where its tables change.
_NEVER, _MOST_SIZE, _SIZE_OF_A_GROUP, _CHANGING_STEP = 1e-13, 6e7, 100, 5
_LEFT_OUT = "Some rare sets of common causes are not worked out, so the risk has a bracket."


class CommonCauses(RiskModel):
    """``node_of`` makes the node of a system without common causes."""

    def __init__(
        self, system: System, node_of: Callable[[System], "Node"], *, may_merge: bool
    ) -> None:
        self.system, self._node_of = system, node_of
        causes = [cause for cause in system.common_causes if cause.probability]
        self._merged = _merged_units(system) if may_merge and len(causes) > _FEW_CAUSES else {}
        self._causes = [cause for cause in causes if cause.name not in self._merged]
        self._nodes: dict[tuple[frozenset[str], str | None], Node] = {}
        self._sets = list(_likeliest_sets(self._causes, self._most_sets()))
        self._rest = 1 - sum(weight for _, weight in self._sets)
        if len(self._sets) == 2 ** len(self._causes) or self._rest.real < _NEVER:
            self._rest = 0j
        base = self._node(())
        self.method, self.step_mw = base.model.method, base.step_mw

    def _most_sets(self) -> int:
        system = self.system
        is_changing = system.has_changing_rates or system.profiles or system.maintenance
        size = system.counted_steps.size * len(system.load_levels[0]) + 5000
        size *= _CHANGING_STEP if is_changing else 1
        size += _SIZE_OF_A_GROUP * len(system.unit_groups)
        return max(
            int(_MOST_SIZE / size / (1 + len(self._merged))), 2**_FEW_CAUSES, len(self._causes) + 1
        )

    def _node(self, acting: Collection[CommonCause], unmerged: str | None = None) -> "Node":
        """Without the members of some causes, and without one of the merged causes."""
        out = frozenset(member for cause in acting for member in cause.members)
        if (out, unmerged) not in self._nodes:
            system = self.system
            merged = [
                own for own in system.common_causes if own.name in self._merged.keys() - {unmerged}
            ]
            gone = out.union(*(cause.members for cause in merged))
            units = [unit for unit in system.units if unit.name not in gone]
            self._nodes[out, unmerged] = self._node_of(
                replace(
                    system,
                    units=(*units, *(self._merged[cause.name] for cause in merged)),
                    maintenance=tuple(row for row in system.maintenance if row.unit not in gone),
                    common_causes=(),
                )
            )
        return self._nodes[out, unmerged]

    @cached_property
    def caveats(self) -> list[str]:
        nodes = (self._node(acting) for acting, _ in self._sets)
        found = dict.fromkeys(text for node in nodes for text in node.caveats(node.model))
        return [*found, _LEFT_OUT] if self._rest else [*found]

    def evaluate(self, requirement: Requirement) -> HourlyRisk:
        """The sets that are left out lie between no cause and all of them."""
        system, sums, risks = self.system, _Sums(), []
        for acting, weight in self._sets:
            hourly = self._node(acting).bracketed(requirement)
            sums.add(hourly, weight, *hourly.ends)
            risks.append(_by_scenario(system, hourly))
            if self._rest and not acting:
                worst = self._node(self._causes).bracketed(requirement)
                ends = (*hourly.ends, hourly)[0], (worst, *worst.ends)[-1]
                sums.add(hourly, self._rest, *ends)
        hourly = with_ends(system, *sums.totals) if sums.has_ends else sums.totals[0]
        if requirement.well_being:
            for own in (hourly, *hourly.ends):
                own.allow_for_leaps(system.timeline.step_h)
        if CAUSES_AIM in requirement.aims:
            added = {cause.name: 0 * risks[0] for cause in system.common_causes}
            for (acting, weight), risk in zip(self._sets, risks, strict=True):
                for cause in self._causes:
                    share = 1.0 if cause in acting else -cause.probability / (1 - cause.probability)
                    added[cause.name] += weight.real * share * (risk - risks[0])
                for name in self._merged:
                    without = evaluate(self._node(acting, name).model, requirement)
                    added[name] += weight.real * (risk - _by_scenario(system, without))
            hourly.added_by_causes = added
        return hourly


class _Sums:
    """The weighted sums of some Γ, and of their ends."""

    def __init__(self) -> None:
        self.totals: list[HourlyRisk] = []
        self.has_ends = False

    def add(self, hourly: HourlyRisk, weight: complex, *ends: HourlyRisk) -> None:
        if ends and not self.has_ends:
            self.has_ends, self.totals = True, 3 * self.totals
        parts = (hourly, *(ends or (hourly, hourly))) if self.has_ends else (hourly,)
        totals: Sequence[HourlyRisk | None] = self.totals or [None] * len(parts)
        self.totals = [
            own.weighted(weight, total) for own, total in zip(parts, totals, strict=True)
        ]


def _by_scenario(system: System, hourly: HourlyRisk) -> Floats:
    parts = (hourly.short.real, hourly.shortfall_mw)
    return np.array([system.counted(own).sum(axis=1) for own in parts])


def _likeliest_sets(
    causes: Sequence[CommonCause], most: int
) -> Iterator[tuple[tuple[CommonCause, ...], complex]]:
    """Sets of causes that act, each with its weight: none first, then by falling probability."""
    causes = sorted(causes, key=lambda cause: -cause.probability)
    absent, acting = np.array([chain_weights(cause.chain) for cause in causes]).reshape(-1, 2).T
    left = 1.0
    queue: list[tuple[float, tuple[int, ...], complex]] = [(-1.0, (), complex(absent.prod()))]
    while queue and most and (left > _NEVER / 2 or len(causes) <= _FEW_CAUSES):
        _, chosen, weight = heapq.heappop(queue)
        yield tuple(causes[number] for number in chosen), weight
        left, most = left - weight.real, most - 1
        for number in range(chosen[-1] + 1 if chosen else 0, len(causes)):
            own = complex(weight * acting[number] / absent[number])
            heapq.heappush(queue, (-own.real, (*chosen, number), own))


def _merged_units(system: System) -> dict[str, Unit]:
    """For each cause that allows it, a unit with the probabilities and frequencies of its members'
    outage. It moves only between neighbouring levels, as often as the outage crosses them."""
    uses = Counter(member for cause in system.common_causes for member in cause.members)
    plain = {
        group.unit.name: group
        for group in system.unit_groups
        if group.size == group.unit.count and uses[group.unit.name] == 1 and group.unit.has_rates
        if not (group.maintenance or group.unit.profile or system.changing_rate(group.unit))
    }
    merged = {}
    for cause in system.common_causes:
        if not (cause.probability and plain.keys() >= set(cause.members)):
            continue
        fleet = fleet_of([plain[member] for member in cause.members])
        grid = choose_grid(fleet, None)
        table = add_fleet(OutageTable.empty(grid.step_mw), fleet, grid)
        kept = np.flatnonzero((table.weights.real > _RAREST_LEVEL) & (table.available_mw > 1e-9))
        if grid.rounding or not 0 < len(kept) <= _MOST_LEVELS:
            continue
        absent, acting = chain_weights(cause.chain)
        weights = absent * table.weights[kept]
        weights = np.append(weights, acting + absent * np.delete(table.weights, kept).sum())
        crossings, chance = frequency_of(weights[::-1].cumsum()[-2::-1]), weights.real
        rates = np.diag(crossings / chance[:-1], 1) + np.diag(crossings / chance[1:], -1)
        levels_mw = (*table.available_mw[kept].round(9).tolist(), 0.0)
        merged[cause.name] = Unit(
            name=f"{unused_name(system, 'cause')} {cause.name}",
            capacity_mw=levels_mw[0],
            states=UnitStates(
                available_mw=levels_mw,
                probability=tuple(chance.tolist()),
                rates_per_h=tuple(map(tuple, rates.tolist())),
            ),
        )
    return merged
