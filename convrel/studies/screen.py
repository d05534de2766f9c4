"""Screening: what meets a standard, sweeps over variants, and which units matter."""

import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, Unpack

from convrel.engines.keywords import StudyKeywords, lists_run_options, split_keywords
from convrel.engines.screening.capability import Met, meet
from convrel.engines.screening.goal import Capability, Goal, capacity_mw, goals_of
from convrel.engines.screening.ranking import RANKED, exact_ranking
from convrel.engines.screening.variants import SWEPT, Assessed, Variants, assess_variants
from convrel.execution.cluster import open_executor
from convrel.execution.keywords import RunKeywords
from convrel.execution.runner import RunOptions
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import adjust
from convrel.model.calendar_warnings import day_end_warnings
from convrel.model.choices import Rating
from convrel.model.errors import BeyondExactError, InputError, check_count, check_range
from convrel.model.limits import MAX_MW
from convrel.model.operating_reserve import with_operating_reserve
from convrel.model.planning_options import Option, option_notes
from convrel.model.system import System
from convrel.results.estimate import Estimate, bracket_columns
from convrel.results.indices import unit_of
from convrel.results.result import Tables
from convrel.results.screening import Screening
from convrel.results.standard import BAD_YEAR
from convrel.studies.cases import Case, system_of

Row = dict[str, Any]
_MOST_VARIANTS = 1_000_000
_ONE_AT_A_TIME = (
    "Each area's figures are with the other areas as they are. Where they help each other, the "
    "needs add up to more than meets all the standards together."
)


@lists_run_options()
def capability(
    system: Case,
    *,
    standard: str | Iterable[str],
    at: str | None = None,
    years: int | None = None,
    **keywords: Unpack[StudyKeywords],
) -> Screening:
    """The firm capacity that meets a standard, and the peak load that could be carried.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    standard
        Such as ``"3h/yr"``, ``"0.1d/yr"``, ``"0.1events/yr"`` or ``"20ppm"``; or several at once,
        such as ``"0.1events/yr, 1%>12h"``.
    at
        The area or bus of the firm capacity, or ``"all"`` to share it among the loads. Without it,
        each area of several is held to the standard by itself.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.
        ``cov`` is that of the firm capacity.

    Returns
    -------
    Screening
        A row for each limit, with ``firm_needed_mw``, which is negative if there is capacity to
        spare, ``peak_carried_mw`` and ``reserve_margin``.

    References
    ----------
    The manual's page "Screening" defines the standards and the search.

    Examples
    --------
    >>> table = convrel.capability("rts79", standard="0.1d/yr").frame
    >>> table["firm_needed_mw"].round(1).tolist()
    [334.5]
    """
    system = system_of(system)
    run, changes = split_keywords(keywords)
    options, reserve = RunOptions(samples=years, **run), changes.pop("operating_reserve", None)
    goals = goals_of(adjust(system, **changes), standard, at, reserve)
    runs = RunSequence(options, goals)
    met = meet(goals, runs)
    answers = [own for own in met.answers if isinstance(own, Capability)]
    caveats = [text for own in answers for text in own.caveats]
    is_exact = not (caveats or met.reason)
    caveats += [f"There is no figure: {own}." for own in met.answers if isinstance(own, InputError)]
    notes = ["A negative need is firm capacity to spare."]
    if at is None and len(system.areas) > 1:
        notes.append(_ONE_AT_A_TIME)
    details: dict[str, Any] = {}
    if met.reason:
        details = {
            "fallback_reason": met.reason,
            "seed": options.root_seed,
            "samples": max(own.samples for own in answers),
            "converged": all(own.converged for own in answers),
        }
        if runs.stopped_by and not details["converged"]:
            details["stopped_by"] = runs.stopped_by
    method = max(answers, key=lambda own: own.samples).method
    assessed = Assessed(_capability_rows(met), method, caveats)
    return _result("capability", goals[0].system, assessed, notes, details, exact=is_exact)


def _capability_rows(met: Met) -> list[Row]:
    """Each place's limits stand together, with the one that binds first."""
    rows = [_capability_row(*pair, bool(met.reason)) for pair in zip(*met[:2], strict=True)]
    areas = list(dict.fromkeys(goal.standard.area for goal in met.goals))
    for row, goal, answer in zip(rows, *met[:2], strict=True):
        need = answer.firm_needed_mw.value if isinstance(answer, Capability) else MAX_MW
        row["order"] = areas.index(goal.standard.area), -(need or 0.0)
    rows.sort(key=lambda row: row["order"])
    places = [row.pop("order")[0] for row in rows]
    for number, row in enumerate(rows if len(rows) > len(areas) else ()):
        row["binds"] = places.index(places[number]) == number
    return rows


