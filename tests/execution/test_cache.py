"""The cache of compiled code, tried on a copy of the package with two small compiled modules."""

import importlib
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
from numba.core.dispatcher import Dispatcher

import convrel
from convrel.execution.compiling.cache import COMPILED_SOURCES

PACKAGE = Path(convrel.__file__).parent
IMPORTS = "from convrel.execution.compiling.decorators import kernel, routine\n"
CALLER = (
    "from convrel.dispatch.callee import inner\n@kernel\ndef outer(x):\n    return inner() + x\n"
)
PROGRAM = (
    "from convrel.montecarlo.caller import outer\n"
    "print(outer(0), len(outer.__wrapped__.stats.cache_hits))"
)


@pytest.fixture
def copy(package_copy):
    (package_copy / "montecarlo/caller.py").write_text(IMPORTS + CALLER)
    return package_copy.parent


def value_and_hits(copy, value, **environment):
    callee = f"{IMPORTS}@routine\ndef inner():\n    return {value}\n"
    (copy / "convrel/dispatch/callee.py").write_text(callee)
    kept = {key: text for key, text in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    command = [sys.executable, "-B", "-c", PROGRAM]
    run = subprocess.run(command, cwd=copy, env=kept | environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return tuple(map(int, run.stdout.split()))


def test_a_change_in_another_file_is_compiled_and_the_old_code_is_cleared_out(copy):
    assert [value_and_hits(copy, value) for value in (1, 1, 2)] == [(1, 0), (1, 1), (2, 0)]
    assert len(list(copy.rglob("*.nbi"))) == 1


def test_where_nothing_is_writable_it_compiles_without_a_cache(copy):
    # A file in place of each folder stops even the superuser.
    blocked = copy / "convrel/montecarlo/__pycache__"
    blocked.touch()
    nowhere = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    assert value_and_hits(copy, 7, **nowhere) == (7, 0)
    assert not list(copy.rglob("*.nbi"))


def test_every_compiled_function_is_in_the_sources_that_key_the_cache():
    files = set()
    for found in pkgutil.walk_packages(convrel.__path__, "convrel."):
        if not found.name.endswith("__main__"):
            items = list(vars(importlib.import_module(found.name)).values())
            items += [m for item in items if isinstance(item, type) for m in vars(item).values()]
            items += [getattr(item, "__wrapped__", None) for item in items]
            files |= {i.py_func.__code__.co_filename for i in items if isinstance(i, Dispatcher)}
    assert files
    for file in files:
        assert Path(file).relative_to(PACKAGE).as_posix().startswith(COMPILED_SOURCES)


@pytest.mark.thinned
@pytest.mark.parametrize("case", ["rts79-battery", "rbts-network"])
def test_cached_kernels_run_in_a_process_that_compiles_nothing(case):
    program = (
        "import sys, convrel\n"
        f"run = convrel.simulate(convrel.read_case({case!r}), years=50, seed=1)\n"
        "print(run.eens.value, 'numba.np.linalg' in sys.modules)"
    )
    eens = convrel.simulate(convrel.read_case(case), years=50, seed=1).eens.value
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert run.stdout.split() == [str(eens), "False"], run.stderr
