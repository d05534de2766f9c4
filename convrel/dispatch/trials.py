"""Dispatch of resources by trial, for agreements and networks, which cannot grow a flow.

Tiers are offered whole, in their order, until no load is lost. Each, the last first, then falls
back to the least that keeps the loss as low. Stores charge as far as they can without adding to it.
"""

import math
from abc import abstractmethod

from convrel.dispatch.offers import NOTHING_MW, Offers, at_level
from convrel.dispatch.transfer import GIVE, TAKE, Transfer
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.limits import LOSS_TOLERANCE_MW

_ROUND_OFF_MW = 1e-7
_NEWTON_STEPS, _HALVINGS = 8, 45
# An offer is blocked if it cannot move by this share of itself.
_PROBE = 1e-3


class ByTrial(Transfer):
    """``least_mw`` is the loss to keep to, and ``unused_mw`` what was offered but did not help."""

    least_mw: float = 0.0
    unused_mw: float = 0.0

    @abstractmethod
    def lost_mw(self) -> float:
        """What the prepared state loses, with all that has been added to it."""

    @abstractmethod
    def price_at(self, site: int) -> float:
        """After a loss: at most how many MW of it one more MW at a site would save."""

    @inlined
    def serve_from_units(self) -> float:
        self.least_mw, self.unused_mw = self.lost_mw(), 0.0
        return self.least_mw

    @routine
    def discharge(self, offers: Offers) -> float:
        stop = 0
        while stop < offers.count and self.least_mw > 0:
            size = offers.take_tier(stop)
            self._set_level(GIVE, offers, size, math.inf)
            self.least_mw, stop = self.lost_mw(), stop + size
        for first in range(stop - 1, -1, -1):
            if offers.list[first].opens_tier:
                self._settle_tier(GIVE, offers, offers.take_tier(first))
            self.unused_mw += offers.list[first].most_mw
        for index in range(stop):
            self.unused_mw -= offers.list[index].moved_mw
        return self.least_mw

    @routine
    def charge(self, offers: Offers) -> None:
        for first in range(offers.count):
            if offers.list[first].opens_tier:
                self._settle_tier(TAKE, offers, offers.take_tier(first))

    @routine
    def _settle_tier(self, direction: int, offers: Offers, size: int) -> None:
        """Move the level until the links block some members; hold those, and go on."""
        top = 0.0
        for place in range(size):
            top = max(top, offers.member(place).end)
        level, wanted = (top, 0.0) if direction == GIVE else (0.0, top)
        while size:
            level = self._settle(direction, offers, size, level, wanted)
            free = 0
            for place in range(size if size > 1 and level != wanted else 0):
                if self._can_move(direction, offers, place, wanted):
                    offers.swap(place, free)
                    free += 1
            size = free if free < size else 0

    @inlined
    def _can_move(self, direction: int, offers: Offers, place: int, wanted: float) -> bool:
        offer = offers.member(place)
        most_mw = _PROBE * offer.most_mw
        change_mw = min(max(at_level(offer, wanted) - offer.moved_mw, -most_mw), most_mw)
        if abs(change_mw) <= NOTHING_MW:
            return False
        self.add_at(direction, offer.site, change_mw)
        is_free = self.lost_mw() - self.least_mw <= _ROUND_OFF_MW
        self.add_at(direction, offer.site, -change_mw)
        return is_free

    @inlined
    def _settle(
        self, direction: int, offers: Offers, size: int, safe: float, level: float
    ) -> float:
        """The level nearest to this one, from a safe one, at which the loss stays least.

        On a network the loss is convex, and Newton's method arrives from the far side. Agreements
        may need halving.
        """
        good, bad = safe, level
        for trial in range(_NEWTON_STEPS + _HALVINGS):
            self._set_level(direction, offers, size, level)
            excess_mw = self.lost_mw() - self.least_mw if level != safe else 0.0
            if excess_mw <= _ROUND_OFF_MW and trial < _NEWTON_STEPS:
                return level
            good, bad = (good, level) if excess_mw > _ROUND_OFF_MW else (level, bad)
            level = (good + bad) / 2
            if trial + 1 < _NEWTON_STEPS:
                level = self._newton_level(direction, offers, size, excess_mw)
                level = min(max(level, min(good, bad)), max(good, bad))
        # Halving ends on the edge of the loss tolerance, so it steps back from there.
        back = 0.0
        for place in range(size):
            back = max(back, 2 * LOSS_TOLERANCE_MW / offers.member(place).slope)
        level = min(good + back, safe) if direction == GIVE else max(good - back, safe)
        self._set_level(direction, offers, size, level)
        return level

    @inlined
    def _newton_level(self, direction: int, offers: Offers, size: int, excess_mw: float) -> float:
        """The level that would just remove an excess of loss, at the present prices."""
        worth_mw = excess_mw if direction == GIVE else -excess_mw
        for place in range(size):
            offer, price = offers.member(place), max(self.price_at(offers.member(place).site), 0.0)
            offer.weight = price if direction == GIVE else min(price, 1.0)
            worth_mw += offer.weight * offer.moved_mw
        return offers.level_for(0, size, worth_mw)

    @routine
    def _set_level(self, direction: int, offers: Offers, size: int, level: float) -> None:
        for place in range(size):
            offer = offers.member(place)
            self.add_at(direction, offer.site, at_level(offer, level) - offer.moved_mw)
            offer.moved_mw = at_level(offer, level)
