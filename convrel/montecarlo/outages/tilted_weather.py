"""How the parts of a mixture distort the chances of units whose rates change with time.

A part multiplies a unit's odds of being out by one gain g at every step, so it follows the weather
as the truth does. The chance of a state is then the true one times g for each unit that is out,
over Π (1 − u + u·g). The logarithm of that product is tabulated for each course against the log
odds of its chance u, and is read by cubic interpolation, to about 1e-5.
"""

import math

import numpy as np

from convrel.dispatch.components import Components, offsets
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.montecarlo.outages.weather import Weather

_SPACING, _FURTHEST = 1 / 16, 16.0


class TiltedWeather(Struct):
    """``gain`` is by part and group. ``chance`` is each course's at the moment in hand.

    A course has the rows of ``logs`` from ``first_row``: for u = 0, for log odds that rise from
    ``lowest``, and for u = 1. There are none where every gain is 1.
    """

    weather: Weather
    gain: Floats
    first_row: Indexes
    lowest: Floats
    logs: Floats
    chance: Floats = scratch()
    units: Ints = scratch()
    cell: int = 0
    fraction: float = 0.0

    @routine
    def move_to(self, stratum: int, step: int, fraction: float) -> None:
        """Take the chances at a fraction of a step."""
        self.cell, self.fraction = self.weather.cell(stratum, step), fraction
        for course, group in enumerate(self.weather.example):
            self.chance[course] = self.weather.chance_at(group, self.cell, fraction)

    @inlined
    def chance_in(self, part: int, group: int) -> float:
        """A group's chance of being out in a part."""
        chance = self.chance[np.uint64(self.weather.course[group])]
        odds = chance * self.gain[part, group]
        return float(odds / (1 - chance + odds))

    @routine
    def subtract_logs(self, by_part: Floats) -> None:
        """Take from each part the logarithm of its product."""
        for course, lowest in enumerate(self.lowest):
            first, stop, chance = (
                self.first_row[course],
                self.first_row[course + 1],
                self.chance[course],
            )
            odds = min(max(chance, 1e-300) / max(1 - chance, 1e-300), 1e300)
            place, top = (math.log(odds) - lowest) / _SPACING, stop - first - 4
            if place < 1:
                self._subtract(first + 2, chance * (1 + math.exp(-lowest - _SPACING)), by_part)
            elif place >= top:
                share = (1 - chance) * (1 + math.exp(lowest + top * _SPACING))
                self._subtract(stop - 3, share, by_part)
                self._subtract(stop - 1, 1 - share, by_part)
            else:
                row, x = first + int(place), place - int(place)
                self._subtract(row, -x * (x - 1) * (x - 2) / 6, by_part)
                self._subtract(row + 1, (x + 1) * (x - 1) * (x - 2) / 2, by_part)
                self._subtract(row + 2, -(x + 1) * x * (x - 2) / 2, by_part)
                self._subtract(row + 3, (x + 1) * x * (x - 1) / 6, by_part)

    @inlined
    def _subtract(self, row: int, weight: float, by_part: Floats) -> None:
        for part, log in enumerate(self.logs[row]):
            by_part[part] -= weight * log

    @routine
    def start_over_now(self, components: Components, units: Ints) -> float:
        """A state's true probability as the step began, over that at the moment in hand."""
        weather, counts, log_ratio = self.weather, self.units, 0.0
        for course in range(len(counts)):
            counts[course, 0] = counts[course, 1] = 0
        for group in weather.groups:
            for is_out in range(2):
                counts[weather.course[group], is_out] += units[components.first[group] + is_out]
        for course, now in enumerate(self.chance):
            start = weather.chance[course, self.cell]
            if counts[course, 0]:
                log_ratio += counts[course, 0] * math.log((1 - start) / (1 - now))
            if counts[course, 1]:
                log_ratio += counts[course, 1] * math.log(start / now)
        return math.exp(log_ratio)


def tilted_weather(weather: Weather, components: Components, log_gain: Floats) -> TiltedWeather:
    """``log_gain`` is by part and group."""
    gain, lowest, logs = np.exp(log_gain), [], [np.zeros((0, len(log_gain)))]
    for course, example in enumerate(weather.example if log_gain[:, weather.groups].any() else ()):
        groups = np.flatnonzero(weather.course == course)
        chances = weather.chance[course], weather.rate[weather.series[example]]
        ends = np.array([min(map(np.min, chances)), max(map(np.max, chances))]).clip(1e-9, 1 - 1e-9)
        low, high = np.log(ends / (1 - ends)).clip(-_FURTHEST, _FURTHEST)
        nodes = low + _SPACING * np.arange(-2, (high - low) / _SPACING + 3)
        chance = np.array([0, *(1 / (1 + np.exp(-nodes))), 1])
        own = np.zeros((len(chance), len(gain)))
        for part in np.flatnonzero(log_gain[:, groups].any(axis=1)):
            own[:, part] = (
                np.log1p(np.outer(chance, gain[part, groups] - 1)) @ components.size[groups]
            )
        lowest.append(nodes[0])
        logs.append(own)
    return TiltedWeather(
        weather=weather,
        gain=gain,
        first_row=offsets([len(own) for own in logs[1:]]),
        lowest=np.array(lowest, float),
        logs=np.concatenate(logs),
        chance=np.zeros(len(weather.example)),
        units=np.zeros((len(weather.example), 2), np.int64),
    )
