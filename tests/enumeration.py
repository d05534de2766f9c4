"""Risk and well-being by listing every state of every unit: slow, and free of convolution."""

import itertools

import numpy as np

from convrel.model.well_being import Criterion

AT_RISK, MARGINAL, HEALTHY = range(3)
NAMES = {
    AT_RISK: ("lole", "lolf"),
    MARGINAL: ("marginal_hours", "marginal_frequency"),
    HEALTHY: ("healthy_hours", "healthy_frequency"),
}


def enumerate_indices(system, well_being="largest-available"):
    """Totals by step for a single node, keyed as in ``result.hourly``."""
    groups = [group for group in system.unit_groups for _ in range(group.size)]
    chains = [group.unit.chain for group in groups]
    states = list(itertools.product(*(range(len(chain.probability)) for chain in chains)))
    number = {state: index for index, state in enumerate(states)}
    probability = np.array(
        [
            np.prod([c.probability[s] for c, s in zip(chains, state, strict=True)])
            for state in states
        ]
    )
    flows = np.zeros((len(states), len(states)))
    for index, state in enumerate(states):
        for place, chain in enumerate(chains):
            for target, rate in enumerate(chain.rates_per_h[state[place]]):
                after = (*state[:place], target, *state[place + 1 :])
                flows[index, number[after]] += probability[index] * rate
    levels = np.array(
        [[c.available_mw[s] for c, s in zip(chains, state, strict=True)] for state in states]
    )
    shape = len(system.scenarios), system.timeline.steps
    factors = [system.capacity_factor(group) for group in groups]
    factors = np.array([np.broadcast_to(1.0 if f is None else f, shape) for f in factors])
    step_h = system.timeline.step_h
    totals = {key: np.zeros(shape[1]) for pair in [*NAMES.values(), ["eens"]] for key in pair}
    for load_factor, share in zip(*system.load_levels, strict=True):
        reserves = Criterion.parse(well_being).reserve_mw(system, load_factor=load_factor)
        for scenario, weight in enumerate(system.scenario_weights * share):
            available = levels[:, :, None] * factors[:, scenario]
            margin = available.sum(axis=1) - system.net_load_mw(load_factor=load_factor)[scenario]
            reserve = available.max(axis=1) if reserves is None else reserves[scenario]
            condition = (margin >= -1e-6).astype(int) + (margin - reserve >= -1e-6)
            totals["eens"] += weight * step_h * (probability @ np.where(margin < -1e-6, -margin, 0))
            for which, (hours, entries) in NAMES.items():
                inside = condition == which
                within = np.einsum("it,ij,jt->t", 1.0 * ~inside, flows, 1.0 * inside) * step_h
                at_start = probability @ (inside & ~np.roll(inside, 1, axis=1))
                totals[hours] += weight * step_h * (probability @ inside)
                totals[entries] += weight * (within + at_start)
    return totals
