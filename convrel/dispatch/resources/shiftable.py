"""Demand that is put off in a shortage, and is unserved unless it is paid back in time.

The rules are those of PRAS. A debt's window is counted in whole steps, from the step after the one
in which it began. In its last step it falls due at an even rate, and what spare capacity does not
then pay back is lost. The debt with the most steps left borrows first, and is paid back last.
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
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.model.overrides import by_step
from convrel.model.system import System

_POWER, _PAYBACK, _ENERGY, _WINDOW, _GROWTH, _BORROWED, _PAID = _FIELDS = range(7)
_NO_DEBT_MWH, _NO_WINDOW = 1e-9, -1


class Shiftables(Struct):
    """``limits`` has each of the fields above for all rows in turn. ``slot`` is −1 for no outages.

    ``steps_left`` counts down a debt's window. In the step in hand, ``due_mw`` falls due, and
    ``spilt_mw`` is what interest took past the limit. ``rate_mw`` is put off now, and is negative
    while it is paid back. Among the owners of offers these come last, from ``first_owner``.
    """

    site: Indexes
    slot: Ints
    initial_mwh: Floats
    by_step: ByStep
    last_step: Ints
    first_owner: int
    step_h: float
    is_stepwise: bool
    limits: Floats = scratch()
    debt_mwh: Floats = scratch()
    steps_left: Ints = scratch()
    is_due: Bools = scratch()
    due_mw: Floats = scratch()
    spilt_mw: Floats = scratch()
    rate_mw: Floats = scratch()
    order: Indexes = scratch()
    are_clear: bool = True

    @inlined
    def _limit(self, field: int, index: int) -> float:
        return float(self.limits[field * len(self.site) + index])

    @inlined
    def refill(self) -> None:
        """Begin a pass."""
        self.are_clear = True
        for index, initial_mwh in enumerate(self.initial_mwh):
            self.debt_mwh[index], self.steps_left[index] = initial_mwh, _NO_WINDOW
            self.is_due[index], self.spilt_mw[index], self.order[index] = False, 0.0, index
            self.are_clear &= initial_mwh == 0

    def most(self) -> tuple[Floats, Floats]:
        """The highest power and energy of each. A debt that is forgiven never fills up."""
        limits = self.limits.reshape(len(_FIELDS), -1)
        return limits[_POWER], limits[_ENERGY] + (limits[_GROWTH] == 0) * 1e6 * limits[_POWER]

    def memory_size(self) -> int:
        """How many numbers ``remember`` writes."""
        return 2 * len(self.site)

    @inlined
    def remember(self, memory: Floats) -> None:
        """Write down all that later steps depend on."""
        for index in range(len(self.site)):
            memory[2 * index] = 0.0 if self.is_due[index] else self.debt_mwh[index]
            memory[2 * index + 1] = self.steps_left[index]

    @inlined
    def recall(self, memory: Floats) -> None:
        """Read that back. The next step finds out whether any debt is left."""
        self.are_clear = len(self.site) == 0
        for index in range(len(self.site)):
            self.debt_mwh[index], self.steps_left[index] = memory[2 * index], memory[2 * index + 1]
            self.is_due[index] = False

    @routine
    def start_step(self, stratum: int, step: int) -> None:
        """Write off what fell due in the last step, add interest, and count down."""
        self.by_step.fill(self.limits, stratum, step)
        is_last, self.are_clear = step == self.last_step[stratum % len(self.last_step)], True
        for index in range(len(self.site)):
            debt_mwh = 0.0 if self.is_due[index] else self.debt_mwh[index]
            debt_mwh *= self._limit(_GROWTH, index)
            self.debt_mwh[index] = kept_mwh = min(debt_mwh, self._limit(_ENERGY, index))
            left = self.steps_left[index]
            left = int(self._limit(_WINDOW, index)) - 1 if left == _NO_WINDOW else left - 1
            self.steps_left[index] = left = left if kept_mwh > _NO_DEBT_MWH else _NO_WINDOW
            self.is_due[index] = is_last or left == 0
            self.due_mw[index] = kept_mwh / self.step_h
            self.spilt_mw[index] = (debt_mwh - kept_mwh) / self.step_h
            self.are_clear &= debt_mwh <= _NO_DEBT_MWH
            hole = index
            while hole and self.steps_left[self.order[hole - 1]] < left:
                self.order[hole], hole = self.order[hole - 1], hole - 1
            self.order[hole] = index

    @inlined
    def call_none(self) -> None:
        """Drop the rates of the last plan."""
        for index in range(len(self.site)):
            self.rate_mw[index] = 0.0

    @inlined
    def _in_service(self, state: State, index: int) -> bool:
        return bool(self.slot[index] < 0 or state.units[self.slot[index]] > 0)

    @inlined
    def _room_mwh(self, index: int) -> float:
        return float(self._limit(_ENERGY, index) - self.debt_mwh[index])

    @routine
    def offer(self, offers: Offers, transfer: Transfer, state: State, hours: float) -> None:
        """Offer to put off what each can. In continuous time ``lasting_h`` stops the clock."""
        for index in self.order:
            most_mw, room_mwh = self._limit(_POWER, index), self._room_mwh(index)
            if self.is_stepwise:
                most_mw = min(most_mw, room_mwh * self._limit(_BORROWED, index) / hours)
            is_able = room_mwh > _NO_DEBT_MWH and most_mw > NOTHING_MW
            if (
                is_able
                and self._in_service(state, index)
                and transfer.may_move(GIVE, self.site[index])
            ):
                offers.add(self.first_owner + index, self.site[index], most_mw, math.inf, 1.0)

    @routine
    def bid(self, offers: Offers, transfer: Transfer, state: State, hours: float) -> bool:
        """Offer to pay back what each can; False if one that could, may not."""
        have_all_bid = True
        for index in self.order[::-1]:
            owed_mw = self.due_mw[index] if self.is_due[index] else self.debt_mwh[index] / hours
            max_payback_mw = min(self._limit(_PAYBACK, index), owed_mw * self._limit(_PAID, index))
            if (
                max_payback_mw <= NOTHING_MW
                or self.rate_mw[index] > 0
                or not self._in_service(state, index)
            ):
                continue
            if transfer.may_move(TAKE, self.site[index]):
                offers.add(
                    self.first_owner + index, self.site[index], max_payback_mw, math.inf, 1.0
                )
            else:
                have_all_bid = False
        return have_all_bid

    @inlined
    def add_ready(self, by_site_mw: Floats, state: State) -> None:
        """Add what each could put off for a whole step, or is putting off; less what falls due."""
        for index, site in enumerate(self.site):
            if self.is_due[index]:
                by_site_mw[site] -= self.due_mw[index] * self._limit(_PAID, index)
            elif self._in_service(state, index):
                lasting_mw = self._room_mwh(index) * self._limit(_BORROWED, index) / self.step_h
                ready_mw = min(self._limit(_POWER, index), lasting_mw)
                by_site_mw[site] += max(ready_mw, self.rate_mw[index])

    @inlined
    def scale(self, index: int, factor: float) -> None:
        """Make one larger or smaller, with its debt."""
        for field in (_POWER, _PAYBACK, _ENERGY):
            self.limits[field * len(self.site) + index] *= factor
        self.debt_mwh[index] *= factor
        self.due_mw[index] *= factor
        self.spilt_mw[index] *= factor

    @inlined
    def _growth_mw(self, index: int) -> float:
        rate_mw = self.rate_mw[index]
        factor = self._limit(_BORROWED, index) if rate_mw > 0 else 1 / self._limit(_PAID, index)
        return float(rate_mw * factor)

    @inlined
    def lost_mw(self, index: int) -> float:
        """The rate at which one's debt goes unserved, under the plan in hand."""
        lost_mw = self.spilt_mw[index]
        lost_mw += self.due_mw[index] + self._growth_mw(index) if self.is_due[index] else 0.0
        return float(lost_mw if lost_mw > LOSS_TOLERANCE_MW else 0.0)

    @inlined
    def lasting_h(self, hours: float) -> float:
        """For how many of some hours the rates can be kept up."""
        for index in range(0 if self.is_stepwise else len(self.site)):
            if self.rate_mw[index] > 0:
                hours = min(hours, self._room_mwh(index) / self._growth_mw(index))
        return hours

    @inlined
    def operate(self, hours: float) -> None:
        """Run at ``rate_mw``. A debt that is cleared has no window any more."""
        for index in range(len(self.site)):
            self.debt_mwh[index] = max(self.debt_mwh[index] + self._growth_mw(index) * hours, 0.0)
            if self.debt_mwh[index] > _NO_DEBT_MWH:
                self.are_clear = False
            else:
                self.steps_left[index] = _NO_WINDOW


