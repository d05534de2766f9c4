import os
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from convrel import InputError, build_system
from convrel.model import limits

UNITS = {"capacity_mw": [10], "for": [0.1]}
MANUAL = Path(__file__).parents[2] / "docs" / "reference" / "case-format.md"


@pytest.mark.parametrize(
    ("table", "header", "row", "rows", "limit"),
    [
        ("units", "MW,for", "1,0", 300_000, limits.MAX_UNITS),
        ("load", "load", "5", 3_000_000, limits.MAX_STEPS),
        ("load", "scenario,load", "a,5", 10_001_000, limits.MAX_SCENARIO_STEPS),
        ("load", "load", "," * 999 + "5", 51_000, limits.MAX_CELLS),
    ],
    ids=["units", "steps", "scenarios", "cells"],
)
def test_a_long_file_is_refused_before_it_is_split_up(tmp_path, table, header, row, rows, limit):
    path = tmp_path / "long.csv"
    size = path.write_text(f"{header}\n" + f"{row}\n" * rows)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=f"long.csv has .* the limit is {limit:,}"):
            build_system(**{"units": UNITS, "load": [1], table: path})
        assert tracemalloc.get_traced_memory()[1] < 4 * size + 1e6
    finally:
        tracemalloc.stop()
        path.unlink()


def test_empty_rows_under_a_table_do_not_count(read):
    assert read(units="name,MW,for\nA,100,0\n" + ",,\n" * 1_000_000).installed_mw == 100


def test_a_large_file_is_not_opened(tmp_path):
    (path := tmp_path / "load.csv").touch()
    os.truncate(path, limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=f"the limit is {limits.MAX_FILE_BYTES:,}"):
        build_system(units=UNITS, load=path)
    path.unlink()


def test_tables_in_memory_have_the_same_limits():
    with pytest.raises(InputError, match=f"the limit is {limits.MAX_STEPS:,}"):
        build_system(units=UNITS, load=np.ones(3_000_000))
    with pytest.raises(InputError, match=f"at most {limits.MAX_UNITS:,}"):
        build_system(units={"MW": [1, 1], "count": [150_000] * 2}, load=[1])


def test_monthly_profiles_are_not_spread_past_the_limit():
    profiles = {"month": range(1, 13)} | {f"site {n}": [0.5] * 12 for n in range(1000)}
    with pytest.raises(InputError, match=f"at most {limits.MAX_SERIES_VALUES:,}"):
        build_system(units=UNITS, load=np.ones(100_000), profiles=profiles)


def test_the_manual_states_every_limit():
    stated = MANUAL.read_text("utf-8").partition("## Limits")[2]
    for name in (name for name in vars(limits) if name.startswith("MAX_")):
        assert f"| {getattr(limits, name):,.0f} " in stated, name
