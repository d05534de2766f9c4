"""The credit of a resource, and its curves against size and duration."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

from convrel.engines.credit.exact import exact_credit
from convrel.engines.credit.valuation import Credit, Valuation
from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.risk_curve import metric_key
from convrel.execution.runner import REASONS, RunOptions
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.adjust import adjust, single_node
from convrel.model.calendar_warnings import day_end_warnings
from convrel.model.choices import CreditMeasure, CreditMetric, LoadGrowth
from convrel.model.errors import BeyondExactError, InputError, check_range
from convrel.model.options import with_duration, with_resized
from convrel.model.system import System
from convrel.results.display import digits_of
from convrel.results.estimate import bracket_columns
from convrel.results.indices import INDICES, unit_of
from convrel.results.result import Result, Tables
from convrel.results.screening import Screening
from convrel.studies.cases import Case, system_of


@lists_run_options()
def credit(
    system: Case,
    *,
    resource: str | Sequence[str],
    measure: CreditMeasure = "elcc",
    metric: CreditMetric = "lole",
    growth: LoadGrowth = "flat",
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Result:
    """The capacity credit of a resource, against the same system without it.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    resource
        The name of a row of units, a supply series, a store or a flexible demand; or several.
    measure
        ``elcc`` is the load that can be added with the resource, at the risk that there is without
        it. ``efc`` is the firm capacity that lowers the risk as much as the resource does.
    metric
        The index that is held level.
    growth
        Added load is the same at every step, or in proportion to the load and counted at its peak.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.
        ``cov`` is that of the credit. By default the aim is ±0.5% of the resource's size.

    Returns
    -------
    Result
        ``elcc`` or ``efc`` in MW. A search that is cut short gives its last estimate, marked as
        not converged.

    References
    ----------
    Kanchari Bavajigari (2019), *Composite System Reliability Evaluation and Effective Capacity
    Evaluation of Time Limited Energy Resources*.

    Examples
    --------
    >>> print(f"{convrel.credit('rts79', resource='U350').elcc:.0f} MW")
    283 MW
    """
    system = system_of(system)
    run, changes = split_keywords(keywords)
    options = RunOptions(samples=years, **run)
    valuation = _valuation(adjust(system, **changes), resource, measure, metric, growth)
    found = _credit_of(valuation, RunSequence(options, valuation))
    without, with_it = (_risk_text(found, key) for key in ("risk_without", "risk_with"))
    note = (
        f"{', '.join(valuation.names)}, at most {valuation.size_mw:g} MW, lowers "
        f"{INDICES[valuation.key].label} from {without} to {with_it} "
        f"{unit_of(valuation.key, system)}."
    )
    return Result(
        **_summary(valuation, [found], note, {"years": years, **run}),
        indices={measure: found.estimate},
    )


@lists_run_options()
def credit_curve(
    system: Case,
    *,
    resource: str | Sequence[str],
    scale: Iterable[float] | None = None,
    duration_h: Iterable[float] | None = None,
    measure: CreditMeasure = "elcc",
    metric: CreditMetric = "lole",
    growth: LoadGrowth = "flat",
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Screening:
    """The capacity credit of a resource at several sizes, at several durations, or at both.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    resource, measure, metric, growth
        As in `credit`.
    scale
        Multiples of the resource's size.
    duration_h
        A store's hours at full power, or a time-limited resource's hours a day.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.

    Returns
    -------
    Screening
        A row for each point, with its credit in MW, and the ``average`` and ``marginal`` credit
        for each MW of size. A curve that is cut short has the points that were done.

    References
    ----------
    Kanchari Bavajigari (2019), *Composite System Reliability Evaluation and Effective Capacity
    Evaluation of Time Limited Energy Resources*.

    Examples
    --------
    >>> curve = convrel.credit_curve("rts79", resource="U350", scale=[0.5, 1]).frame
    >>> curve["elcc_mw"].round().tolist()
    [152.0, 283.0]
    """
    import pandas as pd

    system = system_of(system)
    if scale is None and duration_h is None:
        raise InputError("a curve needs scale or duration_h")
    run, changes = split_keywords(keywords)
    options = RunOptions(samples=years, **run)
    valuation = _valuation(adjust(system, **changes), resource, measure, metric, growth)
    factors = [1.0] if scale is None else _axis("scale", scale)
    durations: Sequence[float | None] = (
        [None] if duration_h is None else _axis("duration_h", duration_h)
    )
    variants = [
        (hours, factor, _variant(valuation, hours, factor))
        for hours in durations
        for factor in factors
    ]
    runs = RunSequence(options, variants)
    points = _credits_of([variant for _, _, variant in variants], runs)
    frame = pd.DataFrame(
        [(hours, factor, variant.size_mw) for hours, factor, variant in variants[: len(points)]],
        columns=["duration_h", "scale", "size_mw"],
    )
    frame[f"{measure}_mw"] = credits = pd.Series([found.estimate.value for found in points])
    if any(found.estimate.std_error for found in points):
        frame["std_error"] = [found.estimate.std_error for found in points]
    ends = [bracket_columns(f"{measure}_mw", found.estimate) for found in points]
    frame = frame.join(pd.DataFrame(ends))
    frame["average"] = credits / frame["size_mw"]
    for name, along, given, others in (
        ("marginal", "size_mw", scale, frame.index // len(factors)),
        ("marginal_mw_per_h", "duration_h", duration_h, frame.index % len(factors)),
    ):
        if given is not None:
            both = frame[[f"{measure}_mw", along]]
            rise = both - both.groupby(others).shift(fill_value=0)
            frame[name] = rise[f"{measure}_mw"] / rise[along]
    if any("converged" in found.details for found in points):
        frame["converged"] = [found.details.get("converged", True) for found in points]
    frame = frame.dropna(axis=1, how="all")
    note = "Size is the most that the resource gives. Marginal is against the point before, or 0."
    summary = _summary(valuation, points, note, {"years": years, **run})
    del summary["details"]["risk_with"]
    summary["details"].pop("risk_with_std_error", None)
    if len(points) < len(variants):
        stopped_by = runs.stopped_by or "time"
        summary["details"] |= {"converged": False, "stopped_by": stopped_by}
        done = f"{len(points)} of its {len(variants)} points"
        summary["warnings"] += (f"The curve is incomplete, with {done}: {REASONS[stopped_by]}.",)
    return Screening(**summary, tables=Tables({"curve": frame}), shown=("curve",))


def _valuation(
    system: System, resource: str | Sequence[str], measure: str, metric: str, growth: str
) -> Valuation:
    if system.buses and not (system.areas or system.branches):
        system = single_node(system)  # load points have no bearing on the system's risk
    names = [resource] if isinstance(resource, str) else list(resource)
    return Valuation(system, names, measure, metric_key(metric, system), growth)


def _axis(name: str, values: Iterable[float]) -> list[float]:
    points = list(values)
    for value in points or [0]:
        check_range(name, value, above_low=True)
    return sorted(set(points))


def _variant(valuation: Valuation, hours: float | None, factor: float) -> Valuation:
    system = with_resized(valuation.system, valuation.names, factor)
    variant = replace(
        valuation, system=system if hours is None else with_duration(system, valuation.names, hours)
    )
    if variant.size_mw == 0:
        raise InputError(f"{', '.join(valuation.names)} has no capacity to draw a curve of")
    return variant


def _credits_of(valuations: list[Valuation], runs: RunSequence) -> list[Credit]:
    """As many of the credits as are reached, from the first on. They share the time equally."""
    points: list[Credit] = []
    with runs.until_interrupted():
        for valuation in valuations:
            if runs.stopped_by:
                break
            try:
                points.append(_credit_of(valuation, runs, 1 / (len(valuations) - len(points))))
            except OutOfTimeError:
                if not points:
                    raise
    if not points:
        raise KeyboardInterrupt
    return points


def _credit_of(valuation: Valuation, runs: RunSequence, share: float = 1.0) -> Credit:
    try:
        return exact_credit(valuation)
    except BeyondExactError as beyond:
        from convrel.engines.credit.sampled import sampled_credit

        found = sampled_credit(valuation, runs, share)
        return found._replace(details=found.details | {"fallback_reason": str(beyond)})


def _risk_text(found: Credit, key: str) -> str:
    value, error = found.details[key], found.details.get(f"{key}_std_error")
    return digits_of(value, error)


def _summary(
    valuation: Valuation, points: list[Credit], note: str, run: dict[str, Any]
) -> dict[str, Any]:
    """The fields of a result that a credit and a curve share."""
    details: dict[str, Any] = {
        "resource": valuation.names,
        "metric": valuation.key,
        "growth": valuation.growth,
    }
    for found in points:
        details |= found.details
    caveats = dict.fromkeys(text for found in points for text in found.caveats)
    notes = [note]
    if valuation.system.areas or valuation.system.branches:
        notes.append("Load grows in every place, and firm capacity stands where the resource does.")
    if reason := details.get("fallback_reason"):
        details["converged"] = all(found.details.get("converged", True) for found in points)
        notes.append(f"The case was simulated with seed {details['seed']}, because {reason}.")
    elif given := [name for name, value in run.items() if value is not None and name != "progress"]:
        notes.append(f"Nothing had to be simulated, so {' and '.join(given)} played no part.")
    return {
        "case": valuation.system.name,
        "read": valuation.system.summary,
        "method": points[-1].method,
        "exact": not (caveats or reason),
        "details": details,
        "notes": tuple(notes),
        "warnings": (
            *valuation.system.warnings,
            *day_end_warnings(valuation.system, [valuation.key]),
            *caveats,
        ),
    }
