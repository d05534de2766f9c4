"""Cases as a whole: settings, variants, areas, workbooks and tables in memory."""

import numpy as np
import pandas as pd
import pytest

from convrel import InputError, build_system, read_case, read_files
from convrel.io.formats.reader import read_variants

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
    assert len(read_variants("ev-study")) == 4 and len(read_variants("ev-study:none")) == 1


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


def test_a_pandas_index_of_durations_sets_the_step_and_a_masked_value_is_missing():
    load = pd.Series([5, 6, 7], pd.to_timedelta([0, 15, 30], "min"))
    assert build_system(units=UNITS, load=load).timeline.step_h == 0.25
    with pytest.raises(InputError, match="load, row 2"):
        build_system(units=UNITS, load=np.ma.array([1.0, 2.0], mask=[0, 1]))


def test_names_match_across_tables_in_any_case_and_with_either_form_of_accent(read):
    system = read(
        units="name,MW,for,area,profile\nKärnä,9,0,Süd,wet\nB,9,0,North,\n",
        load="hour,North,Süd\n1,1,2\n",
        profiles="WET\n1\n",
        ties="from,to,limit\nNORTH,Su\u0308d,5\nnorth,SÜD,5\n",
        maintenance="unit,start,end\nKA\u0308RNÄ,1,1\n",
    )
    assert (system.areas, system.maintenance[0].unit) == (("North", "Süd"), "Kärnä")
    assert (system.units[0].profile, system.warnings) == ("WET", ())
