"""Stores on a large system, as an hourly tool dispatches them: stepwise, and in turn."""

import math
from collections.abc import Iterator
from dataclasses import replace

import convrel
from validation import europe
from validation.hard_cases import rts96_with_battery
from validation.harness import Check

SOURCE = "a separate hourly simulator; four combined standard errors"
# By GW of firm capacity added in Germany: LOLE and EENS in MWh, each with its standard error.
EUROPE = {
    0: {"lole": (226.87, 0.11), "eens": (4_352_000, 3_000)},
    30: {"lole": (17.39, 0.12), "eens": (155_100, 1_200)},
    40: {"lole": (3.69, 0.03), "eens": (19_990, 180)},
}
EUROPE_LOLE_BY_YEAR, BY_YEAR_ERROR = (247.9, 134.2, 304.1, 148.4, 327.4, 199.2), 0.3
RTS96_WITH_A_BATTERY = {"lole": (0.00770, 0.00005), "eens": (3.005, 0.017)}


def _checks(
    name: str, run: convrel.Result, references: dict[str, tuple[float, float]]
) -> Iterator[Check]:
    for key, (theirs, error) in references.items():
        ours = run.indices[key]
        tolerance = 4 * math.hypot(ours.std_error, error)
        yield Check(f"{name}: {key}", ours.value, theirs, tolerance, SOURCE)


def europe_rows(gigawatts: int, years: int) -> Iterator[Check]:
    system = replace(convrel.read_case(europe.FOLDER), stepwise=True, storage_rule="in-turn")
    system = europe.with_firm_capacity(system, gigawatts) if gigawatts else system
    run = convrel.simulate(system, years=years, seed=1)
    yield from _checks(f"europe-2033 + {gigawatts} GW", run, EUROPE[gigawatts])
    if not gigawatts:
        by_year = run.table("by_scenario").itertuples()
        for row, theirs in zip(by_year, EUROPE_LOLE_BY_YEAR, strict=True):
            tolerance = 4 * math.hypot(row.lole_std_error, BY_YEAR_ERROR)
            yield Check(f"europe-2033 in {row.scenario}: lole", row.lole, theirs, tolerance, SOURCE)


def rows() -> Iterator[Check]:
    rts96 = rts96_with_battery()
    run = convrel.simulate(rts96, years=5_000_000, seed=1)
    yield from _checks("RTS-96 with a battery", run, RTS96_WITH_A_BATTERY)
    run = convrel.simulate(rts96, cross_entropy=True, cov=0.002, seed=1)
    yield from _checks("RTS-96 with a battery, importance sampling", run, RTS96_WITH_A_BATTERY)
    for gigawatts in EUROPE if europe.FOLDER.is_dir() else ():
        yield from europe_rows(gigawatts, years=6000)
