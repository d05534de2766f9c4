"""The quick way through a series file gives what the csv module and ``float`` give."""

from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from convrel import InputError
from convrel.io.tabular import plain, raw_table
from convrel.io.tabular.bulk_numbers import parse_lines
from convrel.io.tabular.reader import read_table
from convrel.io.tabular.series import read_series
from convrel.io.tabular.source import Reading, Source

NUMBERS = st.one_of(
    st.integers(-999, 99_999).map(str),
    st.from_regex(r"-?[0-9]{1,3}\.[0-9]{3}", fullmatch=True),
    st.from_regex(r"-?([0-9]{1,6}\.[0-9]{0,14}|\.[0-9]{1,3})", fullmatch=True),
    st.floats(-1e6, 1e6).map(repr),
)
ODD_CELLS = (
    "~ ~-~.~-.~.-5~5-~--5~+5~-0~-0.0~1e3~1e999~1e101~1E-400~1d3~0x10~1_0~nan~inf~n/a~#REF!~8%~"
    "5 kW~1,5~1,234~1.234,5~1.2.3~1 234~ 5~5 ~'5~#5~"
    "\xa05~\x1c5\x1f~\x0c~5\u2028~\u0663~\uff15~\u01fe1~−5~"
    '"5"~" 5"~ "5"~"5" ~"1,5"~"1;5"~""~"~5"~"5"5~"5""5"~"a\nb"~\n~\r~\t~|~;~Total~Source: us~MW~'
    "99999999999999999999~2030-01-01 00:00~12:00"
)
MESSY = st.sampled_from(ODD_CELLS.split("~")) | st.text('0123456789.,-+e "', max_size=5)
FIRST_COLUMNS = {
    "wind": None,
    "hour": lambda row: str(row + 1),
    "scenario": lambda row: str(1982 + row // 2),
    "weather year": lambda row: ("wet", "sèche")[row % 2],
    "time": lambda row: f"2030-01-01 {row:02}:00",
    "Zeit": lambda row: f'"31.01.2030 {row:02}:00"',
}
OPTIONS = [{"decimal": ","}, {"decimal": "."}, {"ignore": ("a",)}, {"where": {"a": ["5", "0"]}}]


@st.composite
def files(draw):
    """A sound table, in which a few cells are then spoilt."""
    delimiter, mark = draw(st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]))
    first = draw(st.sampled_from(list(FIRST_COLUMNS)))
    rows = [[first, "a", '"b (kW)"', "c"][: draw(st.integers(1, 4))]]
    for row in range(draw(st.integers(1, 6))):
        rows.append([draw(NUMBERS).replace(".", mark) for _ in rows[0]])
        if FIRST_COLUMNS[first]:
            rows[-1][0] = FIRST_COLUMNS[first](row)
    for cell in draw(st.lists(MESSY, max_size=2)):
        draw(st.sampled_from(rows[::-1]))[draw(st.integers(0, len(rows[0]) - 1))] = cell
    ending = draw(st.sampled_from(["\n", "\r\n", f"{delimiter}\n", "\n\n"]))
    return draw(st.sampled_from(["", "Plan of 2030\n"])) + ending.join(map(delimiter.join, rows))


def outcome(source):
    """All that is made of a file, with its values as bytes so that -0.0 differs from 0.0."""
    reading = Reading()
    try:
        file = read_series(read_table(source, reading), reading)
    except InputError as error:
        return getattr(error, "problems", str(error)), reading
    series = [(name, values.shape, values.tobytes()) for name, values, _ in file.series]
    cells = [list(column) for column in file.table.columns]
    return series, cells, file.table.rows, file.axis, file.scenarios, reading


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("plain") / "series.csv"


@settings(max_examples=250, deadline=None)
@given(
    text=files(),
    table=st.sampled_from(["supply", "supply", "profiles"]),
    options=st.just({}) | st.sampled_from(OPTIONS),
    cells_at_once=st.sampled_from([1, 5, 1000]),
)
def test_both_ways_give_the_same_values_warnings_and_errors(
    path, text, table, options, cells_at_once
):
    path.write_bytes(text.encode())
    source = Source(table=table, path=path, **options)
    with patch.multiple(
        plain, _CELLS_PARSED_AT_ONCE=cells_at_once, _CELLS_DECODED_AT_ONCE=cells_at_once
    ):
        quick = outcome(source)
    with patch.object(raw_table, "plain_rows", return_value=None):
        assert quick == outcome(source)


@settings(max_examples=300)
@given(NUMBERS | MESSY.filter(lambda cell: not set(cell) & set(";\r\n")))
def test_a_number_is_what_float_makes_of_it_or_is_refused(cell):
    try:
        parsed = parse_lines(f"{cell};text\n".encode(), ";", 2, [0])
    except ValueError:
        return
    assert repr(parsed.values[0, 0].item()) == repr(float(cell.strip().replace(",", ".")))


@pytest.mark.parametrize("digits", range(1, 20))
def test_decimals_of_every_length_are_rounded_as_float_rounds(digits):
    random = np.random.default_rng(digits)
    wholes = ("".join(row) for row in random.choice(list("0123456789"), (2000, digits)))
    cells = [
        f"{text[: i % (digits + 1)]}.{text[i % (digits + 1) :]}" for i, text in enumerate(wholes)
    ]
    parsed = parse_lines("\n".join([*cells, ""]).encode(), ",", 1, [0])
    assert parsed.values[:, 0].tolist() == list(map(float, cells))


@pytest.mark.parametrize(
    "text",
    [
        "load\n1\n2\n",
        "scenario,load\r\n1982,-1.5\r\n1983,2e3\r\n",
        "Title\n\nZeit;Last\n;MW\n31.01.2030 00:00;1,5\n31.01.2030 01:00;2\nSumme;3,5\n",
        '"","time","load"\n"1","2030-01-01 00:00",1\n"2","2030-01-01 01:00",2\n',
        "hour\tload\t\n1\t 1\t\n2\t 2\t\n",
    ],
)
def test_usual_files_go_the_quick_way(path, text):
    path.write_bytes(text.encode())
    table = read_table(Source(table="load", path=path), Reading())
    assert isinstance(table.columns[table.usable()[-1]], plain.NumberColumn)
