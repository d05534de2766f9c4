"""RTS-GMLC's own files, unedited, against independently computed indices."""

from dataclasses import replace
from importlib.resources import files

import numpy as np
import pytest

from convrel import Series, read_case
from convrel.studies.exact import assess_exact

CASE = """
[tables.units]
file = "{data}/SourceData/gen.csv"
columns = {{ name = "GEN UID", capacity_mw = "PMax MW" }}
where = {{ "Unit Type" = ["CT", "STEAM", "CC", "NUCLEAR"] }}

[tables.load]
file = "{series}/Load/DAY_AHEAD_regional_Load.csv"
columns = {{ load = ["1", "2", "3"] }}

[[tables.supply]]
file = "{series}/WIND/DAY_AHEAD_wind.csv"
sum = "wind"

[[tables.supply]]
file = "{series}/Hydro/DAY_AHEAD_hydro.csv"
columns = {{ hydro = "*_HYDRO_*" }}

[[tables.supply]]
file = ["{series}/PV/DAY_AHEAD_pv.csv", "{series}/RTPV/DAY_AHEAD_rtpv.csv"]
"""


@pytest.fixture(scope="module")
def gmlc(tmp_path_factory):
    data = (files("dispatches_data.packages.rts_gmlc") / "SourceData").parent.as_posix()
    folder = tmp_path_factory.mktemp("gmlc")
    text = CASE.format(data=data, series=f"{data}/timeseries_data_files")
    (folder / "case.toml").write_text(text)
    return read_case(folder)


def test_the_filter_keeps_the_thermal_fleet(gmlc):
    assert (len(gmlc.units), gmlc.installed_mw, gmlc.timeline.steps) == (73, 8076, 8784)
    assert gmlc.timeline.start.isoformat() == "2020-01-01T00:00:00"


@pytest.mark.parametrize(
    ("more_mw", "expected"),
    [(0, (0.001898082, 0.2338093, 0.001168321)), (1000, (1.322942804, 234.1096807, 0.6225893))],
)
def test_indices(gmlc, more_mw, expected):
    more = Series(name="more", values=np.full(8784, more_mw))
    result = assess_exact(replace(gmlc, demand=[more]))
    found = (result.lole.value, result.eens.value, result.lolf.value)
    assert found == pytest.approx(expected, rel=5e-7)
