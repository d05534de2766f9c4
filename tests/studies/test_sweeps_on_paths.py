import json
import math
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import CommonCause, Maintenance, Series, Store, Tie, assess, rank_units, sweep
from convrel.model.planning_options import with_option
from convrel.model.regroup import aligned
from tests.statistical import assert_near, column
from tests.systems import system, unit, with_empty_store
from tests.weather_cases import weather_node, with_causes
from validation.store_chain import risk_by_step

HOUR = np.arange(72)


@pytest.fixture(scope="module")
def areas():
    return system(
        [unit(10, count=3, area="A"), unit(4, count=5, area="B")],
        {"A": 20 + 6 * np.sin(HOUR / 3.82), "B": 13 + 4 * np.cos(HOUR / 3.82)},
        supply=[Series(name="wind", values=2 + 2 * np.sin(HOUR / 7), area="B")],
        profiles=[Series(name="sun", values=np.sin(HOUR / 3.82).clip(0) / 2)],
        ties=[
            Tie(
                name="AB",
                from_area="A",
                to_area="B",
                capacity_mw=3,
                forced_outage_rate=0.1,
                mttr_h=5,
            )
        ],
        maintenance=[Maintenance(unit="U4", start=5, end=20, count=2)],
    )


def test_what_each_option_makes(areas):
    battery = Store(name="battery", power_mw=2, energy_mwh=6, charge_mw=1, area="A")
    case = replace(areas, storage=[battery])

    def last(table, option, *fields):
        row = getattr(with_option(case, option), table)[-1]
        return [getattr(row, field) for field in fields]

    sizes = "power_mw", "energy_mwh"
    assert last("storage", "battery=4MW", *sizes, "charge_mw") == [4, 12, 2]
    assert last("storage", "battery = 4 MW / 2 h", *sizes) == [4, 8]
    assert last("storage", "battery=1MW/5MWh", *sizes) == [1, 5]
    assert last("storage", "+2*battery", *sizes) == [6, 18]
    assert last("storage", "+5MW/4h/90%@B", *sizes, "efficiency", "area") == [5, 20, 0.9, "B"]
    assert not with_option(case, "-battery").storage
    assert last("ties", "AB*2; -U4", "capacity_mw", "forced_outage_rate") == [6, 0.1]
    assert last("ties", "-AB", "capacity_mw") == [0]
    assert last("ties", "+7MW@B-A", "from_area", "capacity_mw") == ["B", 7]
    assert last("units", "-U4 +2*5MW@B", "capacity_mw", "forced_outage_rate", "area") == [
        10,
        0,
        "B",
    ]
    for option, area, values in (
        ("wind=8MW", "B", 8 * areas.supply[0].values / areas.supply[0].values.max()),
        ("+1MW*wind@A", "A", areas.supply[0].values / areas.supply[0].values.max()),
        ("+6MW*sun@A", "A", 6 * areas.profiles[0].values),
    ):
        assert last("supply", option, "area", "values") == [area, pytest.approx(values)]
    assert with_option(case, [replace(battery, power_mw=9), "-U4"]).storage[0].power_mw == 9


OPTIONS = ["-U4", "+2*U10 -2*U4", "AB=1MW", "+2MW@A-B", "wind*2", "+3MW@A"]


def test_each_exact_row_is_that_variant_assessed(areas):
    result = sweep(areas, options=["AB=1MW", "wind*2"], peak_mw=[30, 36])
    assert result.exact and "lole_std_error" not in result.frame
    tie, wind = replace(areas.ties[0], capacity_mw=1), areas.supply[0]
    changed = [
        areas,
        replace(areas, ties=[tie]),
        replace(areas, supply=[replace(wind, values=2 * wind.values)]),
    ]
    truths = [assess(case, peak_mw=peak_mw) for case in changed for peak_mw in (30, 36)]
    assert result.frame["eens"].tolist() == pytest.approx([own.eens.value for own in truths])
    in_b = result.table("areas_sweep").query("area == 'B'")["lole"]
    assert in_b.tolist() == pytest.approx([own.areas["B"]["lole"].value for own in truths])


def test_simulated_rows_and_their_changes_are_the_exact_ones(areas):
    axes = {"options": OPTIONS, "outage_multiplier": [1, 1.2]}
    exact, result = sweep(areas, **axes).frame, sweep(with_empty_store(areas), seed=1, **axes)
    assert result.details["converged"] and not result.exact
    for (_, row), (_, truth) in zip(result.frame.iterrows(), exact.iterrows(), strict=True):
        for key in ("lole", "eens"):
            assert_near(column(row, key), truth[key], 0.02)
            change = truth[key] - exact[key][0]
            assert_near(column(row, f"{key}_change"), change, scale=max(truth[key], exact[key][0]))


def test_a_small_change_is_far_sharper_than_either_figure(areas):
    options = ["+0.1MW@A", "AB=3.1MW"]
    rows = sweep(with_empty_store(areas), options=options, years=3000, seed=1).frame[1:]
    truths = sweep(areas, options=options).frame["eens"]
    for (_, row), truth in zip(rows.iterrows(), truths[1:] - truths[0], strict=True):
        assert_near(column(row, "eens_change"), truth)
        assert row["eens_change_std_error"] < row["eens_std_error"] / 20


