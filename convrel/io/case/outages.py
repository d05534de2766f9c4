"""The outage data of a row, in whichever form it is given, as a probability and a repair time."""

import math
import re
from typing import Any

from convrel.io.tabular.columns.unread import outage_advice, possible_outage_column
from convrel.io.tabular.records import Record
from convrel.io.tabular.schema import OUTAGE_COLUMNS
from convrel.io.tabular.source import Reading, quoted
from convrel.model.errors import InputError

# Published rates are rounded, so a forced outage rate this close to the times agrees with them.
_AGREEMENT = 0.02
_RATES = {"mttf_h": "failure_rate_per_yr", "mttr_h": "repair_rate_per_yr"}
_NOT_FIRM = re.compile(r"(?i)wind|solar|\b(pv|wton|wtof|phot|ror)\b|batter|storage|run.of.river")
_MOST_KINDS = 20


def outage_fields(
    record: Record, contradictions: list[str], *, follows_weather: bool = False
) -> dict[str, Any]:
    """``forced_outage_rate`` and ``mttr_h``, or nothing for a row without outage data.

    Any two of the rate and the two mean times give the third. Where all three are given the
    rate and the repair time are used, and a disagreement is added to ``contradictions``.
    A row that ``follows_weather`` needs no rate of its own.
    """
    values = record.values
    for name in OUTAGE_COLUMNS:
        if values.get(name, 0) < 0:
            raise record.error(f"{name} is negative", name)
    rate = values.get("for", 1 - values["availability"] if "availability" in values else None)
    mttf_h, mttr_h = (_mean_time(values, time, other) for time, other in _RATES.items())
    for time, other in _RATES.items():
        product = values.get(time, 0) * values.get(other, 0)
        if product and not math.isclose(product, 1, rel_tol=_AGREEMENT):
            contradictions.append(
                f"{_subject(record)} has {time} {values[time]:.6g}, but its {other} gives "
                f"{1 / values[other]:.6g}; {values[time]:.6g} is used."
            )
    if rate in (0, 1) and not (mttf_h and mttr_h):
        usable = mttr_h and math.isfinite(mttr_h)
        return {"forced_outage_rate": rate, "mttr_h": mttr_h if usable else None}
    if rate is None and mttf_h == math.inf:
        return {"forced_outage_rate": 0.0}
    for name, hours in (("mttf_h", mttf_h), ("mttr_h", mttr_h)):
        if hours == 0 or (hours == math.inf and name == "mttr_h"):
            raise record.error(f"{name} is {hours:g}; it must be a number above 0", name)
    implied = [1 - values["availability"]] if "availability" in values else []
    if mttf_h is not None and mttr_h is not None:
        implied.append(mttr_h / (mttf_h + mttr_h))
        rate = implied[-1] if rate is None else rate
    elif rate is None:
        if mttf_h is None and mttr_h is None:
            return {}
        if follows_weather and mttf_h is None:
            return {"mttr_h": mttr_h}
        given = "mttf_h" if mttr_h is None else "mttr_h"
        cause = f"{given} alone is not enough; give for, or mttf_h and mttr_h"
        if "class" in values and not follows_weather:
            cause += f". The class {values['class']!r} has no outage curve"
        raise record.error(cause, given)
    elif mttf_h is not None:
        mttr_h = mttf_h * rate / (1 - rate)
    for other in implied:
        if not math.isclose(rate, other, rel_tol=_AGREEMENT):
            contradictions.append(
                f"{_subject(record)} has a forced "
                f"outage rate of {rate:.6g}, but its MTTF and MTTR or availability give "
                f"{other:.6g}; {rate:.6g} is used."
            )
    return {"forced_outage_rate": rate, "mttr_h": mttr_h}


def refuse_unread_outages(firm: list[Record], reading: Reading) -> None:
    """Units that never fail are far less likely than a header that was not understood."""
    for record in {id(record.table): record for record in firm}.values():
        table = record.table
        if (column := possible_outage_column(table, set(record.found.values()))) is not None:
            cause = "no outage data was recognised, but this column could be it. "
            reading.problems.append(
                str(table.error(cause + outage_advice(table, column), None, column))
            )


def no_outage_data(record: Record) -> InputError:
    """A rate of 0 would make a wind farm or a battery firm, so it is not offered for those."""
    table, cause = record.table, "no outage data; give for = 0 only to a unit that can give all"
    cause += " of its capacity at every step"
    outages = [table.columns[record.found[name]] for name in OUTAGE_COLUMNS if name in record.found]
    has_data = [any(cells[row] for cells in outages) for row in range(len(table.rows))]
    for position, cells in enumerate(table.columns):
        if not _NOT_FIRM.search(cells[record.row]):
            continue
        cause = f"no outage data, and {cells[record.row]!r} is not firm: it belongs in the supply"
        cause += " or the storage table"
        kept = list(dict.fromkeys(cell for cell, own in zip(cells, has_data, strict=True) if own))
        others = {cell for cell, own in zip(cells, has_data, strict=True) if not own}
        if (
            0 < len(kept) <= _MOST_KINDS
            and all(map(_NOT_FIRM.search, others))
            and others.isdisjoint(kept)
        ):
            setting = f"where.{quoted(table.name_of(position))} = {quoted(kept)}"
            cause += f". To leave such rows out here, {table.source.advice(setting)}"
            break
    return record.error(cause, next(name for name in OUTAGE_COLUMNS if name in record.found))


def _subject(record: Record) -> str:
    return f"{record.table.where(record.row)}: {record.values.get('name', 'the row')!r}"


def _mean_time(values: dict[str, Any], time: str, rate: str) -> float | None:
    if time in values:
        return float(values[time])
    if rate not in values:
        return None
    return 1 / values[rate] if values[rate] else math.inf
