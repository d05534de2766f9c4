"""The year-to-year distribution of risk, chronological or hybrid."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack, get_args

import numpy as np

from convrel.engines.hybrid import HybridJob
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.risk_curve import risk_curve
from convrel.engines.support import HYBRID_DISTRIBUTION, check_sampler
from convrel.exact.one_node.hybrid import steps_lost_exactly, yearly_chances
from convrel.execution.runner import RunOptions, run
from convrel.model.adjust import adjust
from convrel.model.arrays import Floats
from convrel.model.calendar_warnings import day_end_warnings
from convrel.model.choices import DistributionMethod
from convrel.model.errors import InputError, check_choice, check_count
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.montecarlo.recording.columns import YEAR_COLUMNS
from convrel.montecarlo.variance.strata import EVEN_WEIGHT, Groups, Strata
from convrel.results.distribution import Distribution, summarise, summarise_sample
from convrel.results.indices import YEAR_EXTREMES, unit_of
from convrel.results.periods import by_area
from convrel.results.result import Tables
from convrel.results.weather import with_weather_errors
from convrel.studies.cases import Case, system_of

if TYPE_CHECKING:
    import pandas as pd

Summaries = dict[str, dict[str, Any]]
_MOST_YEARS = 20_000_000
_LEGEND = "p_zero is the chance of a year without loss, and cvar95 the mean of the worst 5%."
_LEFT_OUT = (
    "The hybrid method draws every step independently and leaves out how long outages last. Its "
    "mean is right, but its spread is too narrow; use the chronological method for bad years."
)


@lists_run_options(before="well_being")
def distribution(
    system: Case,
    *,
    method: DistributionMethod = "chronological",
    years: int | None = None,
    well_being: str | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Distribution:
    """How hours lost, unserved energy and events vary from one year to the next.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    method
        ``chronological`` simulates whole years. ``hybrid`` draws each hour independently, so it
        gives hours alone, and too narrow a spread.
    years
        How many years to simulate: by default 100,000, or fewer where they are slow. Without it
        the hybrid method is worked out in closed form.
    well_being
        Adds the healthy and the marginal state, for a reserve of ``"largest-available"``,
        ``"largest"``, or such as ``"400MW"`` or ``"10%"``.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.
        ``cov`` is that of the means over years.

    Returns
    -------
    Distribution
        Its table ``summary`` has the mean, spread and quantiles, and ``years`` has every year.

    References
    ----------
    da Rosa, Heleno, Issicaba, Matos and Lemos, *A Hybrid Approach to Investigating the
    Distributional Aspects Associated with Reliability System Indices*.

    Examples
    --------
    >>> spread = convrel.distribution("rts79", years=20_000, seed=1)
    >>> print(f"{spread.distributions['lole']['p_zero']:.1f} of years lose no load")
    0.4 of years lose no load
    """
    system = system_of(system)
    check_choice("method", method, get_args(DistributionMethod))
    if years is not None:
        check_count("years", years, 2, _MOST_YEARS)
    given, changes = split_keywords(keywords)
    options = RunOptions(samples=years, **given)
    system = adjust(system, **changes)
    if method == "chronological":
        if years is None and options.cov is not None:
            options = replace(options, samples=_MOST_YEARS)
        return _chronological(system, options, well_being)
    if well_being is not None:
        raise InputError("only the chronological method takes well_being")
    result = _hybrid(system, options)
    if years is None and (idle := [name for name in given if name != "progress"]):
        warning = f"Without years the hybrid method had no use for {' and '.join(idle)}."
        return replace(result, warnings=(*result.warnings, warning))
    return result


def _chronological(system: System, options: RunOptions, well_being: str | None) -> Distribution:
    from convrel.engines.simulation.assessment import run_notes, run_warnings
    from convrel.engines.simulation.tables import event_tables, weather_risks
    from convrel.engines.simulation.years import simulate_each_year

    check_sampler(system, "sequential")
    criterion = None if well_being is None else Criterion.parse(well_being)
    outcome, unsettled = simulate_each_year(system, options, criterion)
    years, groups = outcome.run.tally["years"].rows, Groups.of(outcome.run.tally["groups"])
    by_scope = {area: years[:, :, scope] for area, scope in outcome.area_scopes.items()}
    summaries = _summaries(system, years[:, :, 0], groups)
    of_areas = {area: _summaries(system, own, groups) for area, own in by_scope.items()}
    details = outcome.run.details | {"distributions": summaries}
    tables = Tables(
        {"summary": _frame(summaries), "years": partial(_years, system, years[:, :, 0], groups)}
    )
    tables |= event_tables(outcome)
    if of_areas:
        details["area_distributions"] = of_areas
        tables |= {
            "areas_summary": by_area({area: _frame(own) for area, own in of_areas.items()}),
            "areas_years": lambda: by_area(
                {area: _years(system, own, groups) for area, own in by_scope.items()}
            ),
        }
    notes, warnings = [_LEGEND, *run_notes(outcome)], [*run_warnings(outcome), *unsettled]
    warnings += day_end_warnings(system, summaries)
    if not years[:, :, 0, 0].any():
        warnings.append("No year lost load, so the zeros only mean 'not seen'.")
    if np.abs(groups.weight - 1).max() > EVEN_WEIGHT:
        notes.append("The rows of the table 'years' are not equally likely: use their weight.")
    indices, areas, buses = outcome.indices()
    result = Distribution(
        case=system.name,
        read=system.summary,
        method="chronological",
        exact=False,
        indices=indices,
        areas=areas,
        buses=buses,
        details=details,
        tables=tables,
        shown=("summary", "areas_summary") if of_areas else ("summary",),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )
    return with_weather_errors(system, result, *weather_risks(outcome))


def _columns(system: System) -> dict[str, int]:
    """Those that a year keeps. A step longer than a day has no days with loss."""
    columns = {key: column for column, key in enumerate(YEAR_COLUMNS)}
    if system.timeline.step_h > 24:
        del columns["lol_days"]
    return columns


def _summaries(system: System, years: Floats, groups: Groups) -> Summaries:
    """``years`` is by pass, year and index."""
    return {
        key: summarise_sample(years[:, :, column], groups.weights, groups.std_error)
        | {"unit": YEAR_EXTREMES.get(key) or unit_of(key, system)}
        for key, column in _columns(system).items()
    }


def _years(system: System, years: Floats, groups: Groups) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame({key: years[:, :, n].ravel() for key, n in _columns(system).items()})
    if len(system.scenarios) > 1 or system.load_uncertainty:
        rows = groups.size * years.shape[1]
        level, scenario = np.divmod(np.repeat(groups.stratum, rows), len(system.scenarios))
        frame["scenario"] = np.array([row.name for row in system.scenarios], object)[scenario]
        frame["load_factor"] = system.load_levels[0][level]
        frame["weight"] = np.repeat(groups.weight, rows)
    return frame


def _hybrid(system: System, options: RunOptions) -> Distribution:
    if not float(system.timeline.years).is_integer():
        raise InputError("year-by-year figures need whole years, or a period shorter than one")
    node, step_h = risk_curve(system, HYBRID_DISTRIBUTION).node, system.timeline.step_h
    weights, lolps = zip(*yearly_chances(system, node.model), strict=True)
    details: dict[str, Any] = {}
    notes, warnings = [_LEGEND], [*system.warnings, *node.caveats(node.model), _LEFT_OUT]
    if options.samples is None:
        parts = [steps_lost_exactly(lolp) * w for w, lolp in zip(weights, lolps, strict=True)]
        steps = np.concatenate([np.arange(len(part)) for part in parts])
        summary = summarise(steps * float(step_h), np.concatenate(parts))
    else:
        chances = np.array(weights) / sum(weights)
        job = HybridJob(
            Strata(chances, chances), lolps, step_h, unit_of("lole", system), _MOST_YEARS
        )
        finished = run(job, options)
        hours, groups = finished.tally["years"].rows[:, None], Groups.of(finished.tally["groups"])
        summary, details = (
            summarise_sample(hours, groups.weights, groups.std_error),
            finished.details,
        )
        notes.append(finished.note)
        warnings += finished.warnings
    summaries = {"lole": summary | {"unit": unit_of("lole", system)}}
    return Distribution(
        case=system.name,
        read=system.summary,
        method="hybrid",
        exact=False,
        details=details | {"distributions": summaries},
        tables=Tables({"summary": _frame(summaries)}),
        shown=("summary",),
        notes=tuple(notes),
        warnings=tuple(warnings),
    )


def _frame(summaries: Summaries) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(
        {"index": key, "unit": summary["unit"]}
        | {name: summary[name] for name in ("mean", "std", "p_zero")}
        | {f"{100 * float(level):g}%": value for level, value in summary["quantiles"].items()}
        | {"cvar95": summary["cvar95"]}
        | {name: error or math.nan for name, error in summary.items() if name.endswith("std_error")}
        for key, summary in summaries.items()
    )
