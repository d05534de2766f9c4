"""From what the nudges saved in each sample to the ratings, with their errors."""

from dataclasses import dataclass

import numpy as np

from convrel.engines.accreditation.resources import (
    Classes,
    Ratings,
    with_total,
)
from convrel.execution.moments import Moments
from convrel.model.arrays import Bools, Floats, Ints
from convrel.montecarlo.recording.columns import ENERGY, HOURS
from convrel.montecarlo.recording.effects import OF_AREA, OF_SYSTEM, Effects

_SAVED, _SAVED_BY_FIRM, _GIVEN, _MOST_GIVEN = range(4)
# A ratio needs so many samples, in effect, with something below the line.
_FEWEST_SAMPLES = 10
# A run does not wait for a place at which firm capacity does less than this share of the most.
_MINOR_PLACE = 0.02


@dataclass(frozen=True)
class RatingReader:
    """The first five are by resource, but for ``owner``: the resource of each output.

    The cells of the figures are by table, period and row. A run stops on the errors of the
    ``awaited`` rows of the first table, by default all.
    """

    capacity_mw: Floats
    nudge: Ints
    twin: Ints
    owner: Ints
    scope: Ints
    tables: list[Classes]
    periods: int
    step_mw: float
    awaited: Bools | None = None

    def figures(self, effects: Effects) -> Floats:
        """In MWh: what a row saves, and firm capacity would; what it gives, and at most could."""
        sides = [self._of_side(effects, side, own) for side, own in enumerate(self.tables)]
        return np.concatenate([own.reshape(len(own), -1, 4) for own in sides], axis=1)

    def _of_side(self, effects: Effects, side: int, classes: Classes) -> Floats:
        capacity_mw, count = self.capacity_mw, len(self.capacity_mw)
        per_mw = effects.savings[..., side, ENERGY] / self.step_mw
        saved, firm = per_mw[..., self.nudge], per_mw[..., self.twin]
        lost_h = effects.risks[..., HOURS][..., self.scope * (side == OF_AREA)]
        given_mwh = _summed_by(effects.outputs[..., side], self.owner, count + 1)[..., :count]
        most_mwh = lost_h * capacity_mw
        of_bundle = (_summed_by(own, self.nudge, per_mw.shape[-1]) for own in (given_mwh, most_mwh))
        saved += firm * (_ratio(given_mwh, most_mwh) - _ratio(*of_bundle)[..., self.nudge])
        sums = np.array([saved * capacity_mw, firm * capacity_mw, given_mwh, most_mwh])
        return np.moveaxis(classes.summed(with_total(sums, axis=2)), 0, -1)

    def cells(self, figures: Moments, side: int) -> Moments:
        """Those of one table, by period and row."""
        sizes = [self.periods * (own.size + len(self.capacity_mw)) for own in self.tables]
        own = figures[sum(sizes[:side]) : sum(sizes[: side + 1])]
        arrays = own.total, own.covariance, own.squares, own.hits
        return Moments(own.count, *(a.reshape(self.periods, -1, *a.shape[1:]) for a in arrays))

    def ratings(self, figures: Moments, side: int, is_random: bool) -> Ratings:
        """Those of one table."""
        cells, fewest = self.cells(figures, side), _FEWEST_SAMPLES * is_random
        elcc = _ratio_with_error(cells, _SAVED, _SAVED_BY_FIRM, fewest)
        return Ratings(*elcc, *_ratio_with_error(cells, _GIVEN, _MOST_GIVEN, fewest))

    def lost_h(self, figures: Moments) -> tuple[Floats, Floats]:
        """By period: the mean hours of loss in a pass, and their standard errors."""
        cells, last_mw = self.cells(figures, OF_SYSTEM), self.capacity_mw[-1]
        most_mwh = np.s_[:, -1, _MOST_GIVEN]
        return cells.mean[most_mwh] / last_mw, cells.std_error[most_mwh] / last_mw

    def place_factors(self, figures: Moments) -> Floats:
        """By row: what firm capacity at its place saves, as a share of that at the best place."""
        totals = self.cells(figures, OF_SYSTEM).total[0]
        worth = _ratio(totals[:, _SAVED_BY_FIRM], totals[:, _MOST_GIVEN])
        return np.asarray(worth / (worth.max() or 1))

    def errors(self, figures: Moments) -> Floats:
        """By row: that of the whole timeline; or 0 at a place that hardly matters."""
        errors = self.ratings(figures, OF_SYSTEM, True).marginal_elcc_std_error[0]
        factors = self.place_factors(figures)
        is_minor = factors < _MINOR_PLACE if factors.any() else False
        return np.where(is_minor, 0.0, np.nan_to_num(errors, nan=np.inf))

    def error(self, figures: Moments) -> float:
        """The largest of those of the awaited rows."""
        errors = self.errors(figures)
        return float(errors.max() if self.awaited is None else errors[self.awaited].max())


def _summed_by(values: Floats, labels: Ints, count: int) -> Floats:
    """The sums, along the last axis, of the values that have each label."""
    order = np.argsort(labels, kind="stable")
    present, starts = np.unique(labels[order], return_index=True)
    sums = np.zeros((*values.shape[:-1], count))
    sums[..., present] = np.add.reduceat(values[..., order], starts, axis=-1)
    return sums


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(above.shape), where=below > 0))


def _ratio_with_error(cells: Moments, above: int, below: int, fewest: int) -> tuple[Floats, Floats]:
    """By the delta method; NaN where fewer samples than so many have anything below the line."""
    total, covariance = cells.total[..., below], cells.covariance
    is_known = (total > 0) & (total**2 >= fewest * cells.squares[..., below])
    total = np.where(is_known, total, np.nan)
    value = cells.total[..., above] / total
    variance = covariance[..., above, above] - 2 * value * covariance[..., above, below]
    variance += value**2 * covariance[..., below, below]
    return value, np.sqrt(variance.clip(0)) / total
