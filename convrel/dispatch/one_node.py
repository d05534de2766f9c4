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
from convrel.model.well_being import Criterion


class OneNode(Transfer):
    """``need_mw[stratum, step]`` is net load less the capacity with no unit on forced outage.

    ``watched_mw`` adds the well-being reserve, or the most that it can be where it is the largest
    available unit; ``unit_mw`` then holds the capacity of each slot, and is otherwise empty.
    """

    need_mw: Floats
    watched_mw: Floats
    block_peak_mw: Floats
    unit_mw: Floats
    reserve_mw: float = 0.0

    @inlined
    def site_count(self) -> int:
        """A constant, so that every loop over the sites is compiled away."""
        return 1

    @inlined
    def prepare(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        self.margin_mw[0] = -self.need_mw[stratum, step] - outage_mw[0]
        self.factors.correct(state, stratum, step, self.margin_mw)
        if len(self.unit_mw):
            self.reserve_mw = 0.0
            for slot, unit_mw in enumerate(self.unit_mw):
                if state.units[slot] and unit_mw > self.reserve_mw:
                    factor, causes = self.factors.of_slot(slot, stratum, step), self.factors.causes
                    factor *= not causes.is_taken(state, slot, causes.count)
                    self.reserve_mw = max(self.reserve_mw, unit_mw * factor)
        elif self.scopes.marginal:
            self.reserve_mw = self.watched_mw[stratum, step] - self.need_mw[stratum, step]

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

    @inlined
    def is_marginal(self) -> bool:
        return bool(self.reserve_mw - self.margin_mw[0] > LOSS_TOLERANCE_MW)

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


def one_node_of(
    system: System, groups: Sequence[Group], components: Components, criterion: Criterion | None
) -> OneNode:
    """The arrays of a system with at most one area and no buses."""
    need_mw = watched_mw = needs_of(system, groups)[:, :, 0]
    unit_mw = np.zeros(0)
    if criterion is not None and criterion.kind == "largest-available":
        unit_mw = components.available_mw
        watched_mw = need_mw + unit_mw.max(initial=0)
    elif criterion is not None:
        levels = system.load_levels[0]
        reserves = [criterion.reserve_mw(system, load_factor=level) for level in levels]
        watched_mw = need_mw + np.concatenate([mw for mw in reserves if mw is not None])
    return OneNode(
        scopes=scopes_of(system, well_being=criterion is not None),
        factors=capacity_factors_of(system, groups, components, components.outage_mw),
        margin_mw=np.zeros(1),
        need_mw=need_mw,
        watched_mw=watched_mw,
        block_peak_mw=block_peaks(watched_mw),
        unit_mw=unit_mw,
    )
