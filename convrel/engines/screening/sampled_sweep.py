"""A sweep of any case: each variant by convolution if it can be, and otherwise on common paths."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from convrel.engines.convolution import assess_by_convolution
from convrel.engines.paths.common import USUAL_COV, Needs, aimed_paths
from convrel.engines.paths.risk import SampledRisk, sampled_risk
from convrel.engines.screening.variants import SWEPT, Assessed, Variants, exact_row
from convrel.execution.runner import CUT_SHORT, REASONS
from convrel.execution.sequence import RunSequence
from convrel.model.adjust import missing_rates_reason
from convrel.model.errors import BeyondExactError
from convrel.model.options import with_outage_multiplier
from convrel.model.planning_options import kind_of, with_option
from convrel.model.regroup import aligned
from convrel.model.system import System
from convrel.results.estimate import Estimate
from convrel.results.result import Indices

# Paths serve another variant for up to so many times the samples of the one that they were made
# for. Weighted ones must also find a risk that is within this factor of that one's.
_MOST_MORE_SAMPLES, _LIKE_RISKS = 6, 20
_COMPARED = ("lole", "eens")
Row = dict[str, Any]


class SweepOnPaths:
    """``area_rows`` has each area's figures. ``details`` says how any variant was simulated."""

    def __init__(self, variants: Variants, runs: RunSequence) -> None:
        self._variants, self._runs = variants, runs
        self._fleets = [with_option(variants.system, own) for own in variants.axes["option"]]
        self._beyond: set[int] = set()
        self._aimed: tuple[SampledRisk, tuple[str, float]] | None = None
        self._first: tuple[Indices, SampledRisk | None] | None = None
        self._caveats: dict[str, None] = {}
        self._method = ""
        self.area_rows: list[Row] = []
        self.details: dict[str, Any] = {}

    def assess(self) -> Assessed:
        """A row for each variant, or for as many as there was time for."""
        runs, size, rows = self._runs, self._variants.size, list[Row]()
        with runs.until_interrupted():
            for values in self._variants.numbered(range(size)):
                if runs.stopped_by:
                    break
                rows.append(self._row(values, 1 / (size - len(rows))))
        if not rows:
            raise KeyboardInterrupt
        if self.details:
            self.details["converged"] = all(row["converged"] for row in rows)
        if stopped_by := self.details.get("stopped_by") or (len(rows) < size and runs.stopped_by):
            self.details |= {"stopped_by": stopped_by, "converged": False}
            done = f"{len(rows):,} of its {size:,} variants"
            self._caveats[f"The sweep is incomplete, with {done}: {REASONS[stopped_by]}."] = None
        elif not self.details.get("converged", True) and runs.options.target_cov:
            text = "Some variants did not converge. Where no loss was seen, the figures are empty."
            self._caveats[text] = None
        if "seed" not in self.details:
            unused = ("_std_error", "_change", "converged")
            rows, self.area_rows = (
                [{k: cell for k, cell in row.items() if not k.endswith(unused)} for row in table]
                for table in (rows, self.area_rows)
            )
        return Assessed(rows, self._method, [*self._caveats])

    def _row(self, values: list[Any], share: float) -> Row:
        option = next(n for n, own in enumerate(self._variants.axes["option"]) if own is values[0])
        multiplier = values[1]
        labels, sampled = self._variants.labels(values), None
        try:
            if option in self._beyond:
                raise BeyondExactError(self.details["fallback_reason"])
            fleet = with_outage_multiplier(self._fleets[option], multiplier)
            result = assess_by_convolution(self._variants.scaled(fleet, values))
            indices, areas, self._method = (
                result.indices,
                result.areas,
                self._method or result.method,
            )
            self._caveats |= {text: None for text in result.warnings if text not in fleet.warnings}
        except BeyondExactError as beyond:
            self._beyond.add(option)
            self.details.setdefault("fallback_reason", str(beyond))
            self.details["seed"] = self._runs.options.root_seed
            fleet = with_outage_multiplier(self._aligned[option], multiplier)
            system = self._variants.scaled(fleet, values)
            sampled = self._sampled(system, (kind_of(values[0]), multiplier), share)
            indices = sampled.indices(system)
            areas = {area: sampled.indices(system, area) for area in system.areas}
        self._first = self._first or (indices, sampled)
        if len(areas) > 1:
            self.area_rows += [labels | {"area": name} | _cells(own) for name, own in areas.items()]
        changes = {key: _change(key, self._first, (indices, sampled)) for key in _COMPARED}
        row = labels | _cells(indices)
        for key, change in changes.items():
            row |= {f"{key}_change": change.value, f"{key}_change_std_error": change.std_error}
        return row | {"converged": sampled is None or sampled.converged}

    @cached_property
    def _aligned(self) -> list[System]:
        return aligned(self._fleets)

    def _sampled(self, system: System, kind: tuple[str, float], share: float) -> SampledRisk:
        """On the paths in hand if they serve, and otherwise on new ones that are aimed at it."""
        options, found = self._runs.options, None
        cov = options.cov or (None if options.samples else USUAL_COV)
        if self._aimed and self._may_serve(system, kind):
            aimed = self._aimed[0]
            most = _MOST_MORE_SAMPLES * aimed.run.samples if cov else None
            found = sampled_risk(aimed.paths, system, self._runs, cov=cov, most=most, share=share)
            ratio = found.energy_mwh / (aimed.energy_mwh or math.inf)
            is_like = aimed.paths.job.is_plain or 1 / _LIKE_RISKS < ratio < _LIKE_RISKS
            is_over = found.run.stopped_by in CUT_SHORT or (cov is None and is_like)
            found = found if is_over or (found.converged and is_like) else None
        if found is None:
            has_rates = not missing_rates_reason(system)
            needs = Needs(by_area=len(system.areas) > 1, counts_events=has_rates)
            paths = aimed_paths([system], needs, options, cov or USUAL_COV)
            most = None if paths.can_lose(system) else paths.job.round_size
            found = sampled_risk(paths, system, self._runs, cov=cov, most=most, share=share)
            found = found._replace(converged=found.converged or most is not None)
            self._aimed, self._method = (found, kind), paths.job.method
        if found.run.stopped_by in CUT_SHORT:
            self.details["stopped_by"] = found.run.stopped_by
        self._caveats |= dict.fromkeys(found.years.warnings)
        return found

    def _may_serve(self, system: System, kind: tuple[str, float]) -> bool:
        """Weighted paths could miss the losses of another kind of option."""
        assert self._aimed is not None
        aimed, (aimed_option, aimed_multiplier) = self._aimed
        if kind[1] != aimed_multiplier or not aimed.energy_mwh:
            return False
        is_cyclic = system.storage_start == "cyclic"
        if is_cyclic and system.storage != aimed.paths.system.storage:
            return False
        return aimed.paths.job.is_plain or kind[0] == aimed_option


