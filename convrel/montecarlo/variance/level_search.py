"""For one node: finds outage probabilities under which loss is common, and the steps that matter.

This is the multi-level cross-entropy method of González-Fernández and Leite da Silva, aimed at
the whole timeline where they aim at its peak.
"""

import numpy as np

from convrel.dispatch.components import Components
from convrel.dispatch.one_node import OneNode
from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.limits import LOSS_TOLERANCE_MW
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.importance import (
    Importance,
    Tuning,
    mixture_of,
    part_at_every_step,
)
from convrel.montecarlo.variance.pilot import Pilot

_MOST_LEVELS = 60
# The shares of the true distributions that are kept, so that no state or step is ruled out.
_TRUE_STATE_SHARE, _TRUE_TIME_SHARE = 0.02, 0.1
# With fewer effective samples than this for each probability, fitting them all adds more noise
# than it removes.
_SAMPLES_PER_PARAMETER = 10


def search_by_levels(model: Model, node: OneNode, tuning: Tuning, seed: int) -> Importance:
    """Raise the level of deficit that counts as a loss until it is a real one."""
    components, size = model.components, tuning.ce_samples
    probability, favour = components.probability, np.ones(node.need_mw.shape)
    level_mw, lolp, arrivals, levels = -np.inf, 0.0, 0, 0

    def pilot() -> Pilot:
        mixture = mixture_of(model, [part_at_every_step(probability, favour, 1.0)])
        return Pilot(model, mixture, seed, levels)

    # The last level is run twice, since the first time few of its samples may be near it.
    while arrivals < 2 and levels < _MOST_LEVELS:
        levels += 1
        samples = (trial := pilot()).draw(size)
        quantile = float(np.quantile(-samples.margin_mw, 1 - tuning.rho))
        level_mw = min(max(quantile, level_mw), LOSS_TOLERANCE_MW)
        elite = -samples.margin_mw > level_mw
        if not elite.any():
            probability = _tilted(components, _bolder_outage_mw(components, probability))
            continue
        scale = samples.log_ratio[elite].max()
        weights = np.zeros(size)
        weights[elite] = np.exp(samples.log_ratio[elite] - scale) * samples.steps_meant[elite]
        if level_mw == LOSS_TOLERANCE_MW:
            arrivals += 1
            lolp = float(np.exp(scale) * weights.mean()) / model.steps
        units = trial.elite(samples, weights / weights.sum()).units[0]
        fitted = _fitted(components, units, weights.sum() ** 2 / (weights**2).sum())
        probability = tuning.alpha * fitted + (1 - tuning.alpha) * probability
        samples = pilot().draw(size)
        outage_mw = -samples.margin_mw - node.need_mw[samples.stratum, samples.step]
        weather_mw = np.broadcast_to(model.excess(components.outage_mw), node.need_mw.shape)
        outage_mw -= weather_mw[samples.stratum, samples.step]
        need_mw = _need_mw(components, node, probability, outage_mw) + weather_mw
        favour = _favour(model, level_mw - need_mw, outage_mw, samples.log_ratio)
    if tuning.phi and lolp:
        favour = _above_cut_off(model, need_mw, outage_mw, tuning.phi)
    return Importance([part_at_every_step(probability, favour, 1.0)], levels, lolp)


def _fitted(components: Components, units: Floats, effective_size: float) -> Floats:
    """The probabilities nearest to the elite's mean number of units in each slot."""
    tilted = _tilted(components, float(np.sum(units * components.outage_mw)))
    if effective_size < _SAMPLES_PER_PARAMETER * (len(units) - len(components.size)):
        return tilted
    # A rare outage that the elite happened to miss would otherwise carry a huge weight.
    fitted = 0.8 * units / components.size[components.group] + 0.2 * tilted
    return np.asarray(fitted + _TRUE_STATE_SHARE * (components.probability - fitted))


def _tilted(components: Components, mean_outage_mw: float) -> Floats:
    """The true probabilities times an exponential in the outage, to give this mean outage."""
    largest_mw = components.outage_mw.max(initial=0)
    if largest_mw == 0:
        return components.probability
    below_worst = (
        components.outage_mw - components.outage_mw[components.first[1:] - 1][components.group]
    ) / largest_mw
    low, high = -12.0, 12.0
    for _ in range(24):
        middle = (low + high) / 2
        tilted = components.probability * np.exp(np.exp(middle) * below_worst)
        tilted /= np.add.reduceat(tilted, components.first[:-1])[components.group]
        is_short = _mean_outage_mw(components, tilted) < mean_outage_mw
        low, high = (middle, high) if is_short else (low, middle)
    return np.asarray(tilted + _TRUE_STATE_SHARE * (components.probability - tilted))


def _mean_outage_mw(components: Components, probability: Floats) -> float:
    return float(np.sum(components.size[components.group] * probability * components.outage_mw))


def _bolder_outage_mw(components: Components, probability: Floats) -> float:
    """Where no sample passed the level, as with very reliable units: half a unit more."""
    return _mean_outage_mw(components, probability) + float(components.outage_mw.max(initial=0)) / 2


def _need_mw(
    components: Components, node: OneNode, probability: Floats, outage_mw: Floats
) -> Floats:
    """Each step's need, allowing for outages that are felt more at some steps than at others."""
    factors = node.factors
    if not len(factors.slots):
        return node.need_mw
    mean_mw = components.size[components.group] * probability * components.outage_mw
    unfelt_mw = factors.lacking_mw(mean_mw)
    unfelt_mw = unfelt_mw[np.arange(len(node.need_mw)) % len(unfelt_mw)]
    return np.asarray(node.need_mw + mean_mw.sum() - unfelt_mw - outage_mw.mean())


def _favour(model: Model, margin_mw: Floats, outage_mw: Floats, log_ratio: Floats) -> Floats:
    """The root mean square of each step's weighted loss, which gives the least variance."""
    order = np.argsort(outage_mw)
    log_tail = np.logaddexp.accumulate(2 * log_ratio[order][::-1])[::-1]
    log_size = np.append(log_tail, -np.inf)[np.searchsorted(outage_mw[order], margin_mw, "right")]
    log_size[model.probability == 0] = -np.inf
    if log_size.max() == -np.inf:
        return np.ones(margin_mw.shape)
    size = np.exp((log_size - log_size.max()) / 2)
    mean = np.sum(model.probability * size.mean(axis=1))
    return np.asarray((1 - _TRUE_TIME_SHARE) * size / mean + _TRUE_TIME_SHARE)


def _above_cut_off(model: Model, need_mw: Floats, outage_mw: Floats, phi: float) -> Floats:
    """The paper's rule: only those steps whose load exceeds the Φ quantile of capacity."""
    kept = need_mw + np.quantile(outage_mw, 1 - phi) >= 0
    if not kept[model.probability > 0].any():
        raise InputError(f"phi is {phi:g}, which leaves out every step; it must be smaller")
    return np.asarray(kept, float)
