"""Buses and branches, and load by area and by bus."""

import pytest

from convrel import read_case, write_case

BUSES = "name,peak_load_mw\n1,10\n2,30\n3,0\n"
IN_AREAS = "name,peak_load_mw,area\n1,10,N\n2,30,N\n3,5,S\n"
NUMBERED_AREAS = IN_AREAS.replace("N", "1").replace("S", "2")
BRANCHES = "from,to,x_pu,rating_mw\n1,2,0.1,50\n2,3,0.2,50\n"
UNITS = "name,capacity_mw,for,bus\nA,100,0.1,1\nB,50,0,2.0\n"
NETWORK = {"units": UNITS, "buses": BUSES, "branches": BRANCHES}


def load_by_bus(system):
    return sum(system.bus_shares(one) * one.values[0, 0] for one in system.load).tolist()


@pytest.mark.parametrize(
    ("buses", "load", "expected"),
    [
        (BUSES, "load\n80\n", [20, 60, 0]),
        (BUSES, "1,2\n5,6\n", [5, 6, 0]),
        (BUSES, "hour,Bus 2 (MW),bus_1,3\n1,5,6,7\n", [6, 5, 7]),
        (IN_AREAS, "N,S\n80,7\n", [20, 60, 7]),
        (IN_AREAS, "1,2,3\n5,6,7\n", [5, 6, 7]),
        (IN_AREAS, "N,3\n80,7\n", [20, 60, 7]),
        (IN_AREAS, "N,2,S\n80,1,7\n", [20, 61, 7]),
        (IN_AREAS.replace("3,5", "3,0"), "1,2\n5,6\n", [5, 6, 0]),
        (NUMBERED_AREAS, "1,2\n80,7\n", [20, 60, 7]),
        (NUMBERED_AREAS, "1,2,3\n5,6,7\n", [5, 6, 7]),
        (NUMBERED_AREAS, "Area 1,Bus 1,Area 2\n80,1,7\n", [21, 60, 7]),
    ],
)
def test_load_by_system_area_or_bus(read, tmp_path, buses, load, expected):
    system = read("step_h = 1", **NETWORK | {"buses": buses, "load": load})
    assert (load_by_bus(system), system.warnings) == (expected, ())
    write_case(system, tmp_path / "plain")
    assert load_by_bus(read_case(tmp_path / "plain")) == expected


def test_24_buses_are_not_the_hours_of_a_day(read):
    numbers = list(map(str, range(1, 25)))
    buses = "name,peak_load_mw\n" + "".join(f"{number},5\n" for number in numbers)
    load = ",".join(numbers) + "\n" + (",".join(["5"] * 24) + "\n") * 48
    system = read("step_h = 1", **NETWORK | {"buses": buses, "load": load})
    assert (system.timeline.steps, system.peak_mw) == (48, 120)


def test_a_tap_ratio_multiplies_the_reactance(read):
    branches = "from,to,x_pu,rating_mw,tap\n1,2,0.1,50,0\n2,3,0.2,50,1.5\n"
    found = [branch.x_pu for branch in read(**NETWORK | {"branches": branches}).branches]
    assert found == pytest.approx([0.1, 0.3])


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"branches": BRANCHES + "2,9,0.1,5\n"}, "branches.csv, row 4, column 'to': unknown bus"),
        ({"branches": BRANCHES + "1,3,0,5\n"}, "branches.csv, row 4, column 'x_pu'"),
        ({"branches": BRANCHES + "3,3,1,5\n"}, "branches.csv, row 4, column 'to'"),
        ({"branches": "from,to,x_pu,rating_mw,for,mttr_h\n1,2,1,5,0.1,9\n"}, "like outage data"),
        ({"units": UNITS + "C,5,0,\n"}, "units.csv, row 4, column 'bus': 'C' is on no bus"),
        ({"units": UNITS + "C,5,0,7\n"}, "units.csv, row 4, column 'bus': unknown bus '7'"),
        ({"units": "MW,for\n5,0\n"}, "units.csv: no column 'bus'"),
        ({"buses": None}, "need a buses table"),
        ({"buses": BUSES + "2,1\n"}, "buses.csv, row 5, column 'name'"),
        ({"load": "hour,1,22\n1,5,6\n"}, "'22' is not a bus"),
        ({"load": "N,22\n5,6\n", "buses": IN_AREAS}, "'22' is not an area or a bus"),
        ({"supply": "9: wind\n1\n1\n1\n"}, "names an unknown bus"),
    ],
)
def test_a_bad_network_is_refused_with_its_place(refusal, tables, expected):
    assert expected in refusal(**NETWORK | tables)


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"load": "2,3\n50,6\n"}, "no column for the bus(es) '1'"),
        ({"branches": BRANCHES + "1,3,1,0\n"}, "lets nothing flow through '1-3'"),
        ({"branches": "from,to,x,rating,duration\n1,2,1,5,9\n"}, "'1-2' never fail"),
        ({"branches": "from,to,x,rating,status\n1,2,1,5,0\n"}, "'status' is not used"),
        (
            {"buses": NUMBERED_AREAS, "load": "1,2\n5,6\n", "supply": "2: wind\n3\n"},
            "both an area and a bus",
        ),
    ],
)
def test_a_doubtful_network_is_questioned(read, tables, expected):
    (warning,) = read("step_h = 1", **NETWORK | tables).warnings
    assert expected in warning
