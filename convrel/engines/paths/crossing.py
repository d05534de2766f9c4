"""The MW at which a simulated risk passes a target, and those at which it could.

The interval holds every MW at which the logarithm of the risk over the target is within its own
95% limits of 0. That logarithm is nearly a line in a large system, and three or four runs then
settle both ends. In a small one LOLE is a staircase, so an end is never read off a slope alone: it
needs a run that comes near it, or two runs on either side of a step.
"""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

_ROUND_OFF = 1e-9


class Trial(NamedTuple):
    """A ``risk`` and its ``target``, each with its error, on the same paths.

    ``error`` is that of the logarithm of their ratio, and ``losses`` how many samples it rests on.
    """

    risk: float
    risk_error: float
    target: float
    error: float
    losses: float
    target_error: float = 0.0

    @property
    def excess(self) -> float:
        """The logarithm of the risk over the target."""
        return math.log(self.risk / self.target) if self.risk > 0 else -math.inf

    @property
    def is_equal(self) -> bool:
        """Whether the two were the same in every sample."""
        return abs(self.excess) + self.error <= _ROUND_OFF


class Guess(NamedTuple):
    """Where to start, how far to stride from there, and any slope of the excess per MW."""

    mw: float
    stride_mw: float
    slope: float = 0.0


class Crossing:
    """One search, within some ``limits_mw``, of a risk that rises with the MW."""

    def __init__(
        self,
        trial: Callable[[float], Trial],
        limits_mw: tuple[float, float],
        tolerance_mw: float,
        guess: Guess,
    ) -> None:
        self._trial, self._limits_mw, self._tolerance_mw = trial, limits_mw, tolerance_mw
        self._guess, self._trials = guess, dict[float, Trial]()

    def trial(self, mw: float) -> Trial:
        """The risk at some MW. Each is run once."""
        if mw not in self._trials:
            self._trials[mw] = self._trial(mw)
        return self._trials[mw]

    def nearest(self, mw: float) -> Trial:
        """Of the trials so far that saw a loss, or else of all, the one nearest to some MW."""
        seen = [own for own, trial in self._trials.items() if math.isfinite(trial.excess)]
        return self._trials[min(seen or self._trials, key=lambda own: abs(own - mw))]

    def at(self, errors: float, within: float) -> float:
        """Where the excess plus so many errors passes 0; infinite if that is past a limit.

        A trial that is ``within`` so many errors of it is near enough.
        """
        low_mw, high_mw = self._limits_mw
        near_mw, stride_mw = min(max(self._guess.mw, low_mw), high_mw), self._guess.stride_mw
        self.trial(near_mw)
        last_width_mw = math.inf

        def is_near(mw: float) -> bool:
            return abs(self._signed(mw, errors)) < within * self._trials[mw].error

        while True:
            points = sorted(self._trials)
            spans = [
                (a, b)
                for a, b in pairwise(points)
                if self._signed(a, errors) <= 0 < self._signed(b, errors)
            ]
            if spans:
                a, b = min(spans, key=lambda span: max(span[0] - near_mw, near_mw - span[1]))
                if b - a <= self._tolerance_mw:
                    return (a + b) / 2 if errors == 0 else a if errors > 0 else b
                mw = self._between(a, b, errors)
                if (is_near(a) or is_near(b)) and self._slope(a, b):
                    return mw
                is_slow, last_width_mw = b - a > 0.7 * last_width_mw, b - a
                self.trial((a + b) / 2 if is_slow or not a < mw < b else mw)
                continue
            side = 1 if self._signed(points[-1], errors) <= 0 else -1
            edge, *others = points[::-side]
            if edge == (high_mw if side > 0 else low_mw):
                return side * math.inf
            slope = self._guess.slope or (self._slope(*sorted((edge, others[0]))) if others else 0)
            step_mw = abs(self._signed(edge, errors)) / slope if slope else math.inf
            if is_near(edge) and slope:
                return min(max(edge + side * step_mw, low_mw), high_mw)
            step_mw = (
                min(max(step_mw, stride_mw / 8), 4 * stride_mw) if step_mw < math.inf else stride_mw
            )
            self.trial(min(max(edge + side * step_mw, low_mw), high_mw))
            stride_mw *= 2

    def _signed(self, mw: float, errors: float) -> float:
        """A risk that equals the target belongs inside the interval."""
        trial = self._trials[mw]
        return trial.excess + errors * trial.error + math.copysign(_ROUND_OFF, errors)

    def _slope(self, a: float, b: float) -> float:
        """That of the excess, or 0 if it does not rise by a finite amount."""
        slope = (self._trials[b].excess - self._trials[a].excess) / (b - a)
        return slope if 0 < slope < math.inf else 0.0

    def _between(self, a: float, b: float, errors: float) -> float:
        """The crossing of the line through two trials; NaN if either is infinite."""
        below, above = self._signed(a, errors), self._signed(b, errors)
        return a + (b - a) * below / (below - above) if math.isfinite(below - above) else math.nan
