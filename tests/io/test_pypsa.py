"""Networks that PyPSA builds, solves and writes. Without outages, its own optimum is the check."""

import sys

import numpy as np
import pandas as pd
import pytest

import convrel
from convrel import InputError, read_case, read_pypsa

pytestmark = pytest.mark.filterwarnings("ignore")
LOAD = np.array([60, 40, 150, 190, 170, 50.0])
WIND = np.array([0.9, 1, 0.2, 0, 0.1, 0.5])
FIRM = {"element": ["gen"], "for": [0]}
OUTAGES = pd.DataFrame({"carrier": ["gas"], "for": [0.1], "mttr_h": [20], "unit_mw": [40]})


def network(buses="a", hours=1):
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=6, freq=f"{hours}h"))
    n.snapshot_weightings.loc[:, :] = hours
    n.add("Bus", list(buses), v_nom=220)
    n.add("Load", "town", bus=buses[-1], p_set=LOAD)
    n.add("Generator", "plant", bus=buses[0], carrier="gas", p_nom=100, marginal_cost=1)
    n.add("Generator", "farm", bus=buses[0], carrier="wind", p_nom=50, p_max_pu=WIND)
    n.add("Generator", "voll", bus=buses[-1], carrier="load", p_nom=1e4, marginal_cost=1e5)
    return n


def shed_mwh(n):
    assert n.optimize(log_to_console=False)[0] == "ok"
    return float(n.generators_t.p["voll"] @ n.snapshot_weightings["generators"])


def with_storage_unit(n):
    sizes = {"p_nom": 40, "max_hours": 2, "efficiency_store": 0.8, "efficiency_dispatch": 0.9}
    n.add("StorageUnit", "battery", bus="a", state_of_charge_initial=5, **sizes)


def with_reservoir(n):
    sizes = {"p_nom": 45, "max_hours": 3, "efficiency_store": 0, "efficiency_dispatch": 0.9}
    n.add("StorageUnit", "dam", bus="a", p_min_pu=0, inflow=[9, 9, 0, 5, 0, 0], **sizes)


def with_store(n):
    n.add("Bus", "cells", carrier="battery")
    n.add("Store", "cells", bus="cells", e_nom=90, e_min_pu=0.1, e_initial=20)
    n.add("Link", "charger", bus0="a", bus1="cells", p_nom=15, efficiency=0.9)
    n.add("Link", "discharger", bus0="cells", bus1="a", p_nom=30, efficiency=0.8)


def with_fuel(n):
    n.add("Bus", "gas", carrier="gas")
    n.add("Generator", "well", bus="gas", carrier="gas", p_nom=1e3)
    n.add("Link", "turbine", bus0="gas", bus1="a", p_nom=100, efficiency=0.4, carrier="OCGT")


def with_investment(n):
    n.add("Generator", "new", bus="a", p_nom_extendable=True, p_nom_max=33, capital_cost=5)
    n.add("Generator", "shut", bus="a", p_nom=500, active=False)


@pytest.mark.thinned
@pytest.mark.parametrize("hours", [1, 3])
@pytest.mark.parametrize(
    "add", [with_storage_unit, with_reservoir, with_store, with_fuel, with_investment]
)
def test_one_node_sheds_what_pypsa_does(add, hours):
    add(n := network(hours=hours))
    expected = shed_mwh(n)
    system = read_pypsa(n, outages=FIRM)
    assert convrel.assess(system, stepwise=True).eens.value == pytest.approx(expected, abs=1e-3)
    assert "load shedding or a load: 'voll'" in " ".join(system.warnings)


def meshed():
    n = network("abc")
    n.add("Line", "ab", bus0="a", bus1="b", x=10, s_nom=100)
    n.add(
        "Line",
        "ac",
        bus0="a",
        bus1="c",
        type="Al/St 240/40 2-bundle 220.0",
        length=30,
        s_nom=50,
        s_max_pu=0.7,
    )
    n.add("Transformer", "bc", bus0="b", bus1="c", x=0.1, s_nom=120, tap_ratio=1.05)
    n.add("Link", "cable", bus0="c", bus1="a", p_nom=20, p_min_pu=-0.5)
    return n


def test_a_dc_network_sheds_what_pypsa_does():
    system = read_pypsa(n := meshed(), outages=FIRM)
    assert convrel.assess(system).eens.value == pytest.approx(shed_mwh(n), abs=1e-3)
    transported = np.maximum(LOAD - np.minimum(100 + 50 * WIND, 145), 0).sum()
    for form in ("areas", "node"):
        system = read_pypsa(n, outages=FIRM, form=form)
        assert convrel.assess(system).eens.value == pytest.approx(transported)


