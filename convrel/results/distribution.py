"""How an index varies from year to year."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from convrel.model.arrays import Floats
from convrel.results.result import Result

QUANTILES = (0.5, 0.75, 0.9, 0.95, 0.99)
_TAIL = 0.05


class Distribution(Result):
    """The `Result` of `distribution`: the spread of hours lost, energy and events over years.

    Examples
    --------
    >>> spread = convrel.distribution("rbts", method="hybrid")
    >>> round(spread.distributions["lole"]["mean"], 2)
    1.09
    """

    kind = "distribution"

    @property
    def distributions(self) -> dict[str, dict[str, Any]]:
        """For each index: ``mean``, ``std``, ``p_zero``, ``quantiles``, ``cvar95`` and errors."""
        return dict(self.details["distributions"])

    @property
    def area_distributions(self) -> dict[str, dict[str, dict[str, Any]]]:
        """The same for each area; empty for a case without areas."""
        return dict(self.details.get("area_distributions", {}))


def summarise(values: Floats, weights: Floats) -> dict[str, Any]:
    """The summary of a discrete distribution; ``cvar95`` is the mean of its worst 5%."""
    order = np.argsort(values)
    values, total = values[order], float(weights.sum())
    cumulative, shares = np.cumsum(weights[order]) / total, weights[order] / total
    places = np.searchsorted(cumulative, np.array(QUANTILES) - 1e-12).clip(max=len(values) - 1)
    quantiles = dict(zip(map(str, QUANTILES), values[places].tolist(), strict=True))
    mean, edge = float(shares @ values), quantiles[str(1 - _TAIL)]
    return {
        "mean": mean,
        "std": math.sqrt(shares @ (values - mean) ** 2),
        "p_zero": float(shares[values == 0].sum()),
        "quantiles": quantiles,
        # This form stays right when most years sit on one value, such as 0.
        "cvar95": edge + float(shares @ np.maximum(values - edge, 0)) / _TAIL,
    }


def summarise_sample(
    values: Floats, weights: Floats, std_error_of: Callable[[Floats], float]
) -> dict[str, Any]:
    """The summary of simulated years, with a row of ``values`` and a weight for each pass.

    Only passes are independent. ``std_error_of`` gives the error of a mean over them.
    """
    summary = summarise(values.ravel(), np.repeat(weights, values.shape[1]))
    excess = np.maximum(values - summary["quantiles"][str(1 - _TAIL)], 0) / _TAIL
    for name, terms in (("mean", values), ("p_zero", 1.0 * (values == 0)), ("cvar95", excess)):
        error = std_error_of(terms.mean(axis=1))
        summary[f"{name}_std_error"] = error if 0 < error < math.inf else None
    return summary
