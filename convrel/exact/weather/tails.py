"""The tail of the outage at many instants, each by the quickest means that is exact to 1e-6.

Where few tables serve all instants, each is built. Otherwise Chernoff's bounds show which instants
have no risk to speak of. The rest go in batches of one tilt, by the transform if it dies away
quickly, and else by tables after all.
"""

from typing import NamedTuple

import numpy as np

from convrel.exact.inversion.crossings import most_of
from convrel.exact.weather.grid_fleet import GridFleet
from convrel.exact.weather.steps import Instants
from convrel.exact.weather.tilts import Bounds, chernoff_bounds
from convrel.exact.weather.transform import Circle, WeatherTransform, circle_for
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.errors import BeyondExactError

TOO_MUCH_WORK = "outage rates change too often to convolve this fleet at every step"
# Work is in nanoseconds, roughly, and the same on every machine.
QUICK_WORK, MOST_WORK = 3e8, 2.5e10
# The shares of a scenario's bounds that are passed over, and of all bounds that may be error.
_SKIPPED, _ERROR = 1e-9, 1e-8
# No tail is further off than this share of its own bound, and no total than this of its value.
_ROUGHEST, _EXACT = 1e-5, 1e-6
_MOST_POWERS = 2_000_000
_MOST_LAYOUTS, _FEWEST_TO_SPLIT, _FEW_POINTS = 400, 400, 80


def tails(fleet: GridFleet, instants: Instants, instant: Ints, level: Ints) -> Floats:
    """As ``Stack.tails``, for some levels that each belong to an instant."""
    work = _table_work(fleet, level) * len(fleet.distinct(instants)[0])
    examples, layout = fleet.distinct(instants, by_rates=False)
    if work <= QUICK_WORK or len(examples) > _MOST_LAYOUTS:
        if work > MOST_WORK:
            raise BeyondExactError(TOO_MUCH_WORK)
        return fleet.tails_by_tables(instants, instant, level)
    search = _Search(fleet, instants.take(instant), level)
    layouts = [
        (np.flatnonzero(layout[instant] == number), levels)
        for number, levels in enumerate(fleet.levels(instants.cells[examples]))
    ]
    search.run(layouts)
    return search.found


class _Batch(NamedTuple):
    """Some instants for one transform, which is made anew when it is used, to spare memory."""

    own: Ints
    levels: Ints
    circle: Circle
    error: float
    work: float


def _table_work(fleet: GridFleet, level: Ints) -> float:
    """That of a table which reaches as far as most of some levels."""
    reach = float(level.clip(1, fleet.length).mean()) if len(level) else 0.0
    return fleet.table_work(fleet.step_mw, reach * fleet.step_mw)


