"""The exact risk of one PRAS region, step by step in PRAS's own terms but without its rounding.

It takes the datasets of a file, not a System, and follows every state of the outages, of one
store or generator-storage, and of any demand responses.
"""

import itertools
from collections import defaultdict

import numpy as np


def pras_risk(groups, steps, step_h=1.0):
    """The hours and the MWh that are lost. ``groups`` is as the ``pras`` fixture takes it."""

    def rows(*names):
        found = [row for name in names for row in groups.get(name, {}).values()]
        return [{key: np.broadcast_to(own, steps) for key, own in row.items()} for row in found]

    (region,), units, shifts = rows("regions"), rows("generators"), rows("demandresponses")
    stores = rows("storages", "generatorstorages")
    parts = [*units, *stores, *shifts]
    held = sum(row.get("initialsoc", [0])[0] * row["energycapacity"][0] for row in stores)
    debts = tuple(
        (r.get("initialborrowedload", [0])[0] * r["energycapacity"][0], -1) for r in shifts
    )
    states, hours, energy = {(None, held, debts): 1.0}, 0.0, 0.0
    for step in range(steps):
        now = [{key: own[step] for key, own in row.items()} for row in parts]
        after = defaultdict(float)
        for (before, held, debts), chance in states.items():
            for ups in itertools.product((1, 0), repeat=len(parts)):
                weight = chance * np.prod(list(map(_move, now, before or [None] * len(now), ups)))
                if not weight:
                    continue
                rows_up = list(zip(now, ups, strict=True))
                margin = sum(row["capacity"] * up for row, up in rows_up[: len(units)])
                lost, *carried = _serve(
                    margin - region["load"][step],
                    (rows_up[len(units)] if stores else None, held),
                    list(zip(rows_up[len(units) + len(stores) :], debts, strict=True)),
                    step_h,
                    step == steps - 1,
                )
                hours, energy = hours + weight * step_h * (lost > 1e-7), energy + weight * lost
                after[ups, *carried] += weight
        states = after
    return hours, energy


def _move(row, was_up, is_up):
    fails, returns = row["failureprobability"], row["repairprobability"]
    up = returns / (fails + returns) if was_up is None else 1 - fails if was_up else returns
    return up if is_up else 1 - up


def _serve(margin, store, shifts, step_h, is_last):
    """The MWh that are lost, what the store then holds, and each debt with its counter."""
    margin, lost, owed = margin * step_h, 0.0, []
    for (row, _), (debt, counter) in shifts:
        debt *= 1 + row["borrowedenergyinterest"]
        lost, debt = lost + max(debt - row["energycapacity"], 0), min(debt, row["energycapacity"])
        start = row["allowablepaybackperiod"] if counter == -1 else counter
        owed.append([debt, start - 1 if debt > 1e-9 else -1])
    (row, up), held, inflow, direct = store[0] or (None, 0), store[1], 0.0, 0.0
    if row:
        held = min(held * row["carryoverefficiency"], row["energycapacity"])
        inflow, way_out = row.get("inflow", 0) * step_h * up, row.get("gridinjectioncapacity", 1e9)
        direct = min(inflow, way_out * step_h)
        most = min(row["dischargecapacity"] * step_h * up, held * row["dischargeefficiency"])
        given = min(max(-margin - direct, 0), most, way_out * step_h - direct)
        margin, held = margin + direct + given, held - given / row["dischargeefficiency"]
    order = sorted(range(len(shifts)), key=lambda number: -owed[number][1])
    for number in order if margin < 0 else order[::-1]:
        (own, is_up), debt = shifts[number][0], owed[number][0]
        if margin < 0:
            power = own["borrowcapacity"] * step_h * is_up * (own["allowablepaybackperiod"] > 0)
            moved = min(-margin, power, (own["energycapacity"] - debt) * own["borrowefficiency"])
            margin, owed[number][0] = margin + moved, debt + moved * own["borrowefficiency"]
        else:
            power = own["paybackcapacity"] * step_h * is_up
            moved = min(margin, power, debt * own["paybackefficiency"])
            margin, owed[number][0] = margin - moved, debt - moved / own["paybackefficiency"]
    if row:
        from_grid = min(max(margin, 0), direct + row.get("gridwithdrawalcapacity", 1e9) * step_h)
        taken = min(from_grid + inflow - direct, row["chargecapacity"] * step_h * up)
        held = min(held + taken * row["chargeefficiency"], row["energycapacity"])
    for own in owed:
        if own[1] == 0 or is_last:
            lost, own[0] = lost + own[0], 0
    return lost + max(-margin, 0), round(held, 9), tuple((round(d, 9), c) for d, c in owed)
