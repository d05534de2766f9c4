import json
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

import convrel
from convrel import InputError, Series, Store, Tie, assess, capability
from convrel.results.standard import standards_of
from tests.statistical import Figure, assert_near, column, mean_of
from tests.systems import system, unit, with_empty_store
from validation.store_chain import risk_by_step


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


def with_firm(case, mw, area=None):
    firm = Series(name="firm", values=np.full(case.timeline.steps, mw), area=area)
    return replace(case, supply=[*case.supply, firm])


def first_row(case, standard, **options):
    return capability(case, standard=standard, **options).frame.iloc[0]


def fleet(area=None):
    return [unit(mw, 0.06, name=f"{area}{mw}", count=2, area=area) for mw in (5, 7, 11, 13)]


LOAD = 52 + 10 * np.sin(np.arange(96) / 3.82) + np.linspace(0, 3, 96)


def two_areas(tie_mw=4):
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=tie_mw)
    return system([*fleet("A"), *fleet("B")], {"A": LOAD, "B": 0.93 * LOAD[::-1]}, ties=[tie])


@pytest.mark.parametrize(
    ("text", "key", "limit"),
    [
        ("2.4 h/yr", "lole", 2.4),
        ("0.1d/yr", "lole_daily_peak", 0.1),
        ("0.1 loss-days/yr", "lol_days", 0.1),
        ("0.1 days with loss/year", "lol_days", 0.1),
        ("0.1events/yr", "lolf", 0.1),
        ("1.5GWh/yr", "eens", 1500),
        ("20ppm", "neue", 20),
        ("0.002%", "neue", 20),
    ],
)
def test_standards_as_regulators_write_them(rts, text, key, limit):
    (standard,) = standards_of(text, rts)
    assert (standard.key, standard.limit) == (key, pytest.approx(limit))


def test_several_limits_with_the_tail_and_by_area():
    found = standards_of(["0.1events, 1% > 12h or 19GW", "B: 3h, 5%>40MW; A: 8h"], two_areas())
    assert [(own.area, own.limit, own.longer_h, own.deeper_mw) for own in found] == [
        (None, 0.1, math.inf, math.inf),
        (None, 0.01, 12, 19_000),
        ("B", 3, math.inf, math.inf),
        ("B", 0.05, math.inf, 40),
        ("A", 8, math.inf, math.inf),
    ]
    for text in ("0.1days", "1%>12", "1%>12h or 3h", "150%>12h", "1,000MWh", "-3h", "", []):
        with pytest.raises(InputError):
            standards_of(text, two_areas())


@pytest.mark.parametrize(("standard", "key"), [("20ppm", "neue"), ("0.1events/yr", "lolf")])
def test_one_node_just_meets_the_standard(rts, standard, key):
    row = first_row(rts, standard)
    for margin, meets in ((0, True), (0.001, False)):
        carrying = assess(rts, peak_mw=row.peak_carried_mw + margin)
        firmed = assess(with_firm(rts, row.firm_needed_mw - margin))
        assert (carrying.indices[key].value <= row.standard) == meets
        assert (firmed.indices[key].value <= row.standard) == meets
    assert row.reserve_margin == pytest.approx(3405 / row.peak_carried_mw - 1)
    assert row.firm_needed_mw_std_error == 0


@pytest.mark.parametrize(("standard", "key"), [("0.5h", "lole"), ("300ppm", "neue")])
def test_each_area_just_meets_its_own_standard(standard, key):
    case = two_areas()
    result = capability(case, standard=standard)
    assert result.exact and result.frame["area"].tolist() == ["A", "B"]
    for place, row in enumerate(result.frame.itertuples()):
        for margin, meets in ((0, True), (0.01, False)):
            load = list(case.load)
            factor = (row.peak_carried_mw + margin) / row.peak_mw
            load[place] = replace(load[place], values=factor * load[place].values)
            firmed = with_firm(case, row.firm_needed_mw - margin, row.area)
            for changed in (firmed, replace(case, load=load)):
                assert (assess(changed).areas[row.area][key].value <= row.standard) == meets


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("case", "standard", "options"),
    [
        (system(fleet(), LOAD), "0.5h", {}),
        (system(fleet(), LOAD), "0.2events", {}),
        (system(fleet(), LOAD), "40MWh", {}),
        (system(fleet(), LOAD), "0.01ppm", {}),
        (two_areas(), "12MWh", {"at": "A"}),
        (two_areas(), "B: 200ppm", {}),
    ],
)
def test_simulation_finds_what_convolution_does(case, standard, options):
    exact = first_row(case, standard, **options)
    result = capability(with_empty_store(case), standard=standard, seed=1, **options)
    assert result.details["converged"] and not result.exact
    for key in ("firm_needed_mw", "peak_carried_mw"):
        assert_near(column(result.frame.iloc[0], key), exact[key], 0.01, scale=65)
    assert_near(column(result.frame.iloc[0], "risk"), exact["risk"], 0.06)


