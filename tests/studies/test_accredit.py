import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import convrel
from convrel import (
    CommonCause,
    InputError,
    LimitedResource,
    Maintenance,
    Series,
    Shiftable,
    Store,
    Tie,
    accredit,
)
from convrel.exact.one_node import outputs
from convrel.model.options import with_resized
from tests.enumeration import enumerate_indices
from tests.exact.test_hourly_risk import random_system
from tests.statistical import Figure, assert_near, column, mean_of
from tests.systems import system, unit, with_empty_store

RTS_79 = [0.977952, 0.885587, 0.985683, 0.965827, 0.920887, 0.887947, 0.824326, 0.4635, 0.225044]


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


def ratings(case, table="accreditation", **options):
    return accredit(case, **options).table(table).set_index("name")


def with_firm(case, mw, area=None):
    firm = Series(name="firm", values=np.full(case.timeline.steps, mw), area=area)
    return replace(case, supply=[*case.supply, firm])


def assert_same_ratings(sampled, exact, ceiling=0.02):
    for name, row in exact.iterrows():
        for key in ("marginal_elcc", "dlol"):
            assert_near(column(sampled.loc[name], key), row[key], ceiling, scale=1, label=name)


def test_the_reference_values(cli):
    content = json.loads(cli("accredit", "rts79", "--json").out)
    rows = content["tables"]["accreditation"]
    assert content["exact"] and {row["kind"] for row in rows} == {"unit"}
    for key in ("marginal_elcc", "dlol"):
        assert [row[key] for row in rows] == pytest.approx(RTS_79, abs=1e-6)


def assert_matches_finite_differences(case, lost_mwh):
    """Load is moved off the grid of capacities, where unserved energy has its kinks."""
    by_firm = (base := lost_mwh(with_firm(case, 0.01234))) - lost_mwh(with_firm(case, 0.01235))
    case = with_firm(case, 0.01234)
    for name, row in ratings(case).iterrows() if by_firm else ():
        saved = base - lost_mwh(with_resized(case, {name}, 1 + 1e-5 / row["capacity_mw"]))
        assert row["marginal_elcc"] == pytest.approx(saved / by_firm, abs=1e-5), name


@settings(max_examples=12)
@given(st.integers(0, 10**6))
def test_small_systems_against_finite_differences(seed):
    case = random_system(seed)
    assert_matches_finite_differences(case, lambda own: enumerate_indices(own)["eens"].sum())


def test_weather_and_common_causes_against_finite_differences():
    cold = Series(name="cold", values=[0.05, 0.3, 0.2, 0.1])
    units = [unit(7, outage_profile="cold"), unit(5, 0.2), unit(4, outage_profile="cold"), unit(3)]
    causes = [
        CommonCause(name="gas", members=["U7", "U5"], rate_per_yr=100, duration_h=10),
        CommonCause(name="ice", members=["U5", "U4"], rate_per_yr=50, duration_h=8),
    ]

    def lost_mwh(case):
        rates = [cold.values[0], 0.2, cold.values[0], 0.1, *(own.probability for own in causes)]
        total = 0.0
        for out in itertools.product((0, 1), repeat=6):
            is_out = np.array(out[:4]) | [out[4], out[4] | out[5], out[5], 0]
            given_mw = (1 - is_out) @ [own.capacity_mw for own in case.units]
            chance = math.prod(q if own else 1 - q for q, own in zip(rates, out, strict=True))
            total += chance @ (case.net_load_mw()[0] - given_mw).clip(0)
        return total

    case = system(units, [9, 13, 16, 11], outage_rates=[cold], common_causes=causes)
    assert_matches_finite_differences(case, lost_mwh)


def large_fleet(count, sizes_mw=None, steps=120):
    random = np.random.default_rng(count)
    sizes_mw = random.integers(10, 400, count) * (sizes_mw or 1)
    rates = random.uniform(0.02, 0.15, count)
    units = [
        unit(mw, q, name=str(n))
        for n, (mw, q) in enumerate(zip(sizes_mw.tolist(), rates, strict=True))
    ]
    spread_mw = math.sqrt(sizes_mw**2 @ (rates * (1 - rates)))
    return system(units, sizes_mw @ (1 - rates) - spread_mw * np.linspace(2, 6, steps))


