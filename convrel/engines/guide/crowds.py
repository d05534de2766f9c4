"""Parts of a mixture for the many pockets of a large network, each too slight to have its own.

Together they can hold a good part of the risk, and a sampler that misses them stops early with a
figure that is too low. So each part takes a *crowd* of pockets, and makes all of their branches
likelier to be out: just so much that as many are out as it takes to cut one pocket off.
"""

import math

import numpy as np

from convrel.engines.guide.cuts import Cuts
from convrel.montecarlo.variance.importance import Part, part_at_every_step

# At most so many of the riskiest pockets are left to the parts of their own.
_ON_THEIR_OWN = 30
_CROWDS, _LEAST_IN_A_CROWD = 40, 4
# Pockets that hold less than this share of all the pockets' risk between them are left out.
_NO_RISK = 1e-3
_MOST_OUT = 0.7


def crowd_parts(cuts: Cuts) -> list[Part]:
    """Each share is relative to that of the pockets on their own, and they add up to at most 1."""
    risk, outs = cuts.pockets.risk, cuts.pockets.outs
    stop = np.count_nonzero(np.cumsum(risk[::-1])[::-1] > _NO_RISK * risk.sum())
    own = min(_ON_THEIR_OWN, cuts.listed_pockets)
    rest, counts = np.arange(own, stop), (outs >= 0).sum(axis=1)
    if not len(rest):
        return []
    components, size = cuts.model.components, max(len(rest) / _CROWDS, _LEAST_IN_A_CROWD)
    need_mw = cuts.need_mw(np.ones(cuts.model.sites, bool))
    favour, parts = 0.3 + (need_mw - need_mw.min()) / (np.ptp(need_mw) or 1), []
    for count in np.unique(counts[rest][counts[rest] > 0]).tolist():
        alike = rest[counts[rest] == count]
        for crowd in np.array_split(alike, math.ceil(len(alike) / size)):
            links = np.unique(outs[crowd][outs[crowd] >= 0])
            slots = components.first_link + 2 * np.searchsorted(cuts.failing_links, links)
            chance, probability = min(count / len(links), _MOST_OUT), components.probability.copy()
            probability[slots + 1] = np.maximum(probability[slots + 1], chance)
            probability[slots] = 1 - probability[slots + 1]
            # Few draws cut a pocket off, and the least variance asks for more of them by the root.
            hit = len(crowd) * chance**count * (1 - chance) ** (len(links) - count)
            share = risk[crowd].sum() / math.sqrt(hit) / risk[:own].sum()
            parts.append(part_at_every_step(probability, favour, share))
    total = max(sum(part.share for part in parts), 1.0)
    return [part._replace(share=part.share / total) for part in parts]
