import json
import math
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Bus, InputError, Series, Store, Tie, assess, credit
from tests.networks import branch
from tests.statistical import CEILING, assert_near
from tests.systems import system, unit, with_empty_store


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


@pytest.mark.parametrize(("measure", "expected"), [("efc", 8.2376), ("elcc", 7.3738)])
def test_the_credit_example_of_pras(measure, expected):
    supply = [Series(name="VG", values=[5, 6, 7, 8])]
    case = system([unit(10, count=3), unit(10, name="new")], [25, 28, 27, 24], supply=supply)
    result = credit(case, resource="new", measure=measure, metric="eens")
    assert result.indices[measure].value == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("measure", ["elcc", "efc"])
@pytest.mark.parametrize("metric", ["lole", "lole-daily-peak", "eens"])
def test_a_firm_unit_is_worth_its_size_and_a_dead_one_nothing(rts, measure, metric):
    for outage, worth in ((0, 123.4), (1, 0)):
        case = replace(rts, units=(*rts.units, unit(123.4, outage, name="new")))
        result = credit(case, resource="new", measure=measure, metric=metric)
        assert result.indices[measure].value == pytest.approx(worth, abs=1e-4)


def test_proportional_growth_restores_the_risk(rts):
    elcc = credit(rts, resource=["U350", "U12"], metric="eens", growth="proportional").elcc.value
    without = replace(rts, units=[u for u in rts.units if u.name not in ("U350", "U12")])
    assert assess(rts, peak_mw=2850 + elcc).eens.value == pytest.approx(assess(without).eens.value)


def test_a_tiny_base_risk_still_gives_the_right_credit():
    case = system([unit(10, 1e-9, count=2), unit(3, 0)], [5])
    assert credit(case, resource="U3", metric="eens").elcc.value == pytest.approx(3)


def test_more_wind_is_worth_less_per_mw():
    case = convrel.read_case("ev-study")
    curve = convrel.credit_curve(case, resource="wind", scale=[0.25, 1], metric="eens").frame
    assert curve["elcc_mw"][1] == credit(case, resource="wind", metric="eens").elcc.value
    assert 0 < curve["marginal"][1] < curve["average"][1] < curve["average"][0]


def test_no_made_up_numbers():
    with pytest.raises(InputError, match="no risk"):
        credit(system([unit(10, 0), unit(5)], [5]), resource="U5")
    with pytest.raises(InputError, match="always lost"):
        credit(system([unit(10), unit(5)], [12]), resource="U5")
    with pytest.raises(InputError, match="Did you mean 'U5'"):
        credit(system([unit(10), unit(5)], [5]), resource="U55")


def test_the_command(cli, rts):
    content = json.loads(cli("credit", "rts79", "--resource", "U350", "--json").out)
    assert content["indices"]["elcc"]["value"] == credit(rts, resource="U350").elcc.value


def two_areas(tie_mw, **more):
    units = [unit(10, count=3, name=area, area=area) for area in "AB"]
    loads = {"A": np.linspace(15, 28, 40), "B": np.linspace(14, 7, 40)}
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=tie_mw)
    return system([*units, unit(6, name="new", area="A")], loads, ties=[tie], **more)


def as_network(case):
    return replace(
        case,
        ties=(),
        units=[replace(one, bus=one.area) for one in case.units],
        storage=[replace(one, bus=one.area) for one in case.storage],
        buses=[Bus(name=area, area=area, peak_load_mw=1) for area in "AB"],
        branches=[branch("A", "B", case.ties[0].capacity_mw)],
    )


@pytest.mark.parametrize(
    "how", [{"measure": "elcc"}, {"measure": "efc"}, {"growth": "proportional"}]
)
def test_areas_are_exact_and_a_network_of_the_same_shape_agrees(how):
    def worth(case, **more):
        result = credit(case, resource="new", metric="eens", **how, **more)
        return result.indices[how.get("measure", "elcc")]

    one_node = worth(convrel.single_node(two_areas(0)))
    assert worth(two_areas(math.inf)).value == pytest.approx(one_node.value, abs=2e-3)
    exact, sampled = worth(two_areas(2)), worth(as_network(two_areas(2)), years=3000, seed=1)
    assert exact.std_error == 0 and abs(exact.value - one_node.value) > 0.1
    assert_near(sampled, exact.value)
    assert 4 * sampled.std_error < 0.2


def test_an_endless_store_at_a_bus_is_worth_a_firm_unit_there():
    store = Store(name="s", power_mw=4, energy_mwh=1e9, area="A")
    case = two_areas(2)
    firm = replace(case, units=[*case.units, unit(4, 0, name="s", area="A")])
    exact = credit(firm, resource="s", metric="eens").elcc.value
    stored = as_network(two_areas(2, storage=[store]))
    sampled = credit(stored, resource="s", metric="eens", years=3000, seed=1).elcc
    assert exact > 4  # a third of the growth falls on the other area
    assert_near(sampled, exact)
    assert 4 * sampled.std_error < 0.3


