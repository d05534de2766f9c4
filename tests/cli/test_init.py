import numpy as np
import pandas as pd
import pytest

from convrel import read_case
from convrel.io.case.bundled import bundled_cases
from convrel.io.formats.reader import read_variants


@pytest.mark.parametrize("case", bundled_cases())
def test_a_copy_stands_alone_and_reads_the_same(cli, tmp_path, case):
    assert cli("init", tmp_path / "mine", "--from", case).status == 0
    for copy, original in zip(read_variants(tmp_path / "mine"), read_variants(case), strict=True):
        for table in ("units", "damage", "agreements", "branches", "scenarios", "warnings"):
            assert getattr(copy, table) == getattr(original, table)
        assert np.array_equal(copy.net_load_mw(), original.net_load_mw())


def test_a_variant_becomes_the_default(cli, tmp_path):
    cli("init", tmp_path / "mine", "--from", "rts79:derated")
    assert read_case(tmp_path / "mine").name == "mine:derated"


def test_from_a_workbook(cli, tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"capacity_mw": [5], "for": [0]}).to_excel(book, sheet_name="units")
        pd.DataFrame({"load": [3, 4]}).to_excel(book, sheet_name="load")
    cli("init", tmp_path / "mine", "--from", tmp_path / "book.xlsx")
    assert read_case(tmp_path / "mine").peak_mw == 4


def test_nothing_is_overwritten_or_half_written(cli, tmp_path):
    assert cli("init", tmp_path).status == 0
    (tmp_path / "units.csv").write_text("mine")
    assert cli("init", tmp_path).status == 2
    assert (tmp_path / "units.csv").read_text() == "mine"
    assert cli("init", tmp_path / "new", "--from", "rts79:nothing").status == 2
    assert not (tmp_path / "new").exists()
