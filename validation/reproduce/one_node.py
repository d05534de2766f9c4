"""Exact indices of the standard test systems, each to the digits that its source gives."""

from collections.abc import Iterator

import convrel
from validation import plain_recursion
from validation.harness import Check, printed
from validation.rts_gmlc import rts_gmlc

COMPUTED = "the project's own calculation"
ALLAN = "Allan, Billinton and Abdel-Gawad (1986), as quoted"
ROSA = "da Rosa et al., Table I"


def indices(name: str, result: convrel.Result, source: str, **figures: str) -> Iterator[Check]:
    for key, figure in figures.items():
        yield printed(f"{name} {key}", result.indices[key].value, figure, source)


def beyond(outage_mw: float, column: str = "cumulative_probability", **options: object) -> float:
    """A cumulative figure of RTS-79 for outages above some size."""
    table = convrel.outage_table(convrel.read_case("rts79"), **options).tables["outages"]
    return table.loc[table["outage_mw"] > outage_mw, column].iloc[0]


def _by_plain_recursion(system: convrel.System) -> Iterator[Check]:
    units = [
        (round(unit.capacity_mw), unit.forced_outage_rate, unit.mttr_h)
        for unit in system.units
        for _ in range(unit.count)
    ]
    ours = convrel.assess(system).indices
    for key, value in plain_recursion.indices(units, system.load[0].values[0]).items():
        source = "validation/plain_recursion.py"
        yield Check(f"{system.name} {key}", ours[key].value, value, 1e-9 * value, source)


def rows() -> Iterator[Check]:
    rts = convrel.read_case("rts79")
    for method in ("recursive", "fft"):
        yield from indices(
            f"RTS-79 ({method})",
            convrel.assess(rts, method=method),
            COMPUTED,
            lole="9.394175489",
            lole_daily_peak="1.368862906",
            eens="1176.298460",
            lolf="2.019674696",
        )
    yield printed("RTS-79 LOLP at 2850 MW", beyond(555), "0.08457806083", COMPUTED)
    frequency = beyond(555, "cumulative_frequency_per_yr") * 8736 / 8760
    yield printed("RTS-79 entries below 2850 MW in 8736 h", frequency, "19.51239757", COMPUTED)
    yield printed("P(outage > 556), 2 MW grid", beyond(556, step_mw=2), "0.084550", ROSA)
    yield printed("P(outage > 555), 5 MW grid", beyond(555, step_mw=5), "0.084413", ROSA)
    series = beyond(555, method="gram-charlier")
    yield printed("P(outage > 555), Gram-Charlier", series, "0.092930", COMPUTED)
    yield Check("P(outage > 555), Gram-Charlier", series, 0.092276, None, f"{ROSA}; order unstated")
    yield printed(
        "P(outage > 555), Edgeworth", beyond(555, method="edgeworth"), "0.084484", COMPUTED
    )
    for peak, figure in ((3135, "6.68051"), (2394, "0.04756")):
        result = convrel.assess(rts, peak_mw=peak)
        yield from indices(f"RTS-79, peak {peak}", result, ALLAN, lole_daily_peak=figure)
    for spread, value in ((0.02, 1.45110), (0.05, 1.91130)):
        ours = convrel.assess(rts, load_uncertainty=spread).lole_daily_peak.value
        yield Check(f"RTS-79, uncertainty {spread:.0%} lole_daily_peak", ours, value, 2e-5, ALLAN)
    for case, source, figures in (
        ("rts79:derated", "Preston's RTS3", {"lole": "5.665943", "lole_daily_peak": "0.882573"}),
        ("rts96", COMPUTED, {"lole": "0.1389139215", "eens": "24.26026049", "lolf": "0.05296198"}),
        ("rbts", COMPUTED, {"lole": "1.091560", "eens": "9.861351"}),
    ):
        yield from indices(case, convrel.assess(convrel.read_case(case)), source, **figures)
    for name in ("rbts", "rts79", "rts96"):
        yield from _by_plain_recursion(convrel.read_case(name))
    for added_mw, figures in (
        (0, {"lole": "0.001898082", "eens": "0.2338093", "lolf": "0.001168321"}),
        (1000, {"lole": "1.322942804", "eens": "234.1096807", "lolf": "0.6225893"}),
    ):
        result = convrel.assess(rts_gmlc(added_mw))
        yield from indices(f"RTS-GMLC + {added_mw} MW", result, COMPUTED, **figures)
