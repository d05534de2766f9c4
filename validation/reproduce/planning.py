"""Accreditation against reference values and whole runs, and how often planning intervals cover.

Each run is a whole call, with its own searches and stopping rule.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context

import numpy as np
from scipy.optimize import brentq

import convrel
from convrel.model.options import with_resized
from validation import europe
from validation.harness import Check, printed
from validation.store_chain import risk_by_step

SEEDS = 200
RTS_79 = "0.977952 0.885587 0.985683 0.965827 0.920887 0.887947 0.824326 0.463500 0.225044"
Interval = Callable[[int], tuple[float, float]]


def _simulated(system: convrel.System) -> convrel.System:
    """The same risk, but with a store that keeps it from being convolved."""
    return replace(system, storage=[convrel.Store(name="empty", power_mw=0, energy_mwh=0)])


def _credit(system: convrel.System, options: dict, seed: int) -> tuple[float, float]:
    (found,) = convrel.credit(system, seed=seed, workers=1, **options).indices.values()
    return found.interval or found.bracket or (found.value, found.value)


def _cell(study: Callable, system: convrel.System, options: dict, cell: tuple, seed: int) -> tuple:
    row = study(system, seed=seed, workers=1, **options).frame.iloc[cell[0]]
    value, error = row[cell[1]], row[f"{cell[1]}_std_error"]
    return value - 1.96 * error, value + 1.96 * error


def _chain_case() -> tuple[convrel.System, float]:
    """One node with a store, and the store's ELCC on EENS from its Markov chain."""
    load = np.append(np.rint(210 + 70 * np.sin(np.arange(47) / 3.82)), -1000)
    unit = convrel.Unit(name="unit", capacity_mw=100, count=3, forced_outage_rate=0.03, mttr_h=10)
    case = convrel.System(
        timeline=convrel.Timeline(steps=48),
        units=[unit],
        load=[convrel.Series(name="load", values=load)],
        storage=[convrel.Store(name="battery", power_mw=40, energy_mwh=90)],
        stepwise=True,
    )
    without = convrel.assess(replace(case, storage=())).eens.value

    def excess(mw: float) -> float:
        """Between whole MW, unserved energy is a straight line."""
        ends = (
            replace(case, load=[replace(case.load[0], values=load + mw // 1 + n)]) for n in (0, 1)
        )
        low, high = (risk_by_step(end)["eens"].sum() for end in ends)
        return low + (high - low) * (mw % 1) - without

    return case, brentq(excess, 0, 40, xtol=1e-4)


def _cases() -> Iterator[tuple[str, Interval, float]]:
    rts = convrel.read_case("rts79")
    for name, options, run in (
        ("ELCC of 350 MW, LOLE", {"resource": "U350"}, {"cov": 0.02}),
        ("The same in 300 years", {"resource": "U350"}, {"years": 300}),
        ("ELCC of 80 MW, LOLE", {"resource": "U20"}, {"years": 500}),
        (
            "EFC of 800 MW, EENS",
            {"resource": "U400", "measure": "efc", "metric": "eens"},
            {"cov": 0.02},
        ),
        ("ELCC of 591 MW, LOLF", {"resource": "U197", "metric": "lolf"}, {"years": 200}),
    ):
        (exact,) = convrel.credit(rts, **options).indices.values()
        yield f"RTS-79: {name}", partial(_credit, _simulated(rts), options | run), exact.value
    case, elcc_mw = _chain_case()
    options = {"resource": "battery", "metric": "eens", "cov": 0.02}
    yield "A store's ELCC, against its chain", partial(_credit, case, options), elcc_mw
    for standard, cov in (("3h/yr", 0.05), ("0.1ppm", 0.02)):
        need_mw = convrel.capability(rts, standard=standard).frame["firm_needed_mw"][0]
        options, cell = {"standard": standard, "cov": cov}, (0, "firm_needed_mw")
        interval = partial(_cell, convrel.capability, _simulated(rts), options, cell)
        yield f"RTS-79: firm capacity for {standard}", interval, need_mw
    interval = partial(
        _cell, convrel.accredit, _simulated(rts), {"cov": 0.03}, (7, "marginal_elcc")
    )
    yield "RTS-79: marginal ELCC of 350 MW", interval, float(RTS_79.split()[7])


def coverage(seeds: int = SEEDS) -> Iterator[Check]:
    with ProcessPoolExecutor(2, mp_context=get_context("forkserver")) as pool:
        for name, interval, truth in _cases():
            found = pool.map(interval, range(seeds), chunksize=10)
            hits = sum(low <= truth <= high for low, high in found)
            source = f"% of {seeds} seeds whose interval covers the true value"
            yield Check(name, 100 * hits / seeds, 95, 3, source)


def whole_runs(years: int = 600) -> Iterator[Check]:
    """Replays begin only weeks before a loss. Here every finite difference is two whole runs."""
    if not europe.FOLDER.is_dir():
        return
    system = europe.with_firm_capacity(convrel.read_case(europe.FOLDER), 40)
    result = convrel.accredit(system, cov=0.02, seed=1)
    rows, step_mw = result.frame.set_index("name"), result.details["nudge_mw"]

    def lost_mwh(changed: convrel.System) -> np.ndarray:
        table = convrel.distribution(changed, years=years, seed=2).table("years")
        return (table["eens"] * table["weight"]).to_numpy()

    def saved_mwh(name: str) -> np.ndarray:
        return base - lost_mwh(
            with_resized(system, {name}, 1 + step_mw / rows["capacity_mw"][name])
        )

    base = lost_mwh(system)
    by_firm = saved_mwh("firm")
    for kind in (" batteries", " pumped", ": wind", ": solar", " Gas", " response"):
        saved, row = saved_mwh(f"Germany{kind}"), rows.loc[f"Germany{kind}"]
        ratio = saved.sum() / by_firm.sum()
        error = np.std(saved - ratio * by_firm) * np.sqrt(len(saved)) / by_firm.sum()
        tolerance = 4 * np.hypot(error, row["marginal_elcc_std_error"])
        source = "finite differences of whole runs; four combined standard errors"
        yield Check(f"europe-2033: Germany{kind}", row["marginal_elcc"], ratio, tolerance, source)


def rows() -> Iterator[Check]:
    rated = convrel.accredit(convrel.read_case("rts79")).frame
    for row, figure in zip(rated.itertuples(), RTS_79.split(), strict=True):
        yield printed(f"RTS-79: marginal ELCC of {row.name}", row.marginal_elcc, figure, "computed")
    yield from whole_runs()
    yield from coverage()
