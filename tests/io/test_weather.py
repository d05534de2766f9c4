"""The tables of outage rates, common causes, shiftable demand, interfaces and overrides."""

from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Series, Shiftable, Store
from tests.weather_cases import weather_pair, with_causes

CLASSED = "name,capacity_mw,class,mttr_h\nA,100,steam,50\nB,50,Gas Turbine,40\n"
CURVES = "class,temperature_c,for\nsteam,10,0.1\nsteam,-10,0.3\ngas-turbine,0,5%\n"
PROFILED = "name,capacity_mw,outage_profile,mttr_h\nA,100,cold,50\n"
TIED = {
    "units": "name,capacity_mw,for,area\nA,100,0.1,N\nB,50,0.1,S\n",
    "load": "N,S\n50,60\n50,20\n",
    "ties": "name,from,to,capacity_mw\nlink,N,S,30\n",
}
STORE = "name,power_mw,energy_mwh\nbattery,10,20\n"
SHIFTABLE = "name,power_mw,energy_mwh,window_h\n"
CAUSES = "name,members,rate_per_yr,duration_h\n"


def rates_of(system):
    return np.array([system.changing_rate(unit).rate for unit in system.units])


@pytest.mark.parametrize("temperature", ["air\n-30\n5\n20\n", "air (°F)\n-22\n41\n68\n"])
def test_a_curve_is_linear_between_its_points_and_held_beyond(read, temperature):
    system = read(units=CLASSED, outage_curves=CURVES, temperature=temperature)
    assert rates_of(system)[:, 0] == pytest.approx(np.array([[0.3, 0.15, 0.1], [0.05] * 3]))


def test_each_area_and_scenario_has_its_own_temperature(read):
    system = read(
        units="name,capacity_mw,class,area\nA,100,steam,N\nB,50,steam,S\n",
        load=TIED["load"],
        outage_curves=CURVES,
        temperature="scenario,N,S\nmild,10,10\nmild,10,0\ncold,-10,0\ncold,0,5\n",
    )
    expected = [[[0.1, 0.1], [0.3, 0.2]], [[0.1, 0.2], [0.2, 0.15]]]
    assert rates_of(system) == pytest.approx(np.array(expected))


def test_rates_by_month_follow_the_calendar(read):
    by_month = "month,cold\n" + "".join(f"{month},{month}%\n" for month in range(1, 13))
    system = read("start = 2030-01-31T22:00:00", units=PROFILED, outage_rates=by_month)
    assert rates_of(system).ravel() == pytest.approx([0.01, 0.01, 0.02])


def test_the_shipped_curves_are_named_and_credited(cli):
    assert "Murphy, Sowell and Apt" in cli("check", "modern").out


def test_a_class_without_a_curve_is_pointed_out(read):
    units = "name,capacity_mw,class,for\nA,100,steam,\nB,50,stean,0.1\n"
    system = read(units=units, outage_curves=CURVES, temperature="air\n1\n2\n3\n")
    assert any("no outage curve for 'stean'" in warning for warning in system.warnings)


def test_a_misspelt_row_of_a_curve_is_pointed_out(read):
    curves = CURVES + "stean,30,0.2\n"
    system = read(units=CLASSED, outage_curves=curves, temperature="air\n1\n2\n3\n")
    assert any("one row for 'stean'" in warning for warning in system.warnings)


def test_an_override_names_its_row_in_any_letter_case(read):
    system = read(storage=STORE, overrides="BATTERY: Power MW\n1\n2\n3\n")
    assert system.storage[0].overrides[0].values.tolist() == [[1, 2, 3]]


