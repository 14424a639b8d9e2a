"""Digests of everything that a result depends on: its inputs, and the code that makes it."""

import dataclasses
import hashlib
import inspect
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import scipy
from joblib.externals.loky.backend.reduction import dumps

from bayesens.components.base import Component

_PACKAGE = Path(__file__).resolve().parents[1]
_TASK_CODE = (
    "components/**/*.py",
    "forecasts/*.py",
    "inference/newton.py",
    "pipeline/tasks.py",
    "flusight/*.py",
    "surveillance/*.py",
)


@cache
def code_digest() -> str:
    """Digest the source that tasks run, which a version number alone does not pin down."""
    paths = sorted(path for pattern in _TASK_CODE for path in _PACKAGE.glob(pattern))
    sources = (path.read_text(encoding="utf-8") for path in paths)
    return hashlib.sha256("".join(sources).encode()).hexdigest()


def fingerprint(task: object) -> str:
    """Digest a task, with the code and the numerical libraries that would run it."""
    digest = hashlib.sha256()
    for part in _parts((code_digest(), np.__version__, scipy.__version__, task)):
        digest.update(len(part).to_bytes(8) + part)
    return digest.hexdigest()[:32]


def _parts(value: Any) -> Iterator[bytes]:
    yield type(value).__qualname__.encode()
    if isinstance(value, Component) and not type(value).__module__.startswith("bayesens."):
        yield _own_component(value)
    elif dataclasses.is_dataclass(value):
        yield from _parts([getattr(value, field.name) for field in dataclasses.fields(value)])
    elif isinstance(value, pd.Series | pd.DataFrame):
        names = [value.name] if isinstance(value, pd.Series) else list(value.columns)
        yield from _parts([names, value.index.to_numpy(), value.to_numpy()])
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype}{value.shape}".encode() + value.tobytes()
    elif isinstance(value, Mapping | list | tuple):
        yield len(value).to_bytes(8)
        for item in value.items() if isinstance(value, Mapping) else value:
            yield from _parts(item)
    else:
        yield repr(value).encode()


def _own_component(component: Component) -> bytes:
    """Digest a user's component: its settings, and the files that define it and its parents."""
    try:
        files = {
            inspect.getfile(member)
            for kind in type(component).__mro__
            for name, member in vars(kind).items()
            if inspect.isfunction(member) and not name.startswith("__")
        }
        sources = b"".join(sorted(Path(file).read_bytes() for file in files))
        return sources + joblib.hash(vars(component)).encode()
    except Exception:
        # A class from a notebook has no file. Its pickle holds its code and the globals that
        # this uses; that may differ from one process to the next, which costs a refit and no more.
        return bytes(dumps(component))
