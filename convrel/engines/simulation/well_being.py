"""Adds well-being to the result of a case for which convolution cannot give it.

The marginal state is far more common than a loss of load, so plain passes find it quickly. They
are a run of their own, which leaves the risk to whichever engine suits it.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from convrel.engines.simulation.indices import Outcome
from convrel.engines.simulation.tables import weather_risks
from convrel.engines.support import check_sampler
from convrel.execution.runner import RunOptions, compile_notice, run
from convrel.execution.streams import other_seed
from convrel.model.adjust import missing_rates_reason, with_any_repair_times
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.montecarlo.job_kinds import in_short_batches, job_of
from convrel.montecarlo.long_run import warmed_up
from convrel.montecarlo.model import can_lose, model_of
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate, unavailable
from convrel.results.indices import INDICES
from convrel.results.periods import risk_tables
from convrel.results.result import Indices

if TYPE_CHECKING:
    import pandas as pd

_STATES = ("healthy_", "marginal_")
_OF_EVENTS = ("_frequency", "_duration")
# The share of the usual limit on samples, which is for the rarer losses of load.
_SHARE_OF_LIMIT = 0.25


def with_well_being(
    system: System, result: Assessment, well_being: str, options: RunOptions
) -> Assessment:
    """The result with the healthy and the marginal state, of the system and of each area."""
    timed = with_any_repair_times(system)
    check_sampler(timed, "sequential")
    options = replace(options.labelled("Well-being"), seed=other_seed(options.root_seed))
    model = model_of(timed, Criterion.parse(well_being))
    with compile_notice(options.progress):
        job, _ = warmed_up(timed, job_of(timed, model, "sequential"), options.root_seed)
    job = replace(job, is_for_well_being=True)
    samples = int(_SHARE_OF_LIMIT * job.default_limit) if is_random(timed) else job.round_size
    job = in_short_batches(job) if is_random(timed) else job
    finished = run(job, replace(options, samples=samples, cov=options.target_cov))
    outcome = Outcome(timed, job, finished, can_lose(timed, model))
    no_rates = missing_rates_reason(system)
    whole, areas = weather_risks(outcome)
    tables = risk_tables(timed, whole.by_step, {name: own.by_step for name, own in areas.items()})
    details = {**result.details, "well_being": well_being, "well_being_samples": finished.samples}
    details.setdefault("seed", other_seed(options.root_seed))
    warnings = list(result.warnings)
    if is_random(timed):
        warnings += [f"Well-being: {text[0].lower()}{text[1:]}" for text in finished.warnings]
        details["converged"] = details.get("converged", True) and finished.converged
    if finished.stopped_by in ("time", "interrupted"):
        details["stopped_by"] = finished.stopped_by
    note = f"The healthy and marginal states are from {finished.samples:,} plain {finished.unit}."
    return replace(
        result,
        exact=False,
        indices=_joined(system, result.indices, outcome.well_being(None), no_rates),
        areas={
            area: _joined(system, own, outcome.well_being(area), no_rates)
            for area, own in result.areas.items()
        },
        details=details,
        tables=result.tables
        | {
            name: partial(_joined_frame, result, tables.__getitem__, name, no_rates is None)
            for name in tables
            if name in result.tables
        },
        notes=(*result.notes, note),
        warnings=tuple(warnings),
    )


def _joined(system: System, risk: Indices, states: Indices, no_rates: str | None) -> Indices:
    """The healthy hours are those that the other two states leave, so that the three add up."""
    year_h, found = system.mean_hours / system.timeline.years, {**risk, **states}
    lost, marginal = risk["lole"], states["marginal_hours"]
    if lost.value is not None and not lost.bound:
        error = math.hypot(lost.std_error or 0, marginal.std_error or 0)
        hours = Estimate(value=max(year_h - lost.value - (marginal.value or 0), 0), std_error=error)
        found["healthy_hours"] = hours.scaled(1, marginal.unit)
        found["healthy_probability"] = hours.scaled(1 / year_h, "")
    if no_rates:
        missing = unavailable(no_rates)
        found |= {k: missing.scaled(1, states[k].unit) for k in states if k.endswith(_OF_EVENTS)}
    return {key: found[key] for key in INDICES if key in found}


def _joined_frame(
    result: Assessment, frame_of: Callable[[str], pd.DataFrame], name: str, has_rates: bool
) -> pd.DataFrame:
    frame, states = result.tables[name].copy(), frame_of(name)
    for column in states:
        if str(column).startswith(_STATES) and (has_rates or not str(column).endswith(_OF_EVENTS)):
            frame[column] = states[column]
    for healthy, lost in (("healthy_hours", "lole"), ("healthy_probability", "lolp")):
        frame[healthy] = (frame[healthy] + states[lost] - frame[lost]).clip(lower=0)
    return frame
