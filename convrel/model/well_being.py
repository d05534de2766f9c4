"""The reserve criteria that separate healthy states from marginal ones."""

import re
from dataclasses import dataclass

import numpy as np

from convrel.model.arrays import Floats
from convrel.model.errors import InputError
from convrel.model.system import System

AMOUNT = re.compile(r"(\d+(?:\.\d*)?|\.\d+)\s*(mw|%)")


@dataclass(frozen=True)
class Criterion:
    """A state is healthy if net load could still be met after losing this reserve.

    ``kind`` is ``largest-available`` (the most that any one unit then has available),
    ``largest`` (the largest unit installed), ``mw``, or ``%`` (of that step's load plus demand).
    """

    kind: str
    amount: float = 0.0

    @classmethod
    def parse(cls, text: str) -> "Criterion":
        """Read ``largest-available``, ``largest``, ``400MW`` or ``10%``."""
        folded = str(text).strip().casefold()
        if folded in ("largest-available", "largest"):
            return cls(folded)
        if match := AMOUNT.fullmatch(folded):
            return cls(match[2], float(match[1]))
        raise InputError(
            f"unknown well-being criterion {text!r}; give largest-available, largest, "
            "a reserve such as 400MW, or a share of load such as 10%"
        )

    def reserve_mw(
        self, system: System, area: str | None = None, *, load_factor: float = 1.0
    ) -> Floats | None:
        """The reserve needed in each scenario and step, or None if it depends on the state."""
        if self.kind == "largest-available":
            return None
        if self.kind == "%":
            load = system.total_mw(system.load, area) * load_factor
            load += system.total_mw(system.demand, area)
            return np.maximum(load, 0) * (self.amount / 100)
        units = system.units if area is None else system.rows_in(area, "units")
        largest = max((unit.capacity_mw for unit in units if unit.count), default=0.0)
        reserve = self.amount if self.kind == "mw" else largest
        return np.full((len(system.scenarios), system.timeline.steps), float(reserve))
