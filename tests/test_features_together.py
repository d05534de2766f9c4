"""Random small systems with every feature at once, in every form, through every engine.

There are some hundreds of comparisons, so each allows five standard errors.
"""

import itertools
import json
import math
from dataclasses import replace

import numpy as np
import pytest

import convrel
from convrel import (
    Agreement,
    Bus,
    Interface,
    LimitedResource,
    Series,
    Shiftable,
    Store,
    Tie,
)
from convrel.montecarlo.samplers.methods import METHODS
from tests.enumeration import enumerate_indices
from tests.exact.test_hourly_risk import random_system
from tests.joint_chain import chain_indices
from tests.networks import branch
from tests.statistical import assert_near, column
from tests.systems import unit
from tests.weather_cases import RESPONSES, weather_node, with_causes

FORMS = ("node", "load points", "pool", "ties", "network")
KEYS = ("lole", "eens", "lolf")
SEEDS = range(100, 108)
SELDOM_SHORT_WITH_RESOURCES = (102, 103)


def in_form(node, form, seed, links=None):
    """A node spread over three places. ``links`` has each one's ends, limit and outage rate."""
    if form == "node":
        return node
    if form == "load points":
        return replace(
            node, buses=[Bus(name=n, peak_load_mw=1, priority=1 + (n == "B")) for n in "AB"]
        )
    random, is_network = np.random.default_rng(seed), form == "network"
    links = links or [(*ends, math.inf, 0) for ends in ("AB", "BC", "AC")]

    def placed(row, area):
        return replace(row, area=area, bus=area if is_network else None)

    tables = {
        table: [placed(row, "ABC"[random.integers(3)]) for row in getattr(node, table)]
        for table in ("units", "supply", "demand", "storage", "limited", "shiftable")
    }
    tables["load"] = [
        Series(name=area, area=area, values=share * node.load[0].values)
        for area, share in zip("ABC", (0.5, 0.375, 0.125), strict=True)
    ]
    if form == "pool":
        tables["agreements"] = [Agreement(name="pool", members=tuple("ABC"))]
    elif form == "ties":
        tables["ties"] = [
            Tie(name=a + b, from_area=a, to_area=b, capacity_mw=mw, forced_outage_rate=q, mttr_h=10)
            for a, b, mw, q in links
        ]
    else:
        tables["buses"] = [Bus(name=area, area=area, peak_load_mw=1) for area in "ABC"]
        tables["branches"] = [branch(a, b, mw, outage=q) for a, b, mw, q in links]
    return replace(node, areas=tuple("ABC"), **tables)


def with_resources(node):
    stores = [
        Store(name="battery", power_mw=6, energy_mwh=5, efficiency=0.8, initial_charge=0.3),
        Store(
            name="dam", power_mw=3, energy_mwh=4, inflow="river", forced_outage_rate=0.1, mttr_h=9
        ),
    ]
    limited = [LimitedResource(name="mill", power_mw=4, hours_per_day=1.5, calls_per_year=2)]
    river = Series(name="river", values=np.linspace(0, 1, node.timeline.steps))
    return replace(node, storage=stores, limited=limited, inflows=[river])


def of_today(seed):
    """A node whose outages follow the weather, and have common causes."""
    return with_causes(weather_node(seed, RESPONSES[seed % 2]), seed)


def with_flexibility(node):
    node, steps = with_resources(node), node.timeline.steps
    power = Series(name="power_mw", values=np.linspace(1, 3, steps))
    plant = replace(node.storage[1], name="plant", connection_mw=2.5, outage_profile="mild")
    dam = replace(node.storage[1], loses_inflow=True, self_discharge_per_h=0.1, overrides=[power])
    cars = Shiftable(name="cars", power_mw=2, energy_mwh=3, window_h=2 * node.timeline.step_h)
    return replace(node, storage=[node.storage[0], dam, plant], shiftable=[cars])


def assert_matches(estimate, truth):
    """Five standard errors, since this file makes about a thousand comparisons."""
    assert_near(estimate, truth, errors=5, round_off=1e-6)


@pytest.mark.thinned
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", SEEDS)
def test_without_limits_every_form_and_engine_gives_what_enumeration_does(seed, form):
    node = random_system(seed)
    truth, case = enumerate_indices(node), in_form(node, form, seed)
    switches = {"control_variate": False} if form == "network" else {}
    results = [convrel.assess(case, seed=seed)] + [
        convrel.simulate(case, method=m, cross_entropy=c, samples=10_000, seed=seed, **switches)
        for m, c in list(itertools.product(METHODS, (False, True)))[seed % 4 :: 4]
    ]
    for result, key in itertools.product(results, KEYS):
        assert_matches(result.indices[key], truth[key].sum())


@pytest.mark.thinned
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", SEEDS)
def test_a_store_without_end_is_a_unit_and_others_act_as_in_one_node(seed, form):
    node = random_system(seed)
    endless = Store(name="s", power_mw=4, energy_mwh=1e9, forced_outage_rate=0.2, mttr_h=5)
    truth = enumerate_indices(replace(node, units=[*node.units, unit(4, 0.2, 5)]))
    run = convrel.simulate(
        in_form(replace(node, storage=[endless]), form, seed), samples=5000, seed=1
    )
    for key in KEYS:
        assert_matches(run.indices[key], truth[key].sum())
    stored = with_resources(node)
    samples = 30_000 if seed in SELDOM_SHORT_WITH_RESOURCES else 3000
    alone = convrel.simulate(stored, samples=7 * samples, seed=2)
    run = convrel.simulate(in_form(stored, form, seed), samples=samples, seed=1)
    for key in KEYS:
        assert_matches(run.indices[key], alone.indices[key])


