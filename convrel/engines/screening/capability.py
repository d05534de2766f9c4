"""Meets some standards: by convolution where it can, and otherwise on common paths."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from convrel.engines.screening.exact_capability import exact_capability
from convrel.engines.screening.goal import Capability, Goal
from convrel.execution.sequence import OutOfTimeError, RunSequence
from convrel.model.errors import BeyondExactError, InputError

# A limit cannot bind once its need is so many errors under that of another.
_SURE = 2.5
_DAYS_FOR_PEAKS = (
    "Daily-peak LOLE cannot be simulated, so the standard {} is applied to days with loss. They "
    "are never fewer, so the need may be overstated."
)


class Met(NamedTuple):
    """Each goal with its answer, or with why it has none. ``reason`` is why any was simulated."""

    goals: list[Goal]
    answers: list[Capability | InputError]
    reason: str | None


def meet(goals: Sequence[Goal], runs: RunSequence, *, with_peaks: bool = True) -> Met:
    """Raises the error of the first goal, if none has an answer.

    Of several limits on one place, only those that may bind are simulated to the full precision.
    """
    goals, reason = list(goals), None
    answers: dict[int, Capability | InputError] = {}
    for number, goal in enumerate(goals):
        try:
            answers[number] = exact_capability(goal)
        except BeyondExactError as beyond:
            reason = reason or str(beyond)
        except InputError as error:
            answers[number] = error
    if left := [number for number in range(len(goals)) if number not in answers]:
        answers |= _sampled(goals, left, answers, runs, with_peaks)
    found = [answers[number] for number in range(len(goals))]
    if isinstance(found[0], InputError) and not any(isinstance(a, Capability) for a in found):
        raise found[0]
    return Met(goals, found, reason)


def _sampled(
    goals: list[Goal],
    left: list[int],
    exact: dict[int, Capability | InputError],
    runs: RunSequence,
    with_peaks: bool,
) -> dict[int, Capability | InputError]:
    from convrel.engines.screening.sampled_capability import Searches

    searches, caveats = {}, {}
    for number in left:
        standard = goals[number].standard
        if standard.key == "lole_daily_peak":
            goals[number] = replace(goals[number], standard=standard._replace(key="lol_days"))
            caveats[number] = (_DAYS_FOR_PEAKS.format(standard.text),)
        searches[number] = Searches(goals[number], runs, caveats.get(number, ()), with_peaks)

    def cannot_bind(number: int) -> bool:
        area = goals[number].standard.area
        found = exact | {other: own.answer() for other, own in searches.items()}
        rivals = [found[other] for other in found if goals[other].standard.area == area]
        is_beaten = _need_mw(found[number], _SURE) < max(_need_mw(own, -_SURE) for own in rivals)
        searches[number].may_bind = not is_beaten
        return is_beaten

    with runs.until_interrupted(), suppress(OutOfTimeError):
        for own in searches.values():
            own.refine(lambda: True)
        for number in sorted(searches, key=lambda own: -_need_mw(searches[own].answer(), 0)):
            searches[number].refine(partial(cannot_bind, number))
    if runs.stopped_by == "interrupted" and not any(own.has_answer for own in searches.values()):
        raise KeyboardInterrupt
    return {number: own.answer() for number, own in searches.items()}


def _need_mw(found: Capability | InputError, errors: float) -> float:
    if isinstance(found, InputError):
        return -math.inf
    need = found.firm_needed_mw
    return (need.value or 0.0) + errors * (need.std_error or 0.0)
