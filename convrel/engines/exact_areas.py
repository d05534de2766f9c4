"""Assessment by convolution of a case with areas or load points."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from convrel.engines.exact import (
    measured_indices,
    no_frequency_reason,
    step_totals,
    weather_risk,
)
from convrel.engines.support import EXACT_AREAS
from convrel.exact.areas.grid_choice import group_model_of
from convrel.exact.areas.groups import groups_of
from convrel.exact.areas.load_points import bus_load_mw
from convrel.exact.areas.totals import AreaTotals, area_totals
from convrel.exact.one_node.brackets import brackets_between, rounding_brackets
from convrel.exact.one_node.node import NO_METHOD
from convrel.exact.one_node.totals import Totals
from convrel.exact.tables.build import (
    APPROXIMATE_METHODS,
    TableOptions,
    rounding_caveat,
    table_caveats,
)
from convrel.model.errors import BeyondExactError
from convrel.model.features import CHANGING_RATES, features_of
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate
from convrel.results.indices import complete_indices
from convrel.results.periods import risk_tables
from convrel.results.weather import WeatherRisk, scenario_tables, with_weather_errors

_DEFAULT_OPTIONS = TableOptions()
_BOUND_NOTE = "a bound, since too many loads and capacities move different ways to count each entry"


def assess_areas(
    system: System, options: TableOptions = _DEFAULT_OPTIONS, *, may_simulate: bool = True
) -> Assessment:
    """The indices and Γ of the system and of each area, and the risk of each load point.

    Raises BeyondExactError, with the reason, for what convolution cannot represent.
    """
    EXACT_AREAS.check(system, BeyondExactError)
    is_changing = features_of(system) & {CHANGING_RATES, "Tie.overrides", "interfaces"}
    runs, method, step_mw, approximations = (
        _as_they_change(system, options)
        if is_changing
        else _by_tables(system, options, may_simulate)
    )
    totals = runs[0]
    idle = [NO_METHOD] if is_changing and (options.method or options.truncation) else []
    measure = partial(_measured, system, no_frequency_reason(system))
    measured = measure(*(run.system for run in runs))
    by_area = {area: measure(*(run.areas[area] for run in runs)) for area in system.areas}
    weather = _weather_risk(system, totals.system, measured)
    area_weather = {
        area: _weather_risk(system, totals.areas[area], own) for area, own in by_area.items()
    }
    result = Assessment(
        case=system.name,
        read=system.summary,
        method=method,
        exact=not approximations,
        indices=complete_indices(system, measured, system.energy_demanded_mwh()),
        areas={
            area: complete_indices(system, own, system.energy_demanded_mwh(area))
            for area, own in by_area.items()
        },
        buses={
            bus.name: _bus_indices(system, index, [run.buses[bus.name] for run in runs])
            for index, bus in enumerate(system.buses)
        },
        details={"step_mw": step_mw},
        tables=risk_tables(
            system,
            step_totals(totals.system, measured),
            {area: step_totals(totals.areas[area], own) for area, own in by_area.items()},
        )
        | scenario_tables(system, weather, area_weather),
        warnings=(*system.warnings, *approximations, *idle),
    )
    return with_weather_errors(system, result, weather, area_weather)


class _Found(NamedTuple):
    """The totals, and then those with every outage rounded down and up where any was rounded."""

    runs: list[AreaTotals]
    method: str
    step_mw: float
    approximations: list[str]


def _by_tables(system: System, options: TableOptions, may_simulate: bool) -> _Found:
    groups = groups_of(system)
    may_simulate &= options == _DEFAULT_OPTIONS
    models = [
        group_model_of(system, group, options, "split", may_simulate=may_simulate)
        for group in groups
    ]
    capacities = [capacity for model in models for capacity in model.capacities]
    runs = [area_totals(system, models)]
    is_rounded = any(capacity.grid.rounding or capacity.truncation for capacity in capacities)
    if is_rounded and options.method not in APPROXIMATE_METHODS:
        whole = replace(options, truncation=0.0)
        for way in ("down", "up"):
            runs.append(
                area_totals(system, [group_model_of(system, g, whole, way) for g in groups])
            )
    approximations = dict.fromkeys(
        text for own in capacities for text in table_caveats(own.method, own.grid, own.truncation)
    )
    largest = max(capacities, key=lambda capacity: capacity.fixed_fleet.total_mw)
    step_mw = max(model.step_mw for model in models)
    return _Found(runs, options.method or largest.method, step_mw, [*approximations])


def _as_they_change(system: System, options: TableOptions) -> _Found:
    from convrel.exact.areas.changing_totals import ChangingAreas

    areas = ChangingAreas(system, options.step_mw)
    if areas.rounded_to_mw is None:
        return _Found([areas.totals("nearest")], areas.method, areas.step_mw, [])
    runs = list(map(areas.totals, ("nearest", "down", "up")))
    return _Found(runs, areas.method, areas.step_mw, [rounding_caveat(areas.rounded_to_mw)])


def _weather_risk(system: System, totals: Totals, measured: dict[str, Estimate]) -> WeatherRisk:
    return weather_risk(system, totals.sums(), lambda: totals, measured)


def _measured(
    system: System, no_frequency: str | None, totals: Totals, *ends: Totals
) -> dict[str, Estimate]:
    """``ends`` are the totals from rounding every outage down and up, where any was rounded."""
    sums = totals.sums()
    if ends:
        down, up = (end.sums() for end in ends)
        sums = sums._replace(
            brackets=rounding_brackets(system, sums.values, down.values, up.values),
            frequencies_are_bounds=sums.frequencies_are_bounds or up.frequencies_are_bounds,
        )
    measured = measured_indices(system, sums, no_frequency)
    if measured["lolf"].bound and not system.has_changing_rates:
        measured["lolf"] = replace(measured["lolf"], note=_BOUND_NOTE)
    return measured


def _bus_indices(system: System, bus: int, runs: list[Totals]) -> dict[str, Estimate]:
    timeline = system.timeline
    values, *ends = (
        {key: total / timeline.years for key, total in totals.sums().values.items()}
        for totals in runs
    )
    brackets = brackets_between(values, *ends) if ends else {}
    measured = {
        key: Estimate(value=value, bracket=brackets.get(key)) for key, value in values.items()
    }
    demanded = system.expected_sum(bus_load_mw(system, bus))
    return complete_indices(system, measured, demanded * timeline.step_h / timeline.years)
