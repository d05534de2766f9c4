"""The ways in which each cut is likely to lose load, as the parts of a mixture.

A *cause* is one cut, in one season and one mode, at one depth of outage, with the steps at which
that depth is what it takes. It gets samples in proportion to its risk.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from convrel.engines.guide.crowds import crowd_parts
from convrel.engines.guide.cuts import Cut, Cuts
from convrel.engines.guide.resources import Resources, add_store_outages, helped_mw, resources_of
from convrel.engines.guide.seasons import seasons_of
from convrel.engines.guide.tails import RUNGS, CutTails, Tail
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.importance import Part

_BINS = 96
# Risk below these shares of the worst step's, of its cut's and of the system's is passed over.
_NO_STEP, _NO_CAUSE, _NO_CUT = 1e-7, 5e-4, 1e-9
# This share of the samples is spread nearly evenly over the cuts, for their own figures.
_EVEN_SHARE, _EVENING_POWER = 0.15, 0.25
# With a control variate the risk of the system as one node is known, so large cuts count for less.
_KNOWN_RISK = 0.05
# One outage is taken to bring this many hours of loss, as a deep one can. A cause is seldom met
# if less often than this.
_EVENT_H, _SELDOM = 24, 30
# The parts have no more probabilities than this between them, unless that leaves very few.
_MOST_NUMBERS, _LEAST_PARTS, _MOST_PARTS = 600_000, 40, 200


class _Season(NamedTuple):
    """Some steps of a cut, and its need at each before any resource helps.

    Where the weather changes the spread of outages, a margin past the ``mean_mw`` is stretched by
    ``scale``, as if it did not.
    """

    cells: Ints
    need_mw: Floats
    tails: CutTails
    mean_mw: float
    scale: Floats | float


class _Binned(NamedTuple):
    """The risky steps of a season, each in a bin of like need that has a row in ``tail``.

    ``chance`` sums the probabilities of each bin's steps.
    """

    cells: Ints
    bin: Any
    chance: Floats
    tail: Tail
    tails: CutTails

    def total(self) -> Floats:
        """The expected steps with loss, and the sum of the MW that they lose."""
        return np.array([(self.chance[:, None] * own).sum() for own in self.tail[:2]])


class Guide:
    """The causes of loss in a system."""

    def __init__(self, system: System, model: Model) -> None:
        self.cuts, self._model = Cuts(system, model), model
        self._step_h, self._seasons = system.timeline.step_h, dict[int, list[_Season]]()

    def parts(self, resources: Resources | None = None, *, controlled: bool = False) -> list[Part]:
        """The parts that aim at the losses which these resources leave; by default, none help."""
        binned = self._unhelped if resources is None else self._binned(resources)
        totals = _totals(binned)
        is_large = np.array([cut.is_inside.mean() > 0.5 for cut in self.cuts.likeliest])
        counted = totals * np.where(is_large & controlled, _KNOWN_RISK, 1)[:, None]
        if not counted.all(axis=1).any():
            return []
        worth = 1 / counted.sum(axis=0)
        score = (counted * worth).sum(axis=1)
        evened = score**_EVENING_POWER * (score > _NO_CUT)
        shares = (1 - _EVEN_SHARE) * score / score.sum() + _EVEN_SHARE * evened / evened.sum()
        causes = [
            (share * own_share / (total @ worth), own, mode, rung)
            for seasons, share, total in zip(binned, shares, totals, strict=True)
            if share > _NO_CUT
            for own in seasons
            for own_share, mode, rung in _causes(own, worth, _NO_CAUSE * (total @ worth))
        ]
        slots = len(self._model.components.group) + 1
        most = int(np.clip(_MOST_NUMBERS // slots, _LEAST_PARTS, _MOST_PARTS))
        causes.sort(key=lambda cause: -cause[0])
        pockets = shares[~is_large].sum()
        crowds = [part._replace(share=pockets * part.share) for part in self._crowds]
        return [*(_part(*cause, worth) for cause in causes[:most]), *crowds]

    @cached_property
    def _crowds(self) -> list[Part]:
        return crowd_parts(self.cuts) if self.cuts.system.branches else []

    @cached_property
    def least_risks(self) -> Floats:
        """By cut: roughly the hours and the energy that it loses in a pass, whatever helps."""
        return _totals(self._least) * self._step_h

    def unseen_mwh(self, passes: float) -> float:
        """Roughly the error in the energy of a pass, from causes that so many seldom or never meet.

        A run's own standard error does not show it.
        """
        errors, steps_to_an_event = [0.0], max(_EVENT_H / self._step_h, 1)
        for seasons in self._with_full_stores:
            causes = [[_by_cause(own, by_bin) for by_bin in own.tail[:2]] for own in seasons]
            steps, loss_mw = np.hstack([np.zeros((2, 0)), *causes])
            events = passes * steps / steps_to_an_event
            seldom = (events >= 1) & (events < _SELDOM)
            errors.append(
                loss_mw[events < 1].sum() + np.sqrt((loss_mw[seldom] ** 2 / events[seldom]).sum())
            )
        return max(errors) * self._step_h

    @cached_property
    def likely_risk(self) -> Floats:
        """Roughly the hours and the energy that the riskiest cut loses in a pass."""
        return np.asarray(_totals(self._with_full_stores).max(axis=0) * self._step_h)

    @cached_property
    def _with_full_stores(self) -> list[list[_Binned]]:
        has_history = self._model.dispatch.has_history
        return self._binned(resources_of(self._model)) if has_history else self._unhelped

    @cached_property
    def _least(self) -> list[list[_Binned]]:
        """With resources that never run out."""
        if not self._model.dispatch.has_history:
            return self._unhelped
        return self._binned(resources_of(self._model).with_energy(math.inf))

    @cached_property
    def _unhelped(self) -> list[list[_Binned]]:
        return self._binned(None)

    def _binned(self, resources: Resources | None) -> list[list[_Binned]]:
        return [list(self._of_cut(n, cut, resources)) for n, cut in enumerate(self.cuts.likeliest)]

    def _of_cut(self, number: int, cut: Cut, resources: Resources | None) -> Iterator[_Binned]:
        if number not in self._seasons:
            self._seasons[number] = list(self._seasons_of(cut))
        for cells, need_mw, tails, mean_mw, scale in self._seasons[number]:
            if resources is not None:
                need_mw = helped_mw(need_mw, resources.inside(cut.is_inside), self._step_h)
            margin_mw = mean_mw + (-need_mw.ravel()[cells] - mean_mw) * scale
            # The bins span only the margins at which there is some risk.
            tried_mw = np.linspace(margin_mw.min(), margin_mw.max(), _BINS)
            chance = tails.beyond(tried_mw).chance.sum(axis=1)
            if not chance[0]:
                continue
            top_mw = tried_mw[min(int((chance > _NO_STEP * chance[0]).sum()), _BINS - 1)]
            edges_mw, is_risky = np.linspace(tried_mw[0], top_mw, _BINS), margin_mw <= top_mw
            rise_mw = margin_mw[is_risky] - edges_mw[0]
            bins = (rise_mw / (edges_mw[1] - edges_mw[0] or 1)).astype(np.int64).clip(max=_BINS - 1)
            strata = self._model.probability[cells[is_risky] // self._model.steps]
            weights = np.bincount(bins, strata, _BINS).astype(float)
            risky = _among(cells, is_risky)
            yield _Binned(risky, bins.astype(np.uint8), weights, tails.beyond(edges_mw), tails)

    def _seasons_of(self, cut: Cut) -> Iterator[_Season]:
        cuts, components = self.cuts, self._model.components
        need_mw = cuts.need_mw(cut.is_inside)
        imports_mw = cuts.imports_mw(cut, need_mw.max())
        slot_mw = cuts.outages_mw(cut, imports_mw)
        if self._model.dispatch.has_history:
            add_store_outages(slot_mw, self._model, cut.is_inside)
        # A season's steps share one distribution of outages, but each keeps its own mean.
        expected = components.expected_units()
        mean_mw = (expected * slot_mw).sum() - cuts.lacking_mw(expected * slot_mw)
        need_mw = need_mw - imports_mw.sum() + cuts.withheld_mw(cut, imports_mw) + mean_mw
        need_mw += self._model.excess(slot_mw)
        for cells, own_mw in seasons_of(cuts, slot_mw, need_mw):
            mean_mw, scale = float((expected * own_mw).sum()), self._model.excess(own_mw**2)
            if isinstance(scale, np.ndarray):
                usual = float((expected * own_mw**2).sum())
                scale = np.sqrt(usual / (usual + scale.ravel()[cells]).clip(usual / 100))
            tails = CutTails(components, own_mw)
            yield _Season(
                cells, need_mw - mean_mw, tails, mean_mw, 1.0 if np.isscalar(scale) else scale
            )


def _totals(binned: list[list[_Binned]]) -> Floats:
    return np.array([sum((own.total() for own in seasons), np.zeros(2)) for seasons in binned])


def _by_cause(binned: _Binned, by_bin: Floats) -> Floats:
    """The sum over each cause's steps of something by bin and mode. Causes go by mode and rung."""
    causes = np.arange(by_bin.shape[1]) * RUNGS + binned.tail.rung
    return np.bincount(causes.ravel(), (binned.chance[:, None] * by_bin).ravel()).astype(float)


def _causes(binned: _Binned, worth: Floats, least: float) -> Iterator[tuple[float, int, int]]:
    """The risk, mode and rung of each cause that has more risk than the least."""
    risk = _by_cause(binned, worth[0] * binned.tail.chance + worth[1] * binned.tail.loss_mw)
    for cause in np.flatnonzero(risk > least).tolist():
        yield float(risk[cause]), *divmod(cause, RUNGS)


def _part(share: float, binned: _Binned, mode: int, rung: int, worth: Floats) -> Part:
    chance, loss_mw, rungs = (by_mode[:, mode] for by_mode in binned.tail)
    by_bin = (worth[0] * chance + worth[1] * loss_mw) * (rungs == rung)
    # Half the precision serves a guide, and a large study has many steps in many parts.
    favour: Any = (by_bin / by_bin.max()).astype(np.float32)[binned.bin]
    probability = binned.tails.probability(mode, rung)
    return Part(probability, _among(binned.cells, favour > 0), favour[favour > 0], share)


def _among(cells: Ints, is_kept: Bools) -> Ints:
    """Some of the cells. Where that is all of them, as for most pockets, they share one array."""
    return cells if is_kept.all() else cells[is_kept]
