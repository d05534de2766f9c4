"""The plain sequential sampler where its events are cut into stretches, or run out of room."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel.montecarlo import job
from convrel.montecarlo.outages import event_list
from tests.montecarlo.test_samplers import check_sampler, cyclic_unit
from tests.statistical import assert_near
from tests.systems import system, unit


def test_a_busy_fleet_is_drawn_in_several_stretches():
    case = system([unit(1, 0.2, 2.0, count=300)], 225 + 8 * np.sin(np.arange(1000) / 9))
    check_sampler(case, "sequential", False)


@pytest.mark.parametrize("steps", [48, 50])
def test_stepwise_changes_carry_across_stretches(monkeypatch, steps):
    monkeypatch.setattr(event_list, "_MOST_BLOCKS", 1)
    case = system([unit(100, 0.2, 2.0)], np.full(steps, 50), stepwise=True)
    run = convrel.simulate(case, cross_entropy=False, cov=0.002, seed=1)
    assert_near(run.lole, steps * 0.2)
    assert_near(run.lolf, steps * 0.2 / 2)


def test_running_out_of_room_changes_nothing(monkeypatch):
    case = system([unit(100, 0.2, 2.0)], np.full(48, 50))
    options = {"cross_entropy": False, "years": 100, "seed": 1, "workers": 1}
    roomy = convrel.simulate(case, **options)
    rooms = []

    def cramped(*arguments, headroom, **more):
        rooms.append(headroom)
        whole = event_list.new_event_list(*arguments, headroom=headroom, **more)
        return replace(whole, time=whole.time[:headroom])

    monkeypatch.setattr(job, "new_event_list", cramped)
    assert convrel.simulate(case, **options).indices == roomy.indices
    assert len(rooms) > 1


@pytest.mark.parametrize("criterion", ["largest-available", "20MW"])
@pytest.mark.parametrize("has_wind", [False, True])
def test_units_catch_up_after_safe_blocks(monkeypatch, criterion, has_wind):
    monkeypatch.setattr(event_list, "_MOST_BLOCKS", 7)
    steps = np.arange(400)
    wind = convrel.Series(name="wind", values=steps % 5 / 4)
    units = [cyclic_unit(), unit(40, count=3), unit(10, 0.3, count=4, profile="wind")]
    case = system(units, np.where(steps % 90 < 4, 130, 0), profiles=[wind])
    if not has_wind:
        case = replace(case, units=units[:2], profiles=())
    run = convrel.simulate(case, well_being=criterion, years=30_000, seed=1)
    exact = convrel.assess(case, well_being=criterion)
    for key in ("lole", "eens", "lolf", "marginal_hours", "marginal_frequency"):
        assert_near(run.indices[key], exact.indices[key].value)
