"""Exact assessment of agreements and ties, on one core, with every table built afresh."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import convrel
from convrel.io.case import read_variants
from validation.harness import Measure, best_time, one_core


def copies_of_rts(areas: str, *, shift_h: int = 0, **links: object) -> convrel.System:
    """RTS-79 in each area, with each area's load some hours behind that of the one before."""
    rts = convrel.read_case("rts79")
    load = rts.load[0].values
    return replace(
        rts,
        areas=tuple(areas),
        units=[replace(u, name=area + u.name, area=area) for area in areas for u in rts.units],
        load=[
            convrel.Series(name=area, area=area, values=np.roll(load, shift_h * place))
            for place, area in enumerate(areas)
        ],
        **links,
    )


def rows() -> Iterator[Measure]:
    variants = read_variants("rts79-gencos")
    tie = convrel.Tie(
        name="AB", from_area="A", to_area="B", capacity_mw=500, forced_outage_rate=0.01, mttr_h=10
    )
    pair = copies_of_rts("AB", shift_h=3, ties=[tie])
    pool = copies_of_rts("ABC", agreements=[convrel.Agreement(name="pool", members=tuple("ABC"))])
    with one_core():
        seconds = best_time(lambda: convrel.compare(variants), 3)
        detail = "every area, load point and the system"
        yield Measure("Four Genco variants", seconds, "s", at_most=1, detail=detail)
        seconds = best_time(lambda: convrel.assess(pair), 3)
        yield Measure("Two RTS-79 areas, tied", seconds, "s", detail="loads 3 h apart; tie fails")
        yield Measure("Three RTS-79 areas, pooled", best_time(lambda: convrel.assess(pool), 1), "s")
