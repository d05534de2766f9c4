"""The synthetic weather of the bundled case ``modern``, and the load, wind and solar it gives."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

_YEARS, _HOURS, _SEED = 4, np.arange(8760), 2035
# By area: the mean temperature and its swing over the year in °C, the load in mild weather in MW,
# and the share that each degree of cold, and of heat, adds to it.
_AREAS = {
    "North": (7, 12, 2900, 0.019, 0.010),
    "Central": (11, 12, 5000, 0.013, 0.026),
    "South": (16, 10, 2300, 0.008, 0.034),
}
_WIND_MW, _SOLAR_MW = {"North": 3500, "Central": 1500}, {"Central": 2000, "South": 3000}
# This puts the case near an LOLE of 3 h/yr.
_LOAD_SCALE = 1.132


def modern_tables() -> dict[str, pd.DataFrame]:
    """Its three tables of series, by their paths under ``cases``."""
    random = np.random.default_rng(_SEED)

    def spells(memory_h: float) -> np.ndarray:
        """A standard normal series for each year, that changes over about this long."""
        kept = np.exp(-1 / memory_h)
        return lfilter([np.sqrt(1 - kept**2)], [1, -kept], random.normal(size=(_YEARS, 8760)))

    winter, clock = np.cos(2 * np.pi * (_HOURS - 400) / 8760), _HOURS % 24
    warmth, breeze, clear = spells(90), spells(30), spells(24)
    day = (
        0.86 + 0.16 * np.exp(-((clock - 18.5) ** 2) / 14) + 0.13 * np.exp(-((clock - 10) ** 2) / 22)
    )
    day *= np.where(_HOURS // 24 % 7 >= 5, 0.94, 1)
    temperature, load, supply = {}, {}, {}
    for area, (mean_c, swing_c, mild_mw, heating, cooling) in _AREAS.items():
        degrees = mean_c - swing_c * winter - 4 * np.cos(2 * np.pi * (clock - 4) / 24)
        degrees = degrees + (3.5 + winter) * (warmth + 0.35 * spells(40))
        comfort = heating * (12 - degrees).clip(0) + cooling * (degrees - 20).clip(0)
        temperature[area], load[area] = degrees, _LOAD_SCALE * mild_mw * day * (1 + comfort)
    for area, size_mw in _WIND_MW.items():
        speed = 1.3 * breeze + 0.6 * spells(12) + 0.4 * winter + 0.3 * warmth * winter - 0.9
        supply[f"{area}: wind"] = size_mw * 0.92 * expit(speed)
    sun = (np.cos(2 * np.pi * (clock - 12) / 24) + 0.05 - 0.33 * winter).clip(0) / 1.38
    for area, size_mw in _SOLAR_MW.items():
        supply[f"{area}: solar"] = size_mw * sun * expit(1.5 + clear + 0.5 * spells(6))
    scenario = np.repeat([f"Y{year + 1}" for year in range(_YEARS)], 8760)
    return {
        f"modern/{name}.csv": pd.DataFrame(
            {"scenario": scenario}
            | {key: own.round().ravel().astype(int) for key, own in table.items()}
        )
        for name, table in (("temperature", temperature), ("load", load), ("supply", supply))
    }
