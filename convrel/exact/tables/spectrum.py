"""The Fourier transform of a whole fleet's outage distribution, without one transform per unit.

A two-state unit has the transform a + b·z^d. With r = b/a below 1 its logarithm is the series
r·z^d − r²·z^2d/2 + ..., so the logarithms of all such units add up to one sparse sequence, and
a single FFT of it gives the logarithm of the product. The frequency vector follows from a
second series in the same way. Other units are evaluated directly, and only at the frequencies
where the product is not already negligible: for a large fleet, a few dozen.
"""

import math
from typing import NamedTuple

import numpy as np

from convrel.exact.tables.duals import EPSILON, Duals, frequency_of
from convrel.exact.tables.fleet import FleetStates
from convrel.exact.tables.real_fft import forward_fft, inverse_fft
from convrel.model.arrays import Bools, Floats, Ints

_SLOWEST_SERIES = 0.8
_LOG_NEGLIGIBLE = math.log(1e-20)
_CHUNK = 250_000
_SIGNS = np.array([-1.0, 1.0])


class Circular(NamedTuple):
    """The weights of a window of outage levels, and the noise in each probability."""

    weights: Duals
    noise: float


class _Series(NamedTuple):
    log_transform: Duals
    rate_transform: Duals
    shift: int
    magnitude: float


def _fast_length(least: int) -> int:
    """The shortest length of at least this that FFTW transforms quickly."""
    return min(odd << max(1, math.ceil(math.log2(least / odd))) for odd in (1, 3, 5, 7, 9))


def circular_table(
    fleet: FleetStates, levels: Ints, probability: Floats, window: range
) -> Circular:
    """The table of a fleet with these (tilted) state probabilities; levels outside wrap round."""
    length = _fast_length(len(window))
    rates = frequency_of(fleet.weights) / fleet.weights.real
    first, last = fleet.starts[:-1], fleet.starts[1:] - 1
    odds = np.minimum(probability[first], probability[last])
    odds /= np.maximum(probability[first], probability[last]) + 1e-300
    in_series = (last == first + 1) & (odds <= _SLOWEST_SERIES)
    series = _sum_series(fleet, levels, probability, rates, in_series, length)
    direct = ~in_series & (last > first)
    bound = series.log_transform.real
    if direct.any():
        bound = bound + _log_bound(fleet, levels, probability, direct, length)
    kept = np.flatnonzero(bound > _LOG_NEGLIGIBLE)
    logs, rate_sums = series.log_transform[kept], series.rate_transform[kept]
    groups = np.flatnonzero(direct)
    if len(groups):
        turns = np.exp(np.arange(length) * (-2j * np.pi / length))
        states = int(np.diff(fleet.starts)[groups].sum())
        for chunk in np.array_split(groups, min(len(groups), 1 + states * len(kept) // _CHUNK)):
            chosen = np.flatnonzero(np.isin(fleet.owners, chunk))
            terms = turns[np.outer(levels[chosen], kept) % length] * probability[chosen, None]
            starts = np.searchsorted(chosen, fleet.starts[chunk])
            transforms = np.add.reduceat(terms, starts) + 1e-150
            sizes = fleet.sizes[chunk, None]
            logs += (sizes * np.log(transforms)).sum(axis=0)
            flows = np.add.reduceat(terms * rates[chosen, None], starts)
            rate_sums += (sizes * flows / transforms).sum(axis=0)
    transform = np.exp(logs)
    rounding = np.finfo(float).eps * (8 + 2 * series.magnitude + float(fleet.sizes[direct].sum()))
    weights, start = np.empty(len(window), np.complex128), (window.start - series.shift) % length
    _invert(transform, kept, length, start, weights.real)
    _invert(transform * (rate_sums * EPSILON), kept, length, start, weights.imag)
    return Circular(weights, float(rounding * 2 * np.abs(transform).sum() / length))


def _sum_series(
    fleet: FleetStates, levels: Ints, probability: Floats, rates: Floats, chosen: Bools, length: int
) -> _Series:
    first, sizes = fleet.starts[:-1][chosen], fleet.sizes[chosen]
    flipped = probability[first + 1] > probability[first]
    usual, rare = first + flipped, first + ~flipped
    log_odds = np.log(probability[rare] / probability[usual] + 1e-300)
    counts = np.ceil(_LOG_NEGLIGIBLE / log_odds).astype(np.int64)
    power = np.arange(1, counts.sum() + 1)
    power -= (np.cumsum(counts) - counts).repeat(counts)
    terms = log_odds.repeat(counts)
    terms *= power
    np.exp(terms, out=terms)
    terms *= sizes.astype(np.float64).repeat(counts)
    magnitude = float(terms.sum())
    terms *= _SIGNS.take(power & 1)
    places = (levels[rare] - levels[usual]).repeat(counts)
    places *= power
    places -= places // length * length  # numpy divides by one number far faster than it takes %
    logs = forward_fft(np.bincount(places, terms / power, length))
    logs -= logs[0]
    terms *= (rates[rare] - rates[usual]).repeat(counts)
    flows = forward_fft(np.bincount(places, terms, length))
    flows += (sizes * rates[usual]).sum()
    return _Series(logs, flows, int((sizes * levels[usual]).sum()), magnitude)


def _log_bound(
    fleet: FleetStates, levels: Ints, probability: Floats, chosen: Bools, length: int
) -> Floats:
    """An upper bound on log |transform|, from each state's interference with the likeliest."""
    likeliest = np.lexsort((-probability, fleet.owners))[fleet.starts[:-1]][fleet.owners]
    pairs = probability * probability[likeliest] * (fleet.sizes * chosen)[fleet.owners]
    cosines = forward_fft(np.bincount((levels - levels[likeliest]) % length, pairs, length)).real
    return np.asarray(cosines - cosines[0], np.float64)


def _invert(values: Duals, kept: Ints, length: int, start: int, out: Floats) -> None:
    """Fill ``out`` with the inverse transform, from entry ``start`` and round the circle."""
    whole = inverse_fft(values, kept, length)
    head = whole[start : start + len(out)]
    out[: len(head)] = head
    out[len(head) :] = whole[: len(out) - len(head)]
