"""Tables that can be read, but probably not as they were meant."""

import pytest

FLEET = "name,MW,for\nA,100,0.1\nB,50,0.1\n"
AREAS = {"units": "MW,for,area\n100,0,N\n50,0,S\n", "load": "N,S\n5,6\n"}
PARTS = "wind,solar,renewables\n" + "".join(f"{n},5,{n + 5}\n" for n in range(30, 6, -1))


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({"units": FLEET + "Total,400,0.1\n"}, "'Total' is not read as a unit"),
        ({"units": FLEET + "Average,75,0.1\n"}, "'Average' is not read as a unit"),
        ({"units": FLEET + "C,7,0\nD,9,0\nYhteensä,166,0\n"}, "is the sum of the rows above"),
        ({"units": FLEET + "#C,7,0\n"}, "these are units: '#C'"),
        ({"units": "MW,No.,for\n100,4,0.1\n"}, "'No.' is not used"),
        ({"units": "count,MW,for\n1,9,0\n2,9,0\n3,9,0\n"}, "is read as a count"),
        ({"units": "count,Installed capacity,for\n4,100,0\n"}, "capacity of each unit"),
        ({"units": "MW,Outage rate,Outage duration\n100,0.5,9\n"}, "read as a probability"),
        ({"units": "MW,mttf,mttr,failures/yr\n100,950,50,100\n"}, "gives 87.6; 950 is used"),
        ({"units": "MW,for,count\n100,0,#N/A\n"}, "column 'count': #N/A is read as an empty"),
        ({"load": "load\n90\n-9999\n80\n"}, "holds -9999"),
        ({"load": "load\n980\n1.020\n990\n"}, "If it separates thousands"),
        ({"load": "hour,load\n1,5\n2,6\n1,5\n2,6\n"}, "starts again after 2 rows"),
        ({"supply": "wind\n0.1\n0.5\n0.9\n"}, "If it is per unit"),
        ({"supply": "wind\n-10\n-5\n0\n"}, "adds to the load"),
        ({"supply": "wind,speed (m/s)\n5,1\n5,1\n5,1\n"}, "not MW values: 'speed (m/s)'"),
        ({"load": "load\n" + "90\n" * 24, "supply": PARTS}, "equals the sum of the other"),
        (AREAS | {"ties": "from,to,limit\nN,S,100\nS,N,80\n"}, "each carry power both ways"),
        (AREAS | {"ties": "from,to,limit\nN,S,9\n", "load": "N\n5\n"}, "no column for 'S': 0 MW"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_one_warning_says_what_was_assumed(read, tables, expected):
    (warning,) = read("step_h = 1", **tables).warnings
    assert expected in warning