def with_maintenance(case):
    rows = [Maintenance(unit=str(n), start=1 + 10 * n, end=30 + 10 * n) for n in range(4)]
    return replace(case, maintenance=rows)


def with_cold(case):
    rate = Series(name="cold", values=np.linspace(0.12, 0.04, case.timeline.steps))
    units = [
        replace(own, outage_profile="cold") if n % 2 else own for n, own in enumerate(case.units)
    ]
    return replace(case, units=units, outage_rates=[rate])


@pytest.mark.parametrize(
    ("case", "within"),
    [
        (large_fleet(600), 1e-6),
        (large_fleet(300, 0.5), 1e-6),
        (large_fleet(150, math.pi / 3, steps=12), 1e-3),
        (with_maintenance(large_fleet(150)), 1e-3),
        (with_cold(large_fleet(150)), 1e-3),
    ],
)
def test_a_large_fleet_is_rated_without_leaving_out_each_unit(case, within, monkeypatch):
    left_out, one_by_one = [], outputs._Node._one_by_one
    monkeypatch.setattr(
        outputs._Node,
        "_one_by_one",
        lambda node, own: left_out.extend(own) or one_by_one(node, own),
    )
    result = accredit(case)
    assert len(left_out) < len(case.units) / 10
    assert result.exact == (within < 1e-3)
    lost_h = convrel.assess(case).lole.value
    for number in (0, 1, 149):
        own, rest = case.units[number], [u for u in case.units if u.name != str(number)]
        rows = [row for row in case.maintenance if row.unit == own.name]
        serves = np.ones(case.timeline.steps)
        for row in rows:
            serves[row.start - 1 : row.end] = 0
        others = [row for row in case.maintenance if row not in rows]
        firm = replace(with_firm(case, own.capacity_mw * serves), units=rest, maintenance=others)
        out = case.outage_rates[0].values[0] if own.outage_profile else own.forced_outage_rate
        up_h = convrel.assess(firm).hourly["lole"] @ (serves * (1 - out))
        assert result.frame["marginal_elcc"][number] == pytest.approx(up_h / lost_h, abs=within)


def test_a_class_is_its_members_and_the_seasons_are_the_year(rts):
    units = [replace(own, technology="big" if own.capacity_mw > 300 else None) for own in rts.units]
    sun = Series(name="sun", values=50 * np.sin(np.arange(8736) * np.pi / 24) ** 8)
    result = accredit(replace(rts, units=units, supply=[sun]), by="season")
    year, seasons = result.frame.set_index("name"), result.table("accreditation_by_season")
    members = year.loc[["U350", "U400"]]
    assert year.loc["big", ["kind", "capacity_mw"]].tolist() == ["class", 1150]
    assert year["dlol"]["big"] == pytest.approx(members["dlol"] @ members["capacity_mw"] / 1150)
    hourly = convrel.assess(replace(rts, supply=[sun])).hourly["lolp"]
    assert year["marginal_elcc"]["sun"] == pytest.approx(hourly @ sun.values[0] / hourly.sum() / 50)
    for name, own in seasons.groupby("name"):
        assert np.average(own["dlol"], weights=own["lole"]) == pytest.approx(year["dlol"][name])
    assert seasons["season"].nunique() == 4


def test_simulation_gives_the_exact_ratings_by_season(rts):
    options = {"table": "accreditation_by_season", "by": "season"}
    sampled = ratings(with_empty_store(rts), seed=1, **options).query("season == 'winter'")
    assert_same_ratings(sampled, ratings(rts, **options).query("season == 'winter'"))


def test_rare_risk_is_rated_on_weighted_paths():
    case = convrel.adjust(convrel.read_case("rts96"), peak_mw=7900)
    result = accredit(with_empty_store(case), seed=1, cov=0.015)
    assert result.details["samples"] * result.details["lole"] < 10  # plain years would see none
    assert_same_ratings(result.frame.set_index("name"), ratings(case))


