"""The versioned, pickle-free file that every fit is saved in.

A file is a zip archive of ``manifest.json`` and numeric ``.npy`` arrays. The manifest holds the
format version and the object's state as a JSON tree, in which an object with a key that starts
with ``$`` stands for an array, a table, a non-finite number or a nested saveable object.
"""

import dataclasses
import datetime
import io
import json
import math
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bayesens._version import __version__
from bayesens.atomic import StrPath, atomic_path
from bayesens.errors import BayesensError
from bayesens.saved_tables import Labelled, put_together, take_apart

FORMAT_NAME = "bayesens"
FORMAT_VERSION = 3
MAX_UNPACKED_BYTES = 8 * 2**30

_MANIFEST = "manifest.json"
_CLASSES: dict[str, type["Saveable"]] = {}


class Saveable:
    """An object that can be saved in a file and opened with :func:`bayesens.load`.

    A subclass names itself in the file with ``class Thing(Saveable, kind="thing")``. A dataclass
    needs nothing more: its fields are its state, so renaming one changes the file format. Other
    classes override ``_state`` and ``_from_state``. A class whose state has changed since a
    release overrides ``_migrate``.
    """

    _kind: ClassVar[str | None] = None

    def __init_subclass__(cls, kind: str | None = None, **options: Any) -> None:
        super().__init_subclass__(**options)
        cls._kind = kind
        if kind is not None:
            _CLASSES[kind] = cls

    def _state(self) -> dict[str, Any]:
        fields = dataclasses.fields(self)  # type: ignore[arg-type]
        return {field.name: getattr(self, field.name) for field in fields if field.init}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        return cls(**state)

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        """Turn the state that format ``version`` saved into that of the next format.

        Loading calls this once for each format since the file's. Objects nested in the state have
        already been brought up to date.
        """
        return state

    def save(self, path: StrPath) -> None:
        """Write this object to one file, atomically. :func:`bayesens.load` opens it again.

        Parameters
        ----------
        path : str or path
            The file to write; any name will do. One that is replaced keeps its permissions.
        """
        arrays: list[np.ndarray] = []
        manifest = {
            "format": FORMAT_NAME,
            "format_version": FORMAT_VERSION,
            "written_by": __version__,
            "content": _encode(self, arrays),
        }
        with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
            _add_member(archive, _MANIFEST, json.dumps(manifest, allow_nan=False).encode())
            for number, array in enumerate(arrays):
                buffer = io.BytesIO()
                np.save(buffer, array, allow_pickle=False)
                _add_member(archive, f"arrays/{number}.npy", buffer.getvalue())


def read(path: StrPath, import_kind: Callable[[str], None] = lambda kind: None) -> Any:
    """Open a saved file. ``import_kind`` gets the chance to define a class not yet seen."""
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise _Refusal(f"unpacks to more than {MAX_UNPACKED_BYTES // 2**30} GiB")
            manifest = json.loads(archive.read(_MANIFEST))
            _check_version(manifest)
            return _decode(manifest["content"], archive, manifest["format_version"], import_kind)
    except _Refusal as refusal:
        raise BayesensError(f"{path}: {refusal}") from None
    except FileNotFoundError:
        raise BayesensError(f"{path}: no such file") from None
    except (IsADirectoryError, PermissionError) as error:
        raise BayesensError(f"{path}: cannot be read: {error.strerror}") from error
    except (
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        LookupError,
        ValueError,
        TypeError,
        AttributeError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise BayesensError(f"{path}: is damaged, or is not a saved fit ({error})") from error


def looks_saved(path: StrPath) -> bool:
    """Tell whether a file is meant as a saved object, sound or not, by its name or its start."""
    file = Path(path).expanduser()
    if file.suffix == ".fit" or file.is_dir():
        return True
    if not file.is_file():
        return False
    with suppress(OSError), file.open("rb") as opened:
        return _MANIFEST.encode() in opened.read(64)
    return False


class _Refusal(Exception):
    """A sound file that this installation will not open."""


def _check_version(manifest: dict[str, Any]) -> None:
    version = manifest["format_version"]
    if manifest["format"] != FORMAT_NAME or not isinstance(version, int) or version < 1:
        raise ValueError("its manifest names an unknown format")
    if version > FORMAT_VERSION:
        raise _Refusal(
            f"was saved by a newer bayesens ({manifest.get('written_by')}, format {version}); "
            f"this one ({__version__}) reads up to format {FORMAT_VERSION}, so upgrade it"
        )


def _add_member(archive: zipfile.ZipFile, name: str, content: bytes) -> None:
    # ZipInfo's fixed default date makes equal objects give equal bytes.
    archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)


