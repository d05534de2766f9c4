import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import convrel
from convrel import InputError, assess
from convrel.engines.screening import variants
from convrel.model.adjust import scaled
from tests.exact.test_hourly_risk import random_system
from tests.systems import system, unit


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


@pytest.mark.parametrize(
    ("standard", "key", "limit"),
    [("0.1d/yr", "lole_daily_peak", 0.1), ("3 h/yr", "lole", 3), ("500MWh", "eens", 500)],
)
def test_capability_just_meets_the_standard(rts, standard, key, limit):
    row = convrel.capability(rts, standard=standard).frame.iloc[0]
    for margin, meets in ((0, True), (0.001, False)):
        carrying = assess(rts, peak_mw=row.peak_carried_mw + margin)
        firmed = assess(replace(rts, units=(*rts.units, unit(row.firm_needed_mw - margin, 0))))
        assert (carrying.indices[key].value <= limit) == meets
        assert (firmed.indices[key].value <= limit) == meets


def test_each_row_of_a_sweep_is_that_variant_assessed():
    case = convrel.read_case("ev-study:uncontrolled")
    axes = {"peak_mw": [12_000, 13_000], "supply_scale": [0.5], "demand_scale": [0, 2]}
    frame = convrel.sweep(case, outage_multiplier=[1.5], options=["-2*Coal +70MW"], **axes).frame
    assert len(frame) == 8
    for row in frame.itertuples():
        units = [replace(u, forced_outage_rate=1.5 * u.forced_outage_rate) for u in case.units]
        if row.option != "none":
            units = [replace(units[0], count=4), *units[1:], unit(70, 0)]
        series = {
            "supply": scaled(case.supply, 0.5),
            "demand": scaled(case.demand, row.demand_scale),
        }
        result = assess(replace(case, units=units, **series), peak_mw=row.peak_mw)
        for key in ("lole", "lole_daily_peak", "eens", "lolf"):
            assert getattr(row, key) == pytest.approx(result.indices[key].value)


def assert_ranking_matches_reassessment(case, names=None):
    base, frame = assess(case), convrel.rank_units(case).frame.set_index("unit")
    assert frame["eens_if_retired"].is_monotonic_decreasing
    for one in (one for one in case.units if names is None or one.name in names):
        fewer = [replace(u, count=u.count - (u is one)) for u in case.units]
        firm = replace(one, name="firm", count=1, forced_outage_rate=0, states=None)
        retired, firmed = (assess(replace(case, units=units)) for units in (fewer, [*fewer, firm]))
        for key in ("lole", "eens"):
            gain = base.indices[key].value - firmed.indices[key].value
            assert frame[f"{key}_if_retired"][one.name] == pytest.approx(retired.indices[key].value)
            assert frame[f"{key}_gain_if_firm"][one.name] == pytest.approx(
                gain, rel=1e-5, abs=1e-11
            )


@given(st.integers(0, 10**6))
def test_the_ranking_of_small_systems(seed):
    assert_ranking_matches_reassessment(replace(random_system(seed), maintenance=()))


@pytest.mark.parametrize("name", ["rts79", "rts79:derated"])
def test_the_ranking_of_the_rts(name):
    assert_ranking_matches_reassessment(replace(convrel.read_case(name), load_uncertainty=0.02))


def test_the_ranking_of_a_large_fleet():
    sizes = np.random.default_rng(0).integers(10, 400, 600)
    units = [unit(float(size), 0.06, name=str(n)) for n, size in enumerate(sizes)]
    case = system(units, np.linspace(0.8, 0.91, 50) * sizes.sum())
    assert_ranking_matches_reassessment(case, {"0", "299", "599"})


