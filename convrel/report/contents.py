"""Every study that a report shows for its cases."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, Unpack

from convrel.engines.cases import assess_each
from convrel.engines.simulation.bounds import without_history
from convrel.engines.simulation.well_being import with_well_being
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.tables.build import TableOptions
from convrel.execution.errors import ExecutionError
from convrel.execution.keywords import RunKeywords
from convrel.execution.runner import CUT_SHORT, REASONS, RunOptions
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import single_node
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.result import Result
from convrel.results.standard import BAD_YEAR, Standard
from convrel.studies.assess import assess
from convrel.studies.crosscheck.study import crosscheck
from convrel.studies.distribution import distribution
from convrel.studies.screen import rank_units
from convrel.studies.table import outage_table

_CROSSCHECK_COV = 0.02


@dataclass(frozen=True, eq=False)
class CaseStudies:
    """A case, its assessment and the further studies; ``omitted`` says why any is missing."""

    system: System
    standard: Standard
    assessment: Assessment
    studies: dict[str, Result] = field(default_factory=dict)
    omitted: dict[str, str] = field(default_factory=dict)


class Contents(NamedTuple):
    """The cases that were assessed, and a warning if the report is not all that was asked for."""

    cases: list[CaseStudies]
    incomplete: str | None


class _Study(NamedTuple):
    """A further study of a case. One that ``simulates`` takes the run keywords."""

    case: CaseStudies
    name: str
    make: Callable[..., Result]
    simulates: bool


def study_cases(
    systems: list[System], options: RunOptions, *, standard: str | None, well_being: str
) -> Contents:
    """Assess every case, then make the exact studies, and last those that simulate.

    A study that does not apply, or is not reached, is left out with its reason.
    """
    standards = [_standard(system, standard) for system in systems]
    runs = RunSequence(options, ("report", systems, well_being))
    named = [(system.name, system) for system in systems]
    done = assess_each(named, runs, tables=TableOptions(), bounds=True, spare_shares=1)
    cases = [CaseStudies(systems[place], standards[place], done[place]) for place in done]
    studies = [study for case in cases for study in _studies(case, well_being, options.samples)]
    studies.sort(key=lambda study: study.simulates)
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


def _standard(system: System, text: str | None) -> Standard:
    per = "yr" if system.timeline.is_annual else "period"
    standard = Standard.parse(text or f"3h/{per}", system.timeline)
    if standard.key == BAD_YEAR:
        raise InputError("a report judges one index; for a limit on the tail, use screen")
    return standard


def _studies(case: CaseStudies, well_being: str, years: int | None) -> list[_Study]:
    system = case.system
    is_simulated = "fallback_reason" in case.assessment.details or not EXACT_ONE_NODE.takes(system)
    states = partial(_sampled_states, case) if is_simulated else partial(assess, system)
    return [
        _Study(case, "well-being", partial(states, well_being=well_being), is_simulated),
        _Study(case, "outage table", partial(outage_table, system), False),
        _Study(case, "ranking", partial(_ranking, system), False),
        _Study(case, "cross-check", partial(_crosscheck, system), True),
        _Study(case, "distribution", partial(distribution, system, years=years), True),
    ]


def _make(study: _Study, runs: RunSequence, share: float) -> str | None:
    """Add a study to its case, or the reason that it is left out. Says what stopped it."""
    case, name = study.case, study.name
    if runs.stopped_by is None or (runs.stopped_by == "time" and not study.simulates):
        with runs.until_interrupted():
            run: RunKeywords = {}
            if study.simulates:
                label = f"{case.system.name}, {name}"
                run = runs.start((name, case.system), share).labelled(label).keywords()
            try:
                case.studies[name] = study.make(**run)
            except ExecutionError:
                raise
            except InputError as error:
                case.omitted[name] = str(error)
                return None
            stopped_by: str | None = case.studies[name].details.get("stopped_by")
            runs.ended(stopped_by)
            return stopped_by
    assert runs.stopped_by is not None
    case.omitted[name] = REASONS[runs.stopped_by]
    return runs.stopped_by


def _sampled_states(case: CaseStudies, *, well_being: str, **run: Unpack[RunKeywords]) -> Result:
    return with_well_being(case.system, case.assessment, well_being, RunOptions(**run))


def _crosscheck(system: System, **run: Unpack[RunKeywords]) -> Result:
    run["cov"] = run.get("cov") or _CROSSCHECK_COV
    return crosscheck(system, **run)


def _ranking(system: System) -> Result:
    if EXACT_ONE_NODE.takes(system):
        return rank_units(system)
    ranking = rank_units(without_history(single_node(system)))
    note = "Units are ranked in one node, without limits on transfer, stores or demand response."
    return replace(ranking, notes=(note, *ranking.notes))
