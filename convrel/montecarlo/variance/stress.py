"""The risk of each step by a normal approximation. It only steers, so it cannot bias a result."""

import numpy as np

from convrel.dispatch.areas.load_points import bus_areas
from convrel.dispatch.areas.margins import Areas
from convrel.dispatch.transfer import needs_of
from convrel.model.arrays import Floats, Ints
from convrel.model.system import System
from convrel.montecarlo.model import Model


def _slot_areas(system: System, model: Model) -> Ints:
    """The area of each slot; -1 for those of stores and links."""
    sites = model.components.site
    areas = (bus_areas(system)[sites] if system.branches else sites).astype(np.int64)
    areas[model.components.first_store :] = -1
    return areas


def _link_areas(system: System) -> Ints:
    """The areas at the two ends of each tie or branch."""
    number = dict(zip(system.areas, range(len(system.areas)), strict=True))
    ends = [(number[tie.from_area], number[tie.to_area]) for tie in system.ties]
    number = dict(zip((bus.name for bus in system.buses), bus_areas(system).tolist(), strict=True))
    ends += [(number[branch.from_bus], number[branch.to_bus]) for branch in system.branches]
    return np.array(ends, np.int64).reshape(-1, 2)


def stress_of(system: System, model: Model) -> Floats:
    """By stratum and step: how many standard deviations of outage the worst area, or the system,
    is past a shortage."""
    components, transfer = model.components, model.dispatch.transfer
    need_mw = transfer.need_mw if isinstance(transfer, Areas) else needs_of(system, model.groups)
    owner, areas = _slot_areas(system, model) + 1, need_mw.shape[2]
    variance = np.bincount(owner, components.outage_variance(), areas + 1)[1:] + 1e-6
    mean_mw = components.expected_units() * components.outage_mw
    outage_mw = np.bincount(owner, mean_mw, areas + 1)[1:]

    def of_areas(need_mw: Floats, chosen: slice) -> Floats:
        slot_mw = components.outage_mw * np.isin(owner, np.arange(1, areas + 1)[chosen])
        own = variance[chosen].sum()
        spread_mw = np.sqrt(np.maximum(own + model.excess(slot_mw**2), own / 10))
        return np.asarray((need_mw + outage_mw[chosen].sum() + model.excess(slot_mw)) / spread_mw)

    stress = of_areas(need_mw.sum(axis=-1), slice(None))
    for area, import_mw in enumerate(_import_limits_mw(system, areas) if areas > 1 else ()):
        own = of_areas(need_mw[:, :, area] - import_mw, slice(area, area + 1))
        np.maximum(stress, own, out=stress)
    return np.asarray(stress)


def spread_of(system: System, model: Model) -> Floats:
    """In proportion to each stratum's standard deviation, were its steps lost independently."""
    if len(model.probability) == 1:
        return np.ones(1)
    below = (1 - stress_of(system, model)).clip(0)
    # The logarithm of the normal tail, to within a factor of about two.
    log_lolp = -((below - 1).clip(0) ** 2) / 2 - np.log1p(2 * below)
    return np.asarray(np.sqrt(np.exp(log_lolp - log_lolp.max()).sum(axis=1)))


def _import_limits_mw(system: System, areas: int) -> Floats:
    limits = [tie.limits_mw[::-1] for tie in system.ties]
    limits += [branch.limits_mw(system.rating) for branch in system.branches]
    ends, imports_mw = _link_areas(system), np.zeros(areas)
    crossing = ends[:, 0] != ends[:, 1]
    np.add.at(imports_mw, ends[crossing], np.reshape(limits, (-1, 2))[crossing])
    for pool in system.agreements:
        imports_mw[[system.areas.index(area) for area in pool.members]] += pool.cap_mw
    return imports_mw
