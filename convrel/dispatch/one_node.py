"""A system with no limits on transfer. It is the fast path for a case of one area."""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.components import Components, Group, State
from convrel.dispatch.factors import capacity_factors_of
from convrel.dispatch.offers import NOTHING_MW, Offers, at_level
from convrel.dispatch.scopes import scopes_of
from convrel.dispatch.transfer import Transfer, block_peaks, needs_of
from convrel.execution.compiling.decorators import inlined
from convrel.model.arrays import Floats
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System


class OneNode(Transfer):
    """``need_mw[stratum, step]`` is net load less the capacity with no unit on forced outage.

    ``watched_mw`` adds any well-being reserve.
    """

    need_mw: Floats
    watched_mw: Floats
    block_peak_mw: Floats

    @inlined
    def site_count(self) -> int:
        """A constant, so that every loop over the sites is compiled away."""
        return 1

    @inlined
    def prepare(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        self.margin_mw[0] = -self.need_mw[stratum, step] - outage_mw[0]
        self.factors.correct(state, stratum, step, self.margin_mw)

    @inlined
    def serve_from_units(self) -> float:
        return float(-self.margin_mw[0] if self.margin_mw[0] < -LOSS_TOLERANCE_MW else 0.0)

    @inlined
    def discharge(self, offers: Offers) -> float:
        self.margin_mw[0] = -self._share(offers, -self.margin_mw[0])
        return self.serve_from_units()

    @inlined
    def charge(self, offers: Offers) -> None:
        self.margin_mw[0] = self._share(offers, self.margin_mw[0])

    @inlined
    def _share(self, offers: Offers, wanted_mw: float) -> float:
        """Move up to this much, and return what is still wanted."""
        first = 0
        while first < offers.count and wanted_mw > NOTHING_MW:
            size = offers.take_tier(first)
            level = offers.level_for(0, size, wanted_mw) if size > 1 else 0.0
            for place in range(size):
                offer = offers.member(place)
                moved_mw = at_level(offer, level) if size > 1 else min(offer.most_mw, wanted_mw)
                offer.moved_mw = moved_mw
                wanted_mw -= moved_mw
            first += size
        return wanted_mw

    @inlined
    def place_loss(self, stratum: int, step: int, loss: Floats) -> None:
        """There is no other place."""

    def watch(self, reserve_mw: Floats) -> None:
        self.watched_mw = self.need_mw + reserve_mw[:, :, 0]
        self.block_peak_mw = block_peaks(self.watched_mw)

    @inlined
    def is_block_safe(self, state: State, outage_mw: Floats, stratum: int, block: int) -> bool:
        taken_mw = self.factors.causes.most_taken_mw(state, 0)
        return bool(
            self.block_peak_mw[stratum, block] + outage_mw[0] + taken_mw <= LOSS_TOLERANCE_MW
        )

    @inlined
    def is_step_safe(self, state: State, outage_mw: Floats, stratum: int, step: int) -> bool:
        taken_mw = self.factors.causes.most_taken_mw(state, 0)
        return bool(self.watched_mw[stratum, step] + outage_mw[0] + taken_mw <= LOSS_TOLERANCE_MW)


def one_node_of(system: System, groups: Sequence[Group], components: Components) -> OneNode:
    """The arrays of a system with at most one area and no buses."""
    need_mw = needs_of(system, groups)[:, :, 0]
    return OneNode(
        scopes=scopes_of(system),
        factors=capacity_factors_of(system, groups, components, components.outage_mw),
        margin_mw=np.zeros(1),
        need_mw=need_mw,
        watched_mw=need_mw,
        block_peak_mw=block_peaks(need_mw),
    )
