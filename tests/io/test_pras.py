from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest

import convrel
from convrel import InputError, assess, read_case
from convrel.io.formats.pras import columns, entities
from tests.feature_cases import CASES
from tests.pras_chain import pras_risk
from tests.statistical import assert_agree, assert_near
from tests.weather_cases import weather_pair

SHARED = Path(__file__).parents[3] / "shared"
FIRM = {"failureprobability": 0.0, "repairprobability": 1.0}
FAILING = {"failureprobability": 0.1, "repairprobability": 0.9}
STORE = {
    "chargecapacity": 4,
    "dischargecapacity": 5,
    "energycapacity": 20,
    "chargeefficiency": 1.0,
    "dischargeefficiency": 1.0,
    "carryoverefficiency": 1.0,
    **FIRM,
}
HYBRID = STORE | {"inflow": [1, 3], "gridinjectioncapacity": 2, "gridwithdrawalcapacity": 0}
FIELDS = {
    "regions": ["name"],
    "interfaces": ["region_from", "region_to"],
    "lines": ["name", "category", "region_from", "region_to"],
}
ONE_NODE = {
    "regions": {"A": {"load": [10, 17]}},
    "generators": {
        "coal,-,A": {"capacity": 10, **FAILING},
        "hydro,-,A": {"capacity": [8, 4], **FAILING},
        "wind,-,A": {"capacity": [0, 3], **FIRM},
    },
}


def link(forward, backward, **more):
    return {"forwardcapacity": forward, "backwardcapacity": backward, **more}


def two_regions(limit, outages):
    return {
        "regions": {"A": {"load": 1}, "B": {"load": 1}},
        "interfaces": {"A,B": link(limit, limit)},
        "lines": {"x,-,A,B": link(8, 2, **outages), "y,-,B,A": link(1, 7, **outages)},
    }


@pytest.fixture
def pras(tmp_path):
    def run(attributes=None, steps=2, chunks=None, **groups):
        with h5py.File(tmp_path / "small.pras", "w") as file:
            file.attrs.update(timestep_count=steps, timestep_length=30, timestep_unit="min")
            file.attrs.update(pras_dataversion="v0.8.0", power_unit="MW", energy_unit="MWh")
            file.attrs.update(attributes or {}, start_timestamp="2030-01-01T00:00:00-05:00")
            for group, rows in (ONE_NODE | groups).items():
                fields = [(f, "S64") for f in FIELDS.get(group, ["name", "category", "region"])]
                file[f"{group}/_core"] = np.array([tuple(key.split(",")) for key in rows], fields)
                for name in next(iter(rows.values())):
                    own = np.array([np.broadcast_to(row[name], steps) for row in rows.values()]).T
                    own = own[0] if name.startswith("initial") else own
                    shape = chunks and tuple(map(min, chunks, own.shape))
                    file.create_dataset(f"{group}/{name}", data=own, chunks=shape)
        return read_case(tmp_path / "small.pras")

    return run


def test_risk_by_enumeration(pras):
    system = pras()
    assert system.units[0].mttr_h == pytest.approx(0.5 / 0.9)
    result = assess(system)
    assert result.lole.value == pytest.approx(0.5 * (0.1 + 0.19))
    shortfalls = (0.09 * 2 + 0.01 * 10) + (0.09 * 10 + 0.09 * 4 + 0.01 * 14)
    assert result.eens.value == pytest.approx(0.5 * shortfalls)


def test_stores_and_units_of_measure(pras):
    lossy = STORE | {"chargeefficiency": 0.9, "dischargeefficiency": 0.8}
    (store,) = pras({"power_unit": "GW"}, storages={"s,-,A": lossy}).storage
    found = (store.power_mw, store.charge_mw, store.energy_mwh, store.efficiency)
    assert found == pytest.approx((5000, 4000, 16, 0.72)) and store.initial_charge == 0


def test_stores_discharge_in_turn(pras, unlisted_fields):
    system = pras(storages={"s,-,A": STORE})
    assert system.storage_rule == "in-turn"
    assert not unlisted_fields(system, "PRAS")


