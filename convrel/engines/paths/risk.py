"""The risk of one system on common paths, to a precision."""

from dataclasses import replace
from typing import NamedTuple

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.paths.common import Paths
from convrel.engines.paths.years import Years, years_of
from convrel.execution.runner import Run, RunOptions, run
from convrel.execution.sequence import RunSequence
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.montecarlo.recording.columns import ENERGY, HOURS
from convrel.montecarlo.samplers.methods import samples_in

# A run that sees too few losses gives up after this share of the usual limit, or so many samples.
_SHARE_OF_LIMIT, _MOST_SAMPLES = 0.1, 2_000_000
# A nudge is this share of the mean depth of a loss.
NUDGE_SHARE = 0.02


class SampledRisk(NamedTuple):
    """A finished run with its years. Where nothing is random, it has ``converged`` at once."""

    paths: Paths
    run: Run
    years: Years
    converged: bool

    @property
    def energy_mwh(self) -> float:
        """The mean that a pass loses."""
        return float(self.run.tally["indices"][SYSTEM].mean[ENERGY])

    @property
    def nudge_mw(self) -> float:
        """MW that are small beside a loss of load. There must have been one."""
        return NUDGE_SHARE * self.energy_mwh / float(self.run.tally["indices"][SYSTEM].mean[HOURS])


def sampled_risk(
    paths: Paths,
    system: System,
    runs: RunSequence,
    *,
    cov: float | None,
    most: int | None = None,
    share: float = 1.0,
) -> SampledRisk:
    """Run to a ``cov``, to the ``most`` samples or the years of the options, or to a limit."""
    job, is_certain = paths.job_for(system), not is_random(system)
    limit = max(min(int(_SHARE_OF_LIMIT * job.default_limit), _MOST_SAMPLES), 8 * job.round_size)
    if years := runs.options.samples:
        limit = samples_in(years, system.timeline, job.method)
    samples = max(job.least_samples, 2) if is_certain else min(most or limit, limit)
    options: RunOptions = replace(runs.start((job, cov, samples), share), cov=cov, samples=samples)
    finished = run(job, options)
    runs.ended(finished.stopped_by)
    found = years_of(paths, system, job, finished)
    return SampledRisk(paths, finished, found, is_certain or finished.converged)
