"""One node with resources, sharpened by the same node with a fixed daily profile in their place.

That control has an exact risk, and is sampled on the same outages, as by Tindemans and Strbac. Each
index is regressed on those of the control, and corrected by their known errors.
"""

from dataclasses import dataclass, replace

import numpy as np

from convrel.dispatch.scopes import SYSTEM, Scopes
from convrel.execution.moments import Moments, Sums, Tally
from convrel.model.arrays import Floats
from convrel.montecarlo.recording.columns import (
    BY_STEP,
    CONTROL,
    COST,
    DAYS,
    ENERGY,
    EVENTS,
    HOURS,
    WITH_ERRORS,
)
from convrel.montecarlo.variance.control import Control

_OWN = slice(CONTROL)
# A control may match every sample so far, and yet not all that could come. So the error is at
# least as if this many samples with a usual loss had not been matched at all.
_UNMATCHED_SAMPLES = 2
_MOST_ERRORS, _ROUND_OFF = 3.5, 1e-9
# A rare, deep loss that a run has missed shows in the control's energy. That must not be carried
# into the counts, to which it adds next to nothing.
_REGRESSORS = {
    **{column: [HOURS, EVENTS] for column in (HOURS, EVENTS, DAYS)},
    **{column: [HOURS, ENERGY, EVENTS] for column in (ENERGY, COST)},
}


@dataclass(frozen=True)
class FittedControl(Control):
    """``exact`` and ``std_error`` are those of the control."""

    def applied(self, indices: Moments, scopes: Scopes, scope: int) -> Moments:
        own, control = indices[scope], indices[scopes.one_node]
        spread = np.sqrt(np.diagonal(control.covariance)[:WITH_ERRORS].clip(0))
        spread[(spread == 0) | ~self.is_used] = np.inf
        shared = own.covariance[_OWN, CONTROL:] / spread
        correlation = control.covariance[:WITH_ERRORS, :WITH_ERRORS] / np.outer(spread, spread)
        slope = np.zeros(shared.shape)
        for column, used in _REGRESSORS.items():
            inverse = np.linalg.pinv(correlation[np.ix_(used, used)], 1e-6, hermitian=True)
            slope[column, used] = inverse @ shared[column, used]
        total, covariance = own.total.copy(), own.covariance.copy()
        total[_OWN] -= slope @ (self._gaps(control) / spread)
        unsure = slope * own.count * self.std_error / spread
        unmatched = _UNMATCHED_SAMPLES * (own.squares / own.hits.clip(1))[_OWN]
        left = covariance[_OWN, _OWN] - slope @ shared.T - shared @ slope.T
        left += slope @ correlation @ slope.T
        left += np.diag((unmatched - np.diagonal(left)).clip(0))
        covariance[_OWN, _OWN] = left + unsure @ unsure.T
        # A run of a few losses can be corrected to nothing, and is then better left as it is.
        return own if (total[_OWN] < 0).any() else replace(own, total=total, covariance=covariance)

    def is_met(self, indices: Moments, scopes: Scopes) -> bool:
        """False while the sampled control is too far from its exact risk for chance to explain.

        The run has then yet to meet some cause of loss, about which its slopes know nothing.
        """
        control = indices[scopes.one_node]
        error = control.count * np.hypot(control.std_error[:WITH_ERRORS], self.std_error)
        allowed = _MOST_ERRORS * error + _ROUND_OFF * control.total[:WITH_ERRORS]
        return bool((np.abs(self._gaps(control)) <= allowed).all())

    def _gaps(self, control: Moments) -> Floats:
        return np.where(self.is_used, control.total[:WITH_ERRORS] - control.count * self.exact, 0)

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
