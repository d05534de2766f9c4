"""For a system with resources: plain passes, a control variate or importance sampling."""

from dataclasses import replace

import numpy as np

from convrel.dispatch.scopes import SYSTEM
from convrel.engines.guide.causes import Guide
from convrel.engines.guide.resources import resources_of
from convrel.engines.simulation.controls import daily_profile_mw, exact_node, known_totals
from convrel.engines.simulation.pilots import Piloted, piloted, race
from convrel.engines.simulation.setup import (
    NO_AIM,
    Request,
    Setup,
    hides_a_cause,
    no_control_note,
    plain_setup,
    searched,
)
from convrel.engines.support import CONTROL_FOR_RESOURCES
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.montecarlo.job import SimulationJob
from convrel.montecarlo.job_kinds import with_excursions, with_favour
from convrel.montecarlo.long_run import usual_charge_mwh
from convrel.montecarlo.model import Model, model_of
from convrel.montecarlo.recording.columns import ENERGY, HOURS, WITH_ERRORS
from convrel.montecarlo.variance.fitted_control import FittedControl
from convrel.montecarlo.variance.importance import Importance, mixture_of, with_share
from convrel.montecarlo.workload import excursions_fit

# Nothing else is tried for a run this quick.
_QUICK_NS = 0.2e9
# Excursions cannot pay where the variance of a pass is so small beside the square of its mean. Each
# also runs from one calm to the next, and so is slow where load is lost most of the time.
_LEAST_RELATIVE_VARIANCE, _MOST_LOLP = 2, 0.2
# New shares for the strata mean a new start, which pays only in a run of so many pilots.
_MANY_PILOTS = 15
# A pilot may have missed other days, so one gets no more than this share of the excursions.
_MOST_SHARE = 0.88
# The shares of the excursions that aim at the losses of the units alone. The rest aim at those that
# are left by the resources with their usual energy, and with half of it.
_UNHELPED_SHARE, _UNHELPED_SHARE_ON_A_NETWORK = 0.35, 0.7
_FITTED = (
    "The control is the same node with a fixed daily profile in place of its resources, whose "
    "risk comes from convolution."
)


def setup_with_resources(
    request: Request, model: Model, guide: Guide, plain_job: SimulationJob | None = None
) -> Setup:
    """A run of a fixed length has plain passes, unless something else is asked for.

    A caller that wants no control variate may have the ``plain_job`` already.
    """
    system, options = request.system, request.options
    if request.cross_entropy:
        return _with_importance(request, plain_setup(request, model), guide)
    is_free = request.cross_entropy is None and options.target_cov is not None
    may_control = request.control_variate or (is_free and request.control_variate is None)
    fixed_mw = None
    if may_control and CONTROL_FOR_RESOURCES.takes(system):
        fixed_mw = daily_profile_mw(system, model)
        model = model_of(system, fixed_mw=np.tile(fixed_mw, (len(system.load_levels[0]), 1)))
    plain = Setup(plain_job) if plain_job else plain_setup(request, model)
    if request.control_variate:
        return _with_control(request, plain, fixed_mw)
    if not is_free:
        return plain
    setup, choice = _by_pilots(request, piloted(plain, options), guide, fixed_mw)
    return replace(setup, notes=(f"A pilot chose {choice}.", *setup.notes))


def _by_pilots(
    request: Request, plain: Piloted, guide: Guide, fixed_mw: Floats | None
) -> tuple[Setup, str]:
    """The setup that needs the least work, and what to call it."""
    best, name, job = plain, "plain passes", plain.setup.job
    is_hidden = request.minds_energy and _hides(request, plain, guide)
    if fixed_mw is not None and plain.has_enough and plain.work_ns > _QUICK_NS and not is_hidden:
        fitted = _as_if_controlled(plain)
        if request.least_gain * fitted.work_ns < plain.work_ns:
            controlled = _with_control(request, plain.setup, fixed_mw)
            if controlled.job.control:
                best, name = replace(fitted, setup=controlled), "a control variate"
    is_noisy = plain.run.convergence.cov**2 * plain.run.samples > _LEAST_RELATIVE_VARIANCE
    is_wanted = is_hidden or (is_noisy and best.work_ns > _QUICK_NS)
    lolp = plain.run.tally["indices"][SYSTEM].mean[HOURS] / request.system.timeline.hours
    if is_wanted and lolp < _MOST_LOLP and excursions_fit(job.model, job.warm_ups):
        setup = _with_importance(request, _without_control(plain.setup, guide), guide)
        if setup.importance and is_hidden:
            return setup, "importance sampling, since a rare and deep loss holds much of the risk"
        if setup.importance:
            best, aimed = race(best, piloted(setup, request.options))
            if not best.has_enough:
                seen = f"{best.losses:,.0f} of {best.run.samples:,} plain {best.run.unit}"
                setup = _with_fitted_day(request, aimed)
                return setup, f"importance sampling, since {seen} lost load"
            plain = plain if best.setup.job.control else best
            if request.least_gain * aimed.work_ns < best.work_ns:
                best, name = aimed, "importance sampling"
    if name == "plain passes":
        return _with_fitted_strata(best), name
    gain = float(f"{plain.work_ns / best.work_ns:.1g}")
    setup = _with_fitted_day(request, best) if name == "importance sampling" else best.setup
    return setup, f"{name}, for about {gain:,.0f} times less work than plain passes"


