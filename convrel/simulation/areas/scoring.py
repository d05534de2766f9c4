"""What a failed state adds to each scope: hours, energy, entries and cost."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.compiled import inlined, routine
from convrel.model.arrays import Floats, Ints
from convrel.model.limits import HOURS_PER_YEAR, LOSS_TOLERANCE_MW
from convrel.simulation import ledger
from convrel.simulation.areas.region import (
    Balance,
    Region,
    dispatch,
    new_balance,
    observe,
    scope_count,
)
from convrel.simulation.cost import Tariff
from convrel.simulation.interruptions import (
    BACKWARD,
    FORWARD,
    Model,
    Trace,
    extend,
    new_trace,
    settle,
)
from convrel.simulation.ledger import Calendar, Ledger, new_ledger
from convrel.simulation.state import (
    State,
    make_change,
    new_state,
    next_change,
    start_from,
    step_before,
    takes_effect,
)

COLUMNS = ("lole", "eens", "lolf", "lol_days", "lolc")
HOURS, ENERGY, EVENTS, DAYS, COST = range(5)
# How many of the first columns are also kept by step, for the system and the areas.
BY_STEP = 3


class Desk(NamedTuple):
    """Where a batch works, and writes ``rows[filled[0], scope, column]`` and ``steps``.

    ``loss`` is that of the state in hand and ``other`` that of a neighbouring one. ``till`` is
    only there to price interruptions in.
    """

    state: State
    balance: Balance
    loss: Floats
    other: Floats
    entries: Floats
    trace: Trace
    till: Ledger
    rows: Floats
    filled: Ints
    steps: Floats


def new_desk(model: Model, region: Region, calendar: Calendar, samples: int) -> Desk:
    """An empty desk for a batch."""
    scopes, (_, steps, areas) = scope_count(region), region.need_mw.shape
    return Desk(
        state=new_state(model.fleet),
        balance=new_balance(region),
        loss=np.zeros(scopes),
        other=np.zeros(scopes),
        entries=np.zeros(scopes),
        trace=new_trace(new_state(model.fleet)),
        till=new_ledger(calendar, 1, len(model.tariff.log_cost), keep_years=False),
        rows=np.zeros((samples, scopes, len(COLUMNS))),
        filled=np.zeros(1, np.int64),
        steps=np.zeros((steps, 1 + areas, BY_STEP)),
    )


@routine
def enter(desk: Desk, step: int, hours: float, events: float) -> None:
    """Enter ``loss`` for some hours, and ``entries`` times ``events``."""
    for scope, loss_mw in enumerate(desk.loss):
        if loss_mw > 0:
            for column, amount in enumerate((hours, hours * loss_mw, events * desk.entries[scope])):
                desk.rows[desk.filled[0], scope, column] += amount
                if scope < desk.steps.shape[1]:
                    desk.steps[step, scope, column] += amount


@routine
def score(
    model: Model, region: Region, desk: Desk, when: tuple[int, int], weight: float, rng: Generator
) -> None:
    """Enter the state just observed, which stands for ``weight`` steps.

    Entries are the rate of leaving the failed states, plus those at the boundary of the step.
    """
    course, step = when
    desk.entries[:] = 0.0
    before = desk.state
    if model.forward.stepwise:
        before = desk.trace.state
        step_before(model.fleet, model.backward, desk.state, before, rng)
    else:
        _add_recoveries(model, region, desk, when)
    previous = (step or region.need_mw.shape[1]) - 1
    observe(model, region, before, desk.balance, (course, previous), desk.other)
    _add_where_served(desk, 1.0)
    enter(desk, step, weight * model.node.step_h, weight)


@inlined
def _add_where_served(desk: Desk, amount: float) -> None:
    for scope, loss_mw in enumerate(desk.other):
        if loss_mw == 0:
            desk.entries[scope] += amount


@inlined
def _add_recoveries(model: Model, region: Region, desk: Desk, when: tuple[int, int]) -> None:
    """A tie that fails is tried too: it may keep a surplus from an area that is served earlier."""
    fleet, node, moves, balance = model.fleet, model.node, model.forward, desk.balance
    least_mw = desk.loss[0]
    for scope in range(len(desk.loss) - len(balance.in_service)):
        if desk.loss[scope] > 0:
            least_mw = min(least_mw, desk.loss[scope])
    for slot, area in enumerate(region.slot_area):
        if not desk.state.units[slot]:
            continue
        group = fleet.group[slot]
        for move in range(moves.first[slot], moves.first[slot + 1]):
            if area < 0:
                tie = group - len(fleet.size) + len(balance.in_service)
                balance.in_service[tie] = not balance.in_service[tie]
                dispatch(region, balance, when, desk.other)
                balance.in_service[tie] = not balance.in_service[tie]
            else:
                gain_mw = fleet.outage_mw[slot] - fleet.outage_mw[moves.target[move]]
                if node.row[group] >= 0:
                    gain_mw *= node.factor[node.scenario[when[0]], when[1], node.row[group]]
                if gain_mw < least_mw - LOSS_TOLERANCE_MW:
                    continue
                margin_mw = balance.margin_mw[area]
                balance.margin_mw[area] += gain_mw
                dispatch(region, balance, when, desk.other)
                balance.margin_mw[area] = margin_mw
            rate = desk.state.units[slot] * moves.leaving[slot] * moves.share[move]
            _add_where_served(desk, rate)


@routine
def price(
    model: Model, region: Region, desk: Desk, when: tuple[int, int], hours: float, rng: Generator
) -> None:
    """Enter the cost of ``loss`` for some hours, at the price per MWh of its whole interruption.

    A bus with a class has an interruption of its own. Other load is priced by that of its area.
    """
    tariff, row = model.tariff, desk.rows[desk.filled[0]]
    if not len(tariff.log_cost):
        return
    first_bus, moment = desk.steps.shape[1], (when[0], when[1], rng.random())
    for area in range(first_bus - 1):
        if desk.loss[1 + area] == 0:
            continue
        area_price = _price_per_mwh(model, region, desk, tariff, moment, 1 + area, rng)
        cost, has_buses = 0.0, False
        for bus, owner in enumerate(region.bus_area):
            scope, classes, bus_price = first_bus + bus, region.bus_classes[bus], area_price
            if owner == area and desk.loss[scope] > 0:
                if classes.sum() > 0:
                    endless = tariff.band_end_mw[len(tariff.band_end_mw) - 1 :]
                    own = Tariff(endless, classes, tariff.log_duration, tariff.log_cost)
                    bus_price = _price_per_mwh(model, region, desk, own, moment, scope, rng)
                row[scope, COST] += hours * desk.loss[scope] * bus_price
                cost, has_buses = cost + hours * desk.loss[scope] * bus_price, True
        if not has_buses:
            cost = hours * desk.loss[1 + area] * area_price
        row[1 + area, COST] += cost
        row[0, COST] += cost


@routine
def _price_per_mwh(
    model: Model,
    region: Region,
    desk: Desk,
    tariff: Tariff,
    moment: tuple[int, int, float],
    scope: int,
    rng: Generator,
) -> float:
    """Follow a scope's interruption to both its ends, at the true rates, for at most a year."""
    state, step_h = desk.trace.state, model.node.step_h
    for direction in (BACKWARD, FORWARD):
        course, step, fraction = moment
        moves = model.forward if direction == FORWARD else model.backward
        start_from(moves, desk.state, state)
        now, boundary = fraction if direction == FORWARD else 1 - fraction, 1.0
        change = next_change(state, 0.0 if moves.stepwise else now, rng)
        while (now - 1) * step_h < HOURS_PER_YEAR:
            felt = takes_effect(moves, change)
            until = min(felt, boundary)
            if until > now:
                observe(model, region, state, desk.balance, (course, step), desk.other)
                depth_mw, hours = desk.other[scope], (until - now) * step_h
                if depth_mw == 0 or not extend(desk.trace, direction, hours, depth_mw):
                    break
            now = until
            if felt <= now:
                make_change(model.fleet, moves, state, change, rng)
                change = next_change(state, now, rng)
            if boundary <= now:
                boundary, step = boundary + 1, (step + direction) % region.need_mw.shape[1]
    desk.till.rows[0, ledger.COST] = 0.0
    settle(tariff, desk.trace, desk.till, 1.0)
    return float(desk.till.rows[0, ledger.COST])
