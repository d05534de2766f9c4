"""A run on common paths, with what each of its years lost."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.engines.paths.common import Paths
from convrel.execution.runner import Run, RunOptions, run
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.long_run import drain_warnings, empty_start_warnings
from convrel.montecarlo.recording.columns import YEAR_COLUMNS
from convrel.montecarlo.variance.strata import Groups


class Years(NamedTuple):
    """``values`` is by pass, year, scope and column. ``per_pass`` is the years of a pass."""

    values: Floats
    groups: Groups
    per_pass: float
    is_weighted: bool
    warnings: tuple[str, ...]

    def of(self, key: str, scope: int = 0) -> Floats:
        """In each pass: an index, per year."""
        column = YEAR_COLUMNS.index(key)
        return np.asarray(self.values[:, :, scope, column].sum(axis=1) / self.per_pass)

    def losses(self, values: Floats) -> float:
        """How many passes a figure rests on; where they are weighted, their effective number."""
        if self.is_weighted:
            return self.groups.moments(values).effective_size(0)
        return float(np.count_nonzero(values))


def run_years(
    paths: Paths, system: System, runs: RunSequence, samples: int, clock: RunOptions | None = None
) -> Years:
    """Exactly so many passes. ``clock`` may set an earlier time limit, and other progress."""
    if runs.stopped_by:
        raise OutOfTimeError if runs.stopped_by == "time" else KeyboardInterrupt
    job, clock = paths.job_for(system), clock or runs.options
    options = replace(
        runs.start((job, samples)),
        cov=None,
        samples=samples,
        time_limit_s=clock.time_limit_s,
        started=clock.started,
        progress=clock.progress,
    )
    return years_of(paths, system, job, whole(run(job, options)))


def whole(finished: Run) -> Run:
    """A run that was not cut short."""
    if finished.stopped_by == "interrupted":
        raise KeyboardInterrupt
    if finished.stopped_by == "time":
        raise OutOfTimeError
    return finished


def years_of(paths: Paths, system: System, job: SimulationJob, finished: Run) -> Years:
    """Those of a system's run, with any warning about how full its stores start."""
    warnings = [*paths.warnings]
    if system.storage:
        warnings += drain_warnings(system, job, finished) + empty_start_warnings(system, finished)
    values, groups = finished.tally["years"].rows, Groups.of(finished.tally["groups"])
    return Years(values, groups, system.timeline.years, not job.is_plain, tuple(warnings))
