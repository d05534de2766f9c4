"""Synthetic weather, and systems whose outage rates follow it by the curves that convrel ships."""

from dataclasses import replace

import numpy as np
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import ndtr

import convrel
from validation.synthetic_system import large_system

_RTS_CLASSES = {20: "combustion turbine", 50: "hydro", 400: "nuclear"}


def murphy_curves() -> tuple[convrel.OutageCurve, ...]:
    """The six curves of Murphy, Sowell and Apt."""
    units = [{"capacity_mw": 1, "class": "steam"}]
    tables = {"temperature": [0], "outage_curves": "murphy-2019"}
    return convrel.build_system(units=units, load=[1], **tables).outage_curves


def temperature_c(weather_years: int, hours: int, seed: int = 0) -> np.ndarray:
    """Synthetic: seasons, days, and spells of a few days. No two hours are alike."""
    hour, kept = np.arange(hours), np.exp(-1 / 70)
    noise = np.random.default_rng(seed).normal(size=(weather_years, hours))
    spells = lfilter([np.sqrt(1 - kept**2)], [1, -kept], noise)
    return 11 - 13 * np.cos(2 * np.pi * hour / hours) - 4 * np.cos(np.pi * hour / 12) + 5 * spells


def following_weather(system: convrel.System, **settings: object) -> convrel.System:
    """The system with its units in six classes in turn; or by size, if they are the RTS's."""
    curves, is_rts = murphy_curves(), system.name.startswith("rts")
    units = [
        replace(
            unit,
            technology=_RTS_CLASSES.get(unit.capacity_mw, "steam")
            if is_rts
            else curves[number % 6].technology,
        )
        for number, unit in enumerate(system.units)
    ]
    degrees = temperature_c(len(system.scenarios), system.timeline.steps)
    temperature = [convrel.Series(name="synthetic", values=degrees)]
    return replace(system, units=units, temperature=temperature, outage_curves=curves, **settings)


def large_weather_system(units: int, weather_years: int, **settings: object) -> convrel.System:
    """A large fleet in six classes, near 3 h/yr, with a load that follows the cold and heat."""
    system = following_weather(large_system(units, weather_years), **settings)
    degrees, load = system.temperature[0].values, system.load[0]
    comfort = 0.004 * (5 - degrees).clip(0, 20) + 0.006 * (degrees - 22).clip(0, 14)
    load_mw, serving_mw, variance = load.values * (1 + comfort), 0.0, 0.0
    for own in (system.units[number::6] for number in range(6)):
        sizes, rate = np.array([u.capacity_mw for u in own]), system.changing_rate(own[0]).rate
        serving_mw += sizes.sum() * (1 - rate)
        variance += (sizes**2).sum() * rate * (1 - rate)

    def excess_h(scale: float) -> float:
        return ndtr((scale * load_mw - serving_mw) / np.sqrt(variance)).sum() / weather_years - 3

    return replace(system, load=[replace(load, values=load_mw * brentq(excess_h, 0.5, 1.5))])


def at_mean_rates(system: convrel.System) -> convrel.System:
    """The same system with each unit at its mean rate throughout."""
    units = [
        replace(unit, forced_outage_rate=float(system.changing_rate(unit).rate.mean()))
        for unit in system.units
    ]
    return replace(system, units=units, outage_curves=(), temperature=())
