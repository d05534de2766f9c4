"""Serving the load of a state: from units, stores, time-limited resources and shiftable demand."""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.areas.agreements import agreements_of
from convrel.dispatch.areas.ties import ties_of
from convrel.dispatch.components import Components, Group, State
from convrel.dispatch.network.buses import buses_of
from convrel.dispatch.offers import NOTHING_MW, Offers, room_for_offers
from convrel.dispatch.one_node import one_node_of
from convrel.dispatch.reserve import Reserve, reserve_of
from convrel.dispatch.resources.limited import Limited, limited_of
from convrel.dispatch.resources.shiftable import Shiftables, shiftables_of
from convrel.dispatch.resources.stores import Stores, stores_of
from convrel.dispatch.scopes import SYSTEM, scopes_of
from convrel.dispatch.transfer import Transfer
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.system import System
from convrel.model.well_being import Criterion

# Over a time this short, every store that is not empty can give its full power.
_MOMENT_H = 1e-30
_ROUND_OFF_MW = 1e-7
_MOST_SECANT_STEPS = 80


class Dispatch(Struct):
    """The dispatch of a system with no resources that carry history.

    ``loss`` has the MW lost in each scope, and is valid only while ``is_calm`` is false: a state
    is calm if it neither loses load nor lacks the well-being reserve. ``is_slack`` says that more
    capacity, anywhere, would change nothing in the last plan.
    """

    transfer: Transfer
    reserve: Reserve
    step_h: float
    loss: Floats = scratch()
    has_history: bool = False
    is_calm: bool = True
    is_slack: bool = True

    @inlined
    def observe(self, state: State, stratum: int, step: int) -> bool:
        """Serve a state from its units alone, and say whether it loses load."""
        self.transfer.prepare(state, state.outage_mw, stratum, step)
        self._place(self.transfer.serve_from_units(), stratum, step)
        self._place_on_causes(state)
        return bool(self.loss[SYSTEM] > 0)

    @inlined
    def _place_on_causes(self, state: State) -> None:
        causes, first = self.transfer.factors.causes, self.transfer.scopes.first_cause
        for cause in range(0 if self.is_calm else causes.count):
            self.loss[first + cause] = self.loss[SYSTEM] * causes.is_acting(state, cause)

    @inlined
    def _place(self, short_mw: float, stratum: int, step: int) -> None:
        self.loss[SYSTEM], self.is_calm = short_mw, short_mw == 0
        if short_mw > 0 and self.transfer.by_place:
            self.transfer.place_loss(stratum, step, self.loss)

    @inlined
    def plan(
        self, state: State, outage_mw: Floats, stratum: int, step: int, now: float, hours: float
    ) -> None:
        """Decide how to serve a state for some hours, from a fraction ``now`` of a step."""
        transfer = self.transfer
        transfer.prepare(state, outage_mw, stratum, step)
        self._conclude(transfer.serve_from_units(), stratum, step)
        self._place_on_causes(state)
        if self.reserve.trials:
            self._watch(state, outage_mw, stratum, step)
        self.is_slack = self.is_calm

    @routine
    def _watch(self, state: State, outage_mw: Floats, stratum: int, step: int) -> None:
        """Try the well-being reserve, once the plan is made."""
        self._find_ready(state, stratum, step)
        self._clear_if_calm()
        if self.reserve.mark_marginal(self.transfer, state, outage_mw, stratum, step, self.loss):
            self.is_calm = self.is_slack = False

    @inlined
    def _find_ready(self, state: State, stratum: int, step: int) -> None:
        """Tell the reserve what resources could give."""

    @inlined
    def _clear_if_calm(self) -> None:
        for scope in range(len(self.loss) if self.is_calm else 0):
            self.loss[scope] = 0.0

    @inlined
    def _conclude(self, short_mw: float, stratum: int, step: int) -> None:
        self._place(short_mw, stratum, step)
        if short_mw > 0 and self.transfer.by_place:
            self.transfer.place_on_links(self.loss)

    @inlined
    def operate(self, hours: float) -> float:
        """Carry out the plan, and return for how many of its hours it held."""
        return hours

    @inlined
    def is_unmoved_by(self, site: int) -> bool:
        """Whether more capacity at a site would change nothing in the last plan."""
        return not self.reserve.trials and self.transfer.has_spare(site)

    @inlined
    def is_full(self) -> bool:
        """Whether time without a shortage would change nothing."""
        return True

    @inlined
    def start_pass(self, is_first: bool) -> None:
        """Begin a pass: the first of a sample, or one that carries on from the last."""
        self.transfer.forget()

    @inlined
    def start_step(self, stratum: int, step: int) -> None:
        """Begin a step. One that is safe, with every resource at rest, may be passed over."""

    @inlined
    def look_back(self, stratum: int, step: int) -> None:
        """Take the limits of a step, for a plan that is not carried out."""

    @inlined
    def end_sample(self, weight: float) -> None:
        """Note how a sample of this weight ended."""

    @inlined
    def trace_resources(self, row: Floats, hours: float) -> None:
        """Add the MWh that each resource has just given, and after those set what stores hold."""


