"""Scans an .xls workbook. The format itself keeps a sheet within the limit."""

import io
from pathlib import Path

from convrel.io.tabular.workbooks.scan import ERROR, Block, SheetScan, is_percent


def scan_xls(path: Path, content: bytes) -> dict[str, SheetScan]:
    """Every sheet, by its name."""
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
        )
    except Exception as error:  # a damaged file raises errors of any kind
        raise ValueError(str(error) or "it is damaged") from error
    formats = {key for key, own in book.format_map.items() if is_percent(own.format_str or "")}
    percent_styles = {style.xf_index for style in book.xf_list if style.format_key in formats}
    scans = {}
    for sheet in book.sheets():
        scan = scans[sheet.name] = SheetScan(path, sheet.name)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row), 1):
                if cell.ctype not in (xlrd.XL_CELL_EMPTY, xlrd.XL_CELL_BLANK):
                    scan.reach(row + 1, column)
                if cell.ctype == xlrd.XL_CELL_ERROR:
                    scan.mark(row + 1, column, ERROR)
                elif cell.xf_index in percent_styles:
                    scan.percents[column].append(row + 1)
        scan.merged = [
            Block(range(top + 1, bottom + 1), range(left + 1, right + 1))
            for top, bottom, left, right in sheet.merged_cells
        ]
        scan.hidden_rows, scan.hidden_columns = (
            [range(number + 1, number + 2) for number, line in lines.items() if line.hidden]
            for lines in (sheet.rowinfo_map, sheet.colinfo_map)
        )
    return scans
