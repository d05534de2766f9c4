"""Accumulators that merge batch by batch, and the estimates that they give."""

from __future__ import annotations

import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from convrel.model.arrays import Floats, Ints
from convrel.results.estimate import Estimate, unavailable


class Convergence(NamedTuple):
    """The largest coefficient of variation among the indices, and the losses it rests on.

    A run that is not ``ripe`` may yet have missed something, and does not stop on its error.
    A risk that ``is_negligible`` is not worth the default precision.
    """

    cov: float
    events: float
    is_ripe: bool = True
    is_negligible: bool = False


@dataclass(frozen=True, eq=False)
class Moments:
    """The ``total`` of some columns over ``count`` samples, and the ``covariance`` of those totals.

    ``squares`` sums the square of each sample, and ``hits`` counts those that are not zero.
    Several such sets may be stacked along a first axis.
    """

    count: int
    total: Floats
    covariance: Floats
    squares: Floats
    hits: Floats

    @classmethod
    def of(cls, rows: Floats, sizes: Ints | None = None) -> Moments:
        """From one row for each sample, or one stack of rows.

        ``sizes`` cuts the samples into groups, each of one stratum.
        """
        sizes = np.array([len(rows)]) if sizes is None else sizes
        starts = np.cumsum(sizes) - sizes
        # Measured from the first of their group, samples that are alike have no spread at all.
        offsets = rows - np.repeat(rows[starts], sizes, axis=0)
        offsets -= np.repeat((np.add.reduceat(offsets, starts).T / sizes).T, sizes, axis=0)
        inflation = np.repeat(sizes / np.maximum(sizes - 1, 1), sizes)
        # einsum, since BLAS may add in an order that depends on the machine's threads.
        covariance = np.einsum("i,i...j,i...k->...jk", inflation, offsets, offsets)
        hits = np.count_nonzero(rows, axis=0).astype(float)
        return cls(len(rows), rows.sum(axis=0), covariance, (rows**2).sum(axis=0), hits)

    def __getitem__(self, index: int | slice) -> Moments:
        arrays = self.total, self.covariance, self.squares, self.hits
        return Moments(self.count, *(array[index] for array in arrays))

    def merged(self, other: Moments) -> Moments:
        """Both sets of samples together. They are independent, so their variances add."""
        return Moments(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def mean(self) -> Floats:
        """The mean of each column."""
        return self.total / self.count

    @property
    def std_error(self) -> Floats:
        """The standard error of each mean; infinite after a single sample."""
        if self.count < 2:
            return np.full(self.total.shape, np.inf)
        return np.asarray(np.sqrt(np.diagonal(self.covariance, 0, -2, -1).clip(0)) / self.count)

    def estimate(self, column: int, scale: float = 1.0) -> Estimate:
        """A column's mean times ``scale``, with its standard error."""
        return _estimate(self.mean[column] * scale, self.std_error[column] * scale)

    def ratio(self, numerator: int, denominator: int) -> Estimate:
        """One mean over another, with its error by the delta method."""
        below = self.total[denominator]
        if below <= 0:
            return unavailable("no event was seen")
        value = self.total[numerator] / below
        if self.count < 2:
            return _estimate(value, math.inf)
        gradient, pair = np.array([1.0, -value]), [numerator, denominator]
        variance = float(gradient @ self.covariance[np.ix_(pair, pair)] @ gradient)
        return _estimate(value, math.sqrt(max(variance, 0.0)) / below)

    def effective_size(self, column: int) -> float:
        """Roughly how many plain samples with a loss these are worth: Kish's (Σw)² / Σw²."""
        squares = float(self.squares[column])
        return float(self.total[column]) ** 2 / squares if squares else 0.0

    def convergence(self, columns: Iterable[int]) -> Convergence:
        """The worst coefficient of variation of some columns, and the fewest hits among them."""
        chosen = list(columns)
        means = np.abs(self.mean[chosen])
        cov = float((self.std_error[chosen] / means).max()) if means.all() else math.inf
        return Convergence(cov, float(self.hits[chosen].min()))


@dataclass(frozen=True, eq=False)
class Sums:
    """An array that adds up over batches, such as hours lost by step or a histogram."""

    values: Floats

    def merged(self, other: Sums) -> Sums:
        """The sum of both."""
        return Sums(self.values + other.values)


@dataclass(frozen=True, eq=False)
class Kept:
    """Rows kept in batch order. The only accumulator that grows with the sample count."""

    chunks: tuple[NDArray[Any], ...]

    @property
    def rows(self) -> NDArray[Any]:
        """All the rows as one array."""
        return np.concatenate(self.chunks)

    def merged(self, other: Kept) -> Kept:
        """These rows and then the other's."""
        return Kept(self.chunks + other.chunks)


Tally = dict[str, Any]
"""What a batch found: a Moments, Sums or Kept under each name, the same names in every batch."""


def merge(first: Tally, second: Tally) -> Tally:
    """A new tally of both, leaving each as it was."""
    return {name: part.merged(second[name]) for name, part in first.items()}


def no_loss_bound(count: int, most: float = 1.0) -> Estimate:
    """The 95% upper bound on a mean whose ``count`` undistorted samples were all zero.

    ``most`` is the largest value that one sample can take, such as the hours of the year.
    """
    chance = -math.expm1(math.log(0.05) / count)
    note = f"no loss in {count:,} samples, so this is a 95% upper bound"
    return Estimate(value=chance * most, std_error=None, bound="upper", note=note)


def _estimate(value: float, std_error: float) -> Estimate:
    if math.isinf(std_error):
        return Estimate(value=float(value), std_error=None, note="one sample gives no error")
    return Estimate(value=float(value), std_error=float(std_error))
