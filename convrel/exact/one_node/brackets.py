"""Brackets: for an index that is not exact, two values that are sure to hold the true one."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from convrel.exact.tables.duals import chain_weights, frequency_of
from convrel.exact.tables.fleet import fleet_of
from convrel.model.areas import Tie
from convrel.model.common_causes import CommonCause
from convrel.model.system import System
from convrel.model.units import Unit
from convrel.model.weather import ChangingRate

Brackets = Mapping[str, tuple[float, float]]
"""By index, summed over all steps. An index that is exact has no entry."""

# A bracket wider than this share of its value is refined, or the case is simulated.
WIDEST = 0.01
# Inversion aims at the first share, or at the second where no profile changes a capacity.
AIMED_WIDTH, REFINED_WIDTH = 8e-4, 5e-3
# A bracket narrower than this share is round-off, and so is a risk below the second figure.
_ROUND_OFF, _NO_RISK = 1e-9, 1e-12
# Rounding may move the mean outage by this many standard deviations.
_TOO_FAR = 1e-3
# More capacity never raises any of these; or for healthy hours, never lowers it.
_MONOTONE = ("lole", "lole_daily_peak", "eens", "healthy_hours")
TOO_WIDE = "convolution could not bracket the result to within 1%"
WIDE_WARNING = "A bracket is wider than 1% of its value, and could not be narrowed."


class Bracketed(NamedTuple):
    """A figure and its bracket. Where it is exact, all three are the same."""

    value: float
    low: float
    high: float

    @property
    def width(self) -> float:
        """As a share of the value; 0 if the figure is all but 0."""
        if self.high < _NO_RISK:
            return 0.0
        return (self.high - self.low) / max(self.value, _NO_RISK)


def brackets_between(
    values: Mapping[str, float], less: Mapping[str, float], more: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """From the totals with less risk, and with more. Each bracket is widened to hold its value."""
    ends = {key: (less[key], more[key]) for key in (*_MONOTONE, "lolf") if key in values}
    if "healthy_hours" in values:
        rest = sum(values[key] for key in ("lole", "marginal_hours", "healthy_hours"))
        pairs = ((less, more), (more, less))
        low, high = (rest - one["healthy_hours"] - other["lole"] for one, other in pairs)
        ends["marginal_hours"] = low, high
    hulls = {
        key: (max(min(*own, values[key]), 0), max(*own, values[key])) for key, own in ends.items()
    }
    return {
        key: (low, high)
        for key, (low, high) in hulls.items()
        if high - low > _ROUND_OFF * high + (_ROUND_OFF if key.endswith("_hours") else 1e-20)
    }


def rounding_brackets(
    system: System, values: Mapping[str, float], down: Mapping[str, float], up: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """From the totals with every outage rounded down, and up."""
    joined = (up["lole"] - down["lole"]) * joins_per_h(system)
    less, more = {**down, "lolf": down["lolf"] - joined}, {**up, "lolf": up["lolf"] + joined}
    return brackets_between(values, less, more)


def widest(values: Mapping[str, float], brackets: Brackets, keys: Collection[str]) -> float:
    """The greatest width of these indices' brackets, as a share of the value."""
    widths = (Bracketed(values[key], *brackets[key]).width for key in keys if key in brackets)
    return max(widths, default=0.0)


def is_too_coarse(system: System, step_mw: float) -> bool:
    """Whether rounding to a grid is all but sure to give too wide a bracket, so as not to try."""
    fleet = fleet_of(system.unit_groups)
    follows = np.array([group.unit.profile is not None for group in system.unit_groups], np.bool_)
    steps = fleet.outage_mw / step_mw
    is_moved = (abs(steps - steps.round()) > 1e-6) | (follows[fleet.owners] & (steps > 0))
    units = fleet.sizes[fleet.owners] * fleet.weights.real
    return bool(units[is_moved].sum() > _TOO_FAR * np.sqrt((units * steps**2).sum()))


def joins_per_h(system: System) -> float:
    """More loss can mean fewer events, where it joins two. But each hour that it adds joins at most
    one for each step, and one for each failure in that time.

    The failures are the most that a state's incremental frequency is below 0, over its probability.
    """
    total = 1 / system.timeline.step_h + sum(1 / own.duration_h for own in system.common_causes)
    fastest: dict[ChangingRate, float] = {}
    rows: list[Unit | Tie | CommonCause] = [*system.units, *system.ties, *system.common_causes]
    for row in rows:
        per_h = float(np.max(-frequency_of(chain_weights(row.chain)) / row.chain.probability))
        if changing := system.changing_rate(row):
            if changing not in fastest:
                rate = changing.rate[changing.rate < 1].max(initial=0)
                speed = 1.0 if changing.repair_speed is None else changing.repair_speed.max()
                fastest[changing] = speed * rate / (1 - rate)
            per_h = fastest[changing] / (getattr(row, "mttr_h", None) or np.inf)
        total += getattr(row, "count", 1) * per_h
    return total