@pytest.mark.thinned
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("seed", SEEDS[:2])
def test_weather_causes_and_flexibility_act_in_every_form_as_in_one_node(seed, form):
    node = of_today(seed)
    truth, case = chain_indices(node), in_form(node, form, seed)
    if form == "ties":
        case = replace(case, interfaces=[Interface(name="wide", area="A", import_mw=1000)])
    run = convrel.simulate(case, samples=10_000, seed=1)
    alone = convrel.simulate(with_flexibility(node), samples=30_000, seed=2)
    spread = convrel.simulate(in_form(with_flexibility(node), form, seed), samples=5000, seed=3)
    for key in KEYS:
        assert_matches(run.indices[key], truth[key].sum())
        assert_matches(spread.indices[key], alone.indices[key])


@pytest.mark.thinned
@pytest.mark.parametrize("stored", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_radial_network_is_a_chain_of_ties(seed, stored):
    node = with_resources(random_system(seed)) if stored else random_system(seed)
    node = replace(node, stepwise=seed % 2 == 1 and node.timeline.step_h < 2)
    ties, network = (
        convrel.simulate(
            in_form(node, form, seed, [("A", "B", 7, 0.1), ("B", "C", 3, 0.2)]),
            method=list(METHODS)[0 if stored else seed % 4],
            samples=15_000,
            seed=place,
        )
        for place, form in enumerate(("ties", "network"))
    )
    for key in KEYS:
        assert_matches(network.indices[key], ties.indices[key])


COMMANDS = {
    "assess": "--seed 1 --by day",
    "simulate": "--years 300 --seed 1",
    "distribution": "--years 2000 --seed 1",
    "crosscheck": "--years 2000 --seed 1",
    "credit": "--resource u0 --metric eens --years 500 --seed 1",
    "screen": "--supply-scale 1,2 --years 500 --seed 1",
    "table": "",
    "equivalent": "",
}
REFUSED = {"equivalent": ("stored", "weather", "flexible")}


@pytest.mark.thinned
@pytest.mark.parametrize(
    ("form", "kind"),
    [*itertools.product(FORMS, ("plain", "stored")), ("node", "weather"), ("ties", "flexible")],
)
def test_every_command_agrees_or_is_refused_by_name(cli, tmp_path, form, kind):
    node = of_today(SEEDS[0]) if kind in ("weather", "flexible") else random_system(SEEDS[0])
    node = {"stored": with_resources, "flexible": with_flexibility}.get(kind, replace)(node)
    convrel.write_case(in_form(node, form, 1), tmp_path / "case")
    truth = convrel.assess(node, seed=2).eens
    for command, flags in COMMANDS.items():
        run = cli(command, tmp_path / "case", *flags.split(), "--json")
        if {form, kind} & set(REFUSED.get(command, ())):
            assert run.status == 2
            named = ("storage", "common causes", "outage rates")
            assert any(word in run.err for word in named)
            continue
        assert run.status == 0, run.err
        if eens := json.loads(run.out)["indices"].get("eens"):
            assert_matches(convrel.Estimate.from_dict(eens), truth)


@pytest.mark.thinned
@pytest.mark.parametrize("form", FORMS[1:])
@pytest.mark.parametrize("criterion", ["largest-available", "largest", "3MW", "15%"])
def test_without_limits_every_form_has_the_well_being_of_one_node(form, criterion):
    node = random_system(SEEDS[0])
    truth = enumerate_indices(node, criterion)
    result = convrel.assess(in_form(node, form, 1), well_being=criterion, seed=1, cov=0.02)
    alone = convrel.simulate(with_resources(node), well_being=criterion, samples=8000, seed=2)
    stored = in_form(with_resources(node), form, 1)
    spread = convrel.simulate(stored, well_being=criterion, samples=2000, seed=3)
    # Without its largest unit this system is so seldom healthy that a short run cannot tell.
    states = ["marginal"] if criterion == "largest" else ["marginal", "healthy"]
    for key in (f"{state}_{index}" for state in states for index in ("hours", "frequency")):
        assert_matches(result.indices[key], truth[key].sum())
        assert_matches(spread.indices[key], alone.indices[key])


@pytest.mark.thinned
@pytest.mark.parametrize("form", FORMS[1:])
def test_without_limits_every_form_answers_the_planning_questions_as_one_node(form):
    node = with_resources(random_system(SEEDS[0]))
    standard = f"{convrel.assess(node, seed=1, cov=0.05).eens.value / 2}MWh"
    answers = []
    for seed, case in enumerate((node, in_form(node, form, 1))):
        run = {"years": 1500, "seed": seed}
        need = convrel.capability(case, standard=standard, at="all", **run).frame.iloc[0]
        ranks = convrel.rank_units(case, **run).frame.sort_values(["unit", "count"])
        ratings = convrel.accredit(case, **run).frame
        answers.append(
            [column(need, "firm_needed_mw"), column(need, "peak_carried_mw")]
            + [column(row, "eens_if_retired") for _, row in ranks.iterrows()]
            + [column(row, "marginal_elcc") for _, row in ratings.iterrows()]
        )
    for spread, alone in zip(*answers, strict=True):
        assert_near(spread, alone, errors=5, round_off=1e-6, scale=max(alone.value, 1))
