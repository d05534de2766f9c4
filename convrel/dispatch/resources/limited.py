"""Resources with limited hours or calls, which are called in their listed order."""

import math

import numpy as np

from convrel.dispatch.components import indexes, sites_of
from convrel.dispatch.offers import Offers
from convrel.dispatch.transfer import GIVE, Transfer
from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Bools, Floats, Indexes
from convrel.model.errors import InputError
from convrel.model.system import System

_INSTANT_H = 1e-9
# A resource that is called again within this time has not paused.
_NO_PAUSE_H = 1e-6


class Limited(Struct):
    """``calls`` is infinite where there is no limit. ``day`` and ``year`` number each step's.

    Among the owners of offers these come after the stores, from ``first_owner``. One that
    ``is_called`` gives ``rate_mw``.
    """

    site: Indexes
    hours: Floats
    calls: Floats
    is_continuous: Bools
    day: Indexes
    year: Indexes
    first_owner: int
    power_mw: Floats = scratch()
    rate_mw: Floats = scratch()
    hours_left: Floats = scratch()
    calls_left: Floats = scratch()
    runs_until_h: Floats = scratch()
    is_called: Bools = scratch()
    today: int = -1
    this_year: int = -1
    is_any_called: bool = False

    @inlined
    def refill(self) -> None:
        """Forget the last pass."""
        self.today = self.this_year = -1
        for index in range(len(self.site)):
            self.runs_until_h[index] = -1.0

    def memory_size(self) -> int:
        """How many numbers ``remember`` writes."""
        return 2 + 3 * len(self.site)

    @inlined
    def remember(self, memory: Floats) -> int:
        """Write down all that later steps depend on, and return how many numbers that is."""
        memory[0], memory[1] = self.today, self.this_year
        for index in range(len(self.site)):
            own = memory[2 + 3 * index :]
            own[0], own[1] = self.hours_left[index], self.calls_left[index]
            own[2] = self.runs_until_h[index]
        return 2 + 3 * len(self.site)

    @inlined
    def recall(self, memory: Floats) -> int:
        """Read that back."""
        self.today, self.this_year = int(memory[0]), int(memory[1])
        for index in range(len(self.site)):
            own = memory[2 + 3 * index :]
            self.hours_left[index], self.calls_left[index] = own[0], own[1]
            self.runs_until_h[index] = own[2]
        return 2 + 3 * len(self.site)

    @inlined
    def prepare(self, step: int) -> None:
        """Restore the hours on a new day, and the calls in a new year."""
        if self.day[step] == self.today and self.year[step] == self.this_year:
            return
        for index in range(len(self.site)):
            if self.day[step] != self.today:
                self.hours_left[index] = self.hours[index]
            if self.year[step] != self.this_year:
                self.calls_left[index] = self.calls[index]
        self.today, self.this_year = self.day[step], self.year[step]

    @inlined
    def call_none(self) -> None:
        """Drop the calls of the last plan."""
        for index in range(len(self.site) if self.is_any_called else 0):
            self.is_called[index] = False
        self.is_any_called = False

    @inlined
    def offer(self, offers: Offers, transfer: Transfer, now_h: float) -> None:
        """Offer the power of each that can go on, or be called anew."""
        for index, site in enumerate(self.site):
            can_run = self._can_run(index, now_h)
            if can_run and self.power_mw[index] > 0 and transfer.may_move(GIVE, site):
                offers.add(self.first_owner + index, site, self.power_mw[index], math.inf, 1.0)

    @inlined
    def add_ready(self, by_site_mw: Floats, now_h: float) -> None:
        """Add what each could give."""
        for index, site in enumerate(self.site):
            by_site_mw[site] += self.power_mw[index] * self._can_run(index, now_h)

    @inlined
    def _can_run(self, index: int, now_h: float) -> bool:
        has_hours = self.hours_left[index] > _INSTANT_H
        if self._is_running(index, now_h):
            return bool(has_hours or self.is_continuous[index])
        return bool(has_hours and self.calls_left[index] >= 1)

    @inlined
    def _is_running(self, index: int, now_h: float) -> bool:
        ahead_h = self.runs_until_h[index] - now_h
        return bool(ahead_h > _INSTANT_H if self.is_continuous[index] else ahead_h >= -_NO_PAUSE_H)

    @inlined
    def lasting_h(self, now_h: float, hours: float) -> float:
        """For how many of some hours all that are called can go on."""
        for index in range(len(self.site) if self.is_any_called else 0):
            if self.is_called[index]:
                is_bound = self.is_continuous[index] and self._is_running(index, now_h)
                left_h = self.runs_until_h[index] - now_h if is_bound else self.hours_left[index]
                hours = min(hours, left_h)
        return hours

    @inlined
    def operate(self, now_h: float, hours: float) -> None:
        """Run those that are called. A continuous one spends all its hours at the call."""
        for index in range(len(self.site) if self.is_any_called else 0):
            is_new = self.is_called[index] and not self._is_running(index, now_h)
            self.calls_left[index] -= is_new
            if is_new if self.is_continuous[index] else self.is_called[index]:
                spent_h = self.hours_left[index] if self.is_continuous[index] else hours
                self.hours_left[index] -= spent_h
                self.runs_until_h[index] = now_h + spent_h


def limited_of(system: System) -> Limited:
    """The arrays of a system's time-limited resources."""
    limited, timeline = system.limited, system.timeline
    if limited and abs((steps := 24 / timeline.step_h) - round(steps)) > 1e-6:
        raise InputError(
            f"limited resource {limited[0].name!r} has its hours by the day, so a day must be a "
            f"whole number of steps; they are {timeline.step_h:g} h long"
        )
    calls = [math.inf if row.calls_per_year is None else row.calls_per_year for row in limited]
    # With 24 hours a day there is no limit, not even on the day that the clocks go back.
    hours = [
        25 if row.hours_per_day == 24 and not row.continuous else row.hours_per_day
        for row in limited
    ]
    rate_mw, hours_left, calls_left, runs_until_h = np.zeros((4, len(limited)))
    return Limited(
        site=indexes(sites_of(system, limited)),
        power_mw=np.array([row.power_mw for row in limited], float),
        hours=np.array(hours, float),
        calls=np.array(calls, float),
        is_continuous=np.array([row.continuous for row in limited], np.bool_),
        day=indexes(timeline.numbers("day")),
        year=indexes(timeline.numbers("year")),
        first_owner=len(system.storage),
        rate_mw=rate_mw,
        hours_left=hours_left,
        calls_left=calls_left,
        runs_until_h=runs_until_h,
        is_called=np.zeros(len(limited), np.bool_),
    )
