"""The table of the risk that each common cause adds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from convrel.model.system import System
from convrel.results.assessment import Assessment
from convrel.results.estimate import Estimate

ADDED_NOTE = (
    "What a common cause adds is the risk of the case, less that of the case without the cause."
)
Kind = TypeVar("Kind", bound=Assessment)


def with_common_causes(
    system: System, result: Kind, added: Mapping[str, Sequence[Estimate]], note: str = ADDED_NOTE
) -> Kind:
    """A result with the table ``common_causes``, given the LOLE and EENS that each adds."""
    rows = []
    for cause in system.common_causes:
        row: dict[str, Any] = {"name": cause.name, "probability": cause.probability}
        for key, estimate in zip(("lole_added", "eens_added"), added[cause.name], strict=True):
            row[key] = estimate.value
            if result.details.get("samples"):
                row[f"{key}_std_error"] = estimate.std_error or None
        rows.append(row)

    def table() -> Any:
        import pandas as pd

        return pd.DataFrame(rows)

    return replace(
        result,
        tables=result.tables | {"common_causes": table},
        shown=(*result.shown, "common_causes"),
        notes=(*result.notes, note),
    )
