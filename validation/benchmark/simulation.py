"""The samplers after compilation: against gen-adequacy, at scale, and with cross-entropy."""

import time
import tracemalloc
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import brentq

import convrel
from convrel.simulation.methods import METHODS
from validation.harness import Measure, best_time, in_new_process, one_core

_YEARS, _PEER_YEARS = 100_000, 1_000
_PLAIN_SECONDS = 5
_SCALED_PASSES = 20_000


def _plain_years(years: int, workers: int) -> float:
    system = convrel.read_case("rts79")
    run = convrel.simulate(system, cross_entropy=False, years=years, seed=1, workers=workers)
    return run.lole.value


def _sequential() -> Iterator[Measure]:
    import gen_adequacy

    peer, rng = gen_adequacy.ieee_rts(), np.random.default_rng(1)
    _plain_years(10, 1)
    with one_core():
        traces = best_time(lambda: [peer.generation_trace(rng=rng) for _ in range(_PEER_YEARS)], 3)
        one = _YEARS / best_time(partial(_plain_years, _YEARS, 1), 3)
    two = _YEARS / best_time(partial(_plain_years, _YEARS, 2), 3)
    theirs = _PEER_YEARS / traces
    detail = f"{one:,.0f} against {theirs:,.0f} years a second"
    yield Measure("RTS-79 sequential over gen-adequacy", one / theirs, "×", 100, detail=detail)
    yield Measure("Two cores over one", two / one, "×", 1.7, detail=f"{two:,.0f} years a second")


def _more_units(system: convrel.System) -> convrel.System:
    """Ten copies of every row of units, under the peak load that leaves LOLE as it was."""

    def log_lole(case: convrel.System, peak_mw: float) -> float:
        bare = replace(case, storage=())
        return float(np.log(convrel.assess(bare, peak_mw=peak_mw).lole.value))

    units = [replace(u, name=f"{u.name}-{copy}") for u in system.units for copy in range(10)]
    larger, peak_mw = replace(system, units=units), system.peak_mw
    wanted = log_lole(system, peak_mw)
    found = brentq(lambda mw: log_lole(larger, mw) - wanted, 10 * peak_mw, 12 * peak_mw, xtol=1)
    return convrel.adjust(larger, peak_mw=found)


def _more_steps(system: convrel.System) -> convrel.System:
    """The same year ten times over."""
    timeline = convrel.Timeline(steps=10 * system.timeline.steps, step_h=system.timeline.step_h)
    load = [replace(series, values=np.tile(series.values, 10)) for series in system.load]
    return replace(system, timeline=timeline, load=load)


def _cost(system: convrel.System, passes: int) -> tuple[float, float]:
    """The seconds and peak MB of a run. Kernels allocate nothing, so tracemalloc sees it all."""
    simulate = partial(convrel.simulate, system, cross_entropy=False, seed=1, workers=1)
    simulate(samples=2)
    with one_core():
        seconds = best_time(partial(simulate, samples=passes), 2)
    tracemalloc.start()
    simulate(samples=passes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 2**20


def _scaling(case: str) -> Iterator[Measure]:
    system = convrel.read_case(case)
    usual = _cost(system, _SCALED_PASSES)
    for name, larger, passes, most_memory in (
        ("units", _more_units(system), _SCALED_PASSES, 10),
        ("steps", _more_steps(system), _SCALED_PASSES, 10),
        ("years", system, 10 * _SCALED_PASSES, 1.2),
    ):
        # Ten times the work, and a fifth more for noise and for the processor's caches.
        limits = (("time", "s", 12), ("memory", "MB", most_memory))
        for (what, unit, most), one, ten in zip(limits, usual, _cost(larger, passes), strict=True):
            label, detail = f"{case}, 10 × {name}: {what}", f"{one:.3g} to {ten:.3g} {unit}"
            yield Measure(label, ten / one, "×", at_most=most, detail=detail)


def _cross_entropy(method: str) -> Iterator[Measure]:
    simulate = partial(
        convrel.simulate, convrel.read_case("rts96"), method=method, seed=1, workers=1
    )
    for cross_entropy in (False, True):
        simulate(cross_entropy=cross_entropy, samples=2)
    with one_core():
        seconds = best_time(partial(simulate, cross_entropy=True, cov=0.01), 3)
        start = time.perf_counter()
        plain = simulate(cross_entropy=False, cov=0.01, time_limit_s=_PLAIN_SECONDS)
        spent = time.perf_counter() - start
    needed = spent * (plain.details["cov"] / 0.01) ** 2
    detail = "one core, search included"
    yield Measure(f"RTS-96 to 1%, {method}, cross-entropy", seconds, "s", at_most=1, detail=detail)
    detail = f"plain needs {needed:,.0f} s, extrapolated from {plain.details['cov']:.1%}"
    yield Measure(f"Gain from cross-entropy, {method}", needed / seconds, "×", 50, detail=detail)


def rows() -> Iterator[Measure]:
    yield from _sequential()
    for case in ("rts79", "rts79-battery"):
        yield from _scaling(case)
    for method in METHODS:
        yield from _cross_entropy(method)
    lole, peak_mb = in_new_process(_plain_years, 1_000_000, 2)
    detail = f"LOLE {lole:.3f} h/yr"
    yield Measure("Memory for a million RTS-79 years", peak_mb, "MB", at_most=500, detail=detail)
