"""Random networks, and their curtailment by plain linear programmes, free of shortcuts."""

import itertools
import math
from functools import cache

import numpy as np
from scipy.optimize import linprog

from convrel import Branch, Bus
from convrel.model.units import two_state_chain
from tests.systems import system, unit


def branch(start, end, rating_mw, x_pu=0.1, outage=0.0, mttr_h=10.0, *, name=None):
    return Branch(
        name=name or f"{start}-{end}",
        from_bus=start,
        to_bus=end,
        x_pu=x_pu,
        rating_mw=rating_mw,
        outage_rate_per_yr=8760 * outage / (1 - outage) / mttr_h,
        outage_duration_h=mttr_h,
    )


def random_grid(random, size, *, priorities=1, negative=False):
    """Whole numbers make ties and degenerate optima common."""
    names = [str(number) for number in range(size)]
    pairs = [(names[random.integers(n)], names[n]) for n in range(1, size)]
    pairs += [tuple(random.choice(names, 2, replace=False)) for _ in range(random.integers(size))]
    reactances = [0.1, 0.2, 0.3] + [-0.03] * negative
    branches = [
        branch(*pair, random.choice([0, 2, 5, 10, np.inf]), random.choice(reactances), name=str(n))
        for n, pair in enumerate(pairs)
    ]
    ranks = random.integers(1, priorities + 1, size).tolist()
    buses = [Bus(name=n, peak_load_mw=1, priority=p) for n, p in zip(names, ranks, strict=True)]
    return system([unit(1, bus="0")], [1], buses=buses, branches=branches)


class PlainLp:
    """The variables are each bus's generation, curtailment and angle, and one fraction."""

    def __init__(self, case, capacity, load, in_service):
        self.size, self.load, self.case = len(load), np.asarray(load, float), case
        number = {bus.name: n for n, bus in enumerate(case.buses)}
        lines = [b for b, is_in in zip(case.branches, in_service, strict=True) if is_in]
        unit_matrix = np.eye(self.size)
        incidence = np.reshape(
            [unit_matrix[number[b.from_bus]] - unit_matrix[number[b.to_bus]] for b in lines],
            (-1, self.size),
        )
        flows = incidence / np.array([b.x_pu for b in lines])[:, None]
        self.balance = np.c_[unit_matrix, unit_matrix, -incidence.T @ flows, np.zeros(self.size)]
        limits = np.array([b.limit_mw(case.rating) for b in lines])
        rows = np.c_[np.zeros((len(lines), 2 * self.size)), flows, np.zeros(len(lines))]
        self.rows = [*rows[limits < np.inf], *-rows[limits < np.inf]]
        self.limits = [*limits[limits < np.inf]] * 2
        self.bounds = [(0, mw) for mw in (*capacity, *load)] + [(None, None)] * (self.size + 1)

    def pick(self, buses, fraction=0.0):
        row = np.zeros(3 * self.size + 1)
        row[self.size + np.array(buses, int)], row[-1] = 1, fraction
        return row

    def least(self, cost, rows=(), limits=()):
        rows, limits = [*self.rows, *rows, 0 * cost], [*self.limits, *limits, 0]
        options = {"presolve": False, "primal_feasibility_tolerance": 1e-9}
        found = linprog(cost, rows, limits, self.balance, self.load, self.bounds, options=options)
        assert found.success, found.message
        return found.fun

    def hold(self, row, most):
        self.rows.append(row)
        self.limits.append(most + 2e-9)

    def total(self):
        return self.least(self.pick(range(self.size)))

    def by_bus(self):
        """By priority, and then with the largest fraction of a load as small as can be."""
        shed, total = np.zeros(self.size), self.total()
        self.hold(self.pick(range(self.size)), total)
        for priority in sorted({bus.priority for bus in self.case.buses}) if total > 1e-6 else ():
            left = [n for n, b in enumerate(self.case.buses) if b.priority == priority]
            left = [n for n in left if self.load[n] > 0]
            self.hold(self.pick(left), self.least(self.pick(left)))
            while left:
                rows = [self.pick([n], -self.load[n]) for n in left]
                fraction = self.least(self.pick([], 1), rows, [0] * len(left))
                for n in left:
                    self.hold(self.pick([n]), fraction * self.load[n])
                for n in list(left):
                    if self.least(self.pick([n])) > fraction * self.load[n] - 1e-5:
                        shed[n] = fraction * self.load[n]
                        left.remove(n)
        return shed


