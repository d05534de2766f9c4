import json

import pytest

import convrel

GENCO = ("equivalent", "rts79-gencos", "--area", "Genco 1")


def test_the_written_tables_make_a_case_with_the_gencos_risk(cli, tmp_path):
    assert cli(*GENCO, "--case-tables", tmp_path).status == 0
    gencos = convrel.read_case("rts79-gencos")
    load = gencos.net_load_mw("Genco 1")[0].tolist()
    (tmp_path / "load.csv").write_text("\n".join(["load_mw", *map(str, load)]))
    ours = convrel.assess(convrel.read_case(tmp_path))
    theirs = convrel.assess(gencos).areas["Genco 1"]
    for key in ("lole", "eens", "lolf"):
        assert ours.indices[key].value == pytest.approx(theirs[key].value, rel=1e-9)


def test_existing_case_tables_are_kept(cli, tmp_path):
    (tmp_path / "states.csv").write_text("mine")
    run = cli(*GENCO, "--case-tables", tmp_path)
    assert (run.status, "not overwritten" in run.err) == (2, True)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_reserve_at_the_peak(cli):
    content = json.loads(cli(*GENCO, "--reserve", "--step", 8442, "--json").out)
    assert content["net_load_mw"] == pytest.approx(1253)
    assert content["tables"]["equivalent"][0]["available_mw"] == pytest.approx(1470 - 1253)


def test_the_reserve_needs_a_step(cli):
    run = cli(*GENCO, "--reserve")
    assert (run.status, "--step" in run.err) == (2, True)
