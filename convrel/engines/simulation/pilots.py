"""Short runs that say how much work a job needs to reach the precision that is asked for.

Work is counted and not timed, so one seed makes one choice on any machine. Like a search, a pilot
is not broken off by the time limit. The run that follows it goes on from where it stopped.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.simulation.setup import Setup
from convrel.execution.runner import DEFAULT_COV, MIN_EVENTS, Run, RunOptions, run
from convrel.montecarlo.job import effective_losses
from convrel.montecarlo.recording.columns import HOURS
from convrel.montecarlo.workload import PASS_START_NS, spent_ns

_LEAST_SAMPLES = 12
# A pilot can be judged once it has seen so many losses. A race ends there, or after so much work.
_ENOUGH_LOSSES, _LONGEST_RACE_NS = 20, 2e9


@dataclass(frozen=True)
class Piloted:
    """A setup with its pilot, and the options of the run that it is for."""

    setup: Setup
    options: RunOptions

    @property
    def run(self) -> Run:
        """The pilot."""
        assert self.setup.pilot is not None
        return self.setup.pilot

    @property
    def target_cov(self) -> float:
        """The precision that is asked for."""
        return self.options.target_cov or DEFAULT_COV

    @property
    def losses(self) -> float:
        """How many samples lost load; where they are weighted, their effective number."""
        if self.setup.job.is_plain:
            return float(self.run.tally["indices"].hits[SYSTEM, HOURS])
        return effective_losses(self.run.tally)

    @property
    def has_enough(self) -> bool:
        """Whether it saw enough losses to be judged."""
        return self.losses >= _ENOUGH_LOSSES

    @property
    def spent_ns(self) -> float:
        """The work of the pilot."""
        job, work = self.setup.job, self.run.tally["work"].values
        excursions, parts = self.run.samples * job.draws_per_sample, len(job.states.posterior)
        return self.run.samples * PASS_START_NS + spent_ns(job.model, work, excursions, parts)

    @property
    def work_ns(self) -> float:
        """That of the whole run."""
        if not self.losses:
            return math.inf
        cov = self.setup.job.convergence(self.run.tally).cov
        return max((cov / self.target_cov) ** 2, MIN_EVENTS / self.losses) * self.spent_ns


def piloted(setup: Setup, options: RunOptions) -> Piloted:
    """Run the first rounds of a setup's job, or as many again as its pilot has had."""
    job, begun = setup.job, setup.pilot
    first = job.round_size * math.ceil(_LEAST_SAMPLES / job.round_size)
    unwatched: dict[str, Any] = dict.fromkeys(("cov", "time_limit_s", "checkpoint", "progress"))
    samples = 2 * begun.samples if begun else first
    pilot = run(job, replace(options, samples=samples, **unwatched), begun)
    if pilot.stopped_by == "interrupted":
        raise KeyboardInterrupt
    return Piloted(replace(setup, pilot=pilot), options)


def race(plain: Piloted, weighted: Piloted) -> tuple[Piloted, Piloted]:
    """Lengthen the pilot that has had less work, until one of them has seen enough losses."""
    while not (plain.has_enough or weighted.has_enough):
        if plain.spent_ns + weighted.spent_ns > _LONGEST_RACE_NS:
            break
        if plain.spent_ns < weighted.spent_ns:
            plain = piloted(plain.setup, plain.options)
        else:
            weighted = piloted(weighted.setup, weighted.options)
    return plain, weighted
