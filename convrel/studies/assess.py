"""The main job: assess a case exactly where that can be done, and otherwise by simulation."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Unpack

from convrel.engines.convolution import assess_by_convolution, check_simulation_applies
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.tables.build import TableOptions
from convrel.execution.keywords import RunKeywords
from convrel.model.adjust import adjust
from convrel.model.choices import Breakdown, TableMethod, WindTreatment
from convrel.model.errors import BeyondExactError, check_choice
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.results.assessment import Assessment
from convrel.results.periods import BREAKDOWNS, with_breakdown
from convrel.studies.cases import Case, system_of

if TYPE_CHECKING:
    from convrel.execution.runner import RunOptions


@lists_run_options()
def assess(
    system: Case,
    *,
    method: TableMethod | None = None,
    step_mw: float | None = None,
    truncation: float = 0.0,
    wind: WindTreatment = "chronological",
    well_being: str | None = None,
    by: Breakdown | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Assessment:
    """The risk indices of a system, and when the risk falls.

    The figures are exact wherever convolution can be. Any other case is simulated, and the
    result says why.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    method
        How the outage table is built. By default it is the fastest exact way; the Gram-Charlier
        and Edgeworth series are approximate.
    step_mw
        Rounds outages to a grid of so many MW. Each index then has a bracket.
    truncation
        Leaves out the outages that are rarer than this probability.
    wind
        Supply is subtracted from load step by step, or else made into multi-state units that
        forget when the wind blows.
    well_being
        Adds the healthy and the marginal state, for a reserve of ``"largest-available"``,
        ``"largest"``, or such as ``"400MW"`` or ``"10%"``.
    by
        The breakdown to print. `Assessment.by` gives any of them afterwards.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.

    Returns
    -------
    Assessment
        Each index is an attribute, such as ``lole`` in h/yr and ``eens`` in MWh/yr.

    References
    ----------
    da Rosa, Heleno, Issicaba, Matos and Lemos, *A Hybrid Approach to Investigating the
    Distributional Aspects Associated with Reliability System Indices*.

    Examples
    --------
    >>> result = convrel.assess("rts79")
    >>> print(result.lole)
    9.394175 h/yr
    >>> round(convrel.assess("rts79", peak_mw=2700).lole, 2)
    3.42
    """
    system = system_of(system)
    run, changes = split_keywords(keywords)
    # Options that were given are checked, and the clock starts, even if the case proves exact.
    running = _run_options(run) if run.keys() - {"progress"} else None
    options = TableOptions(method=method, step_mw=step_mw, truncation=truncation)
    if by is not None:
        check_choice("by", by, BREAKDOWNS)
    system = adjust(system, **changes)
    if well_being is not None:
        Criterion.parse(well_being)
    exact_criterion = well_being if EXACT_ONE_NODE.takes(system) else None
    try:
        result = assess_by_convolution(system, options, exact_criterion, wind)
    except BeyondExactError as beyond:
        check_simulation_applies(beyond, options, wind)
        running = running or _run_options(run)
        result = _by_simulation(system, str(beyond), running, well_being)
    else:
        if well_being is not None and exact_criterion is None:
            from convrel.engines.simulation.well_being import with_well_being

            result = with_well_being(system, result, well_being, running or _run_options(run))
    return with_breakdown(system, result, by)


def _by_simulation(
    system: System, reason: str, options: RunOptions, well_being: str | None
) -> Assessment:
    """With well-being there are two runs, which share the time and the checkpoint."""
    from convrel.engines.simulation.fallback import assess_by_simulation

    if well_being is None:
        return assess_by_simulation(system, reason, options)
    from convrel.engines.simulation.well_being import with_well_being
    from convrel.execution.sequence import RunSequence

    runs = RunSequence(options, (system, well_being))
    result = assess_by_simulation(system, reason, runs.start("risk", 0.5))
    runs.ended(result.details["stopped_by"])
    if runs.stopped_by != "interrupted":
        with runs.until_interrupted():
            return with_well_being(system, result, well_being, runs.start("well-being"))
    warning = "Well-being is left out: the run was interrupted."
    return replace(result, warnings=(*result.warnings, warning))


def _run_options(run: RunKeywords) -> RunOptions:
    from convrel.execution.runner import RunOptions

    return RunOptions(**run)
