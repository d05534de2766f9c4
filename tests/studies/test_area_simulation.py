"""Every comparison allows four standard errors."""

from dataclasses import replace

import pytest

import convrel
from convrel import Agreement, Bus, DamageFunction, InputError, Tie
from tests.statistical import ROUGH, assert_agree, assert_near, column
from tests.studies.test_areas import random_case
from tests.systems import system, unit

METHODS = ["sequential", "non-sequential", "pseudo-chronological", "quasi-sequential"]
KEYS = ("lole", "eens", "lolf")


def simulate(case, method, cross_entropy, samples=20_000, **more):
    more = {"seed": 1, "workers": 1} | more
    return convrel.simulate(
        case, method=method, cross_entropy=cross_entropy, samples=samples, **more
    )


@pytest.fixture(scope="module", params=["tied", "pool-of-3"])
def convolved(request):
    features = ("derated", "scenarios", "varying", "maintenance", "buses")
    case = random_case(4, request.param, features)
    return case, convrel.assess(case)


@pytest.mark.thinned
@pytest.mark.parametrize("cross_entropy", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_each_sampler_agrees_with_convolution(convolved, method, cross_entropy):
    case, exact = convolved
    samples = 100_000 if method in ("sequential", "quasi-sequential") else 250_000
    run = simulate(case, method, cross_entropy, samples)
    assert run.details["cross_entropy"] == cross_entropy
    assert_agree(run.indices, exact.indices, KEYS)
    for area in case.areas:
        assert_agree(run.areas[area], exact.areas[area], KEYS)
    for bus in case.buses:
        assert_agree(run.buses[bus.name], exact.buses[bus.name], ("lole", "eens", "neue"))
    steps = run.table("areas_hourly").groupby("area").eens.sum()
    assert steps["A"] == pytest.approx(run.areas["A"]["eens"].value)


def triangle(**more):
    outage = {"forced_outage_rate": 0.3, "mttr_h": 2.0}
    ties = [Tie(name=a + b, from_area=a, to_area=b, capacity_mw=4, **outage) for a, b in PAIRS]
    units = [unit(10, 0.2, 3, name=area, area=area, count=2) for area in "ABC"]
    loads = {"A": [12.0, 18, 9, 14], "B": [14.0, 9, 17, 13], "C": [8.0, 16, 15, 12]}
    return system(units, loads, ties=ties, **more)


PAIRS = ("AB", "AC", "BC")
COSTS = [DamageFunction(consumer_class="homes", duration_h=(1, 8), cost_per_kw=(5, 9))]


@pytest.mark.thinned
@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_meshed_ties_weighted_agree_with_counted_events(method, stepwise):
    case = triangle(stepwise=stepwise, damage=COSTS)
    counted, run = simulate(case, "sequential", False, 60_000, seed=2), simulate(case, method, True)
    keys = (*KEYS, "lolc") if run.lolc.value else KEYS
    for area in "ABC":
        assert_agree(run.areas[area], counted.areas[area], keys)
    ties = (result.table("ties").to_dict("records") for result in (run, counted))
    for ours, theirs in zip(*ties, strict=True):
        assert_near(column(ours, "hours_at_limit"), column(theirs, "hours_at_limit"))


def test_hours_at_the_limit_days_and_costs_have_their_closed_forms():
    flat = [
        DamageFunction(consumer_class=name, duration_h=(1,), cost_per_kw=(price,))
        for name, price in (("homes", 2), ("mill", 7))
    ]
    case = system(
        [unit(10, 0.2, 1e9, area="A"), unit(50, 0, area="B")],
        {"A": [8.0] * 48, "B": [1.0] * 48},
        ties=[Tie(name="AB", from_area="A", to_area="B", capacity_mw=3)],
        buses=[
            Bus(name="town", area="A", peak_load_mw=3),
            Bus(name="mill", area="A", peak_load_mw=1, priority=2, consumer_class="mill"),
        ],
        damage=flat,
        curtailment=[convrel.CurtailmentShare(consumer_class="homes")],
    )
    run = simulate(replace(case, damage=(), curtailment=(), buses=()), "sequential", False, 5000)
    assert_near(run.lole, 0.2 * 48)
    assert run.table("ties").hours_at_limit[0] == pytest.approx(run.lole.value)
    assert run.lol_days.value == pytest.approx(run.lole.value / 24)
    assert run.areas["B"]["lole"].bound == "upper"
    run = simulate(case, "pseudo-chronological", False, 100)
    assert run.buses["mill"]["lolc"].value == pytest.approx(run.lole.value * 2 * 7000)
    assert run.lolc.value == pytest.approx(run.lole.value * (2 * 7000 + 3 * 2000))


def test_the_cost_of_one_area_is_that_of_the_single_node():
    case = replace(triangle(damage=COSTS), ties=())
    alone = simulate(convrel.single_node(case, "A"), "pseudo-chronological", False)
    for method in ("sequential", "pseudo-chronological"):
        assert_agree(simulate(case, method, False).areas["A"], alone.indices, ["lolc"])


def test_long_interruptions_are_priced_without_bias():
    flat = [DamageFunction(consumer_class="all", duration_h=(1,), cost_per_kw=(2,))]
    case = system([unit(10, 0.5, 100, area="A")], {"A": [8.0] * 400}, damage=flat)
    run = simulate(case, "sequential", False, 1000)
    assert_near(run.lolc, 2000 * 0.5 * 8 * 400)


def test_cross_entropy_reaches_the_genco_table():
    case = convrel.read_case("rts79-gencos:all")
    exact, run = convrel.assess(case), simulate(case, "non-sequential", True, 1_000_000)
    assert_agree(run.indices, exact.indices, KEYS, 0.02)
    for area in case.areas:
        assert_agree(run.areas[area], exact.areas[area], KEYS, ROUGH)


def test_assess_simulates_a_pro_rata_pool_whose_system_risk_is_that_by_order():
    by_order = replace(triangle(), ties=(), agreements=[Agreement(name="p", members=tuple("ABC"))])
    pro_rata = replace(by_order, agreements=[replace(by_order.agreements[0], sharing="pro-rata")])
    run = convrel.assess(pro_rata, seed=1)
    assert "pro rata" in run.details["fallback_reason"]
    assert_agree(run.indices, convrel.assess(by_order).indices, KEYS)


def test_assess_needs_no_repair_times_for_meshed_ties():
    case = replace(triangle(), units=[replace(one, mttr_h=None) for one in triangle().units])
    run = convrel.assess(case, seed=1)
    assert run.lolf.value is None
    assert_agree(run.indices, convrel.assess(triangle(), seed=2).indices, ("lole", "eens"))


def test_one_seed_gives_one_answer_on_any_number_of_workers():
    one, two = (simulate(triangle(), "non-sequential", True, 60_000, workers=n) for n in (1, 2))
    assert one.areas == two.areas


def test_a_case_that_cannot_lose_load_ends_at_once():
    tie = Tie(name="AB", from_area="A", to_area="B", capacity_mw=5)
    case = system([unit(9, 0, area="B")], {"A": [4.0], "B": [4.0]}, ties=[tie])
    assert convrel.simulate(case, seed=1).areas["A"]["lole"].value == 0


@pytest.mark.parametrize("keywords", [{"rho": 0.2}, {"phi": 0.1}])
def test_options_for_one_node_are_refused(keywords):
    with pytest.raises(InputError, match=next(iter(keywords))[:3]):
        convrel.simulate(triangle(), **keywords)


def test_crosscheck_judges_each_area(cli):
    run = cli("crosscheck", "rts79-gencos:with-3", "--years", 3000, "--seed", 1)
    assert run.status == 0, run.out
    assert "Genco 2" in run.out
