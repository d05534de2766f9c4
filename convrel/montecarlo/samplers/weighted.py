"""The samplers that score failed states one by one, and so can weight them.

All of them reach states with known odds and hand the failed ones to the same scoring. Events
are counted from the rate of leaving the failed states, which in steady state equals that of
entering them, plus the entries at the boundaries of steps. A unit whose rates change with time has
no steady state, so its moves are taken backward in time.
"""

import math

from numpy.random import Generator

from convrel.dispatch.components import State
from convrel.dispatch.scopes import SYSTEM
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Floats
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.montecarlo.outages.path import OutagePath
from convrel.montecarlo.outages.transitions import Transitions
from convrel.montecarlo.outages.weather import BACKWARD, FORWARD
from convrel.montecarlo.samplers.sampler import Sampler
from convrel.montecarlo.variance.importance import StepDistribution, first_above

# Neighbouring hours of a sequential run share an interruption, so few need be followed.
_FOLLOW_EVERY_H = 4.0
# Each trial of a change stands for at most this many changes a step.
_CHANGES_PER_TRIAL, _MOST_TRIALS = 0.5, 1000


class Weighted(Sampler):
    """``times`` says which steps are visited, and ``loss`` is that of the state being scored."""

    times: StepDistribution
    loss: Floats

    @inlined
    def _draw(self, stratum: int, window: int, rng: Generator) -> int:
        """Draw a state for a window of steps, and return the part that it came from."""
        self.states.band = self.times.band[stratum, window]
        self.states.move_to(stratum, window, rng)
        return self.states.draw(self.state, rng)

    @inlined
    def _visit(self, stratum: int, step: int, weight: float, rng: Generator) -> float:
        """Score the state if it loses load, and return the hours that it stands for; or else 0."""
        if not self.dispatch.observe(self.state, stratum, step):
            return 0.0
        weight *= math.exp(self.states.log_likelihood_ratio(self.state))
        if weight > 0:
            self._score(stratum, step, weight, rng)
        return weight * self.dispatch.step_h

    @routine
    def _score(self, stratum: int, step: int, weight: float, rng: Generator) -> None:
        """Record the state just observed, which stands for ``weight`` steps."""
        dispatch, recorder, before = self.dispatch, self.recorder, self.state
        if dispatch.transfer.by_place:
            dispatch.transfer.place_on_links(dispatch.loss)
        for scope in range(recorder.watched):
            self.loss[scope], recorder.entries[scope] = dispatch.loss[scope], 0.0
        if dispatch.transfer.by_place:
            tilted, at_start = self.states.tilted, weight
            if len(self.loss) == 1 and not self.forward.is_stepwise:
                recorder.entries[SYSTEM] = weight * self._recovery_rate(stratum, step)
            elif not self.forward.is_stepwise:
                self._try_changes(stratum, step, weight, rng)
            if tilted.weather.moves_within_steps():
                at_start *= tilted.start_over_now(self.states.components, self.state.units)
            if self.forward.is_stepwise or len(tilted.chance):
                self.neighbour.step_back(self.backward, self.state, stratum, step, rng)
                before = self.neighbour.state
            self._add_where_served(before, stratum, (step or self.steps[stratum]) - 1, at_start)
        recorder.add(step, self.loss, weight * dispatch.step_h)

    @inlined
    def _leaving(self, slot: int) -> float:
        """The rate per step of the moves out of a slot that stand for the entries to it."""
        tilted, components = self.states.tilted, self.states.components
        group = components.group[slot]
        course = tilted.weather.course[group]
        if course >= 0 and self.state.units[slot] > 0:
            is_out = slot > components.first[group]
            return tilted.weather.entry_rate(group, is_out, tilted.cell, tilted.chance[course])
        return float(self.forward.leaving[0, slot])

    @inlined
    def _recovery_rate(self, stratum: int, step: int) -> float:
        """In one node: the rate per step at which the change of one unit ends the loss."""
        moves, outage_mw, rate = self.forward, self.states.components.outage_mw, 0.0
        needed_mw = self.loss[SYSTEM] - LOSS_TOLERANCE_MW
        for slot, units in enumerate(self.state.units):
            if outage_mw[slot] >= needed_mw and units:
                factor = self.dispatch.transfer.factors.of_slot(slot, stratum, step)
                for move in range(moves.first[slot], moves.first[slot + 1]):
                    if factor * (outage_mw[slot] - outage_mw[moves.target[move]]) >= needed_mw:
                        rate += units * self._leaving(slot) * moves.share[0, move]
        return rate

    @inlined
    def _try_changes(self, stratum: int, step: int, weight: float, rng: Generator) -> None:
        """Try an even sample of the changes, failures too: a link that fails can relieve a bus."""
        moves, state, total = self.forward, self.state, 0.0
        for slot, units in enumerate(state.units):
            total += units * self._leaving(slot)
        rate = total / min(1 + int(total / _CHANGES_PER_TRIAL), _MOST_TRIALS)
        due = rate * rng.random()
        for slot in range(len(state.units)):
            due -= state.units[slot] * self._leaving(slot)
            while due < 0:
                due += rate
                target = int(moves.target[moves.pick_move(0, slot, rng)])
                self._move_unit(slot, target)
                self._add_where_served(state, stratum, step, weight * rate)
                self._move_unit(target, slot)

    @inlined
    def _move_unit(self, source: int, target: int) -> None:
        state, components = self.state, self.states.components
        state.units[source] -= 1
        state.units[target] += 1
        added_mw = components.outage_mw[target] - components.outage_mw[source]
        state.outage_mw[components.site[source]] += added_mw

    @routine
    def _add_where_served(self, state: State, stratum: int, step: int, entries: float) -> None:
        is_short = self.dispatch.observe(state, stratum, step)
        for scope in range(self.recorder.scopes.first_limit):
            if not is_short or self.dispatch.loss[scope] == 0:
                self.recorder.entries[scope] += entries

    @routine
    def _follow_all(self, stratum: int, step: int, hours: float, rng: Generator) -> None:
        """Record the interruptions of the state just scored, as far as some hours of it claim."""
        interruptions, tilted = self.recorder.interruptions, self.states.tilted
        fraction = tilted.fraction if tilted.weather.moves_within_steps() else rng.random()
        for scope in range(self.recorder.watched):
            interruptions.claimed_mwh[scope] = self.recorder.weight * hours * self.loss[scope]
        for scope in range(self.recorder.watched):
            if interruptions.is_followed[scope] and self.loss[scope] > 0:
                for direction in (BACKWARD, FORWARD):
                    self.follow(scope, stratum, step, fraction, direction, rng)
                interruptions.close(scope)

    @inlined
    def _follow_some(
        self, stratum: int, step: int, length: float, hours: float, rng: Generator
    ) -> None:
        """The same with a chance that follows the share of a step for which the state held."""
        chance = min(length * self.dispatch.step_h / _FOLLOW_EVERY_H, 1.0)
        if rng.random() < chance:
            self._follow_all(stratum, step, hours / chance, rng)


