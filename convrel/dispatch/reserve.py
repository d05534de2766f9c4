"""Well-being: whether load that is met would still be, with a reserve added to it.

A unit is lost in one place at a time, so a reserve in MW, or of the largest unit, is tried in each
area in turn. A share of load stands for an error of forecast, and is tried in all areas at once.
"""

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.components import Components, State, indexes, site_count
from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.dispatch.transfer import GIVE, TAKE, Transfer
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes
from convrel.model.system import System
from convrel.model.well_being import Criterion


class Reserve(Struct):
    """``most_mw[stratum, step, area]`` is the reserve, or the most that it can be.

    Where it is the largest available unit, ``unit_mw`` has the capacity of each slot, and is
    otherwise empty. Each site bears a ``share`` of the reserve of its ``area``. ``given_mw`` is
    what the resources at each site could give. Without well-being there are no ``trials``.
    """

    trials: int
    most_mw: Floats
    unit_mw: Floats
    area: Indexes
    share: Floats
    area_mw: Floats = scratch()
    given_mw: Floats = scratch()
    trial_loss: Floats = scratch()

    @routine
    def mark_marginal(
        self,
        transfer: Transfer,
        state: State,
        outage_mw: Floats,
        stratum: int,
        step: int,
        loss: Floats,
    ) -> bool:
        """Mark in a ``loss`` the system and the areas that are marginal, and say if any is."""
        scopes, is_any = transfer.scopes, False
        self._find_reserves(transfer, state, stratum, step)
        for place in range(scopes.stop_area):
            loss[scopes.marginal + place] = 0.0
        for trial in range(self.trials):
            transfer.prepare(state, outage_mw, stratum, step)
            for site, area in enumerate(self.area):
                transfer.add_at(GIVE, site, self.given_mw[site])
                if self.trials == 1 or area == trial:
                    transfer.add_at(TAKE, site, self.share[site] * self.area_mw[area])
            self.trial_loss[SYSTEM] = transfer.serve_from_units()
            if self.trial_loss[SYSTEM] == 0:
                continue
            if scopes.first_area:
                transfer.place_loss(stratum, step, self.trial_loss)
            for place in range(scopes.stop_area):
                is_tried = self.trials == 1 or place == SYSTEM or place == trial + 1
                if is_tried and self.trial_loss[place] > 0 and loss[place] == 0:
                    loss[scopes.marginal + place], is_any = 1.0, True
        return is_any

    @inlined
    def _find_reserves(self, transfer: Transfer, state: State, stratum: int, step: int) -> None:
        factors, causes = transfer.factors, transfer.factors.causes
        for area, most_mw in enumerate(self.most_mw[stratum, step]):
            self.area_mw[area] = 0.0 if len(self.unit_mw) else most_mw
        for slot, unit_mw in enumerate(self.unit_mw):
            area = self.area[causes.components.site[slot]]
            if state.units[slot] and unit_mw > self.area_mw[area]:
                factor = factors.of_slot(slot, stratum, step)
                factor *= not causes.is_taken(state, slot, causes.count)
                self.area_mw[area] = max(self.area_mw[area], unit_mw * factor)


def reserve_of(
    system: System, components: Components, scopes: Scopes, criterion: Criterion | None
) -> Reserve:
    """The arrays of a criterion, or of none."""
    sites, areas = site_count(system), max(len(system.areas), 1)
    area = bus_areas(system) if system.branches else indexes(range(sites))
    most_mw, unit_mw, share = np.zeros((0, 0, areas)), np.zeros(0), np.ones(sites)
    if criterion is not None and criterion.kind == "largest-available":
        unit_mw, strata = components.available_mw, len(system.load_levels[0])
        most_mw = np.zeros((strata * len(system.scenarios), system.timeline.steps, areas))
        for own in range(areas):
            most_mw[:, :, own] = unit_mw[area[components.site] == own].max(initial=0)
    elif criterion is not None:
        most_mw = np.stack(
            [_by_stratum(system, criterion, own) for own in system.areas or [None]], axis=-1
        )
    if criterion is not None and system.branches:
        peak_mw = sum(load.values.max() * system.bus_shares(load) for load in system.load)
        peak_mw = np.where(np.bincount(area, peak_mw)[area] > 0, peak_mw, 1.0)
        share = peak_mw / np.bincount(area, peak_mw)[area]
    return Reserve(
        trials=0 if criterion is None else 1 if criterion.kind == "%" else areas,
        most_mw=most_mw,
        unit_mw=unit_mw,
        area=area,
        share=share,
        area_mw=np.zeros(areas),
        given_mw=np.zeros(sites),
        trial_loss=np.zeros(scopes.size),
    )


def _by_stratum(system: System, criterion: Criterion, area: str | None) -> Floats:
    levels = (criterion.reserve_mw(system, area, load_factor=own) for own in system.load_levels[0])
    return np.concatenate([mw for mw in levels if mw is not None])
