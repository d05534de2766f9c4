"""The test systems of NREL's PRAS, and its ``rts.pras`` if ``PRAS_FILES`` names its folder."""

import math
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import convrel
from validation.harness import Check, printed

FAILING = {"for": 0.1, "mttr_h": 1 / 0.9}
SAMPLED = "PRAS's test suite; four standard errors"
ENUMERATED = "enumeration of PRAS's rules; four standard errors"


def small_rows() -> Iterator[Check]:
    store = {"power_mw": 10, "energy_mwh": 10, "initial_charge": 0}
    test2 = convrel.build_system(
        units=[{"capacity_mw": 10} | FAILING], load=[8, 9], storage=[store | FAILING]
    )
    threenode = convrel.build_system(
        units=[
            {"capacity_mw": mw, "area": area, "profile": profile} | FAILING
            for mw, area, profile in (
                (10, "A", None),
                (10, "B", None),
                (10, "B", None),
                (10, "C", "small"),
                (20, "C", "large"),
            )
        ],
        load={"A": [19, 20, 21, 20], "B": [20, 21, 21, 22], "C": [22, 21, 23, 22]},
        supply={"A": [4, 3, 2, 3], "B": [6, 5, 3, 4], "C": [2, 1, 2, 1]},
        profiles={"small": [1, 1, 1.5, 1], "large": [1, 1, 1.25, 1]},
        ties=[{"from": a, "to": b, "capacity_mw": 8} for a, b in ("AB", "AC", "BC")],
    )
    tables = {
        "units": [{"capacity_mw": 57} | FAILING],
        "load": [56, 58, 60, 61, 59, 53],
        "shiftable": [{"power_mw": 10, "energy_mwh": 10, "window_h": 2} | FAILING],
    }
    small = {"power_mw": 5, "energy_mwh": 5, "initial_charge": 0}
    test4, test5 = (
        convrel.build_system(**tables, storage=own) for own in (None, [small | FAILING])
    )
    for name, system, figures in (
        ("test4", test4, {"lole": 2.117064588, "eens": 42.08161854}),
        ("test5", test5, {"lole": 2.004964129, "eens": 42.0375}),
        ("test2", test2, {"lole": 0.2, "eens": 1.5542}),
        ("threenode", threenode, {"lole": 1.3756, "eens": 12.12885}),
    ):
        run = convrel.simulate(system, samples=400_000, seed=1, stepwise=True)
        source = ENUMERATED if system.shiftable else SAMPLED
        for key, theirs in figures.items():
            ours = run.indices[key]
            yield Check(f"{name}: {key}", ours.value, theirs, 4 * ours.std_error, source)
    grown = convrel.build_system(
        units=[{"name": name, "capacity_mw": 10} | FAILING for name in "abcd"],
        load=[25, 28, 27, 24],
        supply={"wind": [5, 6, 7, 8]},
    )
    for measure, figure, bracket in (("efc", "8.2376", "8 to 9"), ("elcc", "7.3738", "7 to 8")):
        found = convrel.credit(grown, resource="d", measure=measure, metric="eens").indices[measure]
        source = f"the project's own calculation; PRAS gives {bracket}"
        yield printed(f"singlenode_a with a fourth unit: {measure}", found.value, figure, source)


def rts_rows(path: Path) -> Iterator[Check]:
    system, source = convrel.read_case(path), "PRAS; four combined standard errors"
    run = convrel.simulate(system, cov=0.005, seed=1)
    for key, theirs, error in (("lole", 0.0015, 0.0002), ("eens", 0.20, 0.04)):
        ours = run.indices[key]
        yield Check(
            f"rts.pras: {key}", ours.value, theirs, 4 * math.hypot(ours.std_error, error), source
        )
    load = [replace(one, values=one.values + 700) for one in system.load]
    run = convrel.simulate(replace(system, load=load), years=2000, seed=1)
    error = run.neue.std_error * math.sqrt(1 + run.samples / 100)
    yield Check(
        "rts.pras, 700 MW more in each region: neue", run.neue.value, 470, 4 * error, source
    )


def rows() -> Iterator[Check]:
    yield from small_rows()
    if folder := os.environ.get("PRAS_FILES"):
        yield from rts_rows(Path(folder, "rts.pras"))
