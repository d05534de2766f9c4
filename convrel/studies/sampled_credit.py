"""Capacity credit by simulation, with the same outages in every system that is compared."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from convrel.model.adjust import scaled
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.series import Series
from convrel.model.system import System
from convrel.results.estimate import Z_95, Estimate
from convrel.simulation.methods import samples_in
from convrel.simulation.runner import MIN_EVENTS, RunOptions, run
from convrel.simulation.with_reserves import reserve_job
from convrel.studies.search import last_true

_FIRST_YEARS, _MOST_YEARS = 20_000, 500_000
_PRECISION_MW, _TOLERANCE_MW = 1.0, 0.05


def sampled_credit(
    base: System, full: System, most_mw: float, how: tuple[str, str, str], options: RunOptions
) -> tuple[Estimate, dict[str, Any]]:
    """The credit with its interval, and the details of the run.

    ``how`` is the measure, metric and growth. Unless ``options.samples`` gives the years, a
    first search says how many more are needed for ±1 MW.
    """
    if how[1] == "lole_daily_peak":
        raise InputError("daily-peak LOLE has no meaning with storage; use lole or eens")
    years = options.samples or _FIRST_YEARS
    estimate, details = _search(base, full, most_mw, how, options, years)
    ratio = Z_95 * (estimate.std_error or 0) / _PRECISION_MW
    if options.samples is None and ratio > 1:
        years = min(math.ceil(1.2 * years * ratio**2), _MOST_YEARS)
        estimate, details = _search(base, full, most_mw, how, options, years)
    converged = Z_95 * (estimate.std_error or 0) <= _PRECISION_MW
    return estimate, details | {"seed": options.root_seed, "converged": converged}


def _search(
    base: System,
    full: System,
    most_mw: float,
    how: tuple[str, str, str],
    options: RunOptions,
    years: int,
) -> tuple[Estimate, dict[str, Any]]:
    measure, metric, growth = how
    options = replace(options, samples=samples_in(years, base.timeline, "sequential"))

    def risks(system: System, mw: float) -> Floats:
        if growth == "proportional":
            system = replace(system, load=scaled(system.load, 1 + mw / system.peak_mw))
        else:
            added = Series(name="credit: added", values=np.full(system.timeline.steps, mw))
            system = replace(system, demand=(*system.demand, added))
        finished = run(reserve_job(system, keep_passes=True), options)
        if finished.stopped_by == "interrupted":
            raise KeyboardInterrupt
        return np.asarray(finished.tally["passes"].rows[:, int(metric == "eens")])

    without, with_it = risks(base, 0), risks(full, 0)
    matched = without if measure == "elcc" else with_it
    if np.count_nonzero(matched) < MIN_EVENTS:
        raise InputError(
            f"only {np.count_nonzero(matched)} of {years:,} simulated years lost load, too few "
            "to find a credit; simulate more years"
        )

    def excess(mw: float) -> Floats:
        return risks(full, mw) - without if measure == "elcc" else with_it - risks(base, -mw)

    high_mw = most_mw * (4 if growth == "proportional" else 1) + 1
    if excess(high_mw).mean() <= 0:
        raise InputError(f"the risk does not match anywhere from 0 to {high_mw:g} MW")
    low_mw = last_true(lambda mw: bool(excess(mw).mean() < 0), 0, high_mw, _TOLERANCE_MW)
    value, reach_mw = low_mw + _TOLERANCE_MW / 2, max(0.03 * most_mw, 1.0)
    slope = (excess(value + reach_mw).mean() - excess(value - reach_mw).mean()) / (2 * reach_mw)
    if slope <= 0:
        raise InputError("the risk does not change with MW near the credit; use the metric eens")
    error = math.hypot(
        excess(value).std(ddof=1) / math.sqrt(len(matched)) / slope, _TOLERANCE_MW / 2
    )
    per_year = 1 / base.timeline.years
    details = {"risk_without": without.mean() * per_year, "risk_with": with_it.mean() * per_year}
    return Estimate(value=value, std_error=error, unit="MW"), details | {"samples": len(matched)}
