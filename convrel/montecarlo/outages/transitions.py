"""The rates at which units move between slots: forward in time, backward, and distorted."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, Group, indexes, offsets
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.errors import InputError
from convrel.montecarlo.outages.states import pick

_ALMOST_ONE = 1 - 2.0**-53


class Transitions(Struct):
    """The moves out of slot s are those from ``first[s]`` up to ``first[s + 1]``.

    ``leaving[part, slot]`` is the rate per step at which one unit's stay in a slot ends, and
    ``share[part, move]`` the chance that it ends by a given move. Only a distorted chain has more
    than one part: one for each part of its state distribution.
    """

    first: Indexes
    source: Indexes
    target: Indexes
    share: Floats
    leaving: Floats
    is_stepwise: bool

    @inlined
    def pick_move(self, part: int, slot: int, rng: Generator) -> int:
        """The move by which a unit leaves a slot."""
        first, stop = self.first[slot], self.first[slot + 1]
        return int(first if stop - first == 1 else first + pick(self.share[part, first:stop], rng))

    @inlined
    def takes_effect(self, change: float) -> float:
        """When a change is felt: at once, or stepwise at the next boundary."""
        return np.floor(change) + 1.0 if self.is_stepwise else change


class Rates(NamedTuple):
    """Every move that a unit can make, with its rate per step."""

    source: Ints
    target: Ints
    per_step: Floats

    def reversed(self, probability: Floats) -> "Rates":
        """The same chains as they run backward in time, given their steady state."""
        odds = probability[self.source] / probability[self.target]
        return Rates(self.target, self.source, self.per_step * odds)


def rates_of(groups: Sequence[Group], components: Components, step_h: float) -> Rates:
    """The rates of some groups. One without repair times makes no moves."""
    known = [n for n, group in enumerate(groups) if group.chain.rates_per_h is not None]
    per_h = np.concatenate([[], *(np.ravel(groups[n].chain.rates_per_h) for n in known)])  # type: ignore[arg-type]
    states = np.diff(components.first).astype(np.int64)[known]
    cells = np.flatnonzero(per_h)
    owner = np.repeat(np.arange(len(known)), states**2)[cells]
    row, column = np.divmod(cells - offsets(states**2)[owner], states[owner])
    first = components.first.astype(np.int64)[known][owner]
    return Rates(first + row, first + column, per_h[cells] * step_h)


def transitions_of(rates: Rates, is_steady: Bools, *, stepwise: bool) -> Transitions:
    """``per_step`` may have a row for each part. Only a slot that ``is_steady`` gets its rate.

    Stepwise, a rate is the chance of a change at a boundary. A unit then leaves at the rate that
    gives that chance within one step, and the change waits for the boundary.
    """
    order, slots = np.argsort(rates.source, kind="stable"), len(is_steady)
    source, per_step = rates.source[order], np.atleast_2d(rates.per_step)[:, order]
    leaving = np.array([np.bincount(source, row, slots) for row in per_step], float)
    return Transitions(
        first=offsets(np.bincount(source, minlength=slots)),
        source=indexes(source),
        target=indexes(rates.target[order]),
        share=np.ascontiguousarray(per_step / leaving[:, source]),
        leaving=is_steady * (-np.log1p(-np.minimum(leaving, _ALMOST_ONE)) if stepwise else leaving),
        is_stepwise=stepwise,
    )


def distorted_transitions(rates: Rates, true: Floats, parts: Floats) -> Transitions:
    """Chains whose steady states are these parts, in which only the rates of failure are changed.

    Any chain with the right steady state gives unbiased figures. Making it reversible first, as
    the mean of itself and its reverse, lets one formula serve derated units too.
    """
    source, target, per_step = map(np.concatenate, zip(rates, rates.reversed(true), strict=True))
    pairs, move = np.unique(source * len(true) + target, return_inverse=True)
    source, target = np.array(np.divmod(pairs, max(len(true), 1)), np.int64)
    gain = parts / true
    factor = np.where(target > source, gain[:, target] / gain[:, source], 1.0)
    distorted = Rates(source, target, np.bincount(move, per_step) / 2 * factor)
    return transitions_of(distorted, np.ones(len(true), np.bool_), stepwise=False)


def changes_per_step(components: Components, probability: Floats, leaving: Floats) -> float:
    """How many units are expected to leave their slots in a step."""
    return float(np.sum(components.size[components.group] * probability * leaving))


def check_stepwise(
    groups: Sequence[Group], components: Components, rates: Rates, step_h: float
) -> None:
    """Refuse a component that would have to change state more than once in a step."""
    is_steady = np.array([group.course < 0 for group in groups])[components.group[rates.source]]
    leaving = np.bincount(rates.source, rates.per_step * is_steady, 1)
    if leaving.max() > 1 + 1e-9:
        group = groups[components.group[leaving.argmax()]]
        raise InputError(
            f"{group.kind} {group.name!r} stays in a state for {step_h / leaving.max():.4g} h on "
            f"average, less than a step of {step_h:g} h, so it cannot be simulated stepwise"
        )
