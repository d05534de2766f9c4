"""Power-system resource adequacy: exact by convolution, checked by Monte Carlo.

The names exported here are the public interface. Each is imported when it is first used, so
that an exact assessment never waits for the compiler or the plotting library.
"""

import importlib
from typing import Any

from convrel._version import __version__

_PUBLIC = {
    "model.adjust": ("adjust", "single_node"),
    "model.areas": ("Agreement", "Interface", "Tie"),
    "model.common_causes": ("CommonCause",),
    "model.costs": ("CurtailmentShare", "DamageFunction"),
    "model.errors": ("InputError",),
    "model.network": ("Branch", "Bus"),
    "model.series": ("Scenario", "Series"),
    "model.storage": ("LimitedResource", "Shiftable", "Store"),
    "model.system": ("System",),
    "model.timeline": ("Timeline",),
    "model.maintenance": ("Maintenance",),
    "model.units": ("Unit", "UnitStates"),
    "model.weather": ("OutageCurve",),
    "results.estimate": ("Estimate",),
    "results.result": ("Result",),
    "results.assessment": ("Assessment",),
    "results.simulation": ("Simulation",),
    "studies.assess": ("assess",),
    "studies.table": ("outage_table",),
    "studies.compare": ("compare",),
    "studies.equivalent": ("equivalent", "reserve_provider"),
    "studies.simulate": ("simulate",),
    "studies.distribution": ("distribution",),
    "studies.crosscheck.study": ("crosscheck",),
    "studies.credit": ("credit", "credit_curve"),
    "studies.accredit": ("accredit",),
    "studies.screen": ("capability", "sweep", "rank_units"),
    "studies.schedule": ("schedule_maintenance",),
    "io.formats.reader": ("read_case",),
    "io.case.builder": ("read_files", "build_system"),
    "io.case.writer": ("write_case",),
    "io.formats.pras.writer": ("write_pras",),
    "io.formats.pypsa.reader": ("read_pypsa",),
    "io.export.results": ("write_result",),
    "io.export.saved": ("read_result",),
    "report.figures": ("figures",),
    "report.page": ("write_report",),
}
_HOMES = {name: module for module, names in _PUBLIC.items() for name in names}
__all__ = ["__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'convrel' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"convrel.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
