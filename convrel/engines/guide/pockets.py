"""Load pockets: buses, however many, that hang on the rest of a network by four branches or fewer.

They are found as Pritchard and Thurimella find small cuts. Each branch outside a spanning tree gets
a random label, and each branch of the tree the exclusive-or of the labels of the loops through it.
A cut crosses every loop an even number of times, so the labels of its branches cancel.
"""

import itertools
from typing import NamedTuple

import numpy as np

from convrel.engines.guide.links import TIME_SHARES, Links, Sites
from convrel.model.arrays import Bools, Floats, Ints

_MOST_BRANCHES = 4
# Cuts of three or four need two or four of their branches among so many that are out most often.
_PAIRED_BRANCHES = 450
# Branches in series share a label. Each set of branches is tried with so many that match it.
_MOST_MATCHES = 8


class Pockets(NamedTuple):
    """Which buses some pockets have; and for all that were found, the riskiest first, a rough
    ``risk`` and a row of the branches whose outage brings it, filled up with -1."""

    insides: list[Bools]
    risk: Floats
    outs: Ints


def pockets_of(links: Links, buses: Sites, most: int) -> Pockets:
    """The riskiest pockets of a network. An island is a pocket too.

    So, for a few cuts, is the larger side, where an outage strands the units on the smaller one.
    """
    place, spans, island, labels = _spanning_tree(len(buses.variance), links.ends)
    cuts = _cuts(labels, links.outage)
    islands = np.append(island[links.ends[:, 0]], 0)[cuts]
    is_in_one = ((islands == islands[:, :1]) | (cuts == len(spans))).all(axis=1)
    cuts, own_island = cuts[is_in_one], islands[is_in_one, 0]
    # In the order of the walk, a side begins or ends wherever one of the branches' spans does.
    edges = np.sort(np.vstack((spans, [0, 0]))[cuts].reshape(len(cuts), 2 * _MOST_BRANCHES))

    def sums(values: Floats) -> tuple[Floats, Floats]:
        """Over the side within the edges, and over the whole island."""
        running = np.append(0, np.cumsum(values[np.argsort(place)]))
        within = (running[edges[:, 1::2]] - running[edges[:, ::2]]).sum(axis=1)
        return within, np.bincount(island, values)[own_island]

    rows = np.ones(len(place)), buses.variance, *buses.need_mw
    within, whole = np.array([sums(row) for row in rows]).swapaxes(0, 1)
    neediest = np.argsort(-np.bincount(island, buses.need_mw[0]), kind="stable")
    pockets = [island == number for number in neediest]
    pockets = pockets[: most // 4 if island.any() else 0]
    for is_larger, quota in ((True, most // 15), (False, most)):
        is_within = (2 * within[0] > whole[0]) == is_larger
        side = np.where(is_within, within, whole - within)
        # The larger side counts only where it is clearly worse off than its island as a whole.
        least_mw = whole[2:] + np.sqrt(whole[1]) if is_larger else -np.inf
        order, risk, outs = _riskiest(links, cuts, Sites(side[2:], side[1]), least_mw)
        for cut in order[:quota]:
            is_inside = np.searchsorted(edges[cut], place, "right") % 2 == is_within[cut]
            pockets.append(is_inside & (island == own_island[cut]))
    return Pockets(pockets, risk, outs)


def _spanning_tree(count: int, ends: Ints) -> tuple[Ints, Ints, Ints, Ints]:
    """Each bus's place in a depth-first walk; the span of places below each branch, which is empty
    off the tree; each bus's island; and each branch's label."""
    touching: list[list[tuple[int, int]]] = [[] for _ in range(count)]
    for branch, (start, end) in enumerate(ends.tolist()):
        touching[start].append((end, branch))
        touching[end].append((start, branch))
    walk: list[tuple[int, int, int]] = []
    place, island = np.full((2, count), -1)
    for number, root in enumerate(bus for bus in range(count) if place[bus] < 0):
        waiting = [(root, -1, -1)]
        while waiting:
            bus, _, _ = reached = waiting.pop()
            if place[bus] < 0:
                place[bus], island[bus] = len(walk), number
                walk.append(reached)
                waiting += [(other, bus, branch) for other, branch in touching[bus]]
    labels = np.random.default_rng(0).integers(1, 1 << 62, len(ends))
    labels[[branch for _, _, branch in walk if branch >= 0]] = 0
    below, size = np.zeros(count, np.int64), np.ones(count, np.int64)
    np.bitwise_xor.at(below, ends.ravel(), np.repeat(labels, 2))
    spans = np.zeros((len(ends), 2), np.int64)
    for bus, parent, branch in reversed(walk):
        if branch >= 0:
            labels[branch], spans[branch] = below[bus], (place[bus], place[bus] + size[bus])
            below[parent] ^= below[bus]
            size[parent] += size[bus]
    return place, spans, island, labels


def _cuts(labels: Ints, outage: Floats) -> Ints:
    """A row of branches for each cut, filled up with one past the last branch."""
    none, looped = len(labels), np.flatnonzero(labels)
    paired = looped[np.argsort(-outage[looped], kind="stable")[:_PAIRED_BRANCHES]]
    pairs = paired[np.column_stack(np.triu_indices(len(paired), 1))]
    halves = np.vstack((np.column_stack((looped, np.full(len(looped), none))), pairs))
    label = np.bitwise_xor.reduce(np.append(labels, 0)[halves], axis=1)
    order = np.flatnonzero(label)[np.argsort(label[label != 0], kind="stable")]
    halves, label = halves[order], label[order]
    found = [np.full((none - len(looped), _MOST_BRANCHES), none)]
    found[0][:, 0] = np.flatnonzero(labels == 0)
    for apart in range(1, _MOST_MATCHES + 1):
        first = np.flatnonzero(label[:-apart] == label[apart:])
        found.append(np.hstack((halves[first], halves[first + apart])))
    cuts = np.vstack(found)
    # Two branches with one label are a cut in themselves, and no part of a larger one.
    own = np.sort(np.append(labels, 0)[cuts])
    has_twins = ((own[:, 1:] == own[:, :-1]) & (own[:, 1:] != 0)).any(axis=1)
    return np.unique(np.sort(cuts[~has_twins | (own[:, 1] == 0)]), axis=0)


def _riskiest(
    links: Links, cuts: Ints, side: Sites, least_mw: Floats | float
) -> tuple[Ints, Floats, Ints]:
    """The cuts in order of risk; that risk, in the worst set of outages of each; and those outages.

    Of the cuts that rest on the same outages, the riskiest stands for all.
    """
    outage, limit_mw = np.append(links.outage, 0)[cuts], np.append(links.limit_mw[:, 0], 0)[cuts]
    spread_mw = np.sqrt(side.variance.clip(0)) + 1e-9
    choices = np.array(list(itertools.product((False, True), repeat=_MOST_BRANCHES)))
    risks = np.zeros((len(choices), len(cuts)))
    for own, is_out in zip(risks, choices, strict=True):
        short_mw = side.need_mw - limit_mw[:, ~is_out].sum(axis=1)
        can_lose = (short_mw > least_mw) & ((short_mw > 1e-6) | (spread_mw > 1e-3))
        z = (-short_mw / spread_mw).clip(0, 40)
        # A few units have a longer tail than the normal. The root weighs hours and energy alike.
        tail = np.exp(-z - z**2 / 4) * np.sqrt(short_mw.clip(0) + spread_mw) * can_lose
        own[:] = outage[:, is_out].prod(axis=1) * (tail * np.diff(TIME_SHARES)[:, None]).sum(axis=0)
    risk = risks.max(axis=0)
    outs = np.sort(np.where(choices[risks.argmax(axis=0)], cuts, -1))
    order = np.argsort(-risk, kind="stable")[: np.count_nonzero(risk)]
    keys = np.where(outs[:, -1:] >= 0, outs, -2 - cuts)[order]
    order = order[np.sort(np.unique(keys, axis=0, return_index=True)[1])]
    return order, risk[order], outs[order]
