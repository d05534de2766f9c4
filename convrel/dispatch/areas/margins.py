"""What ties and agreements have in common: areas that serve themselves first."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from convrel.dispatch.areas.load_points import LoadPoints, load_points_of
from convrel.dispatch.components import Components, Group, State
from convrel.dispatch.factors import capacity_factors_of
from convrel.dispatch.scopes import scopes_of
from convrel.dispatch.transfer import GIVE, TAKE, Transfer, block_peaks, needs_of
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import scratch
from convrel.model.arrays import Floats
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System


class Areas(Transfer):
    """``need_mw[stratum, step, area]`` is net load less the capacity with no forced outage.

    ``watched_mw`` adds any well-being reserve.
    ``open_mw[GIVE]`` is the shortage that each area still has, and ``open_mw[TAKE]`` its surplus.
    """

    need_mw: Floats
    watched_mw: Floats
    block_peak_mw: Floats
    load_points: LoadPoints
    open_mw: Floats = scratch()

    @inlined
    def switch_links(self, state: State, stratum: int, period: int, is_block: bool) -> None:
        """Set the limits of the links in a step, or their least in a block."""

    @inlined
    def prepare(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        for area in range(len(self.margin_mw)):
            self.margin_mw[area] = -self.need_mw[stratum, step, area] - outage_mw[area]
        self.factors.correct(state, stratum, step, self.margin_mw)
        self.switch_links(state, stratum, step, False)

    @inlined
    def serve_own_load(self) -> bool:
        """Let each area serve itself, and say whether any is then short."""
        is_short = False
        for area, margin_mw in enumerate(self.margin_mw):
            self.open_mw[GIVE, area] = max(-margin_mw, 0.0)
            self.open_mw[TAKE, area] = max(margin_mw, 0.0)
            is_short |= margin_mw < -LOSS_TOLERANCE_MW
        return is_short

    @inlined
    def total_shortage_mw(self) -> float:
        """The sum of the shortages, of which one within the loss tolerance is none."""
        total_mw = 0.0
        for area in range(len(self.margin_mw)):
            shortage_mw = self.open_mw[GIVE, area]
            shortage_mw = shortage_mw if shortage_mw > LOSS_TOLERANCE_MW else 0.0
            self.open_mw[GIVE, area] = shortage_mw
            total_mw += shortage_mw
        return total_mw

    @inlined
    def place_shortages(self, stratum: int, step: int, loss: Floats) -> None:
        """Fill in the loss of each area and each load point."""
        for area in range(len(self.margin_mw)):
            loss[self.scopes.first_area + area] = self.open_mw[GIVE, area]
        self.load_points.shed(stratum, step, self.open_mw[GIVE], loss[self.scopes.first_bus :])

    @inlined
    def add_loss(self, site: int, lost_mw: float, stratum: int, step: int, loss: Floats) -> None:
        first_area = self.scopes.first_area
        loss[first_area + site] += lost_mw if first_area else 0.0
        self.load_points.shed(stratum, step, loss[first_area:], loss[self.scopes.first_bus :])

    @inlined
    def is_block_safe(self, state: State, outage_mw: Floats, stratum: int, block: int) -> bool:
        for area in range(len(self.margin_mw)):
            self.margin_mw[area] = -self.block_peak_mw[stratum, block, area] - outage_mw[area]
            self.margin_mw[area] -= self.factors.causes.most_taken_mw(state, area)
        self.switch_links(state, stratum, block, True)
        return self.serve_from_units() == 0

    @inlined
    def is_step_safe(self, state: State, outage_mw: Floats, stratum: int, step: int) -> bool:
        """Whether every area meets its own load."""
        is_safe = True
        for area in range(len(self.margin_mw)):
            out_mw = outage_mw[area] + self.factors.causes.most_taken_mw(state, area)
            is_safe &= self.watched_mw[stratum, step, area] + out_mw <= LOSS_TOLERANCE_MW
        return is_safe

    def watch(self, reserve_mw: Floats) -> None:
        self.watched_mw = self.need_mw + reserve_mw
        self.block_peak_mw = block_peaks(self.watched_mw)


def area_fields(system: System, groups: Sequence[Group], components: Components) -> dict[str, Any]:
    """The fields that every kind of `Areas` has."""
    need_mw = needs_of(system, groups)
    return {
        "scopes": scopes_of(system),
        "factors": capacity_factors_of(system, groups, components, components.outage_mw),
        "margin_mw": np.zeros(need_mw.shape[2]),
        "need_mw": need_mw,
        "watched_mw": need_mw,
        "block_peak_mw": block_peaks(need_mw),
        "load_points": load_points_of(system),
        "open_mw": np.zeros((2, need_mw.shape[2] + len(system.interfaces))),
    }
