"""The exact indices of a small fleet, by the textbook's sums. It shares no code with convrel.

The recursion adds one two-state unit at a time. ``chance[x]`` is that of more than x MW being
out, and ``frequency[x]`` how often in an hour the outage rises past x.
"""

import numpy as np


def indices(units: list[tuple[int, float, float]], load_mw: np.ndarray) -> dict[str, float]:
    """``units`` has the whole MW, forced outage rate and repair hours of each. Load is hourly."""
    total_mw = sum(mw for mw, _, _ in units)
    chance, frequency = np.zeros((2, total_mw + 1))
    for mw, rate, mttr_h in units:
        less = np.concatenate([np.ones(mw), chance[:-mw]])
        less_often = np.concatenate([np.zeros(mw), frequency[:-mw]])
        frequency = (1 - rate) * frequency + rate * less_often + rate / mttr_h * (less - chance)
        chance = (1 - rate) * chance + rate * less
    margin_mw = total_mw - load_mw
    whole = np.floor(margin_mw + 1e-6).astype(int)
    lolp, beyond = chance[whole], np.append(chance[::-1].cumsum()[::-1], 0)
    return {
        "lole": lolp.sum(),
        "lole_daily_peak": lolp.reshape(-1, 24).max(axis=1).sum(),
        "eens": (lolp * (whole + 1 - margin_mw) + beyond[whole + 1]).sum(),
        "lolf": (frequency[whole] + (lolp - np.roll(lolp, 1)).clip(0)).sum(),
    }
