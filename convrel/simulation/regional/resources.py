"""Stores and time-limited resources at sites, which help only as far as the links let them.

They keep the order that they have in one node. All that is offered is tried in that order until
no load is lost, and then each, last first, gives the least that keeps the loss as low.
"""

from typing import NamedTuple

from convrel.dispatch.compiled import inlined, routine
from convrel.model.arrays import Floats
from convrel.simulation import reserves
from convrel.simulation.regional.balance import (
    Balance,
    add_at,
    lost_mw,
    measure,
    note_one_node,
    price_at,
)
from convrel.simulation.regional.region import ONE_NODE

_ROUND_OFF_MW = 1e-7
_MOST_NEWTON_STEPS = 50


class Resources(NamedTuple):
    """``given_mw`` is what each store, and then each time-limited resource, gives now."""

    stores: reserves.Stores
    limited: reserves.Limited
    history: reserves.History
    given_mw: Floats


@routine
def discharge(
    balance: Balance,
    resources: Resources,
    when: tuple[int, int],
    span_h: tuple[float, float],
    loss: Floats,
) -> bool:
    """Help the prepared state from a time for some hours, and measure it. Nothing is spent yet."""
    history, given_mw, sites = resources.history, resources.given_mw, balance.region.resource_site
    reserves.sort_by_time_to_go(resources.stores, history)
    for index in range(len(given_mw)):
        given_mw[index] = 0.0
    least_mw, unused_mw = lost_mw(balance), 0.0
    if least_mw == 0:
        loss[0] = 0.0
        return False
    for turn in range(len(given_mw)):
        index = _in_turn(history, turn)
        offer_mw = _offer_mw(resources, index, when, span_h)
        if least_mw > 0 and offer_mw > 0:
            given_mw[index] = offer_mw
            add_at(balance, sites[index], offer_mw, 0.0)
            least_mw = lost_mw(balance)
    for turn in range(len(given_mw) - 1, -1, -1):
        index = _in_turn(history, turn)
        if given_mw[index] > 0:
            needed_mw = _cut_back(balance, sites[index], given_mw[index], least_mw)
            unused_mw += given_mw[index] - needed_mw
            given_mw[index] = needed_mw
    if not measure(balance, when, loss):
        return False
    note_one_node(loss, loss[ONE_NODE] - unused_mw)
    return True


@inlined
def _in_turn(history: reserves.History, turn: int) -> int:
    return int(history.order[turn]) if turn < len(history.order) else turn


@inlined
def _inflow_row(stores: reserves.Stores, when: tuple[int, int]) -> tuple[int, int]:
    return when[0] % stores.inflow_mw.shape[0], when[1] % stores.inflow_mw.shape[1]


@inlined
def _offer_mw(
    resources: Resources, index: int, when: tuple[int, int], span_h: tuple[float, float]
) -> float:
    stores, limited, history = resources.stores, resources.limited, resources.history
    one = index - len(stores.power_mw)
    if one < 0:
        inflow_mw = stores.inflow_mw[_inflow_row(stores, when)][index]
        return reserves.offer_mw(stores, history, index, inflow_mw, span_h[1])
    return float(limited.power_mw[one] * reserves.can_run(limited, history, one, span_h[0]))


@routine
def _cut_back(balance: Balance, site: int, offer_mw: float, least_mw: float) -> float:
    """The loss is convex in what is given, so Newton's method rises to the least that will do."""
    given_mw = 0.0
    add_at(balance, site, -offer_mw, 0.0)
    for _ in range(_MOST_NEWTON_STEPS):
        excess_mw = lost_mw(balance) - least_mw
        if excess_mw <= _ROUND_OFF_MW:
            return given_mw
        if excess_mw + _ROUND_OFF_MW >= price_at(balance, site) * (offer_mw - given_mw):
            break
        more_mw = excess_mw / price_at(balance, site)
        add_at(balance, site, more_mw, 0.0)
        given_mw += more_mw
    add_at(balance, site, offer_mw - given_mw, 0.0)
    return offer_mw


@routine
def operate(
    balance: Balance,
    resources: Resources,
    when: tuple[int, int],
    span_h: tuple[float, float],
    least_mw: float,
) -> float:
    """After ``discharge`` left this loss: charge the other stores, and return the hours run."""
    stores, history, given_mw = resources.stores, resources.history, resources.given_mw
    inflows_mw, count = stores.inflow_mw[_inflow_row(stores, when)], len(history.order)
    for turn in range(count - 1, -1, -1):
        store = history.order[turn]
        history.rate_mw[store] = given_mw[store]
        bid_mw = reserves.bid_mw(stores, history, store, inflows_mw[store], span_h[1])
        if given_mw[store] == 0 and bid_mw > 0:
            site = balance.region.resource_site[store]
            history.rate_mw[store] = -_take(balance, site, bid_mw, least_mw)
    for one in range(len(history.is_called)):
        history.is_called[one] = given_mw[count + one] > 0
    return reserves.operate(stores, resources.limited, history, inflows_mw, span_h[0], span_h[1])


@routine
def _take(balance: Balance, site: int, bid_mw: float, least_mw: float) -> float:
    """The most of a bid that adds nothing to the loss, by Newton's method from above."""
    add_at(balance, site, 0.0, bid_mw)
    for _ in range(_MOST_NEWTON_STEPS):
        excess_mw = lost_mw(balance) - least_mw
        if excess_mw <= _ROUND_OFF_MW:
            return bid_mw
        price = min(price_at(balance, site), 1.0)
        if excess_mw + _ROUND_OFF_MW >= price * bid_mw:
            break
        add_at(balance, site, 0.0, -excess_mw / price)
        bid_mw -= excess_mw / price
    add_at(balance, site, 0.0, -bid_mw)
    return 0.0