def test_small_units_that_are_nudged_together_keep_their_own_ratings():
    case = large_fleet(60)
    result = accredit(with_empty_store(case), seed=1, years=20_000)
    assert any("nudged together" in text for text in result.warnings)
    sampled = result.frame.set_index("name")
    for name, truth in ratings(case)["marginal_elcc"].items():
        assert_near(column(sampled.loc[name], "marginal_elcc"), truth, 0.02, scale=1, label=name)


def test_a_store_is_worth_its_hours_and_supply_before_a_shortage_counts():
    """Eight hours lack 2 MW. The store of 2 MW and 6 MWh gets only 1 MW for the 4 hours before."""
    load = [9] * 4 + [12] * 8
    store = Store(name="store", power_mw=2, energy_mwh=6, initial_charge=0)
    sun = Series(name="sun", values=[1e-9] * 4 + [0] * 8)
    found = ratings(system([unit(10, 0)], load, storage=[store], supply=[sun]))
    assert found["marginal_elcc"].tolist() == pytest.approx([1, 4 / 12, 0], abs=1e-6)
    assert found["dlol"].tolist() == pytest.approx([1, 0, 0], abs=1e-6)
    found = ratings(system([unit(10, 0)], load, storage=[replace(store, initial_charge=1)]))
    assert found["marginal_elcc"]["store"] == pytest.approx(3 / 8)


def flexible(days=4, **more):
    hour = np.arange(24 * days)
    load = 30 + 12 * np.sin(np.pi * hour / 24) ** 4 + 3 * np.sin(hour / 17)
    sun = Series(name="sun", values=5 * np.sin(np.pi * (hour + 4) / 24) ** 6, area="A")
    failing = {"forced_outage_rate": 0.1, "mttr_h": 9}
    plant = {"inflow": "sun", "connection_mw": 4, "area": "B"}
    power = Series(name="power_mw", values=2 + np.cos(hour / 9))
    return system(
        [unit(9, count=3, area="A"), unit(6, count=3, area="B")],
        {"A": 0.6 * load, "B": 0.4 * load},
        supply=[sun],
        inflows=[replace(sun, area=None)],
        ties=[Tie(name="AB", from_area="A", to_area="B", capacity_mw=3, **failing)],
        storage=[
            Store(name="battery", power_mw=3, energy_mwh=7, efficiency=0.8, area="A", **failing),
            Store(name="plant", power_mw=2, energy_mwh=5, overrides=[power], **plant, **failing),
        ],
        limited=[LimitedResource(name="mill", power_mw=2, hours_per_day=2, area="A")],
        shiftable=[Shiftable(name="cars", power_mw=1.5, energy_mwh=4, window_h=8, area="B")],
        **more,
    )


def with_reservoir(case):
    """What is spared in the first days is of use in the last."""
    dam = Store(name="dam", power_mw=6, energy_mwh=150, charge_mw=0, inflow="sun", area="B")
    drops = replace(case.inflows[0], values=0.1 * case.inflows[0].values)
    return replace(case, storage=[case.storage[0], dam], inflows=[drops], limited=(), shiftable=())


def enlarged(case, name, factor):
    """All of a resource, with its inflow and its connection."""
    case = with_resized(case, {name}, factor)
    store = next((own for own in case.storage if own.name == name and own.inflow), None)
    if store is None:
        return case
    more = Series(name="more", values=factor * case.inflows[0].values)
    grown = replace(
        store, inflow="more", connection_mw=store.connection_mw and store.connection_mw * factor
    )
    stores = [grown if own is store else own for own in case.storage]
    return replace(case, storage=stores, inflows=[*case.inflows, more])


