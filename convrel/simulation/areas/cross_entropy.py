"""Fits the shares of the mixture, and of bands of steps, to the states that lose load."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from convrel.dispatch.compiled import kernel
from convrel.model.arrays import Floats, Ints
from convrel.simulation.areas.mixture import (
    Mixture,
    draw_mixed,
    likelihood_ratio,
    mixture_of,
    stressed_parts,
)
from convrel.simulation.areas.region import Balance, Region, new_balance, observe, scope_count
from convrel.simulation.areas.samplers import Plan
from convrel.simulation.cross_entropy import Tuning
from convrel.simulation.interruptions import Model
from convrel.simulation.proposal import draw_course, draw_step, times_of
from convrel.simulation.state import State, new_state
from convrel.simulation.streams import stream

ROUNDS = 3
# Whatever the fit, these shares go to the truth and evenly to all, so that no area is starved.
_TRUE_SHARE, _EVEN_SHARE = 0.1, 0.3


class Emphasis(NamedTuple):
    """The fitted mixture, how much to favour each course and step, and a rough LOLP."""

    mixture: Mixture
    steps: Floats
    lolp: float


def find_emphasis(model: Model, region: Region, tuning: Tuning, seed: int) -> Emphasis:
    """Each round gives a part or a band its share of the weighted losses of a pilot run."""
    fleet, node = model.fleet, model.node
    mixture = mixture_of(fleet, stressed_parts(fleet, region))
    bands = _bands(model, region)
    cells = np.broadcast_to(node.course_probability[:, None] / bands.shape[1], bands.shape)
    true_bands = np.bincount(bands.ravel(), cells.ravel()).astype(float)
    true_parts = np.eye(1, len(mixture.share))[0]
    parts, by_band, lolp = mixture.share, np.full(len(true_bands), 1 / len(true_bands)), 0.0
    room = new_state(fleet), new_balance(region), np.zeros(scope_count(region)), parts.copy()
    for level in range(ROUNDS + 1):
        mixture = mixture._replace(share=_guarded(parts, true_parts))
        steps = (_guarded(by_band, true_bands) / np.where(true_bands > 0, true_bands, np.inf))[
            bands
        ]
        if level == ROUNDS:
            break
        found = np.zeros(len(parts)), np.zeros(len(by_band))
        plan, rng = (
            Plan(model, region, mixture, times_of(node, steps)),
            stream(seed, level, "areas"),
        )
        _draw_pilot(plan, room, bands, found, tuning.ce_samples, rng)
        if total := float(found[1].sum()):
            lolp = total / tuning.ce_samples / bands.shape[1]
            parts = parts + tuning.alpha * (found[0] / total - parts)
            by_band = by_band + tuning.alpha * (found[1] / total - by_band)
    return Emphasis(mixture, steps, lolp)


def _guarded(fitted: Floats, true: Floats) -> Floats:
    return (1 - _TRUE_SHARE - _EVEN_SHARE) * fitted + _TRUE_SHARE * true + _EVEN_SHARE / len(true)


def _bands(model: Model, region: Region) -> Ints:
    """The most stressed step, the next two, the next four and so on, in any area or in all."""
    fleet, links, areas = model.fleet, region.links, region.need_mw.shape[2]
    owner = region.slot_area + 1
    mean_mw = np.bincount(fleet.group, fleet.probability * fleet.outage_mw, len(fleet.size))
    weight = fleet.size[fleet.group] * fleet.probability
    deviation = fleet.outage_mw - mean_mw[fleet.group]
    variance = np.bincount(owner, weight * deviation**2, areas + 1)[1:] + 1e-6
    deficit_mw = region.need_mw + np.bincount(owner, weight * fleet.outage_mw, areas + 1)[1:]
    targets = links.arc_source.reshape(-1, 2)[:, ::-1].ravel()
    imports_mw = np.bincount(targets, links.arc_limit_mw, areas).astype(float)
    np.add.at(imports_mw, links.members, np.repeat(links.cap_mw, np.diff(links.member_starts)))
    stress = np.maximum(
        ((deficit_mw - imports_mw) / np.sqrt(variance)).max(axis=-1),
        deficit_mw.sum(axis=-1) / np.sqrt(variance.sum()),
    )
    rank = np.argsort(np.argsort(-stress.ravel(), kind="stable"))
    return np.asarray(np.log2(rank + 1).reshape(stress.shape), np.int64)


@kernel
def _draw_pilot(
    plan: Plan,
    room: tuple[State, Balance, Floats, Floats],
    bands: Ints,
    found: tuple[Floats, Floats],
    samples: int,
    rng: Generator,
) -> None:
    state, balance, loss, blame = room
    for _ in range(samples):
        course = draw_course(plan.times, rng)
        step, weight = draw_step(plan.times, course, rng)
        draw_mixed(plan.model.fleet, plan.mixture, state, rng)
        if observe(plan.model, plan.region, state, balance, (course, step), loss):
            weight *= likelihood_ratio(plan.model.fleet, plan.mixture, state, blame)
            found[1][bands[course, step]] += weight
            for part, chance in enumerate(blame):
                found[0][part] += weight * chance
