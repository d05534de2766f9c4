"""What to say of the columns of a table of things that are not read, and of those it lacks."""

import re

import numpy as np

from convrel.io.tabular.columns.headers import key_of, match, misspelt, unit_in, words_of
from convrel.io.tabular.numbers import looks_numeric, numbers_in
from convrel.io.tabular.schema import OUTAGE_COLUMNS, RECORD_TABLES, Column
from convrel.io.tabular.source import InputProblemsError, Reading, listed, quoted
from convrel.io.tabular.table import EMPTY_CELLS, Table

_ABOUT_OUTAGES = re.compile(
    r"outage|outrate|fail|repair|mt[tb][fr]|avail|efor|^[dp]?for(?![a-oq-z])|derat|maint"
)
_NOT_FORCED = re.compile(r"maint|plan|sched|derat|partial|^[dp]for|^por$")
_ABOUT_THE_FLEET = re.compile(r"^(number|num|noof)|status|inservice|retire|^active$|mothball")
_ABOUT_THE_NETWORK = re.compile(
    r"status|inservice|^active$|circuits|parallel|^count$|shift|^angle$"
)
# Headers of small numbers that are surely no outage data.
_OTHER_THINGS = re.compile(
    r"effic|^eff|cost|price|heat|ramp|min|max|co2|emiss|lat|lon|^[xy]$|year|age$|life|kv|volt|"
    r"fuel|start|merit|priority|order|id$|^no$|number|bus|zone|inertia"
)
_TEXT_KINDS = ("text", "moment", "flag")


def check_unread(table: Table, absent: list[Column], unread: list[int], reading: Reading) -> None:
    """Refuse a misspelling, or outage data that would be lost. Name what else could matter."""
    source, problems, explained, unused = table.source, [], set(), []
    declared = RECORD_TABLES[source.table]
    outages = [c for c in declared if c.name in OUTAGE_COLUMNS or c.name.startswith("outage_")]
    outages = [column for column in outages if not column.is_lenient]
    # A branch's duration is of no use without its rate.
    lacks_outages = outages and all(c in absent for c in outages if c.name != "outage_duration_h")
    filters = {column for header in source.where for column in table.find(header)}
    for position in (i for i in unread if i not in filters and not table.is_blank(i)):
        header, place = table.headers[position], table.where(None, position)
        fitting = [c for c in absent if c.kind in _TEXT_KINDS or _has_numbers(table, position)]
        rates = [c for c in fitting if c.kind == "rate" and match(f"{header} per yr", c)]
        if rates:
            explained.add(rates[0])
            advice = source.advice(f'units.{quoted(header)} = "per year" or "per hour"')
            problems.append(f"{place}: a rate needs its unit; add it to the header, or {advice}")
        elif meant := misspelt(header, (c for c in fitting if not c.is_lenient)):
            explained.add(meant)
            advice = source.advice(f"columns.{meant.name} = {quoted(header)}")
            problems.append(
                f"{place} is not known. Did you mean {meant.name!r}? If so, {advice}; if not, "
                "name it under ignore"
            )
        elif lacks_outages and _ABOUT_OUTAGES.search(key_of(header)):
            names = ", ".join(column.name for column in outages)
            problems.append(
                f"{place} looks like outage data, but is none of {names}. "
                + outage_advice(table, position)
            )
        elif (meant := misspelt(header, fitting)) and not match(header, meant):
            table.doubt(f"{header!r} is not used (did you mean {meant.name!r}?)", reading)
        elif _may_matter(table, position):
            unused.append(position)
    for column in absent:
        if column.required and column not in explained:
            problems.append(_lacking(table, column, unread))
    if problems:
        raise InputProblemsError(problems)
    if unused:
        _name_unused(table, unused, reading)
    if unread:
        reading.columns.append(table.read_as(unread, "not read"))


def _name_unused(table: Table, unused: list[int], reading: Reading) -> None:
    """Those that look most important come first, since only a few are named."""

    def is_minor(position: int) -> bool:
        key = key_of(table.headers[position])
        return not (_ABOUT_OUTAGES.search(key) or _ABOUT_THE_FLEET.search(key))

    names = [table.name_of(position) for position in sorted(unused, key=is_minor)]
    verb = "are" if names[1:] else "is"
    table.doubt(f"{listed(names)} {verb} not used; to confirm that, set ignore = [...]", reading)
    reading.guess(table.source, "ignore", names)


