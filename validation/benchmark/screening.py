"""Sweeps and the unit ranking, on one core."""

from collections.abc import Iterator

import numpy as np

import convrel
from validation.harness import Measure, best_time, one_core
from validation.synthetic_system import large_system


def rows() -> Iterator[Measure]:
    rts, fleet = convrel.read_case("rts79"), large_system(1000)
    with one_core():
        seconds = best_time(lambda: convrel.sweep(rts, peak_mw=np.linspace(2400, 3200, 1000)))
        yield Measure("1,000 peak loads of RTS-79", seconds, "s", at_most=1)
        one = best_time(lambda: convrel.assess(fleet))
        ranking = best_time(lambda: convrel.rank_units(fleet))
        detail = f"{ranking * 1e3:.0f} ms against {one * 1e3:.1f} ms"
        yield Measure(
            "Ranking 1,000 units", ranking / one, "assessments", at_most=30, detail=detail
        )
        hydro = convrel.read_case("rts96-hw")
        seconds = best_time(lambda: convrel.sweep(hydro, supply_scale=np.linspace(0, 2, 20)), 2)
        yield Measure("20 wind scales of rts96-hw", seconds, "s", at_most=0.25)
