"""How a component's chance of being out responds to a forced outage rate q that changes.

With ``immediate`` response the chance is q. With ``lagged`` response the failure rate is
λ = μ·q/(1 − q), where μ is the repair rate, and the chance u starts at the first step's q:

    stepwise      u(t) = u(t − 1)·(1 − μ) + (1 − u(t − 1))·λ, with μ and λ per step
    continuous    u moves toward q within each step, at the rate λ + μ = μ/(1 − q)

Under both, a rate of 1 takes the component out for the whole step.
"""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from convrel.model.arrays import Floats, Ints
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.model.weather import FAILING_TABLES

# The most chances, over all courses and steps, that are held in memory.
MOST_CHANCES = 100_000_000
_ROUND_OFF = 1e-9
Key = TypeVar("Key")


class Courses:
    """A *course* is the chance of being out through time, which like components share.

    It is made for some ``components`` of a system. Arrays are by series or course, and then by
    *cell*: the steps of all scenarios end to end, or of one if the scenarios are alike.
    """

    def __init__(self, system: System, components: Iterable[Any]) -> None:
        self.system, self.is_lagged = system, system.outage_response == "lagged"
        rates = [(own, rate) for own in components if (rate := system.changing_rate(own))]
        self._followers = [own for own, _ in rates]
        self._series, self._rates = _numbered([rate for _, rate in rates])
        mttr_h = [own.mttr_h if self.is_lagged else None for own in self._followers]
        course, self._courses = _numbered(list(zip(self._series.tolist(), mttr_h, strict=True)))
        self._course: dict[int, int] = dict(
            zip(map(id, self._followers), course.tolist(), strict=True)
        )
        arrays = [a for own in self._rates for a in (own.rate, own.repair_speed) if a is not None]
        self.shape = max(map(len, arrays), default=1), system.timeline.steps

    def __len__(self) -> int:
        return len(self._courses)

    def course_of(self, component: object) -> int:
        """That of one of the components, or −1 if its rates are constant."""
        return self._course.get(id(component), -1)

    @property
    def fits(self) -> bool:
        """Whether every course can be held in memory."""
        return not self.is_lagged or len(self) * math.prod(self.shape) <= MOST_CHANCES

    @property
    def moves_within_steps(self) -> bool:
        """Whether a chance changes within a step, and not only as it begins."""
        return self.is_lagged and not self.system.stepwise and len(self) > 0

    @cached_property
    def series_of_course(self) -> Ints:
        """The series that each course follows."""
        return np.array([series for series, _ in self._courses], np.int64)

    @cached_property
    def rate(self) -> Floats:
        """By series: the forced outage rate."""
        return self._stacked([own.rate for own in self._rates])

    @cached_property
    def repair_speed(self) -> Floats:
        """By series: what multiplies the repair rate. It has no rows if that is always 1."""
        if all(own.repair_speed is None and own.rate.max() < 1 for own in self._rates):
            return self._stacked([])
        speeds = (1.0 if own.repair_speed is None else own.repair_speed for own in self._rates)
        pairs = zip(speeds, self._rates, strict=True)
        return self._stacked([np.where(own.rate < 1, speed, 0.0) for speed, own in pairs])

    def repair_speed_of(self, series: int | Ints, cells: Ints | slice = slice(None)) -> Floats:
        """Some of those, or 1."""
        return self.repair_speed[series][..., cells] if len(self.repair_speed) else np.ones(1)

    def failure_speed_of(self, series: int | Ints, cells: Ints | slice = slice(None)) -> Floats:
        """The failure rate over the usual repair rate. It is 0 where the rate is 1."""
        rate = self.rate[series][..., cells]
        return np.asarray(self.repair_speed_of(series, cells) * rate / (1 - rate).clip(1e-16))

    @cached_property
    def chance(self) -> Floats:
        """By course: the chance of being out as each step begins."""
        if not self.is_lagged:
            return self.rate
        if self.system.stepwise:
            self.check_stepwise()
        chance = np.empty((len(self), math.prod(self.shape)))
        for course, (series, _) in enumerate(self._courses):
            rate = self.rate[series].reshape(self.shape)
            pace = self._pace(np.array([course]), slice(None)).reshape(self.shape)
            kept = np.where(rate == 1, 0.0, 1 - pace if self.system.stepwise else np.exp(-pace))
            kept[:, 0] = 0
            reached = _recurrence(kept, (1 - kept) * rate)
            if not self.system.stepwise:
                reached = np.where(rate == 1, 1.0, np.hstack((rate[:, :1], reached[:, :-1])))
            chance[course] = reached.clip(0, 1).ravel()
        return chance

    def chance_at(self, cells: Ints, fraction: float) -> Floats:
        """By course: the chance at a fraction of the way through some steps."""
        start = self.chance[:, cells]
        if not (fraction and self.moves_within_steps):
            return start
        rate = self.rate[:, cells][self.series_of_course]
        kept = np.exp(-fraction * self._pace(np.arange(len(self)), cells))
        return np.asarray(rate + (start - rate) * kept)

    def _pace(self, courses: Ints, cells: Ints | slice) -> Floats:
        """λ + μ, per step."""
        series = self.series_of_course[courses]
        mttr_h = np.array([self._courses[course][1] for course in courses], float)
        speed = self.repair_speed_of(series, cells) + self.failure_speed_of(series, cells)
        return np.asarray(speed * (self.system.timeline.step_h / mttr_h)[:, None])

    def check_stepwise(self) -> None:
        """Refuse a component that would have to change state more than once in a step."""
        step_h = self.system.timeline.step_h
        fastest = [
            max(self.failure_speed_of(series).max(), self.repair_speed_of(series).max())
            for series in range(len(self._rates))
        ]
        for own, series in zip(self._followers, self._series, strict=True):
            if own.mttr_h and fastest[series] * step_h > own.mttr_h * (1 + _ROUND_OFF):
                raise InputError(
                    f"{own.name!r} at times stays in a state for {own.mttr_h / fastest[series]:.4g}"
                    f" h on average, less than a step of {step_h:g} h, so it cannot be stepwise"
                )

    def _stacked(self, arrays: Sequence[Floats]) -> Floats:
        stacked = np.empty((len(arrays), *self.shape))
        for row, values in enumerate(arrays):
            stacked[row] = values
        return stacked.reshape(len(arrays), math.prod(self.shape))


def all_courses(system: System) -> Courses:
    """Those of everything in a system that can fail."""
    return Courses(system, (row for table in FAILING_TABLES for row in getattr(system, table)))


def _numbered(keys: Sequence[Key]) -> tuple[Ints, list[Key]]:
    """The number of each key, and the distinct keys."""
    numbers: dict[Key, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64), [*numbers]


def _recurrence(kept: Floats, added: Floats) -> Floats:
    """x(t) = kept(t)·x(t − 1) + added(t) along each row, in blocks that run side by side."""
    rows, steps = kept.shape
    length = math.isqrt(steps - 1) + 1
    blocked = (np.pad(own, ((0, 0), (0, length**2 - steps))) for own in (kept, added))
    kept, added = (own.reshape(rows, length, length).transpose(2, 1, 0).copy() for own in blocked)
    for place in range(1, length):
        added[place] += kept[place] * added[place - 1]
        kept[place] *= kept[place - 1]
    for block in range(1, length):
        added[:, block] += kept[:, block] * added[-1, block - 1]
    return added.transpose(2, 1, 0).reshape(rows, -1)[:, :steps]
