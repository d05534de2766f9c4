"""How much work a sample is. Times are rough nanoseconds, the same on every machine."""

from typing import NamedTuple

import numpy as np

from convrel.dispatch.network.buses import Buses
from convrel.dispatch.serving import ResourceDispatch
from convrel.model.arrays import Floats
from convrel.model.system import System
from convrel.montecarlo.model import Model
from convrel.montecarlo.samplers.methods import METHODS
from convrel.montecarlo.variance.importance import StepDistribution


class _LeastWork(NamedTuple):
    """That of a batch. Setting one up takes about 2 ms, and it clears and merges figures by step
    and area, and by bus and branch; all of which must stay a small part of it."""

    ns: float
    ns_per_cell: float
    ns_per_scope: float


# A run of weighted states can be over in a few short batches.
_OF_STATES, _OF_PASSES = _LeastWork(25e6, 1500, 15_000), _LeastWork(60e6, 1500, 100_000)
PASS_START_NS = 200
_MOST_NODE_SAMPLES, _MOST_SAMPLES = 20_000, 8_000
# A store that takes longer than this to fill is taken to be dispatched at every step.
_SLOW_TO_FILL_H = 100
# Excursions get this many times the work of their base, and so a plain pass is never far off.
_EXCURSION_SHARE, _MOST_EXCURSIONS = 4, 2000
_LEAST_REACH_H, _TROUBLED_STEPS = 250, 25
_MOST_KEPT_EVENTS = 15_000_000


def batch_size_of(
    system: System, model: Model, method: str, times: StepDistribution | None, *, is_plain: bool
) -> int:
    """An even number of samples that take some tens of milliseconds."""
    components, scopes, changes = model.components, model.recording.scopes, model.changes_per_step
    if times is None:
        sample_ns = _pass_ns(system, model, changes)
    else:
        sample_ns = 100 + 2.5 * len(components.group)
        if scopes.size > 1:
            sample_ns = (sample_ns + 2.5 * model.sites) * (1 if is_plain else 5)
        elif not is_plain:
            sample_ns *= 8 if method == "pseudo-chronological" else 2
        if not METHODS[method].samples_states:
            visits = float(times.cumulative[:, -1].max())
            pieces = 1 + times.stride * (1 + changes) / 3 if method == "sequential" else 1
            sample_ns = sample_ns * visits * pieces + times.visit.shape[1]
    return _batch_size(model, sample_ns, _OF_PASSES if times is None else _OF_STATES)


def _batch_size(model: Model, sample_ns: float, least: _LeastWork) -> int:
    scopes = model.recording.scopes
    cells = model.steps * scopes.first_bus
    batch_ns = max(least.ns, least.ns_per_cell * cells, least.ns_per_scope * scopes.size)
    most = _MOST_SAMPLES if model.sites > 1 else _MOST_NODE_SAMPLES
    return 2 * int(np.clip(batch_ns / sample_ns, 2, most) // 2)


def _pass_ns(system: System, model: Model, changes: float) -> float:
    busy, piece_ns = 0.002 if model.sites == 1 else 0.05, 20 * model.sites
    if isinstance(buses := model.dispatch.transfer, Buses):
        busy, piece_ns = 0.05 if len(buses.safe.total_mw) else 1.0, 25 * model.sites
    if isinstance(model.dispatch, ResourceDispatch):
        stores = model.dispatch.stores
        piece_ns += 50 + 8 * len(stores.order)
        is_slow = stores.energy_mwh > _SLOW_TO_FILL_H * stores.efficiency * stores.charge_mw
        if is_slow.any() or not stores.can_rest:
            busy = 1.0
    pieces = 1 if system.stepwise else 1 + changes / 3
    return PASS_START_NS + model.steps * (
        12 * changes + 0.1 * model.sites + busy * pieces * piece_ns
    )


def spent_ns(model: Model, work: Floats, excursions: float = 0.0, parts: int = 0) -> float:
    """What some passes with resources took, from the counts of their ``work``."""
    assert isinstance(model.dispatch, ResourceDispatch)
    components, (steps, pieces, losses) = model.components, work
    step_ns = 12 * model.changes_per_step + 0.1 * model.sites
    piece_ns = loss_ns = 100 * model.sites + 25 * len(model.dispatch.stores.order)
    if isinstance(model.dispatch.transfer, Buses):
        step_ns, loss_ns = step_ns + 1.5 * model.sites, 4 * piece_ns
    start_ns = PASS_START_NS + 50 * int(components.size.sum()) + 25 * parts
    return float(steps * step_ns + pieces * piece_ns + losses * loss_ns + excursions * start_ns)


def excursion_sizes(
    system: System, model: Model, warm_ups: int, parts: int, favour: Floats
) -> tuple[float, int]:
    """How many excursions a pass should have, and how many such samples make a batch.

    ``favour`` is each step's share of them.
    """
    components = model.components
    leaving = np.bincount(model.rates.source, model.rates.per_step, len(components.group))
    is_out = components.first[components.group] != np.arange(len(leaving))
    # An excursion reaches back until the units that differ from the base have all been repaired.
    reach = np.geomspace(1, model.steps * (warm_ups + 1), 32)
    unrepaired = np.exp(-np.outer(reach, leaving[is_out])) @ components.expected_units()[is_out]
    steps = max(
        reach[min(int((unrepaired > 0.25).sum()), 31)], _LEAST_REACH_H / system.timeline.step_h
    )
    # None reaches back past the start.
    so_far = warm_ups * model.steps + np.arange(model.steps) + _TROUBLED_STEPS
    passes = min(float(favour @ so_far.clip(max=steps)) / model.steps, warm_ups + 1)
    pass_ns, troubled = (
        _pass_ns(system, model, model.changes_per_step),
        min(model.steps, _TROUBLED_STEPS),
    )
    own_ns = passes * pass_ns + spent_ns(model, np.array([0, troubled, troubled / 4]), 1, parts)
    base_ns = 3 * pass_ns * (warm_ups + 1)
    per_pass = float(np.clip(_EXCURSION_SHARE * base_ns / own_ns, 2, _MOST_EXCURSIONS))
    return per_pass, _batch_size(model, base_ns + per_pass * own_ns, _OF_PASSES)


def excursions_fit(model: Model, warm_ups: int) -> bool:
    """Whether the history of a sample fits in memory."""
    return model.changes_per_step * model.steps * (warm_ups + 1) <= _MOST_KEPT_EVENTS
