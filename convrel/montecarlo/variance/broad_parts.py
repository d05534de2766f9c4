"""Parts of a mixture that aim at no one cause, for the losses that a guide does not foresee."""

import math

import numpy as np

from convrel.dispatch.components import Components
from convrel.model.arrays import Bools, Floats

# How far each part is from the truth, in nats: a part at d suits events as rare as about e^-d.
_DIVERGENCES = (1.0, 3.0, 7.0, 14.0)
_AREA_DIVERGENCES = (3.0, 7.0)
_TRUE_STATE_SHARE = 0.02


def broad_parts(components: Components, sites: int, *, is_network: bool) -> list[Floats]:
    """Ever likelier outages of all units; and of each area's, or of one or two more branches."""
    is_unit = np.arange(len(components.group)) < components.first_store
    parts = _tilts(components, is_unit)
    for area in range(0 if is_network else sites):
        parts += _tilts(components, is_unit & (components.site == area), _AREA_DIVERGENCES)
    if is_network and components.first_link < len(components.group):
        for part in (components.probability, *parts[:3]):
            parts += [_with_links_out(components, part, more) for more in (1.0, 2.0)]
    return parts


def _with_links_out(components: Components, probability: Floats, more: float) -> Floats:
    """Raise the outage of the links that can fail, so that this many more of them are out."""
    raised = probability.copy()
    in_service, out = (raised[components.first_link + state :: 2] for state in (0, 1))
    out += in_service * min(more / len(out), 0.7)
    in_service[:] = 1 - out
    return raised


def _tilts(
    components: Components, chosen: Bools, divergences: tuple[float, ...] = _DIVERGENCES
) -> list[Floats]:
    """The chosen slots' probabilities times an exponential in the outage, at each divergence."""
    _, group = np.unique(components.group[chosen], return_inverse=True)
    true, outage_mw = components.probability[chosen], components.outage_mw[chosen]
    worst_mw = components.outage_mw[components.first[1:] - 1][components.group][chosen]
    below_worst = (outage_mw - worst_mw) / (outage_mw.max(initial=0) or 1)
    size, parts = components.size[components.group][chosen], []
    for divergence in divergences:
        low, high = -8.0, 5.0
        for _ in range(12):
            middle = (low + high) / 2
            tilted = true * np.exp(math.exp(middle) * below_worst)
            tilted /= np.bincount(group, tilted)[group]
            tilted += _TRUE_STATE_SHARE * (true - tilted)
            is_near = np.sum(size * tilted * np.log(tilted / true)) < divergence
            low, high = (middle, high) if is_near else (low, middle)
        parts.append(components.probability.copy())
        parts[-1][chosen] = tilted
    return parts
