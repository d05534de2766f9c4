"""Areas joined by ties, dispatched by one maximum flow that grows as it goes.

Spare units meet the shortages first, along augmenting paths. Each resource then sends what it can
along the room that is left, and stores charge from what the units still have. A later path may
reroute an earlier one, but never cuts it.
"""

import math
from collections.abc import Sequence

import numpy as np

from convrel.dispatch.areas.interfaces import tie_graph
from convrel.dispatch.areas.margins import Areas, area_fields
from convrel.dispatch.by_step import ByStep, by_step_of, highest
from convrel.dispatch.causes import Switches, switches_of
from convrel.dispatch.components import Components, Group, State, indexes
from convrel.dispatch.offers import NOTHING_MW, Offers, at_level, room_for_offers
from convrel.dispatch.transfer import GIVE, TAKE, block_peaks
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import scratch
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System

_BLOCKED_MW = 1e-7


class Ties(Areas):
    """Arc 2t is tie t forward and arc 2t + 1 its reverse, so ``arc ^ 1`` is an arc's opposite.

    The arcs out of an area are ``arcs_out[first_arc[area]:first_arc[area + 1]]``. Giving follows
    arcs to a shortage, and taking follows them backward to a surplus. ``is_cut_off[direction]``
    marks the areas that are known to reach none. ``given_mw`` is what each area's resources give.
    Here an interface is one more tie, and its hub an area with no load; see ``tie_graph``.
    """

    first_arc: Indexes
    arcs_out: Indexes
    target: Indexes
    switches: Switches
    step_ratings: ByStep
    block_ratings: ByStep
    is_pro_rata: bool
    rating_mw: Floats = scratch()
    limit_mw: Floats = scratch()
    room_mw: Floats = scratch()
    given_mw: Floats = scratch()
    is_cut_off: Bools = scratch()
    queue: Indexes = scratch()
    came_by: Indexes = scratch()
    seen_in: Ints = scratch()
    search: int = 0
    claims: Offers
    zone_stop: Ints = scratch()
    zone_mw: Floats = scratch()

    @inlined
    def switch_links(self, state: State, stratum: int, period: int, is_block: bool) -> None:
        if self.step_ratings.changes:
            ratings = self.block_ratings if is_block else self.step_ratings
            ratings.fill(self.rating_mw, stratum, period)
            for arc, rating_mw in enumerate(self.rating_mw):
                self.limit_mw[arc] = rating_mw
        for index, tie in enumerate(self.switches.links):
            in_service = self.switches.in_service(state, index)
            for arc in (2 * tie, 2 * tie + 1):
                self.limit_mw[arc] = self.rating_mw[arc] if in_service else 0.0

    @routine
    def serve_from_units(self) -> float:
        return self._import_in_order() if self._start_flow() else 0.0

    @inlined
    def _start_flow(self) -> bool:
        """Empty the ties, and say whether any area is short on its own."""
        for arc, limit_mw in enumerate(self.limit_mw):
            self.room_mw[arc] = limit_mw
        for area in range(len(self.given_mw)):
            self.is_cut_off[TAKE, area], self.given_mw[area] = False, 0.0
        return self.serve_own_load()

    @inlined
    def _import_in_order(self) -> float:
        for area in range(len(self.margin_mw)):
            if self.open_mw[GIVE, area] > LOSS_TOLERANCE_MW:
                self.open_mw[GIVE, area] -= self._move(TAKE, area, self.open_mw[GIVE, area])
        # The areas that can reach a shortage are just those that its search for a surplus met.
        for area in range(len(self.given_mw)):
            self.is_cut_off[GIVE, area] = not self.is_cut_off[TAKE, area]
        return self.total_shortage_mw()

    @inlined
    def may_move(self, direction: int, site: int) -> bool:
        return not self.is_cut_off[direction, site]

    @inlined
    def has_spare(self, site: int) -> bool:
        return self._find(TAKE, site) >= 0

    @inlined
    def discharge(self, offers: Offers) -> float:
        self._share(GIVE, offers)
        left_mw = self.total_shortage_mw()
        for index in range(offers.count if left_mw else 0):
            self.given_mw[offers.list[index].site] += offers.list[index].moved_mw
        return left_mw

    @inlined
    def charge(self, offers: Offers) -> None:
        self._share(TAKE, offers)

    @routine
    def place_loss(self, stratum: int, step: int, loss: Floats) -> None:
        """Flow again, with each area served first by its own resources and then by the rule."""
        must_flow = self.is_pro_rata
        for area, given_mw in enumerate(self.given_mw[: len(self.margin_mw)]):
            self.margin_mw[area] += given_mw
            must_flow |= given_mw > 0
        if must_flow:
            self._start_flow()
            if self.is_pro_rata:
                self._import_pro_rata()
            self._import_in_order()
        self.place_shortages(stratum, step, loss)

    @inlined
    def _import_pro_rata(self) -> None:
        """The level is the fraction of its own shortage that an area is spared."""
        claims = self.claims
        claims.clear()
        for area, shortage_mw in enumerate(self.open_mw[GIVE]):
            if shortage_mw > LOSS_TOLERANCE_MW:
                claims.add(area, area, shortage_mw, 0.0, shortage_mw)
        self._share(TAKE, claims)
        for index in range(claims.count):
            self.open_mw[GIVE, claims.list[index].site] -= claims.list[index].moved_mw
        self._reopen(TAKE)

    @inlined
    def place_on_links(self, loss: Floats) -> None:
        """A tie is at its limit when it is full towards a shortage that remains."""
        is_short = self.is_cut_off[TAKE]
        for tie in range(len(self.target) // 2):
            end, start = self.target[2 * tie], self.target[2 * tie + 1]
            carries = self.limit_mw[2 * tie + is_short[start]] > 0
            loss[self.scopes.first_limit + tie] = carries and is_short[start] != is_short[end]

    @routine
    def _share(self, direction: int, offers: Offers) -> None:
        """Move all that can be moved, tier by tier."""
        first, wanted_mw = 0, 0.0
        for area in range(len(self.margin_mw)):
            wanted_mw += self.open_mw[direction, area]
        while first < offers.count and wanted_mw > NOTHING_MW:
            size = offers.take_tier(first)
            if size > 1:
                self._level(direction, offers, size, wanted_mw)
            else:
                offer = offers.list[first]
                offer.moved_mw = self._move(direction, offer.site, offer.most_mw)
            for index in range(first, first + size):
                wanted_mw -= offers.list[index].moved_mw
            first += size

    @inlined
    def _level(self, direction: int, offers: Offers, size: int, wanted_mw: float) -> None:
        """Bring a tier to one level, or to levels as equal as the ties allow.

        This is Fujishige's decomposition. A zone of members is set to the level that would move
        its total. Those that the ties then block form a zone that shares what it could move, and
        the others share the rest. The zones that are still to be set form a stack.
        """
        first, zones = 0, 1
        self.zone_stop[0], self.zone_mw[0] = size, wanted_mw
        while zones:
            stop, total_mw = self.zone_stop[zones - 1], self.zone_mw[zones - 1]
            if self._set_level(direction, offers, first, stop, total_mw) or stop == first + 1:
                first, zones = stop, zones - 1
                continue
            middle, blocked_mw = first, 0.0
            for place in range(first, stop):
                if self.is_cut_off[direction, offers.member(place).site]:
                    blocked_mw += offers.member(place).moved_mw
                    offers.swap(place, middle)
                    middle += 1
            if middle < stop:
                self.zone_mw[zones - 1] -= blocked_mw
                zones += 1
            self.zone_stop[zones - 1], self.zone_mw[zones - 1] = middle, blocked_mw

    @inlined
    def _set_level(
        self, direction: int, offers: Offers, first: int, stop: int, total_mw: float
    ) -> bool:
        """Try to move a total at one level, and say whether the ties allow it."""
        most_mw, is_reopened, is_done = 0.0, False, True
        for place in range(first, stop):
            most_mw += offers.member(place).most_mw
        level = math.inf if most_mw <= total_mw else offers.level_for(first, stop, total_mw)
        for place in range(first, stop):
            offer = offers.member(place)
            excess_mw = offer.moved_mw - at_level(offer, level)
            if excess_mw > NOTHING_MW:
                self.open_mw[direction, offer.site] += excess_mw
                offer.moved_mw -= excess_mw
                is_reopened = True
        if is_reopened:
            self._reopen(direction)
        for place in range(first, stop):
            offer = offers.member(place)
            lacking_mw = at_level(offer, level) - offer.moved_mw
            moved_mw = self._move(direction, offer.site, lacking_mw)
            offer.moved_mw += moved_mw
            is_done &= lacking_mw - moved_mw <= _BLOCKED_MW
        return is_done

    @inlined
    def _reopen(self, direction: int) -> None:
        for area in range(len(self.given_mw)):
            self.is_cut_off[direction, area] = False

    @inlined
    def _move(self, direction: int, site: int, wanted_mw: float) -> float:
        """Give or take up to this much at a site, and return how much that was."""
        moved_mw = min(max(wanted_mw, 0.0), self.open_mw[direction, site])
        self.open_mw[direction, site] -= moved_mw
        if wanted_mw - moved_mw > NOTHING_MW and not self.is_cut_off[direction, site]:
            moved_mw += self._move_over_ties(direction, site, wanted_mw - moved_mw)
        return float(moved_mw)

    @routine
    def _move_over_ties(self, direction: int, site: int, wanted_mw: float) -> float:
        left_mw = wanted_mw
        # Most paths are one tie long, and need no search.
        for place in range(self.first_arc[site], self.first_arc[site + 1]):
            arc = self.arcs_out[place]
            end, along = self.target[arc], np.uint32(arc ^ direction)
            path_mw = min(left_mw, min(self.open_mw[direction, end], self.room_mw[along]))
            self.room_mw[along] -= path_mw
            self.room_mw[along ^ 1] += path_mw
            self.open_mw[direction, end] -= path_mw
            left_mw -= path_mw
        while left_mw > NOTHING_MW:
            end = self._find(direction, site)
            if end < 0:
                break
            path_mw, area = min(left_mw, self.open_mw[direction, end]), end
            while area != site:
                arc = self.came_by[area]
                path_mw, area = min(path_mw, self.room_mw[arc ^ direction]), self.target[arc ^ 1]
            area = end
            while area != site:
                arc = self.came_by[area]
                self.room_mw[arc ^ direction] -= path_mw
                self.room_mw[arc ^ direction ^ 1] += path_mw
                area = self.target[arc ^ 1]
            self.open_mw[direction, end] -= path_mw
            left_mw -= path_mw
        return wanted_mw - left_mw

    @inlined
    def _find(self, direction: int, site: int) -> int:
        """The nearest area with a shortage or a surplus; or -1, with all that were met cut off."""
        if self.open_mw[direction, site] > NOTHING_MW:
            return site
        self.search += 1
        search, queue, done, met = self.search, self.queue, 0, 1
        queue[0], self.seen_in[site] = site, search
        while done < met:
            area = queue[done]
            done += 1
            for place in range(self.first_arc[area], self.first_arc[area + 1]):
                arc = self.arcs_out[place]
                other = self.target[arc]
                is_new = (self.seen_in[other] != search) & ~self.is_cut_off[direction, other]
                if is_new & (self.room_mw[arc ^ direction] > NOTHING_MW):
                    self.came_by[other] = arc
                    if self.open_mw[direction, other] > NOTHING_MW:
                        return int(other)
                    queue[met], self.seen_in[other] = other, search
                    met += 1
        for place in range(met):
            self.is_cut_off[direction, queue[place]] = True
        return -1


def ties_of(system: System, groups: Sequence[Group], components: Components) -> Ties:
    """The arrays of a system whose areas have ties, or no links at all."""
    (ends, limits_mw, areas), stores = tie_graph(system), len(system.storage)
    sources = indexes(ends.ravel())
    arcs_out = np.argsort(sources, kind="stable")
    rating_mw, zones = highest(limits_mw), areas + stores
    least_mw = [-block_peaks(-own) for own in limits_mw]
    return Ties(
        **area_fields(system, groups, components),
        first_arc=indexes(np.searchsorted(sources[arcs_out], np.arange(areas + 1))),
        arcs_out=indexes(arcs_out),
        target=sources[np.arange(len(sources)) ^ 1],
        rating_mw=rating_mw,
        switches=switches_of(system, components),
        step_ratings=by_step_of(limits_mw),
        block_ratings=by_step_of(least_mw, [own.min() < own.max() for own in limits_mw]),
        is_pro_rata=system.sharing == "pro-rata",
        limit_mw=rating_mw.copy(),
        room_mw=rating_mw.copy(),
        given_mw=np.zeros(areas),
        is_cut_off=np.zeros((2, areas), np.bool_),
        queue=np.zeros(areas, np.uint32),
        came_by=np.zeros(areas, np.uint32),
        seen_in=np.zeros(areas, np.int64),
        claims=room_for_offers(areas),
        zone_stop=np.zeros(zones, np.int64),
        zone_mw=np.zeros(zones),
    )