def _encode(value: Any, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, Saveable):
        if value._kind is None:
            raise BayesensError(
                f"{type(value).__name__} cannot be saved: give the class a name for the file, as "
                f'in class {type(value).__name__}(..., kind="my-model")'
            )
        return {"$kind": value._kind, "state": _encode(value._state(), arrays)}
    if isinstance(value, Labelled):
        return {"$pandas": _encode(take_apart(value), arrays)}
    if isinstance(value, np.ndarray) and not isinstance(value, np.ma.MaskedArray):
        if value.dtype.hasobject:
            return {"$cells": _encode(value.ravel().tolist(), arrays), "shape": value.shape}
        arrays.append(value)
        return {"$array": len(arrays) - 1}
    if isinstance(value, np.datetime64 | np.timedelta64):
        return {"$scalar": _encode(np.array(value), arrays)}
    if isinstance(value, pd.Timestamp):
        return {"$timestamp": _encode(pd.DatetimeIndex([value]), arrays)}
    if type(value) is datetime.date:
        return {"$date": value.isoformat()}
    if isinstance(value, np.generic):
        return _encode(value.item(), arrays)
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": repr(value)}
    if isinstance(value, tuple):
        return {"$tuple": [_encode(item, arrays) for item in value]}
    if isinstance(value, list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        if all(isinstance(key, str) and not key.startswith("$") for key in value):
            return {key: _encode(item, arrays) for key, item in value.items()}
        return {"$pairs": [_encode(list(pair), arrays) for pair in value.items()]}
    if value is None or isinstance(value, str | int | float):
        return value
    raise BayesensError(f"a {type(value).__name__} cannot be saved: use numbers, text or arrays")


def _decode(
    node: Any, archive: zipfile.ZipFile, version: int, import_kind: Callable[[str], None]
) -> Any:
    def decode(child: Any) -> Any:
        return _decode(child, archive, version, import_kind)

    match node:
        case list():
            return [decode(item) for item in node]
        case {"$kind": str(kind), "state": state}:
            if kind not in _CLASSES:
                import_kind(kind)
            if kind not in _CLASSES:
                raise _Refusal(
                    f"holds a {kind!r}, which is unknown here: upgrade bayesens or, for a class "
                    "of your own, import it before loading"
                )
            state = decode(state)
            for older in range(version, FORMAT_VERSION):
                state = _CLASSES[kind]._migrate(state, older)
            return _CLASSES[kind]._from_state(state)
        case {"$array": int(number)}:
            return np.load(io.BytesIO(archive.read(f"arrays/{number}.npy")), allow_pickle=False)
        case {"$cells": list(items), "shape": shape}:
            return np.fromiter(map(decode, items), dtype=object, count=len(items)).reshape(shape)
        case {"$pandas": parts}:
            return put_together(decode(parts))
        case {"$scalar": array}:
            return decode(array)[()]
        case {"$timestamp": index}:
            return decode(index)[0]
        case {"$date": text}:
            return datetime.date.fromisoformat(text)
        # Only format 1 has these two, which kept neither shapes nor indexes.
        case {"$objects": items}:
            return np.array(decode(items), dtype=object)
        case {"$table": columns}:
            return pd.DataFrame(decode(columns))
        case {"$float": text}:
            return float(text)
        case {"$tuple": items}:
            return tuple(decode(items))
        case {"$pairs": pairs}:
            return dict(decode(pairs))
        case dict():
            return {key: decode(item) for key, item in node.items()}
    return node
