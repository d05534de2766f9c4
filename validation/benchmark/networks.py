"""The DC network on one core, after compilation, beside plain sampling with an LP per state."""

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linprog

import convrel
from validation.harness import Measure, best_time, in_new_process, one_core

_BASELINE_STATES, _PLAIN_STATES = 1000, 3_000_000


def baseline_s(system: convrel.System) -> float:
    """The seconds for one state: draw it, build its LP in angles, and call ``linprog``."""
    random, names = np.random.default_rng(1), [bus.name for bus in system.buses]
    ones, load = np.eye(len(names)), system.load[0]
    incidence = np.array(
        [ones[names.index(b.from_bus)] - ones[names.index(b.to_bus)] for b in system.branches]
    )
    x_pu, limit, out = np.array(
        [(b.x_pu, b.rating_mw, b.forced_outage_rate) for b in system.branches]
    ).T
    sites = np.array([u.capacity_mw * ones[names.index(u.bus)] for u in system.units])
    counts, up = [u.count for u in system.units], [1 - u.forced_outage_rate for u in system.units]
    cost, shares, start = (
        np.repeat([0, 1, 0], len(names)),
        system.bus_shares(load),
        time.perf_counter(),
    )
    for _ in range(_BASELINE_STATES):
        flows = incidence * ((random.random(len(out)) >= out) / x_pu)[:, None]
        capacity, demand = (
            random.binomial(counts, up) @ sites,
            random.choice(load.values[0]) * shares,
        )
        rows = np.c_[np.zeros((len(out), 2 * len(names))), flows]
        bounds = [(0, mw) for mw in (*capacity, *demand)] + [(None, None)] * len(names)
        balance = np.c_[ones, ones, -incidence.T @ flows]
        assert linprog(
            cost, np.r_[rows, -rows], np.r_[limit, limit], balance, demand, bounds
        ).success
    return (time.perf_counter() - start) / _BASELINE_STATES


def timed(case: str, cov: float, control_variate: bool | None = None) -> tuple[float, str]:
    """The seconds to a precision on hours, energy and events, the search included."""
    simulate = partial(convrel.simulate, method="non-sequential", seed=1, workers=1)
    simulate(convrel.read_case("rbts-network"), samples=10)
    system, start = convrel.read_case(case), time.perf_counter()
    run = simulate(system, cov=cov, control_variate=control_variate)
    assert run.converged
    return time.perf_counter() - start, f"LOLE {run.lole}; EENS {run.eens}"


def rows() -> Iterator[Measure]:
    rts = convrel.read_case("rts79-network")
    plain = partial(convrel.simulate, rts, cross_entropy=False, control_variate=False, seed=1)
    with one_core():
        seconds, detail = timed("rts79-network", 0.01)
        yield Measure("RTS-79 to 1%", seconds, "s", at_most=5, detail=detail)
        run, each_s = plain(method="non-sequential", samples=_PLAIN_STATES), baseline_s(rts)
        cov = max(one.std_error / one.value for one in (run.lole, run.eens))
        states = _PLAIN_STATES * (cov / 0.01) ** 2
        detail = f"{states:,.0f} states for 1%, at {1e3 * each_s:.2f} ms each"
        yield Measure("Over linprog", states * each_s / seconds, "×", at_least=100, detail=detail)
        seconds, detail = timed("rts79-network", 0.01, control_variate=False)
        yield Measure("RTS-79 to 1%, no control variate", seconds, "s", detail=detail)
        seconds, detail = timed("rts96-network", 0.01)
        yield Measure("RTS-96 to 1%", seconds, "s", detail=detail)
        (seconds, detail), peak_mb = in_new_process(timed, "rts96-ren", 0.05)
        yield Measure("rts96-ren to 5%", seconds, "s", at_most=30, detail=detail)
        yield Measure("rts96-ren to 5%, memory", peak_mb, "MB", at_most=1000)
        plain(years=2)
        yield Measure(
            "RTS-79, chronological", 4000 / best_time(partial(plain, years=4000), 1), "yr/s"
        )
    battery = replace(convrel.read_case("rts79-battery").storage[0], bus="13")
    credit, found = partial(convrel.credit, replace(rts, storage=[battery]), seed=1), []
    seconds = best_time(lambda: found.append(credit(resource="battery").elcc), 1)
    yield Measure("A battery's ELCC to ±1 MW, all cores", seconds, "s", detail=str(found[0]))