class ResourceDispatch(Dispatch):
    """The dispatch of a system with stores, time-limited resources or shiftable demand.

    The last plan is for ``planned_h`` from the hour ``now_h``; for none, if it leaves all at rest.
    ``ended_mwh`` is the weighted sum of what each store held at the end of each sample.
    Where there is a control variate, it gets ``fixed_mw[stratum, step]`` in place of the resources.
    """

    stores: Stores
    limited: Limited
    shiftable: Shiftables
    offers: Offers
    fixed_mw: Floats
    ended_mwh: Floats = scratch()
    has_history: bool = True
    now_h: float = 0.0
    planned_h: float = 0.0

    @inlined
    def plan(
        self, state: State, outage_mw: Floats, stratum: int, step: int, now: float, hours: float
    ) -> None:
        self.now_h = (step + now) * self.step_h
        self._plan(state, outage_mw, stratum, step, hours)
        if self.reserve.trials:
            self._watch(state, outage_mw, stratum, step)

    @inlined
    def _find_ready(self, state: State, stratum: int, step: int) -> None:
        given_mw = self.reserve.given_mw
        for site in range(len(given_mw)):
            given_mw[site] = 0.0
        self.stores.prepare(state, stratum, step)
        self.stores.add_ready(given_mw, self.step_h, self.planned_h > 0)
        self.limited.prepare(step)
        self.limited.add_ready(given_mw, self.now_h)
        self.shiftable.add_ready(given_mw, state)

    @routine
    def _plan(self, state: State, outage_mw: Floats, stratum: int, step: int, hours: float) -> None:
        stores, shiftable, offers = self.stores, self.shiftable, self.offers
        self.transfer.prepare(state, outage_mw, stratum, step)
        short_mw = deficit_mw = self.transfer.serve_from_units()
        self._call_none()
        self.is_slack, self.planned_h = short_mw == 0, 0.0
        if self.is_slack and self.is_full():
            self._place(0.0, stratum, step)
            return
        stores.prepare(state, stratum, step)
        self.planned_h = hours
        if self.is_slack:
            stores.rank(hours)
        else:
            self.limited.prepare(step)
            short_mw, unmet_mw = self._discharge(state)
            if unmet_mw > 0 and stores.is_level and not stores.is_stepwise:
                short_mw = self._shorten(state, outage_mw, stratum, step, short_mw, unmet_mw)
                lasting_h = self._lasting_h(hours)
                if lasting_h < self.planned_h:
                    short_mw = self._plan_again(state, outage_mw, stratum, step, lasting_h)[0]
        self._conclude(short_mw, stratum, step)
        offers.clear()
        if not shiftable.are_clear:
            self.is_slack &= shiftable.bid(offers, self.transfer, state, self.planned_h)
        self.is_slack &= stores.bid(offers, self.transfer, self.planned_h)
        if offers.count:
            self.transfer.charge(offers)
        for offer in offers.list[: offers.count]:
            if offer.owner < shiftable.first_owner:
                stores.rate_mw[offer.owner] = -offer.moved_mw
            else:
                shiftable.rate_mw[offer.owner - shiftable.first_owner] = -offer.moved_mw
            self.is_slack &= offer.moved_mw >= offer.most_mw - NOTHING_MW
        if len(shiftable.site):
            self._add_unpaid(stratum, step)
        if len(self.fixed_mw):
            self._place_control(deficit_mw - self.fixed_mw[stratum, step])
        self._place_on_causes(state)

    @inlined
    def _call_none(self) -> None:
        self.limited.call_none()
        self.shiftable.call_none()

    @inlined
    def _lasting_h(self, hours: float) -> float:
        """For how many of some hours the resources that are not stores can go on."""
        return self.limited.lasting_h(self.now_h, self.shiftable.lasting_h(hours))

    @routine
    def _add_unpaid(self, stratum: int, step: int) -> None:
        """Debt that goes unserved is lost where it is owed."""
        for index, site in enumerate(self.shiftable.site):
            lost_mw = self.shiftable.lost_mw(index)
            if lost_mw > 0:
                self._clear_if_calm()
                self.loss[SYSTEM], self.is_calm = self.loss[SYSTEM] + lost_mw, False
                if self.transfer.by_place:
                    self.transfer.add_loss(site, lost_mw, stratum, step, self.loss)

    @inlined
    def _place_control(self, short_mw: float) -> None:
        is_short = short_mw > LOSS_TOLERANCE_MW
        self.loss[self.transfer.scopes.one_node] = short_mw if is_short else 0.0
        self.is_calm &= not is_short

    @routine
    def _discharge(self, state: State) -> tuple[float, float]:
        """Help the served state. Returns the MW lost, and those that the stores left unmet."""
        stores, limited, shiftable, offers = self.stores, self.limited, self.shiftable, self.offers
        stores.rank(self.planned_h)
        offers.clear()
        stores.offer(offers, self.transfer, self.planned_h)
        limited.offer(offers, self.transfer, self.now_h)
        if len(shiftable.site):
            shiftable.offer(offers, self.transfer, state, self.planned_h)
        short_mw = unmet_mw = self.transfer.discharge(offers)
        for offer in offers.list[: offers.count]:
            if offer.owner < limited.first_owner:
                stores.rate_mw[offer.owner] += offer.moved_mw
            elif offer.moved_mw > LOSS_TOLERANCE_MW:
                unmet_mw += offer.moved_mw
                if offer.owner >= shiftable.first_owner:
                    shiftable.rate_mw[offer.owner - shiftable.first_owner] = offer.moved_mw
                else:
                    limited.is_called[offer.owner - limited.first_owner] = True
                    limited.rate_mw[offer.owner - limited.first_owner] = offer.moved_mw
                    limited.is_any_called = True
        return short_mw, unmet_mw

    @routine
    def _shorten(
        self,
        state: State,
        outage_mw: Floats,
        stratum: int,
        step: int,
        short_mw: float,
        unmet_mw: float,
    ) -> float:
        """Plan only as far as the stores can do all that their power allows; return the MW lost.

        In continuous time a store does not spread its last energy. What is unmet is convex and
        falling in 1 / hours, so the secant method finds that moment from the far side.
        """
        rationed_mwh, per_hour = self.stores.rationed_mwh(self.planned_h), 1 / self.planned_h
        if rationed_mwh == 0:
            return short_mw
        least_mw = self._plan_again(state, outage_mw, stratum, step, _MOMENT_H)[1]
        excess_mw = unmet_mw - least_mw
        change = excess_mw / rationed_mwh if excess_mw > _ROUND_OFF_MW else 0.0
        for _ in range(_MOST_SECANT_STEPS):
            per_hour += change
            short_mw, unmet_mw = self._plan_again(state, outage_mw, stratum, step, 1 / per_hour)
            fall_mw, excess_mw = excess_mw - (unmet_mw - least_mw), unmet_mw - least_mw
            if excess_mw <= _ROUND_OFF_MW:
                break
            change = change * excess_mw / fall_mw if fall_mw > NOTHING_MW else 2 * change
        return short_mw

    @routine
    def _plan_again(
        self, state: State, outage_mw: Floats, stratum: int, step: int, hours: float
    ) -> tuple[float, float]:
        self.transfer.prepare(state, outage_mw, stratum, step)
        self.transfer.serve_from_units()
        self._call_none()
        self.planned_h = hours
        return self._discharge(state)

    @inlined
    def operate(self, hours: float) -> float:
        if self.planned_h == 0:
            return hours
        hours = self._lasting_h(self.stores.lasting_h(self.planned_h))
        self.limited.operate(self.now_h, hours)
        self.shiftable.operate(hours)
        self.stores.operate(hours)
        return hours

    @inlined
    def is_unmoved_by(self, site: int) -> bool:
        """Stores that are used in turn take a new order at every change, wherever it is."""
        return self.stores.is_level and not self.reserve.trials and self.transfer.has_spare(site)

    @inlined
    def is_full(self) -> bool:
        return self.stores.are_full and self.shiftable.are_clear

    @inlined
    def start_pass(self, is_first: bool) -> None:
        self.transfer.forget()
        self.limited.refill()
        self.shiftable.refill()
        if is_first:
            self.stores.refill()

    @inlined
    def start_step(self, stratum: int, step: int) -> None:
        if self.stores.changes.any:
            self.stores.take_limits(stratum, step)
        self.stores.start_step()
        if self.reserve.trials:
            self.stores.note_charge()
        if len(self.shiftable.site):
            self.shiftable.start_step(stratum, step)

    @inlined
    def look_back(self, stratum: int, step: int) -> None:
        self.stores.take_limits(stratum, step)
        self.stores.note_charge()
        self.shiftable.by_step.fill(self.shiftable.limits, stratum, step)

    @inlined
    def end_sample(self, weight: float) -> None:
        for store, stored_mwh in enumerate(self.stores.stored_mwh):
            self.ended_mwh[store] += weight * stored_mwh

    @routine
    def trace_resources(self, row: Floats, hours: float) -> None:
        stores, limited, shiftable = self.stores, self.limited, self.shiftable
        first_stored = shiftable.first_owner + len(shiftable.site)
        for store, stored_mwh in enumerate(stores.stored_mwh):
            row[first_stored + store] = stored_mwh
        if self.planned_h == 0:
            return
        for store, rate_mw in enumerate(stores.rate_mw):
            row[store] += rate_mw * hours
        for owner in range(limited.first_owner, shiftable.first_owner):
            row[owner] += self.given_mw(owner) * hours
        for index, rate_mw in enumerate(shiftable.rate_mw):
            row[shiftable.first_owner + index] += rate_mw * hours

    @inlined
    def given_mw(self, owner: int) -> float:
        """What a resource gives in the last plan. They are numbered as the owners of offers."""
        limited, shiftable = self.limited, self.shiftable
        if owner < limited.first_owner:
            return float(max(self.stores.rate_mw[owner], 0.0))
        if owner < shiftable.first_owner:
            index = owner - limited.first_owner
            return float(limited.rate_mw[index] * limited.is_called[index])
        return float(max(shiftable.rate_mw[owner - shiftable.first_owner], 0.0))

    @routine
    def scale(self, owner: int, factor: float) -> None:
        """Make a resource larger or smaller, until the limits of another step are taken."""
        if owner < self.limited.first_owner:
            self.stores.scale(owner, factor)
        elif owner < self.shiftable.first_owner:
            self.limited.power_mw[owner - self.limited.first_owner] *= factor
        else:
            self.shiftable.scale(owner - self.shiftable.first_owner, factor)

    def memory_size(self) -> int:
        """How many numbers hold all that the resources carry from one step to the next."""
        return self.stores.memory_size() + self.limited.memory_size() + self.shiftable.memory_size()

    @routine
    def remember(self, memory: Floats) -> None:
        """Write those numbers down. They begin with what each store holds."""
        memory = memory[self.stores.remember(memory) :]
        self.shiftable.remember(memory[self.limited.remember(memory) :])

    @routine
    def recall(self, memory: Floats) -> None:
        """Go back to the moment at which they were written."""
        self.transfer.forget()
        memory = memory[self.stores.recall(memory) :]
        self.shiftable.recall(memory[self.limited.recall(memory) :])


