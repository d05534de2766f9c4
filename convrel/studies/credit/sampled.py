"""Capacity credit by simulation, with the same outages in every system that is compared."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.options import switched_off
from convrel.model.system import System
from convrel.results.estimate import Z_95, Estimate
from convrel.simulation.cross_entropy import Tuning
from convrel.simulation.methods import samples_in
from convrel.simulation.runner import MIN_EVENTS, Job, RunOptions, compile_notice, run
from convrel.simulation.with_reserves import reserve_job
from convrel.studies.credit.question import Answer, Question

_FIRST_YEARS, _MOST_YEARS = 2_000, 500_000
_PRECISION_MW, _TOLERANCE_MW = 1.0, 0.05
Risks = Callable[[System], Floats]
"""The metric in each pass of a system."""


def sampled_credit(question: Question, options: RunOptions) -> Answer:
    """Unless ``options.samples`` gives the years, each search says how many ±1 MW needs."""
    if question.key == "lole_daily_peak":
        raise InputError("daily-peak LOLE cannot be simulated, as this case must be; use lole")
    base, timeline = switched_off(question.system, question.names), question.system.timeline
    with compile_notice(options.progress):
        method, job_for = _sampler(question.system, options.root_seed)
    years, last = options.samples or _FIRST_YEARS, None
    while True:
        sized = replace(options, samples=samples_in(years, timeline, method))
        risks = _risks(job_for, sized, int(question.key == "eens"))
        without, with_it = risks(base), risks(question.system)
        losses = int(np.count_nonzero(without if question.measure == "elcc" else with_it))
        wanted = 2 * MIN_EVENTS / max(losses, 1) * years
        if losses >= MIN_EVENTS:
            last = _search(question, base, risks, (without, with_it), last)
            ratio = Z_95 * (last.std_error or 0) / _PRECISION_MW
            wanted = 1.3 * years * ratio**2 if ratio > 1 else years
        if options.samples or wanted == years or years == _MOST_YEARS:
            break
        years = min(math.ceil(wanted), _MOST_YEARS)
    if last is None:
        raise InputError(
            f"only {losses} of {len(without):,} simulated years lost load, too few to find a "
            "credit; simulate more years"
        )
    converged = wanted == years
    details = {
        "risk_without": float(without.mean()) / timeline.years,
        "risk_with": float(with_it.mean()) / timeline.years,
        "seed": options.root_seed,
        "samples": len(without),
        "converged": converged,
    }
    rough = () if converged or options.samples else ("The credit did not converge to ±1 MW.",)
    return Answer(last, method, details, rough)


def _sampler(system: System, seed: int) -> tuple[str, Callable[[System], Job]]:
    """Resources with a history need the plain sequential sampler; the rest gain from weights."""
    has_history = bool(system.storage or system.limited)
    if has_history and not (system.areas or system.buses):
        return "sequential", lambda one: reserve_job(one, keep_years=True)
    from convrel.simulation.regional.cross_entropy import find_emphasis
    from convrel.simulation.regional.job import job_of, paired, setting_of

    setting = setting_of(system, "sequential" if has_history else "quasi-sequential")
    emphasis = None
    if not has_history:
        emphasis = find_emphasis(setting.model, setting.places, Tuning(), seed, controlled=False)
    job = job_of(system, setting, emphasis)
    return setting.method, lambda one: paired(job, one)


def _risks(job_for: Callable[[System], Job], options: RunOptions, column: int) -> Risks:
    def risks(system: System) -> Floats:
        finished = run(job_for(system), options)
        if finished.stopped_by == "interrupted":
            raise KeyboardInterrupt
        by_year = finished.tally["years"].rows[:, column]
        return np.asarray(by_year.reshape(finished.samples, -1).sum(axis=1))

    return risks


def _search(
    question: Question,
    base: System,
    risks: Risks,
    ends: tuple[Floats, Floats],
    guess: Estimate | None,
) -> Estimate:
    """``ends`` are the risks without and with the resource, and ``guess`` narrows the bracket."""

    @cache
    def excess(mw: float) -> tuple[float, float]:
        """How far the risk is past the one to be matched, and the error of that."""
        if mw == 0:
            gaps = ends[1] - ends[0]
        elif question.measure == "elcc":
            gaps = risks(question.grown(question.system, mw)) - ends[0]
        else:
            gaps = ends[1] - risks(question.firmed(base, mw))
        return float(gaps.mean()), float(gaps.std(ddof=1)) / math.sqrt(len(gaps))

    def signed(mw: float) -> float:
        """Equal risk counts as past it, so that the search ends where that begins."""
        return excess(mw)[0] if abs(excess(mw)[0]) > 1e-9 * ends[0].mean() else 1e-300

    reach_mw = max(0.03 * question.size_mw, 1.0)
    low_mw = high_mw = 0.0
    if guess is not None and guess.value is not None:
        spread_mw = max(3 * (guess.std_error or 0), 1.0)
        low_mw, high_mw = max(guess.value - spread_mw, 0.0), guess.value + spread_mw
    if not signed(low_mw) < 0 < signed(high_mw):
        low_mw, high_mw = 0.0, question.reach_mw(lambda mw: signed(mw) < 0, reach_mw)
    if excess(0)[0] > 4 * excess(0)[1] and signed(0) > 1e-300:
        raise InputError("the resource raises the risk, so it has no credit")
    value = brentq(signed, low_mw, high_mw, xtol=_TOLERANCE_MW) if signed(low_mw) < 0 else 0.0
    low_mw, high_mw = max(value - reach_mw, 0.0), value + reach_mw
    slope = (excess(high_mw)[0] - excess(low_mw)[0]) / (high_mw - low_mw)
    if slope <= 0:
        raise InputError("the risk does not change with MW near the credit; use the metric eens")
    error = math.hypot(excess(value)[1] / slope, _TOLERANCE_MW / 2)
    return Estimate(value=value, std_error=error, unit="MW")
