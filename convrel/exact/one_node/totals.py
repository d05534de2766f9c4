"""Γ averaged over scenarios and load levels: what each step adds to each index."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from convrel.exact.one_node.brackets import Brackets, brackets_between
from convrel.exact.one_node.hourly_risk import CapacityModel, HourlyRisk, Requirement, evaluate
from convrel.exact.one_node.one_fewer import leaps_per_h
from convrel.exact.tables.duals import EPSILON, Duals
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.results.weather import WEATHER_KEYS

# A sum of probabilities this close to 1 is 1, and what is left of its frequency is round-off.
CERTAIN = 1 - 1e-13


class IndexSums(NamedTuple):
    """Expected hours, MWh and entries over all steps, keyed by index.

    ``by_scenario`` holds the same given each scenario, where there are several.
    ``added_by_causes`` has the hours and MWh that each common cause adds.
    """

    values: dict[str, float]
    by_scenario: dict[str, Floats]
    frequencies_are_bounds: bool = False
    brackets: Brackets = MappingProxyType({})
    marginal_is_bound: bool = False
    added_by_causes: Mapping[str, Floats] = MappingProxyType({})


@dataclass
class Totals:
    """Expected hours, MWh and entries by step, keyed by the index that they sum to.

    ``by_scenario`` holds the sums of all steps given each scenario, where there are several.
    ``ends`` are the totals of the ends of Γ, where it has them.
    """

    steps: dict[str, Floats] = field(default_factory=dict)
    by_scenario: dict[str, Floats] = field(default_factory=dict)
    frequencies_are_bounds: bool = False
    ends: "list[Totals]" = field(default_factory=list)
    marginal_is_bound: bool = False
    added_by_causes: dict[str, Floats] = field(default_factory=dict)

    def sums(self) -> IndexSums:
        """The totals of all steps together."""
        values = {key: float(steps.sum()) for key, steps in self.steps.items()}
        ends = [end.sums().values for end in self.ends]
        brackets = brackets_between(values, *ends) if ends else {}
        more = self.marginal_is_bound, self.added_by_causes
        return IndexSums(values, self.by_scenario, self.frequencies_are_bounds, brackets, *more)

    def add(self, key: str, values: Floats, weights: Floats) -> None:
        """Add the weighted sum of the rows of ``values``, which has one for each scenario.

        The weights are the scenarios' probabilities times one factor, which is thus their sum.
        """
        mean = values[0] * weights[0] if len(weights) == 1 else weights @ values
        self.steps[key] = self.steps[key] + mean if key in self.steps else mean
        if len(weights) > 1 and key in WEATHER_KEYS:
            given = np.add.reduce(values, 1) * np.add.reduce(weights)
            self.by_scenario[key] = self.by_scenario.get(key, 0.0) + given

    def add_hourly(
        self, hourly: HourlyRisk, system: System, weights: Floats, *, is_end: bool = False
    ) -> None:
        """Add Γ of some scenarios that have these probabilities."""
        timeline, hours = system.timeline, weights * system.timeline.step_h
        hourly = hourly.counted(system)
        short, entered = _split(hourly.short, timeline.step_h, is_end)
        self.add("lole", short, hours)
        self.add("eens", hourly.shortfall_mw, hours)
        self.add("lolf", entered + hourly.entries[0], weights)
        days = timeline.edges("day")[:-1]
        self.add("lole_daily_peak", np.maximum.reduceat(short, days, axis=1), weights)
        if hourly.unhealthy is not None:
            unhealthy, left = _split(hourly.unhealthy, timeline.step_h, is_end)
            self.add("healthy_hours", system.counted(1 - unhealthy), hours)
            self.add("marginal_hours", np.maximum(unhealthy - short, 0), hours)
            self.add("healthy_frequency", left + hourly.entries[1], weights)
            self.add("marginal_frequency", (left + entered + hourly.entries[2]).clip(0), weights)
        self.frequencies_are_bounds |= hourly.entries_are_bounds
        self.marginal_is_bound |= hourly.marginal_is_bound
        for name, added in (hourly.added_by_causes or {}).items():
            self.added_by_causes[name] = self.added_by_causes.get(name, 0.0) + added @ hours
        self.ends = self.ends or [Totals() for _ in hourly.ends]
        for own, end in zip(self.ends, hourly.ends, strict=True):
            own.add_hourly(end, system, weights, is_end=True)

    def add_node(
        self,
        system: System,
        capacity: CapacityModel,
        criterion: Criterion | None,
        aims: Collection[str],
        width: float,
        for_leaps: CapacityModel | None,
    ) -> None:
        """Add the risk of a single node, with ``aims`` and ``width`` as in ``Requirement``.

        ``for_leaps`` finds the leaps across the marginal state, which its frequency needs.
        """
        for factor, share in zip(*system.load_levels, strict=True):
            weights = system.scenario_weights * share
            load = system.net_load_mw(load_factor=factor)
            reserve = criterion.reserve_mw(system, load_factor=factor) if criterion else None
            hourly = evaluate(
                capacity, Requirement(load, criterion is not None, reserve, aims, width)
            )
            self.add_hourly(hourly, system, weights)
            if reserve is not None and for_leaps is not None and "lolf" in aims:
                leaps = system.counted(leaps_per_h(for_leaps, load, reserve))
                self.add("marginal_frequency", leaps, -system.timeline.step_h * weights)
                marginal = self.steps["marginal_frequency"]
                marginal[(marginal < 0) | (self.steps["marginal_hours"] == 0)] = 0


def totals_of_scenarios(alone: Sequence[Totals], probabilities: Floats) -> Totals:
    """The totals of a system, from those of each of its scenarios on its own."""
    totals = Totals(frequencies_are_bounds=any(own.frequencies_are_bounds for own in alone))
    for key in alone[0].steps:
        totals.add(key, np.array([own.steps[key] for own in alone]), probabilities)
    return totals


def _split(duals: Duals, step_h: float, is_end: bool) -> tuple[Floats, Floats]:
    """The probability, and the expected entries within the step.

    A bracket that ends at a probability of 1 does not make loss certain, so it keeps its entries.
    """
    probability, entries = duals.real.copy(), duals.imag * (step_h / EPSILON)
    if probability.max() > CERTAIN:
        certain = probability > CERTAIN
        probability[certain] = 1
        if not is_end:
            entries[certain] = 0
    return probability, np.maximum(entries, 0, out=entries)
