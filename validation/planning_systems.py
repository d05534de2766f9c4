"""The synthetic system of the benchmark for the credit of solar beside batteries."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

import convrel
from validation.synthetic_system import large_system


def solar_and_batteries(load_scale: float = 1.06) -> convrel.System:
    """600 unlike units, 20 batteries, 20 GW of solar and 20 weather years in one node."""
    system, random = large_system(600, 20), np.random.default_rng(20)
    shape = system.load[0].values.shape
    cloud, cold = lfilter([0.25], [1, -0.97], random.normal(size=(2, *shape)))
    sun = np.sin(2 * np.pi * (np.arange(shape[1]) - 7) / 24).clip(0) / (1 + np.exp(-1 - cloud))
    load_mw = load_scale * system.load[0].values * (1 + 0.01 * cold)
    batteries = [
        convrel.Store(
            name=f"battery {number + 1}",
            power_mw=300,
            energy_mwh=300 * 2 ** (number % 4),
            efficiency=0.87,
        )
        for number in range(20)
    ]
    return replace(
        system,
        name="solar-and-batteries (synthetic)",
        load=[convrel.Series(name="load", values=load_mw)],
        supply=[convrel.Series(name="solar", values=20_000 * sun / sun.max())],
        storage=batteries,
    )
