"""From the tally of a run to its tables. A table of the system has a twin for the areas."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.simulation.indices import Outcome
from convrel.execution.moments import Moments
from convrel.model.arrays import Floats
from convrel.montecarlo.recording.columns import BY_STEP, COLUMNS, EVENTS, HOURS, WITH_ERRORS
from convrel.montecarlo.recording.interruptions import BIN_ENDS, EVENT_MEASURES
from convrel.montecarlo.samplers.methods import METHODS
from convrel.results.assessment import Assessment
from convrel.results.periods import by_area, risk_tables, step_hours
from convrel.results.result import Tables
from convrel.results.weather import WeatherRisk, scenario_tables

if TYPE_CHECKING:
    import pandas as pd

_WITH_ERRORS = COLUMNS[:WITH_ERRORS]
_AT_LIMIT = ("hours_at_limit", "hours_at_limit_std_error")


def weather_risks(
    outcome: Outcome, one_node: Assessment | None = None
) -> tuple[WeatherRisk, dict[str, WeatherRisk]]:
    """The risk of the system and of each area, by step and by scenario.

    With a control variate, the system's is that of ``one_node`` plus what the network adds.
    """
    whole = _weather_risk(outcome, SYSTEM)
    if one_node is not None:
        added, keys = _weather_risk(outcome, outcome.scopes.added), _controlled_keys(outcome)
        scenarios, steps = one_node.by("scenario"), one_node.hourly
        whole = WeatherRisk(
            {**whole.by_scenario}
            | {key: scenarios[key].to_numpy() + added.by_scenario[key] for key in keys},
            {**whole.std_errors} | {key: added.std_errors[key] for key in keys},
            {**whole.by_step} | {key: steps[key].to_numpy() + added.by_step[key] for key in keys},
        )
    areas = outcome.area_scopes.items()
    return whole, {name: _weather_risk(outcome, scope) if scope else whole for name, scope in areas}


def tables_of(outcome: Outcome, whole: WeatherRisk, areas: Mapping[str, WeatherRisk]) -> Tables:
    """Risk by period and by scenario, and whichever of the other tables the run has."""
    system, job = outcome.system, outcome.job
    periods = risk_tables(system, whole.by_step, {name: own.by_step for name, own in areas.items()})
    builders: dict[str, Callable[[int], pd.DataFrame]] = {}
    if METHODS[job.method].follows:
        for row, measure in enumerate(EVENT_MEASURES):
            builders[f"event_{measure}"] = partial(_events, outcome, row)
    if "lolc" not in outcome.out_of_reach:
        builders["cost_by_class"] = partial(_cost_by_class, outcome)
    more: dict[str, Callable[[], pd.DataFrame]] = {}
    for by in ("month", "season"):
        more[f"by_{by}"] = partial(_with_errors, outcome, periods, by, of_areas=False)
        if areas:
            more[f"areas_by_{by}"] = partial(_with_errors, outcome, periods, by, of_areas=True)
    for name, build in builders.items():
        more[name] = partial(build, SYSTEM)
        if areas:
            more[f"areas_{name}"] = partial(_of_areas, outcome, build)
    if system.ties:
        more["ties"] = partial(_ties, outcome)
    if system.interfaces:
        more["interfaces"] = partial(_interfaces, outcome)
    if not job.is_plain:
        more["distortion"] = partial(_distortion, outcome)
    return periods | scenario_tables(system, whole, areas) | more


def event_tables(outcome: Outcome) -> dict[str, Callable[[], pd.DataFrame]]:
    """The sizes of the system's events alone."""
    return {
        f"event_{measure}": partial(_events, outcome, row, SYSTEM)
        for row, measure in enumerate(EVENT_MEASURES)
    }


def _controlled_keys(outcome: Outcome) -> list[str]:
    control = outcome.job.control
    return [key for column, key in enumerate(_WITH_ERRORS) if control and control.is_used[column]]


def _errors(moments: Moments) -> Floats:
    """A figure of which nothing was seen has no standard error, as opposed to one of 0."""
    return np.where((moments.hits > 0) & (moments.count > 1), moments.std_error, np.nan)


def _weather_risk(outcome: Outcome, scope: int) -> WeatherRisk:
    system, tally, scopes = outcome.system, outcome.run.tally, outcome.scopes

    def mean(of_scope: int, column: int) -> Floats:
        return np.asarray(tally["steps"].values[:, of_scope, column] / outcome.run.samples)

    columns = {key: n for n, key in enumerate(COLUMNS[:BY_STEP]) if key not in outcome.out_of_reach}
    by_step = {key: mean(scope, column) for key, column in columns.items()}
    if scopes.marginal and scope < scopes.stop_area:
        by_step["marginal_hours"] = mean(scopes.marginal + scope, HOURS)
        by_step["marginal_frequency"] = mean(scopes.marginal + scope, EVENTS)
        by_step["healthy_frequency"] = mean(scopes.healthy + scope, EVENTS)
        unhealthy_h = by_step["lole"] + by_step["marginal_hours"]
        by_step["healthy_hours"] = step_hours(system) - unhealthy_h
    given: Moments = tally["scenarios"][scope :: scopes.first_bus]
    if len(system.scenarios) == 1:
        given = tally["indices"][scope : scope + 1]
    # A scenario with no probability gets no samples.
    scale = (
        np.where(system.scenario_weights, system.scenario_weights, np.nan) * system.timeline.years
    )
    columns = {key: column for key, column in columns.items() if column < WITH_ERRORS}
    return WeatherRisk(
        {key: given.mean[:, column] / scale for key, column in columns.items()},
        {key: _errors(given)[:, column] / scale for key, column in columns.items()},
        by_step,
    )


