"""Risk as load changes, from outage tables that are built once."""

from dataclasses import replace

import numpy as np

from convrel.analytical.capacity import Capacity
from convrel.analytical.gamma import Demand, evaluate
from convrel.analytical.totals import Totals
from convrel.model.system import System


class RiskCurve:
    """The exact risk of one node for any scaling of its series, or any MW added to its load."""

    def __init__(self, system: System, capacity: Capacity) -> None:
        self.system = system
        self.capacity = replace(capacity, kept=capacity.stretches_to_keep(system))
        self._series = [system.total_mw(one) for one in (system.load, system.supply, system.demand)]
        self._weights = system.scenario_weights

    def totals(
        self,
        *,
        load_scale: float = 1.0,
        supply_scale: float = 1.0,
        demand_scale: float = 1.0,
        added_mw: float = 0.0,
    ) -> Totals:
        """What each step adds to each index. Forecast uncertainty does not scale ``added_mw``."""
        load, supply, demand = self._series
        rest = demand * demand_scale - supply * supply_scale + added_mw
        totals = Totals()
        for factor, share in zip(*self.system.load_levels, strict=True):
            gamma = evaluate(self.capacity, Demand(load * (factor * load_scale) + rest))
            totals.add_gamma(gamma, self.system.timeline, self._weights * share)
        return totals

    def risk(self, metric: str, *, load_scale: float = 1.0, added_mw: float = 0.0) -> float:
        """One index per year."""
        steps = self.totals(load_scale=load_scale, added_mw=added_mw).steps[metric]
        return float(np.sum(steps)) / self.system.timeline.years
