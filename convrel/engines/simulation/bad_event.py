"""One bad event, step by step: the worst day of the worst of some simulated years."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.support import check_sampler
from convrel.execution.batches import Batch, batches_of
from convrel.execution.runner import RunOptions, compile_notice
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.storage import RESOURCES_WITH_HISTORY
from convrel.model.store_limits import limits_of
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.job_kinds import job_of
from convrel.montecarlo.long_run import warmed_up
from convrel.montecarlo.model import model_of
from convrel.montecarlo.recording.columns import ENERGY
from convrel.montecarlo.samplers.chronological import Chronological
from convrel.montecarlo.samplers.methods import samples_in
from convrel.montecarlo.variance.strata import Strata

# So many years are searched; if none loses load, ten times as many, up to so many batches.
_YEARS, _MOST_BATCHES = 100, 60
_BEFORE_H, _AFTER_H = 36, 36


class BadEvent(NamedTuple):
    """The steps from ``first`` on, in one ``area`` or in the system, as mean MW.

    ``load_mw`` takes in added demand. ``given_mw`` is from stores and flexible demand, and is
    negative while they charge or are paid back. ``charge`` has each store's, as a share of what it
    can hold, at the end of each step. ``passes`` were searched, and the worst lost ``pass_mwh``.
    """

    passes: int
    pass_mwh: float
    scenario: str
    area: str | None
    first: int
    load_mw: Floats
    supply_mw: Floats
    given_mw: Floats
    lost_mw: Floats
    charge: dict[str, Floats]


def bad_event(system: System, options: RunOptions) -> BadEvent:
    """With several areas, it is shown in the one that loses the most."""
    check_sampler(system, "sequential")
    model = model_of(system)
    with compile_notice(options.progress):
        job, _ = warmed_up(system, job_of(system, model, "sequential"), options.root_seed)
        job = replace(job, strata=Strata(model.probability, model.probability), keep_years=True)
        passes, worst = _worst_pass(system, job, options)
        resources = [row for table in RESOURCES_WITH_HISTORY for row in getattr(system, table)]
        scopes = model.recording.scopes.stop_area
        columns = 1 + scopes + len(resources) + len(system.storage)
        sampler, groups = replace(job, trace_columns=columns).sampled(options.root_seed, worst)
    assert isinstance(sampler, Chronological)
    stratum, step_h = int(groups.stratum[-1]), system.timeline.step_h
    level, scenario = divmod(stratum, len(system.scenarios))
    trace = sampler.trace[: model.stratum_steps[stratum]]
    is_served, lost, given, stored = np.split(trace, np.cumsum([1, scopes, len(resources)]), axis=1)
    steps = _around_the_worst_day(lost[:, SYSTEM], step_h)
    scope = 1 + int(lost[steps, 1:].sum(axis=0).argmax()) if scopes > 1 else SYSTEM
    area = system.areas[scope - 1] if scope else None
    own = [n for n, row in enumerate(resources) if area in (None, system.area_of(row))]

    def at_steps(values: Floats) -> Floats:
        shape = len(system.scenarios), system.timeline.steps
        return np.array(np.broadcast_to(values, shape)[scenario, steps])

    charge = {}
    for number in (number for number in own if number < len(system.storage)):
        if (most_mwh := limits_of(system, resources[number]).energy_mwh).any():
            # A step is passed over only while every store is full.
            held_mwh = np.where(is_served[steps, 0], stored[steps, number], at_steps(most_mwh))
            charge[resources[number].name] = held_mwh / most_mwh.max()
    load_mw = at_steps(system.total_mw(system.load, area)) * system.load_levels[0][level]
    return BadEvent(
        passes=passes,
        pass_mwh=float(lost[:, SYSTEM].sum()),
        scenario=system.scenarios[scenario].name,
        area=area,
        first=steps.start,
        load_mw=load_mw + at_steps(system.total_mw(system.demand, area)),
        supply_mw=at_steps(system.total_mw(system.supply, area)),
        given_mw=given[steps][:, own].sum(axis=1) / step_h,
        lost_mw=lost[steps, scope] / step_h,
        charge=charge,
    )


def _worst_pass(system: System, job: SimulationJob, options: RunOptions) -> tuple[int, Batch]:
    """How many passes were searched, and a batch that is cut off after the worst of them."""
    passes = max(samples_in(_YEARS, system.timeline, "sequential"), job.least_samples)
    while True:
        most_mwh, worst = 0.0, None
        for batch in batches_of(passes, job.batch_size, passes, job.least_samples):
            years = job.run_batch(options.root_seed, batch)["years"].rows
            lost_mwh = years[:, :, SYSTEM, ENERGY].sum(axis=1)
            if lost_mwh.max() > most_mwh:
                most_mwh, worst = lost_mwh.max(), batch._replace(size=int(lost_mwh.argmax()) + 1)
        if worst is not None:
            return passes, worst
        if 10 * passes > _MOST_BATCHES * job.batch_size or options.time_left_s <= 0:
            raise InputError(f"none of {passes:,} simulated {job.unit} lost load")
        passes *= 10


def _around_the_worst_day(lost_mwh: Floats, step_h: float) -> slice:
    day = min(max(round(24 / step_h), 1), len(lost_mwh))
    start = int(np.convolve(lost_mwh, np.ones(day), "valid").argmax())
    deepest = start + int(lost_mwh[start : start + day].argmax())
    before, after = (max(round(hours / step_h), 3) for hours in (_BEFORE_H, _AFTER_H))
    return slice(max(deepest - before, 0), min(deepest + after + 1, len(lost_mwh)))
