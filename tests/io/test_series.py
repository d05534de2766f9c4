"""Series and their times, as people write them."""

from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest

START = datetime(2024, 4, 3)
HOURS = [START + timedelta(hours=hour) for hour in range(48)]
MW = [1000.5 + 7 * (hour % 11) for hour in range(48)]


def table(header, row, times=HOURS):
    values = np.resize(MW, len(times))
    return "\n".join([header, *(row(t, mw) for t, mw in zip(times, values, strict=True))]) + "\n"


def stamped(form, times=HOURS, header="time,load"):
    return table(header, lambda t, mw: f"{t:{form}},{mw}", times)


def wide(headers):
    days = [f"{HOURS[i]:%Y-%m-%d}," + ",".join(map(str, MW[i : i + 24])) for i in (0, 24)]
    return "\n".join(["Date," + ",".join(headers), *days])


ISO = stamped("%Y-%m-%d %H:%M")
DATED = {
    "iso": ISO,
    "utc": stamped("%Y-%m-%dT%H:%M:%SZ"),
    "offset": stamped("%Y-%m-%dT%H:%M:%S.000+02:00"),
    "day first": stamped("%d/%m/%Y %H:%M"),
    "month first": stamped("%m/%d/%y %I:%M %p"),
    "zone name": stamped("%Y-%m-%d %H:%M EST"),
    "no colon": table("Date,Hour,Load", lambda t, mw: f"{t:%F},{t.hour + 1}00,{mw}"),
    "dots": stamped("%d.%m.%Y %H:%M"),
    "month name": stamped("%a %d-%b-%Y %H:%M"),
    "compact": stamped("%Y%m%d%H"),
    "unknown header": stamped("%Y-%m-%d %H:%M", header="Zeit,Last"),
    "no header": ISO.partition("\n")[2],
    "title and total": "Load of 2024\n\n" + ISO + "\nTotal,1\n",
    "blank row": ISO.replace("\n2024-04-04 00", "\n\n2024-04-04 00"),
    "serial": table("time,load", lambda t, mw: f"{45385 + HOURS.index(t) / 24:.6f},{mw}"),
    "ending": stamped("%Y-%m-%d %H:%M", [t + timedelta(hours=1) for t in HOURS]),
    "24:00": table("time,load", lambda t, mw: f"{t:%Y-%m-%d} {t.hour + 1:02}:00,{mw}"),
    "date, time": stamped("%Y-%m-%d,%H:%M", header="Date,Time,MW"),
    "date, hour": table("Date,Hour Ending,Load", lambda t, mw: f"{t:%F},{t.hour + 1},{mw}"),
    "hour from 0": stamped("%Y,%b,%d,%H", header="Year,Month,Day,Hour,Load"),
    "period": table("Year,Month,Day,Period,1", lambda t, mw: f"{t:%Y,%m,%d},{t.hour + 1},{mw}"),
    "day per row": wide([str(hour) for hour in range(1, 25)]),
    "day per row, HE": wide([f"HE{hour:02}" for hour in range(1, 25)]),
    "day per row, clock": wide([f"{hour}:00" for hour in range(24)]),
    "day per row, peak": wide([*map(str, range(1, 25)), "Peak"]).replace("5\n", "5,9\n") + ",9",
    "intervals": table(
        "MTU,load", lambda t, mw: f"{t:%d.%m.%Y %H:%M} - {t + timedelta(hours=1)},{mw}"
    ),
    "German": stamped("%d.%m.%Y,%H:%M", header="Tag,Uhrzeit,Last"),
    "stamps under Hour": stamped("%F %H:%M", header="Hour Beginning,ERCOT"),
    "extra columns": table("time,Temp (C),Load,Flag", lambda t, mw: f"{t},12,{mw},ok"),
}
UNDATED = {
    "no header": table("", lambda t, mw: f"{mw}"),
    "title": "Hourly figures\n" + table("North", lambda t, mw: f"{mw}"),
    "decimal commas": table("load", lambda t, mw: f"{mw}".replace(".", ",")),
    "thousands": table("load", lambda t, mw: f"{mw:,}"),
    "kW": table("Load (kW)", lambda t, mw: f"{mw * 1000}"),
    "kW joined": table("LoadkW", lambda t, mw: f"{mw * 1000}"),
    "GW in a row of units": table("load\nGW", lambda t, mw: f"{mw / 1000}"),
    "counter": table("hour,load", lambda t, mw: f"{HOURS.index(t) + 1},{mw}"),
    "unnamed counter": table(",x", lambda t, mw: f"{HOURS.index(t)},{mw}"),
    "unknown counter": table("Stunde,Last", lambda t, mw: f"{HOURS.index(t) + 1},{mw}"),
    "day, hour": table("day,hour,load", lambda t, mw: f"{t.day - 2},{t.hour + 1},{mw}"),
    "clock": stamped("%H:%M"),
    "total column": table("North,South,Total", lambda t, mw: f"{mw - 5},5,{mw}"),
}


