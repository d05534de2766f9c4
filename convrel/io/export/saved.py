"""A result read back from its JSON file."""

from __future__ import annotations

import json
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any

from convrel.model.errors import InputError
from convrel.results.assessment import Assessment
from convrel.results.crosscheck import Crosscheck
from convrel.results.distribution import Distribution
from convrel.results.equivalent import Equivalent
from convrel.results.estimate import Estimate
from convrel.results.maintenance import MaintenanceSchedule
from convrel.results.result import RESULT_FORMAT, Result, Tables
from convrel.results.screening import Screening
from convrel.results.simulation import Simulation

if TYPE_CHECKING:
    import pandas as pd

# The class for each value of the key "kind".
RESULT_KINDS: dict[str, type[Result]] = {
    "result": Result,
    "assessment": Assessment,
    "crosscheck": Crosscheck,
    "distribution": Distribution,
    "equivalent": Equivalent,
    "maintenance": MaintenanceSchedule,
    "screening": Screening,
    "simulation": Simulation,
}


def read_result(path: str | Path) -> Result:
    """Open a result that this or any earlier release saved as JSON.

    Parameters
    ----------
    path
        A file from `write_result`.

    Returns
    -------
    Result
        It is of the class that was saved, with all its tables.

    References
    ----------
    The manual's page "Commands and Python" gives the keys of the file.

    Examples
    --------
    >>> convrel.write_result(convrel.capability("rbts", standard="3h/yr"), "need.json")
    >>> convrel.read_result("need.json").case
    'rbts'
    """
    try:
        content = json.loads(Path(path).read_bytes())
        if content["format"] > RESULT_FORMAT:
            raise InputError(f"{path} has format {content['format']}, which needs a later convrel")
        return _restored(content)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from error
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a result saved by convrel ({error!r})") from error


def _restored(content: dict[str, Any]) -> Result:
    def estimates(indices: dict[str, Any]) -> dict[str, Estimate]:
        return {key: Estimate.from_dict(saved) for key, saved in indices.items()}

    values = {key: content[key] for key in ("case", "method", "exact", "version")}
    values |= {key: tuple(content[key]) for key in ("shown", "notes", "warnings")}
    values["read"] = content.get("read", "")
    for scope in ("areas", "buses"):
        values[scope] = {name: estimates(own) for name, own in content.get(scope, {}).items()}
    known = {"format", "kind", *(field.name for field in fields(Result))}
    return RESULT_KINDS[content["kind"]](
        indices=estimates(content["indices"]),
        details={key: item for key, item in content.items() if key not in known},
        tables=Tables({name: _frame(rows) for name, rows in content["tables"].items()}),
        **values,
    )


def _frame(rows: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(rows)
    if "time" in frame:
        frame["time"] = frame["time"].astype("datetime64[s]")
    return frame.astype({name: float for name in frame if frame[name].isna().all()})
