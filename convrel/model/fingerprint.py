"""A digest that changes whenever any input does."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np


def fingerprint(inputs: object) -> str:
    """The SHA-256 of the content of a system, or of any nest of records and arrays."""
    digest = hashlib.sha256()
    for piece in _pieces(inputs):
        digest.update(len(piece).to_bytes(8, "little") + piece)
    return digest.hexdigest()


def _pieces(item: Any) -> Iterator[bytes]:
    """The content of an object. A pickle would not do: equal objects pickle differently."""
    if isinstance(item, np.generic):
        item = item.item()
    if item is None or isinstance(item, str | bytes | int | float | datetime):
        yield repr(item).encode()
    elif isinstance(item, np.ndarray):
        yield f"{item.dtype}{item.shape}".encode()
        yield item.tobytes()
    elif isinstance(item, Mapping):
        yield from _pieces(list(item.items()))
    elif isinstance(item, tuple | list):
        yield f"[{len(item)}".encode()
        for member in item:
            yield from _pieces(member)
    elif hasattr(item, "__qualname__"):
        yield f"{item.__module__}.{item.__qualname__}".encode()
    else:
        yield type(item).__qualname__.encode()
        if dataclasses.is_dataclass(item):
            fields = [field for field in dataclasses.fields(item) if field.compare]
            yield from _pieces([getattr(item, field.name) for field in fields])
        else:
            yield from _pieces(vars(item))
