"""Assessment by convolution: the indices, and a plain statement of any approximation."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.brackets import WIDEST, widest
from convrel.exact.one_node.capacity import Capacity
from convrel.exact.one_node.hourly_risk import AIMS, CAUSES_AIM, CapacityModel
from convrel.exact.one_node.node import Answer, Node, step_of
from convrel.exact.one_node.one_table import one_table
from convrel.exact.one_node.totals import IndexSums, Totals, totals_of_scenarios
from convrel.exact.one_node.wind import WIND_TREATMENTS, with_supply_as_units
from convrel.exact.tables.build import TableOptions
from convrel.model.adjust import missing_rates_reason
from convrel.model.arrays import Floats
from convrel.model.errors import BeyondExactError, InputError, check_choice
from convrel.model.features import NO_REPAIR_TIMES, features_of
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.results.assessment import Assessment
from convrel.results.common_causes import with_common_causes
from convrel.results.estimate import Estimate, unavailable
from convrel.results.indices import NO_BRACKET_NOTE, complete_indices
from convrel.results.periods import risk_tables
from convrel.results.weather import (
    WEATHER_KEYS,
    WeatherRisk,
    has_long_series,
    scenario_tables,
    with_weather_errors,
)

_FREQUENCIES = ("lolf", "healthy_frequency", "marginal_frequency")
_NEEDS_CHRONOLOGY = unavailable("use convrel simulate, which follows each interruption")
_BOUND_NOTE = "a bound, since too many units change capacity at once to count every entry"
_CHANGING_NOTE = "a bound, since not every entry is counted; convrel simulate gives the value"
_DEFAULT_OPTIONS = TableOptions()


def assess_exact(
    system: System,
    options: TableOptions = _DEFAULT_OPTIONS,
    *,
    well_being: str | None = None,
    wind: str = "chronological",
    width: float | None = None,
    by_cause: bool = True,
) -> Assessment:
    """The indices and Γ of a single node. Raises BeyondExactError for what it cannot represent.

    ``width`` is the share of each value that its bracket should be, where it is not exact.
    Unless ``by_cause``, the risk that each common cause adds is not worked out.
    """
    check_choice("wind", wind, WIND_TREATMENTS)
    EXACT_ONE_NODE.check(system, BeyondExactError)
    criterion = None if well_being is None else Criterion.parse(well_being)
    if criterion and wind != "chronological":
        raise InputError("well-being needs the chronological treatment of wind")
    no_frequency = no_frequency_reason(system)
    aims = aims_of(no_frequency)
    if wind == "chronological":
        by_largest = criterion is not None and criterion.kind == "largest-available"
        node = Node(system, options, by_largest=by_largest)
        wanted = (*aims, CAUSES_AIM) if by_cause else aims
        answer = node.answer(
            partial(_ask, node, criterion, wanted, width or node.aimed_width), aims
        )
        if by_largest and widest(answer.sums.values, answer.sums.brackets, aims) > WIDEST:
            answer = _narrowed(answer, Node(system, options), aims)
        bracketed = answer.sums.brackets.keys() - ({"lolf"} if no_frequency else set())
        caveats = node.caveats(answer.model, is_bracketed=bool(bracketed))
    else:
        node, answer, caveats = _with_wind_as_units(system, options, wind, aims)
    sums, totals, model = answer
    measured = measured_indices(system, sums, no_frequency)
    details: dict[str, Any] = {"step_mw": step_of(model)}
    if well_being is not None:
        details["well_being"] = well_being
    weather = weather_risk(system, sums, totals, measured)
    result = Assessment(
        case=system.name,
        read=system.summary,
        method=model.method,
        exact=not caveats,
        indices=complete_indices(system, measured, system.energy_demanded_mwh()),
        details=details,
        tables=risk_tables(system, lambda: step_totals(totals(), measured), {})
        | scenario_tables(system, weather, {}),
        warnings=(*system.warnings, *caveats, *node.idle_options),
    )
    if sums.added_by_causes:
        years = system.timeline.years
        added = {
            name: [Estimate(value=max(total, 0) / years) for total in own.tolist()]
            for name, own in sums.added_by_causes.items()
        }
        result = with_common_causes(system, result, added)
    return with_weather_errors(system, result, weather, {})


def _ask(
    node: Node,
    criterion: Criterion | None,
    aims: Collection[str],
    width: float,
    model: CapacityModel,
) -> Answer:
    """One table can put off the totals by step until they are wanted."""
    system = node.system
    if criterion is None and isinstance(model, Capacity) and (table := one_table(system, model)):
        loads = system.net_loads_mw
        if not has_long_series(system):
            return Answer(table.sums(loads()), lambda: table.totals(loads()), model)
        totals = table.totals(loads())
    else:
        totals = Totals()
        for_leaps = node.for_leaps(model) if criterion else None
        totals.add_node(system, model, criterion, aims, width, for_leaps)
    return Answer(totals.sums(), lambda: totals, model)


def _narrowed(answer: Answer, plain: Node, aims: Collection[str]) -> Answer:
    """Loss of load does not depend on which unit is the largest, so inversion can bracket it."""
    if plain.refinement is None:
        return answer
    sums, other = answer.sums, _ask(plain, None, aims, plain.aimed_width, plain.refinement).sums
    brackets = dict(sums.brackets)
    for key in brackets.keys() & aims:
        ends = sums.values[key], *other.brackets.get(key, [other.values[key]])
        brackets[key] = max(brackets[key][0], min(ends)), min(brackets[key][1], max(ends))
    return answer._replace(sums=sums._replace(brackets=brackets))


def _with_wind_as_units(
    system: System, options: TableOptions, wind: str, aims: Collection[str]
) -> tuple[Node, Answer, list[str]]:
    """Each scenario has a fleet of its own. The node is that of the last."""
    answers, caveats = [], []
    for alone in with_supply_as_units(system, wind):
        node = Node(alone, options)
        answers.append(
            answer := node.answer(partial(_ask, node, None, aims, node.aimed_width), aims)
        )
        caveats += node.caveats(answer.model, is_bracketed=bool(answer.sums.brackets))
    caveats.append(f"Supply is treated as independent of load ({wind}), for comparison only.")
    weights = system.scenario_weights
    totals = totals_of_scenarios([own.totals() for own in answers], weights)
    brackets = {
        key: tuple(
            (
                weights
                @ [own.sums.brackets.get(key, [own.sums.values[key]] * 2) for own in answers]
            ).tolist()
        )
        for key in {key for own in answers for key in own.sums.brackets}
    }
    sums = totals.sums()._replace(brackets=brackets)
    return node, Answer(sums, lambda: totals, answer.model), list(dict.fromkeys(caveats))


def no_frequency_reason(system: System) -> str | None:
    """Why convolution can give no frequencies for a system, or None if it can."""
    if system.stepwise:
        return "units change only between steps, and convolution counts every change"
    return missing_rates_reason(system) if NO_REPAIR_TIMES in features_of(system) else None


def aims_of(no_frequency: str | None) -> tuple[str, ...]:
    """The indices that convolution is to find."""
    return tuple(key for key in AIMS if key != "lolf") if no_frequency else AIMS


def measured_indices(
    system: System, sums: IndexSums, no_frequency: str | None
) -> dict[str, Estimate]:
    """The sums of the steps per year, with their brackets, and what cannot be had marked so."""
    years, measured = system.timeline.years, {}
    for key, total in sums.values.items():
        ends = sums.brackets.get(key)
        bracket = ends and (ends[0] / years, ends[1] / years)
        if key not in _FREQUENCIES:
            measured[key] = Estimate(value=total / years, bracket=bracket)
        elif no_frequency:
            measured[key] = unavailable(no_frequency)
        elif key != "lolf" and sums.brackets:
            measured[key] = Estimate(value=total / years, note=NO_BRACKET_NOTE)
        elif sums.frequencies_are_bounds or (key == _FREQUENCIES[2] and sums.marginal_is_bound):
            # Of an approximation, only the low end is sure to be a bound.
            least = bracket[0] if bracket else total / years
            is_plain = sums.frequencies_are_bounds and not system.has_changing_rates
            note = _BOUND_NOTE if is_plain else _CHANGING_NOTE
            measured[key] = Estimate(value=least, bound="lower", note=note)
        else:
            measured[key] = Estimate(value=total / years, bracket=bracket)
    if system.timeline.step_h > 24:
        measured["lole_daily_peak"] = unavailable("the steps are longer than a day")
    return measured | {"lol_days": _NEEDS_CHRONOLOGY, "lolc": _NEEDS_CHRONOLOGY}


def step_totals(totals: Totals, measured: dict[str, Estimate]) -> dict[str, Floats]:
    """The totals that are by step and can be had."""
    return {
        key: steps
        for key, steps in totals.steps.items()
        if key != "lole_daily_peak" and measured[key].value is not None
    }


def weather_risk(
    system: System, sums: IndexSums, totals: Callable[[], Totals], measured: dict[str, Estimate]
) -> WeatherRisk:
    """The risk in each weather year, for the indices that can be had."""
    years = system.timeline.years
    by_scenario = {
        key: sums.by_scenario[key] / years if sums.by_scenario else [value]
        for key in WEATHER_KEYS
        if (value := measured[key].value) is not None
    }
    if has_long_series(system):
        return WeatherRisk(by_scenario, by_step=step_totals(totals(), measured))
    return WeatherRisk(by_scenario)
