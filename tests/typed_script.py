"""A user's script, for mypy alone. Strict mode fails on an ignore that hides no error, so each line
that has one is a mistake that a type checker is sure to catch."""

from dataclasses import replace
from pathlib import Path
from typing import assert_type

import pandas as pd

import convrel
from convrel import Estimate, Store


def right() -> None:
    system = convrel.read_case(Path("my-case"))
    battery = Store(name="battery", power_mw=100, energy_mwh=400)
    wind = convrel.Series(name="wind", values=[1, 2, 3])
    system = replace(system, storage=(battery,), supply=(wind,), storage_rule="in-turn")
    result = convrel.assess(system, by="month", seed=1, peak_mw=2900)
    assert_type(result, convrel.Assessment)
    assert_type(result.lole, Estimate)
    assert_type(result.lole < 3 and float(result.eens) > 0, bool)
    assert_type(result.by("season"), pd.DataFrame)
    assert_type(convrel.simulate("rts79", method="non-sequential").converged, bool)
    assert_type(convrel.crosscheck("rts79").agrees, bool | None)
    assert_type(convrel.accredit("rts79", by=["season", "area"]), convrel.Screening)
    assert_type(convrel.credit("rts79", resource="U350", measure="efc").efc.value, float | None)
    convrel.write_report(["rts79", system], "report.html", standard="3h/yr")


def wrong() -> None:
    convrel.simulat("rts79")  # type: ignore[attr-defined]
    convrel.assess(79)  # type: ignore[arg-type]
    convrel.assess("rts79", peak=2900)  # type: ignore[call-arg]
    convrel.assess("rts79", by="months")  # type: ignore[arg-type]
    convrel.assess("rts79", rating="emergency")  # type: ignore[arg-type]
    convrel.simulate("rts79", method="sequentail")  # type: ignore[arg-type]
    convrel.credit("rts79")  # type: ignore[call-arg]
    print(convrel.assess("rts79").lolee)  # type: ignore[attr-defined]
    Store(name="battery", power_mw="100", energy_mwh=400)  # type: ignore[arg-type]
