import io
import subprocess
import zipfile

import pytest
import xlsxwriter
import xlwt

from convrel import read_case
from tests.workbooks import ERROR, ods, xls, xlsb, xlsx

ROWS = [("MW", "for", "count"), (100, 0.1, 2), (50, 0.1, 1)]
LOAD = [("hour", "MW"), (1, 90), (2, 80)]
FLEET = {(row, column): ROWS[row][column] for row in range(3) for column in range(3)}
every_format = pytest.mark.parametrize("saved", [xlsx, xls, xlsb, ods])


def book(change=lambda sheet: None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        sheet = workbook.add_worksheet("fleet")
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        change(sheet)
    return content.getvalue()


def edited(content, old, new):
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as before, zipfile.ZipFile(result, "w") as after:
        for name in before.namelist():
            after.writestr(name, before.read(name).replace(old, new))
    return result.getvalue()


def test_a_formula_gives_its_saved_value_and_without_one_is_refused(read, refusal):
    content = book(lambda sheet: sheet.write_formula("C3", "=3+4", None, 7))
    assert read(units=content).installed_mw == 550
    for unsaved in (b"", b"<v></v>", b"<v />"):
        message = refusal(units=edited(content, b"<v>7</v>", unsaved))
        assert "row 3, column 'count': '#FORMULA WITHOUT A SAVED VALUE!'" in message


@every_format
def test_each_format_gives_the_same_case(read, saved):
    sheets = {"notes": {(0, 0): ERROR}, "units": FLEET | {(2, 3): "long " * 40}}
    assert read(units=saved(sheets)).units == read(units="MW,for,count\n100,.1,2\n50,.1,1").units


@every_format
@pytest.mark.parametrize("row", [1, 2])
def test_an_error_cell_is_not_an_empty_cell(refusal, saved, row):
    cells = {(r + 3, c + 2): value for (r, c), value in (FLEET | {(row, 2): ERROR}).items()}
    message = refusal(units=saved({"notes": {(0, 0): "x"}, "units": cells}))
    assert f"sheet units, row {row + 4}, column 'count': '#ERROR!' is not a number" in message


@pytest.mark.parametrize(
    ("ending", "shown"),
    [
        ('office:value-type="float" office:value="0"><text:p>Err:502</text:p>', "#ERROR!"),
        ('office:value-type="string" office:string-value=""><text:p>#N/A</text:p>', "#ERROR!"),
        (">", "#FORMULA WITHOUT A SAVED VALUE!"),
    ],
)
def test_a_failed_ods_formula_without_the_mark_of_libreoffice(refusal, ending, shown):
    cell = f'<table:table-cell table:formula="of:=A1" {ending}</table:table-cell>'.encode()
    assert f"row 2, column 'count': '{shown}'" in refusal(units=ods({"a": FLEET | {(1, 2): cell}}))


def test_an_ods_formula_may_give_a_number_or_an_empty_text(read):
    start, end = b'<table:table-cell table:formula="of:=A1"', b"</table:table-cell>"
    seven = start + b' office:value-type="float" office:value="7"><text:p>7</text:p>' + end
    cells = FLEET | {(1, 2): start + b"><text:p/>" + end, (2, 2): seven}
    assert read(units=ods({"a": cells})).installed_mw == 450


@pytest.mark.parametrize("saved", [xlsx, xlsb, ods])
def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(refusal, saved):
    message = refusal(units=saved({"fleet": FLEET | {(2**20 - 1, 2**14 - 1): "x"}}))
    assert "row 1,048,576 and column 16,384; the limit is 50,000,000 cells" in message


def test_the_sheets_of_an_ods_workbook_share_the_limit(refusal):
    message = refusal(units=ods({"units": FLEET} | {name: {(29_999, 999): 1} for name in "ab"}))
    assert "60,000,009 cells" in message


@every_format
def test_a_workbook_cut_short_is_refused(refusal, saved):
    assert "cannot be opened as a workbook" in refusal(units=saved({"fleet": FLEET})[:700])


@pytest.mark.parametrize(("size", "expected"), [(2 * 10**9, "the limit is"), (10, "is damaged")])
def test_a_workbook_that_unpacks_to_too_much_or_hides_its_size(refusal, size, expected):
    content = io.BytesIO(book())
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 1000)
        archive.getinfo("padding.xml").file_size = size
    assert expected in refusal(units=content.getvalue())


def test_a_chart_sheet_is_passed_over(read):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        chart = workbook.add_chart({"type": "line"})
        chart.add_series({"values": "=fleet!$A$2:$A$3"})
        workbook.add_chartsheet("units").set_chart(chart)
        sheet = workbook.add_worksheet("fleet")
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
    assert read(units=content.getvalue()).installed_mw == 250


def test_a_password_is_named_as_the_cause(refusal):
    locked = b"><manifest:encryption-data/></manifest:manifest>"
    assert "has a password" in refusal(units=edited(ods({"a": FLEET}), b'1.0"/>', b'1.0"' + locked))
    container = b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le")
    assert "has a password" in refusal(units=container)


