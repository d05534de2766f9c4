"""What every way of moving power between sites does: one node, ties, agreements or a network.

A *stratum* is a scenario at one level of load uncertainty, and holds for a whole pass of the
timeline. Strata are numbered by level and then by scenario.
"""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from convrel.dispatch.components import Group, State, profiles_of
from convrel.dispatch.factors import CapacityFactors
from convrel.dispatch.offers import Offers
from convrel.dispatch.scopes import Scopes
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats
from convrel.model.system import System

# Steps are tested for safety this many at a time.
BLOCK = 16
# A resource gives power to a shortage, or a store takes it from what units have to spare.
GIVE, TAKE = 0, 1


class Transfer(Struct):
    """A state is prepared and served from the units; resources may then give, and stores take.

    Wherever ``outage_mw`` is passed beside a state it replaces the state's own, so that the worst
    outage of some span can be tried. An infinite one means that a link may change in a step.
    Unless ``by_place``, only the system's loss is wanted, which is quicker to find.
    """

    scopes: Scopes
    factors: CapacityFactors
    margin_mw: Floats = scratch()
    by_place: bool = True

    @inlined
    def site_count(self) -> int:
        """The number of sites."""
        return len(self.margin_mw)

    @abstractmethod
    def prepare(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        """Set what each site has and needs, and which links are in service."""

    @abstractmethod
    def serve_from_units(self) -> float:
        """The MW that the prepared state lacks; 0 within the loss tolerance."""

    @abstractmethod
    def discharge(self, offers: Offers) -> float:
        """Use the least of the offers that lowers the shortage most, and return what is left."""

    @abstractmethod
    def charge(self, offers: Offers) -> None:
        """Give stores all that they can take of what the units have to spare."""

    @abstractmethod
    def place_loss(self, stratum: int, step: int, loss: Floats) -> None:
        """Given the system's ``loss``, fill in that of each area and bus."""

    @abstractmethod
    def is_block_safe(self, state: State, outage_mw: Floats, stratum: int, block: int) -> bool:
        """Whether the units are sure to serve a whole block of steps, at this outage or less."""

    @abstractmethod
    def is_step_safe(self, state: State, outage_mw: Floats, stratum: int, step: int) -> bool:
        """The same for one step. False may also mean that there is no quick way to tell."""

    @inlined
    def stays_safe(
        self, state: State, slot: int, outage_mw: Floats, stratum: int, block: int
    ) -> bool:
        """Whether a block just found safe still is, now that a link has moved to a slot."""
        return self.is_block_safe(state, outage_mw, stratum, block)

    @inlined
    def place_on_links(self, loss: Floats) -> None:
        """Fill in the rest of a ``loss`` just placed: the part that each link plays in it."""

    @inlined
    def add_loss(self, site: int, lost_mw: float, stratum: int, step: int, loss: Floats) -> None:
        """Put in its place a loss at a site, which the system's already includes."""

    @inlined
    def one_node_loss_mw(self, lost_mw: float) -> float:
        """What a network that loses this much would lose as one node; for others, the same."""
        return lost_mw

    @inlined
    def add_at(self, direction: int, site: int, change_mw: float) -> None:
        """Add capacity (giving) or load (taking) at a site, or take it away again."""
        self.margin_mw[site] += change_mw if direction == GIVE else -change_mw

    @inlined
    def may_move(self, direction: int, site: int) -> bool:
        """False if a resource at a site is sure to be of no use, to spare making its offer."""
        return True

    @inlined
    def has_spare(self, site: int) -> bool:
        """True if units can still send power to a site, so more of it there changes nothing."""
        return False

    @abstractmethod
    def watch(self, reserve_mw: Floats) -> None:
        """Count a step as safe only with this much to spare, by stratum, step and area."""

    @inlined
    def forget(self) -> None:
        """Drop what was learnt about safe steps, because a link or the stratum has changed."""

    @contextmanager
    def connected(self) -> Iterator[None]:
        """Make ready whatever compiled code calls out to."""
        yield


def needs_of(system: System, groups: Sequence[Group]) -> Floats:
    """Net load less the capacity with no unit on forced outage, by stratum, step and area."""
    areas: list[str | None] = [*system.areas] or [None]
    sites = np.arange(len(areas))
    if system.branches:
        sites = np.array([areas.index(bus.area) for bus in system.buses])
    levels, shape = system.load_levels[0], (len(system.scenarios), system.timeline.steps)
    need_mw = np.empty((len(levels), *shape, len(areas)))
    for number, area in enumerate(areas):
        for level, load_factor in enumerate(levels):
            need_mw[level, :, :, number] = system.net_load_mw(area, load_factor=load_factor)
    alike: dict[tuple[int, int], list[Group]] = defaultdict(list)
    for group in (group for group in groups if group.kind in ("unit", "plant")):
        alike[sites[group.site], id(group.profile)].append(group)
    profiles = profiles_of(groups)
    for (number, profile), own in alike.items():
        need_mw[..., number] -= _in_service_mw(own, shape[1]) * profiles.get(profile, 1.0)
    return need_mw.reshape(-1, shape[1], len(areas))


def _in_service_mw(groups: Sequence[Group], steps: int) -> Floats:
    """By step: the capacity of the units that are not on maintenance."""
    total_mw = np.full(steps, sum(group.size * group.chain.available_mw[0] for group in groups))
    for group in (group for group in groups if group.maintenance):
        done = 0
        for start, stop in sorted(group.maintenance):
            total_mw[max(start, done) : stop] -= group.size * group.chain.available_mw[0]
            done = max(done, stop)
    return total_mw


def block_peaks(values: Floats) -> Floats:
    """The highest value in each block, where the second axis is the steps."""
    starts = np.arange(0, values.shape[1], BLOCK)
    return np.ascontiguousarray(np.maximum.reduceat(values, starts, axis=1))
