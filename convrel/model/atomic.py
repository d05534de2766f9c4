"""Files that are written whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from convrel.model.errors import InputError


@contextmanager
def replacing(path: Path, failure: str | None = None) -> Iterator[Path]:
    """A scratch path that takes the place of ``path`` only if the block succeeds.

    ``failure`` opens the message if it cannot be written.
    """
    scratch = path.with_name(f".{os.getpid()}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    except OSError as error:
        failure = failure or f"{path} cannot be written"
        raise InputError(f"{failure}: {error.strerror}") from error
    finally:
        if scratch.exists():
            scratch.unlink()
