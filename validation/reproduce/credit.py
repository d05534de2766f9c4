"""ELCC on RTS-79 as one node, on LOLE with flat growth, sampled hourly."""

from collections.abc import Iterator
from dataclasses import replace

import convrel
from validation.harness import Check

# By hours a day and MW: an independent simulation, and Table 5 of Kanchari Bavajigari's thesis.
FIGURES = {
    4: {200: (85, 100), 400: (101, 115), 800: (104, 160)},
    8: {200: (150, 150), 400: (206, 230), 800: (220, 260)},
    12: {200: (185, 200), 400: (332, 350), 800: (439, 500)},
    16: {200: (199, 200), 400: (398, 400), 800: (750, 700)},
    24: {200: (200, 200), 400: (400, 400), 800: (800, 800)},
}
# The reference used 10,000 years, so its error is taken to be ours at that many.
YEARS = 10_000
SOURCE = "independent simulation; four combined standard errors, and rounding"


def _check(name: str, system: convrel.System, resource: str, reference: float) -> Check:
    stepwise = replace(system, stepwise=True)
    elcc = convrel.credit(stepwise, resource=resource, years=YEARS, seed=1).elcc
    return Check(name, elcc.value, reference, 4 * 2**0.5 * elcc.std_error + 0.5, SOURCE)


def rows() -> Iterator[Check]:
    rts = convrel.read_case("rts79")
    for hours, sizes in FIGURES.items():
        for size, (reference, thesis) in sizes.items():
            resource = convrel.LimitedResource(name="r", power_mw=size, hours_per_day=hours)
            check = _check(
                f"{size} MW, {hours} h a day", replace(rts, limited=[resource]), "r", reference
            )
            yield check
            yield Check(check.name, check.ours, thesis, None, "thesis: DC network, 50 MW steps")
    yield _check("200 MW, 800 MWh battery", convrel.read_case("rts79-battery"), "battery", 139)