@pytest.mark.parametrize(
    ("content", "start"),
    [pytest.param(text, START, id=name) for name, text in DATED.items()]
    + [pytest.param(text, None, id=f"undated {name}") for name, text in UNDATED.items()],
)
def test_one_load_however_it_is_written(read, content, start):
    system = read(load=content)
    assert system.net_load_mw()[0] == pytest.approx(MW, rel=1e-14)
    assert (system.timeline.start, system.timeline.step_h) == (start, 1)


@pytest.mark.parametrize("rows", [8736, 8760, 8784])
def test_every_row_is_used(read, rows):
    system = read(load="load\n" + "5\n" * (rows - 1) + "99")
    assert (system.timeline.steps, system.peak_mw, system.timeline.years) == (rows, 99, 1)


@pytest.mark.parametrize("minutes", [5, 15, 30])
def test_short_steps(read, minutes):
    times = [START + timedelta(minutes=minutes * step) for step in range(2880 // minutes)]
    per_day = 1440 // minutes
    periods = table(
        "date,period,MW", lambda t, mw: f"{t:%F},{times.index(t) % per_day + 1},1", times
    )
    undated = periods.replace("date", "day").replace("2024-04-0", "")
    for content in (periods, undated, table("time,load", lambda t, mw: f"{t},1", times)):
        assert read(load=content).energy_demanded_mwh() == pytest.approx(48)
    in_mwh = table("time,Load (MWh)", lambda t, mw: f"{t},1", times)
    assert read(load=in_mwh).peak_mw == pytest.approx(60 / minutes)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M%z"])
def test_local_time_is_consecutive_hours(read, zone, form):
    times = pd.date_range("2023-01-01", periods=8760, freq="h", tz=zone).to_pydatetime()
    timeline = read(load=stamped(form, times)).timeline
    assert (timeline.steps, timeline.step_h, timeline.start) == (8760, 1, datetime(2023, 1, 1))


def test_days_of_23_and_25_numbered_hours(read):
    days = pd.date_range("2023-01-01", periods=8760, freq="h", tz="Europe/London").date
    hours = pd.Series(days).groupby(days).cumcount() + 1
    rows = "".join(f"{day},{hour},5\n" for day, hour in zip(days, hours, strict=True))
    assert read(load="date,period,load\n" + rows).timeline.hours == 8760


def test_one_missing_hour_in_a_year_is_not_a_clock_change(refusal):
    times = pd.date_range("2023-01-01", periods=8760, freq="h").drop("2023-03-12 02:00")
    assert "a gap" in refusal(load=stamped("%Y-%m-%d %H:%M", times.to_pydatetime()))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (stamped("%F %H:%M", HOURS[:5] + HOURS[6:]), "load.csv, row 7, column 'time': a gap"),
        (stamped("%F %H:%M", HOURS[:5] + HOURS[4:]), "row 7, column 'time': 2024-04-03 04:00 app"),
        (stamped("%F %H:%M", HOURS[::-1]), "in order of time"),
        (stamped("%d/%m/%Y %H:%M", HOURS[:24]), "date_order"),
        (ISO.replace("04-03 05", "04-33 05"), "row 7, column 'time'"),
        (ISO.replace("00:00,1000.5", "00:00,"), "row 2, column 'load': the cell is empty"),
        (ISO.replace("00:00,1000.5", "00:00,#REF!"), "row 2, column 'load'"),
        ("load\n1\n\n3\n", "row 3, column 'load': the cell is empty"),
        ("load\n\n2\n3\n4\nNaN\n", "row 6, column 'load': the cell is empty"),
        ("North\nn/a\n2\n3\n", "row 2, column 'North': the cell is empty"),
        ("hour,load\n1,5\n2,5\n4,5\n", "row 4, column 'hour'"),
        ("North\n#REF!\n2\n3\n", "row 2, column 'North'"),
        ("day,hour,load\n1,1,5\n1,2,5\n3,1,5\n3,2,5\n", "row 4, column 'day'"),
        ("area,hour,load\nN,1,5\nN,2,5\nS,1,6\nS,3,6\n", "row 3: 'N' has this row, but 'S'"),
        ("Wann,load\n1. Mai 00:00,5\n1. Mai 00:15,5\n", "column 'Wann'"),
        ("Load ('000 MW)\n1.5\n", "a multiple in the header"),
        ("hour\n1\n2\n3\n", "no column of values"),
        ("load\n1\n1e12\n", "limit of 10,000,000 MW"),
        ('load\n1\n""\n', "row 3, column 'load': the cell is empty"),
        ("load,unit\n5,kW\n", "a column of units"),
        ("wind_cf\n0.5\n", "not MW"),
        ("Offshore 2 GW\n1\n", "could be part of the name"),
        ("load\n1\ninf\n", "row 3"),
        ("load (%)\n50\n100\n", "not MW"),
        ("load\n" + "5\n" * 24 + "120\n", "sum of the rows above"),
        ("homes,works\n50,60\n70,80\n", 'sum = "load"'),
        ("55,60\n50,65\n", "a column has no header"),
        ("load;x\n1.5;1\n1,5;1\n", "row 3, column 'load'"),
    ],
    ids=lambda text: text[-30:],
)
def test_bad_load_is_refused_with_its_place(refusal, content, expected):
    assert expected in refusal(load=content)


