"""The search for the weeks of maintenance that give the least risk. It is not sure to find them."""

from collections.abc import Iterable, Sequence

import numpy as np

from convrel.engines.scheduling.weekly_risk import WEEKS, WeeklyRisk
from convrel.model.arrays import Ints

_MOST_SWEEPS, _RESHUFFLES, _RESHUFFLED = 8, 1200, 5


def best_starts(risks: Sequence[WeeklyRisk], lengths: Ints) -> Ints:
    """The first week, from 0, of each of some outages of these lengths.

    The largest are placed first, each where it adds least. Each is then moved in turn while that
    helps. Last, a few at a time are taken out and placed again, and the change is kept if it helps.
    """
    plan = _Plan(risks, lengths)
    order = np.argsort(-risks[0].worth_mw * lengths, kind="stable").tolist()
    plan.place(order)
    for _ in range(_MOST_SWEEPS):
        before = plan.starts.copy()
        for outage in order:
            plan.move([outage])
        if (plan.starts == before).all():
            break
    random, least = np.random.default_rng(0), plan.hours()
    for _ in range(_RESHUFFLES if len(order) > 1 else 0):
        kept = plan.starts.copy(), plan.away_mw.copy()
        plan.move(random.choice(order, min(_RESHUFFLED, len(order)), replace=False).tolist())
        if (hours := plan.hours()) < least:
            least = hours
        else:
            plan.starts, plan.away_mw = kept
    return plan.starts


class _Plan:
    """``away_mw`` is by place and week."""

    def __init__(self, risks: Sequence[WeeklyRisk], lengths: Ints) -> None:
        self._risks, self._lengths = risks, lengths
        self._worth_mw = np.array([risk.worth_mw for risk in risks])
        self.starts, self.away_mw = np.zeros(len(lengths), np.int64), np.zeros((len(risks), WEEKS))

    def hours(self) -> float:
        return sum(risk.hours(mw).sum() for risk, mw in zip(self._risks, self.away_mw, strict=True))

    def place(self, outages: Iterable[int]) -> None:
        for outage in outages:
            added = np.zeros(WEEKS)
            for risk, away_mw in zip(self._risks, self.away_mw, strict=True):
                if worth_mw := risk.worth_mw[outage]:
                    added += risk.hours(away_mw + worth_mw) - risk.hours(away_mw)
            self.starts[outage] = np.convolve(
                added, np.ones(self._lengths[outage]), "valid"
            ).argmin()
            self._take(outage, 1)

    def move(self, outages: Sequence[int]) -> None:
        for outage in outages:
            self._take(outage, -1)
        self.place(outages)

    def _take(self, outage: int, sign: int) -> None:
        weeks = slice(self.starts[outage], self.starts[outage] + self._lengths[outage])
        self.away_mw[:, weeks] += sign * self._worth_mw[:, [outage]]
