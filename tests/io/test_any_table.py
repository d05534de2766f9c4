"""Any table either reads correctly or raises InputError."""

import csv
import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convrel import InputError, build_system

CASE = {
    "units": "name,capacity_mw,count,for,mttr_h,bus,profile\nA,100,2,0.1,50,1,wet\nB,9,1,0,,2,",
    "load": "time,N,3\n2030-01-01 00:00,90,1\n2030-01-01 01:00,80,2",
    "supply": "scenario,hour,N: wind\nx,1,5\nx,2,6\ny,1,7\ny,2,8",
    "scenarios": "name,probability\nx,0.5\ny,0.5",
    "profiles": "wet\n0.5\n0.25",
    "states": "unit,available_mw,probability\nB,9,0.5\nB,0,0.5",
    "transitions": "unit,from_mw,to_mw,rate_per_h\nB,9,0,0.1\nB,0,9,0.1",
    "maintenance": "unit,start,end,count\nA,1,2,1\nB,2030-01-01,2030-01-01,",
    "storage": "name,power_mw,energy_mwh,efficiency,for,mttf_h,bus\nS,1,4,0.9,0.1,90,1",
    "limited": "power_mw,calls_per_year,continuous,bus\n5,3,true,2",
    "buses": "name,peak_load_mw,area,consumer_class\n1,5,N,homes\n2,0,N,\n3,1,S,",
    "branches": "from,to,x_pu,rating_mw,tap,outage_rate_per_yr,outage_duration_h\n1,2,1,5,0,1,9",
    "damage": "consumer_class,duration_h,cost_per_kw\nhomes,1,2\nhomes,4,9",
}
WORDS = (
    "time date hour year month day period load scenario name capacity_mw for mttf_h count 0 1 2 "
    '24 2400 -1 0.5 1,5 1e999 1e12 8% 2030-01-01 01/02/2030 9999-12-31 24:00 00:30 Total MW x " ² '
    "n/a #REF! inf A N area "
)
CELLS = st.sampled_from(WORDS.split(" "))
FORMS = st.fixed_dictionaries(
    {
        "delimiter": st.sampled_from(",;\t"),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
        "title": st.sampled_from([[], [["Plan of 2030"], []]]),
        "case": st.sampled_from([str, str.upper]),
    }
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    for table, text in CASE.items():
        (folder / f"{table}.csv").write_text(text)
    assert build_system(**{table: folder / f"{table}.csv" for table in CASE}).areas == ("N", "S")
    return folder


def save(path, form, headers, rows):
    spelling = str.maketrans(dict(zip(".,", form["marks"], strict=True)))
    cells = [[c if type(c) is str else f"{c:,f}".translate(spelling) for c in row] for row in rows]
    text = io.StringIO()
    writer = csv.writer(text, delimiter=form["delimiter"])
    writer.writerows([*form["title"], list(map(form["case"], headers)), *cells])
    path.write_bytes(text.getvalue().encode(form["encoding"]))
    return path


def unless_ambiguous(**tables):
    """The system, or None where the reader says that it cannot settle a decimal mark or a date."""
    try:
        system = build_system(**tables)
    except InputError as error:
        assert "set decimal" in str(error) or "set date_order" in str(error)
        return None
    return None if any("set decimal" in warning for warning in system.warnings) else system


MW = st.decimals(0, 9999, places=3).map(lambda value: value.normalize())


@given(
    form=FORMS,
    units=st.lists(st.tuples(MW, st.decimals(2, 99, places=1)), min_size=1, max_size=5),
    header=st.sampled_from([("PMax MW", 1), ("Unit Capacity (kW)", 1000), ("Max Cap", 1)]),
    total=st.booleans(),
)
def test_a_fleet_in_any_form(folder, form, units, header, total):
    rows = [["Süd", mw * header[1], percent] for mw, percent in units]
    rows += [["Total", sum(row[1] for row in rows), ""]] * total
    path = save(folder / "any.csv", form, ["Unit", header[0], "FOR (%)"], rows)
    if system := unless_ambiguous(units=path, load=[1]):
        found = [(unit.capacity_mw, 100 * unit.forced_outage_rate) for unit in system.units]
        assert np.array(found) == pytest.approx(np.array(units, float), rel=1e-14)


@given(
    form=FORMS,
    values=st.lists(MW, min_size=2, max_size=30),
    start=st.dates(datetime(1990, 1, 1).date(), datetime(2060, 1, 1).date()),
    minutes=st.sampled_from([5, 30, 60]),
    stamp=st.sampled_from(["%Y-%m-%dT%H:%M", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p"]),
)
def test_a_load_in_any_form(folder, form, values, start, minutes, stamp):
    first, step = datetime(start.year, start.month, start.day), timedelta(minutes=minutes)
    rows = [[f"{first + row * step:{stamp}}", mw] for row, mw in enumerate(values)]
    path = save(folder / "any.csv", form, ["Time", "Load"], rows)
    if system := unless_ambiguous(units={"MW": [1]}, load=path):
        assert system.load[0].values[0].tolist() == list(map(float, values))
        assert (system.timeline.start, system.timeline.step_h) == (first, minutes / 60)


def assert_read_or_located(tables):
    try:
        system = build_system(**tables)
    except InputError as error:
        assert ".csv" in str(error)
    else:
        assert np.isfinite(system.net_load_mw()).all()


@given(
    rows=st.lists(st.lists(CELLS, min_size=1, max_size=4), max_size=5),
    table=st.sampled_from(["units", "load"]),
)
def test_any_text(folder, rows, table):
    (folder / "any.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    assert_read_or_located({"units": {"MW": [1]}, "load": [1], table: folder / "any.csv"})


@settings(max_examples=10)
@pytest.mark.parametrize("table", CASE)
@given(data=st.data())
def test_any_cells_changed_in_any_table(folder, table, data):
    rows = [line.split(",") for line in CASE[table].split("\n")]
    places = st.tuples(st.integers(0, len(rows) - 1), st.integers(0, len(rows[0]) - 1))
    for (row, column), cell in data.draw(st.dictionaries(places, CELLS, max_size=3)).items():
        rows[row][column] = cell
    (folder / "any.csv").write_text("\n".join(map(",".join, rows)), "utf-8")
    tables = {name: folder / f"{name}.csv" for name in CASE}
    assert_read_or_located(tables | {table: folder / "any.csv"})
