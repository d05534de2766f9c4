"""One node with resources, sharpened by the same node with a fixed daily profile in their place.

That control has an exact risk, and is sampled on the same outages, as by Tindemans and Strbac. Each
index is regressed on the control's hours, energy and events, and corrected by their known errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.execution.moments import Moments, Sums, Tally
from convrel.model.arrays import Floats
from convrel.montecarlo.recording.columns import BY_STEP, CONTROL, COST, EVENTS, WITH_ERRORS
from convrel.montecarlo.variance.control import Control

_OWN = slice(CONTROL)
# A control may match every sample so far, and yet not all that could come. So the error is at
# least as if this many samples with a usual loss had not been matched at all.
_UNMATCHED_SAMPLES = 2


@dataclass(frozen=True)
class FittedControl(Control):
    """``exact`` and ``std_error`` are those of the control."""

    def applied(self, indices: Moments, scopes: Scopes, scope: int) -> Moments:
        own, control, used = indices[scope], indices[scopes.one_node], np.flatnonzero(self.is_used)
        spread = np.sqrt(np.diagonal(control.covariance)[used].clip(0))
        spread[spread == 0] = np.inf
        shared = own.covariance[_OWN, CONTROL + used] / spread
        correlation = control.covariance[np.ix_(used, used)] / np.outer(spread, spread)
        slope = shared @ np.linalg.pinv(correlation, 1e-6, hermitian=True)
        total, covariance = own.total.copy(), own.covariance.copy()
        total[_OWN] -= slope @ ((control.total[used] - own.count * self.exact[used]) / spread)
        unsure = slope * own.count * self.std_error[used] / spread
        unmatched = _UNMATCHED_SAMPLES * (own.squares / own.hits.clip(1))[_OWN]
        left = covariance[_OWN, _OWN] - slope @ shared.T
        left += np.diag((unmatched - np.diagonal(left)).clip(0))
        covariance[_OWN, _OWN] = left + unsure @ unsure.T
        # A run of a few losses can be corrected to nothing, and is then better left as it is.
        return own if (total[_OWN] < 0).any() else replace(own, total=total, covariance=covariance)

    def applied_to_all(self, tally: Tally, scopes: Scopes) -> Tally:
        """A tally with the corrected indices, and with every breakdown scaled to add up to them.

        A breakdown keeps the error of plain passes, and gains that of the correction.
        """
        indices: Moments = tally["indices"]
        plain, corrected = indices[SYSTEM], self.applied(indices, scopes, SYSTEM)
        seen = np.where(plain.total > 0, plain.total, np.inf)
        factor = corrected.total / seen
        variance = np.diagonal(plain.covariance - corrected.covariance).clip(0) / seen**2
        total, covariance = indices.total.copy(), indices.covariance.copy()
        total[SYSTEM], covariance[SYSTEM] = corrected.total, corrected.covariance
        first, cost = slice(WITH_ERRORS), slice(COST, COST + 1)
        columns = {"months": first, "seasons": first, "scenarios": first, "classes": cost}
        return tally | {
            "indices": replace(indices, total=total, covariance=covariance),
            "steps": Sums(tally["steps"].values * factor[:BY_STEP]),
            "histograms": Sums(tally["histograms"].values * factor[EVENTS]),
            **{
                key: _scaled(tally[key], factor[own], variance[own]) for key, own in columns.items()
            },
        }


def _scaled(moments: Moments, factor: Floats, variance: Floats) -> Moments:
    added = (variance * moments.total**2)[:, None] * np.eye(len(factor))
    covariance = moments.covariance * np.outer(factor, factor) + added
    return replace(moments, total=moments.total * factor, covariance=covariance)
