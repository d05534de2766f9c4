"""Finds the MW at which a simulated risk matches a target, with more and more samples.

Every trial of one search has the same outages. A short search on plain paths says where the answer
lies, the paths are aimed there, and each search says how many samples the next needs. Those never
depend on the clock, so a checkpoint can replay them.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from convrel.engines.paths.common import USUAL_COV, Needs, Paths, aimed_paths, plain_paths
from convrel.engines.paths.crossing import Crossing, Guess, Trial
from convrel.engines.paths.years import Years, run_years
from convrel.execution.runner import MIN_EVENTS, Progress
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.features import is_random
from convrel.model.system import System
from convrel.montecarlo.samplers.methods import samples_in
from convrel.results.estimate import Z_95, Estimate

# A long search comes after one this many times shorter, whose estimate stands if it is cut short.
_GROWTH, _MOST_GROWTH = 8, 1e4
_LEAST_SAMPLES, _MOST_SAMPLES, _MOST_BATCHES = 12, 1_000_000, 400
# So many losses are enough to say where the answer lies.
_FEW_LOSSES = 8
# Paths are aimed again if the risk at the answer is this far, as a logarithm, from that aimed at.
_OFF_AIM, _MOST_AIMS = 1.0, 4
# A target is out of reach once it is missed by so many errors.
_SURE = 4.0
# In standard errors: how near a trial must come to the answer, and to an end of its interval.
_NEAR_VALUE, NEAR_END = 2.3, 0.3
# The risk at 0 MW is only for the reader, so this relative error will do.
_ZERO_COV = 0.05


@dataclass(frozen=True, kw_only=True)
class Match:
    """The risk of ``varied(mw)`` rises with the MW, and is to be a number or that of a system.

    ``metric(mw, years)`` is the risk in each pass. ``aim_mw(value, slope)`` is the standard error
    that is wanted. ``shortcut`` may settle the answer from a few trials. Unless it ``reads_zero``,
    the risk at 0 MW is not wanted.
    """

    label: str
    varied: Callable[[float], System]
    target: System | float
    metric: Callable[[float, Years], Floats]
    needs: Needs
    limits_mw: tuple[float, float]
    guess: Guess
    aim_mw: Callable[[float, float], float]
    shortcut: Callable[[Crossing], Estimate | None] | None = None
    reads_zero: bool = True


class Matched(NamedTuple):
    """A finished search, with its nearest trial. An infinite value is past the limits."""

    estimate: Estimate
    trial: Trial
    samples: int
    times_too_wide: float


class Matcher:
    """The searches for one match. ``last`` is the latest that saw enough losses.

    ``at_zero`` is the risk at 0 MW, from the first search that knew it well, or else the last.
    The first estimate may take all the time that is left, and better ones stop at ``share`` of it.
    """

    def __init__(self, match: Match, runs: RunSequence, share: float = 1.0) -> None:
        self.match, self._runs, self._guess = match, runs, match.guess
        self._own_time = runs.options.with_time_share(share)
        self.paths: Paths = plain_paths(match.varied(match.guess.mw), match.needs, runs.options)
        self.last: Matched | None = None
        self.at_zero: Trial | None = None
        self.warnings: dict[str, None] = {}
        self.samples = 0
        self._aims: list[float] = []
        self._wanted, self._has_stalled, self._cov = 0.0, False, USUAL_COV

    def refine(self, is_enough: Callable[[], bool] = bool) -> None:
        """Search until the aim is met, the samples run out, or an estimate is said to be enough."""
        if not self._aims:
            self._search(self._first_samples())
            self._aim()
        while self.samples < self._most_samples() and not self._has_stalled:
            if self.last and (is_enough() or self._wanted <= self.samples) and not self._is_fixed():
                return
            goal = self._most_samples() if self._is_fixed() else self._wanted
            goal = min(goal, self._most_samples())
            while self.samples and goal >= 2 * _GROWTH * self.samples:
                goal /= _GROWTH
            self._search(max(math.ceil(goal), self._first_samples()))
            is_off = abs(self._guess.mw - self._aims[-1]) * self._guess.slope > _OFF_AIM
            if is_off and len(self._aims) < _MOST_AIMS and not self._is_fixed():
                self._aim()

    def _is_fixed(self) -> bool:
        return self._runs.options.target_cov is None

    def _first_samples(self) -> int:
        size = self.paths.job.round_size
        return min(size * math.ceil(_LEAST_SAMPLES / size), self._most_samples())

    def _most_samples(self) -> int:
        job, system = self.paths.job, self.paths.system
        if not is_random(system):
            return max(job.least_samples, 2)
        if years := self._runs.options.samples:
            return max(samples_in(years, system.timeline, job.method), job.least_samples)
        return max(min(_MOST_BATCHES * job.batch_size, _MOST_SAMPLES), _GROWTH * job.round_size)

    def _aim(self) -> None:
        """Weighted paths are worth more or less than the last ones, so their count starts again."""
        match, was_plain = self.match, self.paths.job.is_plain
        self._aims.append(self._guess.mw)
        targets = [match.target] if isinstance(match.target, System) else []
        systems = [
            *targets,
            match.varied(self._guess.mw),
        ]
        if match.reads_zero and not _is_sharp(self.at_zero):
            systems.append(match.varied(0.0))
        self.paths = aimed_paths(systems, match.needs, self._runs.options, self._cov)
        if not (was_plain and self.paths.job.is_plain):
            self.last, self.samples, self._wanted = None, 0, self._first_samples()

    def _search(self, samples: int) -> None:
        """Search with so many samples, and say how many are wanted."""
        match, enough = self.match, MIN_EVENTS * is_random(self.paths.system)
        crossing, before = self._crossing(samples, enough), self.last
        if crossing is None:
            return
        may_cut = match.shortcut and (before is None or not before.estimate.std_error)
        estimate = match.shortcut(crossing) if match.shortcut and may_cut else None
        estimate = estimate or self._estimate(crossing)
        assert estimate.value is not None
        if match.reads_zero and not _is_sharp(self.at_zero):
            self.at_zero = crossing.trial(0.0)
        is_past = math.isinf(estimate.value)
        trial = (crossing.trial if is_past else crossing.nearest)(
            self._within_limits(estimate.value)
        )
        too_wide = (estimate.std_error or 0) / match.aim_mw(self._guess.mw, self._guess.slope)
        is_found = trial.losses >= enough or (is_past and not too_wide)
        growth = max(min(too_wide**2, _MOST_GROWTH), enough / max(trial.losses, 1))
        growth = _GROWTH if math.isinf(too_wide) else 1.3 * growth
        self.samples, self._wanted = (
            samples,
            samples * (1 if is_found and too_wide <= 1 else growth),
        )
        if trial.risk_error and math.isfinite(too_wide):
            self._cov = min(trial.risk_error / trial.risk / math.sqrt(growth), 1.0)
        if is_found:
            self.last = Matched(estimate, trial, samples, too_wide)
            # Where the risk is flat in MW, more samples do not narrow the interval.
            if before and 2 < too_wide < math.inf and samples >= 4 * before.samples:
                self._has_stalled = too_wide > 0.7 * before.times_too_wide and not self._is_fixed()

    def _crossing(self, samples: int, enough: int) -> Crossing | None:
        """None if the system to be matched loses too little in so many samples."""
        match, guess = self.match, self._guess
        if isinstance(match.target, System):
            years = self._years(match.target, samples)
            target: Floats | float = (values := match.metric(0.0, years))
            if not np.isfinite(values).all():
                raise InputError("load is lost so often that events merge; use another metric")
            if (losses := years.losses(values)) < max(min(enough, _FEW_LOSSES), 1):
                self.samples, self._wanted = samples, 2 * MIN_EVENTS / max(losses, 1) * samples
                return None
        else:
            target = match.target
        tolerance_mw = min(match.aim_mw(guess.mw, guess.slope), guess.stride_mw) / 10
        tolerance_mw = max(tolerance_mw * (1 if enough else 1e-3), 1e-6)
        trial = partial(self._trial, samples, target)
        return Crossing(trial, match.limits_mw, tolerance_mw, guess)

    def _within_limits(self, mw: float) -> float:
        return min(max(mw, self.match.limits_mw[0]), self.match.limits_mw[1])

    def _estimate(self, crossing: Crossing) -> Estimate:
        """The answer with its interval. It is also the guess for the next search."""
        value = crossing.at(0, _NEAR_VALUE)
        if math.isinf(value):
            trial = crossing.trial(self._within_limits(value))
            is_sure = abs(trial.excess) > _SURE * trial.error and trial.losses >= _FEW_LOSSES
            is_sure |= not trial.error
            return Estimate(value=value, std_error=0.0 if is_sure else math.inf)
        self._guess = self._guess._replace(mw=value)
        trial = crossing.nearest(value)
        if trial.losses < _FEW_LOSSES and trial.error:
            return Estimate(value=value, std_error=math.inf)
        low_mw, high_mw = crossing.at(Z_95, NEAR_END), crossing.at(-Z_95, NEAR_END)
        value = self._within_limits(crossing.at(0, _NEAR_VALUE))
        low_mw, high_mw = min(low_mw, value), max(high_mw, value)
        if self.match.limits_mw[0] == 0:
            low_mw = max(low_mw, 0.0)
        if self.match.limits_mw[1] == 0:
            high_mw = min(high_mw, 0.0)
        error_mw = max(value - low_mw, high_mw - value) / Z_95
        if 0 < error_mw < math.inf:
            slope = 2 * Z_95 * trial.error / (high_mw - low_mw)
            self._guess = Guess(value, error_mw, slope)
        return Estimate(value=value, std_error=error_mw, interval=(low_mw, high_mw))

    def _trial(self, samples: int, target: Floats | float, mw: float) -> Trial:
        years = self._years(self.match.varied(mw), samples)
        values, groups = self.match.metric(mw, years), years.groups
        targets = np.broadcast_to(target, values.shape)
        risk, level = groups.mean(values), groups.mean(targets)
        if not 0 < risk < math.inf:
            return Trial(risk, 0.0, level, 0.0, 0.0)
        losses = years.losses(values)
        if isinstance(target, np.ndarray):
            losses = min(losses, years.losses(target))
        error = groups.std_error(values / risk - targets / level)
        return Trial(
            risk, groups.std_error(values), level, error, losses, groups.std_error(targets)
        )

    def _years(self, system: System, samples: int) -> Years:
        clock = self._own_time if self.last else self._runs.options
        if self.last and clock.time_left_s <= 0:
            raise OutOfTimeError
        clock = replace(clock, progress=clock.progress and self._report)
        years = run_years(self.paths, system, self._runs, samples, clock)
        if not self.warnings or system is self.match.target:
            self.warnings = dict.fromkeys(years.warnings)
        return years

    def _report(self, report: Progress) -> None:
        """Show the answer so far, in place of the risk of the system that is being tried."""
        label, progress = self.match.label, self._runs.options.progress
        report = report._replace(summary=f"Searching for the {label}")
        if self.last and (value := self.last.estimate.value) and math.isfinite(value):
            error = self.last.estimate.std_error or 0
            if math.isfinite(error):
                size = Estimate(value=abs(value), std_error=error, unit="MW")
                report = report._replace(summary=f"{label} {size}", cov=error / abs(value))
        if progress:
            progress(report)


def _is_sharp(trial: Trial | None) -> bool:
    return bool(
        trial and trial.losses >= _FEW_LOSSES and trial.risk_error <= _ZERO_COV * trial.risk
    )
