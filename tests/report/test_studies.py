"""The two studies that only the report makes, each against a second route."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import InputError, Series, Store
from convrel.engines.screening.firm_curve import firm_curve
from convrel.engines.simulation.bad_event import bad_event
from convrel.execution.runner import RunOptions
from convrel.execution.sequence import RunSequence
from convrel.results.standard import Standard

FIRM = [{"capacity_mw": 10, "for": 0}]
EMPTY = Store(name="empty", power_mw=0, energy_mwh=0)


def need_of(system, text, base=None):
    standard = Standard.parse(text, system.timeline)
    base = base or convrel.assess(system, seed=1, cov=0.02)
    return firm_curve(system, base, [standard], RunSequence(RunOptions(seed=1), ())).need(standard)


@pytest.mark.parametrize("case", ["rts79", "rts96"])
@pytest.mark.parametrize("text", ["3h/yr", "0.1d/yr", "0.1events/yr", "20ppm"])
def test_the_exact_curve_gives_what_a_search_does(case, text):
    system = convrel.read_case(case)
    expected = convrel.capability(system, standard=text).frame["firm_needed_mw"][0]
    # A step of the curve is about 150 MW.
    assert need_of(system, text).added_mw == pytest.approx(expected, abs=10)


@pytest.mark.thinned
@pytest.mark.parametrize("text", ["30h/yr", "0.1events/yr", "0.001h/yr"])
def test_a_simulated_curve_gives_the_exact_need_even_where_loss_is_rare(text):
    rts = convrel.read_case("rts79")
    expected = convrel.capability(rts, standard=text).frame["firm_needed_mw"][0]
    # Four standard errors of 10% in a risk that changes by a factor of e in at most 135 MW.
    found = need_of(replace(rts, storage=[EMPTY]), text)
    assert found.added_mw == pytest.approx(expected, abs=54)


def test_capacity_goes_behind_the_tie_where_the_shortage_is():
    rts = convrel.read_case("rts79")
    units = [replace(own, name=own.name + area, area=area) for own in rts.units for area in "AB"]
    shares = {"A": 0.6, "B": 1}
    load = [Series(name=a, values=own * rts.load[0].values, area=a) for a, own in shares.items()]
    found = need_of(replace(rts, areas=("A", "B"), units=units, load=load), "1h/yr")
    expected = convrel.capability(rts, standard="1h/yr").frame["firm_needed_mw"][0]
    assert found.placed["B"] == pytest.approx(expected, abs=10)
    assert found.placed["A"] < 1


def test_an_event_is_what_hand_sums_give():
    case = convrel.build_system(
        units=FIRM,
        load=[8, 8, 14, 15, 16, 8, 8, 8],
        supply={"wind": [0, 0, 1, 1, 1, 0, 0, 0]},
        storage=[{"name": "battery", "power_mw": 3, "energy_mwh": 5, "efficiency": 0.5}],
        limited=[{"power_mw": 1}],
    )
    event = bad_event(case, RunOptions(seed=1))
    np.testing.assert_allclose(event.given_mw, [0, 0, 3, 3, 1, -2, -2, -2], atol=1e-6)
    np.testing.assert_allclose(event.lost_mw, [0, 0, 0, 1, 4, 0, 0, 0], atol=1e-6)
    np.testing.assert_allclose(event.charge["battery"], [1, 1, 0.4, 0, 0, 0.2, 0.4, 0.6], atol=1e-6)


def test_an_event_is_shown_in_the_area_and_the_scenario_that_lose_most():
    load = {"scenario": ["mild"] * 3 + ["cold"] * 3, "A": [5, 5, 5, 5, 12, 5]}
    case = convrel.build_system(
        units=[own | {"area": area} for own in FIRM for area in "AB"],
        load=load | {"B": [5, 11, 5, 5, 17, 12]},
        ties=[{"from": "A", "to": "B", "capacity_mw": 1}],
    )
    event = bad_event(case, RunOptions(seed=1))
    assert (event.scenario, event.area, event.pass_mwh) == ("cold", "B", pytest.approx(10))
    np.testing.assert_allclose([event.load_mw, event.lost_mw], [[5, 17, 12], [0, 7, 1]])


def test_the_year_that_is_traced_is_the_worst_of_those_drawn():
    system = convrel.read_case("rts79-battery")
    event = bad_event(system, RunOptions(seed=3))
    years = convrel.distribution(system, years=100, seed=3).table("years")
    assert event.pass_mwh == pytest.approx(years["eens"].max())
    gain_mwh = np.diff(event.charge["battery"]) * 800
    given_mw = event.given_mw[1:]
    is_one_way = np.isclose(gain_mwh, -np.where(given_mw > 0, given_mw, 0.85 * given_mw))
    assert is_one_way.mean() > 0.9  # a step in which a unit fails may both charge and discharge


def test_without_a_loss_there_is_no_event():
    with pytest.raises(InputError, match=r"none of .* lost load"):
        bad_event(convrel.build_system(units=FIRM, load=[5, 5]), RunOptions(seed=1))
