"""The exact figures that serve as control variates: of a network as one node, and of one node with
a fixed daily profile in place of its resources."""

from dataclasses import replace

import numpy as np

from convrel.engines.exact import assess_exact
from convrel.engines.guide.resources import resources_of
from convrel.engines.simulation.bounds import without_history
from convrel.exact.one_node.brackets import WIDEST
from convrel.model.adjust import single_node
from convrel.model.arrays import Floats, Ints
from convrel.model.errors import InputError
from convrel.model.options import unused_name
from convrel.model.series import Series
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.recording.columns import COLUMNS, WITH_ERRORS
from convrel.results.assessment import Assessment
from convrel.results.estimate import Z_95, Estimate

_KEYS = COLUMNS[:WITH_ERRORS]
_HALVINGS = 14


def exact_node(system: System, cov: float | None, fixed_mw: Floats | None = None) -> Assessment:
    """A system as one node, with any supply by scenario and step in place of its resources.

    Where it has a bracket, that is no wider than the run's ``cov``. Raises an InputError otherwise.
    """
    node = single_node(system)
    if fixed_mw is not None:
        fixed = Series(name=unused_name(node, "resources"), values=fixed_mw)
        node = replace(without_history(node), supply=(*node.supply, fixed))
    result = assess_exact(node, width=min(cov or WIDEST, WIDEST), by_cause=False)
    estimates = [result.indices[key] for key in _KEYS]
    if any(_half_width(one) > WIDEST * (one.value or 0) for one in estimates):
        raise InputError("as one node it is known only roughly")
    return result


def known_totals(system: System, node: Assessment) -> tuple[Floats, Floats]:
    """Hours, energy and events over the timeline as far as they are known, and their errors."""
    estimates = [node.indices[key] for key in _KEYS]
    values = [None if estimate.bound else estimate.value for estimate in estimates]
    exact, error = np.array([values, list(map(_half_width, estimates))], float)
    return exact * system.timeline.years, error * system.timeline.years / Z_95


def _half_width(estimate: Estimate) -> float:
    """The most that a value can be off."""
    return max((abs(end - (estimate.value or 0)) for end in estimate.bracket or ()), default=0.0)


def daily_profile_mw(system: System, model: Model) -> Floats:
    """By scenario and step: what the resources would give, to shave each day's peak from full."""
    resources, step_h = resources_of(model), system.timeline.step_h
    energy_mwh = resources.energy_mwh[0, 0] + 24 * resources.inflow_mw.mean(axis=(0, 1))
    usable = (energy_mwh > 0) & (resources.power_mw > 0)
    power_mw, energy_mwh = resources.power_mw[usable], energy_mwh[usable]
    # Resources of about the same duration shave together, the longest first.
    kind = np.rint(2 * np.log2((energy_mwh / power_mw).clip(0.5, 24)))
    levels, scenarios = len(system.load_levels[0]), len(system.scenarios)
    need_mw: Floats = model.dispatch.transfer.need_mw  # type: ignore[attr-defined]
    need_mw = need_mw[levels // 2 * scenarios :][:scenarios]
    given_mw = np.zeros(need_mw.shape)
    for own in (kind == number for number in np.unique(kind)[::-1]):
        limits = power_mw[own].sum(), energy_mwh[own].sum() / step_h
        given_mw += _shaved_mw(need_mw - given_mw, system.timeline.edges("day"), *limits)
    return given_mw


def _shaved_mw(need_mw: Floats, days: Ints, power_mw: float, most_mw_steps: float) -> Floats:
    """All that is above the lowest level of each day that the energy allows, up to the power."""
    low_mw = np.minimum.reduceat(need_mw, days[:-1], axis=1) - power_mw
    high_mw = np.maximum.reduceat(need_mw, days[:-1], axis=1)
    for _ in range(_HALVINGS):
        middle_mw = (low_mw + high_mw) / 2
        given_mw = (need_mw - np.repeat(middle_mw, np.diff(days), axis=1)).clip(0, power_mw)
        is_spent = np.add.reduceat(given_mw, days[:-1], axis=1) > most_mw_steps
        low_mw, high_mw = np.where(is_spent, (middle_mw, high_mw), (low_mw, middle_mw))
    return np.asarray((need_mw - np.repeat(low_mw, np.diff(days), axis=1)).clip(0, power_mw))