def test_a_store_against_its_markov_chain():
    battery = Store(name="battery", power_mw=4, energy_mwh=9)
    load = np.append(np.rint(21 + 7 * np.sin(np.arange(47) / 3.82)), -100)
    case = system([unit(10, count=3)], load, storage=[battery], stepwise=True)

    def lost_mwh(firm_mw):
        changed = replace(case, load=[Series(name="load", values=load - firm_mw)])
        return risk_by_step(changed)["eens"].sum()

    row = first_row(case, f"{lost_mwh(3)}MWh", seed=1)
    assert_near(column(row, "firm_needed_mw"), 3)
    assert row.reserve_margin == pytest.approx(34 / row.peak_carried_mw - 1)


def test_the_limit_that_binds_comes_first_and_a_tail_is_met():
    case = system(fleet(), LOAD)
    result = capability(case, standard="2events, 10%>3h or 9MW, 4h", seed=1)
    assert result.frame["metric"].tolist() == ["bad_year_chance", "lole", "lolf"]
    assert result.frame["binds"].tolist() == [True, False, False]
    need = column(result.frame.iloc[0], "firm_needed_mw")

    def bad_years(mw):
        years = convrel.distribution(with_firm(case, mw), years=20_000, seed=2).table("years")
        return mean_of(1.0 * ((years["longest_event"] > 3 + 1e-9) | (years["deepest_hour"] > 9)))

    truth = brentq(lambda mw: bad_years(mw).value - 0.1, 0, 12, xtol=0.01)
    slope = (bad_years(truth - 1).value - bad_years(truth + 1).value) / 2
    assert_near(need, Figure(truth, bad_years(truth).std_error / slope))


def test_daily_peak_days_become_days_with_loss_and_it_is_said():
    case = system(fleet(), LOAD)
    result = capability(with_empty_store(case), standard="0.2d", seed=1)
    assert result.frame["metric"][0] == "lol_days"
    assert any("applied to days with loss" in text for text in result.warnings)
    need = column(result.frame.iloc[0], "firm_needed_mw")
    assert_near(need, column(first_row(case, "0.2loss-days", seed=2), "firm_needed_mw"))
    assert need.value > first_row(case, "0.2d").firm_needed_mw


@pytest.mark.thinned
@pytest.mark.parametrize("change", [replace, with_empty_store])
def test_a_shortage_behind_a_tie_gets_a_message_and_no_number(cli, tmp_path, change):
    convrel.write_case(change(two_areas(1)), tmp_path / "case")
    run = cli("screen", tmp_path / "case", "--standard", "0.1h", "--at", "B", "--seed", 1)
    assert (run.status, run.out) == (2, "")
    assert "no firm capacity at B can meet the standard 0.1h" in run.err
    run = cli("screen", tmp_path / "case", "--standard", "B: 0.1h; A: 0.1h", "--at", "B", "--json")
    rows = json.loads(run.out)["tables"]["capability"]
    assert [row["firm_needed_mw"] is None for row in rows] == [False, True]
    assert "There is no figure" in run.err


def test_an_operating_reserve_is_load(rts, cli):
    content = json.loads(cli("assess", "rts79", "--operating-reserve", "100MW", "--json").out)
    assert content["indices"]["lole"]["value"] == assess(with_firm(rts, -100)).lole.value
    assert any("counted as load" in text for text in content["warnings"])
    share = assess(rts, operating_reserve="4%").eens.value
    assert share == pytest.approx(assess(rts, peak_mw=1.04 * 2850).eens.value)
    plain = first_row(rts, "3h/yr")
    held = first_row(rts, "3h/yr", operating_reserve="100MW")
    assert held.firm_needed_mw == pytest.approx(plain.firm_needed_mw + 100, abs=1e-4)
    held = first_row(rts, "3h/yr", operating_reserve="4%")
    assert (held.peak_mw, held.peak_carried_mw) == pytest.approx(
        (2850, plain.peak_carried_mw / 1.04)
    )
    for reserve in ("100MW", "4%"):
        swept = convrel.sweep(rts, peak_mw=[2700], operating_reserve=reserve).frame["eens"][0]
        assert swept == pytest.approx(
            assess(rts, peak_mw=2700, operating_reserve=reserve).eens.value
        )
    areas = assess(two_areas(0), operating_reserve="10MW").areas["A"]["eens"].value
    alone = with_firm(convrel.single_node(two_areas(0), "A"), -10 / 1.93)
    assert areas == pytest.approx(assess(alone).eens.value)


def test_a_search_resumes_from_its_checkpoint_and_stops_for_time(tmp_path):
    case, path = with_empty_store(system(fleet(), LOAD)), tmp_path / "search.npz"
    first = capability(case, standard="0.5h", checkpoint=path)
    assert (
        capability(case, standard="0.5h", checkpoint=path, workers=1).to_dict() == first.to_dict()
    )
    with pytest.raises(InputError, match="time limit passed"):
        capability(case, standard="0.5h", time_limit_s=1e-6)