def test_aligned_variants_keep_their_risk_and_share_their_components():
    case = with_causes(weather_node(2, "immediate"), 2)
    first = case.units[0].name
    variants = [with_option(case, option) for option in ("", f"-{first}", f"+2*{first} +3MW")]
    found = aligned(variants)
    assert len({tuple((own.name, own.count) for own in same.units) for same in found}) == 1
    for variant, same in zip(variants, found, strict=True):
        assert assess(same).eens.value == pytest.approx(assess(variant).eens.value)


def test_battery_sizes_with_rare_losses_against_the_markov_chain(cli, tmp_path):
    load = np.append(np.rint(17 + 7 * np.sin(HOUR[:47] / 3.82)), -100)
    case = system([unit(10, 0.002, count=4)], load, stepwise=True)
    convrel.write_case(case, tmp_path / "case")
    run = cli("screen", tmp_path / "case", "--option", "+{1:4:4}MW/3h/100%", "--seed", 1, "--json")
    none, *rows = json.loads(run.out)["tables"]["sweep"]
    assert (none["eens"], none["eens_std_error"]) == (pytest.approx(assess(case).eens.value), 0)
    for power_mw, row in enumerate(rows, 1):
        battery = Store(name="battery", power_mw=power_mw, energy_mwh=3 * power_mw)
        truth = risk_by_step(replace(case, storage=[battery]))
        for key in ("lole", "eens", "lolf", "lol_days"):
            assert_near(column(row, key), truth[key].sum(), 0.03)


def test_no_loss_seen_is_no_figure_and_none_possible_is_zero():
    case = with_empty_store(system([unit(10, 1e-4, count=3)], [5] * 24))
    frame = sweep(case, options=["+9MW"], years=50, seed=1).frame
    assert math.isnan(frame["lole"][0]) and frame["lole"][1] == 0
    assert frame["converged"].tolist() == [False, True]


def test_a_sweep_that_runs_out_of_time_keeps_its_rows(areas):
    result = sweep(with_empty_store(areas), options=OPTIONS, time_limit_s=1e-6, seed=1)
    assert len(result.frame) == 1 and result.details["stopped_by"] == "time"
    assert any("1 of its 7 variants" in text for text in result.warnings)


def test_the_tables_of_a_hydro_system_serve_every_variant():
    case = convrel.read_case("rts96-hw")
    row = sweep(case, peak_mw=[8800], load_uncertainty=0.01).frame.iloc[0]
    truth = assess(case, peak_mw=8800, load_uncertainty=0.01)
    for key in ("lole", "lole_daily_peak", "eens", "lolf"):
        assert row[key] == pytest.approx(truth.indices[key].value, rel=1e-9)


def assert_same_ranking(case, **run):
    order = ["unit", "count"]
    exact = rank_units(case).frame.sort_values(order)
    sampled = rank_units(with_empty_store(case), seed=1, **run).frame.sort_values(order)
    for (_, row), (_, truth) in zip(sampled.iterrows(), exact.iterrows(), strict=True):
        for key in ("lole", "eens"):
            retired, gain = f"{key}_if_retired", f"{key}_gain_if_firm"
            assert_near(column(row, retired), truth[retired])
            assert_near(column(row, gain), truth[gain], scale=truth[retired])


def test_the_ranking_in_areas_is_exact_and_simulation_agrees(areas):
    ranking = rank_units(areas)
    fewer = replace(areas, units=[replace(areas.units[0], count=2), areas.units[1]])
    assert ranking.exact
    assert ranking.frame["eens_if_retired"][0] == pytest.approx(assess(fewer).eens.value)
    assert_same_ranking(areas, years=3000)


def test_a_simulated_ranking_with_a_common_cause_a_profile_and_rare_losses():
    units = [unit(10, 0.004, count=4), unit(6, 0.01, count=2, profile="hot")]
    cause = CommonCause(name="gas", members=["U6"], rate_per_yr=3, duration_h=10)
    hot = Series(name="hot", values=0.5 + 0.5 * (HOUR % 24 < 12))
    case = system(units, 17 + 8 * np.sin(HOUR / 3.82), profiles=[hot], common_causes=[cause])
    assert_same_ranking(case, cov=0.03)


def test_a_ranking_with_a_store_against_the_markov_chain():
    load = np.append(np.rint(24 + 7 * np.sin(HOUR[:47] / 3.82)), -100)
    battery = Store(name="battery", power_mw=4, energy_mwh=9)
    case = system([unit(10, count=3), unit(4)], load, storage=[battery], stepwise=True)
    frame = rank_units(case, years=10_000, seed=1).frame.set_index("unit")
    as_it_stands = risk_by_step(case)["eens"].sum()
    for own in case.units:
        fewer = replace(case, units=[replace(u, count=u.count - (u is own)) for u in case.units])
        firm = replace(fewer, load=[Series(name="load", values=load - own.capacity_mw)])
        retired, firmed = (risk_by_step(changed)["eens"].sum() for changed in (fewer, firm))
        assert_near(column(frame.loc[own.name], "eens_if_retired"), retired)
        assert_near(column(frame.loc[own.name], "eens_gain_if_firm"), as_it_stands - firmed)
