"""The tails of a large fleet's outage at many instants, as matrix products.

With the outage Y on a grid, φ(z) = E[z^Y], and z at N even points round a circle of radius e^θ,

    P(Y ≥ k) = mean of φ(z)·z^(−k) / (1 − 1/z)

but for copies of the tail N levels away, which Chernoff's bounds hold. In a large fleet φ is
negligible at all but a few dozen points. A unit that is out with the chance q₀ + δ has

    log(1 − q + q·z^d) = log(1 − q₀ + q₀·z^d) + δ·h − δ²·h²/2 + ...
    h = (z^d − 1)/(1 − q₀ + q₀·z^d)

so log φ at every instant is the powers of each course's δ, times sums over the course's units that
are made once. The frequency is φ times the sum over the units of flow·h/(1 + δ·h).
"""

import math
from typing import NamedTuple

import numpy as np

from convrel.exact.tables.duals import Duals, frequency_of
from convrel.exact.weather.grid_fleet import GridFleet
from convrel.exact.weather.steps import Instants
from convrel.model.arrays import Bools, Floats, Ints, slices

# A unit whose terms fall more slowly than this is left out of the series.
_SLOWEST_SERIES, _MOST_TERMS = 0.6, 60
_NUMBERS_AT_ONCE, _MOST_NUMBERS = 100_000, 10_000_000
_MOST_POINTS = 1 << 24


class Circle(NamedTuple):
    """The points of a circle at which φ matters, as their ``turns`` out of ``points``."""

    tilt: float
    points: int
    turns: Ints

    def powers(self, levels: Ints) -> Duals:
        """z to each level, by level and point."""
        angles = np.outer(levels, self.turns) % self.points * (2 * np.pi / self.points)
        return np.asarray(np.exp(self.tilt * levels[:, None] + 1j * angles))


def circle_for(
    fleet: GridFleet, levels: Ints, instants: Instants, tilt: float, least: float, error: float
) -> Circle | None:
    """One of at least so many points, without those that add up to some share of Chernoff's bound.

    A unit's |φ| falls by at least exp(−Σ p₀·pⱼ·(1 − cos ω·xⱼ)), with its probabilities tilted.
    """
    if least > _MOST_POINTS:
        return None
    points = min(odd << max(1, math.ceil(math.log2(max(least, 4) / odd))) for odd in (1, 3, 5))
    states, first = fleet.states, fleet.states.starts[:-1]
    # A product of two tilted probabilities is least at one end of a range of chances.
    ends = np.column_stack((instants.chance.min(axis=1), instants.chance.max(axis=1)))
    tilted = fleet.weights(Instants(np.zeros(2, np.int64), ends, 0 * ends)).real
    tilted *= np.exp(tilt * levels)
    tilted /= np.add.reduceat(tilted, first, axis=1)[:, states.owners]
    pairs = (tilted * tilted[:, first[states.owners]]).min(axis=0) * (levels > 0)
    serving = fleet.serving[np.unique(fleet.stretches(instants.cells))]
    most = serving.max(axis=0)
    away = ((most - serving) @ np.add.reduceat(pairs, first)).max()
    cosines = np.fft.rfft(np.bincount(levels % points, pairs * most[states.owners], points)).real
    size = np.exp(-(cosines[0] - cosines - 2 * away).clip(0))
    size *= 0.5 / np.arange(len(size)).clip(0.1)  # the weight 2/N over |1 − 1/z|, at the most
    doubtful = np.flatnonzero(size > error / len(size) / 2)
    doubtful = doubtful[np.argsort(size[doubtful])]
    return Circle(tilt, points, np.sort(doubtful[np.cumsum(size[doubtful]) > error / 2]))


