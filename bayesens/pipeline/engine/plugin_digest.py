"""Digest a user's component by the code that is loaded, which its file may no longer hold."""

import hashlib
import inspect
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import joblib

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib"))
_PLAIN = (str, bytes, int, float, complex, type(None), type(...))


def is_own(component: object) -> bool:
    """Tell a user's component from one that ships."""
    return not type(component).__module__.startswith("bayesens.")


def digest_own(component: object) -> str:
    """Digest a component's settings, its loaded code, and the files that define it."""
    files = {
        Path(member.__code__.co_filename)
        for kind in type(component).__mro__
        for member in vars(kind).values()
        if isinstance(member, FunctionType)
    }
    sources = sorted(file.read_bytes() for file in files if file.is_file())
    return _digest([component, sources])


def digest_imported(component: object) -> str | None:
    """Digest the loaded code of a component that a worker has to import for itself.

    A class from a notebook or a plug-in file travels whole, and gives None.
    """
    kind = type(component)
    imported = kind.__module__ != "__main__" and kind.__module__ in sys.modules
    return _digest(kind) if imported and is_own(component) else None


def _digest(value: Any) -> str:
    return hashlib.sha256("\0".join(_loaded(value, {})).encode(errors="replace")).hexdigest()


def _loaded(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    """Spell out a value, following a user's functions to everything that they name."""
    if isinstance(value, _PLAIN):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield from sorted(map(_digest, value))
    elif isinstance(value, tuple):
        yield f"({len(value)}"
        for item in value:
            yield from _loaded(item, seen)
    elif id(value) not in seen:
        # Holding on to the value keeps its id from being used again.
        seen[id(value)] = value
        yield from _loaded((type(value).__name__, *_contents(value)), seen)


def _contents(value: Any) -> list[Any]:
    if isinstance(value, list | Mapping):
        return list(value.items() if isinstance(value, Mapping) else value)
    if isinstance(value, CodeType):
        return [value.co_code, value.co_names, value.co_consts]
    if isinstance(value, type | FunctionType | ModuleType) and _is_library(value):
        return [getattr(value, "__qualname__", value.__name__)]
    if isinstance(value, FunctionType):
        named = {name: value.__globals__.get(name) for name in sorted(_names(value.__code__))}
        cells = [
            cell.cell_contents for cell in value.__closure__ or () if "empty" not in repr(cell)
        ]
        return [value.__code__, value.__defaults__, value.__kwdefaults__, named, cells]
    if isinstance(value, type | ModuleType):
        members = {
            name: member
            for name, member in sorted(vars(value).items())
            if isinstance(member, FunctionType) or not name.startswith(("__", "_abc_"))
        }
        return [value.__name__, members, getattr(value, "__bases__", ())]
    for wrapped in ("__wrapped__", "__func__", "fget", "func"):
        if _is_library(type(value)) and inspect.isfunction(inner := getattr(value, wrapped, None)):
            return [inner, getattr(value, "args", ()), getattr(value, "keywords", {})]
    if not _is_library(type(value)) and hasattr(value, "__dict__"):
        return [type(value), vars(value)]
    try:
        return [type(value), joblib.hash(value)]
    # What cannot be pickled, such as a lock or an open file, is no setting.
    except Exception:
        return []


def _names(code: CodeType) -> set[str]:
    inner = (_names(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*inner)


def _is_library(value: Any) -> bool:
    name = value.__name__ if isinstance(value, ModuleType) else value.__module__ or ""
    if name.partition(".")[0] in {"bayesens", *sys.stdlib_module_names}:
        return True
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    installed = file.startswith(_LIBRARIES) or "-packages" in file
    # An installed package that defines components is a user's code like any other.
    uses_us = name != "__main__" and any(
        isinstance(member, type)
        and any(b.__module__.startswith("bayesens.") for b in member.__mro__)
        for member in (list(vars(sys.modules[name]).values()) if installed else ())
    )
    return installed and name != "__main__" and not uses_us
