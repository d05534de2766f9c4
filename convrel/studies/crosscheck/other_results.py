"""Another tool's figures, from a table of numbers or of text such as ``1.176 GWh/yr``."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from decimal import Decimal
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from convrel.engines.references import P_ZERO, PER_YEAR
from convrel.model.arrays import Floats
from convrel.model.errors import InputError, nearest_name
from convrel.results.estimate import Estimate
from convrel.results.indices import YEAR_EXTREMES
from convrel.studies.crosscheck.units import KEYS, factor_of, is_unit, key_and_unit

if TYPE_CHECKING:
    import pandas as pd

_NOT_JUDGED = ("", "year", "trial", "sample", "run", "unnamed:_0", *YEAR_EXTREMES)
_FEWEST_YEARS_WITH_LOSS = 30
_NUMBER_AND_UNIT = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*((?:[^\W\d]|[%/(\[]|1 ?/).*)?"
)
# As shares of a value: the round-off of any calculation, and rounding that could hide a real gap.
_ROUND_OFF, _COARSE = 1e-6, 0.01


class _Number(NamedTuple):
    """A cell in our unit. ``rounding`` is half of its last digit; ``is_typed`` if it was text."""

    value: float
    rounding: float
    is_typed: bool


def figures_of(table: pd.DataFrame) -> tuple[dict[str, Estimate], list[str]]:
    """Each index from rows of ``index``, ``value`` and ``std_error``, or from a row per year.

    Any warnings are returned too.
    """
    results = _Results(table)
    is_of_means = "index" in results.headers or "value" in results.headers
    figures = results.means() if is_of_means else results.means_of_years()
    return figures, results.warnings


def holds_figures(header: str) -> bool:
    """Whether the cells under a header are read as numbers."""
    return key_and_unit(header)[0] in ("value", "std_error", *PER_YEAR)


class _Results:
    """A table of results. ``headers`` has its own header for each of our words."""

    def __init__(self, table: pd.DataFrame) -> None:
        self._table, self._source = table, str(table.attrs.get("source", "results"))
        self.headers = {key_and_unit(header)[0]: header for header in table.columns}
        self.warnings: list[str] = list(table.attrs.get("warnings", ()))
        if table.empty or len(self.headers) < len(table.columns):
            raise InputError(f"{self._source}: the table needs rows, and each column only once")

    def means(self) -> dict[str, Estimate]:
        """The figure of each row."""
        for column in ("index", "value", "std_error"):
            if column not in self.headers:
                cause = f"no column {column!r}; give index, value and std_error"
                raise InputError(f"{self._source}: {cause}")
        figures = {}
        for row, record in zip(self._table.index, self._table.to_dict("records"), strict=True):
            cells = {column: record[header] for column, header in self.headers.items()}
            with self._at(row, "index"):
                key, unit = key_and_unit(cells["index"])
                _check_index(key, KEYS)
                if key in figures:
                    raise InputError(f"{key} appears in two rows")
            units = [unit, self._listed_unit(row, cells.get("unit")), self._unit_of("value")]
            with self._at(row, "value"):
                value = _number(cells["value"], key, units)
            # An error with no unit of its own has that of its value.
            own = _split(cells["std_error"])[1] or self._unit_of("std_error")
            with self._at(row, "std_error"):
                units = [own] if own else [*units, _split(cells["value"])[1]]
                error = _number(cells["std_error"], key, units).value
            figures[key] = self._figure(key, value, error)
        return figures

    def means_of_years(self) -> dict[str, Estimate]:
        """The mean of each column, and the share of years without loss."""
        keys = [key for key in self.headers if key not in _NOT_JUDGED and not self._is_remark(key)]
        years = {key: self._years(key) for key in keys}
        with_loss = max(map(np.count_nonzero, years.values()), default=0)
        if with_loss < _FEWEST_YEARS_WITH_LOSS:
            raise InputError(
                f"{self._source}: {with_loss} year(s) have a loss, and a verdict needs at least "
                f"{_FEWEST_YEARS_WITH_LOSS}; simulate more years"
            )
        if with_loss < 10 * _FEWEST_YEARS_WITH_LOSS:
            self.warnings.append(
                f"Only {with_loss} years have a loss, so false alarms may be more common than "
                "stated."
            )
        figures = {key: _mean(values) for key, values in years.items()}
        spared = 1.0 * ~np.any(list(years.values()), axis=0)
        error = math.sqrt(max(float(spared.var()), 1 / len(spared)) / len(spared))
        return figures | {P_ZERO: Estimate(value=float(spared.mean()), std_error=error)}

    def _is_remark(self, column: str) -> bool:
        """An unknown column of text is harmless, but one of numbers might be weights."""
        cells = self._table[self.headers[column]]
        return column not in PER_YEAR and not any(re.search(r"^\W*\d", str(c)) for c in cells)

    def _years(self, key: str) -> Floats:
        cells, unit = self._table[self.headers[key]], self._unit_of(key)
        with self._at(None, key):
            _check_index(key, PER_YEAR)
            factor = factor_of(key, unit) or 1.0
        if cells.dtype.kind in "fiu" and ((cells >= 0) & (cells < math.inf)).all(skipna=False):
            return np.asarray(factor * cells.to_numpy(float))
        values = []
        for row, cell in cells.items():
            with self._at(row, key):
                values.append(_number(cell, key, [unit]).value)
        return np.array(values)

    def _figure(self, key: str, number: _Number, error: float) -> Estimate:
        """A value stands for all that rounds to its digits.

        One that is not text has lost its trailing zeros, so beside an error it is taken as it is.
        """
        value = number.value
        rounding = number.rounding if number.is_typed or not error else 0.0
        if rounding > max(error, _COARSE * value):
            self.warnings.append(
                f"{key} is given only to ± {rounding:g}, so a smaller gap cannot be seen."
            )
        rounding = rounding if error else max(rounding, _ROUND_OFF * value)
        return Estimate(value=value, std_error=error, bracket=(value - rounding, value + rounding))

    def _unit_of(self, column: str) -> str:
        return key_and_unit(self.headers[column])[1]

    def _listed_unit(self, row: object, cell: object) -> str:
        """What the column ``unit`` says, which may be free text."""
        if not isinstance(cell, str):
            return ""
        if is_unit(cell):
            return cell
        self.warnings.append(
            f"{self._place(row, 'unit')}: {cell!r} is not known, so the figure is taken to be in "
            "our unit."
        )
        return ""

    def _place(self, row: object, column: str) -> str:
        where = self._source if row is None else f"{self._source}, row {row}"
        return f"{where}, column {self.headers[column]!r}"

    @contextmanager
    def _at(self, row: object, column: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self._place(row, column)}: {error}") from error


def _check_index(key: str, valid: Collection[str]) -> None:
    if key not in valid:
        raise InputError(f"unknown index {key!r}. {nearest_name(key, valid)}")


def _split(cell: Any) -> tuple[str, str]:
    """The digits of a cell, and its unit; no digits if it holds no number."""
    text = cell.strip() if isinstance(cell, str) else str(cell).removesuffix(".0")
    found = _NUMBER_AND_UNIT.fullmatch(text)
    return (found[1], found[2] or "") if found else ("", "")


def _number(cell: Any, key: str, units: list[str]) -> _Number:
    """``units`` are what is said elsewhere of the cell's unit. All that is said must agree."""
    digits, own = _split(cell)
    if not (digits and 0 <= float(digits) < math.inf):
        raise InputError(f"{cell!r} is not a number of 0 or more")
    factors = {factor: unit for unit in (*units, own) if (factor := factor_of(key, unit))}
    if len(factors) > 1:
        raise InputError(f"its unit is given as both {' and '.join(map(repr, factors.values()))}")
    factor, last_digit = next(iter(factors), 1.0), int(Decimal(digits).as_tuple().exponent)
    # A bare 0 says that there was no loss, and not that there was less than a half.
    rounding = 0.5 * 10.0**last_digit if float(digits) or last_digit < 0 else 0.0
    return _Number(factor * float(digits), factor * rounding, isinstance(cell, str | Decimal))


def _mean(years: Floats) -> Estimate:
    error = float(years.std(ddof=1)) / math.sqrt(len(years))
    return Estimate(value=float(years.mean()), std_error=error)
