"""Every comparison allows four standard errors."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import Bus, DamageFunction, InputError, Maintenance, Series, assess, simulate
from convrel.dispatch.network import arrays, buses
from tests.networks import branch, enumerate_network, random_grid
from tests.statistical import Figure, assert_near, column
from tests.systems import system, unit

KEYS = ("lole", "eens", "lolf")
SAMPLERS = [
    (method, cross_entropy)
    for method in ("sequential", "non-sequential", "quasi-sequential")
    for cross_entropy in (False, True)
]


def triangle(**more):
    buses = [Bus(name="a"), Bus(name="b", peak_load_mw=1), Bus(name="c", peak_load_mw=2)]
    lines = [
        branch("a", "b", 9, 0.1, 0.15, 2),
        branch("a", "c", 7, 0.2, 0.1, 3),
        branch("b", "c", 4),
    ]
    units = [unit(10, 0.1, 4, bus="a", count=2), unit(6, 0.2, 3, bus="c")]
    return replace(system(units, [9, 15, 12], buses=buses, branches=lines), **more)


@pytest.fixture(scope="module", params=["in proportion", "own patterns"])
def enumerated(request):
    case = triangle(maintenance=[Maintenance(unit="U6", start=3, end=3)])
    if request.param == "own patterns":
        case = replace(
            case,
            units=[case.units[0], replace(case.units[1], profile="water")],
            buses=[*case.buses[:2], replace(case.buses[2], priority=2)],
            profiles=[Series(name="water", values=[1, 0.5, 1])],
            supply=[Series(name="wind", bus="a", values=[30, 0, 2])],
            demand=[Series(name="ev", bus="b", values=[5, 0, 1])],
        )
    return case, enumerate_network(case)


@pytest.mark.parametrize("control_variate", [False, True])
@pytest.mark.parametrize(("method", "cross_entropy"), SAMPLERS)
def test_each_sampler_agrees_with_an_lp_for_every_state(
    enumerated, method, cross_entropy, control_variate
):
    case, truth = enumerated
    switches = {"cross_entropy": cross_entropy, "control_variate": control_variate}
    run = simulate(case, method=method, samples=40_000, seed=1, workers=1, **switches)
    assert {key: run.details[key] for key in switches} == switches
    one_node, causes = assess(convrel.single_node(case)), run.table("causes").set_index("index")
    for key in KEYS:
        assert_near(run.indices[key], truth[None][key], round_off=1e-6)
        for bus in "bc":
            assert_near(run.buses[bus][key], truth[bus][key], round_off=1e-6)
        row = causes.loc[key]
        assert row.generation + row.network == pytest.approx(run.indices[key].value)
        assert_near(column(row, "generation"), one_node.indices[key])
        assert run.hourly[key].sum() == pytest.approx(run.indices[key].value)
    assert sum(bus["eens"].value for bus in run.buses.values()) == pytest.approx(run.eens.value)
    assert run.buses["a"]["lole"].value == 0


def test_a_run_on_highs_alone_gives_the_same_figures(monkeypatch):
    options = {"method": "non-sequential", "cross_entropy": False, "samples": 1000, "seed": 1}
    quick = simulate(triangle(), **options)
    monkeypatch.setattr(buses, "network_of", lambda case: arrays.network_of(case, most_rows=0))
    plain = simulate(triangle(), **options)
    for key in KEYS:
        assert plain.buses["b"][key].value == pytest.approx(quick.buses["b"][key].value)


@pytest.mark.parametrize("seed", range(20))
def test_passing_over_safe_steps_finds_what_solving_every_step_does(seed, monkeypatch):
    random, steps = np.random.default_rng(seed), 100
    grid = random_grid(random, 5, negative=seed % 5 == 0)
    lines = [
        replace(one, rating_mw=one.rating_mw + 12, outage_rate_per_yr=20) for one in grid.branches
    ]
    units = [
        unit(size, 0.1, 4, bus=str(random.integers(5)), count=int(random.integers(1, 4)))
        for size in range(2, 10)
    ]
    case = system(
        [replace(units[0], profile="sun" if seed % 2 else None), *units[1:]],
        random.uniform(0.1, 1, steps) * sum(one.capacity_mw * one.count for one in units),
        buses=grid.buses,
        branches=lines,
        profiles=[Series(name="sun", values=np.repeat([1, 0.2], 50))] * (seed % 2),
        supply=[Series(name="wind", bus="1", values=np.repeat([6, 0], 50))] * (seed % 3 == 0),
        stepwise=seed % 4 == 0,
    )
    options = {"cross_entropy": False, "control_variate": False, "samples": 30, "seed": seed}
    quick, safe_load = simulate(case, **options).hourly[[*KEYS]].to_numpy(), buses._safe_load

    def never_safe(*arguments):
        assert safe_load(*arguments).total_mw.size
        return replace(safe_load(*arguments), total_mw=np.zeros((0, 0)))

    monkeypatch.setattr(buses, "_safe_load", never_safe)
    plain = simulate(case, **options).hourly[[*KEYS]].to_numpy()
    assert plain.any()
    np.testing.assert_allclose(quick, plain, atol=1e-9)


def test_unlimited_branches_that_never_fail_give_the_exact_single_node_result():
    case = convrel.read_case("rts79-network")
    lines = [replace(one, rating_mw=math.inf, outage_rate_per_yr=0) for one in case.branches]
    result = assess(replace(case, branches=lines), seed=1)
    exact = assess(convrel.read_case("rts79"))
    for key in (*KEYS, "lold"):
        assert result.indices[key].value == pytest.approx(exact.indices[key].value, rel=1e-12)
        assert not result.indices[key].std_error and not result.indices[key].bound
    assert result.buses["1"]["eens"].value == pytest.approx(exact.eens.value * 108 / 2850)


def test_a_network_whose_losses_were_not_seen_gives_a_bound():
    lines = [branch("a", "b", 50, outage=1e-12), branch("b", "c", 50)]
    run = simulate(triangle(branches=lines), cross_entropy=False, samples=500, seed=1)
    assert run.lole.bound == "lower" and "may have been missed" in " ".join(run.warnings)


@pytest.mark.parametrize(
    ("name", "lole", "eens"),
    [
        ("rts79-network", (10.513, 0.008), (1300.9, 1.2)),
        ("rbts-network", (10.94, 0.19), (129.8, 2.3)),
    ],
)
def test_the_reference_values(cli, name, lole, eens):
    content = json.loads(cli("assess", name, "--seed", 1, "--json").out)
    assert content["converged"] and content["control_variate"]
    for key, (value, error) in (("lole", lole), ("eens", eens)):
        assert_near(convrel.Estimate.from_dict(content["indices"][key]), Figure(value, error))
    first = content["tables"]["branches"][0]["branch"]
    assert first == {"rts79-network": "7-8", "rbts-network": "5-6"}[name]


def test_the_risk_that_each_branch_carries_has_its_closed_form():
    buses = [Bus(name="a"), Bus(name="b", peak_load_mw=1)]
    lines = [branch("a", "b", 6, outage=0.2, name="weak"), branch("a", "b", 6, name="firm")]
    case = system([unit(50, 0, bus="a")], [13], buses=buses, branches=lines)
    table = simulate(case, method="non-sequential", samples=50_000, seed=1).table("branches")
    firm, weak = table.sort_values("branch").to_dict("records")
    assert_near(column(firm, "eens_at_limit"), 0.8 * 1 + 0.2 * 7)
    assert_near(column(weak, "eens_at_limit"), 0.8 * 1)
    assert_near(column(weak, "eens_from_outage"), 0.2 * 6)
    assert firm["eens_from_outage"] == 0 and table["branch"][0] == "firm"


@pytest.mark.parametrize("seed", range(3))
def test_one_hour_of_local_overload_at_low_system_load_is_not_missed(seed):
    rts, spike = convrel.read_case("rts79-network"), np.zeros(8736)
    spike[6364] = 500  # more than the two lines to bus 6 carry, so this hour is always lost
    case = replace(rts, demand=[Series(name="spike", values=spike, bus="6")])
    run = simulate(case, method="non-sequential", samples=50_000, seed=seed)
    assert_near(run.lole, Figure(11.513, 0.008), ceiling=0.01)


def test_a_higher_rating_can_be_chosen():
    lines = [replace(one, short_rating_mw=2 * one.rating_mw) for one in triangle().branches]
    doubled = triangle(branches=[replace(one, rating_mw=one.short_rating_mw) for one in lines])
    chosen = simulate(triangle(branches=lines), rating="short", samples=2000, seed=1)
    assert chosen.indices == simulate(doubled, samples=2000, seed=1).indices
    with pytest.raises(InputError, match="no long_rating_mw"):
        assess(triangle(), rating="long")


def test_a_flat_price_gives_a_cost_of_price_times_energy():
    flat = [DamageFunction(consumer_class="all", duration_h=(1,), cost_per_kw=(2,))]
    options = {"method": "pseudo-chronological", "control_variate": False, "samples": 500}
    run = simulate(triangle(damage=flat), seed=1, **options)
    assert run.buses["c"]["lolc"].value == pytest.approx(2000 * run.buses["c"]["eens"].value)


def test_one_seed_gives_one_answer_on_any_number_of_workers():
    case = convrel.read_case("rts96-network")
    one, two = (
        simulate(case, method="non-sequential", samples=20_000, seed=1, workers=n) for n in (1, 2)
    )
    assert one.buses == two.buses and one.areas == two.areas
    assert np.isclose(sum(area["eens"].value for area in one.areas.values()), one.eens.value)


def test_a_network_that_cannot_lose_load_ends_at_once():
    lines = [branch("a", "b", 50), branch("b", "c", 50), branch("a", "c", 50, outage=0.1)]
    result = assess(triangle(units=[unit(50, 0, bus="a")], branches=lines), seed=1)
    assert result.lole.value == 0 and not result.lole.bound and result.samples <= 8000


@pytest.mark.parametrize("option", [{"rating": "long"}, {"control_variate": False}])
def test_network_options_are_refused_elsewhere(option):
    with pytest.raises(InputError, match=next(iter(option))):
        simulate(convrel.read_case("rbts"), **option)
