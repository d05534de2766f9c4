"""What a store can do at each step, and how a hybrid plant divides into a unit and a store."""

from typing import NamedTuple

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.overrides import by_step
from convrel.model.storage import LimitedResource, Shiftable, Store
from convrel.model.system import System


class StoreLimits(NamedTuple):
    """By scenario and step, where either axis may have a length of 1.

    ``kept`` is the share of its charge that a store still has as a step begins. ``inflow_mw`` is
    what reaches the store, after any loss. ``direct_mw`` is what a hybrid plant sends straight to
    the grid, and the other limits are what that leaves for its store.
    """

    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    kept: Floats
    inflow_mw: Floats
    direct_mw: Floats


def limits_of(system: System, store: Store) -> StoreLimits:
    """Those of one of a system's stores. One that is always out can do nothing."""
    serves, nothing = not system.is_always_out(store), np.zeros((1, 1))
    power_mw, efficiency = by_step(store, "power_mw") * serves, by_step(store, "efficiency")
    charge_mw, direct_mw = by_step(store, "charge_mw", power_mw), nothing
    inflow_mw = next((own.values for own in system.inflows if own.name == store.inflow), nothing)
    if store.connection_mw is not None:
        connection_mw = by_step(store, "connection_mw")
        direct_mw = np.minimum(inflow_mw, connection_mw) * serves
        clipped_mw = np.minimum(inflow_mw - direct_mw, charge_mw)
        drawn_mw = by_step(store, "grid_charge_mw", connection_mw) + direct_mw
        power_mw = np.minimum(power_mw, connection_mw - direct_mw)
        charge_mw, inflow_mw = np.minimum(charge_mw - clipped_mw, drawn_mw), clipped_mw * efficiency
    kept = (1 - by_step(store, "self_discharge_per_h")) ** system.timeline.step_h
    energy_mwh = by_step(store, "energy_mwh") * (power_mw.max() > 0)
    limits = power_mw, charge_mw, energy_mwh, efficiency, kept, inflow_mw, direct_mw
    return StoreLimits._make(own[:1, :1] if own.min() == own.max() else own for own in limits)


def most_mw(system: System, resource: Store | LimitedResource | Shiftable) -> Floats:
    """By scenario and step: the most that a resource with history gives."""
    if isinstance(resource, Store) and resource.connection_mw is not None:
        limits = limits_of(system, resource)
        return limits.direct_mw + limits.power_mw
    return by_step(resource, "power_mw")
