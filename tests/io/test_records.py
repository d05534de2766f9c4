"""Tables with a row per thing, as people write them."""

import pandas as pd
import pytest

from convrel import InputError, build_system

EXPECTED = [(1200.5, 0.07, 48), (50, 0.02, 24)]
PLAIN = "name,capacity_mw,for,mttr_h\nÅ,1200.5,0.07,48\nB,50,0.02,24\n"
ROWS = PLAIN.partition("\n")[2]


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace("\n", "\n,-,-,h\n", 1),
        PLAIN.replace("B", "\x1b[32mB\x1b[0m"),
        "Kärnä, Åbo\n".encode() + b"\xff\n" + PLAIN.encode(),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " , "),
        PLAIN.replace(",", ";"),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
        "name;capacity_mw;for;mttr_h\nÅ;1.200,5;0,07;48\nB;50;0,02;24\n",
        "name;capacity_mw;for;mttr_h\nÅ;1 200,5;7 %;48\nB;50;2%;24\n",
        PLAIN.replace("1200.5", '"1,200.5"'),
        "Fleet of 2030,,,\nunits\n\n" + PLAIN + "\nTotal,1250.5,,\nSource: the operator\n",
        PLAIN + "Total thermal,1250.5,,\n",
        PLAIN + ",1250.5,,\n",
        PLAIN + "Suma,1250.5,0.09,\n",
        "```csv\n" + PLAIN + "```\n",
        PLAIN.replace("1200.5", "".join(chr(ord(sign) + 0xFEE0) for sign in "1200.5")),
        "GEN UID,PMax MW,EFORd,MTTR Hr\n" + ROWS,
        "Unit,Unit Capacity (MW),Forced Outage Rate,Repair time (hours)\n" + ROWS,
        "NAME,Max Cap,FOR (%),MTTR (days),Fuel\nÅ,1200.5,7,2,gas\nB,50,2,1,oil\n",
        "name,capacity,for,mttr\n,kW,%,h\nÅ,1200500,7,48\nB,50000,2,24\n",
        "name,Capacity [GW],availability,mttr_h\nÅ,1.2005,93%,48\nB,0.05,0.98,24\n",
        f"name,capacity_mw,mttf_h,mttr_h\nÅ,1200.5,{48 * 93 / 7},48\nB,50,1176,24\n",
        f"name,capacity_mw,mttf_h,for\nÅ,1200.5,{48 * 93 / 7},0.07\nB,50,1176,0.02\n",
        "name,MW,Failure rate (1/yr),Repairs per year\n"
        f"Å,1200.5,{182.5 * 7 / 93},182.5\nB,50,{365 / 49},365\n",
    ],
)
def test_one_fleet_however_it_is_written(read, content):
    units = read(units=content).units
    assert [unit.name for unit in units] == ["Å", "B"]
    found = [(u.capacity_mw, u.forced_outage_rate, u.mttr_h) for u in units]
    assert found == [pytest.approx(row, rel=1e-12) for row in EXPECTED]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("name,for\nA,0.1\n", "units.csv: no column 'capacity_mw'"),
        ("name,capacty_mw,for\nA,1,0\n", "Did you mean 'capacity_mw'?"),
        ("name,capacity_mw,fro\nA,1,0.1\n", "Did you mean 'for'?"),
        ("name,capacity_mw,cuont,for\nA,1,2,0\n", "Did you mean 'count'?"),
        ("name,capacity_mw,for\nA,5,0\nB,-1,0\n", "units.csv, row 3, column 'capacity_mw'"),
        ("name,capacity_mw,for\nA,1,8\n", "row 2, column 'for': for is 8"),
        ("name,capacity_mw,for\nA,1,8\n", "percentage"),
        ("name,capacity_mw,for\nA,1,\n", "no outage data"),
        ("name,capacity_mw,for\nA,,0\n", "column 'capacity_mw': the cell is empty"),
        ("name,capacity_mw,for\nA,1O0,0\n", "'1O0' is not a number"),
        ("name,capacity_mw,for\nA,1_0,0\n", "'1_0' is not a number"),
        ("name,capacity_mw,for\nA,1e12,0\n", "at most 10,000,000"),
        ("name,capacity_mw,count,for\nA,1,1e9,0\n", "at most 200,000"),
        ("name,capacity_mw,count,for\nA,1,2.5,0\n", "whole number"),
        ("name,capacity_mw,mttr_h\nA,1,5\n", "mttr_h alone is not enough"),
        ("name,capacity_mw,failure rate,mttr_h\nA,1,0.5,5\n", "needs its unit"),
        ("name,capacity_mw,chance of outage\nA,1,0.5\n", "looks like outage data"),
        ("name,Pmax,Nameplate,for\nA,1,2,0\n", "could each be capacity_mw"),
        ("name;capacity_mw;for\nA;1.200;0\n", 'set decimal = "." or ","'),
        ("name,capacity_mw,for\nA,1,5,0,1\n", "row 2: 5 cells under 3"),
        ('name,capacity_mw,for\n"A,1,0\nB,1,0\nC",1,0\n', "is not closed"),
        ("name,capacity_mw,for\nA,1,0\nPage 2,tbd,tbd\n", "'tbd' is not a number"),
        ("name,capacity_mw,for\n", "no rows"),
        ("", "units.csv is empty"),
        (b"PK\x03\x04 broken", "cannot be opened as a workbook"),
    ],
)
def test_bad_units_are_refused_with_their_place(refusal, content, expected):
    assert expected in refusal(units=content)


