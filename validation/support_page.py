"""Write the manual's page of what works with what: python -m validation.support_page."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from pathlib import Path

from convrel.engines import support
from convrel.engines.support import Support
from convrel.io.export.results import EXPORT_FORMATS
from convrel.io.formats.registry import FORMATS, FileFormat
from convrel.model.features import CHANGING_RATES, FEATURES, NO_REPAIR_TIMES
from convrel.model.system import System

PAGE = Path(__file__).parent.parent / "docs" / "reference" / "support.md"

EXACT_ENGINES = {"One node": support.EXACT_ONE_NODE, "Areas": support.EXACT_AREAS}
SAMPLERS = {
    "Sequential": support.SEQUENTIAL,
    "Non-sequential": support.NON_SEQUENTIAL,
    "Pseudo-chronological": support.PSEUDO_CHRONOLOGICAL,
    "Quasi-sequential": support.QUASI_SEQUENTIAL,
}
STUDIES = {
    "Hybrid distribution": support.HYBRID_DISTRIBUTION,
    "Outage table": support.OUTAGE_TABLE,
    "Equivalent": support.EQUIVALENT,
    "Network's control variate": support.CONTROL_VARIATE,
    "Storage's control variate": support.CONTROL_FOR_RESOURCES,
}

_INTRODUCTION = """\
# What works with what

Every engine, sampler and study takes units with derated states, profiles and maintenance; load,
supply and demand series; scenarios; and load uncertainty. The tables below cover the rest. A case
works where all of its features do. Elsewhere it is refused, with a message that names the feature.

`python -m validation.support_page` writes this page from the tables that convrel itself consults.
"""
_EXACT_ENGINES = """\
`convrel assess` uses the first of these that takes the case. If neither does, or the case is past
a limit given here or too large to convolve, it simulates and says why. See
[the exact method](../methods/exact.md) and [areas](../how-to/areas.md).
"""
_SAMPLERS = """\
These are the values of `convrel simulate --method`. Each takes the same features with
cross-entropy as without. See [simulation](../methods/simulation.md).
"""
_STUDIES = """\
[Screening](../how-to/screening.md), [accreditation](../how-to/accreditation.md),
[credit](../how-to/credit.md), [well-being](../how-to/well-being.md) and
[cross-checks](../how-to/crosscheck.md) take every case that `assess` takes. The studies below do
not. The [hybrid distribution](../how-to/distributions.md) rests on the exact engine for one node.
The outage table and the [equivalent](../how-to/areas.md) describe the units of the whole system or
of one area. There is one control variate for [networks](../methods/networks.md#sampling), and one
for [storage](../methods/rare-risk.md#the-control-variate).
"""
_FILE_FORMATS = """\
The path of a `CASE` decides its format; any other path is refused. See
[the case format](case-format.md) and [other tools' formats](../how-to/other-formats.md).
"""
_FIELDS_HELD = """\
These are the fields of a `System` that each format can set; the rest keep their defaults. A PRAS
file always sets `stepwise`, `storage_rule = "in-turn"` and `outage_response = "lagged"`. `convrel
convert` writes a case folder or a PRAS file, and refuses by name whatever that cannot hold.
"""
_RESULT_FORMATS = """\
For `--out` and `write_result`, the ending of the name decides the format.
"""


def markdown_table(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |\n" for row in (headers, *rows)]
    return "".join([lines[0], "|---" * len(headers) + "|\n", *lines[1:]])


def _feature_title(feature: str) -> str:
    label = FEATURES[feature].capitalize()
    if feature in (CHANGING_RATES, NO_REPAIR_TIMES):
        return label
    field, _, value = feature.rpartition(".")[2].partition("=")
    return f'{label} (`{field} = "{value}"`)' if value else f"{label} (`{field}`)"


def _cell(column: Support, feature: str) -> str:
    if feature not in column.features:
        return "no"
    return f"yes: {column.limits[feature]}" if feature in column.limits else "yes"


def _section(title: str, text: str, columns: Mapping[str, Support]) -> str:
    rows = [
        [_feature_title(feature), *(_cell(column, feature) for column in columns.values())]
        for feature in FEATURES
    ]
    return f"## {title}\n\n{text}\n{markdown_table(['Feature', *columns], rows)}"


def _variants(file_format: FileFormat) -> str:
    if file_format.variants is None:
        return "those in case.toml"
    return ", ".join(f"`{name}`" for name in file_format.variants) or "none"


def _file_formats() -> str:
    paths = [[entry.name, entry.paths, _variants(entry)] for entry in FORMATS]
    names_by_cells: dict[tuple[str, ...], list[str]] = {}
    for field in fields(System):
        if field.name != "warnings":
            cells = tuple("yes" if field.name in entry.holds else "no" for entry in FORMATS)
            names_by_cells.setdefault(cells, []).append(f"`{field.name}`")
    held = [[", ".join(names), *cells] for cells, names in names_by_cells.items()]
    results = [[entry.name, f"`{suffix}`", entry.holds] for suffix, entry in EXPORT_FORMATS.items()]
    parts = [
        "## File formats\n",
        _FILE_FORMATS,
        markdown_table(["Format", "Path", "Variants"], paths),
        _FIELDS_HELD,
        markdown_table(["Fields", *(entry.name for entry in FORMATS)], held),
        _RESULT_FORMATS,
        markdown_table(["Format", "Ending", "Holds"], results),
    ]
    return "\n".join(parts)


def page() -> str:
    """The text of the page."""
    sections = [
        _INTRODUCTION,
        _section("Exact engines", _EXACT_ENGINES, EXACT_ENGINES),
        _section("Samplers", _SAMPLERS, SAMPLERS),
        _section("Studies", _STUDIES, STUDIES),
        _file_formats(),
    ]
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
