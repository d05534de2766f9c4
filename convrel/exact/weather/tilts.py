"""Chernoff's bounds for many instants, which show those without risk and the tilt of the rest.

With the outage Y in levels, P(Y ≥ k) ≤ E[exp(θ·(Y − k))] for any θ > 0, and likewise below k for
θ < 0. A unit's log E[exp(θ·x)] is concave in its chance q of being out, so it lies under its
tangent at a nearby q, and the tangents of a course's units add up to one line.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from convrel.exact.weather.grid_fleet import GridFleet
from convrel.exact.weather.steps import Instants
from convrel.model.arrays import Bools, Floats, Ints, slices

# Tilts are about this many standard deviations apart, and there are so many on each side of 0.
_SPACING, _EACH_SIDE = 1.5, 12
# Tangents are this far apart in arcsin √q.
_TANGENT_STEP = 0.05
_AT_ONCE, _STEEPEST = 4096, 300.0


class Bounds(NamedTuple):
    """``logs[look_up, tilt]`` bounds the logarithm of a tail, and ``best`` is the tilt to use.

    The two outermost tilts are never the best, so that each has one beyond it.
    """

    tilts: Floats
    logs: NDArray[np.float32]
    best: Ints

    @property
    def bound(self) -> Floats:
        """That of each tail at its best tilt."""
        return np.asarray(np.exp(self.logs[np.arange(len(self.best)), self.best].clip(max=0)))

    @property
    def is_usual(self) -> Bools:
        """Where loss of load is the rule, so that the tail is the chance of none."""
        return self.tilts[self.best] < 0

    def take(self, chosen: Ints) -> "Bounds":
        """Those of some look-ups."""
        return Bounds(self.tilts, self.logs[chosen], self.best[chosen])

    def least_points(self, error: float) -> float:
        """For look-ups of one tilt: the N at which copies of a tail add this share of its bound.

        A copy N levels back weighs exp(−θN), and one ahead is held by a steeper tilt. Where loss is
        the rule, the error need only be small beside 1.
        """
        best, room = int(self.best[0]), math.log(30 / error)
        tilt, logs = float(self.tilts[best]), self.logs.astype(float)
        scale = logs[:, [best]] * (tilt > 0)
        steeper = slice(best + 1, None) if tilt > 0 else slice(best)
        ahead = ((logs[:, steeper] - scale).max(axis=0) + room) / abs(self.tilts[steeper] - tilt)
        return max((room - float(scale.min())) / abs(tilt), float(ahead.min()))


def chernoff_bounds(fleet: GridFleet, levels: Ints, instants: Instants, level: Ints) -> Bounds:
    """For one level at each instant. ``levels`` are those of the fleet's states."""
    states, tilts = fleet.states, _tilts(fleet, levels, instants)
    stretches, stretch = np.unique(fleet.stretches(instants.cells), return_inverse=True)
    serving, first = fleet.serving[stretches].astype(float), states.starts[:-1]
    growth = np.exp(np.outer(levels, tilts))
    of_units = np.log(np.add.reduceat(growth * states.weights.real[:, None], first))
    constant = (serving * (fleet.course < 0)) @ of_units
    lines = []
    for course in np.unique(fleet.course[fleet.course >= 0]):
        own, chance = np.flatnonzero(fleet.course == course), instants.chance[course]
        node = (np.arcsin(np.sqrt(chance)) / _TANGENT_STEP).astype(np.int64)
        at = np.sin((np.arange(node.min(), node.max() + 1) + 0.5) * _TANGENT_STEP) ** 2
        rise = growth[first[own] + 1, None, :] - 1
        scale = 1 + at[:, None] * rise
        slope = np.tensordot(serving[:, own], rise / scale, 1)
        offset = np.tensordot(serving[:, own], np.log(scale), 1) - at[:, None] * slope
        row = stretch * len(at) + node - node.min()
        lines.append((row, chance, offset.reshape(-1, len(tilts)), slope.reshape(-1, len(tilts))))
    logs = np.empty((len(level), len(tilts)), np.float32)
    for some in slices(len(level), _AT_ONCE):
        total = constant[stretch[some]] - np.outer(level[some], tilts)
        for row, chance, offset, slope in lines:
            total += offset.take(row[some], 0)
            total += slope.take(row[some], 0) * chance[some, None]
        logs[some] = total.clip(-1e6, 1e6)
    return Bounds(tilts, logs, 1 + logs[:, 1:-1].argmin(axis=1))


def _tilts(fleet: GridFleet, levels: Ints, instants: Instants) -> Floats:
    """Each is a step on from the last, by the standard deviation of the outage as that tilts it."""
    states, first = fleet.states, fleet.states.starts[:-1]
    highest = np.quantile(instants.chance, 0.99, axis=1, keepdims=True).clip(0.01, 0.5)
    chance = fleet.weights(Instants(instants.cells[:1], highest, 0 * highest))[0].real
    sizes, steepest = states.sizes[states.owners], _STEEPEST / max(levels.max(), 1)

    def spread(tilt: float) -> float:
        tilted = chance * np.exp(tilt * levels)
        tilted /= np.add.reduceat(tilted, first)[states.owners]
        mean = np.add.reduceat(tilted * levels, first)[states.owners]
        return float(np.sqrt((sizes * tilted * (levels - mean) ** 2).sum())) + 1e-9

    def side(sign: float) -> list[float]:
        found = [min(1 / spread(0.0), steepest / 2**_EACH_SIDE * 64)]
        for _ in range(_EACH_SIDE if sign > 0 else _EACH_SIDE // 2):
            step = min(_SPACING / spread(sign * found[-1]), 1.5 * found[-1])
            found.append(found[-1] + min(step, (steepest - found[-1]) / 2))
        return [sign * tilt for tilt in found]

    return np.array(side(-1.0)[::-1] + side(1.0))