def _capability_row(goal: Goal, answer: Capability | InputError, is_sampled: bool) -> Row:
    system, standard, nothing = goal.system, goal.standard, Estimate(value=None)
    risk, needed, carried = answer[:3] if isinstance(answer, Capability) else [nothing] * 3
    installed_mw = capacity_mw(system, standard.area)
    row: Row = {"area": standard.area} if standard.area else {}
    row |= {"at": goal.at} if goal.at != standard.area else {}
    row |= {
        "metric": standard.key,
        "standard": standard.limit,
        "risk": risk,
        "unit": standard.text.partition("%")[2] if standard.key == BAD_YEAR else "",
        "peak_mw": goal.peak_mw,
        "peak_carried_mw": carried,
        "firm_needed_mw": needed,
    }
    row["unit"] = row["unit"].strip() or unit_of(standard.key, system)
    row = _spread(row, is_sampled)
    row.setdefault("firm_needed_mw_std_error", needed.std_error)
    return row | {"reserve_margin": installed_mw / carried.value - 1 if carried.value else None}


@lists_run_options(before="load_uncertainty")
def sweep(
    system: Case,
    *,
    peak_mw: Iterable[float] | None = None,
    outage_multiplier: Iterable[float] | None = None,
    supply_scale: Iterable[float] | None = None,
    demand_scale: Iterable[float] | None = None,
    options: Iterable[Option] | None = None,
    years: int | None = None,
    load_uncertainty: float | None = None,
    assumed_mttr_h: float | None = None,
    stepwise: bool | None = None,
    rating: Rating | None = None,
    operating_reserve: str | None = None,
    **run: Unpack[RunKeywords],
) -> Screening:
    """The risk of every combination of some changes to a system.

    Variants that convolution cannot take are simulated on the same outages, so that the
    differences between them are sharp.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    peak_mw
        Peaks to scale the load to, in MW.
    outage_multiplier
        Factors on the forced outage rate of every unit.
    supply_scale, demand_scale
        Factors on every supply series, and on every added demand.
    options
        Each is a set of changes, such as ``"-U400 +2*U155"``, ``"+200MW/4h"`` or ``"wind*1.5"``;
        or a record to add, such as a `Store`, or a list of those.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    load_uncertainty, assumed_mttr_h, stepwise, rating, operating_reserve
        Change every variant, as in `adjust`.
    **run
        The run options of `simulate`: ``cov`` (2% by default), ``time_limit_s``, ``seed``,
        ``workers``, ``executor``, ``scheduler``, ``checkpoint`` and ``progress``. A sweep of one
        node without storage runs in this thread, unless it is given workers.

    Returns
    -------
    Screening
        A row for each variant. With ``options``, the first is the system as it is.

    References
    ----------
    The manual's page "Screening" gives the grammar of options.

    Examples
    --------
    >>> convrel.sweep("rts79", options=["+U155", "-U400"]).frame["lole"].round(1).tolist()
    [9.4, 3.1, 60.7]
    """
    system = system_of(system)
    running = RunOptions(samples=years, **run)
    system = adjust(
        system,
        load_uncertainty=load_uncertainty,
        assumed_mttr_h=assumed_mttr_h,
        stepwise=stepwise,
        rating=rating,
    )
    given = [options] if isinstance(options, str) else options
    axes: dict[str, list[Any]] = {"option": [""] if given is None else ["", *given]}
    for name, values, default, series in (
        ("outage_multiplier", outage_multiplier, 1.0, system.units),
        ("peak_mw", peak_mw, system.peak_mw, system.peak_mw > 0),
        ("supply_scale", supply_scale, 1.0, system.supply),
        ("demand_scale", demand_scale, 1.0, system.demand),
    ):
        axes[name] = [default] if values is None else list(values)
        if values is not None and not series:
            raise InputError(f"the case has nothing for {name} to act on")
        for value in axes[name]:
            check_range(name, value, 0, MAX_MW)
        axes[name] = [float(value) for value in axes[name]]
    variants = Variants(system, axes, operating_reserve)
    check_count("number of variants", variants.size, 1, _MOST_VARIANTS)
    notes = [" ".join([_units_note(system, SWEPT), *option_notes(system, axes["option"])])]
    system = with_operating_reserve(system, operating_reserve)
    try:
        return _result("sweep", system, _sweep_one_node(variants, running), notes, {})
    except BeyondExactError:
        from convrel.engines.screening.sampled_sweep import SweepOnPaths

        swept = SweepOnPaths(variants, RunSequence(running, variants))
    assessed = swept.assess()
    if "seed" in swept.details:
        notes.append("Each change is from the first row.")
    more = {"areas_sweep": swept.area_rows} if swept.area_rows else {}
    return _result("sweep", system, assessed, notes, swept.details, more=more)


