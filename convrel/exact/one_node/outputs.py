"""What each group of units has available in the hours in which one node loses load.

Let G(s) be the chance of a loss with s MW more load. A unit of c MW that is out with the odds r is
up during a loss with the chance

    G(0) − r·G(c) + r²·G(2c) − ...

which takes it out of the table and needs no other. The series settles quickly for a unit that is
small beside the spread of outages, as in any large fleet. Other units are left out one by one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.exact.one_node.capacity import Capacity
from convrel.exact.one_node.hourly_risk import CapacityModel, Requirement, evaluate
from convrel.exact.one_node.node import Node
from convrel.exact.one_node.one_fewer import without_each
from convrel.exact.one_node.shifted_risk import ShiftedRisk
from convrel.exact.tables.build import TableOptions
from convrel.exact.tables.table import OutageTable
from convrel.model.arrays import Floats, Ints
from convrel.model.response import Courses
from convrel.model.system import System
from convrel.model.units import UnitGroup

# The series for one table has so many terms, and holds where the last is this small a share.
_TERMS, _SETTLED = 16, 1e-9
# A transform leaves this share of the largest figure as round-off.
_ROUND_OFF = 1e-15
# Where the tables change, up to so many groups are left out one by one, and otherwise G is
# interpolated between these multiples of the largest unit: each set, if the last was rough.
_FEW_GROUPS, _FEW_COSTLY_GROUPS = 60, 16
_MULTIPLES = (0, 1, 2), (0, 0.5, 1, 2, 4), (0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4)
_INTERPOLATED = (
    "The units are too many to leave out one by one, so their figures come from the risk at a few "
    "higher loads. They are approximate, to about 0.001."
)
_WITHIN_STEPS = "Lagged outage rates are taken at the middle of each step, which is approximate."


class Outputs(NamedTuple):
    """The expected hours lost by scenario and step, and by season and group the MWh available."""

    lost_h: Floats
    given_mwh: Floats
    method: str
    caveats: list[str]


def outputs_in_loss(system: System, season: Ints) -> Outputs:
    """``season`` numbers each step's. A unit is up only while none of its common causes acts."""
    whole = _Node(system, season)
    lost_h, caveats = whole.lost_with(0.0), whole.caveats
    by_causes: dict[frozenset[str], list[int]] = defaultdict(list)
    for number, group in enumerate(system.unit_groups if system.common_causes else ()):
        own = (cause.name for cause in system.common_causes if group.unit.name in cause.members)
        by_causes[frozenset(own)].append(number)
    given_mwh = np.zeros((whole.seasons, len(system.unit_groups)))
    for names, numbers in by_causes.items() or [(frozenset(), list(range(given_mwh.shape[1])))]:
        others = tuple(cause for cause in system.common_causes if cause.name not in names)
        node = _Node(replace(system, common_causes=others), season) if names else whole
        spared = np.prod([1 - own.probability for own in system.common_causes if own.name in names])
        if lost_h.any():
            given_mwh[:, numbers] = spared * node.given_mwh(np.array(numbers, np.int64))
        caveats |= node.caveats
    return Outputs(lost_h, given_mwh, whole.model.method, [*caveats])


