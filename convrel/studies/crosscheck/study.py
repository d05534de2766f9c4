"""Simulated figures, ours or another tool's, against exact ones or against another sampler's."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.keywords import KeywordsBesideCov, lists_run_options, split_keywords
from convrel.engines.references import P_ZERO, References
from convrel.engines.simulation.fallback import assess_by_simulation
from convrel.execution.runner import CUT_SHORT, RunOptions
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import adjust, single_node
from convrel.model.choices import SamplerName
from convrel.model.errors import BeyondExactError, InputError, check_range
from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.crosscheck import Crosscheck
from convrel.results.estimate import Estimate
from convrel.results.result import Indices
from convrel.studies import simulate
from convrel.studies.cases import Case, system_of
from convrel.studies.crosscheck.other_results import figures_of
from convrel.studies.crosscheck.samplers import Checked, against_plain, sampler_for
from convrel.studies.crosscheck.verdict import IMPLIED, Row, compared, verdict, z_limit, z_score
from convrel.studies.distribution import distribution

if TYPE_CHECKING:
    import pandas as pd

_INDEPENDENT = ("lole", "eens", "lolf", "lold")
_DEFAULT_COV = 0.005
_NO_REFERENCE = "this case gives no reference for it"
_NO_EXACT = "it has no exact figures to judge the results by"
_NO_CONVENTION = "no known convention"
# A mean of fewer losses than this is too skewed for a z-score to hold its false-alarm rate.
_FEWEST_LOSSES_IN_A_MONTH = 1000
# The same for an area, as the relative error of its LOLE: a run stops on the system's errors.
_ROUGHEST_AREA = 0.05
# And for any figure of a run that was cut short, whose length no one chose.
_ROUGHEST_CUT_SHORT = 0.02


@lists_run_options()
def crosscheck(
    system: Case,
    *,
    results: pd.DataFrame | str | os.PathLike[str] | None = None,
    false_alarm_rate: float = 0.01,
    method: SamplerName | None = None,
    cross_entropy: bool | None = None,
    cov: float | None = None,
    years: int | None = None,
    **keywords: Unpack[KeywordsBesideCov],
) -> Crosscheck:
    """Judge a simulation, ours or another tool's, against the exact figures.

    Where there are none, our fast estimate is held to plain simulated years and both to exact
    bounds. Another tool's results are then held to ours, with both errors counted.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    results
        Another tool's figures, as a table or the path of one. It has the columns ``index``,
        ``value`` and ``std_error``, or else one row for each simulated year.
    false_alarm_rate
        The most probability with which right figures are called wrong, over all the comparisons.
    method, cross_entropy
        Our own sampler, as in `simulate`.
    cov
        The coefficient of variation at which our simulation stops.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.

    Returns
    -------
    Crosscheck
        Whether the figures agree, and each beside its reference. A run that is cut short judges
        only those that it has to 2%.

    References
    ----------
    The manual's page "Checking a Monte Carlo result" describes the test.

    Examples
    --------
    >>> import pandas as pd
    >>> theirs = pd.DataFrame({"index": ["LOLE"], "value": [9.5], "std_error": [0.1]})
    >>> convrel.crosscheck("rts79", results=theirs).agrees
    True
    """
    system = system_of(system)
    given, changes = split_keywords({**keywords, "cov": cov})
    options = RunOptions(samples=years, **given)
    check_range("false_alarm_rate", false_alarm_rate, 1e-9, 0.5)
    system = adjust(system, **changes)
    runs = RunSequence(options, ("crosscheck", system))
    if results is not None:
        if (method, cross_entropy) != (None, None):
            raise InputError("method and cross_entropy do not apply to another tool's results")
        if isinstance(results, str | os.PathLike):
            from convrel.studies.crosscheck.results_file import read_other_results

            results = read_other_results(Path(results))
        return _of_results(system, _exact(system), results, false_alarm_rate, runs)
    if exact := _exact(system):
        checked = _against_exact(system, exact, options, method, cross_entropy)
    elif system.branches and (exact := _exact(single_node(system))):
        checked = _of_network(system, exact, runs, method, cross_entropy)
    else:
        checked = against_plain(system, runs, method, cross_entropy)
    tables, sampler, details, warnings = checked
    return verdict(system, sampler, tables, false_alarm_rate, details, warnings)


def _exact(system: System) -> Assessment | None:
    try:
        return assess_by_convolution(system, may_simulate=False)
    except BeyondExactError:
        return None


def _of_network(
    system: System,
    one_node: Assessment,
    runs: RunSequence,
    method: SamplerName | None,
    cross_entropy: bool | None,
) -> Checked:
    """The part of the risk that generation causes has an exact value, and the whole has none."""
    options = runs.start("generation", 0.4)
    part = _against_exact(system, one_node, options, method, cross_entropy)
    runs.ended(part.details.get("stopped_by"))
    whole = None
    if not runs.stopped_by:
        with runs.until_interrupted():
            whole = against_plain(system, runs, method, cross_entropy)
    if whole is None:
        return part._replace(details=part.details | {"stopped_by": runs.stopped_by})
    tables = {
        "whole_risk" if name == "comparison" else name: own for name, own in whole.tables.items()
    }
    warnings = (*part.warnings, *whole.warnings)
    return Checked(part.tables | tables, part.method, whole.details | part.details, warnings)


def _against_exact(
    system: System,
    exact: Assessment,
    options: RunOptions,
    method: SamplerName | None,
    cross_entropy: bool | None,
) -> Checked:
    is_network, years = bool(system.branches), options.samples
    if options.cov is None and years is None:
        options = replace(options, cov=_DEFAULT_COV)
    run = simulate.simulate(
        system,
        **options.keywords(),
        method=method or ("non-sequential" if is_network else sampler_for(system)),
        control_variate=False if is_network else None,
        cross_entropy=cross_entropy,
        years=years,
    )
    scopes = {"": (exact.indices, _generation_caused(run) if is_network else run.indices)}
    scopes |= {area: (indices, run.areas[area]) for area, indices in exact.areas.items()}
    rows: list[Row] = [
        ({"area": area} if exact.areas else {}) | compared(key, truth[key], found[key])
        for area, (truth, found) in scopes.items()
        for key in (*_INDEPENDENT, *IMPLIED)
        if key in found and truth[key].value is not None and found[key].value is not None
    ]
    for row in rows:
        hours = run.areas[row["area"]]["lole"] if row.get("area") else None
        if hours and (hours.std_error or math.inf) > _ROUGHEST_AREA * (hours.value or 0):
            row["z"] = math.nan
    months = [] if is_network else _months(exact, run)
    tables = {"comparison": rows} | ({"months": months} if months else {})
    details = {key: run.details[key] for key in ("seed", "samples", "converged")}
    if run.details["stopped_by"] in CUT_SHORT:
        details["stopped_by"] = run.details["stopped_by"]
        for row in (*rows, *months):
            if _is_rough(row["value"], row["std_error"]):
                row["z"] = math.nan
    return Checked(tables, run.method, details, (*exact.warnings, *run.warnings))


def _is_rough(value: float | None, std_error: float | None) -> bool:
    return not (value and std_error and std_error <= _ROUGHEST_CUT_SHORT * value)


def _generation_caused(run: Assessment) -> dict[str, Estimate]:
    causes = run.table("causes").dropna(subset="generation_std_error")
    columns = causes["index"], causes["generation"], causes["generation_std_error"]
    return {
        key: Estimate(value=value, std_error=error)
        for key, value, error in zip(*columns, strict=True)
    }


def _months(exact: Assessment, run: Assessment) -> list[Row]:
    rows = []
    months = zip(*(result.by("month").to_dict("records") for result in (exact, run)), strict=True)
    for truth, found in months:
        for key in ("lole", "eens", "lolf"):
            if key in truth and f"{key}_std_error" in found:
                # A month has no bracket of its own to measure a gap from.
                year = exact.indices[key]
                is_sharp = exact.exact and not (year.bound or year.bracket)
                is_judged = is_sharp and found["samples_with_loss"] >= _FEWEST_LOSSES_IN_A_MONTH
                error = found[f"{key}_std_error"]
                figure = Estimate(value=found[key], std_error=error if error > 0 else None)
                row = compared(key, Estimate(value=truth[key]), figure)
                del row["unit"]
                when = {name: truth[name] for name in ("year", "month") if name in truth}
                rows.append(when | row | ({} if is_judged else {"z": math.nan}))
    return rows


def _of_results(
    system: System,
    exact: Assessment | None,
    results: pd.DataFrame,
    false_alarm_rate: float,
    runs: RunSequence,
) -> Crosscheck:
    simulations = _Simulations(system, runs)
    figures, warnings = figures_of(results)
    known = exact.indices if exact else simulations.assessed()
    references, rows = References(system, known, cache(simulations.figures)), []
    limit = z_limit(false_alarm_rate, len(figures))
    for key, figure in figures.items():
        reference = references.of(key)
        if reference is None:
            cause = "our simulation was cut short" if simulations.stopped_by else _NO_REFERENCE
            warnings.append(f"{key} is not judged: {cause}.")
            continue
        row: Row = compared(key, reference, figure) | {"likely_cause": ""}
        if abs(row["z"]) > limit:
            others = references.under_conventions(key)
            fits = [(abs(z_score(other, figure)), cause) for cause, other in others if other]
            gap, cause = min(fits, default=(math.inf, ""))
            unknown = "not every convention was tried" if simulations.stopped_by else _NO_CONVENTION
            row["likely_cause"] = cause if gap <= limit else unknown
        rows.append(row | {"is_counted": True})
    details: dict[str, Any] = {"seed": runs.options.root_seed}
    if simulations.stopped_by:
        details["stopped_by"] = simulations.stopped_by
        if not rows and simulations.stopped_by == "interrupted":
            raise KeyboardInterrupt
    tables, own_warnings = {"comparison": rows}, exact.warnings if exact else simulations.warnings
    return verdict(system, "results", tables, false_alarm_rate, details, (*own_warnings, *warnings))


class _Simulations:
    """Our own years, for what convolution cannot give. ``stopped_by`` is set if cut short."""

    def __init__(self, system: System, runs: RunSequence) -> None:
        self._system, self._runs = system, runs
        self.stopped_by: str | None = None
        self.warnings = system.warnings

    def assessed(self) -> Indices:
        """The indices of a case that has no exact ones, by the fastest sampler."""
        options = self._runs.start("assessment", 0.5)
        if years := options.samples:
            options = replace(options, samples=None)
            found: Assessment = simulate.simulate(
                self._system, method=sampler_for(self._system), years=years, **options.keywords()
            )
        else:
            found = assess_by_simulation(self._system, _NO_EXACT, options, bounds=False)
        self.warnings = found.warnings
        return self._reliable(found.indices, found.details["stopped_by"])

    def figures(self, stepwise: bool) -> dict[str, Estimate]:
        """The indices and the chance of a year without loss, as far as they can be relied on."""
        runs, found = self._runs, None
        if not runs.stopped_by:
            with runs.until_interrupted():
                run = runs.start(stepwise).keywords()
                found = distribution(
                    self._system, stepwise=stepwise, years=runs.options.samples, **run
                )
        if found is None:
            self.stopped_by = runs.stopped_by
            return {}
        hours = found.distributions["lole"]
        spared = Estimate(value=hours["p_zero"], std_error=hours["p_zero_std_error"])
        return self._reliable({**found.indices, P_ZERO: spared}, found.details["stopped_by"])

    def _reliable(self, figures: Indices, stopped_by: str) -> dict[str, Estimate]:
        if stopped_by not in CUT_SHORT:
            return dict(figures)
        self.stopped_by = stopped_by
        self._runs.ended(stopped_by)
        return {
            key: figure
            for key, figure in figures.items()
            if not _is_rough(figure.value, figure.std_error)
        }