def _sweep_one_node(variants: Variants, run: RunOptions) -> Assessed:
    tables = variants.table_options()
    workers = 1 if (run.workers, run.executor, run.scheduler) == (None,) * 3 else run.workers
    with open_executor(workers=workers, executor=run.executor, scheduler=run.scheduler) as opened:
        path = None if run.checkpoint is None else Path(run.checkpoint)
        return assess_variants(variants, tables, opened, path)


@lists_run_options()
def rank_units(
    system: Case, *, years: int | None = None, **keywords: Unpack[StudyKeywords]
) -> Screening:
    """Which units matter most: the risk if one retires, and the risk saved if it never failed.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    years
        How many years to simulate, where the case is simulated, in place of a precision.
    **keywords
        The run options of `simulate`, such as ``cov`` and ``seed``, and the changes of `adjust`.
        ``cov`` is 5% by default.

    Returns
    -------
    Screening
        A row for one unit of each kind, with columns such as ``lole_if_retired`` in h/yr and
        ``eens_gain_if_firm`` in MWh/yr.

    References
    ----------
    The manual's page "Screening" describes the method.

    Examples
    --------
    >>> convrel.rank_units("rts79").frame["unit"][0]
    'U350'
    """
    system = system_of(system)
    run, changes = split_keywords(keywords)
    options, system = RunOptions(samples=years, **run), adjust(system, **changes)
    if not system.unit_groups:
        raise InputError("the case has no units to rank")
    try:
        ranking = exact_ranking(system)
    except BeyondExactError as beyond:
        from convrel.engines.screening.sampled_ranking import sampled_ranking

        ranking = sampled_ranking(system, RunSequence(options, ("ranking", system)))
        ranking.details["fallback_reason"] = str(beyond)
    ranking.units.sort(key=lambda own: -(own[1]["eens"].value or 0))
    rows = [
        _spread(
            {"unit": group.unit.name, "capacity_mw": group.unit.capacity_mw, "count": group.size}
            | {f"{key}_if_retired": retired[key] for key in RANKED}
            | {f"{key}_gain_if_firm": gain[key] for key in RANKED},
            bool(ranking.details),
        )
        for group, retired, gain in ranking.units
    ]
    lole, eens = (
        own.digits if own.std_error else f"{own.value:.6g}" for own in ranking.base.values()
    )
    note = f"As it stands: LOLE {lole}, EENS {eens}. {_units_note(system, RANKED)}"
    assessed = Assessed(rows, ranking.method, ranking.caveats)
    return _result("ranking", system, assessed, [note], ranking.details)


def _units_note(system: System, keys: Sequence[str]) -> str:
    return "Units: " + ", ".join(f"{key} {unit_of(key, system)}" for key in keys) + "."


def _spread(row: Row, is_sampled: bool) -> Row:
    """Each estimate becomes its value, and any error. The ends of brackets follow the rest."""
    cells: Row = {}
    ends: Row = {}
    for key, cell in row.items():
        cells[key] = cell.value if isinstance(cell, Estimate) else cell
        if isinstance(cell, Estimate):
            cells |= {f"{key}_std_error": cell.std_error} if is_sampled else {}
            ends |= bracket_columns(key, cell) if cell.bracket else {}
    return cells | ends


def _with_nan(row: Row) -> Row:
    """A column with no figure at all is still one of numbers."""
    return {key: math.nan if cell is None else cell for key, cell in row.items()}


def _result(
    name: str,
    system: System,
    assessed: Assessed,
    notes: list[str],
    details: dict[str, Any],
    *,
    more: Mapping[str, list[Row]] | None = None,
    exact: bool | None = None,
) -> Screening:
    import pandas as pd

    keys = {key for row in assessed.rows[:2] for key in row}
    keys |= {row["metric"] for row in assessed.rows if "metric" in row}
    if reason := details.get("fallback_reason"):
        notes = [*notes, f"The case was simulated with seed {details['seed']}, because {reason}."]
    tables = {name: assessed.rows, **(more or {})}
    return Screening(
        case=system.name,
        read=system.summary,
        method=assessed.method,
        exact=not (assessed.caveats or reason) if exact is None else exact,
        details=details,
        tables=Tables({own: pd.DataFrame([*map(_with_nan, rows)]) for own, rows in tables.items()}),
        shown=(name,),
        notes=tuple(notes),
        warnings=(
            *system.warnings,
            *day_end_warnings(system, keys),
            *dict.fromkeys(assessed.caveats),
        ),
    )
