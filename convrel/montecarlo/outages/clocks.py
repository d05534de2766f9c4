"""The next change of a unit whose rates change with time, found without walking the steps.

A *clock* is a hazard summed over the steps. An exponential wait is added to its reading now, and a
guide table gives the step at which it reads that. A state has one clock for its steady moves, which
units with any repair time share, and one for its jumps. Whichever strikes first makes the change.

Stepwise, the clocks run a little fast, and a strike is kept with the chance that makes it right.
"""

import math

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components
from convrel.dispatch.transfer import BLOCK
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.model.response import Courses
from convrel.montecarlo.outages.weather import FORWARD, JUST_BEFORE, Weather

NO_CLOCK = -1
# A jump with this hazard is certain. A unit that fails faster than this is as good as always out.
_CERTAIN, _FASTEST = 40.0, 1e7


class Clocks(Struct):
    """``reading[row, step]`` is a clock's hazard before a step; its rows are by scenario.

    ``guide[row, int(x * per_hazard[row])]`` is the step at which it reads x, or one before that.
    By slot, ``moves`` and ``jumps`` are the first rows of its clocks, and ``stay`` is what a wait
    is multiplied by for the former. Without a clock, it moves at a constant rate, and never jumps.
    Stepwise, at least the share ``surely_kept`` of its strikes are kept at any step.
    ``block_changes`` are those that are expected, by scenario and block.
    """

    weather: Weather
    reading: Floats
    guide: Indexes
    per_hazard: Floats
    moves: Ints
    jumps: Ints
    stay: Floats
    surely_kept: Floats
    block_changes: Floats

    @inlined
    def next_change(
        self,
        group: int,
        slot: int,
        is_out: bool,
        stratum: int,
        now: float,
        end: int,
        rng: Generator,
    ) -> float:
        """When a unit next leaves its slot; past the end, any time that is past it."""
        scenario, moves, jumps = (
            stratum % self.weather.scenarios,
            self.moves[slot],
            self.jumps[slot],
        )
        while now < end:
            wait = rng.standard_exponential() * self.stay[slot]
            change = now + wait
            if moves != NO_CLOCK:
                row = np.uint64(moves + scenario)
                reading, guide, scale = self.reading[row], self.guide[row], self.per_hazard[row]
                change = time_after(reading, guide, scale, reading[end], now, wait)
            if jumps != NO_CLOCK:
                row = np.uint64(jumps + scenario)
                reading, guide, scale = self.reading[row], self.guide[row], self.per_hazard[row]
                wait = reading[np.uint32(now)] + rng.standard_exponential()
                if wait < reading[np.uint32(min(change, end))]:
                    change = step_at(reading, guide, scale, wait) + (1 - JUST_BEFORE)
            if change >= end or not self.weather.is_stepwise:
                return float(change)
            now = np.floor(change) + 1
            if self.is_kept(group, slot, is_out, stratum, int(now), rng):
                return float(now - 1)
        return math.inf

    @inlined
    def is_kept(
        self, group: int, slot: int, is_out: bool, stratum: int, step: int, rng: Generator
    ) -> bool:
        """Whether a strike just before a step is a change. There is none at the end of a pass."""
        weather = self.weather
        if step >= weather.scenario_steps[stratum % len(weather.scenario_steps)]:
            return False
        drawn = rng.random()
        return drawn < self.surely_kept[slot] or self._is_kept(
            group, slot, is_out, stratum, step, drawn
        )

    @routine
    def _is_kept(
        self, group: int, slot: int, is_out: bool, stratum: int, step: int, drawn: float
    ) -> bool:
        hazard = self._rise(self.moves[slot], stratum, step, 1.0) / self.stay[slot]
        hazard += self._rise(self.jumps[slot], stratum, step, 0.0)
        chance = self.weather.jump_chance(group, is_out, stratum, step, FORWARD)
        return bool(-drawn * math.expm1(-hazard) < chance)

    @inlined
    def _rise(self, clock: int, stratum: int, step: int, without: float) -> float:
        if clock == NO_CLOCK:
            return without
        reading = self.reading[clock + stratum % self.weather.scenarios]
        return float(reading[step] - reading[step - 1])

    @inlined
    def lead(self) -> float:
        """A change within this long before a step takes effect as that step begins."""
        return 1.0 if self.weather.is_stepwise else JUST_BEFORE