@pytest.mark.thinned
@pytest.mark.parametrize(
    "case",
    [
        flexible(),
        flexible(stepwise=True, storage_start="cyclic"),
        with_reservoir(flexible(days=20)),
    ],
    ids=["flexible", "cyclic", "reservoir"],
)
def test_every_kind_of_resource_against_whole_runs(case):
    """Each finite difference is two whole runs of one seed, and shares no code with a replay."""

    def lost_mwh(changed):
        return convrel.distribution(changed, years=1000, seed=7).table("years")["eens"].to_numpy()

    result = accredit(case, years=1000, seed=1)
    step_mw, base = result.details["nudge_mw"], lost_mwh(case)
    by_firm = {area: base - lost_mwh(with_firm(case, step_mw, area)) for area in case.areas}
    for _, row in result.frame.iterrows():
        saved = base - lost_mwh(enlarged(case, row["name"], 1 + step_mw / row["capacity_mw"]))
        firm = by_firm[row["area"]]
        ratio = saved.sum() / firm.sum()
        truth = Figure(ratio, mean_of((saved - ratio * firm) / firm.mean()).std_error)
        assert_near(column(row, "marginal_elcc"), truth, 0.03, scale=1, label=row["name"])


def test_by_area_each_is_rated_against_its_own_loss():
    units = [
        unit(10, count=3, area="A", technology="gas"),
        unit(4, 0.2, count=5, area="B", technology="gas"),
    ]
    case = system(units, {"A": np.linspace(12, 27, 48), "B": np.linspace(15, 8, 48)})
    result = accredit(case, by="area", seed=1)
    for area, own in result.table("accreditation_by_area").groupby("area"):
        assert_same_ratings(own.set_index("name"), ratings(convrel.single_node(case, area)))
    whole = result.frame.set_index("name")
    assert (
        whole["capacity_mw"]["gas"] == 50 and whole["dlol"]["U10"] > whole["marginal_elcc"]["U10"]
    )


def test_a_place_that_cannot_help_gets_no_number():
    units = [unit(10, count=2, area="A"), unit(50, 0, area="B")]
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=2)
    result = accredit(system(units, {"A": [15] * 9, "B": [5] * 9}, ties=[tie]), seed=1, cov=0.03)
    assert result.frame["marginal_elcc"].isna().tolist() == [False, True]
    assert result.frame["place_factor"].tolist() == [1, 0]
    assert any("no marginal ELCC (B)" in text for text in result.warnings)


def test_the_terminal_shows_each_rating_once_with_its_error(cli):
    flags = "accredit", "rts79-battery", "--cov", 0.05, "--seed", 1
    out, rows = cli(*flags).out, json.loads(cli(*flags, "--json").out)["tables"]["accreditation"]
    (line,) = (line for line in out.splitlines() if line.startswith("battery"))
    value, error = (rows[-1][key] for key in ("marginal_elcc", "marginal_elcc_std_error"))
    assert convrel.Estimate(value=value, std_error=error).digits in line
    assert "std_error" not in out


def test_after_meeting_a_standard(rts, cli, tmp_path):
    need_mw = convrel.capability(rts, standard="0.1d/yr").frame["firm_needed_mw"][0]
    run = cli("accredit", "rts79", "--standard", "0.1d/yr", "--out", tmp_path / "rated.json")
    assert run.status == 0, run.err
    result = convrel.read_result(tmp_path / "rated.json")
    assert result.details["firm_added_mw"] == need_mw
    expected = ratings(with_firm(rts, need_mw))["marginal_elcc"].drop("firm")
    assert result.frame["marginal_elcc"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("case", "options", "message"),
    [
        (system([unit(10, 0)], [5]), {}, "no risk to accredit against"),
        (with_empty_store(system([unit(10, 0), unit(5)], [5])), {}, "no risk to accredit against"),
        (system([unit(10, 1e-15)], [5]), {}, "no risk to accredit against"),
        (system([unit(10)], [5]), {"by": "area"}, "no areas"),
        (system([unit(10)], [5]), {"by": "month"}, "season"),
        (system([unit(10)], [5]), {"at": "A"}, "meets a standard"),
        (system([unit(0)], [5]), {}, "no resource with any capacity"),
    ],
)
def test_no_made_up_numbers(case, options, message):
    with pytest.raises(InputError, match=message):
        accredit(case, **options)
