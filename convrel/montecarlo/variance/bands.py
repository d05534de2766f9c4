"""Bands of steps that are alike in risk, so that cross-entropy can favour each as a whole."""

import numpy as np

from convrel.dispatch.network.buses import Buses
from convrel.model.arrays import Floats, Ints
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.stress import stress_of

_FAMILY = 64


def bands_of(system: System, model: Model) -> Ints:
    """The worst step, the next two, the next four and so on, in each of three families.

    A step is ranked by what it loses with nothing out, if anything. Otherwise it is ranked by the
    stress on the areas, or by the load of one place of a network where that puts it well ahead.
    """
    bands, buses = _doublings(stress_of(system, model)), model.dispatch.transfer
    local = np.full(bands.shape, _FAMILY)
    if isinstance(buses, Buses) and not len(buses.safe.total_mw):
        for series_mw in np.moveaxis(buses.series_mw, -1, 0):
            if series_mw.max() > 0:
                local = np.minimum(local, _doublings(series_mw))
    bands = np.where(local < bands - 1, local + _FAMILY, bands)
    loss_mw = model.losses_mw(model.new_state())
    bands = np.where(loss_mw > 0, _doublings(loss_mw) + 2 * _FAMILY, bands)
    return np.asarray(np.unique(bands, return_inverse=True)[1].reshape(bands.shape), np.int64)


def _doublings(values: Floats) -> Ints:
    """The logarithm to base 2 of how many values are at least as high as each."""
    rank = values.size - np.searchsorted(np.sort(values, axis=None), values)
    return np.asarray(np.log2(rank), np.int64)
