"""Risk as load changes, from outage tables that are built once."""

from collections.abc import Collection
from dataclasses import replace

from convrel.exact.one_node.brackets import WIDEST
from convrel.exact.one_node.capacity import Capacity
from convrel.exact.one_node.hourly_risk import AIMS, CapacityModel, Requirement, evaluate
from convrel.exact.one_node.node import Answer, Node
from convrel.exact.one_node.one_table import OneTable, one_table
from convrel.exact.one_node.stacked import stacked
from convrel.exact.one_node.totals import IndexSums, Totals
from convrel.model.system import System


class RiskCurve:
    """The risk of one node for any scaling of its series, or any MW added to its load.

    ``caveats`` gathers every approximation in the answers so far, and ``method`` is the last one's.
    Where ``width`` is not 0, brackets are narrowed to that share of their value, if they can be.
    """

    def __init__(self, node: Node) -> None:
        self.node, self.system, self.method = node, (system := node.system), node.model.method
        self.width = 0.0
        self.caveats: dict[str, None] = {}
        self._ready: dict[int, OneTable | CapacityModel] = {}
        self.take_series(system)

    def take_series(self, system: System) -> None:
        """From now on, use the load, supply and demand of a system with the same units."""
        self._series = [
            system.total_mw(series) for series in (system.load, system.supply, system.demand)
        ]

    @property
    def is_from_exact_tables(self) -> bool:
        """Whether every answer is exact, and quick."""
        return isinstance(model := self.node.model, Capacity) and not model.grid.rounding

    def sums(
        self,
        keys: Collection[str] = AIMS,
        *,
        load_scale: float = 1.0,
        supply_scale: float = 1.0,
        demand_scale: float = 1.0,
        added_mw: float = 0.0,
    ) -> IndexSums:
        """The indices over all steps, of which ``keys`` are wanted.

        Forecast uncertainty does not scale ``added_mw``.
        """
        (load, supply, demand), width = self._series, self.width or self.node.aimed_width
        rest = demand * demand_scale - supply * supply_scale + added_mw

        def ask(model: CapacityModel) -> Answer:
            ready, totals = self._made_ready(model), Totals()
            loads = (
                (load * (factor * load_scale) + rest, self.system.scenario_weights * share)
                for factor, share in zip(*self.system.load_levels, strict=True)
            )
            if isinstance(ready, OneTable):
                return Answer(ready.sums(loads), Totals, model)
            for load_mw, weights in loads:
                hourly = evaluate(ready, Requirement(load_mw, aims=keys, width=width))
                totals.add_hourly(hourly, self.system, weights)
            return Answer(totals.sums(), lambda: totals, model)

        sums, _, model = self.node.answer(ask, keys, self.width or WIDEST)
        is_bracketed = any(key in sums.brackets for key in keys)
        self.caveats |= dict.fromkeys(self.node.caveats(model, is_bracketed=is_bracketed))
        self.method = model.method
        return sums

    def _made_ready(self, model: CapacityModel) -> OneTable | CapacityModel:
        if id(model) not in self._ready:
            ready: OneTable | CapacityModel = model
            if isinstance(model, Capacity):
                table = one_table(self.system, model)
                kept = model if table else replace(model, kept=model.stretches_to_keep(self.system))
                ready = table or stacked(self.system, kept) or kept
            self._ready[id(model)] = ready
        return self._ready[id(model)]
