"""Capacity credit by simulation, with the same outages in every system that is compared."""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from convrel.engines.credit.search import Search
from convrel.engines.credit.valuation import NO_RISK, Credit, OutOfTimeError, Valuation
from convrel.engines.guide.causes import Guide
from convrel.engines.support import QUASI_SEQUENTIAL, check_sampler
from convrel.execution.runner import (
    MIN_EVENTS,
    REASONS,
    Progress,
    compile_notice,
    run,
)
from convrel.execution.sequence import RunSequence
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.options import switched_off
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.job_kinds import job_of, paired
from convrel.montecarlo.long_run import drain_warnings, warmed_up
from convrel.montecarlo.model import can_lose, model_of
from convrel.montecarlo.recording.columns import ENERGY, HOURS
from convrel.montecarlo.samplers.methods import samples_in
from convrel.montecarlo.variance.importance import Tuning, mixture_of
from convrel.montecarlo.variance.search import find_importance
from convrel.montecarlo.variance.strata import Groups
from convrel.results.estimate import Z_95, Estimate

_FIRST_YEARS, _MOST_YEARS = 2_000, 500_000
# A long search comes after one this many times shorter, whose estimate stands if it is cut short.
_GROWTH = 8
_TOO_SHORT = (
    "the time limit passed before there was a first estimate of the credit; allow more time, or "
    "give a checkpoint and repeat the command"
)


class _Found(NamedTuple):
    """A finished search, and the risks without and with the resource in each of its passes."""

    estimate: Estimate
    without: Floats
    with_it: Floats
    groups: Groups


def sampled_credit(valuation: Valuation, runs: RunSequence, share: float = 1.0) -> Credit:
    """Search with more and more years, until the credit is sharp enough or the years are reached.

    The first estimate may take all the time that is left, and better ones stop at ``share`` of it.
    The years of each search never depend on the clock, so that a checkpoint can replay them.
    """
    if valuation.key == "lole_daily_peak":
        raise InputError("daily-peak LOLE cannot be simulated, as this case must be; use lole")
    searches = _Searches(valuation, runs, share)
    stopped_by = None
    try:
        searches.refine()
    except (KeyboardInterrupt, OutOfTimeError) as stop:
        stopped_by = "time" if isinstance(stop, OutOfTimeError) else "interrupted"
        runs.ended(stopped_by)
        if searches.last is None:
            raise
    assert searches.last is not None
    (estimate, without, with_it, groups), options = searches.last, runs.options
    converged = not stopped_by and searches.excess_error(estimate) <= 1
    details: dict[str, Any] = {
        "risk_without": groups.mean(without) / valuation.system.timeline.years,
        "risk_with": groups.mean(with_it) / valuation.system.timeline.years,
        "seed": options.root_seed,
        "samples": len(without),
        "converged": converged,
    }
    caveats = [*searches.warnings]
    if stopped_by:
        details["stopped_by"] = stopped_by
        caveats.append(f"The credit did not converge: {REASONS[stopped_by]}.")
        note = "; ".join(filter(None, (estimate.note, "not converged")))
        estimate = replace(estimate, note=note)
    elif not converged and options.cov is not None:
        caveats.append(f"The credit did not converge to a cov of {options.cov:g}.")
    elif not converged and options.samples is None:
        aim = f"±{valuation.precision_mw:g} MW"
        caveats.append(f"The credit did not converge to {aim}; eens may be sharper.")
    return Credit(estimate, searches.method, details, tuple(caveats))


