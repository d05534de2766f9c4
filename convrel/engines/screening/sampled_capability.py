"""The firm capacity that meets a standard, and the peak that can be carried, on common paths."""

import math
from collections.abc import Callable
from dataclasses import replace

from convrel.engines.paths.common import Needs
from convrel.engines.paths.crossing import Guess
from convrel.engines.paths.matching import Match, Matcher
from convrel.engines.paths.metrics import risk_by_pass
from convrel.engines.paths.years import Years
from convrel.engines.screening.goal import Capability, Goal
from convrel.execution.runner import DEFAULT_COV, MIN_EVENTS, REASONS
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.estimate import Estimate

# A risk that rests on fewer losses than this is not given.
_FEW_LOSSES = 5
# Unless a cov is given, a small need is found as sharply as one that changes the logarithm of the
# risk by so much. So is any peak.
_LEAST_CHANGE = 4


class Searches:
    """The two searches of one goal. Unless it ``may_bind``, rough answers will do."""

    def __init__(
        self, goal: Goal, runs: RunSequence, caveats: tuple[str, ...], with_peak: bool
    ) -> None:
        if not goal.standard.limit:
            raise InputError(
                f"a simulation cannot show that a risk is 0, as {goal.standard.text} asks"
            )
        self.goal, self.may_bind = goal, True
        self._runs, self._caveats, self._with_peak = runs, caveats, with_peak and goal.peak_mw > 0
        match = self._match(
            "firm capacity",
            goal.with_spare_taken,
            lambda _, years: risk_by_pass(years, goal.standard, goal.system),
            goal.spare_limits_mw,
            Guess(0.0, goal.stride_mw),
        )
        self._spare = Matcher(match, runs)
        self._peak: Matcher | None = None

    @property
    def has_answer(self) -> bool:
        """Whether the firm capacity has been found, however roughly."""
        return self._spare.last is not None

    def refine(self, is_enough: Callable[[], bool]) -> None:
        """Search for the firm capacity, and then for the peak. Either may stop short of its aim."""
        goal = self.goal
        self._spare.refine(is_enough)
        if self._spare.last is None or math.isinf(spare_mw := self._spare.last.estimate.value or 0):
            return
        if self._with_peak and self._peak is None:
            match = self._match(
                "peak",
                goal.at_peak,
                lambda mw, years: risk_by_pass(years, goal.standard, goal.at_peak(mw)),
                goal.peak_limits_mw,
                Guess(max(goal.peak_mw + spare_mw, goal.peak_mw / 10), goal.stride_mw / 2),
            )
            self._peak = Matcher(replace(match, reads_zero=False), self._runs)
        if self._peak:
            self._peak.refine(is_enough)

    def _match(
        self,
        label: str,
        varied: Callable[[float], System],
        metric: Callable[[float, Years], Floats],
        limits_mw: tuple[float, float],
        guess: Guess,
    ) -> Match:
        standard, cov = self.goal.standard, self._runs.options.cov or DEFAULT_COV
        today_mw = self.goal.peak_mw if label == "peak" else 0.0
        least = 1 if self._runs.options.cov and not today_mw else _LEAST_CHANGE

        def aim_mw(value: float, slope: float) -> float:
            """Relative to the change from today; or where that is small, to a change in risk."""
            return cov * max(abs(value - today_mw), least / slope if slope else self.goal.stride_mw)

        return Match(
            label=label,
            varied=varied,
            target=standard.limit,
            metric=metric,
            needs=Needs(standard.key, by_area=standard.area is not None),
            limits_mw=limits_mw,
            guess=guess,
            aim_mw=aim_mw,
        )

    def answer(self) -> Capability | InputError:
        """What has been found so far, or why nothing has."""
        goal, spare, stopped_by = self.goal, self._spare.last, self._runs.stopped_by
        if spare is None and stopped_by:
            return OutOfTimeError()
        if spare is None or math.isinf(spare.estimate.std_error or 0):
            return InputError(
                f"{self._spare.samples:,} samples could not tell what meets {goal.standard.text}: "
                f"fewer than {MIN_EVENTS} lost load there, or the risk hardly falls with more MW"
            )
        value = spare.estimate.value or 0.0
        if value == -math.inf:
            return goal.out_of_reach(spare.trial.risk)
        if value == math.inf:
            return goal.always_met()
        peak = self._peak and self._peak.last
        carried = peak.estimate if peak else Estimate(value=None)
        if not math.isfinite((carried.value or 0) + (carried.std_error or 0)):
            peak, carried = None, Estimate(value=None)
        risk = self._spare.at_zero
        is_seen = risk and (
            risk.losses >= _FEW_LOSSES or not (risk.error or spare.estimate.std_error)
        )
        too_wide = max(spare.times_too_wide, peak.times_too_wide if peak else 0)
        converged = too_wide <= 1 or not self.may_bind
        caveats = [*self._caveats, *self._spare.warnings]
        if stopped_by and (not converged or (self._with_peak and not peak)):
            converged = False
            caveats.append(f"The search did not converge: {REASONS[stopped_by]}.")
        elif not converged and self._runs.options.target_cov:
            caveats.append(f"The search for {goal.standard.text} did not reach its precision.")
        return Capability(
            Estimate(value=risk.risk, std_error=risk.risk_error)
            if risk and is_seen and math.isfinite(risk.risk)
            else Estimate(value=None),
            Estimate(value=-value, std_error=spare.estimate.std_error),
            carried,
            self._spare.paths.job.method,
            tuple(caveats),
            spare.samples,
            converged,
        )
