"""What every sampler is made of, and the one loop that runs them all."""

from abc import abstractmethod

from numpy.random import Generator

from convrel.dispatch.components import State
from convrel.dispatch.serving import Dispatch
from convrel.execution.compiling.decorators import kernel, routine
from convrel.execution.compiling.structs import Struct
from convrel.model.arrays import Floats, Ints
from convrel.model.limits import HOURS_PER_YEAR
from convrel.montecarlo.outages.path import OutagePath
from convrel.montecarlo.outages.states import StateDistribution
from convrel.montecarlo.outages.transitions import Transitions
from convrel.montecarlo.outages.weather import FORWARD
from convrel.montecarlo.recording.recorder import Recorder
from convrel.montecarlo.variance.strata import Groups

# An interruption may never end, so it is followed for at most a year or this many pieces.
MOST_PIECES = 1 << 16


class Sampler(Struct):
    """Outages, dispatch and recording, put together. ``state`` is drawn from ``states``.

    ``neighbour`` is for the states next to it in time, and ``trail[piece]`` for the hours and
    depths that are met on a walk backward. ``steps[stratum]`` is the length of a pass.
    """

    states: StateDistribution
    forward: Transitions
    backward: Transitions
    state: State
    neighbour: OutagePath
    trail: Floats
    dispatch: Dispatch
    recorder: Recorder
    steps: Ints

    @abstractmethod
    def sample(self, stratum: int, rng: Generator, side_rng: Generator) -> bool:
        """Record one independent sample; False if it ran out of room.

        ``rng`` draws the states and ``side_rng`` all that depends on what they lose, so that one
        seed gives the same states at any load.
        """

    @routine
    def follow(
        self, scope: int, stratum: int, step: int, fraction: float, direction: int, rng: Generator
    ) -> None:
        """Extend a scope's interruption, at the true rates, from ``state`` until its load is met.

        The state holds at a fraction of a step. The walk backward must come first.
        """
        path, dispatch, interruptions = self.neighbour, self.dispatch, self.recorder.interruptions
        transitions = self.forward if direction == FORWARD else self.backward
        path.start(transitions, 0, self.state)
        now, boundary, pieces = fraction if direction == FORWARD else 1 - fraction, 1.0, 0
        change = path.next_change(0.0 if transitions.is_stepwise else now, rng)
        end = 1.0 if direction == FORWARD else 0.0
        path.list_changes(stratum, step, fraction, end, now, rng)
        while (now - 1) * dispatch.step_h < HOURS_PER_YEAR and pieces < MOST_PIECES:
            felt, listed = transitions.takes_effect(change), path.next_listed()
            until = min(felt, listed, boundary)
            if until > now:
                if not dispatch.observe(path.state, stratum, step) or dispatch.loss[scope] == 0:
                    break
                self.trail[pieces, 0] = (until - now) * dispatch.step_h
                self.trail[pieces, 1] = dispatch.loss[scope]
                pieces += 1
            now = until
            if felt <= now:
                path.make_change(transitions, change, rng)
                change = path.next_change(now, rng)
            if listed <= now:
                path.make_listed()
            elif boundary <= now:
                later, boundary, step = step, boundary + 1, (step + direction) % self.steps[stratum]
                path.jump(stratum, step if direction == FORWARD else later, direction, rng)
                path.list_changes(stratum, step, 1 - end, end, now, rng)
        for count in range(pieces):
            piece = count if direction == FORWARD else pieces - 1 - count
            interruptions.extend(scope, self.trail[piece, 0], self.trail[piece, 1])


@kernel
def run_groups(sampler: Sampler, groups: Groups, rng: Generator, side_rng: Generator) -> bool:
    """Record the samples of a batch; False if the sampler ran out of room."""
    recorder = sampler.recorder
    for group, stratum in enumerate(groups.stratum):
        recorder.open_group(stratum, groups.size[group], groups.weight[group])
        for _ in range(groups.size[group]):
            if not sampler.sample(stratum, rng, side_rng):
                return False
            recorder.close_sample()
        recorder.close_group(groups.size[group])
    return True
