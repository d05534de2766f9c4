"""The risk of one of two areas, where each instant has its own tables, loads and limits."""

import math

from convrel.execution.compiling.decorators import kernel
from convrel.model.arrays import Floats, Ints
from convrel.model.limits import LOSS_TOLERANCE_MW


@kernel
def add_pair_risk(
    own_chance: Floats,
    own_frequency: Floats,
    own_depth: Floats,
    lender_chance: Floats,
    lender_frequency: Floats,
    tables: Ints,
    spare_mw: Floats,
    cap_mw: Floats,
    step_mw: float,
    whole: bool,
    found: Floats,
) -> None:
    """Fill ``found`` with the chance, frequency and shortfall by instant, as in ``Claim``.

    The first five arrays are those of two stacks. The next three are by area, its own first, and
    instant: its table, its MW to spare with no outage, and the most that it can receive. The
    lender's states in which the help is at an end of its range are taken together.
    """
    last, lender_last = own_chance.shape[1] - 1, lender_chance.shape[1] - 1
    for instant in range(tables.shape[1]):
        own, lender, most_mw = tables[0, instant], tables[1, instant], cap_mw[0, instant]
        least_mw = -cap_mw[1, instant] - LOSS_TOLERANCE_MW if whole else 0.0
        lendable_mw = spare_mw[1, instant]
        start = min(max(math.floor((lendable_mw - most_mw) / step_mw) + 1, 0), lender_last)
        stop = min(max(math.floor((lendable_mw - least_mw) / step_mw) + 1, start), lender_last)
        chance = frequency = shortfall_mw = 0.0
        for entry in range(start - 1, stop + 1):
            first, after = (
                0 if entry < start else entry,
                lender_last if entry == stop else entry + 1,
            )
            weight = lender_chance[lender, first] - lender_chance[lender, after]
            flow = lender_frequency[lender, first] - lender_frequency[lender, after]
            if weight == 0 and flow == 0:
                continue
            if whole and entry == stop:
                chance, frequency = chance + weight, frequency + flow
                continue
            help_mw = most_mw if entry < start else lendable_mw - entry * step_mw
            left_mw = spare_mw[0, instant] + (0.0 if entry == stop else help_mw)
            level = min(max(math.floor((left_mw + LOSS_TOLERANCE_MW) / step_mw) + 1, 0), last)
            short = own_chance[own, level]
            chance += weight * short
            frequency += flow * short + weight * own_frequency[own, level]
            shortfall_mw += weight * (
                step_mw * (own_depth[own, level] + short * level) - short * left_mw
            )
        found[0, instant], found[1, instant], found[2, instant] = chance, frequency, shortfall_mw