class WeatherTransform:
    """φ at some instants. ``is_direct`` marks the groups whose series would not converge."""

    def __init__(
        self, fleet: GridFleet, levels: Ints, instants: Instants, circle: Circle, error: float
    ) -> None:
        self.fleet, self.instants, self.circle, self.levels = fleet, instants, circle, levels
        self._powers = circle.powers(levels)
        low, high = instants.chance.min(axis=1), instants.chance.max(axis=1)
        self._centre, self._changing = (low + high) / 2, np.flatnonzero(fleet.course >= 0)
        course = fleet.course[self._changing]
        self._rise = self._powers[fleet.states.starts[self._changing] + 1] - 1
        self._at_centre = 1 + self._centre[course, None] * self._rise + 1e-150
        ratio = abs(self._rise / self._at_centre).max(axis=1, initial=0) * (high - low)[course] / 2
        self.is_direct: Bools = ratio > _SLOWEST_SERIES
        units, ratio = fleet.states.sizes[self._changing] * ~self.is_direct, ratio.clip(max=1)
        self.terms = next(
            (term for term in range(1, _MOST_TERMS) if units @ ratio**term < error), _MOST_TERMS
        )
        self._courses = np.unique(course[~self.is_direct])

    @property
    def work(self) -> float:
        """In nanoseconds, roughly."""
        instants, columns = len(self.instants.cells), len(self._courses) * self.terms
        stretches = len(np.unique(self.fleet.stretches(self.instants.cells)))
        per_point = instants * (150 + 0.4 * columns + 90 * self.is_direct.sum())
        setting_up = len(self._changing) * self.terms * (10 + 0.4 * stretches)
        if len(self._changing) * self.terms * len(self.circle.turns) > _MOST_NUMBERS:
            return math.inf
        return float(len(self.circle.turns) * (per_point + setting_up) + 4 * instants * columns)

    def tails(self, level: Ints) -> tuple[Floats, Floats]:
        """As ``Stack.tails``, for one level at each instant; and Chernoff's bound at this tilt."""
        found, scale = np.empty((3, len(level))), np.empty(len(level))
        stretches, stretch = np.unique(
            self.fleet.stretches(self.instants.cells), return_inverse=True
        )
        order, points = np.argsort(stretch, kind="stable"), len(self.circle.turns)
        edges = np.searchsorted(stretch[order], np.arange(len(stretches) + 1))
        series = self._series()
        for block in slices(
            len(stretches), _MOST_NUMBERS // 8 // (sum(own[1][0].size for own in series) + 1)
        ):
            serving = self.fleet.serving[stretches[block]].astype(float)
            sums = self._sums(serving, series)
            for row, number in enumerate(range(block.start, block.stop)):
                own = order[edges[number] : edges[number + 1]]
                for some in slices(len(own), _NUMBERS_AT_ONCE // points):
                    logs, rates = self._at(own[some], serving[row], *(part[row] for part in sums))
                    found[:, own[some]], scale[own[some]] = self._inverted(
                        logs, rates, level[own[some]]
                    )
        if self.circle.tilt < 0:
            found[0] += 1
            found[2] += self._mean_level(stretches, stretch) - level
        return found, scale

    def _series(self) -> list[tuple[Ints, Floats]]:
        """For each course: its groups, and each one's powers of h, as real numbers."""
        series, course = [], self.fleet.course[self._changing]
        for number in self._courses:
            own = np.flatnonzero((course == number) & ~self.is_direct)
            ratio = (self._rise[own] / self._at_centre[own])[:, None, :]
            powers = np.cumprod(np.broadcast_to(ratio, (len(own), self.terms, ratio.shape[2])), 1)
            series.append((self._changing[own], powers.view(np.float64)))
        return series

    def _sums(self, serving: Floats, series: list[tuple[Ints, Floats]]) -> list[Duals]:
        """By stretch: log φ and the rate where every δ is 0, and the coefficients of each."""
        states, first, repair = (
            self.fleet.states,
            self.fleet.states.starts[:-1],
            self.fleet.repair_per_h,
        )
        transforms = np.add.reduceat(self._powers * states.weights.real[:, None], first) + 1e-150
        rates = np.add.reduceat(self._powers * frequency_of(states.weights)[:, None], first)
        rates /= transforms
        rates[self._changing] = 0
        transforms[self._changing] = np.where(self.is_direct[:, None], 1.0, self._at_centre)
        nothing = np.zeros((len(serving), 0, 2 * len(self.circle.turns)))
        of_logs = [np.tensordot(serving[:, own], powers, 1) for own, powers in series]
        of_rates = [np.tensordot((serving * repair)[:, own], powers, 1) for own, powers in series]
        coefficients = (np.concatenate([nothing, *own], axis=1) for own in (of_logs, of_rates))
        return [serving @ np.log(transforms), serving @ rates, *coefficients]  # type: ignore[list-item]

    def _at(self, chosen: Ints, serving: Floats, *sums: Duals) -> tuple[Duals, Duals]:
        """log φ and the rate, by instant and point."""
        chance, flow = self.instants.chance[:, chosen], self.instants.flow[:, chosen]
        fall = (self._centre[:, None] - chance)[self._courses]
        powers = np.empty((len(fall), self.terms + 1, len(chosen)))
        powers[:, 0] = 1
        for term in range(self.terms):
            np.multiply(powers[:, term], fall, out=powers[:, term + 1])
        of_logs = powers[:, 1:] / -np.arange(1, self.terms + 1)[:, None]
        of_rates = powers[:, :-1] * flow[self._courses, None]
        logs, rates = (
            (own.reshape(-1, len(chosen)).T @ coefficients).view(np.complex128) + base
            for own, base, coefficients in zip((of_logs, of_rates), sums[:2], sums[2:], strict=True)
        )
        for place in np.flatnonzero(self.is_direct):
            group = self._changing[place]
            course, units = self.fleet.course[group], serving[group]
            transform = 1 + np.outer(chance[course], self._rise[place]) + 1e-150
            logs += units * np.log(transform)
            flows = units * self.fleet.repair_per_h[group] * flow[course]
            rates += np.outer(flows, self._rise[place]) / transform
        return logs, rates

    def _inverted(self, logs: Duals, rates: Duals, level: Ints) -> tuple[Floats, Floats]:
        tilt, points, turns = self.circle
        logs.real -= tilt * level[:, None]
        logs.imag -= np.outer(level, turns) % points * (2 * np.pi / points)
        terms = np.exp(logs, out=logs)
        past = -np.expm1(-tilt - 2j * np.pi * turns / points)
        kernel = np.where((turns == 0) | (2 * turns == points), 1, 2) / points / past
        found = [terms @ kernel, (terms * rates) @ kernel, terms @ (kernel * (1 - past) / past)]
        return np.array(found).real, terms[:, 0].real

    def _mean_level(self, stretches: Ints, stretch: Ints) -> Floats:
        fleet, states = self.fleet, self.fleet.states
        serving, first = fleet.serving[stretches], states.starts[:-1]
        steady = np.add.reduceat(self.levels * states.weights.real, first) * (fleet.course < 0)
        mean = (serving @ steady)[stretch]
        for course in np.unique(fleet.course[self._changing]):
            size = self.levels[states.starts[1:] - 1] * (fleet.course == course)
            mean += (serving @ size)[stretch] * self.instants.chance[course]
        return np.asarray(mean)