def _hides(request: Request, plain: Piloted, guide: Guide) -> bool:
    """Whether the passes that a pilot asks for would seldom meet a cause of loss that matters."""
    seen_mwh = plain.run.tally["indices"][SYSTEM].mean[ENERGY]
    passes = plain.run.samples * max(plain.work_ns / plain.spent_ns, 1)
    return bool(seen_mwh) and hides_a_cause(request, guide, passes, seen_mwh)


def _with_fitted_strata(plain: Piloted) -> Setup:
    """Plain passes, with more of them for the scenarios that varied most in a pilot."""
    job, tally = plain.setup.job, plain.run.tally
    scenarios = tally["scenarios"][:: job.model.recording.scopes.first_bus]
    if len(scenarios.total) < 2 or plain.work_ns < _MANY_PILOTS * plain.spent_ns:
        return plain.setup
    totals = tally["indices"][SYSTEM].total[:WITH_ERRORS]
    variance = np.diagonal(scenarios.covariance, 0, 1, 2) / np.where(totals, totals, np.inf) ** 2
    strata = job.strata.refitted(job.round_size, variance.clip(0).sum(axis=1))
    job = replace(job, strata=strata, round_size=strata.fine_round_size(job.batch_size))
    return replace(plain.setup, job=job, pilot=None)


def _with_fitted_day(request: Request, aimed: Piloted) -> Setup:
    """Where a pilot saw most of the risk on one day, that day gets as much of the excursions."""
    job, times = aimed.setup.job, aimed.setup.job.times
    if times is None or not aimed.has_enough or aimed.work_ns < _MANY_PILOTS * aimed.spent_ns:
        return aimed.setup
    day, groups = job.model.recording.day, job.strata.allocation(job.round_size)
    lost_h = np.bincount(day, aimed.run.tally["steps"].values[:, SYSTEM, HOURS])
    weight = np.full(len(times.visit), np.inf)
    weight[groups.stratum] = groups.weight
    favour, is_worst = times.visit / weight[:, None], day == lost_h.argmax()
    by_step = job.model.probability @ favour
    seen, given = min(lost_h.max() / lost_h.sum(), _MOST_SHARE), by_step @ is_worst / by_step.sum()
    if seen <= max(given, 0.5) or not given:
        return aimed.setup
    favour *= np.where(is_worst, seen / given, (1 - seen) / (1 - given))
    job = with_favour(request.system, job, favour, times.band)
    return replace(aimed.setup, job=job, pilot=None)


def _as_if_controlled(plain: Piloted) -> Piloted:
    """The control's errors do not depend on its exact risk, which may be costly to find."""
    job = plain.setup.job
    means = plain.run.tally["indices"][job.model.recording.scopes.one_node].mean[:WITH_ERRORS]
    job = replace(job, control=FittedControl(means, 0 * means))
    return replace(plain, setup=replace(plain.setup, job=job))


def _with_control(request: Request, plain: Setup, fixed_mw: Floats | None) -> Setup:
    system = request.system
    try:
        CONTROL_FOR_RESOURCES.check(system)
        control = FittedControl(
            *known_totals(system, exact_node(system, request.options.cov, fixed_mw))
        )
    except InputError as error:
        return replace(plain, notes=(no_control_note(request, error),))
    return replace(plain, job=replace(plain.job, control=control), notes=(_FITTED,))


def _without_control(plain: Setup, guide: Guide) -> Setup:
    """The job on the guide's model, which records no control, with the stores as they start."""
    job, dispatch = plain.job, guide.cuts.model.dispatch
    dispatch = replace(dispatch, stores=job.model.dispatch.stores)  # type: ignore[attr-defined,call-arg]
    job = replace(job, model=replace(guide.cuts.model, dispatch=dispatch))
    return replace(plain, job=job, pilot=None)


def _with_importance(request: Request, plain: Setup, guide: Guide) -> Setup:
    job, model = plain.job, plain.job.model
    if not excursions_fit(model, job.warm_ups):
        raise InputError(
            "with storage or time-limited resources, cross-entropy keeps every outage of a pass in "
            "memory, and this case has too many; split its timeline into scenarios, or turn it off"
        )
    if (importance := parts_with_resources(request, job, guide)) is None:
        return replace(plain, warnings=(*plain.warnings, NO_AIM))
    job = with_excursions(request.system, job, mixture_of(model, importance.parts))
    return replace(plain, job=job, importance=importance)


def parts_with_resources(request: Request, job: SimulationJob, guide: Guide) -> Importance | None:
    """What the excursions of a plain job should aim at; None if no loss is found."""
    if (importance := searched(request, job.model, guide)) is None:
        return None
    share = _UNHELPED_SHARE_ON_A_NETWORK if request.system.branches else _UNHELPED_SHARE
    usual = resources_of(job.model, usual_charge_mwh(job, request.options.root_seed))
    parts = with_share(importance.parts, share)
    for resources in (usual, usual.with_energy(0.5)):
        parts += with_share(guide.parts(resources), (1 - share) / 2)
    return importance._replace(parts=parts)
