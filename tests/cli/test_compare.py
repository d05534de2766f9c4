import json

import pytest

from validation.reproduce import gencos


def test_a_bare_case_stands_for_its_variants(cli):
    run = cli("compare", "rts79-gencos", "rbts", "--json")
    rows = json.loads(run.out)["tables"]["comparison"]
    genco = {row["case"]: row["eens"] for row in rows if row["area"] == "Genco 1"}
    expected = {f"rts79-gencos:{name}": float(row[0][1]) for name, row in gencos.VARIANTS.items()}
    assert genco == pytest.approx(expected, rel=1e-7)
    assert [row["area"] for row in rows if row["case"] == "rbts"] == ["(system)"]


def test_a_named_variant_stands_alone_and_the_table_is_written(cli, tmp_path):
    run = cli("compare", "rts79-gencos:with-2", "--out", tmp_path / "table.csv")
    assert "3116" in run.out
    assert len((tmp_path / "table.csv").read_text().splitlines()) == 5


def test_an_error_names_the_case(cli):
    run = cli("compare", "rbts", "--peak-mw", "-1")
    assert run.status == 2
    assert "rbts: peak_mw" in run.err
