import json
from dataclasses import replace

import pytest

import convrel
from convrel import InputError, Series, assess, credit
from tests.systems import system, unit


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
