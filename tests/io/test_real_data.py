"""The manual's case.toml, on RTS-GMLC's own files."""

import re
from importlib.resources import files
from pathlib import Path

import pytest

from convrel import read_case
from convrel.engines.exact import assess_exact

DATA = Path(str(files("dispatches_data.packages.rts_gmlc") / "SourceData")).parent
MANUAL = Path(__file__).parents[2] / "docs" / "how-to" / "your-files.md"


def test_the_manuals_example_gives_the_independently_computed_indices(tmp_path):
    example = re.search(r"```toml\n(.*?)```", MANUAL.read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "case.toml").write_text(example.replace("DATA", DATA.as_posix()), "utf-8")
    system = read_case(tmp_path)
    assert (len(system.units), system.installed_mw, system.timeline.steps) == (73, 8076, 8784)
    result = assess_exact(system)
    found = (result.lole.value, result.eens.value, result.lolf.value)
    assert found == pytest.approx((0.001898082, 0.2338093, 0.001168321), rel=5e-7)


def test_source_data_is_a_case_in_three_forms(unlisted_fields):
    node, areas, network = (read_case(f"{DATA}/SourceData{v}") for v in ("", ":areas", ":network"))
    assert assess_exact(node).lole.value == pytest.approx(0.001898082, rel=5e-7)
    assert not any(unlisted_fields(system, "RTS-GMLC") for system in (node, areas, network))
    limits = sorted(tie.capacity_mw for tie in areas.ties)
    assert (areas.areas, limits) == (("1", "2", "3"), [100, 175, 500, 500, 500, 500])
    assert (len(network.buses), len(network.branches)) == (73, 120)
    assert (network.branches[0].outage_rate_per_yr, network.branches[0].x_pu) == (0.24, 0.014)
    transformer = next(branch for branch in network.branches if branch.name == "A7")
    assert transformer.x_pu == pytest.approx(0.084 * 1.015)
    # Every name begins with its bus, and every bus with its area.
    assert all(one.area == one.name[0] for one in areas.units + areas.supply)
    assert all(one.bus == one.name[:3] for one in network.units + network.supply)
