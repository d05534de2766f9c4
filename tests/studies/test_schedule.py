"""Maintenance that is placed from its length alone."""

import itertools
import json

import numpy as np
import pytest

import convrel
from convrel import InputError, Maintenance
from tests.systems import system, unit

RTS_WEEKS = {12: 2, 20: 2, 50: 2, 76: 3, 100: 3, 155: 4, 197: 4, 350: 5, 400: 6}


def weekly_lole(units, load_mw, away):
    """By direct convolution of the units that are not ``away[week]``, on a 1 MW grid."""
    total = 0.0
    for week, own_mw in enumerate(load_mw.reshape(52, -1)):
        chances = np.ones(1)
        for name, size, rate in units:
            if name not in away[week]:
                chances = np.convolve(chances, [rate, *[0] * (int(size) - 1), 1 - rate])
        total += sum(chances[: int(np.ceil(mw - 1e-6))].sum() for mw in own_mw)
    return total


def test_rts79_beats_the_known_schedule_and_its_table_reads_back(cli, tmp_path):
    assert cli("init", tmp_path / "case", "--from", "rts79-maintenance").status == 0
    table = tmp_path / "case" / "maintenance.csv"
    table.unlink()
    run = cli("schedule", tmp_path / "case", "--out", table, "--json")
    found, case = json.loads(run.out), convrel.read_case(tmp_path / "case")
    away = [set() for _ in range(52)]
    for row in found["tables"]["maintenance"]:
        for week in range(row["start_week"] - 1, row["end_week"]):
            away[week].add((row["unit"], row["first_unit"]))
    units = [
        ((row.name, number + 1), row.capacity_mw, row.forced_outage_rate)
        for row in case.units
        for number in range(row.count)
    ]
    assert all(sum(name in own for own in away) == RTS_WEEKS[mw] for name, mw, _ in units)
    truth = weekly_lole(units, case.net_load_mw()[0], away)
    assert truth < 17.9
    assert found["indices"]["lole"]["value"] == pytest.approx(truth, rel=1e-9)
    assert convrel.assess(case).lole.value == pytest.approx(truth, rel=1e-9)


def small_case(seed, **more):
    load_mw = np.random.default_rng(seed).uniform(20, 60, 52).repeat(7)
    return system([unit(mw, 0.08) for mw in (30, 20, 15, 10, 12)], load_mw, step_h=24, **more)


@pytest.mark.parametrize("seed", range(3))
def test_two_units_get_nearly_the_best_of_all_schedules(seed):
    case = small_case(seed)
    found = convrel.schedule_maintenance(case, weeks={"U30": 3, "U20": 4.5})
    units = [(row.name, row.capacity_mw, 0.08) for row in case.units]
    load_mw = case.net_load_mw()[0].reshape(52, 7)[:, 0]
    risk_h = {
        out: [
            168 * weekly_lole(units, np.eye(52)[week] * mw, [out] * 52)
            for week, mw in enumerate(load_mw)
        ]
        for out in ((), ("U30",), ("U20",), ("U30", "U20"))
    }
    best = min(
        sum(risk_h[("U30",) * (a <= w < a + 3) + ("U20",) * (b <= w < b + 5)][w] for w in range(52))
        for a, b in itertools.product(range(50), range(48))
    )
    assert best * (1 - 1e-9) <= found.indices["lole"].value <= best * 1.02


def test_other_maintenance_stays():
    fixed = Maintenance(unit="U15", start=1, end=70)
    case = small_case(0, maintenance=[fixed, Maintenance(unit="U30", start=1, end=7)])
    scheduled = convrel.schedule_maintenance(case, weeks={"U30": 2}).applied_to(case)
    assert scheduled.maintenance[0] == fixed
    assert [(row.unit, row.end - row.start) for row in scheduled.maintenance[1:]] == [("U30", 13)]


def test_a_case_of_today_gets_the_mild_seasons():
    case = convrel.read_case("modern")
    frame = convrel.schedule_maintenance(case, weeks={row.name: 2 for row in case.units}).frame
    assert len(frame) == sum(row.count for row in case.units)
    sizes = frame["unit"].map({row.name: row.capacity_mw for row in case.units})
    is_mild = frame["start_week"].between(8, 24) | frame["start_week"].between(33, 48)
    assert sizes[is_mild].sum() > 0.9 * sizes.sum()


def test_what_cannot_be_scheduled_is_refused():
    case = small_case(0)
    for own, weeks, expected in (
        (case, {}, "maintenance_weeks"),
        (case, {"U31": 2}, "U30"),
        (case, {"U30": 53}, "52"),
        (system(case.units, [1, 2]), {"U30": 2}, "all 52"),
    ):
        with pytest.raises(InputError, match=expected):
            convrel.schedule_maintenance(own, weeks=weeks)