def styled(saved, rows, *, merged=(), percent=(), hidden_rows=(), hidden_columns=()):
    """One sheet. ``merged`` has ranges as (top, bottom, left, right), counted from 0."""
    content = io.BytesIO()
    cells = {(r, c): v for r, row in enumerate(rows) for c, v in enumerate(row) if v is not None}
    if saved is xls:
        workbook, style = xlwt.Workbook(), xlwt.easyxf(num_format_str="0.0%")
        sheet = workbook.add_sheet("a", cell_overwrite_ok=True)
        for span in merged:
            sheet.merge(*span)
        for place, value in cells.items():
            sheet.write(*place, value, *[style] * (place in percent))
        for line in [*map(sheet.row, hidden_rows), *map(sheet.col, hidden_columns)]:
            line.hidden = True
        workbook.save(content)
        return content.getvalue()
    with xlsxwriter.Workbook(content) as workbook:
        sheet, style = workbook.add_worksheet("a"), workbook.add_format({"num_format": "0.0%"})
        for top, bottom, left, right in merged:
            sheet.merge_range(top, left, bottom, right, "")
        for place, value in cells.items():
            sheet.write(*place, value, style if place in percent else None)
        for row in hidden_rows:
            sheet.set_row(row, options={"hidden": True})
        for column in hidden_columns:
            sheet.set_column(column, column, options={"hidden": True})
    return content.getvalue()


excel = pytest.mark.parametrize("saved", [xlsx, xls])


@excel
def test_every_row_gets_a_merged_cell_but_a_title_stays_one(read, saved):
    rows = [("Fleet",), ("MW", "for", "count"), (100, 0.1, 3), (50, 0.1, None), (9, None, None)]
    merged = [(0, 0, 0, 2), (2, 4, 2, 2), (3, 4, 1, 1)]
    system = read(units=styled(saved, rows, merged=merged))
    assert [(own.count, own.forced_outage_rate) for own in system.units] == [(3, 0.1)] * 3
    assert "merged cell in 'for', 'count'" in system.warnings[0]


@excel
def test_the_format_of_a_cell_settles_a_percentage(read, saved):
    units = styled(
        saved, [("MW", "FOR (%)", "profile"), (9, 0.08, "derate"), (9, 5, None)], percent={(1, 1)}
    )
    derates = [("hour", "derate (%)"), (1, 0.97), (2, 1.02), (3, 0.005)]
    profiles = styled(saved, derates, percent={(1, 1), (2, 1), (3, 1)})
    system = read(units=units, profiles=profiles)
    assert [own.forced_outage_rate for own in system.units] == [0.08, 0.05]
    assert system.profiles[0].values.tolist() == [[0.97, 1.02, 0.005]]
    assert not system.warnings


@excel
def test_hidden_rows_and_columns_are_read_and_said(read, saved):
    system = read(units=styled(saved, ROWS, hidden_rows=[2, 9], hidden_columns=[2]))
    (warning,) = system.warnings
    assert system.installed_mw == 250
    assert "1 hidden row(s) are read, from row 3" in warning and "'count'" in warning


def test_an_ods_sheet_is_read_as_it_is_shown(read):
    start, end = b'<table:table-cell office:value-type="', b"><text:p/></table:table-cell>"
    cells = FLEET | {(0, 1): "for (%)", (2, 1): 5, (2, 2): b"<table:covered-table-cell/>"}
    cells[1, 1] = start + b'percentage" office:value="0.08"' + end
    cells[1, 2] = start + b'float" office:value="2" table:number-rows-spanned="2"' + end
    shown, hidden = b"<table:table-row>", b'<table:table-row table:visibility="collapse">'
    system = read(units=edited(ods({"a": cells}), shown, hidden))
    assert [(own.count, own.forced_outage_rate) for own in system.units] == [(2, 0.08), (2, 0.05)]
    assert "2 hidden row(s)" in system.warnings[0]


def test_a_workbook_is_opened_once_and_a_hidden_sheet_is_said(tmp_path, monkeypatch):
    with xlsxwriter.Workbook(tmp_path / "case.xlsx") as workbook:
        for name, rows in {"units": ROWS, "load": LOAD, "supply": LOAD}.items():
            sheet = workbook.add_worksheet(name)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
        sheet.hide()
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    system = read_case(tmp_path / "case.xlsx")
    assert system.warnings == (
        "case.xlsx, sheet supply: The sheet is hidden, and is read all the same.",
    )
    assert [loader.poll() is not None for loader in started] == [True]


@pytest.mark.parametrize("saved", [xlsx, xlsb, ods])
def test_a_nearly_empty_sheet_may_not_be_vast(refusal, saved):
    message = refusal(units=saved({"fleet": FLEET | {(40_000, 1000): "x"}}))
    assert "row 40,001 and column 1,001, with only 10 cells" in message


def test_damage_that_aborts_the_library_is_an_error(refusal):
    """In single quotes, the place of the stray cell escapes the scan."""
    content = book(lambda sheet: sheet.write("D9", 1))
    assert "cannot be opened" in refusal(units=edited(content, b'r="D9"', b"r='XFD1048576'"))
