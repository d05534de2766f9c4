"""ELCC of time-limited resources and of a battery on RTS-79, on LOLE, sampled hourly."""

from collections.abc import Iterator
from dataclasses import replace

import convrel
from validation.harness import Check

SIZES, HOURS = (200, 400, 800), (4, 8, 12, 16, 20, 24)
# By hours a day, then by size: the project's own simulation of one node, with flat growth.
REFERENCE = {
    4: (85, 101, 104),
    8: (150, 206, 220),
    12: (185, 332, 439),
    16: (199, 398, 750),
    24: (200, 400, 800),
}
# Tables 5 to 8 of Kanchari Bavajigari's thesis, by size, then by hours a day.
THESIS = {
    (5, "flat", False): (
        (100, 150, 200, 200, 200, 200),
        (115, 230, 350, 400, 400, 400),
        (160, 260, 500, 700, 755, 800),
    ),
    (6, "flat", True): (
        (100, 150, 200, 200, 200, 200),
        (100, 210, 335, 400, 400, 400),
        (110, 220, 500, 680, 735, 800),
    ),
    (7, "proportional", False): (
        (135, 200, 220, 220, 220, 220),
        (160, 300, 415, 445, 445, 445),
        (160, 315, 645, 900, 900, 900),
    ),
    (8, "proportional", True): (
        (115, 200, 220, 220, 220, 220),
        (150, 280, 420, 445, 445, 445),
        (160, 300, 630, 900, 900, 900),
    ),
}
# The reference used 10,000 years, so its error is taken to be ours at that many.
YEARS, NETWORK_YEARS = 10_000, 2_000
SOURCE = "the project's own simulation; four combined standard errors, and rounding"


def _judged(name: str, elcc_mw: float, std_error: float, reference: float) -> Check:
    return Check(name, elcc_mw, reference, 4 * 2**0.5 * std_error + 0.5, SOURCE)


def _curve(system: convrel.System, growth: str, continuous: bool, **more: object) -> list:
    bus = "13" if system.branches else None  # the thesis does not say at which buses
    resource = convrel.LimitedResource(name="r", power_mw=1, continuous=continuous, bus=bus)
    system = replace(system, limited=[resource], stepwise=True)
    curve = convrel.credit_curve(system, resource="r", growth=growth, seed=1, **more)
    return list(curve.frame.itertuples())


def rows() -> Iterator[Check]:
    node, network = convrel.read_case("rts79"), convrel.read_case("rts79-network")
    for (table, growth, continuous), figures in THESIS.items():
        for place, system, axes in (
            ("one node", node, {"scale": SIZES, "duration_h": HOURS, "years": YEARS}),
            ("bus 13", network, {"scale": [400], "duration_h": [4, 12], "years": NETWORK_YEARS}),
        ):
            for point in _curve(system, growth, continuous, **axes):
                size, hours = SIZES.index(point.scale), point.duration_h
                name = f"{point.scale} MW, {hours} h a day, {place}"
                if table == 5 and system is node and hours in REFERENCE:
                    yield _judged(name, point.elcc_mw, point.std_error, REFERENCE[hours][size])
                kind = f"{growth}{', continuous' * continuous}"
                source = f"thesis, Table {table} ({kind}): DC network, 5% accuracy, 50 MW steps"
                yield Check(name, point.elcc_mw, figures[size][HOURS.index(hours)], None, source)
    battery = convrel.read_case("rts79-battery")
    elcc = convrel.credit(battery, resource="battery", stepwise=True, years=YEARS, seed=1).elcc
    yield _judged("200 MW, 800 MWh battery", elcc.value, elcc.std_error, 139)
