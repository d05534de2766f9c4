"""What every command returns: indices, details and tables, in one shape that saves and opens."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from convrel._version import __version__
from convrel.model.errors import InputError, nearest_name
from convrel.results.display import as_shown
from convrel.results.estimate import Estimate
from convrel.results.indices import INDICES

if TYPE_CHECKING:
    import pandas as pd

RESULT_FORMAT = 1
_WHERE_SET = ("read", "areas", "buses")
Indices = Mapping[str, Estimate]


def doubt_of(indices: Indices) -> str:
    """In a word or two, why the sampled figures of a place cannot be trusted; or nothing."""
    energy = indices.get("eens")
    if energy is None or not energy.std_error or energy.bound:
        return ""
    return (energy.note or "").partition(":")[0]


class Tables(Mapping[str, "pd.DataFrame"]):
    """Named tables. One that is given as a function is built when it is first asked for."""

    _tables: dict[str, pd.DataFrame | Callable[[], pd.DataFrame]]

    def __init__(
        self, tables: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]] | None = None
    ) -> None:
        self._tables = dict(tables._tables if type(tables) is Tables else tables or {})

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = self._tables[name]
        if callable(table):
            table = self._tables[name] = table()
        return table

    def __contains__(self, name: object) -> bool:
        return name in self._tables

    def __iter__(self) -> Iterator[str]:
        return iter(self._tables)

    def __len__(self) -> int:
        return len(self._tables)

    def __or__(self, other: Mapping[str, pd.DataFrame | Callable[[], pd.DataFrame]]) -> Tables:
        joined = Tables(self)
        joined._tables.update(other._tables if type(other) is Tables else other)
        return joined

    def __reduce__(self) -> tuple[type[Tables], tuple[dict[str, pd.DataFrame]]]:
        return Tables, (dict(self),)


class _Index:
    """One of a result's ``indices``, as an attribute that editors and type checkers know."""

    def __set_name__(self, owner: type, key: str) -> None:
        self._key = key
        self.__doc__ = f"{INDICES[key].label}: {INDICES[key].meaning}."

    def __get__(self, result: Result, owner: type) -> Estimate:
        if result is None:
            return self
        if self._key not in result.indices:
            others = ", ".join(result.indices) or f"only the tables {', '.join(result.tables)}"
            raise AttributeError(f"this result has no {self._key}; it has {others}")
        return result.indices[self._key]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """The outcome of a study. Each index that it has is also an attribute, such as ``lole``.

    Subclasses add only properties, so that every result is saved and opened in the same way.

    Parameters
    ----------
    case, read
        The name of the system, and a line on what it holds; or a line for each of several.
    method, exact
        How the figures were reached, and whether nothing was approximated or sampled.
    indices
        An `Estimate` for each index of the whole system.
    areas, buses
        The same for each area and bus.
    details
        Plain values, such as the seed, which the JSON carries at its top level.
    tables, shown
        DataFrames by name, and the names of those that are printed, the main one first.
    notes, warnings
        Sentences on the method, and on whatever could make the figures mislead.
    version
        The release of convrel that made it.

    References
    ----------
    The manual's page "Indices".

    Examples
    --------
    >>> result = convrel.assess("rts79")
    >>> print(result.eens, result.exact)
    1176.298 MWh/yr True
    """

    kind: ClassVar[str] = "result"

    case: str
    method: str
    exact: bool
    indices: Indices = field(default_factory=dict)
    areas: Mapping[str, Indices] = field(default_factory=dict)
    buses: Mapping[str, Indices] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    tables: Tables = field(default_factory=Tables)
    shown: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    version: str = __version__
    read: str = ""

    lolp = _Index()
    lole = _Index()
    lole_daily_peak = _Index()
    epns = _Index()
    eens = _Index()
    neue = _Index()
    lolf = _Index()
    lold = _Index()
    lol_days = _Index()
    lolc = _Index()
    healthy_probability = _Index()
    healthy_hours = _Index()
    healthy_frequency = _Index()
    healthy_duration = _Index()
    marginal_probability = _Index()
    marginal_hours = _Index()
    marginal_frequency = _Index()
    marginal_duration = _Index()
    elcc = _Index()
    efc = _Index()

    def table(self, name: str) -> pd.DataFrame:
        """One of ``tables``, or a clear error."""
        if name not in self.tables:
            raise InputError(
                f"this result has no table {name!r}. {nearest_name(name, self.tables)}"
            )
        return self.tables[name]

    @property
    def headline(self) -> str:
        """The case, the method and whether the figures are exact."""
        return f"{self.case}: {self.method}, {'exact' if self.exact else 'not exact'}"

    @property
    def _opening(self) -> list[str]:
        return [*(f"Read: {line}" for line in self.read.splitlines()), self.headline]

    def to_frame(self) -> pd.DataFrame:
        """One row per index of the system, then of each area and bus."""
        import pandas as pd

        scopes = [("system", self.case, self.indices)]
        scopes += [("area", name, indices) for name, indices in self.areas.items()]
        scopes += [("bus", name, indices) for name, indices in self.buses.items()]
        rows = []
        for scope, name, indices in scopes:
            for key, estimate in indices.items():
                low, high = estimate.interval or estimate.bracket or (None, None)
                figures = (
                    estimate.value,
                    estimate.std_error,
                    estimate.unit,
                    low,
                    high,
                    estimate.bound,
                    estimate.note,
                )
                rows.append((scope, name, key, *figures, estimate.weather_std_error))
        columns = "scope name index value std_error unit low high bound note weather_std_error"
        return pd.DataFrame(rows, columns=columns.split())

    def to_dict(self, *, all_tables: bool = False) -> dict[str, Any]:
        """The JSON form, with the shown tables or all of them, each as a list of rows."""
        content: dict[str, Any] = {
            "format": RESULT_FORMAT,
            "version": self.version,
            "kind": self.kind,
            "case": self.case,
            "method": self.method,
            "exact": self.exact,
            "warnings": self.warnings,
            "notes": self.notes,
            "indices": self.indices,
        }
        content |= {key: getattr(self, key) for key in _WHERE_SET if getattr(self, key)}
        content |= self.details
        content["shown"] = self.shown
        names = self.tables if all_tables else self.shown
        content["tables"] = {name: self.tables[name].to_dict("records") for name in names}
        return {key: _plain(item) for key, item in content.items()}

    def _shown_frames(self) -> list[pd.DataFrame]:
        return [as_shown(self.tables[name], is_sampled=is_sampled(self)) for name in self.shown]

    def __repr__(self) -> str:
        lines = [f"  {INDICES[key].label}: {estimate}" for key, estimate in self.indices.items()]
        lines += [frame.to_string(index=False, max_rows=20) for frame in self._shown_frames()]
        lines += [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        return "\n".join([*self._opening, *lines])

    def _repr_html_(self) -> str:
        import pandas as pd

        scopes = {self.case: self.indices, **self.areas} if self.indices or self.areas else {}
        columns = {
            name: {INDICES[key].label: str(estimate) for key, estimate in indices.items()}
            for name, indices in scopes.items()
        }
        *read, headline = map(html.escape, self._opening)
        parts = [*(f"<p>{line}</p>" for line in read), f"<p><b>{headline}</b></p>"]
        if columns:
            parts.append(pd.DataFrame(columns).to_html(na_rep=""))
        parts += [frame.to_html(index=False, max_rows=20) for frame in self._shown_frames()]
        remarks = [*self.notes, *(f"Warning: {warning}" for warning in self.warnings)]
        return "".join(parts + [f"<p>{html.escape(remark)}</p>" for remark in remarks])


def is_sampled(result: Result) -> bool:
    """Whether any of its figures come from a simulation."""
    return "seed" in result.details or result.kind == "crosscheck"


AnyResult = TypeVar("AnyResult", bound=Result)


def _plain(item: Any) -> Any:
    """JSON has no NaN, no infinity and no numpy types."""
    if isinstance(item, float):
        return float(item) if math.isfinite(item) else None
    if isinstance(item, Estimate):
        return _plain(item.to_dict())
    if isinstance(item, Mapping):
        return {str(key): _plain(value) for key, value in item.items()}
    if isinstance(item, list | tuple | np.ndarray):
        return [_plain(value) for value in item]
    if isinstance(item, datetime):
        return item.isoformat()
    return _plain(item.item()) if isinstance(item, np.generic) else item
