"""The four samplers for areas. They follow those of one node, with a dispatch in each state."""

from typing import NamedTuple

from numpy.random import Generator

from convrel.dispatch.compiled import inlined, kernel, routine
from convrel.model.arrays import Floats, Ints
from convrel.simulation.areas.mixture import Mixture, draw_mixed, likelihood_ratio
from convrel.simulation.areas.region import BLOCK, Region, count_outages, is_safe, observe
from convrel.simulation.areas.scoring import DAYS, Desk, enter, price, score
from convrel.simulation.fleet import Moves
from convrel.simulation.interruptions import Model
from convrel.simulation.proposal import Times, draw_course, draw_step
from convrel.simulation.state import make_change, next_change, start_from, step_before, takes_effect

# Neighbouring hours of a sequential run share an interruption, so few need be priced, and ever
# fewer as it lasts: pricing follows it to both ends.
_PRICE_EVERY_H, _PRICE_EVERY_SHARE = 4.0, 0.1


class Plan(NamedTuple):
    """What a sampler reads: the true system, and how it draws states and times."""

    model: Model
    region: Region
    mixture: Mixture
    times: Times


@kernel
def sample_states(plan: Plan, desk: Desk, blame: Floats, rng: Generator, priced: bool) -> None:
    """Independent states at independent times: non-sequential, or priced, pseudo-chronological."""
    for _ in range(len(desk.rows)):
        course = draw_course(plan.times, rng)
        step, weight = draw_step(plan.times, course, rng)
        draw_mixed(plan.model.fleet, plan.mixture, desk.state, rng)
        weight = _visit(plan, desk, blame, (course, step), weight, rng)
        if weight > 0:
            if priced:
                hours = weight * plan.model.node.step_h
                price(plan.model, plan.region, desk, (course, step), hours, rng)
            desk.filled[0] += 1


@kernel
def sample_quasi_passes(plan: Plan, desk: Desk, blame: Floats, rng: Generator) -> None:
    """Quasi-sequential: the steps in their order, with an independent state at each one visited."""
    times = plan.times
    for _ in range(len(desk.rows)):
        course, due = draw_course(times, rng), rng.random()
        for step in range(len(desk.steps)):
            if times.cumulative[course, step] > due:
                due += 1
                draw_mixed(plan.model.fleet, plan.mixture, desk.state, rng)
                weight = times.course_weight[course] / times.visit[course, step]
                _visit(plan, desk, blame, (course, step), weight, rng)
        desk.filled[0] += 1


@kernel
def sample_distorted_passes(
    plan: Plan,
    desk: Desk,
    blame: Floats,
    rng: Generator,
    reversible: Moves,
    rates: tuple[Floats, Floats],
) -> None:
    """Sequential with distorted failure rates. Each window starts afresh in one part."""
    fleet, times, state = plan.model.fleet, plan.times, desk.state
    for _ in range(len(desk.rows)):
        course = draw_course(times, rng)
        for window in range(times.visit.shape[1]):
            if rng.random() >= times.visit[course, window]:
                continue
            part = draw_mixed(fleet, plan.mixture, state, rng)
            moves = Moves(
                reversible.first, reversible.target, rates[0][part], rates[1][part], False
            )
            start_from(moves, state, state)
            now = float(window * times.stride)
            stop, change = min(now + times.stride, len(desk.steps)), next_change(state, now, rng)
            scale = times.course_weight[course] / times.visit[course, window]
            while now < stop:
                step = int(now)
                length = min(step + 1.0, change) - now
                weight = _visit(plan, desk, blame, (course, step), scale * length, rng)
                if weight > 0:
                    _price_some(plan, desk, (course, step), (length, 0.0), weight, rng)
                now = min(step + 1.0, change)
                if change <= now:
                    make_change(fleet, moves, state, change, rng)
                    change = next_change(state, now, rng)
        desk.filled[0] += 1


@kernel
def sample_passes(plan: Plan, desk: Desk, past: Floats, days: Ints, rng: Generator) -> None:
    """Plain sequential: whole passes from event to event, counting entries as they happen.

    ``past`` is room for each scope's latest loss, and ``days`` for its latest day with one.
    """
    model, state, steps = plan.model, desk.state, len(desk.steps)
    for _ in range(len(desk.rows)):
        course = draw_course(plan.times, rng)
        draw_mixed(model.fleet, plan.mixture, state, rng)
        start_from(model.forward, state, state)
        step_before(model.fleet, model.backward, state, desk.trace.state, rng)
        observe(model, plan.region, desk.trace.state, desk.balance, (course, steps - 1), past)
        days[:] = -1
        now = last_served = 0.0
        while now < steps:
            change = next_change(state, now, rng)
            until = min(takes_effect(model.forward, change), steps)
            count_outages(model, plan.region, state, desk.balance)
            while now < until:
                step = int(now)
                if past[0] == 0 and is_safe(plan.region, desk.balance, course, step):
                    now = last_served = min(float((step // BLOCK + 1) * BLOCK), until)
                    continue
                end = min(step + 1.0, until)
                _hold(plan, desk, past, days, (course, step), (end - now, now - last_served), rng)
                now, last_served = end, end if past[0] == 0 else last_served
            if now < steps:
                make_change(model.fleet, model.forward, state, change, rng)
        desk.filled[0] += 1


@routine
def _hold(
    plan: Plan,
    desk: Desk,
    past: Floats,
    days: Ints,
    when: tuple[int, int],
    stay: tuple[float, float],
    rng: Generator,
) -> None:
    """Enter a stay within one step, given its length and how long load has been lost before it."""
    is_short = observe(plan.model, plan.region, desk.state, desk.balance, when, desk.loss)
    day = desk.till.calendar.day[when[1]]
    for scope, loss_mw in enumerate(desk.loss):
        desk.entries[scope], past[scope] = past[scope] == 0, loss_mw
        if loss_mw > 0 and days[scope] != day:
            days[scope] = day
            desk.rows[desk.filled[0], scope, DAYS] += 1
    if is_short:
        enter(desk, when[1], stay[0] * plan.model.node.step_h, 1.0)
        _price_some(plan, desk, when, stay, stay[0], rng)


@routine
def _visit(
    plan: Plan, desk: Desk, blame: Floats, when: tuple[int, int], weight: float, rng: Generator
) -> float:
    """Score the state if it loses load, and return the steps that it stands for; or else 0."""
    if not observe(plan.model, plan.region, desk.state, desk.balance, when, desk.loss):
        return 0.0
    weight *= likelihood_ratio(plan.model.fleet, plan.mixture, desk.state, blame)
    score(plan.model, plan.region, desk, when, weight, rng)
    return weight


@inlined
def _price_some(
    plan: Plan,
    desk: Desk,
    when: tuple[int, int],
    stay: tuple[float, float],
    weight: float,
    rng: Generator,
) -> None:
    step_h = plan.model.node.step_h
    chance = min(stay[0] / max(_PRICE_EVERY_H / step_h, _PRICE_EVERY_SHARE * stay[1]), 1.0)
    if rng.random() < chance:
        price(plan.model, plan.region, desk, when, weight * step_h / chance, rng)
