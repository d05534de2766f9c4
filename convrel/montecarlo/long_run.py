"""How full the stores are when a pass begins: as they are given, or as in the long run.

For the long run each recorded pass follows some that only warm up, enough for the stores to forget
how they began. Samples then stay independent, and their errors honest.
"""

import math
from dataclasses import replace

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.dispatch.serving import ResourceDispatch
from convrel.dispatch.transfer import BLOCK
from convrel.execution.batches import Batch
from convrel.execution.runner import Run
from convrel.model.arrays import Bools, Floats
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.recording.columns import ENERGY
from convrel.montecarlo.samplers.excursions import Excursions
from convrel.montecarlo.variance.importance import step_distribution
from convrel.montecarlo.variance.strata import Strata

# As shares of a store's energy: two charges this close are the same, and this fall is far emptier.
_SAME_CHARGE, _FAR_EMPTIER = 1e-3, 0.2
# In a vast store, a fall of this many hours at full power is far emptier too.
_LONG_RUN_H = 24
_MOST_WARM_UP_YEARS, _MANY_DAYS = 50, 5
# A streak of scenarios that is rarer than this need not be forgotten.
_RARE_STREAK = 1e-3
# The trials that must all forget. A short timeline is more a matter of luck, and cheaper.
_ANNUAL_TRIALS, _SHORT_TRIALS = 3, 30
# A store is taken to have had this long to charge before a shortage.
CHARGING_H = 12
# Trials take batch numbers that no run reaches.
_FIRST_TRIAL = 1 << 40


