"""How time and memory grow when one size of a case grows tenfold."""

import tracemalloc
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

import convrel
from validation.benchmark.areas import copies_of_rts
from validation.benchmark.exact import with_maintenance
from validation.harness import Measure, best_time, one_core
from validation.synthetic_system import large_system

# Tenfold is growth in proportion; the rest allows for leaving the cache, and for noise.
_MOST_GROWTH, _MOST_GROWTH_OF_A_NETWORK = 15, 20


def years_of_rts(years: int, case: str = "rts79") -> convrel.System:
    rts = convrel.read_case(case)
    load = convrel.Series(name="load", values=np.tile(rts.load[0].values, years))
    return replace(rts, timeline=convrel.Timeline(steps=load.values.size), load=[load])


def independent_areas(count: int) -> convrel.System:
    return copies_of_rts([f"Area {number}/" for number in range(count)], shift_h=1)


def paired_areas(count: int) -> convrel.System:
    system = independent_areas(count)
    pairs = zip(system.areas[::2], system.areas[1::2], strict=True)
    agreements = [convrel.Agreement(name=pair[0], members=pair, cap_mw=500) for pair in pairs]
    return replace(system, agreements=agreements)


def more_units(system: convrel.System) -> convrel.System:
    """Ten copies of every row of units, under the peak load that leaves LOLE as it was."""

    def log_lole(case: convrel.System, peak_mw: float) -> float:
        bare = replace(case, storage=())
        return float(np.log(convrel.assess(bare, peak_mw=peak_mw).lole.value))

    units = [replace(u, name=f"{u.name}-{copy}") for u in system.units for copy in range(10)]
    larger, peak_mw = replace(system, units=units), system.peak_mw
    wanted = log_lole(system, peak_mw)
    found = brentq(lambda mw: log_lole(larger, mw) - wanted, 10 * peak_mw, 12 * peak_mw, xtol=1)
    return convrel.adjust(larger, peak_mw=found)


def ring_of_areas(count: int) -> convrel.System:
    system = independent_areas(count)
    ties = [
        convrel.Tie(name=one, from_area=one, to_area=system.areas[place - 1], capacity_mw=300)
        for place, one in enumerate(system.areas)
    ]
    return replace(system, ties=ties)


def ring_of_networks(count: int) -> convrel.System:
    """Copies of the RTS-79 network, with bus 13 of each joined to bus 15 of the one before."""
    rts, copies = convrel.read_case("rts79-network"), [f"{n}/" for n in range(count)]
    line = next(one for one in rts.branches if one.name == "13-23")
    branches = [
        replace(b, name=c + b.name, from_bus=c + b.from_bus, to_bus=c + b.to_bus)
        for c in copies
        for b in rts.branches
    ]
    branches += [
        replace(line, name=c, from_bus=f"{c}13", to_bus=f"{copies[n - 1]}15")
        for n, c in enumerate(copies)
    ]
    larger = replace(
        rts,
        units=[replace(u, name=c + u.name, bus=c + u.bus) for c in copies for u in rts.units],
        buses=[replace(bus, name=c + bus.name) for c in copies for bus in rts.buses],
        branches=branches,
    )
    return convrel.adjust(larger, peak_mw=count * rts.peak_mw)


EXACT: list[tuple[str, Callable[[int], convrel.System], int]] = [
    ("units", large_system, 1000),
    ("units on maintenance", lambda units: with_maintenance(large_system(units)), 100),
    ("years of steps", years_of_rts, 4),
    ("scenarios", partial(large_system, 100), 10),
    ("independent areas", independent_areas, 10),
    ("areas in pairs", paired_areas, 2),
]


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """The seconds and the peak MB. Kernels allocate nothing, so tracemalloc sees it all."""
    first_s = best_time(work, 1)
    seconds = min(first_s, best_time(work, 1 if first_s > 1 else 4))
    tracemalloc.start()
    try:
        work()
        return seconds, tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def growth(
    name: str,
    usual: Callable[[], object],
    larger: Callable[[], object],
    most_mb: float = _MOST_GROWTH,
    most_s: float = _MOST_GROWTH,
) -> Iterator[Measure]:
    limits = (("time", "s", most_s), ("memory", "MB", most_mb))
    for (what, unit, most), low, high in zip(limits, cost(usual), cost(larger), strict=True):
        detail = f"{low:.3g} to {high:.3g} {unit}"
        yield Measure(f"{name}: {what}", high / low, "times", at_most=most, detail=detail)


def assessing(system: convrel.System) -> Callable[[], object]:
    return lambda: convrel.assess(system).by("month")


def simulating(system: convrel.System, samples: int, **more: object) -> Callable[[], object]:
    options = {"cross_entropy": False, "seed": 1, "workers": 1} | more
    return partial(convrel.simulate, system, samples=samples, **options)


def rows() -> Iterator[Measure]:
    with one_core():
        for name, build, usual in EXACT:
            label = f"Exact, {usual:,} to {10 * usual:,} {name}"
            yield from growth(label, assessing(build(usual)), assessing(build(10 * usual)))
        for case in ("rts79", "rts79-battery"):
            system, passes = convrel.read_case(case), 20_000
            usual = simulating(system, passes)
            for name, larger in (("units", more_units(system)), ("steps", years_of_rts(10, case))):
                yield from growth(f"{case} simulated, {name}", usual, simulating(larger, passes))
            yield from growth(
                f"{case} simulated, years", usual, simulating(system, 10 * passes), 1.2
            )
        for name, build, passes, most in (
            ("3 to 30 tied areas", ring_of_areas, 1000, _MOST_GROWTH),
            ("72 to 720 buses", ring_of_networks, 300, _MOST_GROWTH_OF_A_NETWORK),
        ):
            usual, larger = build(3), build(30)
            plain = {"control_variate": False} if usual.branches else {}
            both = (simulating(one, passes, **plain) for one in (usual, larger))
            yield from growth(f"{name}, plain", *both, most_s=most)
            weighted = plain | {"method": "non-sequential", "cross_entropy": True}
            both = (simulating(one, 20_000, **weighted) for one in (usual, larger))
            yield from growth(f"{name}, cross-entropy", *both)