class _Search:
    """Each instant here has one level. ``error`` is the most that each chance may be off."""

    def __init__(self, fleet: GridFleet, instants: Instants, level: Ints) -> None:
        self.fleet, self.instants, self.level = fleet, instants, level
        self.found, self.error = np.zeros((3, len(level))), np.zeros(len(level))
        self._risk = np.zeros(len(level))
        self._planned: list[_Batch] = []
        self._by_tables: list[Ints] = [np.zeros(0, np.int64)]

    def run(self, layouts: list[tuple[Ints, Ints]]) -> None:
        """A layout is some instants, and the levels that the fleet's states have at all of them."""
        bounded = [
            (
                own,
                levels,
                chernoff_bounds(self.fleet, levels, self.instants.take(own), self.level[own]),
            )
            for own, levels in layouts
        ]
        for own, _, bounds in bounded:
            self._risk[own] = np.where(bounds.is_usual, 1.0, bounds.bound)
        is_wanted = self._wanted()
        table_work = _table_work(self.fleet, self.level[is_wanted])
        for own, levels, bounds in bounded:
            for tilt in np.unique(bounds.best[is_wanted[own]]):
                places = np.flatnonzero((bounds.best == tilt) & is_wanted[own])
                self._plan(own[places], levels, bounds.take(places), table_work)
        work = sum(batch.work for batch in self._planned)
        work += table_work * self._table_count(np.concatenate(self._by_tables))
        if (wanted_work := table_work * self._table_count(np.flatnonzero(is_wanted))) <= work:
            work, self._planned, self._by_tables = wanted_work, [], [np.flatnonzero(is_wanted)]
        if work > MOST_WORK:
            raise BeyondExactError(TOO_MUCH_WORK)
        for own, levels, circle, error, _ in self._planned:
            transform = WeatherTransform(self.fleet, levels, self.instants.take(own), circle, error)
            self.found[:, own], scale = transform.tails(self.level[own])
            self.error[own] = 4 * error * scale
        self._look_up(np.concatenate(self._by_tables))
        # A bound far above its tail leaves too large an error. That takes a small, lumpy fleet.
        allowed = _EXACT * self.found[0].sum() / 2
        unsure = most_of(self.error + self._risk * ~is_wanted, allowed + 1e-20)
        if self.error.sum() + self._risk[~is_wanted].sum() > 2 * allowed + 1e-20:
            if table_work * self._table_count(unsure) > MOST_WORK:
                raise BeyondExactError(TOO_MUCH_WORK)
            self._look_up(unsure)
        self.found[0] = self.found[0].clip(0, 1)
        self.found[2] = self.found[2].clip(0)

    def _wanted(self) -> Bools:
        """Each scenario is worked out for its own figures, unless it has next to no risk."""
        scenario = self.instants.cells // self.fleet.system.timeline.steps
        totals = np.bincount(scenario, self._risk)
        share = self._risk / (totals + _EXACT * totals.mean() + 1e-15)[scenario]
        is_wanted = np.zeros(len(share), np.bool_)
        is_wanted[most_of(share, _SKIPPED)] = True
        return is_wanted

    def _plan(self, own: Ints, levels: Ints, bounds: Bounds, table_work: float) -> None:
        instants, risk = self.instants.take(own), self._risk[own]
        error = float(np.clip(_ERROR * self._risk.sum() / risk.sum() / 4, _ERROR / 4, _ROUGHEST))
        tilt, least = float(bounds.tilts[bounds.best[0]]), bounds.least_points(error)
        circle = circle_for(self.fleet, levels, instants, tilt, least, error)
        transform = None
        if circle and len(circle.turns) * len(levels) < _MOST_POWERS:
            transform = WeatherTransform(self.fleet, levels, instants, circle, error)
        if len(own) > _FEWEST_TO_SPLIT and (half := self._half(own, transform, error)) is not None:
            for some in map(np.flatnonzero, (half, ~half)):
                self._plan(own[some], levels, bounds.take(some), table_work)
        elif transform and transform.work < table_work * len(own):
            self._planned.append(_Batch(own, levels, transform.circle, error, transform.work))
        else:
            self._by_tables.append(own)

    def _half(self, own: Ints, transform: WeatherTransform | None, error: float) -> Bools | None:
        """Where a batch is slow: the instants with less risk, which may be rougher; or those with
        lower chances, since a narrower range has more damping and a shorter series."""
        if transform is None or transform.work < QUICK_WORK / 3:
            return None
        if len(transform.circle.turns) <= _FEW_POINTS and not transform.is_direct.any():
            return None
        chance, risk = self.instants.chance[:, own], self._risk[own]
        widths = np.ptp(np.arcsin(np.sqrt(chance)), axis=1)
        if widths.max(initial=0) > 0.05:
            values = chance[widths.argmax()]
            return np.asarray(values <= (values.min() + values.max()) / 2)
        half = risk < risk.max() / 30
        return half if error < _ROUGHEST and half.any() else None

    def _table_count(self, own: Ints) -> int:
        return len(self.fleet.distinct(self.instants.take(own))[0])

    def _look_up(self, own: Ints) -> None:
        if len(own):
            instants, level = self.instants.take(own), self.level[own]
            self.found[:, own] = self.fleet.tails_by_tables(instants, np.arange(len(own)), level)
            self.error[own] = 0
