"""Assessment by Monte Carlo simulation."""

from concurrent.futures import Executor
from pathlib import Path
from typing import Any, Unpack

from convrel.engines.keywords import checks_keywords
from convrel.engines.simulation.assessment import simulate_case
from convrel.execution.runner import ProgressCallback, RunOptions
from convrel.model.adjust import Adjustments, adjust
from convrel.model.choices import Breakdown, SamplerName
from convrel.model.errors import InputError, check_choice
from convrel.montecarlo.samplers.methods import METHODS, samples_in
from convrel.results.periods import BREAKDOWNS, with_breakdown
from convrel.results.simulation import Simulation
from convrel.studies.cases import Case, system_of


@checks_keywords
def simulate(
    system: Case,
    *,
    method: SamplerName = "sequential",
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
    by: Breakdown | None = None,
    rho: float | None = None,
    alpha: float | None = None,
    phi: float | None = None,
    ce_samples: int | None = None,
    **changes: Unpack[Adjustments],
) -> Simulation:
    """The risk indices of a system by Monte Carlo simulation, each with its standard error.

    The run stops at the first of ``cov``, ``years`` or ``samples``, and ``time_limit_s``. With
    none of them it stops at a coefficient of variation of 1%.

    Parameters
    ----------
    system
        A `System`, or the name or path of a case.
    method
        The sampler. Only ``sequential`` can follow stores from hour to hour.
    cross_entropy
        Draws more outages than really occur, and weights them back. By default it is used where
        loss of load is rare.
    control_variate
        Samples only the difference from a simpler system whose risk is exact: a network as one
        node, or stores on a fixed daily profile. By default it is used where it helps.
    years
        How many years to simulate.
    samples
        The same as a number of passes or states.
    well_being
        Adds the healthy and the marginal state, for a reserve of ``"largest-available"``,
        ``"largest"``, or such as ``"400MW"`` or ``"10%"``.
    by
        The breakdown to print.
    rho, alpha, phi, ce_samples
        Tune cross-entropy, and turn it on: the share of the worst states to fit (0.1), the weight
        of each new fit (0.99), the quantile below which steps are left out (0; any other value
        biases the indices low), and the states drawn for each fit (10,000).
    cov
        The coefficient of variation to stop at: the standard error over the estimate.
    time_limit_s
        The most seconds that the whole call may take.
    seed
        Repeats a run. By default one is drawn, and the result says which.
    workers, executor, scheduler
        Where the work runs: on so many threads (all cores by default), on an executor or Dask
        client, or on the Dask scheduler at an address.
    checkpoint
        A file to save the work to, and to resume from.
    progress
        A function that is called with the state of the run as it goes.
    **changes
        Those of `adjust`: ``peak_mw``, ``load_uncertainty``, ``assumed_mttr_h``, ``stepwise``,
        ``rating`` and ``operating_reserve``.

    Returns
    -------
    Simulation
        The indices with their errors, and whether the run ``converged``.

    References
    ----------
    González-Fernández and Leite da Silva (2011), *Cross-Entropy Method for Reliability Worth
    Assessment of Renewable Generating Systems*.

    Examples
    --------
    >>> run = convrel.simulate("rts79", years=20_000, seed=1)
    >>> abs(float(run.lole) - 9.394) < 4 * run.lole.std_error
    True
    """
    system = system_of(system)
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
