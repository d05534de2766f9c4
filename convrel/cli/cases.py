"""``convrel cases``: the bundled cases."""

import json

from convrel.cli.options import Json
from convrel.cli.output import print_rows
from convrel.io.case.bundled import bundled_cases
from convrel.io.case.catalogue import folder_case, spec_of


def command(as_json: Json = False) -> None:
    """List the bundled cases and their variants."""
    rows = []
    for folder in bundled_cases().values():
        case = folder_case(folder)
        default = case.settings.get("default_variant")
        spec = spec_of(case)
        rows.append((case.name, case.settings.get("description", ""), spec.synthetic))
        for variant in case.settings.get("variants", ()):
            spec = spec_of(case._replace(variant=variant))
            remark = " (the default)" if variant == default else ""
            rows.append((spec.name, spec.description + remark, spec.synthetic))
    if as_json:
        cases = [dict(zip(("name", "description", "synthetic"), row, strict=True)) for row in rows]
        print(json.dumps({"format": 1, "cases": cases}, indent=1))
    else:
        print_rows(["Case", "Description"], [row[:2] for row in rows], [False, False])
