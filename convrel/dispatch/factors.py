"""What profiles, maintenance and common causes take from the capacity of units, step by step.

The first two are kept apart, since a large fleet has few profiles, but a plan for every unit.
"""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.causes import Causes, causes_of
from convrel.dispatch.components import Components, Group, State, indexes, profiles_of, site_count
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.maintenance import on_maintenance, stretch_starts
from convrel.model.system import System


class CapacityFactors(Struct):
    """``lacking[scenario, step, column]`` is how far a profile is below its peak, as a fraction.

    ``is_away[stretch[step], plan]`` says whether the units of a plan are on maintenance. A slot's
    ``column`` or ``plan`` is -1 if it has none. ``slots`` are those that a margin has to be
    corrected for.
    """

    lacking: Floats
    is_away: Bools
    stretch: Indexes
    column: Ints
    plan: Ints
    slots: Indexes
    sites: Indexes
    correction_mw: Floats
    causes: Causes

    @inlined
    def of_slot(self, slot: int, stratum: int, step: int) -> float:
        """A unit's capacity factor, as a fraction of its highest."""
        lacking = self.lacking[stratum % len(self.lacking), step]
        return 1 - self._lacks(slot, lacking, self.is_away[self.stretch[step]])

    @inlined
    def _lacks(self, slot: int, lacking: Floats, is_away: Bools) -> float:
        column, plan = self.column[slot], self.plan[slot]
        if plan >= 0 and is_away[np.uint64(plan)]:
            return 1.0
        return 0.0 if column < 0 else float(lacking[np.uint64(column)])

    @inlined
    def correct(self, state: State, stratum: int, step: int, margin_mw: Floats) -> None:
        """Add to each site's margin what the factors of this step make of the state."""
        if len(self.slots):
            lacking = self.lacking[stratum % len(self.lacking), step]
            self.correct_by(state, lacking, self.is_away[self.stretch[step]], margin_mw)
        if self.causes.count:
            self._take_members(state, stratum, step, margin_mw)

    @routine
    def _take_members(self, state: State, stratum: int, step: int, margin_mw: Floats) -> None:
        causes, components = self.causes, self.causes.components
        for cause in range(causes.count):
            stop = causes.first_member[cause + causes.is_acting(state, cause)]
            for slot in causes.members[causes.first_member[cause] : stop]:
                if state.units[slot] and not causes.is_taken(state, slot, cause):
                    unit_mw = components.available_mw[slot] * self.of_slot(slot, stratum, step)
                    margin_mw[components.site[slot]] -= state.units[slot] * unit_mw

    @inlined
    def correct_by(self, state: State, lacking: Floats, is_away: Bools, margin_mw: Floats) -> None:
        """The same, given what each column lacks and which plans are on maintenance."""
        for index, slot in enumerate(self.slots):
            if state.units[slot]:
                added_mw = state.units[slot] * self.correction_mw[index]
                margin_mw[self.sites[index]] += added_mw * self._lacks(slot, lacking, is_away)

    def of_slots(self, strata: Ints, steps: Ints) -> Floats:
        """The same as ``of_slot``, with a row for each of some steps and a column for each slot."""
        lacking = np.pad(self.lacking[strata % len(self.lacking), steps], ((0, 0), (0, 1)))
        is_away = np.pad(self.is_away[self.stretch[steps]], ((0, 0), (0, 1)))
        return np.asarray((1 - lacking[:, self.column]) * ~is_away[:, self.plan])

    def is_ever_away(self, starts: Ints) -> Bools:
        """By plan, for the runs of steps that begin at these."""
        counts = np.cumsum(self.is_away, axis=0, dtype=np.int32)
        first, last = self.stretch[starts], self.stretch[np.append(starts[1:], 0) - 1]
        return np.asarray((counts[last] > counts[first]) | self.is_away[first])

    def lacking_mw(self, by_slot_mw: Floats) -> Floats:
        """By scenario and step: the sum of some MW in each slot, times what the slot lacks."""
        by_kind = np.zeros((self.is_away.shape[1] + 1, self.lacking.shape[2] + 1))
        np.add.at(by_kind, (self.plan, self.column), by_slot_mw)
        away_mw = self.is_away @ by_kind[:-1]
        serving_mw = (by_kind.sum(axis=0) - away_mw)[self.stretch, :-1]
        by_profile_mw = np.einsum("stc,tc->st", self.lacking, serving_mw)
        return np.asarray(by_profile_mw + away_mw.sum(axis=1)[self.stretch])


def capacity_factors_of(
    system: System, groups: Sequence[Group], components: Components, correction_mw: Floats
) -> CapacityFactors:
    """``correction_mw`` is what a unit in each slot adds to a margin at a capacity factor of 0."""
    steps = system.timeline.steps
    varying = {key: own for key, own in profiles_of(groups).items() if own.min() < own.max()}
    lacking = np.empty((max(map(len, varying.values()), default=1), steps, len(varying)))
    for column, profile in enumerate(varying.values()):
        lacking[:, :, column] = 1 - profile / profile.max()
    plans = list(dict.fromkeys(group.maintenance for group in groups if group.maintenance))
    starts = stretch_starts(plans, steps)

    def by_slot(known: Sequence[object], own: Sequence[object]) -> Ints:
        numbers = {key: number for number, key in enumerate(known)}
        return np.array([numbers.get(key, -1) for key in own], np.int64)[components.group]

    columns = by_slot(list(varying), [id(group.profile) for group in groups])
    planned = by_slot(plans, [group.maintenance for group in groups])
    slots = indexes(np.flatnonzero(((columns >= 0) | (planned >= 0)) & (correction_mw != 0)))
    return CapacityFactors(
        lacking=lacking,
        is_away=on_maintenance(plans, starts),
        stretch=indexes(np.searchsorted(starts, np.arange(steps), "right") - 1),
        column=columns,
        plan=planned,
        slots=slots,
        sites=components.site[slots],
        correction_mw=correction_mw[slots],
        causes=causes_of(groups, components, site_count(system)),
    )
