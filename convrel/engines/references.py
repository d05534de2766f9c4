"""The reference for each of another tool's figures, and the conventions that may explain a gap."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from convrel.engines.risk_curve import risk_curve
from convrel.engines.support import EXACT_ONE_NODE
from convrel.exact.one_node.hybrid import yearly_chances
from convrel.execution.errors import ExecutionError
from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import InputError
from convrel.model.system import System
from convrel.results.estimate import Estimate
from convrel.results.indices import INDICES
from convrel.results.result import Indices

P_ZERO = "p_zero"
PER_YEAR = ("lole", "eens", "lolf", "lol_days")


class References:
    """What each figure should be, and what it would be under other tools' conventions.

    ``simulated(stepwise)`` gives what is not ``known``, and is called only when needed.
    """

    def __init__(
        self, system: System, known: Indices, simulated: Callable[[bool], dict[str, Estimate]]
    ) -> None:
        self._system, self._known, self._simulated = system, known, simulated

    def of(self, key: str) -> Estimate | None:
        """The index of our assessment if it has one, or else that of our simulated years."""
        known = self._known.get(key)
        if known is not None and known.value is not None and not known.bound:
            return known
        return self._sampled(key, stepwise=self._system.stepwise)

    def under_conventions(self, key: str) -> Iterator[tuple[str, Estimate | None]]:
        """Each known convention, and the figure that it would give."""
        own, timeline = self.of(key), self._system.timeline
        if own is not None and timeline.is_annual and key not in ("lold", P_ZERO):
            hours = timeline.hours / timeline.years
            for other in {8736, 8760, 8784} - {hours}:
                factor = other / hours if key in (*PER_YEAR, "lole_daily_peak") else hours / other
                yield f"a year of {other} hours, against {hours:g}", own.scaled(factor, "")
        for other_key in ("lole", "lole_daily_peak", "lol_days"):
            if key in ("lole", "lole_daily_peak", "lol_days") and other_key != key:
                label = INDICES[other_key].meaning
                yield f"days for hours, or the reverse: it is the {label}", self.of(other_key)
        if own is not None and key == "lole":
            yield "days for hours: it is LOLE over 24", own.scaled(1 / 24, "")
        if key in ("lolf", "lold", "lol_days", P_ZERO):
            yield "outages drawn independently each hour", self._independent.get(key)
            yield (
                "hourly sampling: units change only between steps",
                self._sampled(key, stepwise=True),
            )

    def _sampled(self, key: str, *, stepwise: bool) -> Estimate | None:
        if missing_rates_reason(self._system):
            return None
        try:
            estimate = self._simulated(stepwise).get(key)
        except ExecutionError:
            raise
        except InputError:  # such as steps too long for a unit to change only between them
            return None
        return estimate if estimate and estimate.std_error else None

    @cached_property
    def _independent(self) -> dict[str, Estimate]:
        system = self._system
        if not EXACT_ONE_NODE.takes(system):
            return {}
        totals, per_day = np.zeros(4), max(round(24 / system.timeline.step_h), 1)
        for weight, lolp in yearly_chances(system, risk_curve(system).node.model):
            spared_days = np.multiply.reduceat(1 - lolp, np.arange(0, len(lolp), per_day))
            events = lolp @ (1 - np.roll(lolp, 1))
            hours = lolp.sum() * system.timeline.step_h
            totals += weight * np.array(
                [events, (1 - spared_days).sum(), spared_days.prod(), hours]
            )
        values = dict(zip(("lolf", "lol_days", P_ZERO), totals.tolist(), strict=False))
        if totals[0]:
            values["lold"] = float(totals[3] / totals[0])
        return {key: Estimate(value=value) for key, value in values.items()}
