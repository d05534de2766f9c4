"""Keeps compiled code on disk, for exactly the sources that it was compiled from.

numba stamps a cached function with its own file alone. A change to a function that it calls from
another file, by an edit or an upgrade, would leave the old code running. Here the name of each
cache file holds a digest of every source that compiled code can read.
"""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime.nrt import rtsys

from convrel.execution.sources import source_digest

# Compiled functions, and the constants that are frozen into them.
COMPILED_SOURCES = (
    "dispatch",
    "montecarlo",
    "execution/compiling",
    "exact/inversion",
    "exact/weather/stacks.py",
    "exact/areas/pair_kernel.py",
    "model/limits.py",
)


def _digest() -> str:
    return source_digest(*COMPILED_SOURCES)


class _Files(caching.CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"{super().get_filename_base(fullname, abiflags)}-{_digest()}"


class _Cache(caching.FunctionCache):
    _impl_class = _Files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """numba would first load all that it needs to compile, which takes a third of a second."""
        rtsys.initialize(target_context)
        with suppress(OSError):
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save if the disk allows, and clear out what other sources left for this function."""
        with suppress(OSError):
            super().save_overload(sig, data)
            function = self._impl.filename_base.partition("-")[0]
            for path in Path(self.cache_path).glob(f"{function}-*.nb[ic]"):
                if _digest() not in path.name:
                    path.unlink()


def cache_for(function: Callable[..., Any]) -> Any:
    """The cache of one compiled function; one that keeps nothing where no folder is writable."""
    try:
        return _Cache(function)
    except RuntimeError:
        return caching.NullCache()
