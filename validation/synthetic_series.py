"""Write the synthetic series of the bundled cases: ``python -m validation.synthetic_series``.

The papers' own wind, hydro and charging series are unpublished. These are invented to the sizes
that the papers state, so results on them are not the papers' results.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.signal import lfilter
from scipy.special import ndtr

from convrel.model.arrays import Floats
from validation.modern_series import modern_tables

CASES = Path(__file__).parent.parent / "cases"
HOURS = np.arange(8736)
SEED = 2011


def wind_output(random: np.random.Generator, farms: int, scale_m_s: float) -> Floats:
    """Per-unit output of correlated farms: persistent Rayleigh speeds through a power curve."""
    persistence = 0.97
    shocks = 0.8 * random.normal(size=len(HOURS)) + 0.6 * random.normal(size=(farms, len(HOURS)))
    weather = lfilter([np.sqrt(1 - persistence**2)], [1, -persistence], shocks)
    season = 1 + 0.15 * np.cos(2 * np.pi * HOURS / len(HOURS))
    speed = scale_m_s * season * np.sqrt(-np.log(ndtr(weather)))
    return 0.96 * np.clip((speed**3 - 3.0**3) / (12.0**3 - 3.0**3), 0, 1) * (speed < 25)


def hydro_capacity(random: np.random.Generator, mean: float) -> Floats:
    """Per-unit capacity by month, highest in spring, in steps that give whole MW on 50 MW."""
    level = mean + 0.1 * np.cos(2 * np.pi * (np.arange(12) - 3) / 12) + random.normal(0, 0.03, 12)
    return np.round(np.clip(level, 0, 1) * 50) / 50


def charging_on_arrival(load_mw: Floats, peak_rise: float) -> Floats:
    """An evening and a smaller morning wave, sized to raise the peak by a fraction."""
    hour = HOURS % 24
    shape = np.exp(-(((hour - 19) / 2.5) ** 2) / 2) + 0.25 * np.exp(-(((hour - 9) / 1.5) ** 2) / 2)
    goal = load_mw.max() * (1 + peak_rise)
    return shape * brentq(lambda size: (load_mw + size * shape).max() - goal, 0, goal)


def valley_filling(net_load_mw: Floats, daily_mwh: float) -> Floats:
    """Each day's energy, placed so as to level that day's lowest net load."""
    days = net_load_mw.reshape(-1, 24)
    filled = (daily_mwh + np.sort(days).cumsum(axis=1)) / np.arange(1, 25)
    return np.maximum(filled.min(axis=1, keepdims=True) - days, 0).ravel()


def renewable_tables(random: np.random.Generator) -> dict[str, pd.DataFrame]:
    """Five wind and five hydro series for each area; the paper's wind has a mean of 31.3%."""
    wind = [
        pd.DataFrame(wind_output(random, 3, scale).T, columns=["wind_a", "wind_b", "wind_c"])
        for scale in (8.8, 8.55, 8.3, 8.05, 7.8)
    ]
    # These means give a risk of the same order as the paper's.
    hydro = [
        pd.DataFrame(
            {"month": np.arange(1, 13)}
            | {
                f"hydro_{area}": hydro_capacity(random, mean * wetness)
                for area, mean in zip("abc", (0.9, 0.86, 0.8), strict=True)
            }
        )
        for wetness in (1.08, 1.04, 1, 0.96, 0.92)
    ]
    return {
        f"rts96-ren/{kind}.csv": pd.concat(
            [one.round(2).assign(scenario=f"{kind} {n}") for n, one in enumerate(series, 1)],
            ignore_index=True,
        )
        for kind, series in (("wind", wind), ("hydro", hydro))
    }


def tables() -> dict[str, pd.DataFrame]:
    """Every synthetic table, by its path under ``cases``."""
    random = np.random.default_rng(SEED)
    months = np.arange(1, 13)
    farms_mw = {"wind_1": 534, "wind_2": 458, "wind_3": 534}
    wind = [
        (pd.DataFrame(wind_output(random, 3, scale).T, columns=list(farms_mw)) * farms_mw)
        .round()
        .assign(scenario=f"{name} wind")
        for name, scale in (("favourable", 8.6), ("average", 7.8), ("unfavourable", 7.0))
    ]
    hydro = [
        pd.DataFrame(
            {"scenario": f"hydro {number}", "month": months}
            | {f"hydro_{station}": hydro_capacity(random, mean) for station in (1, 2, 3)}
        )
        for number, mean in enumerate((0.9, 0.85, 0.8, 0.72, 0.62), 1)
    ]
    shape = pd.read_csv(CASES / "rts79/load.csv")["load_mw"].to_numpy()
    load_mw = shape * 12716 / shape.max()
    wind_mw = np.round(4942 * wind_output(random, 6, 7.4).mean(axis=0))
    arrival = charging_on_arrival(load_mw, 0.162)
    valley = valley_filling(load_mw - wind_mw, arrival[:24].sum())
    return {
        "rts96-hw/supply.csv": pd.concat(wind, ignore_index=True)[["scenario", *farms_mw]],
        "rts96-hw/profiles.csv": pd.concat(hydro, ignore_index=True),
        "ev-study/supply.csv": pd.DataFrame({"wind": wind_mw}),
        "ev-study/profiles.csv": pd.DataFrame(
            {"month": months, "hydro": hydro_capacity(random, 0.86)}
        ),
        "ev-study/ev-uncontrolled.csv": pd.DataFrame({"ev": arrival.round(1)}),
        "ev-study/ev-valley-filling.csv": pd.DataFrame({"ev": valley.round(1)}),
        **renewable_tables(random),
        **modern_tables(),
    }


if __name__ == "__main__":
    for path, table in tables().items():
        table.to_csv(CASES / path, index=False, float_format="%.6g", lineterminator="\n")
