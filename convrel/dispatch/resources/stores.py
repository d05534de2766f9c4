"""Stores of energy: what each offers and bids, in which order, and what it then holds.

A store's *time to go* is its energy over its power: how long it could run at full power. The
longest discharges first and the shortest charges first. Under the level rule of Evans, Tindemans
and Angeli, stores that reach the same time to go run as one. With times to go x, over a time Δt,
each gives power * clip((x - z) / Δt, 0, 1), where z is the level that meets the shortage. That
leaves the least energy unserved of any rule without foresight. Before that, a store with no room
for its inflow gives what would otherwise spill.
"""

import math
from collections.abc import Sequence

import numpy as np

from convrel.dispatch.by_step import ByStep, by_step_of, highest
from convrel.dispatch.components import Components, Group, State, indexes, sites_of, slots_of
from convrel.dispatch.offers import NOTHING_MW, Offers
from convrel.dispatch.transfer import GIVE, TAKE, Transfer
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Bools, Floats, Indexes
from convrel.model.store_limits import StoreLimits, limits_of
from convrel.model.system import System

_EMPTY_MWH, _SAME_H = 1e-9, 1e-7
_ONE = np.uint64(1)


class LimitChanges(Struct):
    """How each of the limits of the stores changes with time, if ``any`` does."""

    power_mw: ByStep
    charge_mw: ByStep
    energy_mwh: ByStep
    efficiency: ByStep
    kept: ByStep
    any: bool


