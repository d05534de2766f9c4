"""The plain sequential sampler: whole passes of the timeline, from event to event.

Each pass starts from an independent steady state, so passes are independent samples.
"""

from typing import NamedTuple

from numpy.random import Generator

from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.simulation.compiled import inlined, kernel
from convrel.simulation.interruptions import (
    BACKWARD,
    FORWARD,
    Model,
    Trace,
    extend,
    follow,
    settle,
)
from convrel.simulation.ledger import (
    DAYS,
    ENERGY,
    EVENTS,
    HEALTHY_ENTRIES,
    HOURS,
    MARGINAL_ENTRIES,
    MARGINAL_HOURS,
    Ledger,
    close_sample,
    enter,
)
from convrel.simulation.node import deficit_mw, is_always_safe, needed_reserve_mw, safe_until
from convrel.simulation.proposal import Proposal, draw_course
from convrel.simulation.state import (
    State,
    draw_state,
    make_change,
    next_change,
    start_from,
    step_before,
    takes_effect,
)

# Each condition is named by the column that counts the entries to it.
_HEALTHY, _MARGINAL, _SHORT = HEALTHY_ENTRIES, MARGINAL_ENTRIES, EVENTS


class _Past(NamedTuple):
    """The latest condition, the latest day with a loss, and the open interruption's energy."""

    condition: int
    day: int
    energy_mwh: float


@kernel
def sample_passes(
    model: Model,
    proposal: Proposal,
    state: State,
    trace: Trace,
    ledger: Ledger,
    rng: Generator,
) -> None:
    """Fill each row of the ledger with one pass."""
    fleet, moves, steps = model.fleet, model.forward, model.node.need_mw.shape[1]
    for _ in range(len(ledger.rows)):
        course = draw_course(proposal.times, rng)
        draw_state(fleet, proposal.odds, state, rng)
        start_from(moves, state, state)
        step_before(fleet, model.backward, state, trace.state, rng)
        past = _Past(_condition(model, trace.state, course, steps - 1)[0], -1, 0.0)
        if deficit_mw(fleet, model.node, state, course, 0) > LOSS_TOLERANCE_MW:
            follow(model, state, trace, (course, 0, 0.0), BACKWARD, rng)
        now = 0.0
        while True:
            change = next_change(state, now, rng)
            until = min(takes_effect(moves, change), steps)
            if past.condition != _HEALTHY or not is_always_safe(model.node, state, course):
                past = _hold(model, state, trace, ledger, (course, now, until), past)
            if until >= steps:
                break
            make_change(fleet, moves, state, change, rng)
            now = until
        if past.energy_mwh > 0:
            follow(model, state, trace, (course, steps - 1, 1.0), FORWARD, rng)
        settle(model.tariff, trace, ledger, past.energy_mwh)
        close_sample(ledger, 0, steps - 1)


@inlined
def _condition(model: Model, state: State, course: int, step: int) -> tuple[int, float]:
    deficit = deficit_mw(model.fleet, model.node, state, course, step)
    if deficit > LOSS_TOLERANCE_MW:
        return _SHORT, deficit
    reserve_mw = needed_reserve_mw(model.fleet, model.node, state, course, step)
    return _MARGINAL if deficit + reserve_mw > LOSS_TOLERANCE_MW else _HEALTHY, deficit


@inlined
def _hold(
    model: Model,
    state: State,
    trace: Trace,
    ledger: Ledger,
    stay: tuple[int, float, float],
    past: _Past,
) -> _Past:
    """Enter a stay in one state, given as its course, its start and its end."""
    course, now, until = stay[0], stay[1], stay[2]
    previous, day, energy_mwh = past.condition, past.day, past.energy_mwh
    while now < until:
        step = int(now)
        safe = safe_until(model.node, state, course, step)
        if previous == _HEALTHY and safe > step:
            now = float(safe)
            continue
        hours = (min(step + 1.0, until) - now) * model.node.step_h
        condition, deficit = _condition(model, state, course, step)
        if condition != previous:
            enter(ledger, step, condition, 1.0)
        is_over = previous == _SHORT
        if condition == _SHORT:
            enter(ledger, step, HOURS, hours)
            enter(ledger, step, ENERGY, hours * deficit)
            if ledger.calendar.day[step] != day:
                day = ledger.calendar.day[step]
                enter(ledger, step, DAYS, 1.0)
            energy_mwh += hours * deficit
            is_over = not extend(trace, FORWARD, hours, deficit)
        elif condition == _MARGINAL:
            enter(ledger, step, MARGINAL_HOURS, hours)
        if is_over:
            settle(model.tariff, trace, ledger, energy_mwh)
            energy_mwh = 0.0
        previous, now = condition, step + 1.0
    return _Past(previous, day, energy_mwh)
