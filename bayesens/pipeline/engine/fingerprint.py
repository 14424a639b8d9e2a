"""Digests of everything that a result depends on: its inputs, and the code that makes it."""

import dataclasses
import hashlib
import time
import uuid
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

import bayesens
from bayesens.components.base import COMPONENTS
from bayesens.pipeline.engine.plugin_digest import digest_own, is_own

# Marks a dataclass's field that follows from its others.
UNDIGESTED = {"digest": False}

_PACKAGE = Path(__file__).resolve().parents[2]
_THIS_PROCESS = uuid.uuid4().hex


def code_digest() -> str:
    """Digest all of the package's source, which a version number alone does not pin down.

    A file that was edited after the package was imported may not be the code that runs here, so
    such a process shares its digest with no other.
    """
    files = sorted((path, path.stat()) for path in _PACKAGE.rglob("*.py"))
    imported = vars(bayesens)["_IMPORTED"]
    edited = any(imported < status.st_mtime <= time.time() for _, status in files)
    stamps = tuple((path, status.st_mtime_ns, status.st_size) for path, status in files)
    digest = _source_digest(stamps)
    return digest + _THIS_PROCESS if edited else digest


def fingerprint(task: object, code: str | None = None) -> str:
    """Digest a task, with the code and the numerical libraries that would run it.

    A task is any nest of dataclasses, tables, arrays, mappings, lists and plain values. ``code``
    saves working out :func:`code_digest` for each of many.
    """
    digest = hashlib.sha256()
    for part in _parts((code or code_digest(), np.__version__, scipy.__version__, task)):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


@cache
def _source_digest(stamps: tuple[tuple[Path, int, int], ...]) -> str:
    sources = (path.read_text(encoding="utf-8") for path, _, _ in stamps)
    return hashlib.sha256("\0".join(sources).encode()).hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if isinstance(value, COMPONENTS) and is_own(value):
        yield digest_own(value).encode()
    elif dataclasses.is_dataclass(value):
        fields = [field for field in dataclasses.fields(value) if field.metadata != UNDIGESTED]
        yield from _parts([getattr(value, field.name) for field in fields])
    elif isinstance(value, pd.Series | pd.DataFrame):
        names = [value.name] if isinstance(value, pd.Series) else list(value.columns)
        yield from _parts([names, value.index.to_numpy(), value.to_numpy()])
    elif isinstance(value, np.ndarray):
        # The bytes of an array of objects are their addresses.
        content = repr(value.tolist()).encode() if value.dtype.hasobject else value.tobytes()
        yield f"{value.dtype}{value.shape}".encode() + content
    elif isinstance(value, Mapping | list | tuple):
        yield len(value).to_bytes(8)
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    else:
        yield repr(value).encode()
