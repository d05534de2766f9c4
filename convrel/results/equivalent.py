"""The multi-state equivalent of some units."""

from __future__ import annotations

import numpy as np

from convrel.model.units import Unit, UnitStates
from convrel.results.result import Result


class Equivalent(Result):
    """The `Result` of `equivalent` and `reserve_provider`.

    It has the table ``equivalent``, and the case tables ``units``, ``states`` and ``transitions``.
    The last is missing where repair times are, or where there is only one state.

    Examples
    --------
    >>> convrel.equivalent("rbts").unit.capacity_mw
    240.0
    """

    kind = "equivalent"

    @property
    def unit(self) -> Unit:
        """The equivalent as one unit, for use in another system."""
        states, row = self.table("states"), self.table("units").iloc[0]
        levels, rates = states["available_mw"].to_numpy(float), None
        if "transitions" in self.tables:
            moves, matrix = self.table("transitions"), np.zeros((len(levels), len(levels)))
            source, target = (np.searchsorted(-levels, -moves[end]) for end in ("from_mw", "to_mw"))
            matrix[source, target] = moves["rate_per_h"]
            rates = tuple(map(tuple, matrix.tolist()))
        return Unit(
            name=str(row["name"]),
            capacity_mw=float(row["capacity_mw"]),
            states=UnitStates(
                available_mw=tuple(levels.tolist()),
                probability=tuple(states["probability"].tolist()),
                rates_per_h=rates,
            ),
        )
