"""Groups of areas whose outage rates or tie limits change with time."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from convrel.exact.areas.assistance import risk
from convrel.exact.areas.groups import UNLIMITED_MW, AreaGroup
from convrel.exact.tables.duals import Duals, chain_weights, pack
from convrel.exact.tables.fleet import common_step_mw, is_on_grid
from convrel.exact.weather.grid_fleet import GridFleet
from convrel.exact.weather.steps import Instants, first_instants
from convrel.exact.weather.tails import MOST_WORK, TOO_MUCH_WORK
from convrel.model.arrays import Floats, Ints, slices
from convrel.model.errors import BeyondExactError
from convrel.model.response import Courses
from convrel.model.units import UnitGroup

if TYPE_CHECKING:
    from convrel.exact.weather.stacks import Stack

_MOST_FAILING_TIES = 8
_ENTRIES_KEPT, _ENTRIES_AT_ONCE = 8_000_000, 300_000
# Nanoseconds, roughly: for one level of a pair, and for one call and one term of a pool.
_PAIR_WORK, _CALL_WORK, _POOL_WORK = 2.5, 1e6, 20


class Event(NamedTuple):
    """A loss in one member, or in any if ``whole``, at net loads by member and instant."""

    member: int
    whole: bool
    load_mw: Floats


class ChangingGroup:
    """Two or more areas on one grid. ``limits_mw`` has all that limits their help, by step."""

    def __init__(
        self,
        courses: Courses,
        group: AreaGroup,
        units: Sequence[Sequence[UnitGroup]],
        step_mw: float | None,
    ) -> None:
        self.courses, self.group, system = courses, group, courses.system
        self.fleets = [GridFleet(courses, own) for own in units]
        self._ties = [
            tie for tie in system.ties if {tie.from_area, tie.to_area} == {*group.members}
        ]
        self._ties = [tie for tie in self._ties if not system.is_always_out(tie)]
        self._failing = [tie for tie in self._ties if system.can_fail(tie)]
        if len(self._failing) > _MOST_FAILING_TIES:
            raise BeyondExactError(f"the ties of {group.members[0]!r} have too many joint states")
        self._shared_mw = list(self._interface_limits_mw())
        steps_mw = [fleet.exact_step_mw() for fleet in self.fleets]
        exact_mw = common_step_mw(np.array(steps_mw)) if all(steps_mw) else None
        rounded_mw = min(fleet.rounded_step_mw() for fleet in self.fleets)
        choices = [step_mw] if step_mw else [exact_mw, max(rounded_mw, exact_mw or 0)]
        step_mw = next((mw for mw in choices if mw and self._work(mw, exact_mw) < MOST_WORK), None)
        if step_mw is None:
            raise BeyondExactError(TOO_MUCH_WORK)
        self.step_mw, self.is_rounded = step_mw, not _holds(step_mw, exact_mw)
        for fleet in self.fleets:
            fleet.step_mw = step_mw

    def _interface_limits_mw(self) -> Iterator[tuple[Floats, Floats]]:
        """The most that the first member, and the second, can receive."""
        system = self.courses.system
        for interface in (own for own in system.interfaces if own.area in self.group.members):
            members = [system.ties[place] for place in interface.ties_among(system.ties)]
            if any(tie not in members for tie in self._ties):
                raise BeyondExactError(
                    f"interface {interface.name!r} limits only some ties of a pair"
                )
            inward, outward = interface.limits_by_step_mw
            yield (
                (inward, outward) if interface.area == self.group.members[0] else (outward, inward)
            )

    @property
    def limits_mw(self) -> list[Floats]:
        """Those of the ties and the interfaces, by scenario and step."""
        pairs = [*(tie.limits_by_step_mw for tie in self._ties), *self._shared_mw]
        return [limit_mw.clip(max=UNLIMITED_MW) for pair in pairs for limit_mw in pair]

    def _work(self, step_mw: float, exact_mw: float | None) -> float:
        instants, system = first_instants(self.courses), self.courses.system
        tables = [fleet.distinct(instants)[1] for fleet in self.fleets]
        lengths = sorted(fleet.span_mw / step_mw + 1 for fleet in self.fleets)
        pairs = zip(self.fleets, tables, strict=True)
        work = sum(fleet.table_work(step_mw) * (own.max() + 1) for fleet, own in pairs)
        if len(lengths) == 2:
            reach = min(lengths[1], 2 * max(map(max, self.group.limits)) / step_mw)
            per_event = len(instants.cells) * _PAIR_WORK * reach * 2 ** len(self._failing)
        else:
            per_event = len(instants.cells) * 10 * _POOL_WORK * math.prod(lengths[:-2])
            per_condition = _CALL_WORK + _POOL_WORK * lengths[-1] * lengths[-2] / 10
            per_event += np.unique(tables, axis=1).shape[1] * per_condition
        work += per_event * (len(lengths) + 1)
        repeats = (5 if self.courses.moves_within_steps else 1) * len(system.load_levels[0])
        return float(work * repeats * (1 if _holds(step_mw, exact_mw) else 3))

    def risks(self, instants: Instants, events: Sequence[Event]) -> tuple[Duals, Floats]:
        """By event and instant: its weight, and the member's expected shortfall."""
        short = np.zeros((len(events), len(instants.cells)), np.complex128)
        shortfall_mw = np.zeros(short.shape)
        top_mw = np.array([fleet.top_mw(instants.cells) for fleet in self.fleets])
        for own, stacks, tables in self._stacks(instants):
            find = self._of_pair if len(stacks) == 2 else self._of_pool
            for number, event in enumerate(events):
                spare = event._replace(load_mw=event.load_mw[:, own] - top_mw[:, own])
                short[number, own], shortfall_mw[number, own] = find(
                    spare, instants.take(own), stacks, tables
                )
        return short, shortfall_mw.clip(0)

    def _stacks(self, instants: Instants) -> Iterator[tuple[Ints, list["Stack"], Ints]]:
        """Some instants at a time, with each member's stack and its table at each."""
        found = [fleet.distinct(instants) for fleet in self.fleets]
        kept = [
            fleet.stack(instants.take(examples))
            if len(examples) * fleet.length <= _ENTRIES_KEPT
            else None
            for fleet, (examples, _) in zip(self.fleets, found, strict=True)
        ]
        order = np.lexsort([table for _, table in found])
        longest = max(
            f.length * (stack is None) for f, stack in zip(self.fleets, kept, strict=True)
        )
        for some in slices(len(order), _ENTRIES_AT_ONCE // longest if longest else len(order)):
            stacks, tables = [], np.array([table[order[some]] for _, table in found])
            for member, (fleet, stack) in enumerate(zip(self.fleets, kept, strict=True)):
                if stack is None:
                    needed, tables[member] = np.unique(tables[member], return_inverse=True)
                    stack = fleet.stack(instants.take(found[member][0][needed]))
                stacks.append(stack)
            yield order[some], stacks, tables

    def _of_pair(
        self, event: Event, instants: Instants, stacks: list["Stack"], tables: Ints
    ) -> tuple[Duals, Floats]:
        """Here and for a pool, the event's loads are less the capacities with no outage."""
        from convrel.exact.areas.pair_kernel import add_pair_risk

        order = [event.member, 1 - event.member]
        own, lender = (stacks[member] for member in order)
        short, found = np.zeros(tables.shape[1], np.complex128), np.empty((3, tables.shape[1]))
        shortfall_mw = np.zeros(len(short))
        for cap_mw, weight in self._caps(instants):
            rows = np.ascontiguousarray(tables[order])
            spare_mw, limit_mw = map(np.ascontiguousarray, (-event.load_mw[order], cap_mw[order]))
            add_pair_risk(
                *own, *lender[:2], rows, spare_mw, limit_mw, self.step_mw, event.whole, found
            )
            short += weight * pack(found[0], found[1])
            shortfall_mw += weight.real * found[2]
        return short, shortfall_mw

    def _caps(self, instants: Instants) -> Iterator[tuple[Floats, Duals]]:
        """For each state of the ties: the most that each member can receive, and its weight."""
        count = len(instants.cells)

        def at_instants(limits_mw: Sequence[Floats]) -> Floats:
            found = [own.ravel()[instants.cells % own.size] for own in limits_mw]
            return np.array(found).clip(max=UNLIMITED_MW)

        if not self._ties:
            yield np.tile(np.array([*self.group.limits]).T, count), np.ones(count, np.complex128)
            return
        inward_mw = [
            at_instants(tie.limits_by_step_mw[:: 1 if tie.to_area == self.group.members[0] else -1])
            for tie in self._ties
        ]
        most_mw = np.min([np.full((2, count), UNLIMITED_MW), *map(at_instants, self._shared_mw)], 0)
        choices = []
        for tie, limit_mw in zip(self._ties, inward_mw, strict=True):
            out = np.full(count, chain_weights(tie.chain)[-1])
            if (course := self.courses.course_of(tie)) >= 0:
                out = pack(instants.chance[course], instants.flow[course] / (tie.mttr_h or np.inf))
            can_fail = any(tie is own for own in self._failing)
            choices.append(
                [(limit_mw, 1 - out), (0 * limit_mw, out)] if can_fail else [(limit_mw, out)]
            )
        for state in itertools.product(*choices):
            limits_mw, weights = zip(*state, strict=True)
            yield np.minimum(np.sum(limits_mw, axis=0), most_mw), np.prod(weights, axis=0)

    def _of_pool(
        self, event: Event, instants: Instants, stacks: list["Stack"], tables: Ints
    ) -> tuple[Duals, Floats]:
        short, shortfall_mw = np.empty(tables.shape[1], np.complex128), np.empty(tables.shape[1])
        ((claim, _),) = self.group.claims(event.member, whole=event.whole)
        firsts = np.flatnonzero(np.diff(tables, prepend=-1).any(axis=0))
        for own in itertools.starmap(slice, itertools.pairwise([*firsts, tables.shape[1]])):
            rows = zip(stacks, tables[:, own.start], strict=True)
            members = [stack.table(row, 0.0, self.step_mw) for stack, row in rows]
            short[own], shortfall_mw[own] = risk(claim, members, event.load_mw[:, own].T)
        return short, shortfall_mw


def _holds(step_mw: float, exact_mw: float | None) -> bool:
    return exact_mw is not None and is_on_grid(np.array([exact_mw]), step_mw)