class _Searches:
    """The searches for one credit. ``last`` is the latest that was finished."""

    def __init__(self, valuation: Valuation, runs: RunSequence, share: float) -> None:
        self._valuation, self._runs = valuation, runs
        self._own_time = runs.options.with_time_share(share)
        self._base = switched_off(valuation.system, valuation.names)
        with compile_notice(runs.options.progress):
            self._job, self._unsettled = _job(valuation, self._base, runs.options.root_seed)
        self.method, self.warnings = self._job.method, self._unsettled
        self.last: _Found | None = None

    def refine(self) -> None:
        """Each search says how many years the next needs."""
        options = self._runs.options
        is_fixed = options.samples is not None and options.cov is None
        most_years = options.samples or _MOST_YEARS
        years = most_years if most_years < 4 * _FIRST_YEARS else _FIRST_YEARS
        while True:
            before = self.last and self.last.estimate
            wanted = self._search(years)
            if years == most_years:
                break
            if not is_fixed and (wanted == years or self._has_stalled(before)):
                break
            goal = most_years if is_fixed else min(wanted, most_years)
            while goal >= 2 * _GROWTH * years:
                goal /= _GROWTH
            years = math.ceil(goal)
        if self.last is None:
            raise InputError(
                f"fewer than {MIN_EVENTS} of {years:,} simulated years lost load, too few to find "
                "a credit; simulate more years"
            )

    def excess_error(self, estimate: Estimate) -> float:
        """The error of an estimate, over the error that is aimed at."""
        return Z_95 * (estimate.std_error or 0) / self._aim_mw(estimate)

    def _aim_mw(self, estimate: Estimate | None) -> float:
        """Half the width of the 95% interval to stop at. A credit of 0 has no relative error."""
        cov = self._runs.options.cov
        if cov and estimate and estimate.value:
            return Z_95 * cov * estimate.value
        return self._valuation.precision_mw

    def _has_stalled(self, before: Estimate | None) -> bool:
        """Where the risk is flat in MW, more years do not narrow the interval."""
        if before is None or self.last is None or self.excess_error(self.last.estimate) <= 2:
            return False
        return (self.last.estimate.std_error or 0) > 0.7 * (before.std_error or 0)

    def _search(self, years: int) -> float:
        """Search with so many years, if they hold enough losses, and say how many are needed."""
        valuation, guess = self._valuation, self.last and self.last.estimate
        risks = partial(self._risks, samples_in(years, valuation.system.timeline, self.method))
        without, with_it = risks(self._base), risks(valuation.system)
        losses = int(np.count_nonzero(without if valuation.measure == "elcc" else with_it))
        if losses < MIN_EVENTS:
            return 2 * MIN_EVENTS / max(losses, 1) * years
        tolerance_mw = min(valuation.precision_mw, self._aim_mw(guess)) / 20
        search = Search(
            valuation, self._base, risks, (without, with_it), self._groups, tolerance_mw
        )
        self.last = _Found(search.credit(guess), without, with_it, self._groups)
        excess = self.excess_error(self.last.estimate)
        return 1.3 * years * excess**2 if excess > 1 else years

    def _risks(self, samples: int, system: System) -> Floats:
        """The metric in each pass of a system."""
        clock = self._own_time if self.last else self._runs.options
        if self._runs.stopped_by or (self.last and clock.time_left_s <= 0):
            raise OutOfTimeError(_TOO_SHORT)
        job = paired(self._job, system)
        options = replace(
            self._runs.start((job, samples)),
            cov=None,
            samples=samples,
            time_limit_s=clock.time_limit_s,
            started=clock.started,
            progress=clock.progress and self._report,
        )
        finished = run(job, options)
        if finished.stopped_by == "interrupted":
            raise KeyboardInterrupt
        if finished.stopped_by == "time":
            raise OutOfTimeError(_TOO_SHORT)
        if system is self._valuation.system:
            self.warnings = [*self._unsettled, *drain_warnings(system, job, finished)]
        self._groups = Groups.of(finished.tally["groups"])
        column = ENERGY if self._valuation.key == "eens" else HOURS
        return np.asarray(finished.tally["years"].rows[:, :, 0, column].sum(axis=1))

    def _report(self, report: Progress) -> None:
        """Show the credit so far, in place of the risk of the system that is being tried."""
        measure, progress = self._valuation.measure.upper(), self._runs.options.progress
        report = report._replace(summary=f"Searching for the {measure}")
        if self.last is not None:
            estimate = self.last.estimate
            cov = (estimate.std_error or 0) / estimate.value if estimate.value else report.cov
            report = report._replace(summary=f"{measure} {estimate}", cov=cov)
        if progress:
            progress(report)


def _job(valuation: Valuation, base: System, seed: int) -> tuple[SimulationJob, list[str]]:
    """Resources with a history are given plain passes; the rest gain from weights."""
    system, mixture = valuation.system, None
    has_history = not QUASI_SEQUENTIAL.takes(system)
    method = "sequential" if has_history else "quasi-sequential"
    check_sampler(system, method)
    if not can_lose(base, model_of(base)):
        raise InputError(NO_RISK)
    if valuation.measure == "elcc":  # aim near the load at which the search will end
        system = valuation.grown(system, valuation.size_mw / 2)
    model = model_of(system)
    if not has_history:
        found = find_importance(system, model, Guide(system, model).parts(), Tuning(), seed)
        mixture = mixture_of(model, found.parts)
    return warmed_up(system, job_of(system, model, method, mixture), seed)
