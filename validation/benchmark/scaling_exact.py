"""How the exact engine's time and memory grow when one size of a case grows tenfold."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

import convrel
from validation.benchmark.areas import copies_of_rts
from validation.benchmark.exact import large_system, with_maintenance
from validation.harness import Measure, best_time, one_core

# Tenfold is growth in proportion; the rest allows for leaving the cache, and for noise.
_MOST_GROWTH = 15


def years_of_rts(years: int) -> convrel.System:
    rts = convrel.read_case("rts79")
    load = convrel.Series(name="load", values=np.tile(rts.load[0].values, years))
    return replace(rts, timeline=convrel.Timeline(steps=load.values.size), load=[load])


def independent_areas(count: int) -> convrel.System:
    return copies_of_rts([f"Area {number}/" for number in range(count)], shift_h=1)


def paired_areas(count: int) -> convrel.System:
    system = independent_areas(count)
    pairs = zip(system.areas[::2], system.areas[1::2], strict=True)
    agreements = [convrel.Agreement(name=pair[0], members=pair, cap_mw=500) for pair in pairs]
    return replace(system, agreements=agreements)


CASES: list[tuple[str, Callable[[int], convrel.System], int]] = [
    ("units", large_system, 1000),
    ("units on maintenance", lambda units: with_maintenance(large_system(units)), 100),
    ("years of steps", years_of_rts, 4),
    ("scenarios", partial(large_system, 100), 10),
    ("independent areas", independent_areas, 10),
    ("areas in pairs", paired_areas, 2),
]


def cost(system: convrel.System) -> tuple[float, float]:
    """The seconds and the peak MB to assess a system and tabulate its risk by month."""

    def work() -> None:
        convrel.assess(system).by("month")

    first_s = best_time(work, 1)
    seconds = min(first_s, best_time(work, 1 if first_s > 1 else 5))
    tracemalloc.start()
    try:
        work()
        return seconds, tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def rows() -> Iterator[Measure]:
    with one_core():
        for name, build, usual in CASES:
            small, large = cost(build(usual)), cost(build(10 * usual))
            for what, unit, low, high in zip(
                ("time", "memory"), ("s", "MB"), small, large, strict=True
            ):
                yield Measure(
                    f"{usual:,} to {10 * usual:,} {name}, {what}",
                    high / low,
                    "times",
                    at_most=_MOST_GROWTH,
                    detail=f"{low:.3g} to {high:.3g} {unit}",
                )
