"""The plain sequential sampler: whole passes of the timeline, from event to event.

Each pass starts from an independent steady state, so passes are independent samples.
"""

from typing import NamedTuple

from numpy.random import Generator

from convrel.dispatch.compiled import inlined, kernel
from convrel.model.limits import LOSS_TOLERANCE_MW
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
from convrel.simulation.node import BLOCK, deficit_mw, is_safe, needed_reserve_mw
from convrel.simulation.proposal import Proposal, draw_course
from convrel.simulation.schedule import Schedule, apply_changes, draw_schedule, sort_by_time
from convrel.simulation.state import (
    State,
    draw_state,
    step_before,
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
    schedule: Schedule,
) -> bool:
    """Fill each row of the ledger with one pass; False if the schedule had too little room."""
    fleet, steps, stride = model.fleet, model.node.need_mw.shape[1], BLOCK * len(schedule.end)
    for _ in range(len(ledger.rows)):
        course = draw_course(proposal.times, rng)
        draw_state(fleet, proposal.odds, state, rng)
        step_before(fleet, model.backward, state, trace.state, rng)
        past = _Past(_condition(model, trace.state, course, steps - 1)[0], -1, 0.0)
        if deficit_mw(fleet, model.node, state, course, 0) > LOSS_TOLERANCE_MW:
            follow(model, state, trace, (course, 0, 0.0), BACKWARD, rng)
        for start in range(0, steps, stride):
            stop = min(start + stride, steps)
            if not draw_schedule(fleet, model.forward, state, schedule, (start, stop), rng):
                return False
            past = _replay(model, state, trace, ledger, schedule, (course, start, stop), past)
        if past.energy_mwh > 0:
            follow(model, state, trace, (course, steps - 1, 1.0), FORWARD, rng)
        settle(model.tariff, trace, ledger, past.energy_mwh)
        close_sample(ledger, 0, steps - 1)
    return True


@inlined
def _replay(
    model: Model,
    state: State,
    trace: Trace,
    ledger: Ledger,
    schedule: Schedule,
    stretch: tuple[int, int, int],
    past: _Past,
) -> _Past:
    """Go through a stretch, given as its course and its steps, passing over the safe blocks."""
    course, start, stop = stretch[0], stretch[1], stretch[2]
    steps = model.node.need_mw.shape[1]
    outage_mw, applied, end = state.outage_mw[0], 0, 0
    for block in range((stop - start + BLOCK - 1) // BLOCK):
        first, end = end, schedule.end[block]
        highest_mw = outage_mw + schedule.rise_mw[block]
        outage_mw += schedule.net_mw[block]
        now = float(start + block * BLOCK)
        is_quiet = is_safe(model.node, course, start // BLOCK + block, highest_mw)
        # The last block is never passed over, as a change felt at its very end must be left out.
        if is_quiet and past.condition == _HEALTHY and now + BLOCK < steps:
            continue
        apply_changes(model.fleet, schedule, state, applied, first)
        sort_by_time(schedule, first, end)
        block_end = min(now + BLOCK, stop)
        for place in range(first, end + 1):
            until = schedule.time[schedule.order[place]] if place < end else block_end
            past = _hold(model, state, trace, ledger, (course, now, until), past)
            if until < steps:
                apply_changes(model.fleet, schedule, state, place, min(place + 1, end))
            now = until
        applied = end
    apply_changes(model.fleet, schedule, state, applied, end)
    return past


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
    """Enter a stay in one state and block, given as its course, its start and its end."""
    course, now, until = stay[0], stay[1], stay[2]
    previous, day, energy_mwh = past.condition, past.day, past.energy_mwh
    if now >= until:
        return past
    if previous == _HEALTHY and is_safe(model.node, course, int(now) // BLOCK, state.outage_mw[0]):
        return past
    while now < until:
        step = int(now)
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
