"""RTS-79 with outage rates by temperature, and with its weeks of maintenance scheduled."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import convrel
from validation.harness import Check, printed
from validation.weather_systems import at_mean_rates, following_weather

_SOURCE = "the project's own calculation, with the curves of Murphy, Sowell and Apt"
_KNOWN_SCHEDULE_H = 17.9


def rows() -> Iterator[Check]:
    hour = np.arange(8736)
    degrees = 10 - 20 * np.cos(2 * np.pi * hour / 8736) - 5 * np.cos(2 * np.pi * hour / 24)
    temperature = [convrel.Series(name="synthetic", values=degrees.round(1))]
    case = replace(following_weather(convrel.read_case("rts79")), temperature=temperature)
    exact, mean = convrel.assess(case), convrel.assess(at_mean_rates(case))
    yield printed("By temperature: LOLE", exact.lole.value, "14.084917", _SOURCE)
    yield printed("By temperature: EENS", exact.eens.value, "1918.354", _SOURCE)
    yield printed("At the mean rates: LOLE", mean.lole.value, "8.386930", _SOURCE)
    for response in ("immediate", "lagged"):
        own = replace(case, outage_response=response)
        exact, run = convrel.assess(own), convrel.simulate(own, years=500_000, seed=1)
        for key in ("lole", "eens", "lolf"):
            ours, theirs = run.indices[key], exact.indices[key]
            tolerance = None if theirs.bound else 4 * ours.std_error
            source = "its lower bound" if theirs.bound else "convolution; four standard errors"
            yield Check(
                f"Simulated, {response}: {key}", ours.value, theirs.value, tolerance, source
            )
    lole = convrel.schedule_maintenance(convrel.read_case("rts79-maintenance")).indices["lole"]
    source = "at most that of a known schedule"
    yield Check("With scheduled maintenance: LOLE", lole.value, 0, _KNOWN_SCHEDULE_H, source)
