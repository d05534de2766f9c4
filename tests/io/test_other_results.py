"""Another tool's results, as people type them. RTS-79's published EENS is 1176.3 and LOLE 9.394."""

import json

import pandas as pd
import pytest
import xlsxwriter

import convrel
from convrel.studies.crosscheck.other_results import figures_of
from convrel.studies.crosscheck.results_file import read_other_results

COMMAS, SEMICOLONS, TABS = (f"index{mark}value{mark}std_error\n" for mark in ",;\t")


@pytest.fixture(scope="module")
def rts():
    return convrel.read_case("rts79")


@pytest.fixture
def read(tmp_path):
    def read_text(text):
        (tmp_path / "theirs.csv").write_text(text, encoding="utf-8")
        return read_other_results(tmp_path / "theirs.csv")

    return read_text


def test_a_whole_number_agrees_to_its_printed_digits(cli, tmp_path):
    (tmp_path / "theirs.csv").write_text(COMMAS + "eens,1176,0\n")
    run = cli("crosscheck", "rts79", "--results", tmp_path / "theirs.csv", "--json")
    assert (run.status, json.loads(run.out)["agrees"], run.err) == (0, True, "")


@pytest.mark.parametrize(
    ("row", "agrees"),
    [
        ("eens,1176.3,0", True),
        ("eens,1176.0,0", False),
        ("eens,1177,0", False),
        ("eens,1180,0", False),
        ("eens,1.18e3,0", True),
        ("eens,1.180e3,0", False),
        ("eens,1.18 GWh,0", True),
        ("lole,9.4,0", True),
        ("lole,9.40,0", False),
        ("lole,9.4,0.001", True),
        ("lole,9.400,0.001", False),
        ("lolp,0.11%,0", True),
        ("lolp,0.00,0", True),
        ("lolp,0.000,0", False),
        ("lolp,0,0", False),
        ("lole_daily_peak,1,0", True),
    ],
)
def test_a_value_is_held_to_the_digits_that_were_typed(rts, read, row, agrees):
    assert convrel.crosscheck(rts, results=read(COMMAS + row), years=2).agrees == agrees


def test_the_gap_is_measured_from_the_end_of_the_rounding(rts, read):
    [z] = convrel.crosscheck(rts, results=read(COMMAS + "lole,9.5,0.04")).tables["comparison"]["z"]
    assert z == pytest.approx((9.45 - 9.394175) / (0.04 * (9.394175 / 9.5) ** 0.5), rel=1e-4)


@pytest.mark.parametrize(
    ("value", "error", "agrees"),
    [(1176, 0, True), (1176.0, 0, True), (1176.2, 0, False), (1176.0, 0.01, False)],
)
def test_a_number_that_is_not_text(rts, tmp_path, value, error, agrees):
    frame = pd.DataFrame({"index": ["eens"], "value": [value], "std_error": [error]})
    with xlsxwriter.Workbook(tmp_path / "theirs.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, list(frame))
        sheet.write_row(1, 0, ["eens", value, error])
        sheet.write_row(2, 0, ["lole", 9.394, 0])
    for results in (frame, read_other_results(tmp_path / "theirs.xlsx")):
        assert convrel.crosscheck(rts, results=results).agrees == agrees


@pytest.mark.parametrize(
    "text",
    [
        COMMAS + 'eens,"1,176.30",12.5',
        COMMAS + "eens,1 176.30,12.5",
        COMMAS + "eens,1'176.30 MWh/yr,12.5",
        COMMAS + "eens,１１７６．３０,12.5",  # noqa: RUF001
        COMMAS + "eens,1.17630E+03,1.25e1",
        COMMAS + "EUE,1.17630 GWh,0.0125",
        COMMAS + "EUE,1.17630GWh per year,12.5 MWh",
        COMMAS + "EENS (GWh/yr),1.17630,0.0125",
        COMMAS + "eens_gwh,1.17630,0.0125",
        SEMICOLONS + "eens;1.176,30;12,5",
        SEMICOLONS + "eens;1\u202f176,30 MWh/a;12,5",
        TABS + "eens\t1176,30\t12,5",
        "Index,Value,Std. error,Unit,\nEENS,1.17630,0.0125,GWh/yr,",
        "index,value [GWh],standard error (MWh)\neens,1.17630,12.5",
    ],
)
def test_one_figure_in_many_spellings(read, text):
    figures, warnings = figures_of(read(text))
    assert (figures["eens"].value, figures["eens"].std_error) == pytest.approx((1176.3, 12.5))
    assert figures["eens"].bracket == pytest.approx((1176.295, 1176.305), abs=1e-9)
    assert not warnings


def test_each_index_has_its_own_units(read):
    rows = "lolp,0.1075 %,0\nneue,0.00769%,0\nlold,279 min,0\nlolf,2.02 1/yr,0\nepns,134.6 kW,0"
    values = {key: one.value for key, one in figures_of(read(COMMAS + rows))[0].items()}
    expected = {"lolp": 0.001075, "neue": 76.9, "lold": 4.65, "lolf": 2.02, "epns": 0.1346}
    assert values == pytest.approx(expected)


@pytest.mark.parametrize(
    "header", ["Year;LOLH (h);EUE (kWh);Note", "year;lole;eens;\n-;h/yr;[kWh/yr];"]
)
def test_a_row_for_each_year_may_have_units_separators_and_remarks(read, header):
    rows = "".join(f"{2030 + year};{year},5;1.0{year:02},25;dry\n" for year in range(40))
    figures, _ = figures_of(read(f"{header}\n{rows}"))
    assert (figures["lole"].value, figures["eens"].value) == pytest.approx((20, 1.01975))


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        (SEMICOLONS + "lole;9,394;0", 9.394, "row 2, column 'value': the ',' in '9,394' is read"),
        (TABS + "lole\t9.394\t0", 9.394, "read as a decimal mark"),
        (COMMAS + 'eens,"1,176",0', 1176, "read as a thousands separator"),
        (COMMAS + "lole,9,0", 9, "given only to ± 0.5"),
        ("index,value,std_error,unit\nlole,9.39,0,Stunden", 9.39, "'Stunden' is not known"),
    ],
)
def test_a_guess_is_warned_of(rts, read, text, value, warning):
    result = convrel.crosscheck(rts, results=read(text))
    assert result.tables["comparison"]["value"].tolist() == [value]
    [found] = result.warnings
    assert warning in found and "case.toml" not in found


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TABS + "eens\t1,176\t0", "row 2, column 'value': '1,176' could have .* decimal point"),
        (COMMAS + "eens,1176 MW,0", "row 2, column 'value': 'MW' is not a unit of eens"),
        (COMMAS + "lole,1.37 d/yr,0", "row 2, column 'value': .* Name it lole_daily_peak"),
        (COMMAS + "EENS (GWh),1176 MWh,0", "both 'GWh' and 'MWh'"),
        (COMMAS + "lole,9.39,0\neens,1176,", "row 3, column 'std_error': '' is not a number"),
        (COMMAS + "eens,-1176,0", "row 2, column 'value': '-1176' is not a number of 0 or more"),
        ("lole,weight\n9.5,0.5", "column 'weight': unknown index"),
        (COMMAS + "eens,1e999,0", "'1e999' is not a number"),
        (COMMAS + "eens,1170-1180,0", "'1170-1180' is not a number"),
        (COMMAS + "eens,1176,0\nEUE,1176,0", "row 3, column 'index': eens appears in two rows"),
    ],
)
def test_bad_cells_are_located(read, text, message):
    with pytest.raises(convrel.InputError, match=f"^theirs.csv, .*{message}"):
        figures_of(read(text))
