"""Importance sampling for a system whose resources carry history.

A sample is one plain *base* pass and some *excursions* from it. An excursion draws a step and a
distorted state there, gets a true path through that state that joins the base some days earlier,
takes up the resources as the base had left them, and scores the day of that step. Nothing is
assumed about how stores behave, so a seasonal reservoir is as exact as a battery.

Every day that is scored, the base's own too, has the balance weight of Veach and Guibas:

    1 / (1 + sum over the day's steps t and parts k of n[t, k] * q_k(state at t) / p(state at t))

where n is the expected number of excursions, q_k a part's distribution and p the true one. No
weight is above 1, so whatever plain passes would see is seen.
"""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import State
from convrel.dispatch.serving import ResourceDispatch
from convrel.dispatch.transfer import BLOCK
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Bools, Floats, Indexes, Ints
from convrel.montecarlo.outages.history import History
from convrel.montecarlo.outages.states import NO_GAIN, pick
from convrel.montecarlo.samplers.chronological import Chronological
from convrel.montecarlo.variance.importance import StepDistribution, first_above

BASE = -1


class Excursions(Chronological):
    """``times`` has the expected number of excursions from each step.

    A sample's passes, warm-ups first, are those of its ``history``.
    The base leaves a ``memory`` of its resources at each *edge* of a block that it runs, with
    ``edges`` to a pass; ``last_written[edge]`` is the one that holds there, and ``was_calm`` says
    whether all load was being met. ``lost_on`` marks the days on which the base lost load.

    The excursion in hand has the state ``anchored`` at the step ``anchor``, and scores ``day``,
    with ``weight`` once that is known. It has left the base by the time ``parting``.
    ``log_gains`` is by step of that day, and part.
    """

    dispatch: ResourceDispatch
    history: History
    times: StepDistribution
    day_start: Ints
    edges: int
    memory: Floats
    last_written: Ints
    was_calm: Bools
    lost_on: Bools
    anchored: State
    log_gains: Floats
    weight: float = math.nan
    anchor: int = 0
    parting: int = 0
    day: int = BASE
    this_pass: int = 0
    last_edge: int = 0

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        if not self._run_base(stratum, rng, side_rng):
            return False
        self.dispatch.end_sample(self.recorder.group_weight)
        for day, lost in enumerate(self.lost_on):
            if lost and not self._score_day(self.day_start[day], False, rng, side_rng):
                return False
        if not self._after_base_days(side_rng):
            return False
        # Systematic sampling gives each step its expected number, in order of time.
        cumulative, due = self.times.cumulative[stratum], rng.random()
        while due < cumulative[-1]:
            if not self._score_day(first_above(cumulative, due), True, rng, side_rng):
                return False
            due += 1
        self.recorder.weight = self.recorder.group_weight
        return True

    @inlined
    def _run_base(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        for number in range(self.warm_ups + 1):
            own = stratum if number == self.warm_ups else pick(self.probability, rng)
            self.history.pass_stratum[number] = own
            self.history.pass_start[number + 1] = self.history.pass_start[number] + self.steps[own]
        for day in range(len(self.lost_on)):
            self.lost_on[day] = False
        self.history.draw(self.history.pass_start[self.warm_ups + 1], rng)
        self.day, self.last_edge = BASE, 0
        if not (self.history.has_room() and self._replay(0, self.steps[stratum], side_rng)):
            return False
        self._mark_edges(len(self.last_written))
        return True

    @routine
    def _score_day(
        self, anchor: int, is_excursion: bool, rng: Generator, side_rng: Generator
    ) -> bool:
        """Score the day of a step: on a new excursion from that step, or on the base itself."""
        history, stratum = self.history, self.history.pass_stratum[self.warm_ups]
        self.anchor, self.day, self.weight = anchor, self.recorder.day[anchor], math.nan
        stop = min(-(-self.day_start[self.day + 1] // BLOCK) * BLOCK, self.steps[stratum])
        offset = self.history.pass_start[self.warm_ups]
        parting = offset + self.day_start[self.day]
        if is_excursion:
            self.states.band = self.times.band[stratum, anchor]
            self.states.tilted.move_to(stratum, anchor, 0.0)
            self.states.draw(self.anchored, rng)
            left_at = history.start_excursion(self.anchored, offset + anchor, offset + stop, rng)
            parting = min(parting, int(left_at))
        else:
            history.follow_base(offset + stop)
            history.rewind(parting, self.anchored)
        self.parting = parting
        has_room = history.has_room() and self._replay(self._calm_edge(parting), stop, side_rng)
        return has_room and self._after_day(is_excursion, side_rng)

    @inlined
    def _after_day(self, is_excursion: bool, side_rng: Generator) -> bool:
        """A day has been scored. False means too little room."""
        return True

    @inlined
    def _after_base_days(self, side_rng: Generator) -> bool:
        """So have all those on which the base lost load."""
        return True

    @inlined
    def _edge_at(self, time: int) -> int:
        """The last edge up to a time."""
        number = self.warm_ups
        while self.history.pass_start[number] > time:
            number -= 1
        return int(number * self.edges + (time - self.history.pass_start[number]) // BLOCK)

    @inlined
    def _calm_edge(self, time: int) -> int:
        """The last one at which the base met all load, or else the very first."""
        edge = self._edge_at(time)
        while edge and not self.was_calm[self.last_written[edge]]:
            edge -= 1
        return int(edge)

    @routine
    def _replay(self, edge: int, stop: int, side_rng: Generator) -> bool:
        """Run from an edge to a step of the last pass, and on until its interruptions end."""
        dispatch, recorder, first_pass = self.dispatch, self.recorder, edge // self.edges
        begin = edge % self.edges * BLOCK
        self.history.rewind(self.history.pass_start[first_pass] + begin, self.state)
        if edge:
            dispatch.recall(self.memory[self.last_written[edge]])
            recorder.start_pass(dispatch.loss, True)
        for number in range(first_pass, self.warm_ups + 1):
            stratum, self.this_pass = self.history.pass_stratum[number], number
            if begin == 0:
                dispatch.start_pass(number == 0)
                if number == 0:
                    self._look_back(stratum, side_rng)
                self._after_block(-1)
            end = stop if number == self.warm_ups else self.steps[stratum]
            while begin < end:
                if not self._run_steps(stratum, begin, end, side_rng):
                    return False
                begin = end
                end = end if recorder.is_calm else min(end + BLOCK, self.steps[stratum])
            recorder.end_pass(0.0)
            begin = 0
        return True

    @inlined
    def _list_events(self, stratum: int, start: int, stop: int, rng: Generator) -> int:
        history, offset = self.history, self.history.pass_start[self.this_pass]
        if offset + start >= history.end:
            return self.events.draw(self.state, stratum, start, stop, rng)
        return history.list_events(self.events, self.state, offset + start, offset + stop)

    @inlined
    def _after_block(self, block: int) -> None:
        if self.day == BASE:
            self._remember(block)

    @inlined
    def _remember(self, block: int) -> None:
        edge = self.this_pass * self.edges + block + 1
        self._mark_edges(edge)
        self.dispatch.remember(self.memory[edge])
        self.last_edge, self.was_calm[edge] = edge, self.recorder.is_calm

    @inlined
    def _mark_edges(self, stop: int) -> None:
        for edge in range(self.last_edge, stop):
            self.last_written[edge] = self.last_edge

    @inlined
    def _before_loss(self, stratum: int, step: int) -> None:
        day, self.recorder.weight = self.recorder.day[step], 0.0
        if self.this_pass < self.warm_ups:
            return
        if self.day == BASE:
            self.lost_on[day] = True
        elif day == self.day:
            if math.isnan(self.weight):
                self.weight = self.recorder.group_weight / (1 + self._expected_likelihood(stratum))
            self.recorder.weight = self.weight

    @routine
    def _expected_likelihood(self, stratum: int) -> float:
        """The sum in the weight: how much likelier excursions are than the base to give this."""
        states, first, total = self.states, self.day_start[self.day], 0.0
        changes = self.log_gains[: min(self.day_start[self.day + 1], self.steps[stratum]) - first]
        self.history.sum_changes(
            states.log_gain, self.history.pass_start[self.warm_ups] + first, changes
        )
        states.find_log_gains(self.anchored)
        for part, log_gain in enumerate(changes[self.anchor - first]):
            states.posterior[part] -= log_gain
        for row, own in enumerate(changes):
            visit = self.times.visit[stratum, first + row]
            if visit > 0 and len(states.tilted.lowest):
                states.tilted.move_to(stratum, first + row, 0.0)
                states.tilted.subtract_logs(own)
            for part, share in enumerate(states.share[self.times.band[stratum, first + row]]):
                log_gain = states.posterior[part] + own[part]
                if visit * share > 0 and log_gain > NO_GAIN:
                    total += visit * share * math.exp(log_gain)
        return total


def excursion_fields(
    day: Indexes, passes: int, dispatch: ResourceDispatch, parts: int
) -> dict[str, Any]:
    """The room that excursions need, given each step's day."""
    day_start = np.searchsorted(day, np.arange(day[-1] + 2))
    edges = -(-len(day) // BLOCK) + 1
    return {
        "day_start": day_start,
        "edges": edges,
        "memory": np.empty((passes * edges, dispatch.memory_size())),
        "last_written": np.zeros(passes * edges, np.int64),
        "was_calm": np.zeros(passes * edges, np.bool_),
        "lost_on": np.zeros(len(day_start) - 1, np.bool_),
        "log_gains": np.empty((np.diff(day_start).max(), parts)),
    }
