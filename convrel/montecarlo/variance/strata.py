"""How many samples each stratum gets, and what they weigh.

Weather years and load levels are given, not random, so they are not drawn. A run goes in *rounds*
and stops only between them. Each round has at least two samples of every stratum, and is an
unbiased estimate in itself, with weights that are known before it begins.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from convrel.execution.batches import Batch
from convrel.execution.moments import Kept, Moments
from convrel.model.arrays import Floats, Ints

# However wrong the guess at the spread, the variance is at most that of proportional shares over
# this.
_PROPORTIONAL_SHARE = 0.4
# A pilot says little of a scenario in which it saw no loss, so some of the former shares are kept.
_FORMER_SHARE = 0.3
_FINE_ROUND = 8
# How far from 1 a weight may be, for simulated years to count as equally likely.
EVEN_WEIGHT = 0.05


class Groups(NamedTuple):
    """Some samples in their order, as runs of one stratum and one weight."""

    stratum: Ints
    size: Ints
    weight: Floats

    def kept(self) -> Kept:
        """As a part of a tally."""
        return Kept((np.column_stack(self),))

    @classmethod
    def of(cls, kept: Kept) -> "Groups":
        """Those of a whole run."""
        stratum, size, weight = kept.rows.T
        return cls(stratum.astype(np.int64), size.astype(np.int64), weight)

    def first(self, count: int) -> "Groups":
        """So many of them."""
        return Groups(self.stratum[:count], self.size[:count], self.weight[:count])

    @property
    def weights(self) -> Floats:
        """The weight of each sample."""
        return np.repeat(self.weight, self.size)

    def moments(self, values: Floats) -> Moments:
        """Of one column, given its value in each sample."""
        return Moments.of((self.weights * values)[:, None], self.size)

    def mean(self, values: Floats) -> float:
        """The estimate from a value for each sample."""
        return float(np.mean(self.weights * values))

    def std_error(self, values: Floats) -> float:
        """The standard error of that."""
        return float(self.moments(values).std_error[0])


@dataclass(frozen=True)
class Strata:
    """The ``probability`` of each stratum, and the ``share`` of the samples that it should get.

    One with no share is left out. Where each ``is_certain``, one sample of it is enough.
    """

    probability: Floats
    share: Floats
    is_certain: bool = False

    @classmethod
    def by_spread(cls, probability: Floats, spread: Floats) -> "Strata":
        """Neyman's shares, probability times standard deviation, blended with proportional ones."""
        neyman = probability * spread
        neyman = neyman / neyman.sum() if neyman.any() else probability
        return cls(probability, neyman + _PROPORTIONAL_SHARE * (probability - neyman))

    @property
    def least_samples(self) -> int:
        """The smallest round."""
        count = int(np.count_nonzero(self.share))
        return count if self.is_certain or count == 1 else 2 * count

    def round_size(self, batch_size: int) -> int:
        """At least a batch, and large enough that half of it can follow the shares."""
        if self.least_samples == 1:
            return batch_size
        return self.least_samples * max(math.ceil(batch_size / self.least_samples), 2)

    def fine_round_size(self, batch_size: int) -> int:
        """A round that is large enough for nearly all of it to follow the shares."""
        return self.round_size(max(batch_size, _FINE_ROUND * self.least_samples))

    def refitted(self, size: int, variance: Floats) -> "Strata":
        """Neyman's shares, given each scenario's part of the variance of a round of this size."""
        groups = self.allocation(size)
        share = np.bincount(groups.stratum, groups.size / size, len(self.share))
        share = share.reshape(-1, len(variance))
        former = share.sum(axis=0)
        if not (neyman := np.sqrt(variance * former)).any():
            return self
        growth = neyman / neyman.sum() / np.where(former > 0, former, np.inf)
        share = share * ((1 - _FORMER_SHARE) * growth + _FORMER_SHARE)
        return Strata(self.probability, share.ravel())

    def even_round_size(self, batch_size: int, samples: int) -> int:
        """A round in which every weight is near 1, or else all of the samples."""
        size = self.round_size(batch_size)
        while size < samples and np.abs(self.allocation(size).weight - 1).max() > EVEN_WEIGHT:
            size *= 2
        return size

    def allocation(self, size: int) -> Groups:
        """A round of this size. It is shared out in pairs, so that a batch never splits off one."""
        strata = np.flatnonzero(self.share)
        if self.is_certain:
            return Groups(strata, np.ones(size, np.int64), self.probability[strata] * size)
        wanted = self.share[strata] / self.share.sum() * (size // 2)
        pairs = np.full(len(strata), min(size // 2, 1))
        lacking = (wanted - pairs).clip(0)
        if lacking.any():
            lacking *= (size // 2 - pairs.sum()) / lacking.sum()
            pairs += lacking.astype(int)
            pairs[np.argsort(-(lacking % 1), kind="stable")[: size // 2 - pairs.sum()]] += 1
        sizes = 2 * pairs
        sizes[-1] += size % 2
        return Groups(stratum=strata, size=sizes, weight=self.probability[strata] * size / sizes)

    def groups(self, batch: Batch) -> Groups:
        """The part of its round that falls in a batch."""
        whole = self.allocation(batch.round_size)
        edges = np.concatenate(([0], np.cumsum(whole.size)))
        sizes = np.diff(edges.clip(batch.first, batch.first + batch.size))
        some = sizes > 0
        return Groups(stratum=whole.stratum[some], size=sizes[some], weight=whole.weight[some])
