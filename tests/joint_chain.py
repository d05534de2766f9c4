"""The risk of a tiny system from the Markov chain of all its components together.

It carries the joint distribution through time with matrix exponentials, so it knows nothing of
convolution, of each unit's own chance, or of time reversal. It takes one node, or two tied areas.
"""

import itertools
from collections import defaultdict
from functools import reduce

import numpy as np
from scipy.linalg import expm

STATES = {"lole": "lolf", "marginal_hours": "marginal_frequency"}
STATES["healthy_hours"] = "healthy_frequency"


def column(system, record, field, scenario):
    """A field at each step."""
    for series in getattr(record, "overrides", ()):
        if series.name == field:
            return series.values[scenario % len(series.values)]
    value = getattr(record, field)
    return None if value is None else np.full(system.timeline.steps, value)


class Component:
    """``generator(step)`` is per hour, and ``jump(step)`` acts as that step begins."""

    def __init__(self, system, record, scenario):
        self.system, self.rate = system, None
        self.levels, self.first, self.steady = np.array([1.0, 0.0]), None, None
        if getattr(record, "outage_profile", None):
            (values,) = (s.values for s in system.outage_rates if s.name == record.outage_profile)
            self.rate = values[scenario % len(values)]
            self.repair = 1 / column(system, record, "mttr_h", scenario)
            self.first = np.array([1 - self.rate[0], self.rate[0]])
        else:
            self.levels, self.first, self.steady = record.chain
            self.levels = self.levels / (
                getattr(record, "capacity_mw", 1) if hasattr(record, "count") else 1
            )

    def generator(self, step):
        rates = self.steady
        if self.rate is not None:
            rate = self.rate[step]
            rates = np.array([[0, rate / (1 - rate)], [1, 0]]) if rate < 1 else np.zeros((2, 2))
            rates = rates * self.repair[step]
        return rates - np.diag(rates.sum(axis=1))

    def jump(self, step, before):
        same, is_lagged = np.eye(len(self.levels)), self.system.outage_response == "lagged"
        move = same
        if self.system.stepwise:
            move = (
                same + self.generator(step if is_lagged else before) * self.system.timeline.step_h
            )
        if self.rate is None:
            return move
        old, new = self.rate[before], self.rate[step]
        if new == 1:
            return np.array([[0.0, 1], [0, 1]])
        if is_lagged or new == old:
            return move
        fails, returns = max(new - old, 0) / (1 - old + 1e-300), max(old - new, 0) / (old + 1e-300)
        return move @ np.array([[1 - fails, fails], [returns, 1 - returns]])


def chain_indices(system, reserve_mw=None, area=None):
    """Totals by step, keyed as in ``result.hourly``. Without a reserve, it is the largest unit."""
    totals = defaultdict(lambda: np.zeros(system.timeline.steps))
    for factor, share in zip(*system.load_levels, strict=True):
        for scenario, weight in enumerate(system.scenario_weights * share):
            for key, step, value in _walk(system, scenario, factor, reserve_mw, area):
                totals[key][step] += weight * value
    return totals


def _walk(system, scenario, factor, reserve_mw, area):
    groups = [group for group in system.unit_groups for _ in range(group.size)]
    records = [*(group.unit for group in groups), *system.ties, *system.common_causes]
    parts = [Component(system, record, scenario) for record in records]
    levels = np.array(list(itertools.product(*(part.levels for part in parts))))
    for number, cause in enumerate(system.common_causes, len(records) - len(system.common_causes)):
        levels[:, [record.name in cause.members for record in records]] *= levels[:, [number]]
    short_mw, largest_mw = _losses(system, groups, levels, scenario, factor, area)
    spare_mw = -short_mw - (largest_mw if reserve_mw is None else reserve_mw)
    inside = [short_mw > 1e-6, (short_mw <= 1e-6) & (spare_mw < -1e-6), spare_mw >= -1e-6]
    step_h, steps, size = system.timeline.step_h, system.scenario_steps[scenario], len(levels)
    chance = reduce(np.kron, (part.first for part in parts))
    for step in range(steps):
        before = (step or steps) - 1
        wraps_still = step == 0 and system.outage_response == "lagged"
        jump = reduce(np.kron, (own.jump(step, 0 if wraps_still else before) for own in parts))
        if step == 0 and not wraps_still:
            ends = [
                p.first if p.rate is None else [1 - p.rate[before], p.rate[before]] for p in parts
            ]
            chance = reduce(np.kron, map(np.array, ends))
        crossing, generator = chance[:, None] * jump, np.zeros((size, size))
        for number, part in enumerate(() if system.stepwise else parts):
            eyes = [np.eye(len(other.levels)) for other in parts]
            generator += reduce(
                np.kron, [*eyes[:number], part.generator(step), *eyes[number + 1 :]]
            )
        # One more row makes the exponential give the hours spent in each state too.
        grown = np.zeros((size + 1, size + 1))
        grown[1:, 1:], grown[0, 1:] = generator, crossing.sum(axis=0)
        moved = expm(grown * step_h)
        hours, chance = moved[0, 1:], crossing.sum(axis=0) @ moved[1:, 1:]
        yield "eens", step, hours @ (short_mw[:, step] * inside[0][:, step])
        for (key, entries), own in zip(STATES.items(), inside, strict=True):
            now, earlier = own[:, step], own[:, before]
            yield key, step, hours @ now
            yield entries, step, (hours * ~now) @ generator @ now + ~earlier @ crossing @ now


def _losses(system, groups, levels, scenario, factor, area):
    """By state and step: the MW short (below 0 for MW to spare), and the largest unit."""
    shape = len(system.scenarios), system.timeline.steps
    available = np.zeros((len(groups), len(levels), shape[1]))
    for number, group in enumerate(groups):
        own = system.capacity_factor(group)
        own = np.broadcast_to(1.0 if own is None else own, shape)[scenario]
        available[number] = group.unit.capacity_mw * np.outer(levels[:, number], own)
    lacking = {
        name: system.net_load_mw(name, load_factor=factor)[scenario]
        - available[[group.unit.area == name for group in groups]].sum(axis=0)
        for name in system.areas or [None]
    }
    if system.ties:
        short = {}
        for name, other in (system.areas, system.areas[::-1]):
            room = 0.0
            for number, tie in enumerate(system.ties, len(groups)):
                limit = column(system, tie, "capacity_mw", scenario)
                back = column(system, tie, "reverse_capacity_mw", scenario)
                limit = limit if tie.to_area == name or back is None else back
                room = room + np.outer(levels[:, number], limit)
            for interface in system.interfaces:
                limit = column(system, interface, "import_mw", scenario)
                back = column(system, interface, "export_mw", scenario)
                room = np.minimum(room, limit if interface.area == name or back is None else back)
            short[name] = lacking[name] - np.minimum(room, (-lacking[other]).clip(0))
        lacking = short
    if system.areas:
        total = sum(mw.clip(0) for name, mw in lacking.items() if area in (None, name))
        return total, 0
    return lacking[None], available.max(axis=0, initial=0)
