import json


def test_totals(cli):
    report = json.loads(cli("check", "rts79", "--json").out)
    assert (report["valid"], report["units"], report["installed_mw"]) == (True, 32, 3405)


def test_shows_which_column_was_read_as_what(cli, tmp_path):
    (tmp_path / "u.csv").write_text("Unit,PMax MW,FOR (%),[red]\nA,10,5,x\nB,20,5,x\nTotal,30,,\n")
    (tmp_path / "l.csv").write_text("Load (kW)\n5000\n")
    run = cli("check", "--units", tmp_path / "u.csv", "--load", tmp_path / "l.csv")
    text = " ".join(run.out.split())
    assert run.status == 0
    assert "'PMax MW' capacity_mw 10 to 20 MW, sum 30 MW" in text
    assert "'[red]' not read" in text and "Peak load, MW 5 " in text
    assert "row 4: skipped as a total" in text and "Frequency and duration" in text


def test_reports_all_problems_at_once(cli, tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,for\nA,-1,0\nB,1,8\nC,x,0\nD,,0\n")
    (tmp_path / "load.csv").write_text("load\n1\nnan\n")
    (tmp_path / "maintenance.csv").write_text("unit,start,end\nZ,1,1\n")
    run = cli("check", tmp_path)
    assert run.status == 2
    assert all(f"units.csv, row {row}," in run.err for row in (2, 3, 4, 5))
    assert "load.csv, row 3" in run.err and "unknown unit 'Z'" in run.err
    assert run.err.count("Error:") == 6
    assert cli("assess", tmp_path).err.count("Error:") == 1


def test_faults_between_tables_show_beside_those_within_them(cli, tmp_path):
    tables = {
        "units": "name,MW,for,area,profile\nA,1,8,N,\nB,1,0,N,dry\nC,1,0,West,\nD,1,0,,\n",
        "load": "N,S\n1,1\n2,2\n",
        "supply": "wind\n1\n2\n",
        "demand": "N\n1\n",
        "ties": "from,to,limit\nN,East,1\n",
        "maintenance": "unit,start,end\nA,1,9\nZ,1,1\nY,1,1\n",
        "damage": "nothing\n",
    }
    for table, text in tables.items():
        (tmp_path / f"{table}.csv").write_text(text)
    problems = json.loads(cli("check", tmp_path, "--json").out)["problems"]
    assert {problem.partition(":")[0] for problem in problems} == {
        "units.csv, row 2, column 'for'",
        "units.csv, row 3, column 'profile'",
        "units.csv, row 4, column 'area'",
        "units.csv, row 5, column 'area'",
        "supply.csv",
        "demand.csv, row 2",
        "ties.csv, row 2, column 'to'",
        "maintenance.csv, row 2, column 'end'",
        "maintenance.csv, row 3, column 'unit'",
        "maintenance.csv, row 4, column 'unit'",
        "damage.csv",
    }