class Stores(Struct):
    """``inflows_mw[scenario, step]`` is for the stores in ``fed``. ``in_service`` is 1 or 0, as the
    ``slot`` of each that is ``failing`` says.

    ``power_mw`` is each one's highest, by which it is ranked. The arrays from ``limit_mw`` to
    ``kept`` are its `StoreLimits`, which start at their highest and follow ``changes``. Unless they
    ``can_rest``, some store's charge or room changes with time alone.

    ``rate_mw`` is what each store gives now, and is negative while it charges. ``order`` has the
    longest time to go first. ``spill_mw`` is the inflow that each last offered for want of room.
    For well-being, ``began_mwh`` is what each held as the step began.
    """

    site: Indexes
    initial_mwh: Floats
    fed: Indexes
    inflows_mw: Floats
    loses_inflow: Bools
    failing: Indexes
    slot: Indexes
    changes: LimitChanges
    can_rest: bool
    is_stepwise: bool
    is_level: bool
    power_mw: Floats = scratch()
    hours_per_mwh: Floats = scratch()
    limit_mw: Floats = scratch()
    charge_mw: Floats = scratch()
    energy_mwh: Floats = scratch()
    efficiency: Floats = scratch()
    kept: Floats = scratch()
    drawn_per_stored: Floats = scratch()
    stored_mwh: Floats = scratch()
    began_mwh: Floats = scratch()
    inflow_scale: Floats = scratch()
    inflow_mw: Floats = scratch()
    in_service: Floats = scratch()
    rate_mw: Floats = scratch()
    spill_mw: Floats = scratch()
    time_to_go_h: Floats = scratch()
    order: Indexes = scratch()
    are_full: bool = False

    @inlined
    def refill(self) -> None:
        """Put each store at its initial charge."""
        for store, initial_mwh in enumerate(self.initial_mwh):
            self.stored_mwh[store], self.order[store] = initial_mwh, store
        self.are_full = len(self.order) == 0

    def memory_size(self) -> int:
        """How many numbers ``remember`` writes."""
        return 2 * len(self.order) + 1

    @inlined
    def remember(self, memory: Floats) -> int:
        """Write down all that later steps depend on, and return how many numbers that is."""
        count = len(self.order)
        for store in range(count):
            memory[store], memory[count + store] = self.stored_mwh[store], self.order[store]
        memory[2 * count] = self.are_full
        return 2 * count + 1

    @inlined
    def recall(self, memory: Floats) -> int:
        """Read that back."""
        count = len(self.order)
        for store in range(count):
            self.stored_mwh[store], self.order[store] = memory[store], int(memory[count + store])
        self.are_full = memory[2 * count] != 0
        return 2 * count + 1

    @routine
    def take_limits(self, stratum: int, step: int) -> None:
        """Set those of a step."""
        changes = self.changes
        changes.power_mw.fill(self.limit_mw, stratum, step)
        changes.charge_mw.fill(self.charge_mw, stratum, step)
        changes.energy_mwh.fill(self.energy_mwh, stratum, step)
        changes.kept.fill(self.kept, stratum, step)
        if changes.efficiency.changes:
            changes.efficiency.fill(self.efficiency, stratum, step)
            for store, efficiency in enumerate(self.efficiency):
                self.drawn_per_stored[store] = 1 / efficiency

    @inlined
    def start_step(self) -> None:
        """Lose what self-discharge takes, and what the step's limit has no room for."""
        for store in range(0 if self.can_rest else len(self.order)):
            kept_mwh = self.stored_mwh[store] * self.kept[store]
            self.stored_mwh[store] = min(kept_mwh, self.energy_mwh[store])

    @inlined
    def prepare(self, state: State, stratum: int, step: int) -> None:
        """Set the inflows of a step, and which stores are in service."""
        if len(self.fed):
            inflows_mw = self.inflows_mw[stratum % len(self.inflows_mw), step]
            for index, store in enumerate(self.fed):
                self.inflow_mw[store] = inflows_mw[index] * self.inflow_scale[store]
        for index, store in enumerate(self.failing):
            self.in_service[store] = state.units[self.slot[index]]
            if self.loses_inflow[store]:
                self.inflow_mw[store] *= self.in_service[store]

    @inlined
    def rank(self, hours: float) -> None:
        """Sort by time to go, by insertion since the order seldom changes, and set no rates.

        In turn, stores with the same time to go keep their order, whatever round-off has left.
        """
        same_h = 0.0 if self.is_level else _SAME_H
        order, time_h, inflow_h = self.order, self.time_to_go_h, hours * self.is_level
        for store in range(len(order)):
            usable_mwh = self.stored_mwh[store] + self.inflow_mw[store] * inflow_h
            usable_mwh = min(usable_mwh, self.energy_mwh[store])
            time_h[store], self.rate_mw[store] = usable_mwh * self.hours_per_mwh[store], 0.0
        for place in range(1, len(order)):
            store, hole = order[place], np.uint64(place)
            while hole and time_h[store] - same_h > time_h[order[hole - _ONE]]:
                order[hole], order[hole - _ONE] = order[hole - _ONE], store
                hole -= _ONE

    @inlined
    def offer(self, offers: Offers, transfer: Transfer, hours: float) -> None:
        """Offer what each can give for all of some hours.

        In turn and in continuous time, a store offers its power and ``lasting_h`` stops the clock
        when it is empty.
        """
        per_hour, is_stepwise, is_level = 1 / hours, self.is_stepwise, self.is_level
        if is_level:
            self._offer_spill(offers, transfer, per_hour)
        for store in self.order:
            site, stored_mwh = self.site[store], self.stored_mwh[store]
            if not transfer.may_move(GIVE, site):
                continue
            most_mw = stored_mwh * per_hour if is_stepwise or is_level else math.inf
            most_mw = most_mw if is_stepwise or stored_mwh > _EMPTY_MWH else 0.0
            most_mw = min(self.limit_mw[store], self.inflow_mw[store] + most_mw)
            most_mw -= self.spill_mw[store]
            if most_mw * self.in_service[store] > NOTHING_MW:
                start, slope = -self.time_to_go_h[store], self.power_mw[store] * per_hour
                offers.add(store, site, most_mw, start if is_level else math.inf, slope)

    @inlined
    def _offer_spill(self, offers: Offers, transfer: Transfer, per_hour: float) -> None:
        """Inflow that a store has no room for costs no stored energy, so it is used first."""
        for store in self.fed:
            room_mw = (self.energy_mwh[store] - self.stored_mwh[store]) * per_hour
            spill_mw = min(self.inflow_mw[store] - room_mw, self.limit_mw[store])
            self.spill_mw[store] = spill_mw = max(spill_mw, 0.0) * self.in_service[store]
            if spill_mw > NOTHING_MW and transfer.may_move(GIVE, self.site[store]):
                offers.add(store, self.site[store], spill_mw, math.inf, 1.0)

    @inlined
    def bid(self, offers: Offers, transfer: Transfer, hours: float) -> bool:
        """Offer to take what each can for all of some hours; False if one that could, may not."""
        per_hour, have_all_bid, is_level = 1 / hours, True, self.is_level
        for store in self.order[::-1]:
            room_mw = (self.energy_mwh[store] - self.stored_mwh[store]) * per_hour
            max_charge_mw = (room_mw - self.inflow_mw[store]) * self.drawn_per_stored[store]
            max_charge_mw = min(self.charge_mw[store], max_charge_mw) * self.in_service[store]
            if max_charge_mw <= NOTHING_MW or self.rate_mw[store] > NOTHING_MW:
                continue
            if transfer.may_move(TAKE, self.site[store]):
                start = self.time_to_go_h[store] if is_level else math.inf
                slope = self.power_mw[store] * per_hour * self.drawn_per_stored[store]
                offers.add(store, self.site[store], max_charge_mw, start, slope)
            else:
                have_all_bid = False
        return have_all_bid

    @inlined
    def note_charge(self) -> None:
        """Set ``began_mwh``."""
        for store, stored_mwh in enumerate(self.stored_mwh):
            self.began_mwh[store] = stored_mwh

    @inlined
    def add_ready(self, by_site_mw: Floats, step_h: float, is_planned: bool) -> None:
        """Add what each could keep up for the whole step, or what it is giving if that is more."""
        for store, site in enumerate(self.site):
            lasting_mw = self.began_mwh[store] / step_h + self.inflow_mw[store]
            ready_mw = min(self.limit_mw[store], lasting_mw) * self.in_service[store]
            by_site_mw[site] += max(ready_mw, self.rate_mw[store] * is_planned)

    @inlined
    def scale(self, store: int, factor: float) -> None:
        """Make one larger or smaller, with its charge and its inflow."""
        self.hours_per_mwh[store] /= factor
        self.power_mw[store] *= factor
        self.limit_mw[store] *= factor
        self.charge_mw[store] *= factor
        self.energy_mwh[store] *= factor
        self.stored_mwh[store] *= factor
        self.inflow_scale[store] *= factor

    @inlined
    def rationed_mwh(self, hours: float) -> float:
        """The energy of the stores that cannot keep up their full power for some hours."""
        total_mwh = 0.0
        for store, stored_mwh in enumerate(self.stored_mwh):
            if _EMPTY_MWH < stored_mwh < (self.limit_mw[store] - self.inflow_mw[store]) * hours:
                total_mwh += stored_mwh * self.in_service[store]
        return total_mwh

    @inlined
    def lasting_h(self, hours: float) -> float:
        """For how many of some hours the rates can be kept up."""
        for store in range(0 if self.is_stepwise or self.is_level else len(self.order)):
            net_mw = self.rate_mw[store] - self.inflow_mw[store]
            if net_mw > NOTHING_MW:
                hours = min(hours, self.stored_mwh[store] / net_mw)
        return hours

    @inlined
    def operate(self, hours: float) -> None:
        """Run at ``rate_mw``. The round-trip loss is taken on charging, and a full store spills."""
        with_room = 0
        for store in range(len(self.order)):
            rate_mw, energy_mwh = self.rate_mw[store], self.energy_mwh[store]
            gain_mw = self.inflow_mw[store] - max(rate_mw, rate_mw * self.efficiency[store])
            stored_mwh = max(self.stored_mwh[store] + gain_mw * hours, 0.0)
            self.stored_mwh[store] = min(stored_mwh, energy_mwh)
            with_room += stored_mwh < energy_mwh - _EMPTY_MWH
        self.are_full = with_room == 0 and self.can_rest