def shiftables_of(system: System, groups: Sequence[Group], components: Components) -> Shiftables:
    """The arrays of a system's shiftable demand."""
    rows, step_h = system.shiftable, system.timeline.step_h
    limits = [
        [
            by_step(row, "power_mw") * (serves := not system.is_always_out(row)),
            by_step(row, "payback_mw", by_step(row, "power_mw")) * serves,
            by_step(row, "energy_mwh"),
            np.floor(by_step(row, "window_h") / step_h + 1e-6),
            (1 + by_step(row, "interest_per_h")) ** step_h,
            by_step(row, "borrow_efficiency"),
            by_step(row, "payback_efficiency"),
        ]
        for row in rows
    ]
    series = [own[field] for field in _FIELDS for own in limits]
    first_mwh = np.array([own[_ENERGY][0, 0] for own in limits])
    debt_mwh, due_mw, spilt_mw, rate_mw = np.zeros((4, len(rows)))
    return Shiftables(
        site=indexes(sites_of(system, rows)),
        slot=slots_of(groups, components, rows),
        initial_mwh=first_mwh * np.array([row.initial_debt for row in rows]),
        by_step=by_step_of(series),
        last_step=system.scenario_steps - 1,
        first_owner=len(system.storage) + len(system.limited),
        step_h=step_h,
        is_stepwise=system.stepwise,
        limits=highest(series),
        debt_mwh=debt_mwh,
        steps_left=np.full(len(rows), _NO_WINDOW),
        is_due=np.zeros(len(rows), np.bool_),
        due_mw=due_mw,
        spilt_mw=spilt_mw,
        rate_mw=rate_mw,
        order=indexes(range(len(rows))),
    )