def test_columns_that_used_to_be_ignored_change_nothing(read):
    units = (
        "name,capacity_mw,for,mttr_h,class,temperature\nA,100,0.1,50,coal,hot\nB,50.5,0.02,40,,\n"
    )
    system = read(units=units, temperature="notes\nnot a series\n")
    assert convrel.assess(system).lole == convrel.assess(read()).lole


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        (
            {"units": CLASSED, "outage_curves": CURVES},
            ["units.csv", "row 2", "'class'", "no temperature"],
        ),
        (
            {"units": PROFILED, "outage_rates": "cold\n0.1\n1.2\n0.1\n"},
            ["outage_rates.csv", "row 3", "'cold'"],
        ),
        (
            {"units": PROFILED, "outage_rates": "colt\n0.1\n0.2\n0.1\n"},
            ["units.csv", "row 2", "'outage_profile'", "colt"],
        ),
        (
            {
                "units": CLASSED,
                "outage_curves": CURVES + "steam,30,1.5\n",
                "temperature": "air\n1\n2\n3",
            },
            ["outage_curves.csv", "row 5", "'for'"],
        ),
        (
            {
                "units": CLASSED,
                "outage_curves": CURVES + "steam,10,0.2\n",
                "temperature": "air\n1\n2\n3",
            },
            ["outage_curves.csv", "row 5", "two rates"],
        ),
        (
            {"units": CLASSED, "outage_curves": CURVES, "temperature": "air\n1\n283\n3"},
            ["temperature.csv", "row 3", "'air'"],
        ),
        (
            {"units": CLASSED, "outage_curves": "class,temperature_c,for\nsteam,0,0.1\n"},
            ["units.csv", "row 3", "'Gas Turbine' has no outage curve"],
        ),
        (
            {"common_causes": CAUSES + "gas,A;C,1,24\n"},
            ["common_causes.csv", "row 2", "'members'", "'C'"],
        ),
        (
            {"common_causes": CAUSES + "gas,A,1,0\n"},
            ["common_causes.csv", "row 2", "'duration_h'"],
        ),
        (
            {"shiftable": SHIFTABLE + "ev,5,10,0.5\n"},
            ["shiftable.csv", "row 2", "'window_h'", "step"],
        ),
        (
            TIED | {"interfaces": "name,area,members,import_mw\ni,S,lnk,10\n"},
            ["interfaces.csv", "row 2", "'members'", "link"],
        ),
        (
            {"storage": STORE, "overrides": "battery: power_mw\n1\n-2\n3\n"},
            ["overrides.csv", "row 3", "'battery: power_mw'"],
        ),
        (
            {"storage": STORE, "overrides": "batery: power_mw\n1\n2\n3\n"},
            ["overrides.csv", "'batery: power_mw'", "'battery'"],
        ),
        (
            {"storage": STORE, "overrides": "battery: initial_charge\n1\n1\n1\n"},
            ["initial_charge cannot change with time"],
        ),
    ],
)
def test_bad_input_is_located(cli, tmp_path, tables, expected):
    files = {"units": "name,capacity_mw,for\nA,100,0.1\n", "load": "load\n90\n70\n60\n"} | tables
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text)
    run = cli("assess", tmp_path)
    assert (run.status, run.out) == (2, "")
    assert [part for part in expected if part not in " ".join(run.err.split())] == [], run.err


def test_a_case_with_every_table_reads_back(tmp_path):
    pair = with_causes(weather_pair(1, "lagged"), 1)
    ramp = np.linspace(1, 2, pair.timeline.steps)
    plant = Store(
        name="plant",
        area="A",
        power_mw=3,
        energy_mwh=6,
        inflow="sun",
        connection_mw=4,
        grid_charge_mw=0,
        self_discharge_per_h=0.01,
        loses_inflow=True,
        overrides=[Series(name="energy_mwh", values=3 * ramp)],
    )
    cars = Shiftable(name="cars", area="B", power_mw=2, energy_mwh=5, window_h=3, payback_mw=1)
    case = replace(
        pair, storage=[plant], inflows=[Series(name="sun", values=ramp)], shiftable=[cars]
    )
    convrel.write_case(case, tmp_path)
    runs = [
        convrel.simulate(own, samples=300, seed=1) for own in (case, convrel.read_case(tmp_path))
    ]
    assert runs[0].eens.value > 0
    for key in ("lole", "eens", "lolf"):
        assert runs[1].indices[key].value == pytest.approx(runs[0].indices[key].value, rel=1e-12)