def test_generators_with_storage(pras):
    solar = HYBRID | FAILING | {"chargecapacity": 0}
    system = pras(generatorstorages={"dam,-,A": HYBRID, "csp,-,A": solar})
    assert (system.storage[0].power_mw, system.storage[0].inflow) == (2, "dam")
    assert (system.units[-1].capacity_mw, system.units[-1].forced_outage_rate) == (2, 0.1)
    assert system.profiles[-1].values.tolist() == [[0.5, 1]]


def test_links(pras):
    assert [t.limits_mw for t in pras(**two_regions(2**32 - 1, FAILING)).ties] == [(8, 2), (7, 1)]
    assert [t.limits_mw for t in pras(**two_regions(10, FIRM)).ties] == [(10, 3)]
    limited = pras(**two_regions(10, FAILING))
    assert [t.limits_mw for t in limited.ties] == [(8, 2), (7, 1)]
    (interface,) = limited.interfaces
    assert (interface.area, interface.members, interface.import_mw) == ("B", ("x", "y"), 10)


def random_groups(seed, steps):
    """One region in which every dataset changes from step to step."""
    random = np.random.default_rng(seed)

    def whole(low, high):
        return random.integers(low, high + 1, steps)

    def outages():
        chances = random.uniform(0.02, 0.4, steps), random.choice([0, 0.3, 0.8], steps)
        chances[1][0] = 0.5
        return dict(zip(FAILING, chances, strict=True))

    store = {
        "chargecapacity": whole(0, 5),
        "dischargecapacity": whole(0, 5),
        "energycapacity": whole(1, 4),
        **{f"{way}efficiency": whole(3, 4) / 4 for way in ("charge", "discharge", "carryover")},
        "initialsoc": 0.5,
        **outages(),
    }
    grid = {"gridinjectioncapacity": whole(1, 5), "gridwithdrawalcapacity": whole(0, 2)}
    shifts = {
        f"d{number},-,A": {
            "borrowcapacity": whole(1, 4),
            "paybackcapacity": whole(0, 4),
            "energycapacity": whole(1, 3),
            "borrowefficiency": whole(3, 4) / 4 if seed % 3 == 0 else 1,
            "paybackefficiency": whole(3, 4) / 4,
            "borrowedenergyinterest": random.choice([-1, 0, 0, 0, 0.5], steps),
            "allowablepaybackperiod": whole(1, 3),
            "initialborrowedload": 0.25 * (seed % 2),
            **(FIRM if number else outages()),
        }
        for number in range(1 + seed // 4)
    }
    stores = {"generatorstorages": {"h,-,A": store | grid | {"inflow": whole(0, 6)}}}
    return {
        "regions": {"A": {"load": whole(6, 15)}},
        "generators": {"g,-,A": {"capacity": whole(11, 13), **outages()}},
        "demandresponses": shifts,
        **(stores if seed % 2 else {"storages": {"s,-,A": store}}),
    }


@pytest.mark.thinned
@pytest.mark.parametrize("seed", range(6))
def test_a_file_in_which_everything_changes_gives_what_prass_rules_do(pras, tmp_path, seed):
    groups = random_groups(seed, 5)
    system, truth = pras(steps=5, **groups), pras_risk(groups, 5, 0.5)
    convrel.write_pras(system, tmp_path / "again.pras")
    convrel.write_case(system, tmp_path / "case")
    again = read_case(tmp_path / ("case" if seed % 3 else "again.pras"))
    for case, weighted in ((system, False), (again, seed % 2 == 0)):
        run = convrel.simulate(case, samples=20_000, seed=seed, cross_entropy=weighted)
        for key, value in zip(("lole", "eens"), truth, strict=True):
            assert_near(run.indices[key], value, 0.01, round_off=1e-3 * (case is again))


@pytest.mark.parametrize("chunks", [None, (7, 2), (40, 1)])
def test_columns_are_kept_once_however_the_file_is_chunked(pras, monkeypatch, chunks):
    monkeypatch.setattr(columns, "_TILE_VALUES", 30)
    monkeypatch.setattr(entities, "MOST_FIRM_VALUES", 50)
    rate, wind = np.append(np.full(20, 0.05), np.linspace(0.05, 0.2, 20)), np.arange(40) % 7
    generators = {
        f"g{n},gas,A": {"capacity": 10, "failureprobability": repair * own / (1 - own)}
        | {"repairprobability": repair}
        for n, (own, repair) in enumerate([(rate, 0.1), (rate, 0.3), (rate[::-1], 0.1), (0.2, 0.1)])
    }
    generators |= {f"w{n},wind,A": {"capacity": wind * n, **FIRM} for n in (1, 2)}
    system = pras(steps=40, chunks=chunks, regions={"A": {"load": 30}}, generators=generators)
    assert [unit.outage_profile for unit in system.units] == ["g0", "g0", "g2", None]
    assert system.outage_rates[1].values[0] == pytest.approx(rate[::-1], rel=1e-12)
    assert [own.values.tolist() for own in system.supply] == [[(3 * wind).tolist()]]


@pytest.mark.parametrize("response", ["immediate", "lagged"])
def test_a_written_file_has_the_risk_of_its_case(cli, tmp_path, response):
    pair = weather_pair(1, response)
    convrel.write_case(pair, tmp_path / "case")
    run = cli("convert", tmp_path / "case", "--out", tmp_path / "pair.pras")
    assert run.status == 0 and "--stepwise" in run.err
    written, truth = read_case(tmp_path / "pair.pras"), assess(pair, stepwise=True)
    for area in pair.areas:
        assert assess(written).areas[area]["eens"].value == pytest.approx(
            truth.areas[area]["eens"].value, rel=1e-5
        )


@pytest.mark.parametrize("feature", ["limited", "branches", "agreements", "common_causes"])
def test_what_a_file_cannot_hold_is_refused_and_nothing_is_written(tmp_path, feature):
    with pytest.raises(InputError, match=r"a \.pras file cannot hold"):
        convrel.write_pras(CASES[feature], tmp_path / "case.pras")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(not SHARED.exists(), reason="these files are not distributed with convrel")
def test_real_files(tmp_path):
    tiny = convrel.simulate(read_case(SHARED / "failing-files/pras-initialsoc/tiny.pras"), seed=1)
    assert_near(tiny.lole, 0.582224)
    assert_near(tiny.eens, 26.03281)
    market = read_case(SHARED / "data/pras/australia/nem-12-regions.pras")
    assert (len(market.areas), len(market.shiftable)) == (12, 48)
    market = replace(market, load=[replace(own, values=1.8 * own.values) for own in market.load])
    convrel.write_pras(market, tmp_path / "again.pras")
    ours, again = (
        convrel.simulate(own, samples=300, seed=seed)
        for seed, own in enumerate((market, read_case(tmp_path / "again.pras")))
    )
    assert_agree(again.indices, ours.indices, ("lole", "eens"))


@pytest.mark.parametrize(
    ("groups", "expected"),
    [
        ({"storages": {"s,-,A": STORE | {"energybudget": 1}}}, "not know 'storages/energybudget'"),
        ({"reserves": {"r,-,A": FIRM}}, "not know 'reserves'"),
        ({"generators": {"g,-,A": FIRM}}, "no dataset generators/capacity"),
        (
            {"generators": {"g,-,A": FIRM | {"capacity": 1, "failureprobability": [0, 1.5]}}},
            "generators/failureprobability of 'g' is 1.5 at step 2",
        ),
        ({"attributes": {"pras_dataversion": "v0.9.0"}}, "v0.5 to v0.8"),
        ({"attributes": {"timestep_count": 3}}, "has the shape"),
        ({"attributes": {"timestep_unit": "eon"}}, "not a valid .pras file"),
    ],
)
def test_what_is_not_known_is_refused_by_name(pras, groups, expected):
    with pytest.raises(InputError, match=expected):
        pras(**groups)
