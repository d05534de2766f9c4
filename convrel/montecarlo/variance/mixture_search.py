"""For areas and networks: fits the shares of a mixture's parts to the losses.

Beside a guide's parts there are broad ones, whose steps are fitted band by band. Two of those have
every outage probability fitted: to the losses with all links in service, and to those with one out.
"""

from collections.abc import Sequence

import numpy as np

from convrel.dispatch.components import Components
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.variance.bands import bands_of
from convrel.montecarlo.variance.broad_parts import broad_parts
from convrel.montecarlo.variance.importance import (
    Importance,
    Part,
    Tuning,
    mixture_of,
    part_at_every_step,
    true_part,
    with_share,
)
from convrel.montecarlo.variance.pilot import Pilot, Samples

# A guide sees all the ways in which tied areas run short, but not all those of a network.
_AREA_ROUNDS, _NETWORK_ROUNDS = 1, 3
_AREA_GUIDED, _NETWORK_GUIDED = 0.6, 0.55
# Whatever the fit, these shares go to the truth and to the first guess, so that nothing is starved.
_TRUE_SHARE, _GUESS_SHARE = 0.06, 0.4
# A fit counts the true probabilities as this many samples.
_PRIOR_SAMPLES = 20


def search_mixture(
    system: System,
    model: Model,
    guided: Sequence[Part],
    tuning: Tuning,
    seed: int,
    *,
    controlled: bool,
) -> Importance:
    """If the run is ``controlled``, aim mostly at what the network adds to the loss."""
    components, bands, is_network = model.components, bands_of(system, model), bool(system.branches)
    rounds = _NETWORK_ROUNDS if is_network else _AREA_ROUNDS
    guided = with_share(guided, _NETWORK_GUIDED if is_network else _AREA_GUIDED)
    broad = [components.probability.copy() for _ in range(2)]
    broad += broad_parts(components, model.sites, is_network=is_network)
    guess = np.array([0, *np.zeros(len(broad)), *(part.share for part in guided)])
    guess[1 : 1 + len(broad)] = (1 - guess.sum()) / len(broad)
    cells = np.broadcast_to(model.probability[:, None] / model.steps, bands.shape)
    true_bands = np.bincount(bands.ravel(), cells.ravel()).astype(float)
    even_bands = np.full(len(true_bands), 1 / len(true_bands))
    by_part, by_band, lolp = guess, even_bands, 0.0
    for level in range(rounds + 1):
        by_step = _guarded(by_band, even_bands, true_bands)
        by_step /= np.where(true_bands > 0, true_bands, np.inf)
        favour, shares = by_step[bands], _guarded(by_part, guess, np.eye(1, len(guess))[0])
        parts = [true_part(model, 1), *(part_at_every_step(own, favour, 1) for own in broad)]
        parts = [p._replace(share=own) for p, own in zip(parts + guided, shares, strict=True)]
        if level == rounds:
            break
        mixture = mixture_of(model, parts)
        pilot = Pilot(model, mixture, seed, level)
        samples = pilot.draw(tuning.ce_samples)
        weights = samples.steps_meant * np.exp(samples.log_ratio) * (samples.lost_mw > 0)
        if not weights.any():
            continue
        lolp = float(weights.mean()) / model.steps
        weights = _shares(samples, weights, controlled)
        elite = pilot.elite(samples, weights)
        seen = np.bincount(bands[samples.stratum, samples.step], weights, len(by_band))
        found = shares * (elite.by_part / np.bincount(mixture.place, shares))[mixture.place]
        by_part = by_part + tuning.alpha * (found - by_part)
        by_band = by_band + tuning.alpha * (seen - by_band)
        for part, has_link_out in enumerate((False, True)):
            own = weights[samples.has_link_out == has_link_out]
            fitted = _fitted(components, own, elite.units[part])
            broad[part] = broad[part] + tuning.alpha * (fitted - broad[part])
    return Importance(parts, rounds, lolp)


def _guarded(fitted: Floats, guess: Floats, true: Floats) -> Floats:
    return (1 - _TRUE_SHARE - _GUESS_SHARE) * fitted + _TRUE_SHARE * true + _GUESS_SHARE * guess


def _shares(samples: Samples, weights: Floats, controlled: bool) -> Floats:
    """Each sample's share of the hours and the energy that are to be estimated."""
    aims = [weights, weights * samples.lost_mw]
    if controlled:
        added_mw = samples.lost_mw - samples.one_node_mw
        aims += 3 * [weights * (samples.one_node_mw == 0), weights * added_mw]
    return np.asarray(np.mean([aim / aim.sum() for aim in aims if aim.any()], axis=0))


def _fitted(components: Components, weights: Floats, units: Floats) -> Floats:
    if not (weights**2).any():
        return components.probability
    size = weights.sum() ** 2 / (weights**2).sum()
    seen = units / weights.sum() / components.size[components.group]
    trust = min(size / (size + _PRIOR_SAMPLES), 0.95)
    return np.asarray(components.probability + trust * (seen - components.probability))
