import io
import zipfile

import pytest
import xlsxwriter

from tests.workbooks import ERROR, ods, xls, xlsb, xlsx

ROWS = [("MW", "for", "count"), (100, 0.1, 2), (50, 0.1, 1)]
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
