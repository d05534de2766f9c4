"""Genco 1 of the restructured RTS-79 under four reserve agreements, and RTS-96 as three areas."""

import math
from collections.abc import Iterator

import convrel
from validation.harness import Check, printed

COMPUTED = "the project's own calculation"
ONE_NODE = "RTS-79 as one node, which a pool with no cap equals"
DING = "Ding et al., Table 1; it does not follow from the paper's data"
KEYS = ("lolp", "eens", "lolf")
VARIANTS = {
    "none": (("0.02365700772", "25820.546", "27.246743"), (0.02034787, 19923.05, 9.8805)),
    "with-2": (("0.003163941782", "3116.0046", "4.107277"), (0.00198270, 1614.25, 0.9376)),
    "with-3": (("0.004669482108", "4899.6255", "7.239132"), (0.00395814, 3694.11, 5.0263)),
    "all": (("0.0006648164898", "630.35006", "1.182043"), (0.00036662, 303.380, 0.6357)),
}


def rows() -> Iterator[Check]:
    yield from exact_rows()
    yield from simulated_rows()


def exact_rows() -> Iterator[Check]:
    results = {name: convrel.assess(convrel.read_case(f"rts79-gencos:{name}")) for name in VARIANTS}
    for name, (computed, published) in VARIANTS.items():
        for key, figure, theirs in zip(KEYS, computed, published, strict=True):
            ours = results[name].areas["Genco 1"][key].value
            yield printed(f"Genco 1, {name}: {key}", ours, figure, COMPUTED)
            yield Check(f"Genco 1, {name}: {key}", ours, theirs, None, DING)
    for key, figure in (("lole", "9.394175489"), ("eens", "1176.298460"), ("lolf", "2.019674696")):
        yield printed(f"System, all: {key}", results["all"].indices[key].value, figure, ONE_NODE)


def simulated_rows() -> Iterator[Check]:
    for name, (computed, _) in VARIANTS.items():
        case = convrel.read_case(f"rts79-gencos:{name}")
        run = convrel.simulate(case, method="pseudo-chronological", cross_entropy=True, seed=1)
        for key, figure in zip(KEYS, computed, strict=True):
            ours, source = run.areas["Genco 1"][key], f"{COMPUTED}; four standard errors"
            label = f"Genco 1, {name}, simulated: {key}"
            yield Check(label, ours.value, float(figure), 4 * ours.std_error, source)
    rts96 = convrel.read_case("rts96-areas")
    plain = convrel.simulate(rts96, cross_entropy=False, years=60_000, seed=1)
    weighted = convrel.simulate(rts96, method="non-sequential", cross_entropy=True, seed=1)
    for key in ("lole", "eens", "lolf"):
        ours, theirs = weighted.indices[key], plain.indices[key]
        tolerance = 4 * math.hypot(ours.std_error, theirs.std_error)
        source = "our plain sequential sampler; four standard errors"
        yield Check(
            f"RTS-96 areas, cross-entropy: {key}", ours.value, theirs.value, tolerance, source
        )
