def test_loose_files_become_a_plain_case(cli, tmp_path):
    (tmp_path / "u.csv").write_text("Unit;Max Cap (kW);FOR (%)\nA;1500;7,5\n")
    (tmp_path / "l.csv").write_text("load\n1\n")
    arguments = ("--units", tmp_path / "u.csv", "--load", tmp_path / "l.csv")
    assert cli("convert", *arguments, "--out", tmp_path / "plain").status == 0
    written = (tmp_path / "plain" / "units.csv").read_text()
    assert written == "name,capacity_mw,count,for\nA,1.5,1,0.075\n"
    assert cli("convert", *arguments, "--out", tmp_path / "plain").status == 2
