"""The risk of one system on common paths, to a precision."""

import math
from dataclasses import replace
from typing import NamedTuple

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.paths.common import Paths
from convrel.engines.paths.metrics import scope_of
from convrel.engines.paths.years import Years, years_of
from convrel.execution.runner import Run, RunOptions, run
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import missing_rates_reason
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.montecarlo.recording.columns import COLUMNS, ENERGY, HOURS
from convrel.montecarlo.samplers.methods import samples_in
from convrel.results.estimate import Estimate
from convrel.results.result import Indices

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

    def indices(self, system: System, area: str | None = None) -> Indices:
        """Those that the sampler gives. No loss seen is no figure, unless none is possible."""
        moments = self.run.tally["indices"][scope_of(system, area)]
        keys = ["lole", "eens", *([] if missing_rates_reason(system) else ["lolf"])]
        if self.paths.job.is_chronological and system.timeline.step_h <= 24:
            keys.append("lol_days")
        if not moments.total[0]:
            is_none = self.converged and not self.energy_mwh
            return dict.fromkeys(keys, Estimate(value=0.0 if is_none else math.nan, std_error=None))
        per_year = 1 / system.timeline.years
        return {key: moments.estimate(COLUMNS.index(key), per_year) for key in keys}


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