def enumerate_network(case):
    """Hours, MWh and events of the system and each bus, from an LP for every state and step."""
    groups = [group for group in case.unit_groups for _ in range(group.size)]
    chains = [group.unit.chain for group in groups]
    chains += [two_state_chain(1.0, one.forced_outage_rate, one.mttr_h) for one in case.branches]
    states = list(itertools.product(*(range(len(chain.probability)) for chain in chains)))
    chance = np.array(
        [
            math.prod(c.probability[s] for c, s in zip(chains, state, strict=True))
            for state in states
        ]
    )
    rates = np.zeros((1, 1))
    for chain in chains:
        size = len(chain.probability)
        rates = np.kron(rates, np.eye(size)) + np.kron(np.eye(len(rates)), chain.rates_per_h)
    levels = np.array(
        [[c.available_mw[s] for c, s in zip(chains, state, strict=True)] for state in states]
    )
    names, step_h = [bus.name for bus in case.buses], case.timeline.step_h
    sites = np.eye(len(names))[[names.index(group.unit.bus) for group in groups]]
    shape = len(case.scenarios), case.timeline.steps
    factors = [case.capacity_factor(group) for group in groups]
    factors = np.stack([np.broadcast_to(1.0 if f is None else f, shape) for f in factors], axis=-1)

    def by_bus(table):
        parts = (one.values[..., None] * case.bus_shares(one) for one in table)
        return sum(parts, np.zeros((*shape, len(names))))

    @cache
    def solve(*state):
        shed = PlainLp(case, *state).by_bus()
        return np.append(shed.sum(), shed)

    def lost(state, factor, supply, load):
        capacity = (state[: len(groups)] * factor) @ sites + supply
        return solve(tuple(capacity), tuple(load), tuple(state[len(groups) :] > 0))

    totals = np.zeros((3, 1 + len(names)))
    for factor, share in zip(*case.load_levels, strict=True):
        loads = factor * by_bus(case.load) + by_bus(case.demand)
        for weight, *series in zip(
            case.scenario_weights * share, factors, by_bus(case.supply), loads, strict=True
        ):
            loss = np.array(
                [[lost(s, *step) for s in levels] for step in zip(*series, strict=True)]
            )
            short = 1.0 * (loss > 1e-5)
            entries = short * (1 - np.roll(short, 1, axis=0)) + step_h * (1 - short) * (
                rates @ short
            )
            found = np.array([step_h * short, step_h * loss, entries])
            totals += weight * np.einsum("s,ktsb->kb", chance, found)
    keys = ("lole", "eens", "lolf")
    return {
        name: dict(zip(keys, own, strict=True))
        for name, own in zip([None, *names], totals.T, strict=True)
    }


def least_shed_with_controls(case, capacity, load, in_service):
    """With phase shifters and DC lines: generation, curtailment, angles in radians, and flows."""
    size, number = len(load), {bus.name: n for n, bus in enumerate(case.buses)}
    lines = [b for b, is_in in zip(case.branches, in_service, strict=True) if is_in]
    bounds = [(0, mw) for mw in (*capacity, *load)] + [(None, None)] * size
    rows = np.zeros((size + len(lines), 3 * size + len(lines)))
    rows[:size, : 2 * size] = np.tile(np.eye(size), 2)
    for n, line in enumerate(lines):
        ends = np.array([number[line.from_bus], number[line.to_bus]])
        rows[ends, 3 * size + n] = -1, 1
        back = line.rating_mw if line.reverse_rating_mw is None else line.reverse_rating_mw
        bounds.append((-back, line.rating_mw))
        if not line.dc_line:
            rows[size + n, [*(2 * size + ends), 3 * size + n]] = 1, -1, -line.x_pu / 100
    cost = np.r_[np.zeros(size), np.ones(size), np.zeros(size + len(lines))]
    for shifts in (np.radians([line.shift_deg for line in lines]), np.zeros(len(lines))):
        if (found := linprog(cost, A_eq=rows, b_eq=np.r_[load, shifts], bounds=bounds)).success:
            return found.fun
    raise AssertionError(found.message)
