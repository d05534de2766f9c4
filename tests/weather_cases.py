"""Random small systems whose outage rates change with time, and ones with common causes."""

from dataclasses import replace

import numpy as np

from convrel import CommonCause, Interface, Series, Tie
from tests.exact.test_hourly_risk import random_system
from tests.systems import system, unit

RESPONSES = ("immediate", "lagged")


def with_weather(node, seed, response="immediate"):
    """Most two-state units follow one of two rates. One of those reaches both 0 and 1."""
    random, shape = np.random.default_rng(seed), (len(node.scenarios), node.timeline.steps)
    rates = [
        Series(name="mild", values=random.uniform(0.02, 0.4, shape)),
        Series(name="wild", values=random.choice([0, 0.1, 0.1, 0.5, 1], shape[1])),
    ]
    slower = Series(name="mttr_h", values=random.uniform(4, 30, shape[1]))
    units = [
        row
        if row.states or (number and random.random() < 0.25)
        else replace(
            row,
            outage_profile=rates[random.random() < 0.3].name,
            mttr_h=row.mttr_h + 2,
            overrides=[slower] * (random.random() < 0.25),
        )
        for number, row in enumerate(node.units)
    ]
    units.append(unit(7, 0, 5, name="w", outage_profile="mild"))
    return replace(node, units=units, outage_rates=rates, outage_response=response)


def with_causes(node, seed, count=2):
    random, names = np.random.default_rng(seed), [row.name for row in (*node.units, *node.ties)]
    causes = [
        CommonCause(
            name=f"cause {number}",
            members=random.choice(names, 2).tolist(),
            rate_per_yr=random.uniform(20, 300),
            duration_h=random.uniform(3, 20),
        )
        for number in range(count)
    ]
    return replace(node, common_causes=causes)


def weather_node(seed, response="immediate"):
    node = random_system(seed)
    return with_weather(
        replace(
            node,
            units=node.units[:3],
            maintenance=[row for row in node.maintenance if row.unit != "u3"],
        ),
        seed,
        response,
    )


def weather_pair(seed, response="immediate", steps=8):
    """Two areas with two ties, of which one follows the weather and one changes its limit."""
    random = np.random.default_rng(seed)
    units = [
        unit(mw, 0.15, 8, name=f"{area}{mw}", area=area, count=count)
        for area, mw, count in (("A", 10, 2), ("B", 15, 1), ("B", 6, 1))
    ]
    load = {area: random.uniform(4, 22, steps).round(seed % 2) for area in "AB"}
    limit = Series(name="capacity_mw", values=random.integers(0, 9, steps))
    ties = [
        Tie(name="old", from_area="A", to_area="B", capacity_mw=5, reverse_capacity_mw=3),
        Tie(name="new", from_area="B", to_area="A", capacity_mw=4, overrides=[limit]),
    ]
    ties[0] = replace(ties[0], outage_profile="mild", mttr_h=6)
    shared = Series(name="import_mw", values=random.integers(2, 12, steps))
    interfaces = [Interface(name="both", area="B", import_mw=6, export_mw=7, overrides=[shared])]
    weather = with_weather(system([replace(row, area=None) for row in units], load["A"]), seed)
    return system(
        [replace(row, area=row.name[0] if row.name != "w" else "B") for row in weather.units],
        load,
        ties=ties,
        interfaces=interfaces * (seed % 3 > 0),
        outage_rates=weather.outage_rates,
        outage_response=response,
    )
