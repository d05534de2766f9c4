"""Drawing independent states, from the true distribution or from a mixture of distorted ones.

Places run short in different states, so one distorted outage rate for each unit would serve some
of them and starve the rest. A mixture serves all, and a true part in it bounds every weight.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import Components, State, offsets
from convrel.execution.compiling.decorators import inlined, routine
from convrel.execution.compiling.structs import Struct, scratch
from convrel.model.arrays import Floats, Indexes, Ints
from convrel.montecarlo.outages.tilted_weather import TiltedWeather, tilted_weather
from convrel.montecarlo.outages.weather import Weather

# The logarithm of a term that is lost in the round-off of any sum of gains.
NO_GAIN = -80.0
_UNITS_AT_ONCE = 512


class StateDistribution(Struct):
    """A mixture of parts, each with a ``probability`` for every slot.

    Steps run short in different ways, so each *band* of steps has a ``share`` for each part. A
    sampler sets the ``band`` in hand before it draws or weighs a state.

    ``out_cdf[part]``, from ``out_first[group]``, is that of the number of a group's units below
    their best state, and ``lower_share`` divides those among the lower states. The logarithm of a
    part's probability of a state over the true one is ``log_base[part]``, plus ``log_gain[slot,
    part]`` for each unit. ``posterior`` is each part's chance of having given the last one weighed.

    Where rates change with time, a sampler also sets the moment in ``tilted``, and those groups
    add its terms to ``log_base``.
    """

    components: Components
    share: Floats
    probability: Floats
    out_first: Indexes
    out_cdf: Floats
    lower_share: Floats
    log_base: Floats
    log_gain: Floats
    tilted: TiltedWeather
    posterior: Floats = scratch()
    band: int = 0

    @inlined
    def move_to(self, stratum: int, step: int, rng: Generator) -> None:
        """Set the moment to one in a step, drawn at random if the chances move within it."""
        if len(self.tilted.chance):
            fraction = rng.random() if self.tilted.weather.moves_within_steps() else 0.0
            self.tilted.move_to(stratum, step, fraction)

    @inlined
    def draw(self, state: State, rng: Generator) -> int:
        """Replace a state with an independent one, and return the part that it came from."""
        components, units, part = self.components, state.units, pick(self.share[self.band], rng)
        out_cdf, is_changing = self.out_cdf[part], len(self.tilted.chance) > 0
        for site in range(len(state.outage_mw)):
            state.outage_mw[site] = 0.0
        for group, size in enumerate(components.size):
            best, stop = components.first[group], components.first[group + 1]
            chance, out = rng.random(), 0
            if is_changing and self.tilted.weather.course[group] >= 0:
                out = _binomial(size, self.tilted.chance_in(part, group), chance, rng)
            else:
                while chance >= out_cdf[self.out_first[group] + out]:
                    out += 1
            units[best] = size - out
            if stop - best == 2:
                units[best + 1] = out
                state.outage_mw[components.site[best]] += out * components.outage_mw[best + 1]
                continue
            for slot in range(best + 1, stop):
                units[slot] = 0
            for _ in range(out):
                slot = best + 1 + pick(self.lower_share[part, best + 1 : stop], rng)
                units[slot] += 1
                state.outage_mw[components.site[best]] += components.outage_mw[slot]
        return part

    @inlined
    def log_likelihood_ratio(self, state: State) -> float:
        """The logarithm of a state's true probability over that with which it is drawn."""
        posterior, share = self.posterior, self.share[self.band]
        if len(share) == 1 and not len(self.tilted.lowest):
            log_gain = self.log_base[0]
            for slot, units in enumerate(state.units):
                log_gain += units * self.log_gain[slot, 0]
            return float(-log_gain)
        self.find_log_gains(state)
        self.tilted.subtract_logs(posterior)
        highest, total = -math.inf, 0.0
        for part in range(len(share)):
            highest = max(highest, posterior[part] if share[part] else highest)
        for part in range(len(share)):
            log_gain = posterior[part] - highest
            is_felt = share[part] > 0 and log_gain > NO_GAIN
            posterior[part] = share[part] * math.exp(log_gain) if is_felt else 0.0
            total += posterior[part]
        for part in range(len(share)):
            posterior[part] /= total
        return -highest - math.log(total)

    @routine
    def find_log_gains(self, state: State) -> None:
        """Put in ``posterior`` the logarithm of each part's chance of a state over the true one,
        but for the terms of the moment."""
        log_gains, first = self.posterior, self.components.first
        for part, log_base in enumerate(self.log_base):
            log_gains[part] = log_base
        for group, size in enumerate(self.components.size):
            if state.units[first[group]] < size:
                for slot in range(first[group] + 1, first[group + 1]):
                    for part in range(len(log_gains)):
                        log_gains[part] += state.units[slot] * self.log_gain[slot, part]


