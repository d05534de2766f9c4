"""Every study that a report shows for its cases."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Unpack

from convrel.engines.cases import assess_each
from convrel.engines.screening.exact_capability import exact_capability
from convrel.engines.screening.firm_curve import FirmCurve, firm_curve
from convrel.engines.screening.goal import Goal
from convrel.engines.simulation.bad_event import BadEvent, bad_event
from convrel.engines.simulation.well_being import with_well_being
from convrel.engines.simulation.years import years_in
from convrel.engines.support import EXACT_ONE_NODE, NON_SEQUENTIAL, check_sampler
from convrel.exact.tables.build import TableOptions
from convrel.execution.errors import ExecutionError
from convrel.execution.keywords import RunKeywords
from convrel.execution.runner import CUT_SHORT, REASONS, RunOptions
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.execution.streams import other_seed
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.report.standards import standards_for
from convrel.results.assessment import Assessment
from convrel.results.result import Result
from convrel.results.standard import Standard
from convrel.studies.accredit import accredit
from convrel.studies.assess import assess
from convrel.studies.crosscheck.samplers import of_runs
from convrel.studies.crosscheck.study import crosscheck
from convrel.studies.crosscheck.verdict import verdict
from convrel.studies.distribution import distribution
from convrel.studies.screen import rank_units
from convrel.studies.table import outage_table

# The further studies are drawn, more than read, and so need less precision than their commands aim
# at. Accreditation's is a fraction of capacity.
_WELL_BEING_COV, _ACCREDITATION_COV, _CROSSCHECK_COV = 0.05, 0.04, 0.02
_DISTRIBUTION_BATCHES, _LEAST_YEARS = 8, 400
_FALSE_ALARM_RATE = 0.01


@dataclass(eq=False)
class CaseStudies:
    """A case, its assessment and the further studies; ``omitted`` says why any is missing.

    The ``standards`` are the usual ones, unless they ``are_given``. ``exact_needs_mw`` has the firm
    capacity that meets each, where that is quickly found without the ``curve``.
    """

    system: System
    assessment: Assessment
    standards: list[Standard]
    are_given: bool
    studies: dict[str, Result] = field(default_factory=dict)
    curve: FirmCurve | None = None
    exact_needs_mw: dict[Standard, float] = field(default_factory=dict)
    event: BadEvent | None = None
    omitted: dict[str, str] = field(default_factory=dict)

    @property
    def is_simulated(self) -> bool:
        """Whether the assessment is."""
        return "fallback_reason" in self.assessment.details

    @property
    def is_exact_node(self) -> bool:
        """Whether convolution takes the case as it is, as one node."""
        return EXACT_ONE_NODE.takes(self.system) and not self.is_simulated


class Contents(NamedTuple):
    """The cases that were assessed, and a warning if the report is not all that was asked for."""

    cases: list[CaseStudies]
    incomplete: str | None


class _Study(NamedTuple):
    """A further study of a case, which gives a result or else fills in the case itself.

    One that ``is_long`` takes the run keywords, and is not begun once the time is up.
    """

    case: CaseStudies
    name: str
    make: Callable[..., Result | None]
    is_long: bool


def study_cases(
    systems: list[System], options: RunOptions, *, standard: str | None, well_being: str
) -> Contents:
    """Assess every case, then make the quick studies, and last the long ones.

    A study that does not apply, or is not reached, is left out with its reason.
    """
    for system in systems:
        standards_for(system, standard, {})
    runs = RunSequence(options, ("report", systems, well_being))
    named = [(system.name, system) for system in systems]
    done = assess_each(named, runs, tables=TableOptions(), bounds=True, spare_shares=1)
    cases = [
        CaseStudies(
            systems[place],
            result,
            standards_for(systems[place], standard, result.indices),
            are_given=bool(standard),
        )
        for place, result in done.items()
    ]
    studies = [study for case in cases for study in _studies(case, well_being, options.samples)]
    studies.sort(key=lambda study: study.is_long)
    stops = [
        result.details.get(key)
        for result in done.values()
        for key in ("stopped_by", "bounds_stopped_by")
    ]
    for place, study in enumerate(studies):
        stops.append(_make(study, runs, share=1 / (len(studies) - place)))
    left_out = [system.name for place, system in enumerate(systems) if place not in done]
    if left_out:
        stops.append(runs.stopped_by)
    reasons = [REASONS[stop] for stop in CUT_SHORT if stop in stops]
    if not reasons:
        return Contents(cases, None)
    missing = f" Cases left out: {', '.join(left_out)}." if left_out else ""
    return Contents(cases, f"The report is incomplete: {' and '.join(reasons)}.{missing}")


def _studies(case: CaseStudies, well_being: str, years: int | None) -> list[_Study]:
    system, is_exact = case.system, case.is_exact_node
    states = partial(assess, system) if is_exact else partial(_sampled_states, case)
    spread = _Study(case, "distribution", partial(_distribution, system, years), True)
    check = _Study(case, "cross-check", partial(_crosscheck, case), True)
    return [
        _Study(case, "search for firm capacity", partial(_add_curve, case), True),
        _Study(case, "well-being", partial(states, well_being=well_being), not is_exact),
        _Study(case, "outage table", partial(outage_table, system), False),
        _Study(case, "ranking", partial(_ranking, case), False),
        _Study(case, "accreditation", partial(_accreditation, system), True),
        _Study(case, "bad event", partial(_add_event, case), True),
        *([spread, check] if case.is_simulated else [check, spread]),
    ]


def _make(study: _Study, runs: RunSequence, share: float) -> str | None:
    """Add a study to its case, or the reason that it is left out. Says what stopped it."""
    case, name = study.case, study.name
    if runs.stopped_by is None or (runs.stopped_by == "time" and not study.is_long):
        with runs.until_interrupted():
            run: RunKeywords = {}
            if study.is_long:
                label = f"{case.system.name}, {name}"
                run = runs.start((name, case.system), share).labelled(label).keywords()
            try:
                result = study.make(**run)
            except ExecutionError:
                raise
            except OutOfTimeError:
                case.omitted[name] = REASONS["time"]
                return "time"
            except InputError as error:
                case.omitted[name] = str(error)
                return None
            if result is None:
                return None
            case.studies[name] = result
            stopped_by: str | None = result.details.get("stopped_by")
            runs.ended(stopped_by)
            return stopped_by
    assert runs.stopped_by is not None
    case.omitted[name] = REASONS[runs.stopped_by]
    return runs.stopped_by


def _add_curve(case: CaseStudies, **run: Unpack[RunKeywords]) -> None:
    system, base = case.system, case.assessment
    if "lole" not in base.indices or system.peak_mw <= 0:
        raise InputError("the system has no risk of its own to lower")
    if case.is_exact_node and base.exact and not system.has_changing_rates:
        for standard in case.standards:
            try:
                found = exact_capability(Goal(system, standard, None, system.peak_mw))
            except InputError:
                continue
            case.exact_needs_mw[standard] = float(found.firm_needed_mw)
    runs = RunSequence(RunOptions(**run), ("firm capacity", system, case.standards))
    curve = firm_curve(system, base, case.standards, runs)
    if runs.stopped_by:
        raise KeyboardInterrupt if runs.stopped_by == "interrupted" else OutOfTimeError
    case.curve = curve


def _add_event(case: CaseStudies, **run: Unpack[RunKeywords]) -> None:
    case.event = bad_event(case.system, RunOptions(**run))


def _sampled_states(case: CaseStudies, *, well_being: str, **run: Unpack[RunKeywords]) -> Result:
    options = RunOptions(**_to_cov(run, _WELL_BEING_COV))
    return with_well_being(case.system, case.assessment, well_being, options)


def _accreditation(system: System, **run: Unpack[RunKeywords]) -> Result:
    return accredit(system, **_to_cov(run, _ACCREDITATION_COV))


def _distribution(system: System, years: int | None, **run: Unpack[RunKeywords]) -> Result:
    """It has a seed of its own, so that it can check a simulated assessment."""
    check_sampler(system, "sequential")
    if years is None and run.get("cov") is None:
        years = max(years_in(system, _DISTRIBUTION_BATCHES), _LEAST_YEARS)
    run["seed"] = other_seed(other_seed(run["seed"] or 0))
    return distribution(system, years=years, **run)


def _crosscheck(case: CaseStudies, **run: Unpack[RunKeywords]) -> Result:
    """The plain years of the distribution check a simulation, if they saw enough loss."""
    if case.is_simulated and (plain := case.studies.get("distribution")):
        tables, method, details, warnings = of_runs(case.system, case.assessment, plain)
        if not warnings:
            return verdict(case.system, method, tables, _FALSE_ALARM_RATE, details, warnings)
        if not NON_SEQUENTIAL.takes(case.system):
            raise InputError(
                "loss is too rare for a short run of plain years; convrel crosscheck runs more"
            )
    return crosscheck(case.system, **_to_cov(run, _CROSSCHECK_COV))


def _to_cov(run: RunKeywords, cov: float) -> RunKeywords:
    return {**run, "cov": run.get("cov") or cov}


def _ranking(case: CaseStudies) -> Result:
    if not case.is_exact_node:
        raise InputError("it would take long to simulate; convrel screen gives it")
    return replace(rank_units(case.system), notes=())