class NonSequential(Weighted):
    """A sample is one independent state at one step."""

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        step, weight = self.times.draw(stratum, rng)
        self._draw(stratum, step, rng)
        self._visit(stratum, step, weight, side_rng)
        return True


class PseudoChronological(Weighted):
    """The same, and a failed state is followed to both ends of its interruptions."""

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        step, weight = self.times.draw(stratum, rng)
        self._draw(stratum, step, rng)
        hours = self._visit(stratum, step, weight, side_rng)
        if hours > 0:
            self._follow_all(stratum, step, hours, side_rng)
        return True


class QuasiSequential(Weighted):
    """A sample is the steps in their order, with an independent state at each one visited."""

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        # Systematic sampling visits each step with its own chance, from one random number.
        cumulative, due, step = self.times.cumulative[stratum], rng.random(), 0
        while due < cumulative[-1]:
            if cumulative[step] <= due:
                step = first_above(cumulative, due)
            self._draw(stratum, step, rng)
            hours = self._visit(stratum, step, 1 / self.times.visit[stratum, step], side_rng)
            if hours > 0:
                self._after_loss(stratum, step, hours, side_rng)
            due, step = due + 1, min(step + 1, len(cumulative) - 1)
        return True

    @inlined
    def _after_loss(self, stratum: int, step: int, hours: float, rng: Generator) -> None:
        """A state that stands for some hours has been scored."""


class FollowedSteps(QuasiSequential):
    """The same, with some failed states followed. It takes the place of the next sampler where
    rates change with time, since no distorted chain then keeps to a known distribution."""

    @inlined
    def _after_loss(self, stratum: int, step: int, hours: float, rng: Generator) -> None:
        self._follow_some(stratum, step, 1.0, hours, rng)


class DistortedSequential(Weighted):
    """A sample is a pass at ``distorted`` failure rates, which starts afresh in each window."""

    distorted: Transitions
    path: OutagePath

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        path, stride = self.path, self.times.stride
        for window, visit in enumerate(self.times.visit[stratum]):
            if rng.random() >= visit:
                continue
            path.start(self.distorted, self._draw(stratum, window, rng), self.state)
            now, stop = float(window * stride), min((window + 1) * stride, self.steps[stratum])
            change = path.next_change(now, rng)
            while now < stop:
                step = int(now)
                until = min(step + 1.0, change)
                hours = self._visit(stratum, step, (until - now) / visit, side_rng)
                if hours > 0:
                    self._follow_some(stratum, step, until - now, hours, side_rng)
                now = until
                if change <= now:
                    path.make_change(self.distorted, change, rng)
                    change = path.next_change(now, rng)
        return True
