"""Says which of a run's figures cannot be trusted.

A sampler that never meets a cause of loss reports a small error and a figure that is too low. So a
run is held to the least risk that convolution finds for its cuts before it counts as converged.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.scopes import SYSTEM
from convrel.engines.guide.causes import Guide
from convrel.engines.guide.cuts import Cut
from convrel.engines.simulation.cut_risk import least_risk
from convrel.engines.simulation.indices import Outcome
from convrel.execution.runner import MIN_EVENTS
from convrel.montecarlo.job import effective_losses
from convrel.montecarlo.recording.columns import ENERGY, HOURS
from convrel.results.estimate import Estimate
from convrel.results.result import Indices
from convrel.results.simulation import Simulation

# A figure is too low at this many standard errors under its floor.
_ERRORS = 4.5
# A cut is convolved only if the guide puts it within this factor of its sampled figure.
_NEAR, _MOST_CONVOLVED = 5, 12
# Below this effective sample size, the errors of one place are rough.
_FEW_FOR_A_PLACE = 30
_MOST_NAMES = 8
_ROUGH = "rough: few losses were seen here"
_TOO_LOW = "too low: a cause of loss was missed"


class _Miss(NamedTuple):
    """The scopes inside a cut, the index that is too low in them, and by how much."""

    scopes: list[int]
    column: int
    found: float
    least: float


def with_doubts(outcome: Outcome, result: Simulation, guide: Guide | None) -> Simulation:
    """A result with a note on each figure that is rough, or that is too low for a guide's cuts."""
    if outcome.job.is_certain:
        return result
    system, scopes = outcome.system, outcome.scopes
    names = {scope: area for area, scope in outcome.area_scopes.items() if scope != SYSTEM}
    names |= {n: f"bus {bus.name}" for n, bus in enumerate(system.buses, scopes.first_bus)}
    size = {n: effective_losses(outcome.run.tally, n) for n in (SYSTEM, *names)}
    notes = {scope: _ROUGH for scope in names if 0 < size[scope] < _FEW_FOR_A_PLACE}
    warnings, details = list(result.warnings), dict(result.details)
    if size[SYSTEM] and round(size[SYSTEM]) < MIN_EVENTS and not outcome.job.is_plain:
        warnings.append("A few samples carry most of the weight, so errors may be too small.")
    if notes:
        rough = _listed([names[scope] for scope in notes])
        warnings.append(f"Few losses were seen in {rough}, so errors there are rough.")
    for miss in _misses(outcome, guide) if guide else ():
        estimate = result.indices[("lole", "eens")[miss.column]]
        place = (
            "the system" if miss.scopes == [SYSTEM] else _listed([names[n] for n in miss.scopes])
        )
        warning = (
            f"The {('LOLE', 'EENS')[miss.column]} of {place} came to {miss.found:.4g} "
            f"{estimate.unit}, but by convolution it is at least {miss.least:.4g}."
        )
        notes |= dict.fromkeys(miss.scopes, _TOO_LOW)
        if miss.least - miss.found > (estimate.std_error or 0) and details["converged"]:
            notes[SYSTEM], details["converged"] = _TOO_LOW, False
            remedy = "use cross-entropy" if outcome.job.is_plain else "run for longer"
            warning += f" The run missed a cause of loss, and did not converge; {remedy}."
        warnings.append(warning)
    return replace(
        result,
        indices=_noted(result.indices, notes.get(SYSTEM)),
        areas={
            area: _noted(result.areas[area], notes.get(n))
            for area, n in outcome.area_scopes.items()
        },
        buses={
            name: _noted(indices, notes.get(scope))
            for scope, (name, indices) in enumerate(result.buses.items(), scopes.first_bus)
        },
        details=details,
        warnings=tuple(warnings),
    )


def _misses(outcome: Outcome, guide: Guide) -> Iterator[_Miss]:
    """Each cut's energy is held to that of its own places, and its hours to the system's."""
    years, cuts = outcome.system.timeline.years, guide.cuts.likeliest
    insides = [_scopes_inside(outcome, cut) for cut in cuts]
    hours = _sum_of(outcome, [SYSTEM], HOURS)
    sampled = np.array([(hours, _sum_of(outcome, own, ENERGY)) for own in insides]) / years
    found, ceiling = sampled[:, :, 0], sampled[:, :, 0] + _ERRORS * sampled[:, :, 1]
    # A place without a loss has no error of its own, and matters if it would show in the system's.
    ceiling[found[:, ENERGY] == 0, ENERGY] = sampled[0, ENERGY, 1]
    nearness = (guide.least_risks / years / np.where(ceiling > 0, ceiling, np.inf)).max(axis=1)
    if outcome.job.control:  # the system's figure is already that of one node, and more
        nearness[0] = 0
    missed: set[int] = set()
    for number in np.argsort(-nearness, kind="stable")[:_MOST_CONVOLVED]:
        if nearness[number] < 1 / _NEAR:
            return
        least = least_risk(guide.cuts, cuts[number])
        for column, scopes in ((ENERGY, insides[number]), (HOURS, [SYSTEM])):
            is_low = 0 < ceiling[number, column] * (1 + 1e-6) < least[column]
            if is_low and not missed.intersection(scopes):
                missed.update(scopes)
                yield _Miss(scopes, column, found[number, column], least[column])


def _scopes_inside(outcome: Outcome, cut: Cut) -> list[int]:
    """The system, some areas or some buses."""
    system, scopes, sites = outcome.system, outcome.scopes, np.flatnonzero(cut.is_inside)
    if cut.is_whole:
        return [SYSTEM]
    if system.branches:
        area = bus_areas(system)
        if (np.isin(area, area[sites]) != cut.is_inside).any():
            return [scopes.first_bus + site for site in sites.tolist()]
        sites = np.unique(area[sites])
    return [scopes.first_area + site for site in sites.tolist()]


def _sum_of(outcome: Outcome, scopes: Collection[int], column: int) -> tuple[float, float]:
    """The sum of some scopes' figures, and the most that its standard error can be."""
    moments = [outcome.moments(scope) for scope in scopes]
    return sum(own.mean[column] for own in moments), sum(own.std_error[column] for own in moments)


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _noted(indices: Indices, note: str | None) -> Indices:
    if note is None:
        return indices
    return {key: _with_note(estimate, note) for key, estimate in indices.items()}


def _with_note(estimate: Estimate, note: str) -> Estimate:
    return replace(estimate, note=note) if estimate.value and not estimate.note else estimate