def warmed_up(system: System, job: SimulationJob, seed: int) -> tuple[SimulationJob, list[str]]:
    """The job with the warm-up that ``storage_start`` asks for, and any warning about it.

    Passes are run from empty and from full stores with the same outages, ever more of them, until
    the two end alike, even after a streak of one scenario. Half as many again are then used, from
    where those ended.
    """
    timeline = system.timeline
    if system.storage_start == "given" or not system.storage:
        return job, []
    trials, passes = _ANNUAL_TRIALS if timeline.is_annual else _SHORT_TRIALS, 1
    most = max(math.ceil(_MOST_WARM_UP_YEARS * 8760 / timeline.hours), 2)
    while True:
        for trial in range(trials):
            initial_mwh, remembers = _trial(job, passes, seed, trial)
            if remembers.any():
                break
        else:
            remembers = _remember_a_streak(job, passes, seed)
        if not remembers.any() or passes == most:
            break
        passes = min(math.ceil(1.5 * passes), most)
    if passes > 1 or not timeline.is_annual:
        passes = min(math.ceil(1.5 * passes), most)
    batch_size = max(job.batch_size // (passes + 1) // 2 * 2, 2)
    job = replace(
        _starting_at(job, initial_mwh),
        warm_ups=passes,
        batch_size=batch_size,
        round_size=job.strata.round_size(batch_size),
    )
    if not remembers.any():
        return job, []
    return job, [
        f"After {passes:,} passes, the charge of {_names(system, remembers)} still depends on how "
        "it began, so the long-run state is approximate."
    ]


def drain_warnings(system: System, job: SimulationJob, run: Run) -> list[str]:
    """A warning, if on average a store ends a pass far emptier than it is given at the start."""
    dispatch = job.model.dispatch
    if system.storage_start == "cyclic" or not isinstance(dispatch, ResourceDispatch):
        return []
    stores = dispatch.stores
    spent_mwh = stores.initial_mwh - run.tally["ended_mwh"].values / run.samples
    drained = spent_mwh > np.minimum(
        _FAR_EMPTIER * stores.energy_mwh, _LONG_RUN_H * stores.power_mw
    )
    if not drained.any():
        return []
    return [
        f"A pass leaves {_names(system, drained)} far emptier than it began, by "
        f"{spent_mwh[drained].sum():,.6g} MWh on average. Each pass gets that energy free, which "
        'can hide risk; storage_start = "cyclic" gives the long-run figures.'
    ]


def empty_start_warnings(system: System, run: Run) -> list[str]:
    """A warning, if most energy is lost on the first of many days, while stores are still empty."""
    by_step, step_h = run.tally["steps"].values, system.timeline.step_h
    if system.storage_start == "cyclic" or len(by_step) * step_h < _MANY_DAYS * 24:
        return []
    lost_mwh = by_step[:, SYSTEM, ENERGY]
    first_mwh = lost_mwh[: math.ceil(24 / step_h)].sum()
    lacking_mw = sum(store.power_mw * (1 - 2 * store.initial_charge) for store in system.storage)
    if lacking_mw <= 0 or first_mwh <= lost_mwh.sum() / 2:
        return []
    return [
        f"{first_mwh / lost_mwh.sum():.0%} of the unserved energy falls in the first 24 hours, and "
        "stores start less than half full. If they would not, set their initial_charge, or "
        'storage_start = "cyclic".'
    ]


def usual_charge_mwh(job: SimulationJob, seed: int) -> Floats | None:
    """By stratum, block and store: the charge in one plain pass.

    If all fill quickly it is their initial charge, or None if that is full.
    """
    model, dispatch = job.model, job.model.dispatch
    assert isinstance(dispatch, ResourceDispatch)
    stores, blocks = dispatch.stores, -(-model.steps // BLOCK)
    if (stores.energy_mwh <= CHARGING_H * stores.charge_mw * stores.efficiency).all():
        are_full = (stores.initial_mwh >= stores.energy_mwh).all()
        return None if are_full else np.tile(stores.initial_mwh, (1, blocks, 1))
    nowhere = step_distribution(np.zeros((len(model.probability), model.steps)))
    stored_mwh = np.zeros((len(model.probability), blocks, len(stores.site)))
    for stratum in np.flatnonzero(model.probability).tolist():
        only = np.eye(1, len(model.probability), stratum)[0]
        own = replace(job, strata=Strata(only, only), times=nowhere, by_place=False)
        sampler, _ = own.sampled(seed, Batch(_FIRST_TRIAL + stratum, 1, 0, 1))
        assert isinstance(sampler, Excursions)
        edges = sampler.last_written[-sampler.edges : -1]
        stored_mwh[stratum] = sampler.memory[edges, : len(stores.site)]
    return stored_mwh


def _names(system: System, chosen: Bools) -> str:
    return ", ".join(repr(system.storage[index].name) for index in np.flatnonzero(chosen))


def _starting_at(job: SimulationJob, initial_mwh: Floats) -> SimulationJob:
    dispatch = job.model.dispatch
    assert isinstance(dispatch, ResourceDispatch)
    dispatch = replace(dispatch, stores=replace(dispatch.stores, initial_mwh=initial_mwh))
    return replace(job, model=replace(job.model, dispatch=dispatch))


def _trial(job: SimulationJob, passes: int, seed: int, number: int) -> tuple[Floats, Bools]:
    """After some passes from empty and from full: the mean charge, and which stores differ."""
    dispatch, possible = job.model.dispatch, np.flatnonzero(job.model.probability)
    assert isinstance(dispatch, ResourceDispatch)
    last = np.eye(1, len(job.model.probability), possible[number % len(possible)])[0]
    job = replace(job, strata=Strata(last, last), warm_ups=passes - 1, by_place=False)
    batch, full_mwh = Batch(_FIRST_TRIAL + number, 1, 0, 1), dispatch.stores.energy_mwh
    low, high = (
        _starting_at(job, mwh).run_batch(seed, batch)["ended_mwh"].values
        for mwh in (0 * full_mwh, full_mwh)
    )
    return (low + high) / 2, abs(high - low) > _SAME_CHARGE * full_mwh


def _remember_a_streak(job: SimulationJob, passes: int, seed: int) -> Bools:
    """The stores that a streak of like passes leaves differing, unless such streaks are rare."""
    probability, remembers, chance = job.model.probability, np.zeros(1, np.bool_), 0.0
    for stratum in np.flatnonzero(probability).tolist() if len(probability) > 1 else ():
        model = replace(job.model, probability=np.eye(1, len(probability), stratum)[0])
        own = _trial(replace(job, model=model), passes, seed, stratum)[1]
        remembers, chance = remembers | own, chance + probability[stratum] * own.any()
    return remembers & (chance**passes > _RARE_STREAK)
