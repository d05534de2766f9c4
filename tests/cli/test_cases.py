import json

from convrel import read_case


def test_every_listed_case_opens_and_is_labelled(cli):
    cases = json.loads(cli("cases", "--json").out)["cases"]
    assert {"rbts", "rts79", "rts79:derated", "rts96-hw"} <= {case["name"] for case in cases}
    listing = cli("cases").out
    for case in cases:
        warnings = read_case(case["name"]).warnings
        assert any("synthetic" in warning for warning in warnings) == case["synthetic"]
        assert case["description"] and case["name"] in listing
