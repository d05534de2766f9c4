"""The distribution that a sampler draws from: the true one, or a mixture aimed at the losses."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.execution.compiling.decorators import inlined
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Ints
from convrel.model.errors import InputError, check_count, check_range
from convrel.montecarlo.model import Model
from convrel.montecarlo.outages.states import StateDistribution, state_distribution

# At most so many steps have shares of their own, and fewer where there are many parts.
_MOST_ALONE, _MOST_SHARES = 4000, 400_000


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The elite fraction, the smoothing, the paper's load cut-off, and the states at each level."""

    rho: float = 0.1
    alpha: float = 0.99
    phi: float = 0.0
    ce_samples: int = 10_000

    def __post_init__(self) -> None:
        check_range("rho", self.rho, 0, 0.5, above_low=True)
        check_range("alpha", self.alpha, 0, 1, above_low=True)
        check_range("phi", self.phi, 0, 0.5)
        check_count("ce_samples", self.ce_samples, 100, 10_000_000)
        if self.rho * self.ce_samples < 10:
            raise InputError("rho times ce_samples, the size of the elite, must be at least 10")


class Part(NamedTuple):
    """Outage probabilities for each slot, with the steps at which they are worth drawing.

    ``cells`` number some steps through all strata, and ``favour`` is in proportion to the samples
    that each is to get. ``share`` is in proportion to the samples of the whole part.
    """

    probability: Floats
    cells: Ints | slice
    favour: Floats
    share: float


class Mixture(NamedTuple):
    """Parts put together: states, and by stratum and step the ``favour`` and the ``band``.

    Parts with the same array of probabilities are one part of the states: that of their ``place``.
    """

    states: StateDistribution
    favour: Floats
    band: Ints
    place: Ints


class Importance(NamedTuple):
    """The parts of an importance-sampling distribution, and the levels of the search for them.

    ``lolp`` is a rough figure from the search, and is 0 if that never reached a loss of load.
    """

    parts: list[Part]
    levels: int
    lolp: float


def with_share(parts: Sequence[Part], share: float) -> list[Part]:
    """Some parts, scaled to have this share between them."""
    total = sum(part.share for part in parts)
    return [part._replace(share=share * part.share / total) for part in parts if total]


def part_at_every_step(probability: Floats, favour: Floats, share: float) -> Part:
    """A part whose ``favour`` is by stratum and step."""
    return Part(probability, slice(None), favour.ravel(), share)


def true_part(model: Model, share: float) -> Part:
    """The true distribution. In a mixture it bounds every weight, and rules nothing out."""
    every_step = np.ones(len(model.probability) * model.steps)
    return part_at_every_step(model.components.probability, every_step, share)


def mixture_of(model: Model, parts: Sequence[Part]) -> Mixture:
    """The mixture of some parts, in which a band has the mean of the shares at its steps."""
    distinct = {id(part.probability): part.probability for part in parts}
    place = np.array([list(distinct).index(id(part.probability)) for part in parts])
    chance = np.repeat(model.probability, model.steps)
    sums = [(chance[part.cells] * part.favour).sum() or np.inf for part in parts]
    band = _bands(parts, sums, len(chance), _MOST_SHARES // len(distinct))
    favour, share = np.zeros(len(chance)), np.zeros((band.max() + 1, len(distinct)))
    for part, total, own in zip(parts, sums, place, strict=True):
        strength = part.share / total * part.favour.astype(float)
        favour[part.cells] += strength
        share[:, own] += np.bincount(band[part.cells], chance[part.cells] * strength, len(share))
    share /= np.where(share.any(axis=1), share.sum(axis=1), 1)[:, None]
    states = state_distribution(model.components, model.weather, list(distinct.values()), share)
    return Mixture(states, favour.reshape(-1, model.steps), band.reshape(-1, model.steps), place)


def _bands(parts: Sequence[Part], sums: Sequence[float], cells: int, most_alone: int) -> Ints:
    """The steps at which one part is the strongest form a band.

    A lesser part that needs just a few steps would be spread too thin there. So each of the steps
    that matter most to some part is a band of its own.
    """
    band, (strongest, needed) = np.zeros(cells, np.int64), np.zeros((2, cells))
    for number, (part, total) in enumerate(zip(parts, sums, strict=True)):
        own, need = part.cells, part.favour.astype(float) / total
        band[own] = np.where(part.share * need > strongest[own], number, band[own])
        strongest[own] = np.maximum(strongest[own], part.share * need)
        needed[own] = np.maximum(needed[own], need)
    shared = cells - min(most_alone, _MOST_ALONE)
    alone = np.flatnonzero(needed > (np.partition(needed, shared)[shared] if shared > 0 else 0))
    band[alone] = len(parts) + np.arange(len(alone))
    return band


class StepDistribution(Struct):
    """``visit[stratum, window]`` is how often a pass visits a window of ``stride`` steps.

    ``cumulative`` is its running sum along each stratum, and ``band`` that of the states there.
    """

    visit: Floats
    cumulative: Floats
    band: Ints
    stride: int

    @inlined
    def draw(self, stratum: int, rng: Generator) -> tuple[int, float]:
        """One step of a stratum, and the number of steps that it stands for."""
        steps = self.visit.shape[1]
        total = self.cumulative[stratum, steps - 1]
        point = rng.random() * total
        step = int(point) if total == steps else first_above(self.cumulative[stratum], point)
        return step, total / self.visit[stratum, step]


def step_distribution(
    favour: Floats, band: Ints | None = None, stride: int = 1
) -> StepDistribution:
    """Windows visited in proportion to the highest ``favour[stratum, step]`` in each, at most once.

    A window takes the band of that step.
    """
    band = np.zeros(favour.shape, np.int64) if band is None else band
    if stride > 1:
        padded = np.pad(favour, ((0, 0), (0, -favour.shape[1] % stride)))
        steps = padded.reshape(len(favour), -1, stride).argmax(axis=2)
        steps += np.arange(0, favour.shape[1], stride)
        favour, band = (np.take_along_axis(by_step, steps, 1) for by_step in (favour, band))  # type: ignore[assignment]
    highest = favour.max(axis=1, keepdims=True)
    visit = np.ascontiguousarray(favour / np.where(highest > 0, highest, 1))
    return StepDistribution(visit=visit, cumulative=visit.cumsum(axis=1), band=band, stride=stride)


@inlined
def first_above(rising: Floats, point: float) -> int:
    """The first place at which a rising array is above a point."""
    low, length = 0, len(rising)
    while length > 1:
        half = length // 2
        low += half * (rising[low + half - 1] <= point)
        length -= half
    return low
