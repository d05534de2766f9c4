"""A System from a bundled name or a path, in whichever format it has."""

import os

from convrel.io.case.catalogue import Case, locate
from convrel.io.formats.registry import FileFormat, format_of
from convrel.io.tabular.source import Reading
from convrel.model.errors import InputError, check_choice
from convrel.model.system import System


def read_case(case: str | os.PathLike[str]) -> System:
    """Read a bundled case, a folder, a workbook, or a MATPOWER, PRAS or PyPSA file.

    Parameters
    ----------
    case
        A name or a path. ``"CASE:NAME"`` selects a variant.

    Returns
    -------
    System
        Its ``warnings`` say what was guessed or left out.

    References
    ----------
    The manual's pages "The case format" and "Other tools' formats".

    Examples
    --------
    >>> print(convrel.read_case("rts79").summary)
    32 units, 3,405 MW; peak load 2,850 MW; 8,736 steps of 1 h, 364 days
    """
    return read_noting(case, Reading())


def read_noting(case: str | os.PathLike[str], reading: Reading) -> System:
    """Read a case, noting in ``reading`` what was understood."""
    file_format, found = _find(case)
    return file_format.read(found, reading)


def read_variants(case: str | os.PathLike[str]) -> list[System]:
    """The variant that is named, or else all: the base first, unless a variant is the default."""
    file_format, found = _find(case)
    return [file_format.read(variant, Reading()) for variant in found.variants()]


def find_own_case(case: str | os.PathLike[str]) -> Case:
    """A case in convrel's own format, whose files can be copied and edited."""
    file_format, found = _find(case)
    if not file_format.is_own:
        raise InputError(f"{found.path} is in another tool's format; use convrel convert")
    return found


def _find(case: str | os.PathLike[str]) -> tuple[FileFormat, Case]:
    path, variant = locate(case)
    file_format = format_of(path)
    if variant is not None and file_format.variants is not None:
        check_choice("variant", variant, file_format.variants)
    return file_format, file_format.case_at(path)._replace(variant=variant)
