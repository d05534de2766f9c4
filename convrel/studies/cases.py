"""What a study may be given in place of a System."""

import os

from convrel.model.errors import InputError
from convrel.model.system import System

Case = System | str | os.PathLike[str]


def system_of(case: Case) -> System:
    """The system itself, or the one that a bundled name or a path stands for."""
    if isinstance(case, System):
        return case
    if not isinstance(case, str | os.PathLike):
        raise InputError(
            f"a case is a System, a bundled name or a path, and this is a {type(case).__name__}; "
            "build_system makes a System of tables"
        )
    from convrel.io.formats.reader import read_case

    return read_case(case)
