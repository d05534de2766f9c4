"""Makes the job of each kind of run: plain or weighted, with excursions, or in one pass."""

from dataclasses import replace

import numpy as np

from convrel.model.arrays import Floats, Ints
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.model import Model
from convrel.montecarlo.outages.states import state_distribution
from convrel.montecarlo.outages.transitions import distorted_transitions
from convrel.montecarlo.samplers.methods import sample_unit
from convrel.montecarlo.variance.control import Control, can_add_risk
from convrel.montecarlo.variance.importance import (
    Mixture,
    StepDistribution,
    step_distribution,
)
from convrel.montecarlo.variance.strata import Strata
from convrel.montecarlo.variance.stress import spread_of
from convrel.montecarlo.workload import batch_size_of, excursion_sizes
from convrel.results.indices import unit_of

# A distorted pass starts afresh after this long. With several places, each start picks a place.
_NODE_WINDOW_H, _PLACES_WINDOW_H = 24, 6
_SHORT_BATCHES = 8


def job_of(
    system: System,
    model: Model,
    method: str,
    mixture: Mixture | None = None,
    control: Control | None = None,
) -> SimulationJob:
    """The job of one sampler, plain or with cross-entropy; with resources, only plain."""
    true, times, distorted = model.components.probability, None, None
    if mixture is None:
        states = state_distribution(model.components, model.weather, [true])
        strata = Strata.by_spread(model.probability, spread_of(system, model))
        if method != "sequential":
            times = step_distribution(model.is_counted.astype(float))
    else:
        states, favour, stride = mixture.states, mixture.favour * model.is_counted, 1
        strata = Strata(model.probability, model.probability * favour.sum(axis=1))
        if method == "sequential" and not len(model.weather.groups):
            window_h = _NODE_WINDOW_H if model.sites == 1 else _PLACES_WINDOW_H
            stride = max(round(window_h / system.timeline.step_h), 1)
            distorted = distorted_transitions(model.rates, true, states.probability)
        times = step_distribution(favour, mixture.band, stride)
    batch_size = batch_size_of(system, model, method, times, is_plain=mixture is None)
    return SimulationJob(
        model=model,
        method=method,
        states=states,
        times=times,
        distorted=distorted,
        is_plain=mixture is None,
        strata=strata,
        control=control,
        can_add_risk=can_add_risk(system),
        batch_size=batch_size,
        round_size=strata.round_size(batch_size),
        unit=sample_unit(system.timeline, method),
        hours_scale=1 / system.timeline.years,
        hours_unit=unit_of("lole", system),
    )


def in_short_batches(job: SimulationJob) -> SimulationJob:
    """A plain job that can stop sooner, for a run that is rough or whose samples are slow."""
    batch_size = 2 * max(job.batch_size // (2 * _SHORT_BATCHES), 1)
    return replace(job, batch_size=batch_size, round_size=job.strata.round_size(batch_size))


def in_one_pass(job: SimulationJob) -> SimulationJob:
    """A plain job in which nothing is random, with one sample of each stratum."""
    strata = Strata(job.model.probability, job.model.probability, is_certain=True)
    return replace(job, strata=strata, round_size=strata.least_samples)


def with_excursions(system: System, job: SimulationJob, mixture: Mixture) -> SimulationJob:
    """A plain job with resources, with excursions from each pass."""
    return with_favour(system, replace(job, states=mixture.states), mixture.favour, mixture.band)


def with_favour(system: System, job: SimulationJob, favour: Floats, band: Ints) -> SimulationJob:
    """The same from the job's own states, with excursions from each step as it is favoured.

    Every stratum keeps some passes, and its excursions make up for having too few or too many.
    """
    model = job.model
    parts = len(job.states.posterior)
    favour = favour * model.is_counted
    favour /= (model.probability * favour.sum(axis=1)).sum()
    by_step = model.probability @ favour
    per_pass, batch_size = excursion_sizes(system, model, job.warm_ups, parts, by_step)
    strata = Strata.by_spread(model.probability, favour.sum(axis=1))
    round_size = strata.round_size(batch_size)
    groups, weight = strata.allocation(round_size), np.zeros(len(favour))
    weight[groups.stratum] = groups.weight
    visit = per_pass * weight[:, None] * favour
    times = StepDistribution(visit=visit, cumulative=visit.cumsum(1), band=band, stride=1)
    return replace(
        job,
        times=times,
        is_plain=False,
        strata=strata,
        batch_size=batch_size,
        round_size=round_size,
    )
