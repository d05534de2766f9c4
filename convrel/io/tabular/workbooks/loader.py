"""The program that loads a workbook in a process of its own. It imports nothing of convrel.

Its arguments are the folder of the library and the bytes of memory that it may use. It reads the
workbook and then names of sheets from its input, and answers each with a pair: a result, a fault.
"""

import contextlib
import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any


def _limit_memory(size: int) -> None:
    """Windows and macOS have no such limit; there only the scan of a sheet guards memory."""
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _answers() -> Iterator[Any]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(io.BytesIO(pickle.load(sys.stdin.buffer)))
    yield {
        sheet.name: sheet.visible != SheetVisibleEnum.Visible
        for sheet in workbook.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    }
    while True:
        sheet = workbook.get_sheet_by_name(pickle.load(sys.stdin.buffer))
        yield sheet.to_python(skip_empty_area=False) if sheet.height else []


def _send(answer: Any, fault: str) -> None:
    pickle.dump((answer, fault), sys.stdout.buffer)
    sys.stdout.buffer.flush()


if __name__ == "__main__":
    sys.path.append(sys.argv[1])
    _limit_memory(int(sys.argv[2]))
    try:
        for result in _answers():
            _send(result, "")
    except BaseException as error:  # a panic of the library is no Exception
        _send(None, str(error) or "it is damaged")
