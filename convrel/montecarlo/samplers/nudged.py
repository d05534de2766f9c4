"""Replays each day of loss with a little more of each resource, on the same outages.

More supply *before* a shortage also helps, through the stores. So a replay starts where the stores
were last full, since from there on it is exact. Where that is far back, as with a reservoir, a
probe of firm capacity finds how far back more supply still changes the loss, and the replays start
there. More of a resource is taken never to bring a loss to a day that had none.
"""

import math

from numpy.random import Generator

from convrel.dispatch.scopes import SYSTEM
from convrel.dispatch.transfer import BLOCK
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Bools, Floats
from convrel.montecarlo.recording.effects import Effects
from convrel.montecarlo.samplers.excursions import BASE, Excursions
from convrel.montecarlo.samplers.nudges import NO_NUDGE, PROBE, Nudges

_FIRST_REACH, _REACH_GROWTH = 3 * BLOCK, 3
# A replay may leave out this share of what the probe saves.
_FORGOTTEN = 2e-3
_NOT_REPLAYING = -1


class Nudged(Excursions):
    """``day_weight`` is that of each day to be replayed, and ``was_full`` is by edge of the base.

    The replay in hand has the ``nudge``, scores from ``first_day`` to ``last_day``, and has made
    its resource ``size`` times as large.
    """

    nudges: Nudges
    effects: Effects
    day_weight: Floats
    was_full: Bools
    nudge: int = _NOT_REPLAYING
    first_day: int = 0
    last_day: int = 0
    size: float = 1.0
    is_recorded: bool = False

    @inlined
    def _after_day(self, is_excursion: bool, side_rng: Generator) -> bool:
        if math.isnan(self.weight):
            return True
        self.day_weight[self.day] = self.weight
        return not is_excursion or self._compare(self.day, self.day, True, side_rng)

    @inlined
    def _after_base_days(self, side_rng: Generator) -> bool:
        return self._compare(0, len(self.day_weight) - 1, False, side_rng)

    @routine
    def _compare(self, first: int, last: int, is_excursion: bool, side_rng: Generator) -> bool:
        """Record what each nudge saves on the weighted days among these, and clear them."""
        whole = self.history.pass_start[self.warm_ups + 1]
        reach = _FIRST_REACH if self.nudges.may_forget else whole
        self.is_recorded = False
        if reach < whole:
            saved_mwh = self._replay_days(first, last, is_excursion, whole, side_rng)
            while reach < whole:
                found_mwh = self._replay_days(first, last, is_excursion, reach, side_rng)
                if not abs(found_mwh - saved_mwh) > _FORGOTTEN * abs(saved_mwh):
                    break
                reach *= _REACH_GROWTH
        self.is_recorded = True
        saved_mwh = self._replay_days(first, last, is_excursion, reach, side_rng)
        for day in range(first, last + 1):
            self.day_weight[day] = 0.0
        return not math.isnan(saved_mwh)

    @routine
    def _replay_days(
        self, first: int, last: int, is_excursion: bool, reach: int, side_rng: Generator
    ) -> float:
        """Replay each run of days that overlap in their reach, and return what the probe saved.

        Unless it ``is_recorded``, only the probe is tried. NaN means too little room.
        """
        history, effects, saved_mwh, day = self.history, self.effects, 0.0, first
        offset, steps = history.pass_start[self.warm_ups], self._last_pass_steps()
        while day <= last:
            if self.day_weight[day] == 0:
                day += 1
                continue
            self.first_day = self.last_day = day
            for later in range(day + 1, last + 1):
                if self.day_weight[later] > 0:
                    start = self._start(offset + self.day_start[later], reach)
                    if start > offset + self.day_start[self.last_day + 1]:
                        break
                    self.last_day = later
            stop = min(-(-self.day_start[self.last_day + 1] // BLOCK) * BLOCK, steps)
            begin = self.parting if is_excursion else offset + self.day_start[day]
            if not is_excursion:
                history.follow_base(offset + stop)
            edge = self._edge_at(self._start(begin, reach))
            for nudge in range(len(self.nudges.list) if self.is_recorded else PROBE + 1):
                own = self.nudges.list[nudge]
                if effects.is_in_vain(nudge, own.firm_twin):
                    continue
                self.nudge = nudge
                has_room = self._replay(
                    self._edge_at(begin) if nudge == NO_NUDGE else edge, stop, side_rng
                )
                self._resize(1.0)
                self.nudge = _NOT_REPLAYING
                if not has_room:
                    return math.nan
                effects.end_replay(nudge, own.scope, self.recorder.sample, self.is_recorded)
            saved_mwh, day = saved_mwh + effects.saved_mwh[PROBE], self.last_day + 1
        return saved_mwh

    @inlined
    def _last_pass_steps(self) -> int:
        return int(self.steps[self.history.pass_stratum[self.warm_ups]])

    @inlined
    def _start(self, time: int, reach: int) -> int:
        """The last time up to this at which the stores were full, but at most a reach earlier."""
        earliest = max(time - reach, 0)
        while time > earliest and not (
            self.nudges.may_forget and self.was_full[self.last_written[self._edge_at(time)]]
        ):
            time = max(time - BLOCK, 0)
        return time

    @inlined
    def _after_block(self, block: int) -> None:
        if self.nudge != _NOT_REPLAYING:
            self.recorder.is_calm = True
        elif self.day == BASE:
            self._remember(block)
            self.was_full[self.last_edge] = self.dispatch.is_full()

    @inlined
    def _start_step(self, stratum: int, step: int) -> None:
        """The limits of a step are those of the resource as it is, so it is enlarged after them."""
        self._resize(1.0)
        self.dispatch.start_step(stratum, step)
        if self.nudge != _NOT_REPLAYING:
            self._resize(self.nudges.list[self.nudge].growth)

    @inlined
    def _resize(self, size: float) -> None:
        if size != self.size:
            self.dispatch.scale(self.nudges.list[self.nudge].owner, size / self.size)
            self.size = size

    @inlined
    def _plan(self, outage_mw: Floats, stratum: int, step: int, now: float, hours: float) -> None:
        nudges, factors = self.nudges, self.dispatch.transfer.factors
        nudges.lessen(outage_mw, max(self.nudge, NO_NUDGE), self.state, factors, stratum, step)
        self.dispatch.plan(self.state, nudges.outage_mw, stratum, step, now, hours)

    @inlined
    def _record(self, stratum: int, step: int, hours: float) -> None:
        if self.nudge == _NOT_REPLAYING:
            self._record_loss(stratum, step, hours)
            return
        dispatch, day = self.dispatch, self.recorder.day[step]
        is_scored = self.this_pass == self.warm_ups and self.first_day <= day <= self.last_day
        if is_scored and not dispatch.is_calm and dispatch.loss[SYSTEM] > 0:
            hours, season = hours * self.day_weight[day], self.recorder.season[step]
            self.effects.add(season, dispatch.loss, hours)
            if self.nudge == NO_NUDGE and self.is_recorded and self.effects.outputs.size:
                self.nudges.find_outputs(dispatch, self.state, stratum, step)
                self.effects.add_outputs(
                    self.recorder.sample, season, dispatch.loss, hours, self.nudges.output_mw
                )
