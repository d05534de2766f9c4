"""Simulation of a case with areas or load points."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.estimate import Estimate, unavailable
from convrel.results.indices import complete_indices
from convrel.results.periods import risk_tables
from convrel.results.result import Tables
from convrel.results.simulation import Simulation
from convrel.simulation.areas.cross_entropy import ROUNDS, find_emphasis
from convrel.simulation.areas.job import job_of, most_lost_mw
from convrel.simulation.areas.region import bus_loads_mw, components_of, region_of
from convrel.simulation.areas.scoring import BY_STEP, COLUMNS, EVENTS, HOURS
from convrel.simulation.cross_entropy import Tuning
from convrel.simulation.job import model_of
from convrel.simulation.methods import FOLLOWING
from convrel.simulation.moments import Moments, no_loss_bound
from convrel.simulation.runner import Run, RunOptions, compile_notice, run

# Left to choose, cross-entropy is used below these LOLPs, as for one node.
_RARE_SEQUENTIAL, _RARE = 1e-4, 1e-2
_LEAST_EFFECTIVE_SIZE = 100
_FEW_LOSSES = 30


def simulate_areas(
    system: System,
    method: str,
    options: RunOptions,
    cross_entropy: bool | None,
    tuning: Mapping[str, Any],
) -> Simulation:
    """The indices of the system, of each area and of each bus, and each tie's hours at its limit.

    ``tuning`` holds the cross-entropy options that the user gave.
    """
    if unused := sorted({"rho", "phi"} & set(tuning)):
        raise InputError(f"cross-entropy for areas has no {' or '.join(unused)}")
    settings, components = Tuning(**tuning), components_of(system)
    model = model_of(components, method)
    region = region_of(system, model)
    most_mw, emphasis, warnings = most_lost_mw(model, region), None, []
    if most_mw and (cross_entropy is None or cross_entropy):
        with compile_notice(options.progress):
            found = find_emphasis(model, region, settings, options.root_seed)
        if cross_entropy or found.lolp < (_RARE_SEQUENTIAL if method == "sequential" else _RARE):
            emphasis = found
    job = job_of(components, model, region, method, emphasis)
    if not most_mw and options.samples is None:
        options = replace(options, samples=job.batch_size, cov=None)
    finished = run(job, options)

    is_plain, timeline = emphasis is None, system.timeline
    missing = _missing(system, method, is_plain)
    unseen = _unseen(system, finished.samples, most_mw, is_plain)

    def indices(scope: int, demanded_mwh: float) -> dict[str, Estimate]:
        measured = _measured(finished.tally[str(scope)], timeline.years, unseen, missing)
        return complete_indices(system, measured, demanded_mwh)

    first_bus = 1 + region.need_mw.shape[2]
    bus_mwh = system.scenario_weights @ bus_loads_mw(system).sum(axis=1) * timeline.step_h
    effective_size = finished.tally["0"].effective_size(HOURS)
    details = {"cross_entropy": not is_plain, "effective_sample_size": effective_size}
    notes = [finished.note]
    if not is_plain:
        details |= {"alpha": settings.alpha, "ce_samples": settings.ce_samples, "ce_levels": ROUNDS}
        notes.append(f"With cross-entropy, the effective sample size is {effective_size:,.0f}.")
    sizes = [finished.tally[str(1 + n)].effective_size(HOURS) for n in range(len(system.areas))]
    if rough := [a for a, size in zip(system.areas, sizes, strict=True) if 0 < size < _FEW_LOSSES]:
        warnings.append(f"Few losses were seen in {', '.join(rough)}, so errors there are rough.")
    if not is_plain and effective_size < _LEAST_EFFECTIVE_SIZE:
        warnings.append("A few samples carry most of the weight, so errors may be too small.")
    return Simulation(
        case=system.name,
        method=method,
        exact=False,
        indices=indices(0, system.energy_demanded_mwh()),
        areas={
            area: indices(scope, system.energy_demanded_mwh(area))
            for scope, area in enumerate(system.areas, 1)
        },
        buses={
            bus.name: indices(first_bus + index, float(bus_mwh[index]) / timeline.years)
            for index, bus in enumerate(system.buses)
        },
        details=finished.details | details | {"stepwise": system.stepwise},
        tables=_tables(system, finished, first_bus + len(system.buses), missing),
        shown=("ties",) if system.ties else (),
        notes=tuple(notes),
        warnings=(*system.warnings, *finished.warnings, *warnings),
    )


def _missing(system: System, method: str, is_plain: bool) -> dict[str, str]:
    """The reason for each index that this run cannot give."""
    reasons = {"lole_daily_peak": "it is a sum of exact probabilities, which simulation lacks"}
    if method != "sequential" or not is_plain:
        reasons["lol_days"] = "it needs the sequential sampler without cross-entropy"
    if system.timeline.step_h > 24:
        reasons["lol_days"] = "the steps are longer than a day"
    if method not in FOLLOWING:
        reasons["lolc"] = "it needs the sequential or the pseudo-chronological sampler"
    if not system.damage:
        reasons["lolc"] = "the case has no damage functions"
    if no_rates := missing_rates_reason(system):
        reasons["lolf"] = no_rates
    return reasons


def _unseen(system: System, samples: int, most_mw: float, is_plain: bool) -> dict[str, Estimate]:
    """What can be said of a scope in which no loss was seen."""
    if not most_mw:
        return dict.fromkeys(COLUMNS, Estimate(value=0.0, note="no state loses load"))
    found = dict.fromkeys(COLUMNS, unavailable("no loss was seen; run for longer"))
    if is_plain:
        hours = system.timeline.hours / system.timeline.years
        found["lole"], found["eens"] = (no_loss_bound(samples, hours * mw) for mw in (1, most_mw))
    return found


def _measured(
    moments: Moments, years: float, unseen: dict[str, Estimate], missing: dict[str, str]
) -> dict[str, Estimate]:
    measured = dict(unseen)
    if moments.hits[HOURS]:
        measured = {key: moments.estimate(column, 1 / years) for column, key in enumerate(COLUMNS)}
        if moments.hits[EVENTS] and "lolf" not in missing:
            measured["lold"] = moments.ratio(HOURS, EVENTS)
    for key, estimate in measured.items():
        if estimate.value == 0 and not estimate.note:
            measured[key] = replace(estimate, std_error=None, note="none was seen in this run")
        elif estimate.interval and estimate.interval[0] < 0:
            measured[key] = replace(estimate, interval=(0.0, estimate.interval[1]))
    return measured | {key: unavailable(reason) for key, reason in missing.items()}


def _tables(system: System, finished: Run, first_tie: int, missing: dict[str, str]) -> Tables:
    import pandas as pd

    steps = finished.tally["steps"].values / finished.samples
    columns = {key: column for column, key in enumerate(COLUMNS[:BY_STEP]) if key not in missing}
    whole, *areas = (
        {key: own[:, column] for key, column in columns.items()} for own in steps.swapaxes(0, 1)
    )
    tables = risk_tables(system, whole, dict(zip(system.areas, areas, strict=False)))
    rows = []
    for scope, tie in enumerate(system.ties, first_tie):
        hours = finished.tally[str(scope)].estimate(HOURS, 1 / system.timeline.years)
        rows.append((tie.name, tie.from_area, tie.to_area, hours.value, hours.std_error or None))
    headers = ["tie", "from", "to", "hours_at_limit", "hours_at_limit_std_error"]
    return tables | ({"ties": pd.DataFrame(rows, columns=headers)} if rows else {})