def test_the_command(cli):
    content = json.loads(cli("screen", "rts79", "--peak-mw", "2394:3135:2", "--json").out)
    found = [row["lole_daily_peak"] for row in content["tables"]["sweep"]]
    assert found == pytest.approx([0.04756, 6.68051], abs=5e-6)
    assert "U400" in cli("screen", "rts79").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["rts79", "--standard", "3"], "unknown standard"),
        (["rts79", "--standard", "9000h/yr"], "met at any load"),
        (["rts79", "--option=-3*U400"], "more units"),
        (["rts79", "--option", "+U40"], "Did you mean"),
        (["rts79", "--supply-scale", "2"], "nothing for supply_scale"),
        (["rts79", "--outage-multiplier", "20"], "forced_outage_rate is"),
        (["rts79", "--outage-multiplier", "1,20", "--workers", "2"], "forced_outage_rate is"),
        (["rts79", "--peak-mw", "2800", "--workers", "0"], "workers is 0"),
        (["rts79", "--peak-mw", "2800", "--workers", "2", "--scheduler", " "], "not both"),
        (["rts79", "--at", "A"], "--at places"),
        (["rts79", "--standard", "3h/yr", "--at", "A"], "one node"),
        (["rts79-gencos", "--standard", "3h/yr", "--at", "Genco 9"], "Did you mean"),
        (["rts79-gencos", "--standard", "Genco 9: 3h/yr"], "unknown area"),
        (["rts79-gencos", "--option", "+50MW"], "say where it stands"),
        (["rts79", "--option", "+50MW/90%"], "an efficiency is for a store"),
        (["rts79", "--option", "+50MW*wind"], "unknown supply or profile"),
        (["rts79", "--option", "U12=5MW/4h"], "has no energy"),
        (["rts79", "--option", "bigger"], "it must be such as"),
        (["rts79", "--option", "+{a}MW"], "give a,b,c"),
        (["rts79", "--operating-reserve", "3"], "unknown operating reserve"),
    ],
)
def test_bad_input(cli, arguments, message):
    run = cli("screen", *arguments)
    assert run.status == 2
    assert message in run.err


def test_a_standard_that_cannot_be_met_is_refused():
    case = system([unit(10)], [5], demand=[convrel.Series(name="ev", values=[20])])
    with pytest.raises(InputError, match="cannot be met"):
        convrel.capability(case, standard="0.5h")


@pytest.mark.parametrize("workers", [2, 7])
def test_threads_give_the_same_sweep(rts, workers):
    fine = replace(rts, units=[*rts.units, unit(10 / 3, name="odd", count=0)])
    axes = {"peak_mw": [2700, 2850, 3000], "outage_multiplier": [1, 2], "options": ["+odd"]}
    alone, spread = convrel.sweep(fine, **axes), convrel.sweep(fine, workers=workers, **axes)
    assert not alone.exact
    assert spread.to_dict() == alone.to_dict()


AXES = {
    "outage_multiplier": [1, 1.5, 2],
    "peak_mw": np.arange(2700, 2900, 50),
    "options": ["-U400"],
}


@pytest.mark.parametrize("workers", [1, 2])
def test_an_interrupted_sweep_resumes_to_the_same_table(rts, tmp_path, monkeypatch, workers):
    whole, path, assessed = convrel.sweep(rts, **AXES), tmp_path / "sweep.npz", []
    assess_run = variants._assess_run

    def interrupted(sent, numbers):
        if numbers.start >= 8:
            raise KeyboardInterrupt
        return assess_run(sent, numbers)

    def counted(sent, numbers):
        assessed.extend(numbers)
        return assess_run(sent, numbers)

    monkeypatch.setattr(variants, "_assess_run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        convrel.sweep(rts, checkpoint=path, **AXES)
    monkeypatch.setattr(variants, "_assess_run", counted)
    for _ in range(2):
        resumed = convrel.sweep(rts, checkpoint=path, workers=workers, **AXES)
        assert resumed.to_dict() == whole.to_dict()
        assert sorted(assessed) == list(range(8, 24))


def test_the_checkpoint_of_another_run_is_refused_and_kept(rts, tmp_path, cli):
    path, other = tmp_path / "sweep.npz", tmp_path / "simulation.npz"
    assert cli("screen", "rts79", "--peak-mw", "2700,2800", "--checkpoint", path).status == 0
    convrel.simulate(rts, years=10, cross_entropy=False, checkpoint=other)
    saved = path.read_bytes(), other.read_bytes()
    for arguments in (
        ("screen", "rts79", "--peak-mw", "2700,2801", "--checkpoint", path),
        ("screen", "rts96", "--peak-mw", "2700,2800", "--checkpoint", path),
        ("screen", "rts79", "--peak-mw", "2700,2800", "--checkpoint", other),
        ("simulate", "rts79", "--checkpoint", path),
    ):
        run = cli(*arguments)
        assert run.status == 2
        assert "another case or other options" in " ".join(run.err.split())
    assert (path.read_bytes(), other.read_bytes()) == saved
