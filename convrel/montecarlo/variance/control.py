"""A network's figures, sharpened by the exact ones of the same system as one node."""

from dataclasses import dataclass, replace

import numpy as np

from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.execution.moments import Moments
from convrel.model.arrays import Bools, Floats
from convrel.model.system import System
from convrel.montecarlo.recording.columns import CONTROL, WITH_ERRORS

_OWN, _CONTROL = slice(WITH_ERRORS), slice(CONTROL, None)


@dataclass(frozen=True)
class Control:
    """``exact`` holds one node's hours, energy and events in a pass; NaN for any not to be used.

    Where they are known within a bracket, ``std_error`` is such that a 95% interval spans it.
    """

    exact: Floats
    std_error: Floats

    @property
    def is_used(self) -> Bools:
        """Which of the three are known."""
        return ~np.isnan(self.exact)

    def applied(self, indices: Moments, scopes: Scopes, scope: int) -> Moments:
        """The system's figure is the exact one plus the sampled difference. Another scope takes a
        part of that correction by its covariance with one node, so that the energy still adds up.
        """
        own, one_node, is_used = indices[scope], indices[scopes.one_node], self.is_used
        total, covariance = own.total.copy(), own.covariance.copy()
        covariance[_CONTROL, _CONTROL] = one_node.covariance[_OWN, _OWN]
        shared, whole = (
            np.diagonal(of.covariance[_OWN, _CONTROL]) for of in (own, indices[SYSTEM])
        )
        part = np.divide(shared, whole, out=np.zeros(WITH_ERRORS), where=whole > 0).clip(0, 1)
        error = np.where(is_used, one_node.total[_OWN] - own.count * self.exact, 0)
        part = 1.0 * is_used if scope == SYSTEM else part * (is_used & (part * error < total[_OWN]))
        total[_OWN] -= part * error
        change = np.eye(len(total))
        change[_OWN, _CONTROL] = -np.diag(part)
        covariance = change @ covariance @ change.T
        if scope == SYSTEM:
            # The difference was summed on its own, so it is free of cancellation.
            used, added = np.flatnonzero(is_used), indices[scopes.added]
            total[used] = own.count * self.exact[used] + added.total[used]
            covariance[np.ix_(used, used)] = added.covariance[np.ix_(used, used)]
        covariance[_OWN, _OWN] += np.diag((part * own.count * self.std_error) ** 2)
        return replace(own, total=total, covariance=covariance)


def can_add_risk(system: System) -> bool:
    """False if the network is in one piece, never fails, and could carry all load on any branch."""
    if not system.branches:
        return False
    if system.common_causes or any(
        system.can_fail(own) or own.x_pu < 0 or own.shift_deg for own in system.branches
    ):
        return True
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    factor = system.load_levels[0].max()
    most_mw = factor * sum(abs(series.values).max() for series in system.load + system.demand)
    most_mw += sum(max(-series.values.min(), 0) for series in system.supply)
    number = {bus.name: index for index, bus in enumerate(system.buses)}
    start, end = np.array([(number[b.from_bus], number[b.to_bus]) for b in system.branches]).T
    joined = coo_array((np.ones(len(start)), (start, end)), shape=(len(number), len(number)))
    return connected_components(joined, directed=False)[0] > 1 or any(
        min(branch.limits_mw(system.rating)) < most_mw for branch in system.branches
    )
