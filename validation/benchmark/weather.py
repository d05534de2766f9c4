"""Outage rates that follow the weather: the exact engine, and what they cost a simulation."""

from collections.abc import Iterator
from functools import partial

import convrel
from convrel.montecarlo.samplers.methods import METHODS
from validation.harness import Measure, best_time, in_new_process, one_core
from validation.reproduce.other_tools import assetra_years
from validation.synthetic_system import twelve_areas
from validation.weather_systems import at_mean_rates, following_weather, large_weather_system

_FEW_TRIALS, _MORE_TRIALS = 4, 24


def _first_assessment_s(units: int, response: str) -> float:
    system = large_weather_system(units, 20, outage_response=response)
    with one_core():
        return best_time(partial(convrel.assess, system), 1)


def _exact() -> Iterator[Measure]:
    sizes = ((2000, "immediate"), (2000, "lagged"), (200, "immediate"), (80, "immediate"))
    for units, response in sizes:
        in_new_process(_first_assessment_s, units, response)  # compiles
        seconds, peak_mb = in_new_process(_first_assessment_s, units, response)
        name = f"Exact, {units:,} units, 20 weather years, {response}"
        yield Measure(name, seconds, "s", at_most=3)
        yield Measure(f"{name}: memory", peak_mb, "MB", at_most=1000)


def _over_assetra() -> Measure:
    """assetra draws each hour on its own, so the trials for 1% on LOLE follow from the LOLPs."""
    systems = [large_weather_system(2000, 1) for _ in range(3)]
    ours = min(best_time(partial(convrel.assess, own), 1) for own in systems)
    lolp = convrel.assess(systems[0]).hourly.lolp
    trials = (lolp * (1 - lolp)).sum() / (0.01 * lolp.sum()) ** 2
    few, more = (
        best_time(partial(assetra_years, systems[0], count), 1)
        for count in (_FEW_TRIALS, _MORE_TRIALS)
    )
    theirs = few + (more - few) * (trials - _FEW_TRIALS) / (_MORE_TRIALS - _FEW_TRIALS)
    detail = f"{ours:.3g} s against {theirs:,.0f} s for {trials:,.0f} trials, extrapolated"
    return Measure("One year of them over assetra to 1%", theirs / ours, "×", 100, detail=detail)


def _slowdown(name: str, system: convrel.System, **options: object) -> Measure:
    runs = [
        partial(convrel.simulate, own, seed=1, workers=1, **options)
        for own in (system, at_mean_rates(system))
    ]
    changing, constant = (best_time(run, 2) for run in runs)
    detail = f"{changing:.2g} s against {constant:.2g} s"
    return Measure(
        f"{name} over constant rates", changing / constant, "×", at_most=2, detail=detail
    )


def _simulated() -> Iterator[Measure]:
    for response in ("immediate", "lagged"):
        rts, stored, areas = (
            following_weather(own, outage_response=response)
            for own in (*map(convrel.read_case, ("rts79", "rts79-battery")), twelve_areas())
        )
        large = large_weather_system(2000, 20, outage_response=response)
        yield _slowdown(f"RTS-79, {response}, plain sequential", rts, years=20_000)
        yield _slowdown(f"With a battery, {response}", stored, years=20_000)
        yield _slowdown(f"12 areas with stores, {response}", areas, years=300)
        yield _slowdown(f"2,000 units, {response}, plain sequential", large, years=400)
        for method in METHODS:
            for name, system, cov in (("RTS-79", rts, 0.01), ("2,000 units", large, 0.02)):
                options = {"method": method, "cross_entropy": True, "cov": cov}
                yield _slowdown(f"{name}, {response}, {method} to {cov:.0%}", system, **options)


def rows() -> Iterator[Measure]:
    yield from _exact()
    with one_core():
        yield _over_assetra()
        yield from _simulated()
