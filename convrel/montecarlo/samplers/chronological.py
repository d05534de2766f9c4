"""The plain sequential sampler: whole passes of the timeline, from event to event.

Each sample starts from an independent steady state of the outages. It carries stores and
time-limited resources along, and counts events and days as they come. Time is counted in steps.
"""

from numpy.random import Generator

from convrel.dispatch.transfer import BLOCK
from convrel.execution.compiling.decorators import inlined, routine
from convrel.model.arrays import Bools, Floats
from convrel.montecarlo.outages.event_list import EventList
from convrel.montecarlo.outages.states import pick
from convrel.montecarlo.outages.weather import BACKWARD, FORWARD, JUST_BEFORE
from convrel.montecarlo.samplers.sampler import Sampler

_INSTANT_H = 1e-12
_STEPS, _PIECES, _LOSSES = range(3)


class Chronological(Sampler):
    """``warm_ups`` passes, of strata drawn by their ``probability``, lead up to each recorded one.

    ``is_felt[site]`` says whether a change there would alter the dispatch of the step in hand.
    ``work`` counts the steps that were run, the pieces that were served, and those that lost load.
    If ``trace`` has rows, it is left with the last pass, step by step: 1 if the step was served,
    the MWh lost in the system and in each area, and then what the dispatch says of the resources.
    """

    events: EventList
    warm_ups: int
    probability: Floats
    is_felt: Bools
    work: Floats
    trace: Floats

    @inlined
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        dispatch, recorder, weight = self.dispatch, self.recorder, self.recorder.weight
        for number in range(self.warm_ups + 1):
            is_recorded = number == self.warm_ups
            own = stratum if is_recorded else pick(self.probability, rng)
            recorder.weight = weight if is_recorded else 0.0
            if number == 0 or self._has_weather():
                self.states.tilted.move_to(own, 0, 0.0)
                self.states.draw(self.state, rng)
            dispatch.start_pass(number == 0)
            for step in range(len(self.trace)):
                for column in range(self.trace.shape[1]):
                    self.trace[step, column] = 0.0
            if number == 0:
                self._look_back(own, side_rng)
            if not self._run_steps(own, 0, self.steps[own], rng):
                return False
            if not recorder.is_calm:
                self._follow_beyond(own, FORWARD, side_rng)
            recorder.end_pass(self.steps[own] * dispatch.step_h)
        dispatch.end_sample(weight)
        return True

    @inlined
    def _has_weather(self) -> bool:
        """Whether some rates change with time, so that each pass needs a start of its own."""
        return len(self.neighbour.weather.groups) > 0

    @inlined
    def _look_back(self, stratum: int, rng: Generator) -> None:
        """The loss before a pass is that of its last step, with the resources as they start."""
        dispatch, before = self.dispatch, self.state
        if self.backward.is_stepwise or self._has_weather():
            self.neighbour.step_back(self.backward, self.state, stratum, 0, rng)
            before = self.neighbour.state
        last = self.steps[stratum] - 1
        dispatch.look_back(stratum, last)
        dispatch.plan(before, before.outage_mw, stratum, last, 0.0, dispatch.step_h)
        self.recorder.start_pass(dispatch.loss, dispatch.is_calm)
        self._follow_beyond(stratum, BACKWARD, rng)

    @inlined
    def _follow_beyond(self, stratum: int, direction: int, rng: Generator) -> None:
        """Follow the interruptions that an end of the timeline cuts; resources know no beyond."""
        dispatch, recorder = self.dispatch, self.recorder
        if direction == FORWARD and self._has_weather() and not dispatch.has_history:
            path, state = self.neighbour, self.state
            path.start(self.forward, 0, state)
            path.jump(stratum, 0, FORWARD, rng)
            path.copy_to(state)
        if dispatch.has_history or not dispatch.observe(self.state, stratum, 0):
            return
        for scope, is_followed in enumerate(recorder.interruptions.is_followed):
            is_open = is_followed and (direction == BACKWARD or recorder.last_mw[scope] > 0)
            if is_open and dispatch.observe(self.state, stratum, 0) and dispatch.loss[scope] > 0:
                self.follow(scope, stratum, 0, 0.0, direction, rng)

    @inlined
    def _run_steps(self, stratum: int, begin: int, end: int, rng: Generator) -> bool:
        """Run from the first step of a block up to any step; False for want of room."""
        events, state, transfer = self.events, self.state, self.dispatch.transfer
        self.work[_STEPS] += end - begin
        for start in range(begin, end, BLOCK * len(events.in_block)):
            stop = min(start + BLOCK * len(events.in_block), end)
            block, blocks = 0, (stop - start + BLOCK - 1) // BLOCK
            count = self._list_events(stratum, start, stop, rng)
            if not events.file(count, transfer.site_count(), blocks):
                return False
            while block < blocks:
                if self._is_at_rest() and not events.is_busy:
                    block = events.pass_safe_blocks(transfer, state, stratum, start, block, blocks)
                if block < blocks:
                    first = start + block * BLOCK
                    self._run_block(stratum, block, first, min(first + BLOCK, stop))
                    self._after_block(first // BLOCK)
                block += 1
            events.finish(state)
        return True

    @inlined
    def _list_events(self, stratum: int, start: int, stop: int, rng: Generator) -> int:
        return self.events.draw(self.state, stratum, start, stop, rng)

    @inlined
    def _after_block(self, block: int) -> None:
        """A block of the pass has been run. Those that are passed over change no resource."""

    @inlined
    def _before_loss(self, stratum: int, step: int) -> None:
        """A loss is about to be recorded."""

    @inlined
    def _is_at_rest(self) -> bool:
        """Whether a safe spell would leave nothing to record and nothing to charge."""
        return self.recorder.is_calm and self.dispatch.is_full()

    @inlined
    def _run_block(self, stratum: int, block: int, first: int, stop: int) -> None:
        events, state, transfer = self.events, self.state, self.dispatch.transfer
        first_row = events.open_block(block, transfer.site_count())
        for step in range(first, stop):
            row = first_row + step - first
            events.find_worst(state, transfer.site_count(), row)
            if not (
                self._is_at_rest() and transfer.is_step_safe(state, events.worst_mw, stratum, step)
            ):
                self._start_step(stratum, step)
                if events.last_in_step[row] and not self.forward.is_stepwise:
                    self._run_changing_step(stratum, step, row)
                else:
                    self._hold(stratum, step, 0.0, 1.0)
            events.pass_step(state, transfer.site_count(), row)
            if events.has_switch[row]:
                transfer.forget()

    @routine
    def _run_changing_step(self, stratum: int, step: int, row: int) -> None:
        """Serve a step in pieces between its events.

        A trial at the worst outage of the step shows which sites have power to spare throughout.
        Their events change nothing, so they start no new piece.
        """
        events, state, dispatch, now = self.events, self.state, self.dispatch, 0.0
        is_tried = not events.has_switch[row]
        if is_tried:
            self._plan(events.worst_mw, stratum, step, 0.0, dispatch.step_h)
        if is_tried and dispatch.is_slack:
            self._record(stratum, step, dispatch.operate(dispatch.step_h))
            return
        for site in range(dispatch.transfer.site_count()):
            self.is_felt[site] = not (is_tried and dispatch.is_unmoved_by(site))
        for event in events.order[: events.sort_step(row, self.is_felt)]:
            until = events.time[event] - int(events.time[event])
            until = 1.0 if until >= 1 - JUST_BEFORE else until
            self._hold(stratum, step, now, until)
            events.apply(state, event)
            now = until
        self._hold(stratum, step, now, 1.0)

    @routine
    def _hold(self, stratum: int, step: int, now: float, until: float) -> None:
        """Serve the state between two fractions of a step, in pieces as resources run out."""
        dispatch, state = self.dispatch, self.state
        left_h = (until - now) * dispatch.step_h
        while left_h > _INSTANT_H:
            now = until - left_h / dispatch.step_h
            self._plan(state.outage_mw, stratum, step, now, left_h)
            hours = dispatch.operate(left_h)
            self._record(stratum, step, hours)
            left_h -= hours

    @inlined
    def _start_step(self, stratum: int, step: int) -> None:
        self.dispatch.start_step(stratum, step)

    @inlined
    def _plan(self, outage_mw: Floats, stratum: int, step: int, now: float, hours: float) -> None:
        self.dispatch.plan(self.state, outage_mw, stratum, step, now, hours)

    @inlined
    def _record(self, stratum: int, step: int, hours: float) -> None:
        self._record_loss(stratum, step, hours)
        if len(self.trace):
            self._trace(step, hours)

    @routine
    def _trace(self, step: int, hours: float) -> None:
        dispatch, row = self.dispatch, self.trace[step]
        row[0], scopes = 1.0, dispatch.transfer.scopes.stop_area
        for scope in range(0 if dispatch.is_calm else scopes):
            row[1 + scope] += dispatch.loss[scope] * hours
        dispatch.trace_resources(row[1 + scopes :], hours)

    @inlined
    def _record_loss(self, stratum: int, step: int, hours: float) -> None:
        self.work[_PIECES] += 1
        if not self.dispatch.is_calm:
            self.work[_LOSSES] += 1
            self._before_loss(stratum, step)
            self.recorder.add_next(step, self.dispatch.loss, hours)
        elif not self.recorder.is_calm:
            self.recorder.become_calm(step)
