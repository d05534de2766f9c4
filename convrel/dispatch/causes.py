"""What common causes take out of a state, and which ties or branches are in service."""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.components import Components, Group, State, indexes, offsets
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct
from convrel.model.areas import Tie
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.network import Branch
from convrel.model.system import System


class Causes(Struct):
    """Cause c takes the slots ``members[first_member[c]:first_member[c + 1]]``.

    ``takes[cause, slot]`` says the same, and ``most_mw[cause, site]`` is their capacity.
    """

    count: int
    first_slot: int
    first_member: Indexes
    members: Indexes
    takes: Bools
    most_mw: Floats
    components: Components

    @inlined
    def is_acting(self, state: State, cause: int) -> bool:
        """Whether a cause has its members out."""
        return bool(state.units[self.first_slot + 2 * cause] == 0)

    @inlined
    def any_acts(self, state: State) -> bool:
        """Whether any has."""
        found = False
        for cause in range(self.count):
            found |= self.is_acting(state, cause)
        return found

    @inlined
    def is_taken(self, state: State, slot: int, causes: int) -> bool:
        """Whether one of the first so many causes has a slot's units out."""
        found = False
        for cause in range(causes):
            found |= self.takes[cause, slot] and self.is_acting(state, cause)
        return found

    @inlined
    def most_taken_mw(self, state: State, site: int) -> float:
        """At least what the causes take from a site."""
        total_mw = 0.0
        for cause in range(self.count):
            total_mw += self.most_mw[cause, site] * self.is_acting(state, cause)
        return total_mw


class Switches(Struct):
    """The ``links`` that can be out: first those with a ``slot`` of their own, and else −1.

    ``cuts[cause, index]`` says whether a common cause takes one of them.
    """

    links: Indexes
    slot: Ints
    cuts: Bools
    first_cause: int

    @inlined
    def in_service(self, state: State, index: int) -> bool:
        """Whether one of those is."""
        found = self.slot[index] < 0 or state.units[self.slot[index]] > 0
        for cause in range(len(self.cuts)):
            found &= not self.cuts[cause, index] or state.units[self.first_cause + 2 * cause] > 0
        return bool(found)


def causes_of(groups: Sequence[Group], components: Components, sites: int) -> Causes:
    """Those among some groups."""
    causes = [group.record for group in groups if group.kind == "cause"]
    takes = np.zeros((len(causes), len(components.group)), np.bool_)
    for row, cause in zip(takes, causes, strict=True):
        members = set(cause.members)
        is_member = np.array([own.kind == "unit" and own.name in members for own in groups])
        row[:] = is_member[components.group] & (components.available_mw > 0)
    best = components.first[:-1]
    best_mw = components.size * components.available_mw[best]
    most_mw = [np.bincount(components.site[best], best_mw * row[best], sites) for row in takes]
    return Causes(
        count=len(causes),
        first_slot=components.first_cause,
        first_member=offsets(takes.sum(axis=1)),
        members=indexes(np.nonzero(takes)[1]),
        takes=takes,
        most_mw=np.array(most_mw, float).reshape(len(causes), sites),
        components=components,
    )


def switches_of(system: System, components: Components) -> Switches:
    """Those of a system's ties or branches."""
    records: list[Tie | Branch] = [*system.ties, *system.branches]
    members = [set(cause.members) for cause in system.common_causes if cause.probability]
    links = [place for place, link in enumerate(records) if system.can_fail(link)]
    slots = [components.first_link + 2 * index for index in range(len(links))]
    named = set[str]().union(*members)
    links += [
        place
        for place, link in enumerate(records)
        if link.name in named and not (system.can_fail(link) or system.is_always_out(link))
    ]
    cuts = np.array([[records[link].name in own for link in links] for own in members], np.bool_)
    return Switches(
        links=indexes(links),
        slot=np.array(slots + [-1] * (len(links) - len(slots)), np.int64),
        cuts=cuts.reshape(len(members), len(links)),
        first_cause=components.first_cause,
    )