def dispatch_of(
    system: System,
    groups: Sequence[Group],
    components: Components,
    criterion: Criterion | None = None,
    fixed_mw: Floats | None = None,
) -> Dispatch:
    """The dispatch of a system. ``criterion`` is for well-being, and ``fixed_mw`` for one node."""
    transfer: Transfer
    if system.branches:
        transfer = buses_of(system, groups, components)
    elif system.agreements:
        transfer = agreements_of(system, groups, components)
    elif len(system.areas) > 1 or system.buses:
        transfer = ties_of(system, groups, components)
    else:
        transfer = one_node_of(system, groups, components)
    transfer.scopes = scopes_of(
        system, well_being=criterion is not None, controlled=fixed_mw is not None
    )
    reserve = reserve_of(system, components, transfer.scopes, criterion)
    if criterion is not None:
        transfer.watch(reserve.most_mw)
    loss, step_h = np.zeros(transfer.scopes.size), system.timeline.step_h
    if not (resources := len(system.storage) + len(system.limited) + len(system.shiftable)):
        return Dispatch(transfer=transfer, reserve=reserve, step_h=step_h, loss=loss)
    stores = stores_of(system, groups, components)
    return ResourceDispatch(
        transfer=transfer,
        reserve=reserve,
        step_h=step_h,
        loss=loss,
        stores=stores,
        limited=limited_of(system),
        shiftable=shiftables_of(system, groups, components),
        offers=room_for_offers(resources + len(stores.fed)),
        fixed_mw=np.zeros((0, 0)) if fixed_mw is None else fixed_mw,
        ended_mwh=np.zeros(len(system.storage)),
    )
