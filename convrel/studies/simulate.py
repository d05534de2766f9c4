"""Assessment by Monte Carlo simulation."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack

from convrel.engines.simulation.assessment import simulate_case
from convrel.execution.runner import ProgressCallback, RunOptions
from convrel.model.adjust import Adjustments, adjust
from convrel.model.errors import InputError, check_choice
from convrel.model.system import System
from convrel.montecarlo.samplers.methods import METHODS, samples_in
from convrel.results.periods import BREAKDOWNS, with_breakdown
from convrel.results.simulation import Simulation


def simulate(
    system: System,
    *,
    method: str = "sequential",
    cross_entropy: bool | None = None,
    control_variate: bool | None = None,
    cov: float | None = None,
    years: int | None = None,
    samples: int | None = None,
    time_limit_s: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    checkpoint: str | Path | None = None,
    progress: ProgressCallback | None = None,
    well_being: str | None = None,
    by: str | None = None,
    rho: float | None = None,
    alpha: float | None = None,
    phi: float | None = None,
    ce_samples: int | None = None,
    **changes: Unpack[Adjustments],
) -> Simulation:
    """The risk indices of a system by simulation, each with its standard error.

    ``method`` is ``sequential``, ``non-sequential``, ``pseudo-chronological`` or
    ``quasi-sequential``. ``cross_entropy`` is by default used where loss of load is rare; ``rho``,
    ``alpha``, ``phi`` and ``ce_samples`` tune it. The run stops at the first of ``cov``, ``years``
    or ``samples``, and ``time_limit_s``; by default at a coefficient of variation of 1%. On a
    network, ``control_variate`` samples only what it adds to the exact risk of one node; by
    default it does so where that risk can be had. With storage or time-limited resources, a pilot
    chooses between plain passes, ``cross_entropy`` and, for one node, a ``control_variate``.
    """
    check_choice("method", method, METHODS)
    if by is not None:
        check_choice("by", by, BREAKDOWNS)
    system = adjust(system, **changes)
    if years is not None:
        if samples is not None:
            raise InputError("give years or samples, not both: each sets the length of the run")
        samples = samples_in(years, system.timeline, method)
    options = RunOptions(
        seed=seed,
        cov=cov,
        samples=samples,
        time_limit_s=time_limit_s,
        workers=workers,
        executor=executor,
        scheduler=scheduler,
        checkpoint=checkpoint,
        progress=progress,
    )
    settings = {"rho": rho, "alpha": alpha, "phi": phi, "ce_samples": ce_samples}
    given: dict[str, Any] = {name: value for name, value in settings.items() if value is not None}
    if given:
        if cross_entropy is not None and not cross_entropy:
            raise InputError(f"{', '.join(given)} would tune cross-entropy, which is turned off")
        cross_entropy = True
    if well_being is not None and (method != "sequential" or cross_entropy or control_variate):
        raise InputError(
            "well-being needs the sequential sampler without cross-entropy or a control variate"
        )
    has_resources = system.storage or system.limited or system.shiftable
    if control_variate is not None and not (system.branches or has_resources):
        raise InputError(
            "control_variate is for a network or for storage, and the case has no branches, stores "
            "or time-limited resources"
        )
    if control_variate and cross_entropy and has_resources:
        raise InputError("with storage, use the control variate or cross-entropy, and not both")
    result = simulate_case(
        system,
        method,
        options,
        cross_entropy=cross_entropy,
        control_variate=control_variate,
        tuning=given,
        well_being=well_being,
    )
    return with_breakdown(system, result, by)