@inlined
def pick(shares: Floats, rng: Generator) -> int:
    """An index, with the chances that ``shares`` gives. With no choice, nothing is drawn."""
    index = 0
    if len(shares) > 1:
        chance = rng.random()
        while index < len(shares) - 1 and chance >= shares[index]:
            chance -= shares[index]
            index += 1
    return index


@inlined
def _binomial(size: int, chance: float, drawn: float, rng: Generator) -> int:
    """How many of some units are out, given one uniform number that is already drawn."""
    return int(drawn < chance) if size == 1 else _binomial_of_many(size, chance, drawn, rng)


@routine
def _binomial_of_many(size: int, chance: float, drawn: float, rng: Generator) -> int:
    """By inversion, for a batch of units at a time, so that no term underflows."""
    rarer, count = min(chance, 1 - chance), 0
    for start in range(0, size, _UNITS_AT_ONCE):
        units, own = min(size - start, _UNITS_AT_ONCE), 0
        drawn, term = rng.random() if start else drawn, (1 - rarer) ** units
        while drawn >= term and own < units:
            drawn, own = drawn - term, own + 1
            term *= rarer / (1 - rarer) * (units - own + 1) / own
        count += own
    return count if rarer == chance else size - count


def state_distribution(
    components: Components, weather: Weather, parts: Sequence[Floats], share: Floats | None = None
) -> StateDistribution:
    """A mixture of some probabilities for each slot; without shares by band, of just one."""
    probability, best, size = np.array(parts), components.first[:-1], components.size
    lower = probability.copy()
    lower[:, best] = 0
    out = np.array([np.bincount(components.group, row, len(size)) for row in lower], float)
    gain = np.log(probability) - np.log(components.probability)
    log_gain = gain - gain[:, best[components.group]]
    return StateDistribution(
        components=components,
        share=np.ones((1, 1)) if share is None else share,
        probability=probability,
        out_first=offsets(size + 1),
        out_cdf=_binomial_cdfs(size, out),
        lower_share=np.ascontiguousarray(lower / np.where(out > 0, out, 1)[:, components.group]),
        log_base=(gain[:, best] * size * (weather.course < 0)).sum(axis=1),
        log_gain=np.ascontiguousarray(log_gain.T),
        tilted=tilted_weather(weather, components, log_gain.take(components.first[1:] - 1, 1)),
        posterior=np.ones(len(parts)),
    )


def _binomial_cdfs(size: Ints, chance: Floats) -> Floats:
    """For each row of chances, the groups' distributions end to end. scipy is slow to import."""
    first, group = offsets(size + 1), np.repeat(np.arange(len(size)), size + 1)
    out = np.arange(first[-1]) - first[group]
    up, chance = size[group] - out, chance.clip(1e-300, 1 - 2.0**-53)[:, group]
    log_factorial = np.log(np.arange(size.max(initial=0) + 1).clip(1)).cumsum()
    log_ways = log_factorial[size[group]] - log_factorial[out] - log_factorial[up]
    running = np.exp(log_ways + out * np.log(chance) + up * np.log1p(-chance)).cumsum(axis=1)
    edges = np.pad(running, ((0, 0), (1, 0)))[:, first]
    return np.ascontiguousarray((running - edges[:, group]) / np.diff(edges)[:, group])