def stores_of(system: System, groups: Sequence[Group], components: Components) -> Stores:
    """The arrays of a system's stores."""
    stores = system.storage
    limits = [limits_of(system, store) for store in stores]
    by_field = {name: [getattr(own, name) for own in limits] for name in StoreLimits._fields}
    changes = {name: by_step_of(by_field[name]) for name in StoreLimits._fields[:5]}
    most = {name: highest(series) for name, series in by_field.items()}
    fed = np.flatnonzero(most["inflow_mw"])
    rows = max((len(limits[store].inflow_mw) for store in fed), default=1)
    inflows_mw = np.zeros((rows, system.timeline.steps, len(fed)))
    for index, store in enumerate(fed):
        inflows_mw[:, :, index] = limits[store].inflow_mw
    slots, power_mw = slots_of(groups, components, stores), most["power_mw"]
    stored_mwh, inflow_mw, rate_mw, spill_mw, time_to_go_h = np.zeros((5, len(stores)))
    is_steady = not (changes["energy_mwh"].changes or changes["kept"].changes)
    # For a lone store the rules agree, and in turn is the quicker; but not with ties, where only
    # the level rule lets events be passed over.
    is_alone = len(stores) == 1 and not system.ties
    return Stores(
        site=indexes(sites_of(system, stores)),
        power_mw=power_mw,
        hours_per_mwh=1 / np.where(power_mw > 0, power_mw, np.inf),
        initial_mwh=np.array(
            [s.initial_charge * own.energy_mwh[0, 0] for s, own in zip(stores, limits, strict=True)]
        ),
        fed=indexes(fed),
        inflows_mw=inflows_mw,
        loses_inflow=np.array(
            [s.loses_inflow or s.connection_mw is not None for s in stores], bool
        ),
        failing=indexes(np.flatnonzero(slots >= 0)),
        slot=indexes(slots[slots >= 0]),
        changes=LimitChanges(**changes, any=any(own.changes for own in changes.values())),
        can_rest=bool(is_steady and (most["kept"] == 1).all()),
        is_stepwise=system.stepwise,
        is_level=system.storage_rule == "level" and not is_alone,
        limit_mw=power_mw.copy(),
        charge_mw=most["charge_mw"],
        energy_mwh=most["energy_mwh"],
        efficiency=most["efficiency"],
        kept=most["kept"],
        drawn_per_stored=1 / most["efficiency"],
        stored_mwh=stored_mwh,
        began_mwh=stored_mwh.copy(),
        inflow_scale=np.ones(len(stores)),
        inflow_mw=inflow_mw,
        in_service=np.ones(len(stores)),
        rate_mw=rate_mw,
        spill_mw=spill_mw,
        time_to_go_h=time_to_go_h,
        order=indexes(range(len(stores))),
    )