def _of_areas(outcome: Outcome, build: Callable[[int], pd.DataFrame]) -> pd.DataFrame:
    return by_area({area: build(scope) for area, scope in outcome.area_scopes.items()})


def _with_errors(outcome: Outcome, periods: Tables, by: str, *, of_areas: bool) -> pd.DataFrame:
    """The table by ``month`` or ``season``, with the errors of the sums that each sample had."""
    frame = periods[f"areas_by_{by}" if of_areas else f"by_{by}"].copy()
    scopes = list(outcome.area_scopes.values()) if of_areas else [SYSTEM]
    sums: Moments = outcome.run.tally[f"{by}s"]
    stride, controlled, errors = outcome.scopes.first_bus, _controlled_keys(outcome), _errors(sums)
    rows = np.arange(len(errors) // stride)
    if by == "season":
        rows = np.unique(outcome.job.model.recording.season).astype(np.int64)
        errors = errors / outcome.system.timeline.years
    for column, key in enumerate(_WITH_ERRORS):
        if key in frame:
            # With a control variate, only what the network adds to the system's risk is sampled.
            whole = outcome.scopes.added if key in controlled else SYSTEM
            own = [errors[rows * stride + (scope or whole), column] for scope in scopes]
            frame[f"{key}_std_error"] = np.concatenate(own)
    hits = [sums.hits[rows * stride + scope, HOURS] for scope in scopes]
    frame["samples_with_loss"] = np.concatenate(hits).astype(int)
    return frame


def _events(outcome: Outcome, row: int, scope: int) -> pd.DataFrame:
    import pandas as pd

    unit = list(EVENT_MEASURES.values())[row]
    events = np.trim_zeros(outcome.run.tally["histograms"].values[scope, row], "b")
    share = events / (events.sum() or 1)
    return pd.DataFrame(
        {
            f"above_{unit}": np.append(0, BIN_ENDS)[: len(events)],
            f"up_to_{unit}": np.append(BIN_ENDS, np.inf)[: len(events)],
            "events": events / outcome.run.samples / outcome.system.timeline.years,
            "share": share,
            "cumulative_share": np.cumsum(share),
        }
    )


def _cost_by_class(outcome: Outcome, scope: int) -> pd.DataFrame:
    import pandas as pd

    classes, years = outcome.system.damage, outcome.system.timeline.years
    costs: Moments = outcome.run.tally["classes"][scope * len(classes) : (scope + 1) * len(classes)]
    return pd.DataFrame(
        {
            "consumer_class": [function.consumer_class for function in classes],
            "lolc": costs.mean[:, 0] / years,
            "lolc_std_error": _errors(costs)[:, 0] / years,
        }
    )


def _ties(outcome: Outcome) -> pd.DataFrame:
    import pandas as pd

    ties = enumerate(outcome.system.ties)
    rows = [(tie.name, tie.from_area, tie.to_area, *_at_limit(outcome, n)) for n, tie in ties]
    return pd.DataFrame(rows, columns=["tie", "from", "to", *_AT_LIMIT])


def _interfaces(outcome: Outcome) -> pd.DataFrame:
    import pandas as pd

    interfaces = enumerate(outcome.system.interfaces, len(outcome.system.ties))
    rows = [(own.name, own.area, *_at_limit(outcome, number)) for number, own in interfaces]
    return pd.DataFrame(rows, columns=["interface", "area", *_AT_LIMIT])


def _at_limit(outcome: Outcome, link: int) -> tuple[float | None, float | None]:
    moments = outcome.run.tally["indices"][outcome.scopes.first_limit + link]
    hours = moments.estimate(HOURS, 1 / outcome.system.timeline.years)
    return hours.value, hours.std_error or None


def _distortion(outcome: Outcome) -> pd.DataFrame:
    """One row for each state below a group's best; for a two-state unit, its outage rate."""
    import pandas as pd

    model, states, rows = outcome.job.model, outcome.job.states, []
    drawn = outcome.job.part_shares @ states.probability
    for group, first in zip(model.groups, model.components.first, strict=False):
        name = group.name if group.kind == "unit" else f"{group.kind}: {group.name}"
        levels, true, _ = group.chain
        for state in range(1, len(levels)):
            rows.append((name, group.size, levels[state], true[state], drawn[first + state]))
    columns = ["unit", "count", "available_mw", "probability", "distorted_probability"]
    return pd.DataFrame(rows, columns=columns)
