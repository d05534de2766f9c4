"""RTS-79 with a battery, after compilation. assetra dispatches the same battery."""

from collections.abc import Iterator
from functools import partial

import convrel
from validation.harness import Measure, best_time, one_core
from validation.reproduce.other_tools import assetra_years


def rows() -> Iterator[Measure]:
    system = convrel.read_case("rts79-battery")
    simulate = partial(convrel.simulate, system, seed=1, workers=1)
    simulate(years=10)
    with one_core():
        ours = 50_000 / best_time(partial(simulate, years=50_000), 2)
        theirs = 200 / best_time(partial(assetra_years, system, 200), 1)
    detail = f"{ours:,.0f} against {theirs:,.0f} years a second"
    yield Measure("RTS-79 with a battery over assetra", ours / theirs, "×", 100, detail=detail)
    found = []
    seconds = best_time(lambda: found.append(convrel.credit(system, resource="battery", seed=1)), 1)
    yield Measure("Its ELCC to ±1 MW", seconds, "s", at_most=10, detail=str(found[0].elcc))
