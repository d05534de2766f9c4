"""Chronological simulation of one node with stores and time-limited resources.

It is never distorted: the weight of a state would be wrong once resources carry history. Units
and stores draw from streams of their own, so one seed gives the same outages at any load.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.compiled import kernel, routine
from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import InputError
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System
from convrel.simulation import reserves
from convrel.simulation.interruptions import Model
from convrel.simulation.job import SamplerJob, job_of, model_of
from convrel.simulation.ledger import (
    DAYS,
    ENERGY,
    EVENTS,
    HOURS,
    Ledger,
    close_sample,
    enter,
    new_ledger,
)
from convrel.simulation.moments import Convergence, Kept, Moments, Sums, Tally
from convrel.simulation.node import BLOCK, deficit_mw, is_safe
from convrel.simulation.proposal import Proposal, draw_course
from convrel.simulation.schedule import (
    Schedule,
    apply_changes,
    draw_schedule,
    new_schedule,
    sort_by_time,
)
from convrel.simulation.state import State, draw_state, new_state, step_before
from convrel.simulation.streams import stream


class _Resources(NamedTuple):
    stores: reserves.Stores
    limited: reserves.Limited
    history: reserves.History


@dataclass(frozen=True, kw_only=True)
class ReserveJob:
    """The units of ``plain`` with resources added; ``keep_passes`` keeps each pass's totals."""

    plain: SamplerJob
    stores: reserves.Stores
    limited: reserves.Limited
    keep_passes: bool
    batch_size: int
    default_limit: int
    unit: str

    def run_batch(self, seed: int, batch: int, size: int) -> Tally:
        """Totals over the whole timeline, for each of ``size`` passes."""
        model, headroom = self.plain.model, 4
        history = reserves.new_history(self.stores, self.limited)
        resources = _Resources(self.stores, self.limited, history)
        while True:
            ledger = new_ledger(self.plain.calendar, size, 0, keep_years=False)
            states = new_state(model.fleet), new_state(model.fleet)
            schedule = new_schedule(model.fleet, model.forward, headroom)
            streams = stream(seed, batch), stream(seed, batch, "stores")
            if _sample(model, self.plain.proposal, resources, states, schedule, ledger, *streams):
                break
            headroom *= 4
        tally = {
            "indices": Moments.of(ledger.rows, size),
            "months": Moments.from_sums(size, *ledger.months),
            "steps": Sums(ledger.steps),
        }
        return tally | ({"passes": Kept((ledger.rows[:, :2].copy(),))} if self.keep_passes else {})

    def convergence(self, tally: Tally) -> Convergence:
        """That of hours, energy and events."""
        return self.plain.convergence(tally)


def reserve_job(system: System, *, keep_passes: bool = False) -> ReserveJob:
    """The job of a single node, which need not have any such resources."""
    if system.areas or system.buses:
        raise InputError("storage and time-limited resources are simulated in a single node only")
    if reason := missing_rates_reason(system):
        raise InputError(f"storage needs chronology, but there is {reason}")
    bare = replace(system, storage=(), limited=())
    plain = job_of(bare, model_of(bare, "sequential"), "sequential")
    stores, limited = reserves.reserves_of(system)
    return ReserveJob(
        plain=plain,
        stores=stores,
        limited=limited,
        keep_passes=keep_passes,
        batch_size=plain.batch_size,
        default_limit=plain.default_limit,
        unit=plain.unit,
    )


@kernel
def _sample(
    model: Model,
    proposal: Proposal,
    resources: _Resources,
    states: tuple[State, State],
    schedule: Schedule,
    ledger: Ledger,
    rng: Generator,
    store_rng: Generator,
) -> bool:
    """Fill each row of the ledger with one pass; False if the schedule had too little room."""
    fleet, node, state = model.fleet, model.node, states[0]
    stores, history, steps = resources.stores, resources.history, node.need_mw.shape[1]
    for _ in range(len(ledger.rows)):
        course = draw_course(proposal.times, rng)
        draw_state(fleet, proposal.odds, state, rng)
        step_before(fleet, model.backward, state, states[1], rng)
        ready_mw = reserves.start_pass(stores, resources.limited, history, store_rng)
        before_mw = deficit_mw(fleet, node, states[1], course, steps - 1) - ready_mw
        past = (before_mw > LOSS_TOLERANCE_MW, np.int64(-1))
        for start in range(0, steps, BLOCK * len(schedule.end)):
            stop = min(start + BLOCK * len(schedule.end), steps)
            if not draw_schedule(fleet, model.forward, state, schedule, (start, stop), rng):
                return False
            outage_mw, applied, end = state.outage_mw[0], 0, 0
            for block in range((stop - start + BLOCK - 1) // BLOCK):
                first, end = end, schedule.end[block]
                is_quiet = is_safe(
                    node, course, start // BLOCK + block, outage_mw + schedule.rise_mw[block]
                )
                outage_mw += schedule.net_mw[block]
                if is_quiet and not past[0] and reserves.is_full(stores, history):
                    continue
                apply_changes(fleet, schedule, state, applied, first)
                sort_by_time(schedule, first, end)
                now, block_end = (
                    float(start + block * BLOCK),
                    min(start + (block + 1) * BLOCK, stop),
                )
                for place in range(first, end + 1):
                    until = schedule.time[schedule.order[place]] if place < end else block_end
                    stay = (course, now, float(until))
                    past = _hold(model, resources, state, ledger, stay, past, store_rng)
                    apply_changes(fleet, schedule, state, place, min(place + 1, end))
                    now = until
                applied = end
            apply_changes(fleet, schedule, state, applied, end)
        reserves.fail_and_repair(stores, history, float(steps), store_rng)
        close_sample(ledger, 0, steps - 1)
    return True


@routine
def _hold(
    model: Model,
    resources: _Resources,
    state: State,
    ledger: Ledger,
    stay: tuple[int, float, float],
    past: tuple[bool, np.int64],
    rng: Generator,
) -> tuple[bool, np.int64]:
    """Enter a stay of the units. ``past`` is whether load is lost, and the last day it was."""
    course, now, until, step_h = stay[0], stay[1], stay[2], model.node.step_h
    stores, limited, history = resources.stores, resources.limited, resources.history
    was_short, day = past[0], past[1]
    while now < until:
        step = int(now)
        end = min(step + 1.0, until, reserves.fail_and_repair(stores, history, now, rng))
        deficit = deficit_mw(model.fleet, model.node, state, course, step)
        if deficit <= LOSS_TOLERANCE_MW and reserves.is_full(stores, history):
            was_short, now = False, end
            continue
        reserves.renew(limited, history, ledger.calendar.day[step], ledger.calendar.year[step])
        inflows = stores.inflow_mw[course % len(stores.inflow_mw)]
        left_h = (end - now) * step_h
        while left_h > 1e-12:
            need = (deficit, end * step_h - left_h, left_h)
            short_mw, hours = reserves.dispatch(
                stores, limited, history, inflows[step % len(inflows)], need
            )
            if short_mw > 0:
                enter(ledger, step, HOURS, hours)
                enter(ledger, step, ENERGY, hours * short_mw)
                enter(ledger, step, EVENTS, 0.0 if was_short else 1.0)
                enter(ledger, step, DAYS, 0.0 if ledger.calendar.day[step] == day else 1.0)
                day = ledger.calendar.day[step]
            was_short, left_h = short_mw > 0, left_h - hours
        now = end
    return was_short, day
