"""How much stores and time-limited resources take off the need of a cut.

A steady outage loses load within a span of hours if, with the mean need of the span, it exceeds
what the resources can keep up for that long. The span that asks for the least outage sets the need.
"""

from typing import NamedTuple

import numpy as np

from convrel.dispatch.serving import ResourceDispatch
from convrel.dispatch.transfer import BLOCK
from convrel.model.arrays import Bools, Floats, Indexes
from convrel.montecarlo.long_run import CHARGING_H
from convrel.montecarlo.model import Model

_SPANS_H = (1, 2, 3, 4, 6, 8, 12, 18, 30, 54, 100)
# The outage of a store counts for what it could give for this long.
_USUAL_SHORTAGE_H = 4


class Resources(NamedTuple):
    """The stores, and then the time-limited resources and the shiftable demand, at their highest.

    ``energy_mwh`` is what each has when a shortage begins, and ``inflow_mw`` what it then gets.
    Both are by stratum, block and resource, where the first two may have a length of one.
    """

    site: Indexes
    power_mw: Floats
    energy_mwh: Floats
    inflow_mw: Floats

    def with_energy(self, factor: float) -> "Resources":
        """The same with more or less energy."""
        return self._replace(energy_mwh=(self.energy_mwh + 1e-9) * factor)

    def steady_mw(self, hours: float) -> Floats:
        """What each can keep up for so long."""
        return np.minimum(self.energy_mwh / hours + self.inflow_mw, self.power_mw)

    def inside(self, is_inside: Bools) -> "Resources":
        """Those at some sites."""
        return Resources._make(values[..., is_inside[self.site]] for values in self)


def resources_of(model: Model, stored_mwh: Floats | None = None) -> Resources:
    """Those of a system. Stores are full, unless what they usually hold is given by block."""
    dispatch = model.dispatch
    assert isinstance(dispatch, ResourceDispatch)
    stores, limited = dispatch.stores, dispatch.limited
    held_mwh = stores.energy_mwh[None, None]
    if stored_mwh is not None:
        # Stores that start empty have had no time to charge in the first hours.
        so_far_h = np.arange(stored_mwh.shape[1])[:, None] * BLOCK * dispatch.step_h
        charging_h = so_far_h.clip(max=CHARGING_H)
        charged_mwh = stored_mwh + charging_h * stores.charge_mw * stores.efficiency
        held_mwh = np.minimum(held_mwh, charged_mwh)
    site = np.concatenate((stores.site, limited.site, dispatch.shiftable.site))
    (shifted_mw, shifted_mwh), count = dispatch.shiftable.most(), len(site)
    energy_mwh, inflow_mw = np.empty((*held_mwh.shape[:2], count)), np.zeros((1, 1, count))
    energy_mwh[..., : len(stores.site)] = held_mwh
    called_mwh = limited.power_mw * limited.hours * (limited.calls > 0)
    energy_mwh[..., len(stores.site) :] = np.concatenate((called_mwh, shifted_mwh))
    if len(stores.fed):
        by_block = stores.inflows_mw[np.arange(len(model.probability)) % len(stores.inflows_mw)]
        inflow_mw = np.zeros((len(by_block), -(-model.steps // BLOCK), count))
        inflow_mw[..., stores.fed] = by_block[:, ::BLOCK]
    power_mw = np.concatenate((stores.power_mw, limited.power_mw, shifted_mw))
    return Resources(site, power_mw, energy_mwh, inflow_mw)


def helped_mw(need_mw: Floats, resources: Resources, step_h: float) -> Floats:
    """By stratum and step: the need, less what some resources take off it."""
    if np.isinf(resources.energy_mwh).all():
        return np.asarray(need_mw - resources.power_mw.sum())
    steps, running = need_mw.shape[1], np.pad(need_mw.cumsum(axis=1), ((0, 0), (1, 0)))
    highest_mw = need_mw - resources.power_mw.sum()
    for span in {min(max(round(hours / step_h), 1), steps) for hours in _SPANS_H}:
        steady_mw = resources.steady_mw(span * step_h).sum(axis=-1)
        if steady_mw.shape[1] > 1:
            steady_mw = np.repeat(steady_mw, BLOCK, axis=1)[:, : steps + 1 - span]
        own = highest_mw[:, span - 1 :]
        np.maximum(own, (running[:, span:] - running[:, :-span]) / span - steady_mw, out=own)
    return np.asarray(np.minimum(highest_mw, need_mw))


def add_store_outages(slot_mw: Floats, model: Model, is_inside: Bools) -> None:
    """Fill in what the outage of each resource that can fail takes from a cut."""
    dispatch = model.dispatch
    assert isinstance(dispatch, ResourceDispatch)
    stores, shiftable = dispatch.stores, dispatch.shiftable
    worth_mw = np.minimum(stores.power_mw, stores.energy_mwh / _USUAL_SHORTAGE_H)
    slot_mw[stores.slot + 1] += (worth_mw * is_inside[stores.site])[stores.failing]
    (power_mw, energy_mwh), fails = shiftable.most(), shiftable.slot >= 0
    worth_mw = np.minimum(power_mw, energy_mwh / _USUAL_SHORTAGE_H) * is_inside[shiftable.site]
    slot_mw[shiftable.slot[fails] + 1] = worth_mw[fails]
