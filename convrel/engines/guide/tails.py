"""The chance that a cut's outage passes a margin, and the outage probabilities that make it usual.

Ordinary outages are tilted: each probability is multiplied by exp(θ * MW), with θ such that the
mean outage meets the margin. The tail is then about exp(-z²/2) / (2 + θσ√(2π)), where z²/2 is the
Kullback-Leibler divergence of the tilt, and σ the tilted standard deviation.

One tilt fails where a few outages are both rare and large, since the loss then comes about in quite
different ways with and without them. Each combination of those is a *mode*, with a tilt of its own.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from convrel.dispatch.components import Components
from convrel.model.arrays import Floats, Ints

_TILTS, _MOST_MODES, _MOST_OF_A_KIND = 48, 128, 8
# An outage is large at so many standard deviations of all that are smaller, and such outages are
# rare if fewer than so many are expected.
_LARGE, _RARE = 2.0, 0.5
# Tilts are used in rungs, this far apart in z.
_RUNG, RUNGS = 0.7, 20
_TRUE_SHARE, _MOST_FORCED = 0.02, 0.9


class Tail(NamedTuple):
    """By margin and mode: the chance of a loss, the expected MW lost, and the rung that suits."""

    chance: Floats
    loss_mw: Floats
    rung: Ints


class CutTails:
    """Those of a cut from which each slot takes ``slot_mw``."""

    def __init__(self, components: Components, slot_mw: Floats) -> None:
        self._components, self._made = components, dict[tuple[int, int], Floats]()
        self._rare = _rare_slots(components, slot_mw)
        self._size = components.size[components.group[self._rare]]
        counts = (range(min(size, _MOST_OF_A_KIND) + 1) for size in self._size)
        self._out = np.array(list(itertools.product(*counts)), np.int64)
        true, ways = components.probability[self._rare], np.vectorize(math.comb, [float])
        chances = (
            ways(self._size, self._out) * true**self._out * (1 - true) ** (self._size - self._out)
        )
        self._mode_chance = chances.prod(axis=1)
        self._mode_mw = (self._out * slot_mw[self._rare]).sum(axis=1)
        ordinary_mw = slot_mw.copy()
        ordinary_mw[self._rare] = 0
        worst_mw = (
            np.maximum.reduceat(ordinary_mw, components.first[:-1]) if len(slot_mw) else slot_mw
        )
        self._slots = np.flatnonzero(worst_mw[components.group] > 0)
        self._group = np.unique(components.group[self._slots], return_inverse=True)[1]
        self._below_worst_mw = (ordinary_mw - worst_mw[components.group])[self._slots]
        self._worst_mw = float(components.size @ worst_mw)
        self._climb()

    def _climb(self) -> None:
        """Work out a range of tilts, from none to one that takes nearly everything out."""
        components, below_mw = self._components, self._below_worst_mw
        self._theta = self._mean_mw = self._z = np.zeros(1)
        self._spread_mw = np.full(1, 1e-9)
        if not len(below_mw):
            return
        size, largest_mw = components.size[components.group[self._slots]], -below_mw.min()
        smallest_mw = max(-below_mw[below_mw < 0].max(), largest_mw / 100)
        least = 0.1 / largest_mw / math.sqrt(size.sum())
        self._theta = np.append(0, np.geomspace(least, 20 / smallest_mw, _TILTS))
        tilted = self._tilted(self._theta)
        mean_mw = self._group_sums(tilted * below_mw)
        gain = np.log(tilted.clip(1e-300) / components.probability[self._slots])
        self._mean_mw = self._worst_mw + (size * tilted * below_mw).sum(axis=1)
        self._spread_mw = np.sqrt((size * tilted * (below_mw - mean_mw) ** 2).sum(axis=1)) + 1e-9
        self._z = np.sqrt(2 * (size * tilted * gain).sum(axis=1).clip(0))

    def _tilted(self, theta: Floats) -> Floats:
        true = self._components.probability[self._slots]
        tilted = true * np.exp(theta[:, None] * self._below_worst_mw)
        return np.asarray(tilted / self._group_sums(tilted))

    def _group_sums(self, by_slot: Floats) -> Floats:
        """In each row, the sum over each slot's group."""
        firsts = np.flatnonzero(np.diff(self._group, prepend=-1))
        return np.asarray(np.add.reduceat(by_slot, firsts, axis=1)[:, self._group])

    def beyond(self, margin_mw: Floats) -> Tail:
        """What outages lose at each of some margins."""
        left_mw = margin_mw[:, None] - self._mode_mw
        theta, z, spread_mw = (
            np.interp(left_mw, self._mean_mw, own)
            for own in (self._theta, self._z, self._spread_mw)
        )
        usual_mw = (self._mean_mw[0] - left_mw).clip(0)
        chance = np.exp(-(z**2) / 2) / (2 + theta * spread_mw * math.sqrt(2 * math.pi))
        chance += 0.5 * np.tanh(0.8 * usual_mw / self._spread_mw[0])
        chance *= self._mode_chance * (left_mw < self._worst_mw - 1e-6)
        depth_mw = np.minimum(1 / (theta + 1.25 / self._spread_mw[0]), self._worst_mw - left_mw)
        rung = np.rint(z / _RUNG).clip(max=RUNGS - 1).astype(np.int64)
        return Tail(chance, chance * np.maximum(depth_mw, usual_mw), rung)

    def probability(self, mode: int, rung: int) -> Floats:
        """The outage probabilities of a mode at a rung. They are one array, however often asked."""
        components, true = self._components, self._components.probability
        if (mode, rung) not in self._made:
            own = true.copy() if mode or rung else true
            if rung:
                tilted = self._tilted(np.interp([rung * _RUNG], self._z, self._theta))[0]
                own[self._slots] = tilted + _TRUE_SHARE * (true[self._slots] - tilted)
            for slot, share in zip(self._rare, self._out[mode] / self._size, strict=True):
                if forced := min(share, _MOST_FORCED):
                    own[components.group == components.group[slot]] *= 1 - forced
                    own[slot] += forced
            self._made[mode, rung] = own
        return self._made[mode, rung]


def _rare_slots(components: Components, slot_mw: Floats) -> Ints:
    """The largest outages, as far as they are rare and stand out from the rest."""
    order = np.flatnonzero(slot_mw)[np.argsort(-slot_mw[slot_mw != 0], kind="stable")]
    size = components.size[components.group[order]]
    expected = components.expected_units()[order]
    rest = np.append(np.cumsum((expected * slot_mw[order] ** 2)[::-1])[::-1], 0)[1:]
    log_modes = np.log(size.clip(max=_MOST_OF_A_KIND) + 1).cumsum()
    can_end = (expected.cumsum() < _RARE) & (log_modes < math.log(_MOST_MODES + 0.5))
    can_end &= slot_mw[order] > _LARGE * np.sqrt(rest)
    return order[: np.flatnonzero(can_end).max(initial=-1) + 1]
