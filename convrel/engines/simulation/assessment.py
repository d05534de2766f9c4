"""Simulates a case with one sampler, and gives its result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from types import MappingProxyType
from typing import Any

from convrel.dispatch.one_node import OneNode
from convrel.dispatch.scopes import SYSTEM
from convrel.engines.guide.causes import Guide
from convrel.engines.simulation import network
from convrel.engines.simulation.bounds import ROUGH_TUNING, without_history
from convrel.engines.simulation.choice import setup_with_resources
from convrel.engines.simulation.common_causes import with_risk_of_causes
from convrel.engines.simulation.indices import Outcome
from convrel.engines.simulation.setup import Request, Setup, certain_setup, setup_without_resources
from convrel.engines.simulation.tables import tables_of, weather_risks
from convrel.engines.simulation.trust import with_doubts
from convrel.engines.support import check_sampler
from convrel.execution.moments import merge
from convrel.execution.runner import CUT_SHORT, DEFAULT_COV, Run, RunOptions, compile_notice, run
from convrel.model.errors import InputError
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.long_run import drain_warnings, empty_start_warnings
from convrel.montecarlo.model import can_lose, model_of
from convrel.montecarlo.recording.columns import HOURS
from convrel.montecarlo.variance.fitted_control import FittedControl
from convrel.montecarlo.variance.importance import Tuning
from convrel.results.estimate import Estimate
from convrel.results.result import Indices
from convrel.results.simulation import Simulation
from convrel.results.weather import with_weather_errors

_BOUND_STATES = 50_000
_TOO_MANY_COURSES = (
    "lagged outage rates differ by repair time, and this case has too many to weight its states; "
    "use plain sequential passes, or give the units of a class fewer different repair times"
)
_PHI_NOTE = "phi leaves out the steps of low load, so this is biased low"


def simulate_case(
    system: System,
    method: str,
    options: RunOptions,
    *,
    cross_entropy: bool | None = None,
    control_variate: bool | None = None,
    tuning: Mapping[str, Any] = MappingProxyType({}),
    well_being: str | None = None,
    by_place: bool = True,
) -> Simulation:
    """A switch that is None is decided here. ``tuning`` holds the options that the user gave.

    Unless ``by_place``, only the system's hours and energy are found, which is quicker.
    """
    check_sampler(system, method)
    model = model_of(system, None if well_being is None else Criterion.parse(well_being))
    unused = [] if isinstance(model.dispatch.transfer, OneNode) else ["phi", "rho"]
    if refused := [name for name in unused if name in tuning]:
        raise InputError(f"cross-entropy for areas and networks has no {' or '.join(refused)}")
    if model.dispatch.has_history and tuning.get("phi"):
        raise InputError("phi is not for a case with storage or time-limited resources")
    settings, guide = Tuning(**tuning), Guide(system, model)
    with compile_notice(options.progress):
        may_lose = can_lose(system, model)
        if not model.weather.knows_chances and (cross_entropy or method != "sequential"):
            raise InputError(_TOO_MANY_COURSES)
        if well_being is not None or not may_lose or not model.weather.knows_chances:
            cross_entropy = False
        if well_being is not None:
            control_variate = False
        switches = _switch(cross_entropy), _switch(control_variate)
        request = Request(system, method, options, *switches, settings)
        if method == "sequential" and not is_random(system):
            setup = certain_setup(request, model)
            options = replace(options, samples=setup.job.round_size, cov=options.cov or DEFAULT_COV)
        elif model.dispatch.has_history:
            setup = setup_with_resources(request, model, guide)
        else:
            setup = setup_without_resources(request, model, guide)
    job = replace(setup.job, by_place=by_place)
    if not may_lose and options.samples is None:
        options = replace(options, samples=job.round_size, cov=None)
    finished = run(job, options, setup.pilot)
    outcome = _outcome(system, job, finished, may_lose)
    if job.is_plain and finished.stopped_by not in CUT_SHORT and model.weather.knows_chances:
        outcome = replace(outcome, weighted_run=partial(_without_resources, system, options))
    used = {name: value for name, value in vars(settings).items() if name not in unused}
    result = _result(outcome, setup, finished.details, used)
    if well_being is not None:
        result = replace(result, details={**result.details, "well_being": well_being})
    if system.branches:
        result = network.with_causes(outcome, result)
    if system.common_causes and by_place:
        result = with_risk_of_causes(outcome, result)
    if settings.phi and setup.importance:
        return with_doubts(outcome, _biased(result), None)
    return with_doubts(outcome, result, guide if finished.converged and by_place else None)


def _switch(given: bool | None) -> bool | None:
    """A script may pass 0, or a cell of a table, for False."""
    return None if given is None else bool(given)


def _without_resources(system: System, options: RunOptions) -> Indices:
    """A rough run with cross-entropy, to bound the risk where plain samples saw none."""
    rough = replace(options.labelled("Bound"), cov=0.1, samples=_BOUND_STATES, checkpoint=None)
    result = simulate_case(
        without_history(system),
        "non-sequential",
        rough,
        cross_entropy=True,
        control_variate=False if system.branches else None,
        tuning=ROUGH_TUNING,
        by_place=False,
    )
    return result.indices if result.details["stopped_by"] == "cov" else {}


def _outcome(system: System, job: SimulationJob, finished: Run, may_lose: bool) -> Outcome:
    tally = finished.tally
    if job.is_certain:
        # A second pass would be the same, and with it each error is seen to be 0.
        finished = replace(finished, tally=merge(tally, tally), samples=2 * finished.samples)
    if isinstance(job.control, FittedControl):
        tally = job.control.applied_to_all(tally, job.model.recording.scopes)
        job, finished = replace(job, control=None), replace(finished, tally=tally)
    return Outcome(system, job, finished, may_lose)


def _result(
    outcome: Outcome, setup: Setup, details: Mapping[str, Any], tuning: Mapping[str, Any]
) -> Simulation:
    system, importance = outcome.system, setup.importance
    notes = [*run_notes(outcome), *setup.notes]
    effective_size = outcome.run.tally["indices"][SYSTEM].effective_size(HOURS)
    details = {
        **details,
        "cross_entropy": importance is not None,
        "effective_sample_size": effective_size,
        "stepwise": system.stepwise,
    }
    if system.branches or setup.job.model.dispatch.has_history:
        details["control_variate"] = setup.job.control is not None
    if importance is not None:
        details |= {**tuning, "ce_levels": importance.levels}
        notes.append(
            f"Cross-entropy took {importance.levels} level(s); "
            f"the effective sample size is {effective_size:,.0f}."
        )
    indices, areas, buses = outcome.indices()
    risks = weather_risks(outcome, setup.one_node)
    tables = tables_of(outcome, *risks)
    printed = (
        ("ties", "interfaces") if system.areas or system.buses else ("cost_by_class", "distortion")
    )
    result = Simulation(
        case=system.name,
        read=system.summary,
        method=outcome.job.method,
        exact=False,
        indices=indices,
        areas=areas,
        buses=buses,
        details=details,
        tables=tables,
        shown=tuple(name for name in printed if name in tables),
        notes=tuple(notes),
        warnings=(*run_warnings(outcome), *setup.warnings),
    )
    return with_weather_errors(system, result, *risks)


def run_notes(outcome: Outcome) -> list[str]:
    """How a run ended, and how its samples were laid out."""
    job, notes = outcome.job, [outcome.run.note]
    if job.is_certain:
        notes = ["Nothing in the case is random, so one pass of each scenario gives the answer."]
    elif job.least_samples > 1:
        strata = "combinations of scenario and load level"
        if len(outcome.system.scenarios) == 1 or not outcome.system.load_uncertainty:
            strata = "load levels" if outcome.system.load_uncertainty else "scenarios"
        notes.append(
            f"Each of the {job.least_samples // 2} {strata} had its share of the samples, and at "
            "least two, so the sampling error takes them as given."
        )
    if job.is_chronological and not job.is_plain:
        notes.append(
            f"Each sample is a plain pass and about {job.draws_per_sample:,.0f} weighted "
            "excursions from it, to days of high risk."
        )
    if job.warm_ups:
        notes.append(
            f"Stores begin in their long-run state, after {job.warm_ups:,} pass(es) of warm-up "
            "for each sample."
        )
    return notes


def run_warnings(outcome: Outcome) -> list[str]:
    """What a reader must know before trusting the figures of any simulation."""
    system, run = outcome.system, outcome.run
    of_stores = *drain_warnings(system, outcome.job, run), *empty_start_warnings(system, run)
    return [*system.warnings, *run.warnings, *of_stores]


def _biased(result: Simulation) -> Simulation:
    def lower(indices: Indices) -> dict[str, Estimate]:
        return {
            key: estimate
            if estimate.value is None or key == "lold"
            else replace(estimate, bound="lower", note=_PHI_NOTE)
            for key, estimate in indices.items()
        }

    warning = "With phi the figures are biased low, by more than their errors show."
    return replace(
        result,
        indices=lower(result.indices),
        areas={area: lower(own) for area, own in result.areas.items()},
        warnings=(*result.warnings, warning),
    )
