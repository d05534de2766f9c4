"""Assesses by simulation a case that convolution cannot represent."""

from dataclasses import replace
from typing import Any

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.simulation.bounds import ROUGH_TUNING, with_bounds
from convrel.engines.support import NON_SEQUENTIAL, SEQUENTIAL
from convrel.execution.errors import ExecutionError
from convrel.execution.runner import REASONS, RunOptions
from convrel.model.errors import BeyondExactError, InputError
from convrel.model.features import is_random
from convrel.model.response import all_courses
from convrel.model.system import System
from convrel.results.assessment import Assessment

_BOUND_COV = 0.03


def assess_by_simulation(
    system: System,
    reason: str,
    options: RunOptions,
    *,
    bounds: bool = True,
) -> Assessment:
    """Simulate with the sampler that suits the case. ``reason`` is why it cannot be convolved.

    A case with stores or time-limited resources also gets the table ``bounds``, if it is wanted.
    """
    has_history, method = not NON_SEQUENTIAL.takes(system), "sequential"
    if not has_history and is_random(system) and (system.branches or not SEQUENTIAL.takes(system)):
        method = _method_for(system, "non-sequential")
    try:
        result: Assessment = _simulate(system, method, options)
    except ExecutionError:
        raise
    except InputError as error:
        raise InputError(f"convolution does not apply, because {reason}; and {error}") from error
    result = replace(
        result,
        details={**result.details, "fallback_reason": reason},
        warnings=(*result.warnings, f"The case was simulated, because {reason}."),
    )
    return _with_bounds(system, result, options) if has_history and bounds else result


def _method_for(system: System, wanted: str) -> str:
    """Only plain passes do without the chances of being out, where those are too many to keep."""
    return wanted if all_courses(system).fits else "sequential"


def _simulate(system: System, method: str, options: RunOptions, **its_own: Any) -> Assessment:
    """The compiler is not loaded before it is needed."""
    from convrel.engines.simulation.assessment import simulate_case

    return simulate_case(system, method, options, **its_own)


class _OutOfTimeError(Exception):
    """The main run left too little time for a bound."""


def _with_bounds(system: System, result: Assessment, options: RunOptions) -> Assessment:
    """The bounds get only the time that the main run has left, and are dropped if cut short.

    They follow from the seed and are quick, so they are not saved in the checkpoint.
    """
    rough = replace(options.labelled("Bound"), cov=_BOUND_COV, checkpoint=None)

    def check(stopped_by: str | None) -> None:
        if stopped_by == "interrupted":
            raise KeyboardInterrupt
        if stopped_by == "time":
            raise _OutOfTimeError

    def bound(changed: System) -> Assessment:
        if rough.time_left_s <= 0:
            raise _OutOfTimeError
        try:
            return assess_by_convolution(changed)
        except BeyondExactError:
            method = _method_for(changed, "non-sequential")
            sampled = _simulate(changed, method, rough, by_place=False, tuning=ROUGH_TUNING)
        check(sampled.details["stopped_by"])
        return sampled

    try:
        check(result.details["stopped_by"])
        return with_bounds(system, result, bound)
    except KeyboardInterrupt:
        stopped_by = "interrupted"
    except _OutOfTimeError:
        stopped_by = "time"
    return replace(
        result,
        details={**result.details, "bounds_stopped_by": stopped_by},
        warnings=(*result.warnings, f"The bounds are left out: {REASONS[stopped_by]}."),
    )