def test_a_small_failure_rate_is_not_taken_for_a_probability(read):
    (unit,) = read(units="name,capacity_mw,failures/yr,mttr_h\nA,1,0.5,40\n").units
    assert unit.forced_outage_rate == pytest.approx(40 / (17520 + 40))


def test_a_contradiction_names_the_unit_and_the_value_used(read):
    system = read(units="name,capacity_mw,for,mttf_h,mttr_h\nA,1,0.2,950,50\nB,1,0.05,950,50\n")
    (warning,) = system.warnings
    assert "'A'" in warning and "0.2 is used" in warning
    assert system.units[0].forced_outage_rate == 0.2


def test_rates_of_0_and_1_need_no_times(read):
    units = read(units="name,capacity_mw,for,mttf_h,mttr_h\nA,1,0,0,0\nB,33.333333,1,,\n").units
    assert [(u.capacity_mw, u.forced_outage_rate) for u in units] == [(1, 0), (33.333333, 1)]


def test_outage_data_that_is_absent_or_unused_is_mentioned(read):
    assert "never fail" in read(units="name,capacity_mw\nA,1\n").warnings[0]
    assert "'EFORd' is not used" in read(units="name,MW,for,EFORd\nA,1,0.1,0.2\n").warnings[0]


def test_repeated_names_are_separate_units(read, refusal):
    units = "name,capacity_mw,for\nA,1,0\nA,2,0\nA #1,4,0\nTotal Energies,8,0\n=1+1,16,0\n"
    names = [unit.name for unit in read(units=units).units]
    assert names == ["A #2", "A #3", "A #1", "Total Energies", "=1+1"]
    assert "several units" in refusal(units=units, maintenance="unit,start,end\nA,1,1\n")


STATES = "unit,available_mw,probability\nA,100,0.8\nA,50,0.1\nA,0,0.1\n"


def test_states_and_transitions(read):
    rates = "unit,from_mw,to_mw,rate_per_yr\nA,100,50,876\nA,50,0,7008\nA,0,100,7008\n"
    chain = read(states=STATES, transitions=rates).units[0].chain
    assert chain.probability == pytest.approx([0.8, 0.1, 0.1])
    assert chain.rates_per_h[0, 1] == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"states": STATES.replace("0.8", "0.7")}, "states.csv, row 2, column 'probability'"),
        ({"states": STATES.replace("A,", "AA,")}, "unknown unit 'AA'. Did you mean 'A'?"),
        ({"states": STATES, "transitions": "unit,from,to,rate_per_h\nA,100,7,1\n"}, "of 7 MW"),
        ({"maintenance": "unit,start,end\nA,1,1\nZ,1,2\n"}, "maintenance.csv, row 3, column 'un"),
        ({"maintenance": "unit,start,end\nA,1,4\n"}, "after the last step"),
        ({"maintenance": "unit,start,end\nA,2030-01-01,2030-01-02\n"}, "has no dates"),
        ({"storage": "name,power_mw,energy_mwh,efficiency\nS,1,4,0\n"}, "column 'efficiency'"),
    ],
)
def test_other_tables_are_refused_with_their_place(refusal, tables, expected):
    assert expected in refusal(**tables)


