"""From the risk at single instants to the risk over each step, and the entries as it begins."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from convrel.exact.one_node.hourly_risk import HourlyRisk
from convrel.exact.tables.duals import Duals
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.errors import BeyondExactError
from convrel.model.response import Courses

# The points of Gauss's rules, which are tried until two in turn agree to within this share.
_ORDERS, _AGREEMENT = (3, 8, 32, 128), 1e-6
_ROUND_OFF = 1e-9


class Instants(NamedTuple):
    """Some moments, each with the load and capacities of a cell: scenario × steps + step.

    By course and instant: the ``chance`` of being out, and the ``flow``, which is how often one
    component fails in its usual repair time.
    """

    cells: Ints
    chance: Floats
    flow: Floats

    def take(self, chosen: Ints | slice) -> "Instants":
        """Some of them."""
        return Instants(self.cells[chosen], self.chance[:, chosen], self.flow[:, chosen])


RiskAt = Callable[[Instants], Duals]
"""Gives some quantities by instant, such as the weight of a loss and the shortfall."""


class OverSteps(NamedTuple):
    """By quantity, scenario and step: the ``mean``; and the value at the ``start`` of the step,
    just ``before`` that, and at its ``end``."""

    mean: Duals
    start: Floats
    before: Floats
    end: Floats

    def hourly(self, short: int, shortfall: int, is_mixed: Bools) -> HourlyRisk:
        """Γ from two of the quantities.

        The entries as a step begins are at least the rise in probability, and just that unless
        the step ``is_mixed``: unless it makes some states better and others worse.
        """
        entries = (self.start[short] - self.before[short]).clip(0)
        hourly = HourlyRisk(self.mean[short], self.mean[shortfall].real, None, entries[None])
        hourly.entries_are_bounds = self.may_miss_entries(short, is_mixed)
        return hourly

    def may_miss_entries(self, quantity: int, is_mixed: Bools) -> bool:
        """What a rise misses is at most the lesser of the two probabilities."""
        missed = np.minimum(self.start[quantity], self.before[quantity])[is_mixed].sum()
        return bool(missed > _ROUND_OFF * self.start[quantity].max())


def over_steps(courses: Courses, risk_at: RiskAt) -> OverSteps:
    """Where the chances move within a step, the mean is found by quadrature."""
    system = courses.system
    shape = (-1, *system.counted_steps.shape)
    cells = np.arange(system.counted_steps.size)
    before = cells - 1
    before[:: shape[2]] += system.scenario_steps
    start = risk_at(first_instants(courses))
    if not courses.moves_within_steps:
        chance = start.real.reshape(shape)
        return OverSteps(start.reshape(shape), chance, start.real[:, before].reshape(shape), chance)
    end, middle = (risk_at(_instants(courses, cells, fraction)) for fraction in (1.0, 0.5))
    mean, rough = _gauss(courses, risk_at, cells, 3, middle), (start + 4 * middle + end) / 6
    for order in _ORDERS[1:]:
        totals = mean.real.sum(axis=1, keepdims=True) + 1e-300
        change = (abs(mean.real - rough.real) / totals).max(axis=0)
        by_size = np.argsort(change)
        unsure = np.sort(by_size[np.cumsum(change[by_size]) > _AGREEMENT])
        if not len(unsure):
            break
        rough = mean.copy()
        mean[:, unsure] = _gauss(courses, risk_at, unsure, order, middle)
    # A scenario starts in the steady state of its first step, which is thus its state just before.
    firsts, previous = cells[:: shape[2]], end.real[:, before]
    previous[:, firsts] = risk_at(
        _instants(courses, firsts, 0.0)._replace(cells=before[firsts])
    ).real
    ends = (own.reshape(shape) for own in (start.real, previous, end.real))
    return OverSteps(mean.reshape(shape), *ends)


def _gauss(courses: Courses, risk_at: RiskAt, cells: Ints, order: int, middle: Duals) -> Duals:
    nodes, weights = np.polynomial.legendre.leggauss(order)
    mean = np.zeros((len(middle), len(cells)), np.complex128)
    for node, weight in zip(nodes.tolist(), weights / 2, strict=True):
        is_middle = abs(node) < 1e-12
        at = middle[:, cells] if is_middle else risk_at(_instants(courses, cells, (1 + node) / 2))
        mean += weight * at
    return mean


def first_instants(courses: Courses) -> Instants:
    """The start of every step of every scenario."""
    if not courses.fits:
        raise BeyondExactError("lagged outage rates differ by repair time, and there are too many")
    return _instants(courses, np.arange(courses.system.counted_steps.size), 0.0)


def _instants(courses: Courses, cells: Ints, fraction: float) -> Instants:
    own = cells % courses.rate.shape[1]
    chance = courses.chance_at(own, fraction)
    return Instants(
        cells, chance, (1 - chance) * courses.failure_speed_of(courses.series_of_course, own)
    )


def changes_as_steps_begin(courses: Courses, worse: Sequence[Floats]) -> tuple[Bools, Bools]:
    """By scenario and step: whether anything changes for the worse, and for the better.

    ``worse`` has what else is worse when it is higher, by scenario and step.
    """
    system, rates = courses.system, list(courses.rate.reshape(-1, *courses.shape))
    shape = system.counted_steps.shape
    is_worse, is_better = np.zeros((2, *shape), np.bool_)
    if courses.is_lagged:  # a state then changes only as a rate of 1 begins
        for own in rates:
            is_worse[:, 1:] |= (own[:, 1:] == 1) & (own[:, :-1] < 1)
        rates = []
    for values in (np.broadcast_to(own, shape) for own in (*rates, *worse)):
        last = values[np.arange(shape[0]), system.scenario_steps - 1]
        change = np.diff(values, prepend=last[:, None])
        is_worse |= change > 0
        is_better |= change < 0
    return is_worse & system.counted_steps, is_better & system.counted_steps
