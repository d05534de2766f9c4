"""Sorts the steps into seasons in which much the same units are in service.

Each season needs its own distortion: one that suits the winter's fleet never finds the summer's
losses.
"""

from collections.abc import Iterator

import numpy as np

from convrel.engines.guide.cuts import Cuts
from convrel.model.arrays import Floats, Ints

_MOST_SEASONS, _PROJECTIONS, _TYPICAL_STEPS = 6, 8, 32
# Two steps are of one season if the units in which they differ carry less than this share of the
# variance of the outage.
_SAME_SEASON = 0.5


def seasons_of(cuts: Cuts, slot_mw: Floats, need_mw: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Each season's steps, numbered through all strata, and what each slot takes at its worst."""
    model, need_mw = cuts.model, need_mw.ravel()
    cells = cuts.cells
    variance = model.components.expected_units() * slot_mw**2
    lacking = cuts.lacking_mw(variance)
    if isinstance(lacking, float):
        yield cells, slot_mw
        return
    season = np.zeros(len(cells), np.int64)
    if lacking.max() > _SAME_SEASON / 2 * variance.sum():
        serving = variance.sum() * 1.02 - lacking.ravel()[cells]
        season = _clustered(_features(cuts, variance)[:, cells], serving, need_mw[cells].argmax())
    for number in np.unique(season):
        own = cells[season == number] if season.any() else cells
        worst = own[need_mw[own] >= np.quantile(need_mw[own], 0.95)]
        stratum, step = np.divmod(worst[:: -(-len(worst) // _TYPICAL_STEPS)], model.steps)
        yield own, slot_mw * model.dispatch.transfer.factors.of_slots(stratum, step).mean(axis=0)


def _features(cuts: Cuts, variance: Floats) -> Floats:
    """Random projections of the slots' capacity factors, which keep the distances between steps."""
    signs = np.random.default_rng(0).normal(size=(_PROJECTIONS, len(variance)))
    return np.array([np.ravel(cuts.lacking_mw(own * np.sqrt(variance))) for own in signs])


def _clustered(features: Floats, scale: Floats, first: np.intp) -> Ints:
    """Begin with one step, and let the farthest from all so far found the next season."""
    season, nearest, centre = np.zeros(len(scale), np.int64), np.full(len(scale), np.inf), first
    for number in range(_MOST_SEASONS):
        distance = ((features - features[:, [centre]]) ** 2).mean(axis=0)
        distance /= np.minimum(scale, scale[centre])
        season[distance < nearest], nearest = number, np.minimum(nearest, distance)
        if nearest[centre := nearest.argmax()] < _SAME_SEASON:
            break
    return season