def _cells(indices: Indices) -> Row:
    row = exact_row(indices)
    for key in (*SWEPT, "lol_days"):
        if key in indices and indices[key].value is not None:
            row |= {
                key: row.pop(key, indices[key].value),
                f"{key}_std_error": indices[key].std_error,
            }
    row.pop("lole_daily_peak_std_error", None)
    return row


def _change(key: str, *both: tuple[Indices, SampledRisk | None]) -> Estimate:
    """From the first variant to another. The passes that they share lower its error."""
    (before, first), (after, other) = ((indices[key], sampled) for indices, sampled in both)
    variance = (before.std_error or 0) ** 2 + (after.std_error or 0) ** 2
    if first and other and first.paths is other.paths:
        variance -= 2 * _covariance(key, first, other)
    value = (after.value or 0.0) - (before.value or 0.0)
    return replace(
        after, value=value, std_error=0.0 if first is other else math.sqrt(max(variance, 0))
    )


def _covariance(key: str, first: SampledRisk, other: SampledRisk) -> float:
    """That of two means, from the groups of passes that both runs began with."""
    one, two = first.years.groups, other.years.groups
    count = min(len(one.size), len(two.size))
    is_same = np.all([a[:count] == b[:count] for a, b in zip(one, two, strict=True)], axis=0)
    shared = one.first(int(is_same.cumprod().sum()))
    if not (size := int(shared.size.sum())):
        return 0.0
    values = [own.years.of(key)[:size] for own in (first, other)]
    spreads = (shared.moments(own).covariance.item() for own in (*values, values[0] - values[1]))
    both, own, apart = spreads
    return float(both + own - apart) / 2 / (first.run.samples * other.run.samples)
