"""How often 95% intervals cover the true values: on RTS-79, and on cases that are hard to sample.

Each run is a whole call, with its own search, pilot and stopping rule. Over 500 seeds a true 95% is
seen outside 92 to 98% about twice in a thousand.
"""

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import convrel
from convrel.montecarlo.samplers.methods import METHODS
from validation import hard_cases
from validation.harness import Check
from validation.store_chain import risk_by_step

SEEDS = 500
KEYS = ("lole", "eens", "lolf")
Truth = Mapping[tuple[str | None, str], float]


def _covered(system: convrel.System, truth: Truth, options: dict, seed: int) -> list[bool]:
    run = convrel.simulate(system, seed=seed, workers=1, **options)
    found = [(run.areas[area] if area else run.indices)[key] for area, key in truth]
    return [
        bool(one.interval) and one.interval[0] <= value <= one.interval[1]
        for one, value in zip(found, truth.values(), strict=True)
    ]


def _of_result(result: convrel.Assessment, *areas: str) -> Truth:
    places = {None: result.indices} | {area: result.areas[area] for area in areas}
    found = {(place, key): own[key].value for place, own in places.items() for key in KEYS}
    return {key: value for key, value in found.items() if value is not None}


def _of_chain(system: convrel.System, grid_mw: float = 1) -> Truth:
    return {(None, key): float(own.sum()) for key, own in risk_by_step(system, grid_mw).items()}


def cases() -> Iterator[tuple[str, convrel.System, Callable[[], Truth], dict]]:
    """Each one's name, system, true values and options."""

    def exactly(system: convrel.System, *areas: str) -> Callable[[], Truth]:
        return lambda: _of_result(convrel.assess(system), *areas)

    rts = convrel.read_case("rts79")
    for method in METHODS:
        plain = {"method": method, "cross_entropy": False, "cov": 0.1}
        yield f"RTS-79, {method}", rts, exactly(rts), plain
        weighted = {"method": method, "ce_samples": 2000, "cov": 0.1}
        yield f"RTS-79, {method}, cross-entropy", rts, exactly(rts), weighted
    rough, states = {"cov": 0.05}, {"cov": 0.05, "method": "non-sequential"}
    for name, system in (
        ("Two seasons", hard_cases.two_seasons()),
        ("A large, reliable unit", hard_cases.large_reliable_unit()),
    ):
        yield name, system, exactly(system), rough
        yield f"{name}, non-sequential", system, exactly(system), states
    island = hard_cases.small_area()
    yield "A small area", island, exactly(island, "island"), states
    network, as_areas = hard_cases.load_pocket()
    yield "A load pocket", network, exactly(as_areas), states | {"control_variate": False}
    for name, system, grid_mw, options in (
        ("A store that is often empty", hard_cases.often_empty_store(), 1, rough),
        ("A battery and a large, reliable unit", hard_cases.battery_and_reliable_unit(), 10, rough),
        ("A seasonal reservoir", hard_cases.seasonal_reservoir(), 1, {"cov": 0.1}),
    ):
        yield name, system, partial(_of_chain, system, grid_mw), options
    stored = hard_cases.rts96_with_battery()
    endless = replace(stored, storage=[replace(stored.storage[0], energy_mwh=1e9)], stepwise=False)
    firm = convrel.Unit(name="firm", capacity_mw=600, forced_outage_rate=0)
    as_unit = replace(endless, storage=(), units=[*endless.units, firm])
    yield "RTS-96 and an endless store", endless, exactly(as_unit), rough
    # These two have no exact value. A run with a tenth of their error stands in for one.
    long_run = partial(convrel.simulate, seed=SEEDS, cov=0.001)
    yield "RTS-96 and a battery", stored, lambda: _of_result(long_run(stored)), rough
    battery = convrel.read_case("rts79-battery")
    plain_run = partial(long_run, battery, cross_entropy=False, years=8_000_000)
    yield (
        "RTS-79 and a battery",
        battery,
        lambda: _of_result(plain_run()),
        {"control_variate": True},
    )


def rows(seeds: int = SEEDS, only: Callable[[str], bool] = bool) -> Iterator[Check]:
    with ProcessPoolExecutor(2, mp_context=get_context("forkserver")) as pool:
        for name, system, true_values, options in (case for case in cases() if only(case[0])):
            truth = true_values()
            runs = pool.map(partial(_covered, system, truth, options), range(seeds), chunksize=25)
            for (area, key), hits in zip(truth, zip(*runs, strict=True), strict=True):
                label = f"{name}: {key.upper()}{f' of {area}' if area else ''}"
                source = f"% of {seeds} seeds whose interval covers the true value"
                yield Check(label, 100 * sum(hits) / seeds, 95, 3, source)