class _Node:
    """One node, all of whose wanted units fail independently of the rest."""

    def __init__(self, system: System, season: Ints) -> None:
        self.system, self._season, self.seasons = system, season, int(season.max()) + 1
        self._node = Node(system, TableOptions())
        self.model = self._node.model
        self.caveats = dict.fromkeys(self._node.caveats(self.model))
        self._lost_h: dict[float, Floats] = {}
        self._courses = Courses(system, system.units if system.has_changing_rates else ())
        if self._courses.moves_within_steps:
            self.caveats[_WITHIN_STEPS] = None

    def _loads(self) -> Iterator[tuple[Floats, Floats]]:
        """Net load at each level of the forecast, and the hours that each step stands for."""
        for load_mw, weights in self.system.net_loads_mw():
            hours = np.broadcast_to(weights[:, None] * self.system.timeline.step_h, load_mw.shape)
            yield load_mw, self.system.counted(hours)

    def lost_h(self, model: CapacityModel, added_mw: Floats | float = 0.0) -> Floats:
        """By scenario and step."""
        table = model.only_table if isinstance(model, Capacity) else None
        total = np.zeros(self.system.counted_steps.shape)
        for load_mw, hours in self._loads():
            needed = Requirement(load_mw + added_mw, aims=("lole",))
            short = table.below(needed.net_load_mw) if table else evaluate(model, needed).short
            total += hours * short.real
        return total

    def lost_with(self, added_mw: float) -> Floats:
        """The same for the whole fleet, found once."""
        if added_mw not in self._lost_h:
            self._lost_h[added_mw] = self.lost_h(self.model, added_mw)
        return self._lost_h[added_mw]

    def given_mwh(self, numbers: Ints) -> Floats:
        """By season, for some of the groups."""
        model, found = self.model, np.full((self.seasons, len(numbers)), np.nan)
        if isinstance(model, Capacity) and (table := model.only_table):
            if len(model.parts.fixed) == len(self.system.unit_groups):
                found = self._from_one_table(model, table)[:, numbers]
        elif len(numbers) > (_FEW_GROUPS if isinstance(model, Capacity) else _FEW_COSTLY_GROUPS):
            for multiples in _MULTIPLES:
                if len(left := np.flatnonzero(np.isnan(found[0]))) > _FEW_COSTLY_GROUPS:
                    groups = [self.system.unit_groups[number] for number in numbers[left]]
                    found[:, left] = self._interpolated(groups, multiples)
        if len(left := np.flatnonzero(np.isnan(found).any(axis=0))):
            found[:, left] = self._one_by_one([self.system.unit_groups[n] for n in numbers[left]])
        return found

    def _by_season(self, by_cell: Floats) -> Floats:
        return np.bincount(self._season, by_cell.sum(axis=0), self.seasons).astype(float)

    def _from_one_table(self, capacity: Capacity, table: OutageTable) -> Floats:
        """NaN for a derated unit, or one whose series does not settle."""
        fleet = capacity.fixed_fleet
        best, worst = fleet.starts[:-1], fleet.starts[1:] - 1
        odds = fleet.weights.real[worst] / fleet.weights.real[best] * (worst > best)
        levels, terms = fleet.outage_mw[worst] / table.step_mw, np.arange(_TERMS)[:, None]
        reach = int((_TERMS - 1) * levels.max(initial=0)) + 2
        lost_h, shifts = self._with_more_levels(table, reach), terms * levels
        below, beyond = shifts.astype(np.int64), shifts % 1
        at_shifts = lost_h[:, below]
        if beyond.any():
            at_shifts += (lost_h[:, below + 1] - at_shifts) * beyond
        series = at_shifts * np.cumprod(np.where(terms > 0, -odds, 1.0), axis=0)
        up_h = series.sum(axis=1)
        given_mwh = (up_h - lost_h[:, :1]) * fleet.outage_mw[worst] + lost_h[:, :1] * fleet.top_mw
        doubt = abs(series[:, -1]) + _ROUND_OFF * odds * lost_h[:, -1:]
        is_sure = (doubt <= _SETTLED * lost_h[:, :1]) & (worst - best < 2) & (odds < 1)
        return np.where(is_sure | (lost_h[:, :1] == 0), given_mwh * fleet.sizes, np.nan)

    def _with_more_levels(self, table: OutageTable, reach: int) -> Floats:
        """By season: the hours lost with the load raised by each number of levels up to a reach."""
        tail = table.tail.real
        tail = np.concatenate([np.ones(2 * reach), tail, np.zeros(reach)])
        hours = np.zeros((self.seasons, len(tail)))
        longer = replace(
            table, first=table.first - reach, weights=np.zeros(len(tail) - reach - 1, np.complex128)
        )
        for load_mw, spent_h in self._loads():
            cells = longer.first_short(load_mw) + reach + self._season * len(tail)
            hours += np.bincount(cells.ravel(), spent_h.ravel(), hours.size).reshape(hours.shape)
        lost_h = np.zeros((self.seasons, reach + 1))
        for own_h, found in zip(hours, lost_h, strict=True):
            if not (as_given := (own_h * tail).sum()):
                continue
            # Loads that are safe even at the far end of the reach are left out.
            first = int((own_h > 0).argmax())
            stop = int(np.count_nonzero(tail * own_h.sum() > 1e-3 * _SETTLED * as_given)) + reach
            spent_h, chances = own_h[first:stop], tail[first - reach : stop]
            size = 1 << len(chances).bit_length()
            product = np.fft.rfft(chances, size) * np.fft.rfft(spent_h, size).conj()
            found[:] = np.fft.irfft(product, size)[reach::-1]
            found[0] = as_given
        return lost_h

    def _chances_out(self, cells: Ints) -> Floats:
        """By course, in some steps of all the scenarios end to end."""
        if not len(self._courses):
            return np.empty((0, len(cells)))
        return self._courses.chance_at(cells % self._courses.rate.shape[1], 0.5)

    def _one_by_one(self, groups: list[UnitGroup]) -> Floats:
        shape, found = self.system.counted_steps.shape, np.zeros((self.seasons, len(groups)))
        places = {(id(own.unit), own.maintenance): place for place, own in enumerate(groups)}
        least_mw = min(own.unit.chain.available_mw[0] for own in groups)
        least_mw = (
            -1.0 if self.system.profiles or self.system.has_changing_rates else least_mw - 1e-6
        )

        def is_wanted(group: UnitGroup) -> bool:
            return (id(group.unit), group.maintenance) in places

        chances_out = self._chances_out(np.arange(shape[0] * shape[1]))
        for group, factor, rest in without_each(self.model, shape, least_mw, is_wanted):
            if not is_wanted(group):
                continue
            levels_mw, chances = (
                list(group.unit.chain.available_mw),
                list(group.unit.chain.probability),
            )
            if (course := self._courses.course_of(group.unit)) >= 0:
                levels_mw = [group.unit.capacity_mw]
                chances = [1 - chances_out[course].reshape(shape)]
            for level_mw, chance in zip(levels_mw, chances, strict=True):
                if level_mw:
                    given = chance * level_mw * factor * self.lost_h(rest, -level_mw * factor)
                    found[:, places[id(group.unit), group.maintenance]] += (
                        group.size * self._by_season(given)
                    )
        return found

    def _interpolated(self, groups: list[UnitGroup], multiples: Sequence[float]) -> Floats:
        """NaN for a derated unit, or where the loads are too far apart."""
        system, shape = self.system, self.system.counted_steps.shape
        peak = max([1.0, *(profile.values.max() for profile in system.profiles)])
        added_mw = np.multiply(multiples, peak * max(unit.capacity_mw for unit in system.units))
        hours = np.sum([own for _, own in self._loads()], axis=0)
        risk = ShiftedRisk(added_mw, np.array([self.lost_with(mw) for mw in added_mw]), hours)
        season = self._season[risk.cells % shape[1]]
        found = np.full((self.seasons, len(groups)), np.nan)
        chances_out = self._chances_out(risk.cells)
        for place, group in enumerate(groups):
            factor, size_mw = system.capacity_factor(group), group.unit.capacity_mw
            share = 1.0 if factor is None else np.broadcast_to(factor, shape).ravel()[risk.cells]
            course = self._courses.course_of(group.unit)
            out = group.unit.forced_outage_rate if course < 0 else chances_out[course]
            shift_mw = size_mw * share if group.unit.profile else size_mw
            if not group.unit.states and (up_h := risk.lost_while_up_h(out, shift_mw)) is not None:
                given_mwh = group.size * size_mw * share * up_h
                found[:, place] = np.bincount(season, given_mwh, self.seasons)
                self.caveats[_INTERPOLATED] = None
        return found
