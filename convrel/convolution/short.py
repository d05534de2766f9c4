"""The recursion for a short table of two-state units, in one buffer.

At this size the time goes on the number of array operations, not on their length. Each unit's
weights are divided by that of its being up, so adding it leaves the table where it is and adds
one shifted copy. The buffer starts from the product of those divisors.
"""

import numpy as np

from convrel.convolution.fleet import Fleet, Grid
from convrel.convolution.table import LONGEST_UNTRIMMED, OutageTable

# Starting from less, the best states could underflow before they are multiplied up.
_LEAST_ALL_UP = 1e-30
_MOST_UNITS = 200


def short_table(fleet: Fleet, grid: Grid) -> OutageTable | None:
    """The table, or None unless it is short and every unit has two states, both on the grid."""
    sizes = fleet.sizes.tolist()
    if grid.rounding or not fleet.is_two_state or sum(sizes) > _MOST_UNITS:
        return None
    weights, outages_mw = fleet.weights.tolist(), fleet.outage_mw.tolist()
    groups, all_up, points = [], 1 + 0j, 1
    for index, size in enumerate(sizes):
        up, down = weights[2 * index], weights[2 * index + 1]
        spacing = round(outages_mw[2 * index + 1] / grid.step_mw)
        groups.append((spacing, index, size, down / up))
        points += spacing * size
        all_up *= up**size
    if points > LONGEST_UNTRIMMED or not all_up.real > _LEAST_ALL_UP:
        return None
    table, spare = np.zeros(points, np.complex128), np.empty(points, np.complex128)
    table[0], length = all_up, 1
    factor = np.empty((), np.complex128)  # a Python number would be converted at every use
    for spacing, _, size, odds in sorted(groups):
        factor[()] = odds
        length += spacing * size
        reach = length - spacing
        source, moved, target = table[:reach], spare[:reach], table[spacing:length]
        for _ in range(size):
            np.add(target, np.multiply(source, factor, moved), target)
    return OutageTable(fleet.total_mw, grid.step_mw, 0, table)
