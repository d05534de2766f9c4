import json
import os
import subprocess
import sys

import pandas as pd
import pytest


def test_tables_show_each_index_with_its_unit(cli):
    run = cli("assess", "rts79", "--by", "month", "--well-being", "largest")
    assert (run.status, run.err) == (0, "")
    assert "rts79: recursive, exact" in run.out
    for text in ("9.394175 h/yr", "1176.298 MWh/yr", "8613.451 h/yr", "By month"):
        assert text in " ".join(run.out.split())


def test_json_has_the_fixed_keys(cli):
    content = json.loads(cli("assess", "rts79", "--json").out)
    head = {"format": 1, "case": "rts79", "method": "recursive", "exact": True, "warnings": []}
    assert head.items() <= content.items()
    lole = {"value": pytest.approx(9.394175), "std_error": 0.0, "unit": "h/yr"}
    assert content["indices"]["lole"] == lole
    assert content["indices"]["lol_days"]["value"] is None


def test_two_files_make_a_case(cli, tmp_path):
    (tmp_path / "u.csv").write_text("name,capacity_mw,for\n[red],10,0.1\n")
    (tmp_path / "l.csv").write_text("load_mw\n5\n15\n")
    files = ("--units", tmp_path / "u.csv", "--load", tmp_path / "l.csv")
    assert json.loads(cli("assess", *files, "--json").out)["indices"]["lole"]["value"] == 1.1
    assert "no repair time or transition rates for [red]" in cli("assess", *files).out
    assert cli("assess", *files[:2]).status == 2


def test_the_table_command_writes_csv(cli, tmp_path):
    assert cli("table", "rbts", "--out", tmp_path / "t.csv").status == 0
    table = pd.read_csv(tmp_path / "t.csv")
    assert table["available_mw"].iloc[[0, -1]].tolist() == [240, 0]
    assert table["probability"].sum() == pytest.approx(1)
    leaving_all_up = sum(
        count * outage / (1 - outage) / mttr * 8760
        for count, outage, mttr in pd.read_csv("cases/rbts/units.csv").iloc[:, 2:].to_numpy()
    )
    expected = table["probability"][0] * leaving_all_up
    assert table["cumulative_frequency_per_yr"][1] == pytest.approx(expected)


def test_the_table_of_one_step_applies_profiles(cli):
    full, dry = (
        json.loads(cli("table", "rts96-hw", "--json", *more).out) for more in ([], ["--step", 6500])
    )
    assert full["tables"]["outages"][0]["available_mw"] == 9865
    assert dry["tables"]["outages"][0]["available_mw"] < 9865
    assert any("without profiles" in warning for warning in full["warnings"])


@pytest.mark.parametrize(
    "arguments", [["rts97"], ["rts79", "--peak-mw", "-1"], ["rts79", "--out", "result.txt"]]
)
def test_bad_input_gets_one_message_and_status_2(cli, arguments):
    run = cli("assess", *arguments)
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith("Error: ")
    assert len(run.err.splitlines()) == 1


def test_help_lists_the_commands(cli):
    run = cli("--help")
    assert run.status == 0
    assert "crosscheck" in run.out


def test_assess_loads_no_heavy_package(tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "convrel", "assess", "rts79"]
    run = subprocess.run(command, capture_output=True, text=True, check=True, cwd=tmp_path)
    loaded = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"numba", "scipy.stats", "pyfftw", "distributed"}


def test_a_pipe_that_lacks_a_character_does_not_crash():
    command = [sys.executable, "-m", "convrel", "cases"]
    run = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "ascii"}
    )
    assert (run.returncode, run.stderr) == (0, b"")
    assert b"Gonz\\xe1lez" in run.stdout
