"""RTS-GMLC as one node, read from its own files, unedited, through a mapping and a row filter."""

import tempfile
from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np

import convrel

CASE = """
[tables.units]
file = "DATA/SourceData/gen.csv"
columns = { name = "GEN UID", capacity_mw = "PMax MW" }
where = { "Unit Type" = ["CT", "STEAM", "CC", "NUCLEAR"] }

[tables.load]
file = "DATA/timeseries_data_files/Load/DAY_AHEAD_regional_Load.csv"
columns = { load = ["1", "2", "3"] }

[tables.supply]
file = [
    "DATA/timeseries_data_files/WIND/DAY_AHEAD_wind.csv",
    "DATA/timeseries_data_files/PV/DAY_AHEAD_pv.csv",
    "DATA/timeseries_data_files/RTPV/DAY_AHEAD_rtpv.csv",
    "DATA/timeseries_data_files/Hydro/DAY_AHEAD_hydro.csv",
]
"""


def rts_gmlc(added_mw: float = 0.0) -> convrel.System:
    """The thermal units against day-ahead net load, with some MW more at every step."""
    data = Path(str(files("dispatches_data.packages.rts_gmlc") / "SourceData")).parent
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "case.toml").write_text(CASE.replace("DATA", data.as_posix()), "utf-8")
        system = convrel.read_case(folder)
    added = convrel.Series(name="added", values=np.full(system.timeline.steps, added_mw))
    return replace(system, demand=(added,))
