"""Accreditation of one node without history, from its hourly risk.

A little more of a resource then saves just what it gives in the hours of loss, so its marginal
ELCC is its mean output in them.
"""

import numpy as np

from convrel.engines.accreditation.resources import NO_RISK, Accredited, Ratings, Rows, with_total
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.outputs import outputs_in_loss
from convrel.model.arrays import Ints
from convrel.model.errors import BeyondExactError, InputError
from convrel.model.limits import NEGLIGIBLE_H
from convrel.model.system import System


def exact_accreditation(system: System, rows: Rows, season: Ints) -> Accredited:
    """``season`` numbers each step's. Raises BeyondExactError for what has to be simulated."""
    EXACT_ONE_NODE.check(system, BeyondExactError)
    found, resources = outputs_in_loss(system, season), rows.resources
    seasons = int(season.max()) + 1
    lost_h = with_total(np.bincount(season, found.lost_h.sum(axis=0), seasons).astype(float))
    if lost_h[0] < NEGLIGIBLE_H:
        raise InputError(NO_RISK)
    number = {
        own.name: n for n, own in enumerate(resources.records) if resources.kinds[n] == "unit"
    }
    owners = np.array([number.get(group.unit.name, -1) for group in system.unit_groups], np.int64)
    given_mwh = np.zeros((seasons, len(resources.records) + 1))
    np.add.at(given_mwh.T, owners, found.given_mwh.T)
    for place in range(len(number), len(resources.records)):
        by_step = (found.lost_h * resources.records[place].values).sum(axis=0)
        given_mwh[:, place] = np.bincount(season, by_step, seasons)
    most_mwh = np.outer(np.where(lost_h > 0, lost_h, np.nan), rows.capacity_mw)
    share = rows.classes.summed(with_total(given_mwh[:, :-1])) / most_mwh
    ratings = Ratings(share, 0 * share, share, 0 * share)
    lole = lost_h / system.timeline.years
    return Accredited(ratings, None, lole, found.method, found.caveats, [], {})
