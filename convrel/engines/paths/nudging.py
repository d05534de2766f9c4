"""A job that replays the days of loss on some paths with nudges, and reads figures from that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from convrel.dispatch.components import indexes, site_count
from convrel.dispatch.scopes import SYSTEM
from convrel.engines.paths.common import Paths
from convrel.execution.batches import Batch
from convrel.execution.moments import Convergence, Moments, Tally
from convrel.execution.runner import MIN_EVENTS
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.montecarlo.job import Nudging, SimulationJob, effective_losses
from convrel.montecarlo.recording.effects import Effects
from convrel.montecarlo.samplers.nudged import Nudged
from convrel.montecarlo.samplers.nudges import Nudge, nudges_of
from convrel.montecarlo.variance.importance import step_distribution
from convrel.montecarlo.variance.strata import Strata
from convrel.montecarlo.workload import excursions_fit

# A batch keeps at most this many figures, and has about one plain pass for each so many nudges.
_MOST_FIGURES, _NUDGES_PER_PASS = 4_000_000, 12
_MOST_BATCHES = 1000
# Where every pass loses load, about so many give the losses that a run needs before it may stop.
_LEAST_RUN = int(1.3 * MIN_EVENTS)


class Reader(Protocol):
    """Makes the figures of a study from the effects of the nudges."""

    def figures(self, effects: Effects) -> Floats:
        """By sample, cell and column."""

    def error(self, figures: Moments) -> float:
        """The largest error, on which a run may stop."""


@dataclass(frozen=True)
class NudgedJob:
    """The tally has the ``figures`` of the ``reader``, beside the ``indices`` without a nudge."""

    job: SimulationJob
    reader: Reader
    is_random: bool

    @property
    def batch_size(self) -> int:
        return self.job.batch_size

    @property
    def round_size(self) -> int:
        return self.job.round_size

    @property
    def least_samples(self) -> int:
        return self.job.least_samples

    @property
    def default_limit(self) -> int:
        return _MOST_BATCHES * self.batch_size

    @property
    def unit(self) -> str:
        return self.job.unit

    def run_batch(self, seed: int, batch: Batch) -> Tally:
        sampler, groups = self.job.sampled(seed, batch)
        assert isinstance(sampler, Nudged)
        return {
            "indices": sampler.recorder.indices.moments(batch.size),
            "figures": Moments.of(self.reader.figures(sampler.effects), groups.size),
        }

    def summary(self, tally: Tally) -> str:
        return self.job.summary(tally)

    def convergence(self, tally: Tally) -> Convergence:
        if not self.is_random:
            return Convergence(0.0, MIN_EVENTS)
        return Convergence(self.reader.error(tally["figures"]), effective_losses(tally, SYSTEM))


def nudged_job(
    paths: Paths,
    system: System,
    nudges: Sequence[Nudge],
    reader: Reader,
    *,
    seasons: int = 1,
    output_scopes: Sequence[int] = (),
) -> NudgedJob:
    """``nudges`` begin with those of ``first_nudges``. Outputs are found if they have scopes."""
    job = replace(paths.job_for(system), keep_years=False)
    system, model = paths.with_stand_in(system), job.model
    if not excursions_fit(model, job.warm_ups):
        raise InputError(
            "this study keeps every outage of a pass in memory, and the case has too many; split "
            "its timeline into scenarios"
        )
    arrays = nudges_of(system, model.components, nudges, with_supply=len(output_scopes) > 0)
    nowhere = step_distribution(np.zeros((len(model.probability), model.steps)))
    job = replace(
        job, times=job.times or nowhere, nudging=Nudging(arrays, seasons, indexes(output_scopes))
    )
    most = _MOST_FIGURES // (4 * (seasons + 1) * (len(nudges) + 2 * len(output_scopes)))
    size = min(job.batch_size // (1 + len(nudges) // _NUDGES_PER_PASS), most)
    size = max(size // 2 * 2, 2)
    job = replace(job, batch_size=size, round_size=_round_size(job.strata, size))
    return NudgedJob(job, reader, is_random(system))


def _round_size(strata: Strata, batch_size: int) -> int:
    """A round that just fails to give enough losses would double the work, and is made longer."""
    size = strata.fine_round_size(batch_size)
    return strata.round_size(_LEAST_RUN) if 0.6 * _LEAST_RUN < size < _LEAST_RUN else size


def first_nudges(system: System, step_mw: float) -> list[Nudge]:
    """No nudge, and the probe."""
    shares = np.full(site_count(system), 1 / site_count(system))
    return [Nudge(shares), Nudge(shares, firm_mw=step_mw)]
