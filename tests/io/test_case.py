"""Cases as a whole: settings, variants, areas, workbooks and tables in memory."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from convrel import InputError, build_system, read_case, read_files
from convrel.io.case import read_variants

UNITS = pd.DataFrame({"name": ["=1+1", "B"], "capacity_mw": [1.234, 50], "for": [0.1, 0.02]})
LOAD = pd.Series([1 / 3, 1.234, 7], pd.date_range("2030-01-01", periods=3, freq="30min"))
TWO_AREAS = "name,capacity_mw,for,area\nA,1,0,North\nB,1,0,South\n"


@pytest.mark.parametrize(
    ("toml", "expected"),
    [
        ("format = 2", "later version"),
        ("peak = 2", "Did you mean 'peak_mw'?"),
        ('step_h = "1"', "it must be a number"),
        ("step_h = 0", "step_h is 0"),
        ("[tables.unit]", "Did you mean 'units'?"),
        ('tables.load.fiel = "a"', "Did you mean 'file'?"),
        ('tables.load.file = "a.csv"', "cannot read"),
        ('tables.units.columns.capacity = "for"', "Did you mean 'capacity_mw'?"),
        ('tables.units.columns.name = "nmae"', "Did you mean 'name'?"),
        ('tables.units.where.name = ["A", "Z"]', "'Z', which no row has"),
        ('tables.units.encoding = "nothing"', "cannot be read as nothing"),
        ("[tables.supply]", "no file"),
        ('default_variant = "x"', "unknown variant 'x'"),
        ("name = ", "not valid TOML"),
    ],
)
def test_bad_settings(refusal, toml, expected):
    assert expected in refusal(toml)


def test_a_table_is_never_silently_ignored(read, refusal):
    assert "Did you mean 'maintenance'?" in refusal(maintainance="unit,start,end\nA,1,1\n")
    assert "prices.csv is not read" in read(prices="1\n").warnings[0]
    assert "no load table" in refusal(load=None)


def test_variants(read):
    toml = """
    name = "town"
    tables.load.scale = 2
    variants.ev.tables.demand.file = "cars.csv"
    variants.high = { peak_mw = 482, synthetic = true }
    """
    base, ev, high = (read(toml, v, cars="ev\n1\n1\n1\n") for v in ("", ":ev", ":high"))
    assert (base.name, base.peak_mw, base.demand, base.warnings) == ("town", 241, (), ())
    assert (ev.name, ev.net_load_mw().max()) == ("town:ev", 242)
    assert high.peak_mw == 482 and "synthetic series" in high.warnings[0]
    assert [system.name for system in read_variants("rts79")] == ["rts79", "rts79:derated"]
    assert len(read_variants("ev-study")) == 3 and len(read_variants("ev-study:none")) == 1


def test_unknown_case():
    with pytest.raises(InputError, match="Did you mean 'rts79'"):
        read_case("rts-79")


def test_areas_follow_the_load_columns(read, refusal):
    tables = {"units": TWO_AREAS, "load": "south (MW),North_mw,East\n1,2,0\n"}
    ties = "from,to,capacity_mw\nNorth,South,5\nEast,South,inf\n"
    system = read(**tables, supply="North: wind,South\n1,1\n", ties=ties)
    assert system.areas == ("South", "North", "East")
    assert [series.area for series in system.supply] == ["North", "South"]
    assert "needs an area" in refusal(**tables, supply="wind\n1\n")
    assert "ties.csv, row 2, column 'to'" in refusal(**tables, ties=ties.replace("h,5", ",5"))
    assert "row 3, column 'area'" in refusal(units=TWO_AREAS, load="North,Suoth\n1,2\n")


def test_an_area_without_load(read):
    system = read(units=TWO_AREAS, load="North\n1\n", ties="from,to,capacity_mw\nNorth,South,5\n")
    assert system.areas == ("North", "South")


def test_one_load_column_is_one_node(read):
    system = read(units=TWO_AREAS)
    assert system.areas == () and "read as one area" in system.warnings[0]


def test_a_workbook_reads_like_dataframes(tmp_path):
    path = tmp_path / "case.xlsx"
    as_text = {"options": {"strings_to_formulas": False}}
    with pd.ExcelWriter(path, engine="xlsxwriter", engine_kwargs=as_text) as book:
        UNITS.to_excel(book, sheet_name="Units", index=False, startrow=2, startcol=1)
        LOAD.to_excel(book, sheet_name="LOAD")
    built = build_system(units=UNITS, load=LOAD)
    assert built.timeline.step_h == 0.5 and built.load[0].values.tolist() == [LOAD.tolist()]
    for system in (read_case(path), read_files(units=path, load=path)):
        assert (system.units, system.timeline) == (built.units, built.timeline)
        assert system.load[0].values == pytest.approx(built.load[0].values, rel=1e-15)


def test_build_system():
    system = build_system(
        units=UNITS.set_index("name"),
        load=np.arange(1.0, 49),
        supply={"wind": np.arange(48)},
        maintenance=[{"unit": "B", "start": "2030-01-01", "end": "2030-01-01"}],
        step_h=2,
        start="2030-01-01",
    )
    assert set(system.net_load_mw()[0]) == {1} and system.maintenance[0].end == 12


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"load": [1, 2, np.nan]}, "load, row 3"),
        ({"load": [np.nan, 1, 2]}, "load, row 1"),
        ({"load": np.ones((2, 2))}, "one-dimensional"),
        ({"load": 5}, "must be a DataFrame"),
        ({"load": []}, "load"),
        ({"load": [1], "suply": [1]}, "Did you mean 'supply'"),
    ],
)
def test_bad_tables_in_memory(tables, expected):
    with pytest.raises(InputError, match=expected):
        build_system(units=UNITS, **tables)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("generated")


@given(
    values=st.lists(st.decimals(0, 99_999, places=3), min_size=1, max_size=6),
    marks=st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " ")]),
    delimiter=st.sampled_from(";\t"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_numbers_are_read_right_or_refused(folder, values, marks, delimiter, encoding):
    spelling = str.maketrans({".": marks[0], ",": marks[1]})
    cells = [f"{value.normalize():,f}".translate(spelling) for value in values]
    rows = [f"{hour}{delimiter}{cell}" for hour, cell in enumerate(cells, start=1)]
    (folder / "load.csv").write_text("\n".join([f"hour{delimiter}load", *rows]), encoding)
    try:
        system = build_system(units=UNITS, load=folder / "load.csv")
    except InputError as error:
        assert "decimal" in str(error)
    else:
        assert system.load[0].values[0].tolist() == list(map(float, values))


WORDS = (
    "time date hour year month day period load scenario name capacity_mw for mttf_h count 0 1 2 "
    '24 -1 0.5 1,5 1e999 8% 2030-01-01 01/02/2030 9999-12-31 24:00 00:30 Total MW x " ² n/a '
)
CELLS = st.sampled_from(WORDS.split(" "))


@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5),
    table=st.sampled_from(["units", "load"]),
)
def test_any_text_gives_a_system_or_an_input_error(folder, rows, table):
    (folder / "any.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    try:
        system = build_system(**{"units": UNITS, "load": [1], table: folder / "any.csv"})
    except InputError as error:
        assert "any.csv" in str(error)
    else:
        assert np.isfinite(system.net_load_mw()).all()
