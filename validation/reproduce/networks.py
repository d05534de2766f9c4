"""The DC network: reference values, the thesis's sweeps, and one sampler against another."""

import math
from collections.abc import Iterator
from dataclasses import replace

import convrel
from convrel.model.options import with_outage_multiplier
from validation.harness import Check

SIMULATED = "the project's own simulation; four combined standard errors"
THESIS = "Kanchari Bavajigari, Table {}; four times its 2% and our error, and rounding"
# The LOLP of plain sampling, and half a unit in its last printed digit.
BY_PEAK = {3150: (6.0e-3, 5e-5), 2850: (1.1e-3, 5e-5), 2550: (0.14e-3, 5e-6)}
BY_MULTIPLIER = {1.25: (2.2e-3, 5e-5), 2: (9.6e-3, 5e-5)}


def beside(name: str, ours: convrel.Estimate, theirs: tuple[float, float], source: str) -> Check:
    return Check(name, ours.value, theirs[0], 4 * math.hypot(ours.std_error, theirs[1]), source)


def at_80_percent() -> convrel.System:
    """RTS-79 with 80% of its ratings, and the reactances that RTS-96 has."""
    rts, later = convrel.read_case("rts79-network"), convrel.read_case("rts96-network").branches
    branches = [
        replace(one, rating_mw=0.8 * one.rating_mw, x_pu=other.x_pu)
        for one, other in zip(rts.branches, later, strict=False)
    ]
    return replace(rts, branches=branches)


def reference_rows() -> Iterator[Check]:
    for name, system, lole, eens in (
        ("RTS-79", convrel.read_case("rts79-network"), (10.513, 0.008), (1300.9, 1.2)),
        ("RTS-79 at 80%", at_80_percent(), (12.889, 0.023), (1630, 4)),
        ("RBTS", convrel.read_case("rbts-network"), (10.94, 0.19), (129.8, 2.3)),
    ):
        run = convrel.simulate(system, method="non-sequential", samples=2_000_000, seed=1)
        yield beside(f"{name}: LOLE", run.lole, lole, SIMULATED)
        yield beside(f"{name}: EENS", run.eens, eens, SIMULATED)
    source = "CompositeSystems.jl; four combined standard errors"
    yield beside("RBTS: LOLE", run.lole, (11.15, 0.12), source)
    yield beside("RBTS: EENS", run.eens, (133.3, 1.5), source)
    yield beside("RBTS: EENS at bus 6", run.buses["6"]["eens"], (123, 1.5), source)


def thesis_rows() -> Iterator[Check]:
    rts = convrel.read_case("rts79-network")
    cases = [(3, f"peak {mw}", convrel.adjust(rts, peak_mw=mw), BY_PEAK[mw]) for mw in BY_PEAK]
    for factor, figure in BY_MULTIPLIER.items():
        cases.append((4, f"outage rates × {factor}", with_outage_multiplier(rts, factor), figure))
    for table, name, system, (lolp, rounding) in cases:
        check = beside(
            f"RTS-79, {name}: LOLP",
            convrel.assess(system, seed=1).lolp,
            (lolp, 0.02 * lolp),
            THESIS.format(table),
        )
        yield replace(check, tolerance=check.tolerance + rounding)


def sampler_rows() -> Iterator[Check]:
    source = "our plain sequential sampler; four combined standard errors"
    plain = {"cross_entropy": False, "control_variate": False, "seed": 2}
    for name, years in (("rts79-network", 40_000), ("rts96-network", 30_000), ("rts96-ren", 1500)):
        system = convrel.read_case(name)
        counted = convrel.simulate(system, years=years, **plain)
        for method in ("non-sequential", "quasi-sequential", "sequential"):
            run = convrel.simulate(system, method=method, cov=0.02, seed=1)
            for key in ("lole", "eens", "lolf"):
                theirs = counted.indices[key].value, counted.indices[key].std_error
                yield beside(f"{name}, {method}: {key}", run.indices[key], theirs, source)
    source = "González-Fernández et al., Table 2; their series are unpublished, ours synthetic"
    for key, theirs in (("lolp", 6.856e-5), ("epns", 1.3342e-2), ("lolf", 0.23205)):
        yield Check(f"rts96-ren: {key}", run.indices[key].value, theirs, None, source)


def coverage_rows() -> Iterator[Check]:
    system, seeds = convrel.read_case("rts79-network"), 200
    options = {"method": "non-sequential"}
    truth = convrel.simulate(system, samples=20_000_000, seed=seeds, **options)
    runs = [convrel.simulate(system, samples=50_000, seed=s, **options) for s in range(seeds)]
    tolerance = 3 * math.sqrt(0.95 * 0.05 / seeds)
    for place in (None, "7"):
        for key in ("lole", "eens", "lolf"):
            true = truth.buses.get(place, truth.indices)[key].value
            ends = (run.buses.get(place, run.indices)[key].interval for run in runs)
            share = sum(low <= true <= high for low, high in ends) / seeds
            name = (
                f"RTS-79, {f'bus {place}' if place else 'system'}: 95% intervals that cover {key}"
            )
            yield Check(name, share, 0.95, tolerance, f"{seeds} seeds; three standard errors")


def rows() -> Iterator[Check]:
    for section in (reference_rows, thesis_rows, sampler_rows, coverage_rows):
        yield from section()
