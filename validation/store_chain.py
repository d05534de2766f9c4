"""The exact risk of one node with one store, from the Markov chain of its units and its charge.

It shares no code with the product. The case must be stepwise and hourly, with two-state units and a
store that never fails or loses energy. Every MW must be a whole number of the grid's steps.
"""

import numpy as np
from scipy.stats import binom

import convrel

_CLEAR, _LOST_EARLIER_TODAY, _LOST_JUST_NOW, _LOST_BEFORE_MIDNIGHT = range(4)


def _moves(unit: convrel.Unit) -> np.ndarray:
    """From so many of a row's units out, to so many at the next step."""
    count, repair = unit.count, 1 / (unit.mttr_h or 1)
    failure = repair * unit.forced_outage_rate / (1 - unit.forced_outage_rate)
    return np.array(
        [
            np.convolve(
                binom.pmf(range(out + 1), out, 1 - repair),
                binom.pmf(range(count - out + 1), count - out, failure),
            )
            for out in range(count + 1)
        ]
    )


def risk_by_step(system: convrel.System, grid_mw: float = 1.0) -> dict[str, np.ndarray]:
    """``lole``, ``eens``, ``lolf`` and ``lol_days`` at each step. The last step must be safe."""
    (store,), load_mw = system.storage, system.load[0].values[0]
    inflow_mw = system.inflows[0].values[0] if store.inflow else 0 * load_mw
    charge_mw = store.power_mw if store.charge_mw is None else store.charge_mw
    steady, capacity_mw = np.ones(()), np.zeros(())
    for unit in system.units:
        out = np.arange(unit.count + 1)
        steady = np.multiply.outer(steady, binom.pmf(out, unit.count, unit.forced_outage_rate))
        capacity_mw = np.add.outer(capacity_mw, (unit.count - out) * unit.capacity_mw)
    moves, held_mwh = (
        list(map(_moves, system.units)),
        np.arange(0, store.energy_mwh + 1e-9, grid_mw),
    )
    chance = np.zeros((4, *steady.shape, len(held_mwh)))
    chance[_CLEAR, ..., round(store.initial_charge * store.energy_mwh / grid_mw)] = steady
    first = np.arange(steady.size).reshape(*steady.shape, 1) * len(held_mwh)
    risk = {key: np.zeros(len(load_mw)) for key in ("lole", "eens", "lolf", "lol_days")}
    for step, (need_mw, flow_mw) in enumerate(zip(load_mw, inflow_mw, strict=True)):
        if step % 24 == 0:
            clear, earlier, just_now, _ = chance
            chance = np.array([clear + earlier, 0 * clear, 0 * clear, just_now])
        short_mw = (need_mw - capacity_mw)[..., None]
        given_mw = np.minimum(short_mw.clip(-charge_mw, store.power_mw), held_mwh + flow_mw)
        level = np.rint((held_mwh + flow_mw - given_mw).clip(0, store.energy_mwh) / grid_mw)
        lost_mw = (short_mw - given_mw).clip(0)
        lost, served = chance * (lost_mw > 0), chance * (lost_mw == 0)
        risk["lole"][step], risk["eens"][step] = lost.sum(), (lost * lost_mw).sum()
        risk["lolf"][step] = lost[[_CLEAR, _LOST_EARLIER_TODAY]].sum()
        risk["lol_days"][step] = lost[[_CLEAR, _LOST_BEFORE_MIDNIGHT]].sum()
        after = (
            served[_CLEAR] + served[_LOST_BEFORE_MIDNIGHT],
            served[_LOST_EARLIER_TODAY] + served[_LOST_JUST_NOW],
            lost.sum(axis=0),
            0 * lost[0],
        )
        cells = (first + level.astype(int)).ravel()
        chance = np.reshape(
            [np.bincount(cells, own.ravel(), own.size) for own in after], chance.shape
        )
        for axis, move in enumerate(moves, start=1):
            chance = np.moveaxis(np.tensordot(chance, move, (axis, 0)), -1, axis)
    return risk
