import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import convrel
from convrel.model.adjust import adjust
from convrel.studies import simulate
from convrel.studies.crosscheck import study
from tests.systems import system, unit


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


def judge(case, *rows):
    results = pd.DataFrame(rows, columns=["index", "value", "std_error"])
    return convrel.crosscheck(case, results=results, seed=1)


def test_our_own_engines_agree(cli):
    run = cli("crosscheck", "rts79", "--seed", 1, "--json")
    content = json.loads(run.out)
    assert (run.status, content["agrees"]) == (0, True)
    assert content["comparisons"] > 20
    assert len(content["tables"]["months"]) == 36


def test_a_bias_of_5_percent_in_the_simulator_is_caught(rts, monkeypatch):
    honest, biased = simulate.simulate, adjust(rts, peak_mw=2856)
    assert convrel.assess(biased).lole.value / 9.394175 == pytest.approx(1.05, abs=0.01)
    monkeypatch.setattr(simulate, "simulate", lambda _, **options: honest(biased, **options))
    assert not convrel.crosscheck(rts, seed=1).agrees


def test_a_file_of_results_sets_the_exit_status(cli, tmp_path):
    path = tmp_path / "theirs.csv"
    for text, status in (
        ("index,value,std_error\nLOLE,9.45,0.05\nEUE,1170,12\n", 0),
        ("index;value;std_error\nlole;9,864;0,05\n", 1),
        ("index,value,std_error\nlole,9.394,0\n", 0),
        ("index,value,std_error\nlolx,9.4,0.1\n", 2),
        ("index,value\nlole,9.4\n", 2),
    ):
        path.write_text(text)
        run = cli("crosscheck", "rts79", "--results", path)
        assert run.status == status, run.err


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (("lole", 1.3689, 0.001), "days for hours"),
        (("lole", 9.394175 * 8760 / 8736, 0.002), "8760 hours"),
        (("lolf", 9.2, 0.05), "independently each hour"),
        (("lolf", 1.913, 0.005), "hourly sampling"),
        (("eens", 1500, 10), "no known convention"),
    ],
)
def test_a_known_convention_is_named(rts, row, cause):
    result = judge(rts, row)
    assert not result.agrees
    assert cause in result.tables["comparison"]["likely_cause"][0]


def test_one_row_per_year(rts):
    years = convrel.distribution(rts, years=20_000, seed=2).tables["years"]
    assert convrel.crosscheck(rts, results=years, seed=1).agrees
    assert not convrel.crosscheck(rts, results=years * 1.1, seed=1).agrees
    with pytest.raises(convrel.InputError, match="simulate more years"):
        convrel.crosscheck(rts, results=years[:20])


def test_more_comparisons_widen_the_limit(rts):
    one = judge(rts, ("lole", 9.4, 0.1))
    two = judge(rts, ("lole", 9.4, 0.1), ("eens", 1176, 9))
    assert (one.details["z_limit"], two.details["z_limit"]) == pytest.approx(
        (2.5758, 2.8070), abs=1e-4
    )


def test_an_area_with_few_losses_is_not_judged():
    case = convrel.read_case("rts79-gencos:with-2")
    result = convrel.crosscheck(case, years=2000, seed=1)
    verdicts = result.tables["comparison"].groupby("area")["verdict"].unique()
    assert (list(verdicts["Genco 2"]), list(verdicts["Genco 3"])) == (["not judged"], ["agrees"])
    assert result.shown == ("comparison", "months")


def test_a_bracket_on_the_exact_figures_is_counted(rts, monkeypatch):
    exact = convrel.assess(adjust(rts, peak_mw=2880))
    bracketed = {
        key: replace(one, bracket=(0.7 * one.value, 1.3 * one.value)) if one.value else one
        for key, one in exact.indices.items()
    }
    for indices, agrees in ((exact.indices, False), (bracketed, True)):
        reference = replace(exact, indices=indices)
        monkeypatch.setattr(
            study, "assess_by_convolution", lambda _, found=reference, **_options: found
        )
        assert convrel.crosscheck(rts, years=30_000, seed=1).agrees == agrees
        assert judge(rts, ("lolf", 2.0197, 0)).agrees == agrees


@pytest.fixture(scope="module")
def stored():
    battery = convrel.Store(name="battery", power_mw=6, energy_mwh=12)
    load = np.tile([18] * 18 + [33] * 6, 7)
    return system([unit(10, 0.03, count=4)], load, storage=[battery])


def test_with_storage_the_fast_estimate_is_held_to_plain_passes_and_to_bounds(stored):
    result = convrel.crosscheck(stored, seed=1, cov=0.02)
    assert result.agrees and result.details["comparisons"] == 8
    assert (result.table("comparison")["reference_std_error"] > 0).all()
    bounds = result.table("bounds").set_index(["run", "index"]).loc["plain", "lole"]
    assert bounds["at_most"] == pytest.approx(
        convrel.assess(replace(stored, storage=())).lole.value
    )
    assert 0 < bounds["at_least"] < bounds["value"] < bounds["at_most"]


@pytest.mark.parametrize("biased_runs", [{True}, {False}, {True, False}])
def test_a_bias_in_either_sampler_or_a_gross_one_in_both_is_caught(
    stored, monkeypatch, biased_runs
):
    honest = simulate.simulate
    biased = adjust(stored, peak_mw=34 if len(biased_runs) == 1 else 45)

    def faulty(case, **options):
        return honest(biased if options["cross_entropy"] in biased_runs else case, **options)

    monkeypatch.setattr(simulate, "simulate", faulty)
    result = convrel.crosscheck(stored, seed=1, cov=0.02)
    table = result.table("comparison" if len(biased_runs) == 1 else "bounds")
    assert result.agrees is False and "DISAGREES" in set(table["verdict"])


def test_other_results_for_a_case_with_storage_count_both_errors(stored):
    ours = convrel.assess(stored, seed=1).eens
    for errors, agrees in ((2, True), (6, False)):
        result = judge(stored, ("eens", ours.value + errors * ours.std_error, 1e-9))
        assert result.agrees == agrees
        assert result.table("comparison")["z"][0] == pytest.approx(errors, rel=0.05)


def test_our_own_table_of_years_is_accepted_as_results(stored):
    years = convrel.distribution(stored, years=3000, seed=5).table("years")
    assert convrel.crosscheck(stored, results=years, seed=1).agrees


def test_a_case_without_repair_times_is_checked_by_sampling_states():
    result = convrel.crosscheck("rts79:derated", seed=1, cov=0.02)
    assert (result.agrees, result.method) == (True, "non-sequential")
    areas = convrel.read_case("rts96-areas")
    areas = replace(areas, units=tuple(replace(own, mttr_h=None) for own in areas.units))
    theirs = pd.DataFrame({"index": ["lole"], "value": [3.0], "std_error": [0.1]})
    assert convrel.crosscheck(areas, results=theirs, years=50, seed=1).agrees is False