def test_links_between_areas_shed_what_pypsa_does():
    n = network("ab")
    n.add("Link", "one way", bus0="a", bus1="b", p_nom=70, p_max_pu=[1, 1, 0.5, 1, 1, 0.2])
    n.add("Link", "other way", bus0="b", bus1="a", p_nom=500)
    system = read_pypsa(n, outages=FIRM)
    assert system.areas == ("a", "b")
    assert convrel.assess(system).eens.value == pytest.approx(shed_mwh(n))


def test_the_folder_the_file_and_the_object_are_one_system(tmp_path, cli, unlisted_fields):
    with_storage_unit(n := meshed())
    n.export_to_csv_folder(tmp_path / "csv")
    n.export_to_netcdf(tmp_path / "n.nc")
    assert "no outage data for the carriers 'gas'" in cli("check", tmp_path / "csv").err
    OUTAGES.to_csv(tmp_path / "outages.csv", index=False)
    ours = read_pypsa(n, outages=OUTAGES)
    units = [(own.count, own.capacity_mw, own.forced_outage_rate, own.mttr_h) for own in ours.units]
    assert units == [(2, 40, 0.1, 20), (1, 20, 0.1, 20)]
    assert not unlisted_fields(ours, "PyPSA")
    beside = [read_case(tmp_path / name) for name in ("csv", "n.nc")]
    (tmp_path / "outages.csv").rename(tmp_path / "csv" / "outages.csv")
    for read in (*beside, read_case(tmp_path / "csv")):
        assert (read.units, read.storage, read.timeline) == (
            ours.units,
            ours.storage,
            ours.timeline,
        )
        assert [b.x_pu for b in read.branches] == pytest.approx([b.x_pu for b in ours.branches])
        assert read.net_load_mw()[0] == pytest.approx(LOAD - 50 * WIND)
    assert read_case(f"{tmp_path}/csv:areas").areas == ("a", "b", "c")
    convrel.write_case(ours, tmp_path / "plain")
    (tmp_path / "n.nc").write_bytes(b"damaged")
    assert "PyPSA cannot read" in cli("check", tmp_path / "n.nc").err


def test_unequal_weights_and_a_wind_farm_that_fails():
    n, weights = network(), np.array([1, 3, 2, 1, 6, 0.5])
    n.snapshot_weightings = n.snapshot_weightings.astype(float).mul(weights, axis=0)
    outages = {"carrier": ["gas", "wind"], "for": [0, 0.25]}
    short_mw = sum(p * (LOAD - 100 - up * 50 * WIND).clip(0) for p, up in ((0.75, 1), (0.25, 0)))
    found = convrel.assess(read_pypsa(n, outages=outages))
    assert found.eens.value == pytest.approx(short_mw @ weights)


def test_an_investment_period_has_the_plants_of_its_time():
    n = network()
    n.investment_periods = [2030, 2040]
    n.add("Generator", "later", bus="a", p_nom=7, build_year=2035, lifetime=30)
    with pytest.raises(InputError, match="2030, 2040"):
        read_pypsa(n, outages=FIRM)
    systems = [read_pypsa(n, outages=FIRM, period=year) for year in (2030, 2040)]
    assert [(own.installed_mw, own.timeline.steps) for own in systems] == [(100, 6), (107, 6)]


def test_what_is_left_out_or_doubtful_is_named():
    n = network()
    n.add("Bus", "heat", carrier="heat")
    n.add("Load", "homes", bus="heat", p_set=9)
    n.add("Link", "heat pump", bus0="a", bus1="heat", p_nom=9, efficiency=3)
    n.add("Generator", "fleet", bus="a", carrier="coal", p_nom=9000, p_nom_extendable=True)
    outages = {"carrier": ["gas", "coal", "nucular"], "for": [0.1] * 3}
    text = " ".join(read_pypsa(n, outages=outages).warnings)
    for part in (
        "electric: 'homes'",
        "demand of 'heat pump'",
        "risk: 'fleet'",
        "not solved",
        "'nucular'",
    ):
        assert part in text


def test_without_pypsa_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "pypsa", None)
    with pytest.raises(InputError, match=r"convrel\[pypsa\]"):
        read_pypsa("network.nc")
