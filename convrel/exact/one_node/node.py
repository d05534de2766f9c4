"""One node's risk by the best means that holds it: outage tables, or else inversion.

Common causes, and outage rates that change with time, have means of their own.
"""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

from convrel.exact.inversion.fleet import ClassedFleet
from convrel.exact.one_node.brackets import (
    AIMED_WIDTH,
    REFINED_WIDTH,
    WIDEST,
    is_too_coarse,
    rounding_brackets,
    widest,
)
from convrel.exact.one_node.capacity import Capacity, capacity_on
from convrel.exact.one_node.causes import CommonCauses
from convrel.exact.one_node.hourly_risk import (
    CapacityModel,
    HourlyRisk,
    Requirement,
    RiskModel,
    evaluate,
    with_ends,
)
from convrel.exact.one_node.partition import BEYOND_TABLES, layout_of
from convrel.exact.one_node.totals import IndexSums, Totals
from convrel.exact.tables.build import APPROXIMATE_METHODS, TableOptions, table_caveats
from convrel.model.errors import BeyondExactError
from convrel.model.response import Courses
from convrel.model.system import System

_INVERTED = (
    "No outage table holds these capacities, so the risk is found step by step, within a bracket."
)
_NO_TABLE = "No outage table was needed, so method, step_mw and truncation played no part."
NO_METHOD = "Outage rates or limits change with time, so method and truncation played no part."


class Answer(NamedTuple):
    """The sums, a way to the totals by step, and the model that gave them."""

    sums: IndexSums
    totals: Callable[[], Totals]
    model: CapacityModel


class Node:
    """``options`` are the user's, and a grid that they choose is never refined.

    ``by_largest`` keeps track of the largest available unit, which needs tables.
    """

    def __init__(self, system: System, options: TableOptions, *, by_largest: bool = False) -> None:
        self.system, self.options, self.by_largest = system, options, by_largest
        self.is_plain = not (system.common_causes or system.has_changing_rates)
        self.layout = layout_of(system, options) if self.is_plain else None
        self._tables: dict[str, Capacity] = {}
        if self.layout is None and by_largest and self.is_plain:
            raise BeyondExactError(
                f"the largest available unit cannot be told where {BEYOND_TABLES}"
            )

    @property
    def aimed_width(self) -> float:
        """The share of a value that inversion should narrow its bracket to."""
        return AIMED_WIDTH if self.system.profiles else REFINED_WIDTH

    @cached_property
    def model(self) -> CapacityModel:
        """The means that is tried first."""
        system = self.system
        if system.common_causes:
            node_of = partial(Node, options=self.options, by_largest=self.by_largest)
            return CommonCauses(system, node_of, may_merge=not self.by_largest)
        if system.has_changing_rates:
            from convrel.exact.weather.node import WeatherNode

            courses = Courses(system, system.units)
            return WeatherNode(courses, system.unit_groups, self.options.step_mw)
        if self.layout is None:
            return ClassedFleet(self.system, self.system.unit_groups)
        grid = self.layout.grid
        if grid.rounding and is_too_coarse(self.system, grid.step_mw) and self.refinement:
            return self.refinement
        return self.tables("split")

    @property
    def step_mw(self) -> float | None:
        """The grid of that means, if it has one."""
        return step_of(self.model)

    def bracketed(self, requirement: Requirement) -> HourlyRisk:
        """Γ by that means, with its ends wherever it is not exact."""
        hourly = evaluate(model := self.model, requirement)
        if not _has_rounding(model):
            return hourly
        ends = (evaluate(self.tables(rounding), requirement) for rounding in ("down", "up"))
        return with_ends(self.system, hourly, *ends)

    def tables(self, rounding: str) -> Capacity:
        """With outages ``split`` between grid points; or rounded ``down`` or ``up``, and whole."""
        assert self.layout is not None
        if rounding not in self._tables:
            options = self.options if rounding == "split" else replace(self.options, truncation=0.0)
            self._tables[rounding] = capacity_on(self.layout, options, self.by_largest, rounding)
        return self._tables[rounding]

    def for_leaps(self, model: CapacityModel) -> CapacityModel | None:
        """What finds the risk without each unit for a model's marginal frequency.

        That has no bracket, so the ends of one need nothing, and rounded tables are near enough.
        """
        if isinstance(model, RiskModel):
            return None
        if isinstance(model, Capacity):
            return None if model.grid.rounding in ("down", "up") else model
        return model if self.layout is None else self.tables("split")

    def answer(
        self, ask: Callable[[CapacityModel], Answer], keys: Collection[str], allowed: float = WIDEST
    ) -> Answer:
        """What a model is asked, by inversion if tables leave ``keys`` too wide a bracket."""
        found = ask(model := self.model)
        if not _has_rounding(model):
            return found
        ends = (ask(self.tables(rounding)).sums.values for rounding in ("down", "up"))
        brackets = rounding_brackets(self.system, found.sums.values, *ends)
        found = found._replace(sums=found.sums._replace(brackets=brackets))
        width = widest(found.sums.values, brackets, keys)
        if width > allowed and self.refinement:
            other = ask(self.refinement)
            if widest(other.sums.values, other.sums.brackets, keys) < width:
                return other
        return found

    def caveats(self, model: CapacityModel, *, is_bracketed: bool = True) -> list[str]:
        """A sentence for each way in which what a model gave is not exact."""
        if isinstance(model, Capacity):
            return table_caveats(model.method, model.grid, model.truncation)
        if isinstance(model, RiskModel):
            return model.caveats
        return [_INVERTED] if is_bracketed else []

    @property
    def idle_options(self) -> list[str]:
        """A warning, if the user's options had nothing to act on."""
        if self.system.has_changing_rates:
            return [NO_METHOD] if self.options.method or self.options.truncation else []
        is_idle = self.is_plain and self.layout is None and self.options != TableOptions()
        return [_NO_TABLE] if is_idle else []

    @cached_property
    def refinement(self) -> ClassedFleet | None:
        """The fleet for inversion, where that may take the place of rounded tables."""
        if self.by_largest or self.options != TableOptions() or not self.is_plain:
            return None
        try:
            return ClassedFleet(self.system, self.system.unit_groups)
        except BeyondExactError:
            return None


def step_of(model: CapacityModel) -> float | None:
    """The grid of a model, if it has one."""
    if isinstance(model, ClassedFleet):
        return None
    return model.grid.step_mw if isinstance(model, Capacity) else model.step_mw


def _has_rounding(model: CapacityModel) -> bool:
    """Whether its tables are not exact, in a way that rounding down and up would bracket."""
    if not isinstance(model, Capacity) or model.method in APPROXIMATE_METHODS:
        return False
    return bool(model.grid.rounding or model.truncation)
