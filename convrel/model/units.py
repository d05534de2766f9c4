"""Generating units and their Markov chains."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.errors import InputError, check_count, check_mw, check_range
from convrel.model.limits import (
    LOSS_TOLERANCE_MW,
    MAX_UNIT_STATES,
    MAX_UNITS,
    PROBABILITY_SUM_TOLERANCE,
)
from convrel.model.overrides import check_overrides
from convrel.model.series import Series

# How far given state probabilities may be from the steady state of the given rates.
_STEADY_STATE_TOLERANCE = 1e-3


class Chain(NamedTuple):
    """A component as a continuous-time Markov chain in steady state.

    States run from the most capacity to the least, and each has a positive probability.
    ``rates_per_h[i, j]`` is the rate from state i to state j, with a zero diagonal; it is None
    where the data give probabilities alone.
    """

    available_mw: Floats
    probability: Floats
    rates_per_h: Floats | None


def two_state_chain(capacity_mw: float, forced_outage_rate: float, mttr_h: float | None) -> Chain:
    """The chain of a component that is up or down; one state if it never changes."""
    if capacity_mw == 0 or forced_outage_rate in (0, 1):
        level = 0.0 if forced_outage_rate == 1 else capacity_mw
        return Chain(np.array([level], dtype=float), np.ones(1), np.zeros((1, 1)))
    availability = 1 - forced_outage_rate
    rates = None
    if mttr_h is not None:
        rates = np.array([[0, forced_outage_rate / availability], [1, 0]]) / mttr_h
    return Chain(np.array([capacity_mw, 0.0]), np.array([availability, forced_outage_rate]), rates)


def check_outage_data(owner: str, forced_outage_rate: float, mttr_h: float | None) -> None:
    """Refuse an outage probability outside 0 to 1, or a repair time that is not positive."""
    check_range("forced_outage_rate", forced_outage_rate, 0, 1, owner=owner)
    if mttr_h is not None:
        check_range("mttr_h", mttr_h, above_low=True, owner=owner)


@dataclass(frozen=True, kw_only=True)
class UnitStates:
    """The capacity states of a unit that can be derated.

    Parameters
    ----------
    available_mw
        The MW that the unit has in each state.
    probability
        The chance of each state.
    rates_per_h
        ``rates_per_h[i][j]`` is the rate per hour from state i to state j, which frequencies need.
        The steady state of the rates is then used, and must agree with ``probability`` to 0.001.

    References
    ----------
    The manual's page "The exact method" states the assumptions.

    Examples
    --------
    >>> states = convrel.UnitStates(available_mw=(400, 200, 0), probability=(0.84, 0.08, 0.08))
    """

    available_mw: tuple[float, ...]
    probability: tuple[float, ...]
    rates_per_h: tuple[tuple[float, ...], ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "available_mw", tuple(self.available_mw))
        object.__setattr__(self, "probability", tuple(self.probability))
        check_count("number of states", len(self.available_mw), 1, MAX_UNIT_STATES)
        if len(self.probability) != len(self.available_mw):
            raise InputError("each state needs one probability", field="probability")
        for level, probability in zip(self.available_mw, self.probability, strict=True):
            check_mw("available_mw", level)
            check_range("probability", probability, 0, 1)
        if len(set(self.available_mw)) < len(self.available_mw):
            raise InputError("two states have the same available_mw", field="available_mw")
        total = sum(self.probability)
        if abs(total - 1) > PROBABILITY_SUM_TOLERANCE:
            message = f"the state probabilities sum to {total:.8g}; they must sum to 1"
            raise InputError(message, field="probability")
        if self.rates_per_h is not None:
            object.__setattr__(self, "rates_per_h", tuple(map(tuple, self.rates_per_h)))
            _ = self.chain  # building it checks the rates

    @cached_property
    def chain(self) -> Chain:
        """The states in order of falling capacity, less those that never occur."""
        levels, given = np.array(self.available_mw, float), np.array(self.probability, float)
        order = np.argsort(-levels)
        order = order[given[order] > 0]
        probability = given[order] / given.sum()
        if self.rates_per_h is None:
            return Chain(levels[order], probability, np.zeros((1, 1)) if len(order) == 1 else None)
        if [len(row) for row in self.rates_per_h] != [len(levels)] * len(levels):
            raise InputError("rates_per_h must have a row and a column for each state")
        all_rates = np.array(self.rates_per_h, float)
        if not np.all(np.isfinite(all_rates) & (all_rates >= 0)):
            raise InputError("transition rates must be numbers of 0 or more", field="rates_per_h")
        if all_rates[np.ix_(order, np.flatnonzero(given == 0))].any():
            raise InputError("a transition leads to a state of probability 0", field="rates_per_h")
        rates = all_rates[np.ix_(order, order)]
        np.fill_diagonal(rates, 0)
        steady = steady_state(rates)
        worst = int(np.argmax(np.abs(steady - probability)))
        if abs(steady[worst] - probability[worst]) > _STEADY_STATE_TOLERANCE:
            raise InputError(
                f"the transition rates give the {levels[order][worst]:g} MW state a probability "
                f"of {steady[worst]:.6g}, but {probability[worst]:.6g} is stated",
                field="rates_per_h",
            )
        return Chain(levels[order], steady, rates)


def steady_state(rates_per_h: Floats) -> Floats:
    """Steady-state probabilities, by the subtraction-free reduction of Grassmann et al. (1985)."""
    rates = rates_per_h.astype(float)
    disconnected = InputError(
        "the transition rates must let every state reach every other", field="rates_per_h"
    )
    for last in range(len(rates) - 1, 0, -1):
        leaving = rates[last, :last].sum()
        if leaving == 0:
            raise disconnected
        rates[:last, last] /= leaving
        rates[:last, :last] += np.outer(rates[:last, last], rates[last, :last])
    weights = np.ones(len(rates))
    for state in range(1, len(rates)):
        weights[state] = weights[:state] @ rates[:state, state]
    if not weights.all():
        raise disconnected
    return weights / float(weights.sum())


@dataclass(frozen=True, kw_only=True)
class Unit:
    """A generating unit, or several alike that fail independently.

    Parameters
    ----------
    name
        What other records, and results, call it.
    capacity_mw, count
        The MW of each, and how many there are.
    forced_outage_rate
        The share of the time for which each is out, as a fraction.
    mttr_h
        The mean time to repair, in hours. Frequencies and stores need it.
    states
        Derated states, which replace those two.
    profile
        The name of a series, per unit, that scales the capacity of every state.
    area, bus
        Where it is, in a system that has areas or buses.
    technology
        Its class, for accreditation. An `OutageCurve` of this class replaces the outage rate.
    outage_profile
        The name of one of the system's ``outage_rates``, which replaces both of those.
    temperature
        The name of the series at which the curve is read. By default it is that of the unit's area.
    overrides
        A series named ``mttr_h`` replaces that step by step.
    maintenance_weeks
        The weeks a year that `schedule_maintenance` is to place. They have no effect before that.

    References
    ----------
    The manual's page "The exact method" states the assumptions.

    Examples
    --------
    >>> gas = convrel.Unit(name="gas", capacity_mw=100, count=3, forced_outage_rate=0.05, mttr_h=50)
    """

    name: str
    capacity_mw: float
    count: int = 1
    forced_outage_rate: float = 0.0
    mttr_h: float | None = None
    states: UnitStates | None = None
    profile: str | None = None
    area: str | None = None
    bus: str | None = None
    technology: str | None = None
    outage_profile: str | None = None
    temperature: str | None = None
    overrides: tuple[Series, ...] = ()
    maintenance_weeks: float = 0.0

    def __post_init__(self) -> None:
        owner = f"unit {self.name!r}"
        check_mw("capacity_mw", self.capacity_mw, owner=owner)
        check_count("count", self.count, 0, MAX_UNITS, owner=owner)
        check_outage_data(owner, self.forced_outage_rate, self.mttr_h)
        check_overrides(self, owner, ("mttr_h",))
        if self.maintenance_weeks != 0:
            check_range("maintenance_weeks", self.maintenance_weeks, 0, 52, owner=owner)
        if self.states and max(self.states.available_mw) > self.capacity_mw + LOSS_TOLERANCE_MW:
            raise InputError(
                f"{owner}: a state has {max(self.states.available_mw):g} MW available, more than "
                f"the unit's capacity of {self.capacity_mw:g} MW",
                field="available_mw",
            )

    @property
    def chain(self) -> Chain:
        """The Markov chain of one unit of the group."""
        if self.states:
            return self.states.chain
        return two_state_chain(self.capacity_mw, self.forced_outage_rate, self.mttr_h)

    @property
    def has_rates(self) -> bool:
        """Whether the data say how often the unit changes state, as chronology needs."""
        if self.states is None and self.mttr_h is not None:
            return True
        return self.count == 0 or self.chain.rates_per_h is not None


class UnitGroup(NamedTuple):
    """Those units of one row that share a maintenance schedule.

    ``maintenance`` holds half-open ranges of steps, counted from 0.
    """

    unit: Unit
    size: int
    maintenance: tuple[tuple[int, int], ...] = ()
