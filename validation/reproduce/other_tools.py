"""The cross-check on real output of assetra and gen-adequacy, and its own false-alarm rate."""

import math
from collections.abc import Iterator
from dataclasses import replace

import gen_adequacy
import numpy as np
import pandas as pd
from assetra.simulation import ProbabilisticSimulation
from assetra.system import EnergySystemBuilder
from assetra.units import DemandUnit, StochasticUnit, StorageUnit
from assetra.utils import get_hourly_time_series_xr

import convrel
from convrel.model.arrays import Floats
from validation.harness import Check

START = "2019-01-01 00:00:00"


def by_year(margin_mw: Floats) -> pd.DataFrame:
    """Hours, energy and events of each row of hourly margins."""
    short = margin_mw < -1e-6
    begins = short & ~np.roll(short, 1, axis=1)
    energy = -(margin_mw * short).sum(axis=1)
    return pd.DataFrame(
        {"lole": short.sum(axis=1), "eens": energy + 0.0, "lolf": begins.sum(axis=1)}
    )


def assetra_years(system: convrel.System, years: int) -> pd.DataFrame:
    load = system.net_load_mw()[0]
    end = str(pd.Timestamp(START) + pd.Timedelta(hours=len(load) - 1))
    ones = get_hourly_time_series_xr(np.ones(len(load)), start_hour=START)
    builder = EnergySystemBuilder()
    builder.add_unit(DemandUnit(0, ones * load))
    for number, unit in enumerate((u for u in system.units for _ in range(u.count)), 1):
        size, changing = unit.capacity_mw, system.changing_rate(unit)
        rate = changing.rate[0] if changing else unit.forced_outage_rate
        builder.add_unit(StochasticUnit(number, size, ones * size, ones * rate))
    for number, store in enumerate(system.storage, builder.size):
        builder.add_unit(
            StorageUnit(
                id=number,
                nameplate_capacity=store.power_mw,
                charge_rate=store.power_mw if store.charge_mw is None else store.charge_mw,
                discharge_rate=store.power_mw,
                # assetra takes half the loss on discharging; this much gives out the same energy.
                charge_capacity=store.energy_mwh / math.sqrt(store.efficiency),
                roundtrip_efficiency=store.efficiency,
                initial_soc=store.initial_charge,
            )
        )
    simulation = ProbabilisticSimulation(START, end, trial_size=years)
    simulation.assign_energy_system(builder.build())
    simulation.run()
    return by_year(simulation.net_hourly_capacity_matrix.to_numpy())


def gen_adequacy_years(years: int) -> pd.DataFrame:
    node, random = gen_adequacy.ieee_rts(), np.random.default_rng(1)
    margins = (node.generation_trace(rng=random) - node.load_profile for _ in range(years))
    return pd.concat((by_year(margin[None]) for margin in margins), ignore_index=True)


def _battery() -> Iterator[Check]:
    """Repair times that make hours independent, as in assetra, and a load that empties a store."""
    case = convrel.adjust(convrel.read_case("rts79-battery"), peak_mw=3800, stepwise=True)
    units = [replace(u, mttr_h=1 / (1 - u.forced_outage_rate)) for u in case.units]
    ours = convrel.simulate(replace(case, units=units), years=1000, seed=1)
    theirs = assetra_years(case, 200)
    for key in theirs:
        found = ours.indices[key]
        tolerance = 4 * math.hypot(found.std_error, theirs[key].sem())
        source = "assetra, at a peak of 3800 MW; four standard errors"
        yield Check(f"With a battery, {key}", found.value, theirs[key].mean(), tolerance, source)


def rows() -> Iterator[Check]:
    yield from _battery()
    rts = convrel.read_case("rts79")
    for tool, years, cause in (
        ("assetra", assetra_years(rts, 400), "independently each hour"),
        ("gen-adequacy", gen_adequacy_years(20_000), "hourly sampling"),
    ):
        result = convrel.crosscheck(rts, results=years, seed=1, false_alarm_rate=0.001)
        for row in result.tables["comparison"].itertuples():
            # Both tools have the right means of hours and energy; events differ by convention.
            tolerance = (
                result.details["z_limit"] * row.std_error if row.index in ("lole", "eens") else None
            )
            verdict = f"z {row.z:.1f}, {row.verdict} {row.likely_cause}"
            yield Check(f"{tool} {row.index}", row.value, row.reference, tolerance, verdict)
        named = cause in result.tables["comparison"].set_index("index")["likely_cause"]["lolf"]
        yield Check(f"{tool}: the cause for lolf is named", named, 1, 0, cause)
    runs, rate = 200, 0.05
    alarms = sum(
        not convrel.crosscheck(rts, years=10_000, seed=seed, false_alarm_rate=rate).agrees
        for seed in range(runs)
    )
    most = rate + 3 * math.sqrt(rate * (1 - rate) / runs)
    source = f"{runs} seeds at a stated {rate:.0%} at most; three standard errors allowed"
    yield Check("Share of false alarms", alarms / runs, 0, most, source)
