"""Files in the layouts of operators and other tools. Each gives a known system, or says why not."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w

import convrel
from convrel import InputError, read_case

TIMES = pd.date_range("2031-01-13", periods=48, freq="h")
HOURS = np.arange(48)
ZONES = pd.DataFrame(
    {
        "COAST": (90 + 20 * np.sin(HOURS / 4)).round(1),
        "HILLS": (60 + 15 * np.cos(HOURS / 3)).round(1),
        "VALE": (40 + 9 * np.sin(HOURS / 7)).round(1),
    }
)
LOAD = ZONES.sum(axis=1).round(1).to_numpy()
YEARS = pd.DataFrame({1991: LOAD, 1992: LOAD[::-1], 1993: LOAD - 7})
FLEET = pd.DataFrame(
    {"name": list("ABCD"), "capacity_mw": [100, 100, 60, 40], "for": [0.08, 0.08, 0.05, 0.03]}
)


def dated(frame):
    return pd.concat([pd.Series(TIMES, name="time"), pd.DataFrame(frame)], axis=1)


def long(frame, key="Name", *, by_time=True):
    rows = dated(frame).melt("time", var_name=key, value_name="value")
    return rows.sort_values("time", kind="stable") if by_time else rows


@pytest.fixture
def case(tmp_path):
    """Write tables, or any file by its name, and read the folder."""

    def run(toml="", files=(), **tables):
        given = {"units": FLEET, "load": dated({"load": LOAD})} | tables
        for name, table in ({f"{n}.csv": t for n, t in given.items()} | dict(files)).items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            if table is not None:
                text = table if isinstance(table, str) else table.to_csv(index=False)
                (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "case.toml").write_text(toml, encoding="utf-8")
        return read_case(tmp_path)

    return run


def settings_in(message):
    """The first advice of an error or a warning, as a case.toml."""
    table = re.search(r"\[tables\.(\w+)\]", message)[1]
    value = r'\S+(?: \S+")? = (?:"[^"]*"|\[[^\]]*\]|[\d.]*\d)'
    lines = re.search(rf"set ({value}(?: and {value})?)", message)[1].split(" and ")
    return tomli_w.dumps({"tables": {table: tomllib.loads("\n".join(lines))}})


def followed(case, **tables):
    with pytest.raises(InputError) as caught:
        case(**tables)
    return case(settings_in(str(caught.value)), **tables)


def assert_is_the_system(system, load=(LOAD,)):
    units = [(u.capacity_mw, u.count, round(u.forced_outage_rate, 9)) for u in system.units]
    assert units == [(100, 1, 0.08), (100, 1, 0.08), (60, 1, 0.05), (40, 1, 0.03)]
    np.testing.assert_allclose(system.net_load_mw(), load, atol=1e-9)
    assert system.timeline.step_h == 1


def with_column(frame, place, name, values):
    frame = frame.copy()
    frame.insert(place, name, values)
    return frame


RATES = FLEET["for"]
BARE = FLEET.drop(columns="for")
ADVISED = {
    "percent": {"units": BARE.assign(FOR=RATES * 100)},
    "unknown outage header": {"units": BARE.assign(Ausfall=RATES)},
    "unknown outage header in percent": {"units": BARE.assign(UOR=RATES * 100)},
    "unknown availability": {"units": BARE.assign(Verfugbarkeit=1 - RATES)},
    "outage header with more words": {"units": BARE.assign(**{"Summer outage share": RATES})},
    "unknown capacity": {
        "units": FLEET.rename(columns={"capacity_mw": "Leistung"}).assign(STOCapacity=None)
    },
    "wind without outage data": {
        "units": pd.concat(
            [FLEET.assign(Type="Thermal"), pd.DataFrame([{"capacity_mw": 150, "Type": "Wind"}])]
        )
    },
    "zones": {"load": dated(ZONES)},
    "zones and their total": {"load": dated(ZONES.assign(GRIDCO=LOAD))},
    "the load among its sources": {
        "load": dated({"Conso": LOAD, "Gaz": LOAD / 2, "Bois": LOAD / 3})
    },
    "like columns": {"load": dated(YEARS.set_axis(["mild", "wet", "dry"], axis=1))},
    "another year's wind": {
        "load": dated({"load": LOAD + 5}),
        "supply": dated({"wind": [5] * 48}).assign(time=TIMES - pd.DateOffset(years=9)),
    },
    "quarter hours without times": {
        "load": dated({"load": LOAD + 5}),
        "supply": pd.DataFrame({"wind": [2, 4, 6, 8] * 48}),
    },
}


@pytest.mark.parametrize("name", ADVISED)
def test_following_the_advice_gives_the_right_system(case, name):
    load = YEARS.to_numpy().T if name == "like columns" else [LOAD]
    assert_is_the_system(followed(case, **ADVISED[name]), load)


@pytest.mark.parametrize(
    "tables",
    [
        {"load": dated({"Ist": LOAD, "Soll": LOAD + 3})},
        {"load": dated({"Market Demand": LOAD + 19, "Ontario Demand": LOAD})},
        {"load": dated({"Conso": LOAD, "J-1": LOAD + 3, "Gaz": LOAD / 2})},
        {"supply": dated({"wind": [5] * 48}).assign(time=TIMES + pd.Timedelta(days=9))},
        {"units": BARE.assign(FOR=[0.08, 8, 0.05, 0.03])},
        {"units": FLEET.assign(**{"for": [0.08, None, 0.05, 0.03]}, Type="Coal")},
        {"load": dated({"load": np.where(HOURS // 12 == 1, np.nan, LOAD)})},
    ],
)
def test_no_advice_is_given_that_would_be_wrong(case, tables):
    with pytest.raises(InputError) as caught:
        case(**tables)
    assert not re.search(
        r"sum =|scenarios =|ignore =|units\.for|where|fill_gaps", str(caught.value)
    )


@pytest.mark.parametrize("place", range(4))
@pytest.mark.parametrize("toml", ['sum = "load"', 'columns.load = "*"'])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("GRIDCO", LOAD),
        ("Total", LOAD),
        ("Stunde", HOURS % 24),
        ("Zeile", HOURS + 7001),
        ("Jahr", 2031),
        ("Lfd", HOURS + 1.0),
        ("Minuten", 60 * HOURS),
        ("Unix", 1_926_028_800 + 3600 * HOURS),
        ("Serial", (47_861 + HOURS / 24).round(4)),
    ],
)
def test_a_total_or_a_counter_is_never_added(case, place, toml, name, values):
    system = case(f"[tables.load]\n{toml}", load=dated(with_column(ZONES, place, name, values)))
    assert_is_the_system(system)
    assert (name in " ".join(system.warnings)) == (name != "Total")


def test_subtotals_and_totals_of_supply_are_not_added(case):
    supply = with_column(ZONES, 2, "West", ZONES["COAST"] + ZONES["HILLS"]).assign(All=LOAD)
    system = case(load=dated({"load": 2 * LOAD}), supply=dated(supply))
    assert_is_the_system(system)
    assert len(system.warnings) == 1


@pytest.mark.parametrize("column", [{"Jahr": 2031}, {"Serial": 47_861 + HOURS / 24}])
def test_a_date_is_no_supply(case, column):
    supply = dated({"wind": HOURS % 7, "nuclear": 2031, **column})
    assert_is_the_system(case(load=dated({"load": LOAD + HOURS % 7 + 2031}), supply=supply))


@pytest.mark.parametrize("name", ["WIND_CAPACITY", "Day-ahead forecast", "Load"])
def test_a_supply_that_is_named_as_something_else_is_pointed_out(case, name):
    tables = {"load": dated({"load": 2 * LOAD}), "supply": dated({"wind": LOAD, name: 300})}
    (warning,) = case(**tables).warnings
    assert_is_the_system(case(settings_in(warning), **tables))


@pytest.mark.parametrize("names", [["1", "2", "3"], ["Y1", "Y2", "Y3"]])
def test_numbered_supplies_of_one_size_may_be_weather_years(case, names):
    tables = {"supply": dated((YEARS / 8).set_axis(names, axis=1))}
    (warning,) = case(**tables).warnings
    assert_is_the_system(case(settings_in(warning), **tables), LOAD - YEARS.to_numpy().T / 8)


@pytest.mark.parametrize(
    "columns",
    [{"ND": LOAD, "TSD": LOAD + 9, "PV": HOURS % 5}, {"Gesamt (Netz)": LOAD, "Rest": LOAD / 3}],
)
def test_a_sum_that_may_hold_the_whole_load_is_pointed_out(case, columns):
    (warning,) = case('tables.load.sum = "load"', load=dated(columns)).warnings
    assert "one of them may be the whole load" in warning


def test_a_total_with_losses_in_it_is_refused(case):
    with pytest.raises(InputError, match="'GRIDCO': it is nearly the sum"):
        case('tables.load.sum = "load"', load=dated(ZONES.assign(GRIDCO=1.03 * LOAD)))


def test_shares_of_one_load_that_happen_to_add_up_are_all_kept(case):
    shares = dated({"big": LOAD / 2, "mid": 0.3 * LOAD, "low": LOAD / 5})
    system = case('tables.load.sum = "load"', load=shares)
    assert_is_the_system(system)
    assert "'big' equals the sum of the other columns, and is added" in system.warnings[0]


def test_series_that_look_like_a_total_or_like_years_are_written_and_read_back(case, tmp_path):
    named = ZONES.assign(rest=LOAD).set_axis(["2001", "2002", "2003", "2004"], axis=1)
    columns = "".join(f'columns."{name}" = "{name}"\n' for name in named)
    system = case(f"[tables.supply]\n{columns}", supply=dated(named))
    convrel.write_case(system, tmp_path / "copy")
    np.testing.assert_allclose(read_case(tmp_path / "copy").net_load_mw(), [-LOAD], atol=1e-9)


BY_YEAR = {
    "years": ("", dated(YEARS)),
    "years with sum": ('sum = "load"', dated(YEARS)),
    "years by a pattern": ('columns.load = "19*"', dated(YEARS)),
    "years before their hours": ("", YEARS.assign(Hour=HOURS + 1)),
    "years alone": ("", YEARS),
    "named years": ("", dated(YEARS.add_prefix("CY"))),
    "years of the load": ("", dated(YEARS.add_prefix("Load ").add_suffix(" (MW)"))),
    "years as decimals": ("", dated(YEARS.add_suffix(".0"))),
    "winters": ("", dated(YEARS.rename(columns=lambda year: f"{year}/{year % 100 + 1}"))),
    "winters in full": ("", dated(YEARS.rename(columns=lambda year: f"{year}-{year + 1}"))),
    "long, as decimals": ("", long(YEARS.add_suffix(".0"), "Year", by_time=False)),
    "years and their mean": ("", dated(YEARS.assign(Mean=YEARS.mean(axis=1)))),
    "samples": ("", dated(YEARS.set_axis(["WS01", "WS02", "WS03"], axis=1))),
    "numbers": ("", YEARS.set_axis([1, 2, 3], axis=1)),
    "no header": ("", YEARS.to_csv(sep="\t", header=False, index=False)),
    "no header, with sum": ('sum = "load"', YEARS.to_csv(header=False, index=False)),
    "long": ("", long(YEARS, "climatic_year", by_time=False)),
    "long, in turns": ("", long(YEARS, "Year")),
    "long, with zones": ("", pd.concat([long(YEARS / 2, "CY").assign(Zone=z) for z in "NS"])),
}


@pytest.mark.parametrize("name", BY_YEAR)
def test_weather_years_are_scenarios(case, name):
    toml, load = BY_YEAR[name]
    system = case(f"[tables.load]\n{toml}", load=load)
    assert_is_the_system(system, YEARS.to_numpy().T)
    assert "weather year" in " ".join(system.warnings)


@pytest.mark.parametrize("spelling", ["%d.%m.", "%m-%d", "%d-%b", "%d.%m. %H:%M"])
@pytest.mark.parametrize("first_day", ["2031-01-01", "2031-07-01"])
def test_dates_without_a_year(case, spelling, first_day):
    """From July, the year has a 29 February."""
    times = pd.date_range(first_day, first_day.replace("31", "32"), freq="h")[:-1]
    load = pd.DataFrame({"Date": times.strftime(spelling), "load": 100 + times.month})
    system = case(load=load if "%H" in spelling else load.assign(Hour=times.hour + 1))
    assert system.timeline.months.tolist() == times.month.tolist()
    assert_is_the_system(system, [load["load"]])


def test_a_folder_with_a_file_of_another_tool_says_to_name_the_file(case):
    with pytest.raises(InputError, match=r"to read 'grid\.m', give the path of the file"):
        case(units=None, files={"grid.m": "function mpc = grid"})


def test_the_years_of_two_sources_pair_with_those_of_the_load(case):
    parts = [(YEARS / 8).add_prefix("wind "), (YEARS / 4).add_prefix("sun_CY").iloc[:, ::-1]]
    supply = dated(pd.concat(parts, axis=1).assign(river=3))
    system = case(load=long(YEARS, "weather year"), supply=supply)
    assert_is_the_system(system, 5 / 8 * YEARS.to_numpy().T - 3)


@pytest.mark.parametrize("day", [59, 365])
def test_a_leap_year_beside_others(case, day):
    years = pd.DataFrame({1995: np.arange(8784) % 97 + 50.5, 1996: np.arange(8784) % 89 + 50.5})
    years.loc[24 * day : 24 * day + 23, 1995] = np.nan
    system = case(load=years)
    assert system.scenario_steps.tolist() == [8760, 8784]
    assert system.load[0].values[0, :8760].tolist() == years[1995].dropna().tolist()


IDS = {"COAST": 61757, "HILLS": 61754, "VALE": 61760}
LONG = {
    "in turns": long(ZONES),
    "in blocks": long(ZONES, by_time=False),
    "with labels": long(ZONES).assign(PTID=lambda rows: rows["Name"].map(IDS), TZ="EST"),
    "with numbers for names": long(ZONES.rename(columns=IDS), "subsistema"),
    "with zones in regions": long(ZONES).assign(
        zone=lambda rows: rows["Name"].replace("VALE", "HILLS")
    ),
    "with an accent in two spellings": long(ZONES.rename(columns={"COAST": "CÔTE"})).assign(
        Name=lambda rows: rows["Name"].mask(rows.index == 5, "CO\u0302TE")
    ),
    "with a total": long(ZONES.assign(GRIDCO=LOAD)),
    "with a price": long(ZONES).assign(RRP=lambda rows: rows["value"] / 3),
    "in kW": long(ZONES * 1000).rename(columns={"value": "Load (kW)"}),
    "with hours": long(ZONES).assign(time=np.repeat(HOURS + 1, 3)).rename(columns={"time": "hour"}),
    "with a date and an hour": long(ZONES).assign(
        HE=lambda rows: rows["time"].dt.hour + 1, time=lambda rows: rows["time"].dt.date
    ),
}


@pytest.mark.parametrize("name", LONG)
def test_the_zones_of_a_long_table_are_added(case, name):
    assert_is_the_system(case(load=LONG[name]))


def test_a_long_table_gives_areas_and_sources_and_names_the_row_of_a_fault(case):
    units = FLEET.assign(area=["VALE", "COAST", "COAST", "HILLS"])
    supply = pd.concat(
        [long(ZONES / n, "zone").assign(source=s) for n, s in ((4, "wind"), (2, "pv"))]
    )
    system = case(units=units, load=long(ZONES), supply=supply)
    assert system.net_load_mw("HILLS")[0] == pytest.approx(ZONES["HILLS"] / 4)
    faulty = long(ZONES).astype({"value": object})
    faulty.iloc[7, 2] = "?"
    with pytest.raises(InputError, match="row 9, column 'HILLS'"):
        case(units=units, load=faulty)


def test_versions_in_a_long_table_are_not_added(case):
    with pytest.raises(InputError, match=r'set where\."Target year"'):
        case(load=long(YEARS, "Target year"))


def test_files_for_each_period_are_joined_in_order_of_time(case):
    rows = dated({"load": LOAD})
    files = {"data/apr.csv": rows[30:], "data/feb.csv": rows[:9], "data/mar.csv": rows[9:30]}
    toml = 'tables.load.file = "data/*.csv"'
    assert_is_the_system(case(toml, files, load=None))
    with pytest.raises(InputError, match=r"mar\.csv, row 2, column 'time': a gap"):
        case(toml, files | {"data/mar.csv": rows[10:30]}, load=None)
    with pytest.raises(InputError, match="lacks 'EV'"):
        case(toml, files | {"data/mar.csv": rows[9:30].assign(EV=3)}, load=None)
    with pytest.raises(InputError, match="no file matches"):
        case(toml.replace("csv", "txt"), load=None)


def test_files_of_the_same_times_are_years_or_places(case):
    files = {f"y/load_{year}.csv": dated({"load": YEARS[year]}) for year in YEARS}
    files |= {f"z/{zone}.csv": dated({"load": ZONES[zone]}) for zone in ZONES}
    files |= {f"m/{month}.csv": pd.DataFrame({"load": LOAD}) for month in ("jan", "feb")}
    by_year, by_zone = (case(f'tables.load.file = "{n}/*"', files, load=None) for n in "yz")
    assert_is_the_system(by_year, YEARS.to_numpy().T)
    assert_is_the_system(by_zone)
    with pytest.raises(InputError, match="periods or parts"):
        case('tables.load.file = "m/*"', load=None)


@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize("blank", ["", "N/A"])
def test_a_year_in_local_time_with_a_blank_row_for_the_hour_that_is_skipped(case, minutes, blank):
    real = pd.date_range("2031", "2032", freq=f"{minutes}min", tz="CET", inclusive="left")
    values = 100.0 + np.arange(len(real)) % 77
    rows = pd.DataFrame({"start": real.tz_localize(None), "mw": values}).astype({"mw": object})
    skipped = pd.date_range("2031-03-30 02:00", periods=60 // minutes, freq=f"{minutes}min")
    before = int((rows["start"] < skipped[0]).sum())
    rows = pd.concat([rows[:before], pd.DataFrame({"start": skipped, "mw": blank}), rows[before:]])
    ends = [
        (rows["start"] + pd.Timedelta(minutes=n)).dt.strftime("%d.%m.%Y %H:%M")
        for n in (0, minutes)
    ]
    export = {"Time (CET/CEST)": ends[0] + " - " + ends[1]}
    export |= {f"{kind} Total Load [MW] - BZN|XX": rows["mw"] for kind in ("Day-ahead", "Actual")}
    system = case(load=pd.DataFrame({name: own.to_numpy() for name, own in export.items()}))
    assert (system.timeline.hours, system.load[0].values[0].tolist()) == (8760, values.tolist())


def test_series_at_other_steps_are_brought_to_that_of_the_load(case):
    quarters = pd.date_range(TIMES[0], periods=192, freq="15min")
    wind = pd.DataFrame({"time": quarters, "wind (MWh)": np.repeat(HOURS, 4) + [0, 1, 2, 3] * 48})
    cars = pd.DataFrame({"time": TIMES[::3], "cars": HOURS[::3]})
    system = case(supply=wind, demand=cars)
    assert_is_the_system(system, [LOAD - (4 * HOURS + 6) + HOURS // 3 * 3])
    assert "0.25 h are averaged" in system.warnings[0] and "3 h are held" in system.warnings[1]


@pytest.mark.parametrize("toml", ["", "tables.load.where.Heures = {}"])
def test_rows_that_are_finer_than_the_values(case, toml):
    halves = pd.date_range(TIMES[0], periods=96, freq="30min")
    rows = pd.DataFrame({"Date": halves.date, "Heures": halves.strftime("%H:%M"), "Conso": np.nan})
    rows.loc[::2, "Conso"] = LOAD
    assert_is_the_system(case(toml.format(rows["Heures"][:48:2].tolist()), load=rows))


def test_short_gaps_are_filled_only_on_request_and_counted(case):
    rows = dated({"load": np.where(np.isin(HOURS, (5, 6)), np.nan, 100.0 + HOURS)})
    system = followed(case, load=rows)
    assert_is_the_system(system, [100.0 + HOURS])
    assert "2 missing value(s) are filled" in system.warnings[0]
    assert_is_the_system(followed(case, load=rows.dropna().drop(20)), [100.0 + HOURS])
    with pytest.raises(InputError, match="row 7, column 'load': the cell is empty"):
        case("tables.load.fill_gaps_h = 1", load=rows)


def test_one_header_over_a_counter_and_a_value(case):
    text = "Load (MW)\n" + "".join(f"{n},{mw}\n" for n, mw in enumerate(LOAD, 1))
    assert_is_the_system(case(load=text))


@pytest.mark.parametrize(
    ("toml", "tables"),
    [
        ("", {"units": BARE.assign(**{"Unit FOR": RATES}, MTTR=50, MTTF=999)}),
        ('tables.units.units = { for = "%" }', {"units": BARE.assign(FOR=100 * RATES)}),
        (
            'tables.units.units.MW2 = "GW"\ntables.units.columns.capacity_mw = "MW2"',
            {"units": FLEET.assign(MW2=FLEET["capacity_mw"] / 1000).drop(columns="capacity_mw")},
        ),
        (
            'tables.units.units.Lambda = "per hour"',
            {"units": BARE.assign(Lambda=RATES / (1 - RATES), mttr=1)},
        ),
        ('tables.load.units.load = "kW"', {"load": dated({"Demand": 1000 * LOAD})}),
    ],
)
def test_columns_and_their_units(case, toml, tables):
    assert_is_the_system(case(toml, **tables))


@pytest.mark.parametrize(
    ("toml", "expected"),
    [
        ('tables.units.units.for = "kW"', "takes such as %"),
        ('tables.units.units.capacity_mw = "kW"', "the header has another"),
        ('tables.load.units.load = "furlongs"', "takes MW, kW or GW"),
        ('tables.load.units.lode = "kW"', "no column 'lode'"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(case, toml, expected):
    with pytest.raises(InputError, match=expected):
        case(toml)


@pytest.mark.parametrize("numbers", [[1, 2, 3, 4], [1, 2, 1, 2], ["1", "2a", "1-4", "GT"]])
def test_the_number_of_a_machine_is_no_count(case, numbers):
    system = case(units=FLEET.assign(name=list("AABB"), Units=numbers))
    assert_is_the_system(system)
    assert 'set columns.count = "Units"' in system.warnings[0]


def test_all_that_is_left_out_or_guessed_is_in_one_warning_for_each_file(case):
    units = FLEET.assign(Units=[1, 3, 1, 1], Derating=5, Heat=9.5, Owner="x", Row=[1, 2, 3, 4])
    tables = {"units": units, "load": pd.DataFrame({"load": LOAD}), "supply": "D\n" + "0\n" * 48}
    of_units, of_load = case(**tables).warnings
    for part in (
        "'Units' is read as a count",
        "'Derating', 'Heat' are not",
        "a unit and a supply: 'D'",
    ):
        assert part in of_units
    assert "each row is taken as one hour" in of_load
    toml = 'step_h = 1\ntables.units.ignore = ["Units", "Derating", "Heat"]'
    system = case(toml, **tables | {"supply": "wind\n" + "0\n" * 48})
    assert_is_the_system(system)
    assert not system.warnings


@pytest.mark.parametrize(
    ("toml", "header"),
    [
        ("", "duration_h"),
        ("", "max_hours"),
        ('tables.storage.columns.energy_mwh = "Life (h)"', "Life (h)"),
    ],
)
def test_storage_as_power_and_hours(case, toml, header):
    (store,) = case(toml, storage=f"Name,Pmax,{header}\nElm,20,4\n").storage
    assert (store.power_mw, store.energy_mwh) == (20, 80)


@pytest.mark.parametrize(
    "size", [{"DER": [40, 0, 0, 0]}, {"derated_to_mw": [60, None, None, None]}]
)
def test_a_derated_state_in_the_row_is_that_of_the_states_table(case, size):
    units = FLEET.assign(DFOR=[0.1, 0, 0, 0], mttr_h=50, derated_mttr_h=20, **size)
    ours = convrel.assess(case(units=units))
    states = "unit,available_mw,probability\nA,100,0.82\nA,60,0.1\nA,0,0.08\n"
    rates = {
        (100, 60): 0.1 / 0.82 / 20,
        (60, 100): 1 / 20,
        (100, 0): 0.08 / 0.82 / 50,
        (0, 100): 1 / 50,
    }
    moves = "unit,from_mw,to_mw,rate_per_h\n" + "".join(
        f"A,{a},{b},{r}\n" for (a, b), r in rates.items()
    )
    theirs = convrel.assess(case(units=FLEET.assign(mttr_h=50), states=states, transitions=moves))
    for key in ("lole", "eens", "lolf"):
        assert ours.indices[key].value == pytest.approx(theirs.indices[key].value)


def test_a_derated_state_without_its_chance_is_not_dropped(case):
    with pytest.raises(InputError, match=r"row 2, column 'DER': .* no chance of it"):
        case(units=FLEET.assign(DFOR=[None, 0.1, None, None], DER=[40, 40, 0, None]))


def test_derates_are_not_counted_again_beside_an_equivalent_rate(case):
    system = case(units=BARE.assign(EFORd=RATES, DFOR=0.1, DER=10))
    assert_is_the_system(system)
    assert "'DFOR', 'DER' are not used" in system.warnings[0]


def test_loose_files_and_the_line_of_what_was_read(case, cli, tmp_path):
    case(
        load=pd.DataFrame({"load": LOAD}), supply="wind\n" + "5\n" * 48, storage="MW,hours\n20,4\n"
    )
    flags = [
        x for t in ("units", "load", "supply", "storage") for x in (f"--{t}", tmp_path / f"{t}.csv")
    ]
    run = cli("table", *flags, "--step-h", 3)
    assert run.out.splitlines()[0] == (
        f"Read: 4 units, 300 MW; 1 store, 20 MW, 80 MWh; supply up to 5 MW; peak load "
        f"{LOAD.max():.4g} MW; 48 steps of 3 h, 6 days"
    )
    assert "step_h" not in run.err
    assert cli("table", "rts79", "--step-h", 3).status == 2


def test_init_describes_the_files_and_advice_can_be_added_to_it(case, cli, tmp_path):
    tables = {"units": FLEET.rename(columns={"capacity_mw": "Max Cap"}).assign(Heat=9.5)}
    case(**tables, load=dated(YEARS))
    flags = "--units", tmp_path / "units.csv", "--load", tmp_path / "load.csv"
    assert cli("init", tmp_path / "mine", *flags).status == 0
    text = (tmp_path / "mine/case.toml").read_text(encoding="utf-8")
    assert 'columns.capacity_mw = "Max Cap"' in text and 'scenarios = "columns"' in text
    assert "# To check: units.csv: 'Heat' is not used" in text
    assert_is_the_system(read_case(tmp_path / "mine"), YEARS.to_numpy().T)

    (tmp_path / "units.csv").write_text(BARE.assign(FOR=100 * RATES).to_csv(index=False))
    assert cli("init", tmp_path / "other", *flags).status == 0
    toml = tmp_path / "other/case.toml"
    text = toml.read_text(encoding="utf-8")
    assert "# To mend: units.csv, row 2" in text
    toml.write_text(
        text.replace("[tables.units]\n", '[tables.units]\nunits.for = "%"\n', 1), encoding="utf-8"
    )
    assert_is_the_system(read_case(toml), YEARS.to_numpy().T)
    assert cli("init", tmp_path / "none", "--units", "no.csv", "--load", "no.csv").status == 2
    assert not (tmp_path / "none").exists()
