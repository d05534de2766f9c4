from dataclasses import fields

import pytest

from convrel import InputError, read_case
from convrel.io.formats.registry import FORMATS

UNITS = "name,capacity_mw,for,mttr_h\nA,100,0.1,50\nB,50.5,0.02,40\n"
LOAD = "hour,load_mw\n1,90\n2,120.5\n3,60\n"


@pytest.fixture
def read(tmp_path_factory):
    """Read a small case, with some of its tables given as text or bytes, or left out as None."""

    def run(toml=None, variant="", **tables):
        folder = tmp_path_factory.mktemp("case")
        files = {f"{name}.csv": t for name, t in ({"units": UNITS, "load": LOAD} | tables).items()}
        for name, content in (files | {"case.toml": toml}).items():
            if content is not None:
                (folder / name).write_bytes(content if type(content) is bytes else content.encode())
        return read_case(f"{folder}{variant}")

    return run


@pytest.fixture
def unlisted_fields():
    """The fields that are set in a system, though its format does not list them."""

    def run(system, format_name):
        (holds,) = (entry.holds for entry in FORMATS if entry.name == format_name)
        return {f.name for f in fields(system) if getattr(system, f.name) != f.default} - holds

    return run


@pytest.fixture
def refusal(read):
    """The message with which such a case is refused."""

    def run(toml=None, **tables):
        with pytest.raises(InputError) as caught:
            read(toml, **tables)
        return str(caught.value)

    return run
