"""A system as the arrays that the samplers read, and what can be ruled out before sampling."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from convrel.dispatch.components import (
    Components,
    Group,
    State,
    components_of,
    groups_of,
    site_count,
    state_of,
)
from convrel.dispatch.serving import Dispatch, dispatch_of
from convrel.dispatch.transfer import Transfer
from convrel.execution.compiling.decorators import kernel
from convrel.model.arrays import Bools, Floats, Ints
from convrel.model.response import all_courses
from convrel.model.system import System
from convrel.model.well_being import Criterion
from convrel.montecarlo.outages.clocks import Clocks, clocks_of
from convrel.montecarlo.outages.transitions import (
    Rates,
    Transitions,
    changes_per_step,
    check_stepwise,
    rates_of,
    transitions_of,
)
from convrel.montecarlo.outages.weather import Weather, weather_of
from convrel.montecarlo.recording.recorder import RecorderLayout

_MOST_SWITCHED = 8


@dataclass(frozen=True, kw_only=True)
class Model:
    """The true system, which no sampler changes.

    ``probability`` is that of each stratum, and ``stratum_steps`` its own share of the ``steps``.
    """

    groups: list[Group] = field(compare=False)
    components: Components
    sites: int
    steps: int
    stratum_steps: Ints
    probability: Floats
    has_rates: bool
    rates: Rates
    forward: Transitions
    backward: Transitions
    clocks: Clocks
    dispatch: Dispatch
    recording: RecorderLayout

    @property
    def is_counted(self) -> Bools:
        """By stratum and step: False past the end of a scenario that is shorter than the rest."""
        return np.arange(self.steps) < self.stratum_steps[:, None]

    @property
    def weather(self) -> Weather:
        """The groups whose rates change with time."""
        return self.clocks.weather

    @property
    def changes_per_step(self) -> float:
        """How many units are expected to leave their slots in a step."""
        components = self.components
        steady = changes_per_step(components, components.probability, self.forward.leaving[0])
        return steady + float(self.clocks.block_changes.sum(axis=1).mean()) / self.steps

    def excess(self, by_slot: Floats) -> Floats | float:
        """By stratum and step: how much the weather adds to the mean of a sum over all units."""
        weather, first = self.weather, self.components.first[self.weather.groups]
        rise = (by_slot[first + 1] - by_slot[first]) * self.components.size[weather.groups]
        if not rise.any():
            return 0.0
        by_course = np.bincount(weather.course[weather.groups], rise, len(weather.chance))
        used = np.flatnonzero(by_course)
        chance = weather.chance if len(used) == len(by_course) else weather.chance[used]
        excess = np.einsum("c,ct->t", by_course[used], chance)
        excess -= (rise * self.components.probability[first + 1]).sum()
        return np.asarray(
            excess.reshape(-1, self.steps)[np.arange(len(self.probability)) % weather.scenarios]
        )

    def new_state(self, *, all_out: bool = False) -> State:
        """The state with everything in service, or with everything at its worst."""
        return state_of(self.components, self.sites, all_out=all_out)

    @contextmanager
    def own_dispatch(self, *, by_place: bool) -> Iterator[Dispatch]:
        """A dispatch for this thread to work in."""
        dispatch = self.dispatch.for_thread()
        dispatch.transfer.by_place = by_place
        with dispatch.transfer.connected():
            yield dispatch

    def losses_mw(self, state: State, *, first_only: bool = False) -> Floats:
        """What a state's units leave unserved in each stratum and step that can occur."""
        loss_mw = np.zeros((len(self.probability), self.steps))
        with self.own_dispatch(by_place=False) as dispatch:
            _survey(dispatch.transfer, state, self.probability, loss_mw, first_only)
        return loss_mw


def model_of(
    system: System, criterion: Criterion | None = None, fixed_mw: Floats | None = None
) -> Model:
    """The arrays of a system, with a well-being ``criterion`` if one is wanted.

    ``fixed_mw[stratum, step]`` stands for the resources of one node in a control variate.
    """
    courses = all_courses(system)
    groups, step_h = groups_of(system, courses), system.timeline.step_h
    components = components_of(groups)
    rates, weather = rates_of(groups, components, step_h), weather_of(courses, groups)
    is_steady = weather.course[components.group] < 0
    if system.stepwise:
        check_stepwise(groups, components, rates, step_h)
    dispatch = dispatch_of(system, groups, components, criterion, fixed_mw)
    backward = rates.reversed(components.probability)
    return Model(
        groups=groups,
        components=components,
        sites=site_count(system),
        steps=system.timeline.steps,
        stratum_steps=np.tile(system.scenario_steps, len(system.load_levels[0])),
        probability=np.outer(system.load_levels[1], system.scenario_weights).ravel(),
        has_rates=all(group.chain.rates_per_h is not None for group in groups),
        rates=rates,
        forward=transitions_of(rates, is_steady, stepwise=system.stepwise),
        backward=transitions_of(backward, is_steady, stepwise=system.stepwise),
        clocks=clocks_of(courses, weather, components),
        dispatch=dispatch,
        recording=RecorderLayout.of(system, dispatch.transfer.scopes),
    )


def can_lose(system: System, model: Model) -> bool:
    """False if the units serve every state, which is sure if they do with all of them out."""
    if any(row.initial_debt for row in system.shiftable) or any(
        system.common_causes or branch.shift_deg for branch in system.branches
    ):
        return True
    state = model.new_state(all_out=True)
    in_service = np.arange(model.components.first_link, len(state.units), 2)
    # A branch in service can do harm, but only by drawing flow onto one that never fails.
    switched = in_service if len(in_service) < len(system.branches) else in_service[:0]
    if len(switched) > _MOST_SWITCHED:
        return True
    for choice in itertools.product((0, 1), repeat=len(switched)):
        state.units[switched] = choice
        if model.losses_mw(state, first_only=True).any():
            return True
    return False


@kernel
def _survey(
    transfer: Transfer, state: State, probability: Floats, loss_mw: Floats, first_only: bool
) -> None:
    for stratum in range(len(probability)):
        for step in range(loss_mw.shape[1] if probability[stratum] > 0 else 0):
            transfer.prepare(state, state.outage_mw, stratum, step)
            loss_mw[stratum, step] = transfer.serve_from_units()
            if first_only and loss_mw[stratum, step] > 0:
                return
