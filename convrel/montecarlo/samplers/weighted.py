"""The samplers that score failed states one by one, and so can weight them.

All of them reach states with known odds and hand the failed ones to the same scoring. Events
are counted from the rate of leaving the failed states, which in steady state equals that of
entering them, plus the entries at the boundaries of steps.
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
from convrel.montecarlo.samplers.sampler import BACKWARD, FORWARD, Sampler
from convrel.montecarlo.variance.importance import StepDistribution, first_above

# Neighbouring hours of a sequential run share an interruption, so few need be followed.
_FOLLOW_EVERY_H = 4.0
# Each trial of a change stands for at most this many changes a step.
_CHANGES_PER_TRIAL = 0.5


class Weighted(Sampler):
    """``times`` says which steps are visited, and ``loss`` is that of the state being scored."""

    times: StepDistribution
    loss: Floats

    @inlined
    def _draw(self, stratum: int, window: int, rng: Generator) -> int:
        """Draw a state for a window of steps, and return the part that it came from."""
        self.states.band = self.times.band[stratum, window]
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
            if self.forward.is_stepwise:
                self.neighbour.step_back(self.backward, self.state, rng)
                before = self.neighbour.state
            elif len(self.loss) == 1:
                recorder.entries[SYSTEM] = weight * self._recovery_rate(stratum, step)
            else:
                self._try_changes(stratum, step, weight, rng)
            self._add_where_served(before, stratum, (step or self.steps[stratum]) - 1, weight)
        recorder.add(step, self.loss, weight * dispatch.step_h)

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
                        rate += units * moves.leaving[0, slot] * moves.share[0, move]
        return rate

    @inlined
    def _try_changes(self, stratum: int, step: int, weight: float, rng: Generator) -> None:
        """Try an even sample of the changes, failures too: a link that fails can relieve a bus."""
        moves, state, total = self.forward, self.state, 0.0
        for slot, units in enumerate(state.units):
            total += units * moves.leaving[0, slot]
        rate = total / (1 + int(total / _CHANGES_PER_TRIAL))
        due = rate * rng.random()
        for slot in range(len(state.units)):
            due -= state.units[slot] * moves.leaving[0, slot]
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
        interruptions, fraction = self.recorder.interruptions, rng.random()
        for scope in range(self.recorder.watched):
            interruptions.claimed_mwh[scope] = self.recorder.weight * hours * self.loss[scope]
        for scope in range(self.recorder.watched):
            if interruptions.is_followed[scope] and self.loss[scope] > 0:
                for direction in (BACKWARD, FORWARD):
                    self.follow(scope, stratum, step, fraction, direction, rng)
                interruptions.close(scope)


class NonSequential(Weighted):
    """A sample is one independent state at one step."""

    @inlined
    def sample(self, stratum: int, rng: Generator, aside: Generator) -> bool:
        step, weight = self.times.draw(stratum, rng)
        self._draw(stratum, step, rng)
        self._visit(stratum, step, weight, aside)
        return True


class PseudoChronological(Weighted):
    """The same, and a failed state is followed to both ends of its interruptions."""

    @inlined
    def sample(self, stratum: int, rng: Generator, aside: Generator) -> bool:
        step, weight = self.times.draw(stratum, rng)
        self._draw(stratum, step, rng)
        hours = self._visit(stratum, step, weight, aside)
        if hours > 0:
            self._follow_all(stratum, step, hours, aside)
        return True


class QuasiSequential(Weighted):
    """A sample is the steps in their order, with an independent state at each one visited."""

    @inlined
    def sample(self, stratum: int, rng: Generator, aside: Generator) -> bool:
        # Systematic sampling visits each step with its own chance, from one random number.
        cumulative, due, step = self.times.cumulative[stratum], rng.random(), 0
        while due < cumulative[-1]:
            if cumulative[step] <= due:
                step = first_above(cumulative, due)
            self._draw(stratum, step, rng)
            self._visit(stratum, step, 1 / self.times.visit[stratum, step], aside)
            due, step = due + 1, min(step + 1, len(cumulative) - 1)
        return True


class DistortedSequential(Weighted):
    """A sample is a pass at ``distorted`` failure rates, which starts afresh in each window."""

    distorted: Transitions
    path: OutagePath

    @inlined
    def sample(self, stratum: int, rng: Generator, aside: Generator) -> bool:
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
                hours = self._visit(stratum, step, (until - now) / visit, aside)
                if hours > 0:
                    chance = min((until - now) * self.dispatch.step_h / _FOLLOW_EVERY_H, 1.0)
                    if aside.random() < chance:
                        self._follow_all(stratum, step, hours / chance, aside)
                now = until
                if change <= now:
                    path.make_change(self.distorted, change, rng)
                    change = path.next_change(now, rng)
        return True