def possible_outage_column(table: Table, used: set[int]) -> int | None:
    """The likeliest of the other columns to be a forced outage rate or an availability."""
    found = []
    for position in (position for position in table.usable() if position not in used):
        header, values = table.unit_header(position), _fractions(table, position)
        is_other = _OTHER_THINGS.search(key_of(header)) or _counts_rows(table, position)
        if values is not None and not (is_other or unit_in(header, "power")):
            found.append((np.nanmax(values) > 1, position))
    return min(found)[1] if found else None


def outage_advice(table: Table, position: int) -> str:
    """How to map a column, as far as its header and its values show what it is."""
    source, header, values = table.source, table.name_of(position), _fractions(table, position)
    key, otherwise = key_of(header), "name it under ignore"
    is_time = unit_in(header, "hours") or re.search(r"mt[tb][fr]|time|duration|repair|fail", key)
    if values is None or is_time or _NOT_FORCED.search(key) or source.table == "branches":
        return f"Map the forced outage data with columns in case.toml, or {otherwise}"
    is_percent = np.nanmax(values) > 1
    is_high = np.nanmedian(values) > (50 if is_percent else 0.5)
    name, what = ("availability",) * 2 if is_high else ("for", "forced outage rate")
    setting = f"columns.{name} = {quoted(header)}"
    if is_percent and not unit_in(table.unit_header(position), "fraction"):
        setting, what = f'{setting} and units.{name} = "%"', f"{what} in percent"
    return f"If it is the {what}, {source.advice(setting)}; if not, {otherwise}"


def _fractions(table: Table, position: int) -> np.ndarray | None:
    """A column's numbers, if they could be fractions or percentages. 8% is 0.08."""
    cells = [cell for cell in table.columns[position] if cell.casefold() not in EMPTY_CELLS]
    if cells and all(cell.endswith("%") for cell in cells):
        bare = [cell[:-1].strip().replace(",", ".") for cell in cells]
        is_plain = all(re.fullmatch(r"\d+\.?\d*", cell) for cell in bare)
        return np.array(bare, float) / 100 if is_plain else None
    values = numbers_in(table, position)
    if values is None or np.nanmin(values) < 0 or np.nanmax(values) > 100:
        return None
    return None if set(cells) <= {"0", "1"} else values


def _lacking(table: Table, column: Column, unread: list[int]) -> str:
    """A header is offered only if it is the one column that could be what is lacking."""
    fitting = [
        table.name_of(position)
        for position in unread
        if column.kind not in _TEXT_KINDS
        and _has_numbers(table, position)
        and not any(cell.casefold() in EMPTY_CELLS for cell in table.columns[position])
        and _is_like(table.unit_header(position), column)
    ]
    setting = f"columns.{column.name} = {quoted(fitting[0] if len(fitting) == 1 else 'its header')}"
    among = listed(fitting if fitting[1:] else table.headers, 8)
    if column.name == "energy_mwh" and table.source.table == "storage":
        setting += ' or, for hours at full power, columns.duration_h = "its header"'
    return (
        f"{table.label}: no column {column.name!r} among {among}; rename one, or "
        + table.source.advice(setting)
    )


def _is_like(header: str, column: Column) -> bool:
    if set(words_of(header)) & {"min", "minimum", "pmin", "ramp", "cost", "per"}:
        return False
    is_sized = column.kind == "power" and re.search(r"capacit|leistung|puissance", key_of(header))
    return bool(unit_in(header, column.kind) or (is_sized and not unit_in(header, "energy")))


def _has_numbers(table: Table, position: int) -> bool:
    cells = [cell for cell in table.columns[position][:200] if cell.casefold() not in EMPTY_CELLS]
    return 2 * sum(map(looks_numeric, cells)) >= max(len(cells), 1)


def _counts_rows(table: Table, position: int) -> bool:
    cells = list(table.columns[position])
    return any(cells == [str(first + row) for row in range(len(cells))] for first in (0, 1))


def _may_matter(table: Table, position: int) -> bool:
    """Fleet and network files have much text for other purposes; the small tables do not."""
    key, name = key_of(table.headers[position]), table.source.table
    about = {"units": _ABOUT_THE_FLEET, "branches": _ABOUT_THE_NETWORK}.get(name)
    if _ABOUT_OUTAGES.search(key) or (about and about.search(key)):
        return True
    if _has_numbers(table, position):
        return not _counts_rows(table, position)
    return bool(key) and name not in ("units", "branches", "buses")
