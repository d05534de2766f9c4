import io
import zipfile

import pytest
import xlsxwriter


def book(change=lambda sheet: None):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        sheet = workbook.add_worksheet("fleet")
        for number, row in enumerate([("MW", "for", "count"), (100, 0.1, 2), (50, 0.1, 1)]):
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


def test_an_error_cell_is_not_an_empty_cell(refusal):
    content = book(lambda sheet: sheet.write_formula("C2", "=1/0", None, "#DIV/0!"))
    assert "sheet fleet, row 2, column 'count': '#ERROR!' is not a number" in refusal(units=content)


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(refusal):
    message = refusal(units=book(lambda sheet: sheet.write("XFD1048576", "x")))
    assert "row 1,048,576 and column 16,384; the limit is 50,000,000 cells" in message


@pytest.mark.parametrize(("size", "expected"), [(2 * 10**9, "the limit is"), (10, "is damaged")])
def test_a_workbook_that_unpacks_to_too_much_or_hides_its_size(refusal, size, expected):
    content = io.BytesIO(book())
    with zipfile.ZipFile(content, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding.xml", " " * 1000)
        archive.getinfo("padding.xml").file_size = size
    assert expected in refusal(units=content.getvalue())
