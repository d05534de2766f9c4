"""Each step's chance of a loss with any more load, from that at a few loads.

In a large fleet the normal quantile of that chance is nearly a line in the load.
"""

import numpy as np

from convrel.model.arrays import Floats, Ints

# The share of the hours of loss by which a unit's figure may be out, and that which is left out.
_TOLERANCE, _NEGLIGIBLE = 1e-3, 1e-5
_MOST_TERMS, _CHECKED_TERMS = 64, 3


class ShiftedRisk:
    """``lost_h`` is by ``added_mw``, scenario and step, and a step stands for ``hours``.

    The first MW are 0. ``cells`` numbers the steps that matter, through all the scenarios.
    """

    def __init__(self, added_mw: Floats, lost_h: Floats, hours: Floats) -> None:
        from scipy.special import ndtri

        lost_h = lost_h.reshape(len(added_mw), -1)
        order = np.argsort(lost_h[0])
        self.cells: Ints = np.sort(order[lost_h[0, order].cumsum() > _NEGLIGIBLE * lost_h[0].sum()])
        self._added_mw, self._lost_h = added_mw, lost_h[0, self.cells]
        self._hours = hours.ravel()[self.cells]
        self._quantile = ndtri((lost_h[:, self.cells] / self._hours).clip(1e-300, 1 - 1e-15))
        self._slopes = {
            stride: np.diff(self._quantile[::stride], axis=0) / np.diff(added_mw[::stride])[:, None]
            for stride in (1, 2)
        }

    def lost_while_up_h(self, out: Floats | float, size_mw: Floats | float) -> Floats | None:
        """By cell: the hours lost while a two-state unit is up, by the series of ``outputs``.

        None if the series does not settle, or is not nearly the same with every other load.
        """
        if np.max(out) >= 0.5:
            return None
        up_h, power, doubt = self._lost_h.copy(), self._hours, 0.0
        allowed = _TOLERANCE * self._lost_h.sum()
        odds = out / (1 - out)
        for term in range(1, _MOST_TERMS):
            power = power * -odds
            up_h += (part := power * self._chance(term * size_mw, 1))
            if term <= _CHECKED_TERMS:
                doubt += abs((power * self._chance(term * size_mw, 2) - part).sum()) / 2
            if abs(part.sum()) < allowed / 30:
                return up_h if doubt < allowed else None
        return None

    def _chance(self, more_mw: Floats | float, stride: int) -> Floats:
        """From every load, or every other one."""
        from scipy.special import ndtr

        added_mw, quantile = self._added_mw[::stride], self._quantile[::stride]
        high = 1 + np.searchsorted(added_mw[1:-1], more_mw)
        cells = np.arange(len(self.cells)) if np.ndim(high) else slice(None)
        slope = self._slopes[stride][high - 1, cells]
        return np.asarray(ndtr(quantile[high - 1, cells] + (more_mw - added_mw[high - 1]) * slope))
