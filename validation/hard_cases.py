"""Synthetic cases whose risk is rare, and comes about in ways that a sampler can easily miss."""

from dataclasses import replace

import numpy as np

import convrel
from convrel import Branch, Bus, Series, Store, System, Tie, Timeline, Unit


def _shape() -> np.ndarray:
    return convrel.read_case("rts79").load[0].values[0] / 2850


def _units(capacity_mw: float, outage: float, count: int, mttr_h: float = 50, **more: str) -> Unit:
    name = f"{count} x {capacity_mw:g} MW"
    return Unit(
        name=name,
        capacity_mw=capacity_mw,
        forced_outage_rate=outage,
        count=count,
        mttr_h=mttr_h,
        **more,
    )


def _node(units: list[Unit], load_mw: np.ndarray, **more: object) -> System:
    load = [Series(name="load", values=load_mw)]
    return System(timeline=Timeline(steps=len(load_mw)), units=units, load=load, **more)


def two_seasons() -> System:
    """Many small units serve the first half of the year, and a few large ones the second."""
    half, is_first = _shape()[4368:], np.repeat([1.0, 0.0], 4368)
    return _node(
        [_units(100, 0.03, 30, profile="first"), _units(500, 0.01, 6, profile="second")],
        np.concatenate((2450 * half, 1600 * half)),
        profiles=[
            Series(name="first", values=is_first),
            Series(name="second", values=1 - is_first),
        ],
    )


def large_reliable_unit() -> System:
    """One unit that is almost never out carries about half of the risk."""
    return _node([_units(20, 0.05, 200), _units(600, 1e-5, 1)], 4100 * _shape())


def small_area() -> System:
    """An island of 90 MW on a weak cable, beside RTS-96 with much to spare."""
    rts = convrel.read_case("rts96")
    cable = Tie(
        name="cable",
        from_area="main",
        to_area="island",
        capacity_mw=50,
        forced_outage_rate=1e-3,
        mttr_h=400,
    )
    return replace(
        rts,
        areas=("main", "island"),
        units=[*(replace(u, area="main") for u in rts.units), _units(30, 0.01, 4, area="island")],
        load=[
            Series(name="main", area="main", values=7700 * _shape()),
            Series(name="island", area="island", values=85 * np.roll(_shape(), 4000)),
        ],
        ties=[cable],
    )


def with_pocket(network: System, feeders: tuple[str, ...], area: str | None) -> System:
    """With 300 MW of load at a bus X2, behind a bus X1 that hangs on lines with long outages."""
    line = Branch(name="X1-X2", from_bus="X1", to_bus="X2", x_pu=0.05, rating_mw=500)
    failing = replace(line, outage_rate_per_yr=0.1, outage_duration_h=900)
    firm = Unit(name="firm", capacity_mw=300, forced_outage_rate=0, bus=feeders[0])
    return replace(
        network,
        units=[*network.units, firm],
        load=[*network.load, Series(name="X2", bus="X2", values=300 * _shape())],
        buses=[*network.buses, Bus(name="X1", area=area), Bus(name="X2", area=area)],
        branches=[
            *network.branches,
            line,
            *(replace(failing, name=f"X1-{bus}", to_bus=bus) for bus in feeders),
        ],
    )


def load_pocket() -> tuple[System, System]:
    """That pocket on RTS-79's network without its limits, and the same as two tied areas."""
    rts = convrel.adjust(convrel.read_case("rts79-network"), peak_mw=2100)
    free = [replace(b, rating_mw=np.inf, outage_rate_per_yr=0) for b in rts.branches]
    network = with_pocket(replace(rts, branches=free), ("23", "13", "12"), None)
    # X2 sheds first, as an area does that has no units of its own.
    network = replace(network, buses=[*network.buses[:-1], Bus(name="X2", priority=2)])
    ties = [
        Tie(
            name=line.name,
            from_area="main",
            to_area="pocket",
            capacity_mw=500,
            forced_outage_rate=line.forced_outage_rate,
            mttr_h=line.mttr_h,
        )
        for line in network.branches[-3:]
    ]
    areas = ("main", "pocket")
    return network, replace(
        network,
        areas=areas,
        units=[replace(unit, bus=None, area="main") for unit in network.units],
        load=[replace(s, bus=None, area=a) for s, a in zip(network.load, areas, strict=True)],
        ties=ties,
        buses=(),
        branches=(),
    )


def _weeks_mw(weeks: int, peak_mw: float, grid_mw: float = 1) -> np.ndarray:
    """The last weeks of the RTS year, on a grid, with no load at the very end."""
    load_mw = grid_mw * np.rint(peak_mw * _shape()[-168 * weeks :] / grid_mw)
    return np.append(load_mw[:-1], 0)


def often_empty_store() -> System:
    """A battery that charges slowly, and so seldom fills between one shortage and the next."""
    battery = Store(name="battery", power_mw=25, energy_mwh=60, charge_mw=1, initial_charge=0)
    return _node([_units(10, 0.02, 12, 20)], _weeks_mw(4, 95), storage=[battery], stepwise=True)


def seasonal_reservoir() -> System:
    """A reservoir that is drawn down at every peak, so that its end depends on all the weeks."""
    dam = Store(name="dam", power_mw=30, energy_mwh=420, charge_mw=0, inflow="river")
    river = Series(name="river", values=1.0 * (np.arange(168 * 8) % 12 == 0))
    return _node(
        [_units(10, 0.01, 8, 8)],
        _weeks_mw(8, 84),
        storage=[dam],
        inflows=[river],
        stepwise=True,
    )


def battery_and_reliable_unit() -> System:
    """Shallow losses are common, and yet much of the energy is lost in one very rare outage."""
    battery = Store(name="battery", power_mw=20, energy_mwh=60)
    return _node(
        [_units(10, 0.05, 40), _units(300, 2e-6, 1)],
        _weeks_mw(4, 640, 10),
        storage=[battery],
        stepwise=True,
    )


def rts96_with_battery() -> System:
    """One node with 600 MW for four hours."""
    battery = Store(name="battery", power_mw=600, energy_mwh=2400, efficiency=0.85)
    return replace(convrel.read_case("rts96"), storage=[battery], stepwise=True)
