"""A small run of independent states, to which a cross-entropy search fits its distribution."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.components import State
from convrel.dispatch.transfer import Transfer
from convrel.execution.compiling.decorators import kernel
from convrel.execution.compiling.structs import Struct
from convrel.execution.streams import stream
from convrel.model.arrays import Bools, Floats, Ints
from convrel.montecarlo.model import Model
from convrel.montecarlo.outages.states import StateDistribution
from convrel.montecarlo.variance.importance import (
    Mixture,
    StepDistribution,
    first_above,
    step_distribution,
)


class Samples(Struct):
    """Where each sample fell, the steps that it stands for, and what its state is like.

    ``margin_mw`` is that of the first site, and ``one_node_mw`` the loss without a network's
    limits. With several sites, only a sample that loses load has its ``log_ratio``.
    """

    stratum: Ints
    step: Ints
    steps_meant: Floats
    log_ratio: Floats
    margin_mw: Floats
    lost_mw: Floats
    one_node_mw: Floats
    has_link_out: Bools


class Elite(NamedTuple):
    """Weighted sums: of each part's posterior, and of the units in each slot, first over the
    samples with every link in service and then over those with one out."""

    by_part: Floats
    units: Floats


class Pilot:
    """Each draw gives the same states. That spares keeping them, which a large fleet could not."""

    def __init__(self, model: Model, mixture: Mixture, seed: int, level: int) -> None:
        self._model, self._states = model, mixture.states
        self._key = seed, level, "cross-entropy"
        self._times = step_distribution(mixture.favour, mixture.band)
        drawn = model.probability * mixture.favour.sum(axis=1)
        self._cdf = np.cumsum(drawn) / drawn.sum()
        self._weight = model.probability * drawn.sum() / np.where(drawn > 0, drawn, np.inf)

    def draw(self, size: int) -> Samples:
        """Describe so many samples."""
        stratum, step = np.zeros((2, size), np.int64)
        steps_meant, log_ratio, margin_mw, lost_mw, one_node_mw = np.zeros((5, size))
        samples = Samples(
            stratum=stratum,
            step=step,
            steps_meant=steps_meant,
            log_ratio=log_ratio,
            margin_mw=margin_mw,
            lost_mw=lost_mw,
            one_node_mw=one_node_mw,
            has_link_out=np.zeros(size, np.bool_),
        )
        self.elite(samples, np.zeros(0))
        steps_meant *= self._weight[stratum]
        return samples

    def elite(self, samples: Samples, weights: Floats) -> Elite:
        """Sum the samples with these weights; with none, describe them."""
        model, states = self._model, self._states
        elite = Elite(np.zeros(len(states.posterior)), np.zeros((2, len(model.components.group))))
        with model.own_dispatch(by_place=False) as dispatch:
            source = states, self._times, self._cdf, stream(*self._key)
            _draw(*source, dispatch.transfer, model.new_state(), samples, weights, *elite)
        for has_link_out, units in enumerate(elite.units if len(weights) else ()):
            self._as_at_usual_chances(
                units, samples, weights * (samples.has_link_out == has_link_out)
            )
        return elite

    def _as_at_usual_chances(self, units: Floats, samples: Samples, weights: Floats) -> None:
        """Take out of the sums what their steps' weather explains, since a part follows it."""
        weather, components = self._model.weather, self._model.components
        if not (len(weather.groups) and weights.any()):
            return
        cells = samples.stratum % weather.scenarios * weather.steps + samples.step
        mean = weather.chance[:, cells[weights > 0]] @ weights[weights > 0] / weights.sum()
        mean, first = (
            mean.clip(1e-9, 1 - 1e-9)[weather.course[weather.groups]],
            components.first[weather.groups],
        )
        up = units[first] * components.probability[first] / (1 - mean)
        out = units[first + 1] * components.probability[first + 1] / mean
        scale = (units[first] + units[first + 1]) / (up + out)
        units[first], units[first + 1] = up * scale, out * scale


@kernel
def _draw(
    states: StateDistribution,
    times: StepDistribution,
    stratum_cdf: Floats,
    rng: Generator,
    transfer: Transfer,
    state: State,
    samples: Samples,
    weights: Floats,
    by_part: Floats,
    units: Floats,
) -> None:
    for sample in range(len(samples.step)):
        stratum = first_above(stratum_cdf, rng.random()) if len(stratum_cdf) > 1 else 0
        step, steps_meant = times.draw(stratum, rng)
        states.band = times.band[stratum, step]
        states.move_to(stratum, step, rng)
        states.draw(state, rng)
        if len(weights):
            is_weighed = weights[sample] > 0
        else:
            transfer.prepare(state, state.outage_mw, stratum, step)
            lost_mw = transfer.serve_from_units()
            samples.stratum[sample], samples.step[sample] = stratum, step
            samples.steps_meant[sample], samples.lost_mw[sample] = steps_meant, lost_mw
            samples.margin_mw[sample] = transfer.margin_mw[0]
            samples.one_node_mw[sample] = transfer.one_node_loss_mw(lost_mw)
            is_weighed = lost_mw > 0 or transfer.site_count() == 1
        if not is_weighed:
            continue
        samples.log_ratio[sample] = states.log_likelihood_ratio(state)
        for slot in range(states.components.first_link + 1, len(state.units), 2):
            samples.has_link_out[sample] |= state.units[slot] > 0
        if len(weights):
            for part, chance in enumerate(states.posterior):
                by_part[part] += weights[sample] * chance
            for slot, count in enumerate(state.units):
                units[int(samples.has_link_out[sample]), slot] += weights[sample] * count
