"""Workbooks in each format, from ``{sheet: {(row, column): value}}`` counted from 0."""

import io
import itertools
import struct
import zipfile

import xlsxwriter
import xlwt

ERROR = "#DIV/0!"
_ODF = "urn:oasis:names:tc:opendocument:xmlns"
_CALC = "urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0"
_ODS_ERROR = (
    '<table:table-cell table:formula="of:=1/0" office:value-type="string" office:string-value=""'
    f' calcext:value-type="error"><text:p>{ERROR}</text:p></table:table-cell>'
)


def xlsx(sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content) as workbook:
        for name, cells in sheets.items():
            sheet = workbook.add_worksheet(name)
            for place, value in cells.items():
                sheet.write(*place, *(("=1/0", None, ERROR) if value == ERROR else (value,)))
    return content.getvalue()


def xls(sheets):
    content, workbook = io.BytesIO(), xlwt.Workbook()
    for name, cells in sheets.items():
        sheet = workbook.add_sheet(name)
        for (row, column), value in cells.items():
            if value == ERROR:
                sheet.row(row).set_cell_error(column, ERROR)
            else:
                sheet.write(row, column, value)
    workbook.save(content)
    return content.getvalue()


def ods(sheets):
    """As LibreOffice saves it, with empty cells repeated to the ends of the sheet."""
    tables = ""
    for name, cells in sheets.items():
        rows, next_row = "", 0
        for row, places in itertools.groupby(sorted(cells), lambda place: place[0]):
            line, next_column = "", 0
            for _, column in places:
                line += _empty_cells(column - next_column) + _ods_cell(cells[row, column])
                next_column = column + 1
            line += _empty_cells(16_384 - next_column)
            rows += f"{_empty_rows(row - next_row)}<table:table-row>{line}</table:table-row>"
            next_row = row + 1
        rows += _empty_rows(2**20 - next_row)
        tables += f'<table:table table:name="{name}">{rows}</table:table>'
    spaces = " ".join(f'xmlns:{one}="{_ODF}:{one}:1.0"' for one in ("office", "table", "text"))
    return _zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f'<manifest:manifest xmlns:manifest="{_ODF}:manifest:1.0"/>',
            "content.xml": f'<office:document-content {spaces} xmlns:calcext="{_CALC}">'
            f"<office:body><office:spreadsheet>{tables}</office:spreadsheet></office:body>"
            "</office:document-content>",
        }
    )


def _ods_cell(value):
    if isinstance(value, bytes):
        return value.decode()
    if value == ERROR:
        return _ODS_ERROR
    kind = '"string"' if isinstance(value, str) else f'"float" office:value="{value}"'
    return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"


def _empty_cells(count):
    return f'<table:table-cell table:number-columns-repeated="{count}"/>' * (count > 0)


def _empty_rows(count):
    start = f'<table:table-row table:number-rows-repeated="{count}">'
    return f"{start}{_empty_cells(16_384)}</table:table-row>" * (count > 0)


def xlsb(sheets):
    parts, listed, links = {}, b"", ""
    for number, (name, cells) in enumerate(sheets.items(), 1):
        records = _record(129) + _record(148, bytes(16)) + _record(145)
        for row, places in itertools.groupby(sorted(cells), lambda place: place[0]):
            records += _record(0, struct.pack("<I13x", row))
            records += b"".join(_xlsb_cell(column, cells[row, column]) for _, column in places)
        parts[f"xl/worksheets/sheet{number}.bin"] = records + _record(146) + _record(130)
        listed += _record(156, struct.pack("<II", 0, number) + _wide(f"rId{number}") + _wide(name))
        links += (
            f'<Relationship Id="rId{number}" Target="worksheets/sheet{number}.bin" Type="http://'
            'schemas.openxmlformats.org/officeDocument/2006/relationships/worksheet"/>'
        )
    parts["xl/workbook.bin"] = _record(131) + _record(143) + listed + _record(144) + _record(132)
    parts["xl/_rels/workbook.bin.rels"] = f"<Relationships>{links}</Relationships>"
    return _zipped(parts)


def _xlsb_cell(column, value):
    start = struct.pack("<I4x", column)
    if value == ERROR:
        return _record(3, start + b"\x07")
    if isinstance(value, str):
        return _record(6, start + _wide(value))
    return _record(5, start + struct.pack("<d", value))


def _record(kind, body=b""):
    return _seven_bits(kind) + _seven_bits(len(body)) + body


def _seven_bits(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128, number >> 7])


def _wide(text):
    return struct.pack("<I", len(text)) + text.encode("utf-16-le")


def _zipped(parts):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return content.getvalue()