@inlined
def step_at(reading: Floats, guide: Indexes, per_hazard: float, hazard: float) -> np.uint64:
    """The step in which one clock reads a hazard, which is below its last reading."""
    step, one = np.uint64(guide[np.uint32(hazard * per_hazard)]), np.uint64(1)
    # Arithmetic nearly always gets there, and spares a branch that could not be predicted.
    step += np.uint64(reading[step + one] <= hazard)
    step += np.uint64(reading[step + one] <= hazard)
    while reading[step + one] <= hazard:
        step += one
    return step


@inlined
def time_after(
    reading: Floats, guide: Indexes, per_hazard: float, top: float, now: float, wait: float
) -> float:
    """When one clock has run on by a wait; infinite if it then reads ``top`` or more."""
    step, one = np.uint32(now), np.uint64(1)
    hazard = wait + reading[step] + (now - step) * (reading[step + one] - reading[step])
    if hazard >= top:
        return math.inf
    at = step_at(reading, guide, per_hazard, hazard)
    return float(np.int64(at) + (hazard - reading[at]) / (reading[at + one] - reading[at]))


def clocks_of(courses: Courses, weather: Weather, components: Components) -> Clocks:
    """Those of the groups whose rate changes."""
    (scenarios, steps), slots = courses.shape, len(components.group)
    moves, jumps = np.full((2, slots), NO_CLOCK)
    surely_kept = np.zeros(slots)
    stay, readings, changes = np.ones(slots), list[Floats](), np.zeros(courses.shape)

    def clock(hazard: Floats) -> int:
        readings.append(np.pad(hazard.cumsum(axis=1), ((0, 0), (1, 0))))
        return (len(readings) - 1) * scenarios

    for series in np.unique(weather.series[weather.groups]).tolist():
        groups = np.flatnonzero(weather.series == series)
        sizes, repair = components.size[groups], weather.repair[groups]
        rate = courses.rate[series].reshape(courses.shape)
        speeds = (
            courses.failure_speed_of(series).clip(max=_FASTEST),
            courses.repair_speed_of(series),
        )
        hazards = _jump_hazards(rate, is_lagged=courses.is_lagged)
        for is_out, (speed, jump) in enumerate(zip(speeds, hazards, strict=True)):
            own, fastest = components.first[groups] + is_out, max(speed.max(), 1e-300)
            pace = repair
            if weather.is_stepwise:
                pace = -np.log1p(-np.minimum(repair * fastest, 1 - 1e-16)) / fastest
            stay[own] = 1 / pace.clip(1e-300)
            if not is_out or speed.min() < 1 or fastest > 1:
                speed = speed.reshape(courses.shape)
                is_ahead = weather.is_stepwise and courses.is_lagged
                moves[own] = clock(np.roll(speed, -1, axis=1) if is_ahead else speed)
            if courses.is_lagged and rate.max() < 1:
                surely_kept[own] = 1 if moves[own[0]] == NO_CLOCK else repair * stay[own]
            if jump.any():
                jumps[own] = clock(jump)
            changes += sizes.sum() * (rate if is_out else 1 - rate) * jump.clip(max=1)
        changes += 2 * (sizes @ repair) * rate * courses.repair_speed_of(series).max()
    reading = np.concatenate([np.zeros((0, steps + 1)), *readings])
    readings.clear()
    per_hazard = steps / reading[:, -1].clip(1e-200)
    guide = np.zeros((len(reading), steps + 1), np.uint32)
    for row, own in enumerate(reading):
        passed = np.bincount((own[1:] * per_hazard[row]).astype(np.int64) + 1, minlength=steps + 2)
        guide[row] = passed[: steps + 1].cumsum().clip(max=steps - 1)
    return Clocks(
        weather=weather,
        reading=reading,
        guide=guide,
        per_hazard=per_hazard,
        moves=moves,
        jumps=jumps,
        stay=stay,
        surely_kept=surely_kept,
        block_changes=np.add.reduceat(changes, np.arange(0, steps, BLOCK), axis=1),
    )


def _jump_hazards(rate: Floats, *, is_lagged: bool) -> Floats:
    """By state, scenario and step: that of a jump as the step ends."""
    new = np.concatenate((rate[:, 1:], rate[:, -1:]), axis=1)
    if is_lagged:
        return np.array([_CERTAIN * ((new == 1) & (rate < 1)), 0 * rate])
    kept = np.ones((2, *rate.shape))
    np.divide(1 - new, 1 - rate, out=kept[0], where=new > rate)
    np.divide(new, rate, out=kept[1], where=new < rate)
    return np.asarray(-np.log(kept.clip(math.exp(-_CERTAIN))))
