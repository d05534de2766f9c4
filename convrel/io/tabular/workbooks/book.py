"""A workbook, opened once for all of its sheets, each of which is measured before it is loaded."""

import contextlib
import io
import pickle
import struct
import subprocess
import sys
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree
from xml.parsers.expat import ExpatError

from convrel.io.tabular.workbooks.ods import OdsScanner
from convrel.io.tabular.workbooks.scan import SheetScan
from convrel.io.tabular.workbooks.xls import scan_xls
from convrel.io.tabular.workbooks.xlsb import scan_xlsb
from convrel.io.tabular.workbooks.xlsx import scan_xlsx
from convrel.model.errors import InputError
from convrel.model.limits import MAX_UNPACKED_BYTES

_ZIP_MARK = b"PK\x03\x04"
WORKBOOK_MARKS = (_ZIP_MARK, b"\xd0\xcf\x11\xe0")
_FAULTS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError),
    *(ElementTree.ParseError, ExpatError, struct.error, LookupError, ValueError),
)
# The memory that loading may take: so much, and so many times the unpacked size.
_LEAST_MEMORY, _MEMORY_PER_BYTE = 400_000_000, 40


class Sheet(NamedTuple):
    """The cells of a sheet from A1, and what else was seen of it."""

    rows: list[list[Any]]
    scan: SheetScan
    is_hidden: bool


class Workbook:
    """``sheets`` names the worksheets, and says of each whether it is hidden.

    Some damage makes the library abort its process, so it runs in one of its own until ``close``.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        self._path = path
        with self._faults_named():
            if not content.startswith(WORKBOOK_MARKS):
                raise ValueError("it is empty or of another format")
            is_zip = content.startswith(_ZIP_MARK)
            archive = zipfile.ZipFile(io.BytesIO(content)) if is_zip else None
            size = _unpacked_size(path, archive) if archive else len(content)
            if _is_locked(content, archive):
                raise ValueError("it has a password; save a copy without one")
            self._scan = _scanner(path, content, archive)
            self._loader = _start_loader(_LEAST_MEMORY + _MEMORY_PER_BYTE * size)
            self.close = weakref.finalize(self, _stop, self._loader)
            self.sheets: dict[str, bool] = self._ask(content)

    def sheet(self, name: str) -> Sheet:
        """One of ``sheets``. A broken cell holds the words for what is wrong with it."""
        with self._faults_named():
            scan = self._scan(name)
            scan.check_density()
            rows = self._ask(name)
        for row, column, text in scan.broken():
            rows += [[] for _ in range(row - len(rows))]
            rows[row - 1] += [""] * (column - len(rows[row - 1]))
            rows[row - 1][column - 1] = text
        return Sheet(rows, scan, self.sheets[name])

    def _ask(self, request: bytes | str) -> Any:
        assert self._loader.stdin and self._loader.stdout
        try:
            pickle.dump(request, self._loader.stdin)
            self._loader.stdin.flush()
            answer, fault = pickle.load(self._loader.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            fault = "it is damaged, or needs far more memory than its size suggests"
        if fault:
            raise ValueError(fault)
        return answer

    @contextlib.contextmanager
    def _faults_named(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _FAULTS as error:
            message = f"{self._path.name} cannot be opened as a workbook: {error}"
            raise InputError(message) from error


def _start_loader(memory: int) -> "subprocess.Popen[bytes]":
    """Without the site's packages, Python starts in a few milliseconds."""
    library = find_spec("python_calamine")
    assert library and library.origin
    script, folder = Path(__file__).with_name("loader.py"), Path(library.origin).parents[1]
    command = [sys.executable, "-I", "-S", str(script), str(folder), str(memory)]
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL)


def _stop(loader: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(OSError), loader:
        loader.kill()
    loader.wait()


def _scanner(
    path: Path, content: bytes, archive: zipfile.ZipFile | None
) -> Callable[[str], SheetScan]:
    """What scans a sheet by its name. An .xls or .ods loads whole, so it is scanned now."""
    if archive is None:
        return scan_xls(path, content).__getitem__
    if "content.xml" in archive.namelist():
        return OdsScanner(path, archive).scans.__getitem__
    is_binary = "xl/workbook.bin" in archive.namelist()
    return partial(scan_xlsb if is_binary else scan_xlsx, path, archive)


def _is_locked(content: bytes, archive: zipfile.ZipFile | None) -> bool:
    if archive is None:
        return "EncryptedPackage".encode("utf-16-le") in content
    manifest = "META-INF/manifest.xml"
    return manifest in archive.namelist() and b"encryption-data" in archive.read(manifest)


def _unpacked_size(path: Path, archive: zipfile.ZipFile) -> int:
    if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path.name} unpacks to {size:,} bytes; the limit is {MAX_UNPACKED_BYTES:,}"
        )
    # A part that is longer than it declares fails its checksum.
    if damaged := archive.testzip():
        raise zipfile.BadZipFile(f"its part {damaged} is damaged")
    return size