def test_date_order_settles_an_ambiguous_day(read):
    content = stamped("%d/%m/%Y %H:%M", HOURS[:24])
    assert read('tables.load.date_order = "mdy"', load=content).timeline.start.month == 3


def test_series_must_line_up(refusal):
    assert "supply.csv, row 3: series 'wind' ends after 2" in refusal(supply="wind\n1\n2\n")
    later = stamped("%F %H:%M", [t + timedelta(days=1) for t in HOURS])
    assert "it starts at 2024-04-04" in refusal(load=ISO, supply=later)
    assert "its step is 1 h" in refusal("step_h = 0.5", load=ISO)


def test_profiles(read, refusal):
    units = "name,capacity_mw,for,profile\nA,1,0,hydro\n"
    months = "month,hydro (%)\n" + "".join(f"{month},{month}\n" for month in range(12, 0, -1))
    assert set(read(units=units, load=ISO, profiles=months).profiles[0].values[0]) == {0.04}
    assert "each month" in refusal(units=units, profiles="month,hydro\n1,1\n")
    assert "percentage" in refusal(units=units, profiles="hydro\n80\n80\n80\n")


def test_sets_of_scenarios_are_multiplied_out(read, refusal):
    tables = {
        "scenarios": "name,probability,set\ncold,0.25,a\nmild,0.75,a\ncalm,0.4,b\nwindy,0.6,b\n",
        "load": "scenario,load\nmild,10\nmild,20\ncold,30\ncold,40\n",
        "supply": "scenario,wind\ncalm,0\ncalm,1\nwindy,5\nwindy,6\n",
    }
    system = read(**tables)
    assert system.scenario_weights == pytest.approx([0.1, 0.15, 0.3, 0.45])
    assert system.net_load_mw().tolist() == [[30, 39], [25, 34], [10, 19], [5, 14]]
    assert "no series has a scenario column" in refusal(**tables | {"supply": None})
    assert "'windy' has 1 rows" in refusal(**tables | {"supply": tables["supply"][:-8]})
    assert "sum to 0.9" in refusal(**tables | {"scenarios": "name,weight\ncold,.2\nmild,.7\n"})


def test_time_zones_are_compared(read, refusal):
    load = stamped("%FT%H:%M+02:00")
    assert "it starts at 2024-04-03 02:00" in refusal(load=load, supply=stamped("%FT%H:%MZ"))
    same_moments = stamped("%FT%H:%MZ", [t - timedelta(hours=2) for t in HOURS])
    assert not read(load=load, supply=same_moments).net_load_mw().any()


def test_short_area_names_are_not_counters(read):
    units = "name,capacity_mw,for,area\nA,1,0,NO\nB,1,0,HR\n"
    assert read(units=units, load="NO,HR\n50,60\n55,60\n").areas == ("NO", "HR")


def test_numbered_columns_are_hours_or_places(read, refusal):
    header, row = ",".join(map(str, range(1, 25))), ",".join(["5"] * 24)
    rows = "".join(f"{step},{row}\n" for step in range(1, 401))
    assert read(load=f"day,{header}\n{rows}").timeline.steps == 9600
    assert read(load=f"hour,{header}\n{rows}").peak_mw == 120
    assert "steps of a day, or places" in refusal(load=f"row,{header}\n{rows}")


def test_doubtful_load_is_questioned(read):
    assert "not in MW" in read(load="hour,load\n1,90000\n").warnings[0]
    assert "a row is one hour" in read(load="day,load\n1,90\n2,80\n").warnings[0]
    assert "title mentions kW" in read(load="All in kW\nhour,load\n1,90\n").warnings[0]


@pytest.mark.parametrize("rows", ["minute 0 30 60", "time_min 30 60 90", "Time(h) 0 0.5 1"])
def test_time_from_the_start_sets_the_step(read, rows):
    cells = zip(rows.split(), ["load", "5", "6", "7"], strict=True)
    assert read(load="\n".join(map(",".join, cells))).timeline.step_h == 0.5


def test_stacked_areas_are_picked_out_with_where(read):
    load, section = "zone,MW\nN,5\nN,6\nS,7\nS,8\n", "[[tables.load]]\ncolumns.{0} = 'MW'\n"
    assert read(section.format("load"), load=load).net_load_mw().tolist() == [[12, 14]]
    toml = "".join((section + "where.zone = '{0}'\n").format(zone) for zone in "NS")
    assert read(toml, load=load).net_load_mw().tolist() == [[12, 14]]