def test_a_unit_beside_a_store_is_valued_with_the_same_outages(rts):
    sampled = credit(with_empty_store(rts), resource="U155", metric="eens", seed=1)
    assert sampled.details["converged"]
    exact = credit(rts, resource="U155", metric="eens", seed=1)
    assert_near(sampled.elcc, exact.elcc)
    assert 1.96 * sampled.elcc.std_error <= 0.005 * 620
    assert "seed played no part" in exact.notes[-1]


def test_curves_against_duration_and_size(cli):
    run = ["--resource", "battery", "--years", "2000", "--seed", "1", "--json"]
    axes = ["--duration-h", "2,4", "--scale", "1,2"]
    rows = json.loads(cli("credit", "rts79-battery", *run, *axes).out)["tables"]["curve"]
    short, short_large, long, long_large = rows
    assert (
        long["elcc_mw"]
        == json.loads(cli("credit", "rts79-battery", *run).out)["indices"]["elcc"]["value"]
    )
    assert short["elcc_mw"] < long["elcc_mw"] < long_large["elcc_mw"] < 400
    assert long_large["marginal"] == pytest.approx((long_large["elcc_mw"] - long["elcc_mw"]) / 200)
    assert long["marginal_mw_per_h"] == pytest.approx((long["elcc_mw"] - short["elcc_mw"]) / 2)
    assert short_large["average"] < short["average"]
    assert "has a duration" in cli("credit", "rts79", "--resource", "U12", "--duration-h", 2).err


def test_a_flat_stretch_of_lole_is_inside_the_interval_and_a_firm_unit_keeps_its_size():
    units = [unit(50, 0.05, count=3), unit(30, 0, name="firm"), unit(30, 0.2, name="new")]
    case = system(units, np.tile([100] * 12 + [130] * 12, 7))
    firm = credit(with_empty_store(case), resource="firm", seed=1).elcc
    assert firm.value == credit(case, resource="firm").elcc.value == 30
    exact = credit(case, resource="new").elcc
    sampled = credit(with_empty_store(case), resource="new", years=4000, seed=1).elcc
    assert_near(sampled, exact, scale=30)


def test_a_system_in_kilowatts_has_the_same_credit_in_proportion():
    def worth(scale):
        battery = Store(name="s", power_mw=4 * scale, energy_mwh=9 * scale)
        case = system(
            [unit(10 * scale, count=3)], scale * np.linspace(12, 28, 60), storage=[battery]
        )
        return credit(case, resource="s", metric="eens", seed=1).elcc.scaled(1 / scale, "MW")

    large, small = worth(1), worth(0.001)
    assert small.value == pytest.approx(large.value, abs=large.std_error)
    assert max(small.std_error, large.std_error) < CEILING * small.value


def test_a_simulated_credit_without_base_risk_is_refused_at_once():
    with pytest.raises(InputError, match="no risk"):
        credit(with_empty_store(system([unit(10, 0), unit(5)], [5])), resource="U5")


def test_the_aim_follows_the_size_of_the_resource():
    def worth(scale):
        battery = Store(name="s", power_mw=400 * scale, energy_mwh=900 * scale)
        load = scale * np.linspace(1200, 2800, 60)
        case = system([unit(1000 * scale, count=3)], load, storage=[battery])
        return credit(case, resource="s", metric="eens", seed=1)

    small, vast = worth(1), worth(50)
    assert vast.details["converged"] and vast.details["samples"] == small.details["samples"]
    assert 1 < 1.96 * vast.elcc.std_error <= 100


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_events_as_the_metric(rts, measure):
    exact = credit(rts, resource="U350", metric="lolf", measure=measure).indices[measure]
    without = replace(rts, units=[own for own in rts.units if own.name != "U350"])
    case, other = (rts, without) if measure == "elcc" else (without, rts)
    added = Series(name="added", values=np.full(8736, exact.value))
    changed = replace(case, **{"demand" if measure == "elcc" else "supply": [added]})
    assert assess(changed).lolf.value == pytest.approx(assess(other).lolf.value, rel=0.01)
    run = {"metric": "lolf", "measure": measure, "years": 3000, "seed": 1}
    assert_near(credit(with_empty_store(rts), resource="U350", **run).indices[measure], exact)


def test_days_with_loss_as_the_metric():
    """With one step at risk in each day, days with loss are daily-peak LOLE."""
    load = np.zeros((40, 24))
    load[:, 18] = np.linspace(40, 56, 40)
    units = [unit(size, name=str(size)) for size in (5, 6, 7, 8, 9, 11, 13)]
    case = system(units, load.ravel() - 100 * (load.ravel() == 0), stepwise=True)
    exact = credit(case, resource="9", metric="lole_daily_peak").elcc
    assert_near(credit(case, resource="9", metric="lol_days", years=1000, seed=1).elcc, exact)