@pytest.mark.parametrize(
    ("dates", "steps"),
    [
        ("2030-01-02,2030-01-03", (25, 72)),
        ("2030-01-02 05:00,2030-01-02 07:00", (30, 32)),
        ("02/01/2030,13/01/2030", (25, 312)),
        ("3,4", (3, 4)),
        ("47485,47486", (25, 72)),
        ("3,4\nA,2030-01-09,2030-01-09", (3, 4)),
    ],
)
def test_maintenance_is_inclusive(read, dates, steps):
    tables = {"load": "load\n" + "5\n" * 400, "maintenance": f"unit,start,end\nA,{dates}\n"}
    row = read("start = 2030-01-01", **tables).maintenance[0]
    assert (row.start, row.end) == steps


def test_network_storage_and_costs(read):
    system = read(
        units="name,capacity_mw,for,bus\nA,1,0,1\n",
        buses="name,peak_load_mw,priority\n1,0,1\n2,5,2\n",
        branches="from,to,x_pu,rating_mw,outage_rate_per_yr,outage_duration_h\n1,2,0.1,inf,1.5,10",
        storage="name,power_mw,Capacity (MWh),efficiency,bus\nS,1,4,85%,2\n",
        damage="consumer_class,duration (min),cost_per_kw\nhomes,120,3\nhomes,30,1\n",
    )
    assert (system.branches[0].name, system.branches[0].outage_rate_per_yr) == ("1-2", 1.5)
    assert (system.storage[0].energy_mwh, system.storage[0].efficiency) == (4, 0.85)
    assert system.damage[0].duration_h == (0.5, 2)


def test_totals_and_subtotals_are_not_units(read):
    rows = "Total,A,10,2,0.1\nX,B,5,1,0.1\n,Coal total,25,3,0.1\nX,C,7,1,0\nAll,Total,32,4,0.08\n"
    assert read(units="owner,name,MW,count,for\n" + rows).installed_mw == 32


def test_fractions_under_a_percent_header_are_questioned(read, tmp_path):
    assert "no value is above 1" in read(units="name,MW,FOR (%)\nA,1,0.08\n").warnings[0]
    pd.DataFrame({"MW": [1], "FOR (%)": [0.08]}).to_excel(tmp_path / "units.xlsx")
    with pytest.raises(InputError, match="no value is above 1"):
        build_system(units=tmp_path / "units.xlsx", load=[1])


def test_a_status_column_is_mentioned_unless_it_filters(read):
    units = "name,MW,for,Status\nA,100,0,open\nB,50,0,retired\n"
    assert "'Status' is not used" in read(units=units).warnings[0]
    system = read('tables.units.where.Status = "open"', units=units)
    assert (system.installed_mw, system.warnings) == (100, ())


def test_an_unknown_column_of_a_small_table_is_mentioned(read):
    assert "'eff' is not used" in read(storage="power_mw,energy_mwh,eff\n1,4,0.8\n").warnings[0]


@pytest.mark.parametrize(("period", "steps"), [("week", (169, 400)), ("day", (25, 72))])
def test_maintenance_by_week_or_day(read, refusal, period, steps):
    load, header = "load\n" + "5\n" * 400, f"unit,start {period},end {period}\n"
    (row,) = read(load=load, maintenance=header + "A,2,3\n").maintenance
    assert (row.start, row.end) == steps
    assert f"has {period}s 1 to" in refusal(load=load, maintenance=header + "A,2,30\n")


def test_a_mapped_header_keeps_its_unit(read, refusal):
    toml = "tables.units.columns.failure_rate_per_yr = 'Trips*'"
    (unit,) = read(toml, units="MW,# of units,Trips/month,mttr\n9,4,1,10\n").units
    assert (unit.count, unit.forced_outage_rate) == (4, pytest.approx(10 / 740))
    assert "must be per hour" in refusal(toml, units="MW,Trips per 1000 h,mttr\n9,1,10\n")
