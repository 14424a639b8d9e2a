"""Refuse to write over a file that the same work reads, or to write one file twice."""

import os
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from bayesens.errors import BayesensError

StrPath = str | os.PathLike[str]

_Inode = tuple[int, int]
_PROTECTED: ContextVar[tuple[dict[_Inode, tuple[str, Path]], ...]] = ContextVar(
    "protected", default=()
)


@contextmanager
def protecting(
    inputs: Mapping[str, object], outputs: Mapping[str, object] | None = None
) -> Iterator[None]:
    """Keep the inputs of a piece of work from being written over, by any spelling or link.

    The outputs that are named here are checked at once: none may be an input or another output,
    or lie where no file can be made. Any other file is checked when the block comes to write it.

    Parameters
    ----------
    inputs, outputs : mapping
        From what the user calls an argument to its value: a path, or a list or a mapping of
        paths. Other values, such as tables and None, are passed over. An input that is a folder
        stands for every file in it.
    """
    read: dict[_Inode, tuple[str, Path]] = {}
    for argument, value in inputs.items():
        for path in _paths(value):
            for file in files_in(path):
                if inode := _inode(file):
                    read.setdefault(inode, (argument, file))
    token = _PROTECTED.set((*_PROTECTED.get(), read))
    try:
        _check_outputs(outputs or {})
        yield
    finally:
        _PROTECTED.reset(token)


def files_in(path: StrPath) -> Iterator[Path]:
    """List the files in and below a folder, except hidden ones. Any other path lists itself."""
    top = Path(os.path.expanduser(path))
    if not os.path.isdir(top):
        yield top
        return
    seen = set()
    for folder, folders, files in os.walk(top, followlinks=True):
        if (real := os.path.realpath(folder)) in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = [name for name in folders if not name.startswith(".")]
        yield from (Path(folder, name) for name in files if not name.startswith("."))


def refuse_input(path: StrPath, argument: str | None = None) -> None:
    """Refuse to write a file that an enclosing :func:`protecting` block reads."""
    inode = _inode(real_path(path))
    for read in _PROTECTED.get():
        if inode in read:
            reader, file = read[inode]
            alias = "" if file == Path(os.path.expanduser(path)) else f" as {file}"
            raise BayesensError(
                f"{path}: is an input, read{alias} for {reader}, and {argument or 'the output'} "
                "would overwrite it; write elsewhere"
            )


def real_path(path: StrPath) -> Path:
    """Give the place that a path names, which need not exist."""
    try:
        return Path(os.path.realpath(os.path.expanduser(path)))
    except ValueError as error:
        raise BayesensError(f"{os.fspath(path)!r}: cannot be written: {error}") from None


def identity(path: StrPath) -> object:
    """Give what two paths share only if they name one file, which need not exist yet."""
    real = real_path(path)
    ignores_case = sys.platform in ("darwin", "win32")
    return _inode(real) or (str(real).casefold() if ignores_case else str(real))


def is_stream(path: StrPath) -> bool:
    """Tell whether a path names a device or a pipe, such as ``/dev/stdout``."""
    full = os.path.expanduser(path)
    return os.path.exists(full) and not os.path.isfile(full) and not os.path.isdir(full)


def require_file_place(path: StrPath) -> None:
    """Refuse a path at which no file can be made."""
    real = real_path(path)
    if os.path.isdir(real) or os.fspath(path).endswith(("/", os.sep)):
        raise BayesensError(f"{path}: is a directory; name a file to write")
    folder = next(parent for parent in real.parents if os.path.exists(parent))
    if not folder.is_dir():
        raise BayesensError(f"{path}: cannot be written: {folder} is a file, not a directory")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise BayesensError(f"{path}: cannot be written: no permission to write in {folder}")


def _check_outputs(outputs: Mapping[str, object]) -> None:
    writers: dict[object, str] = {}
    for argument, value in outputs.items():
        for path in _paths(value):
            if is_stream(path):
                continue
            refuse_input(path, argument)
            require_file_place(path)
            if (file := identity(path)) in writers:
                raise BayesensError(
                    f"{path}: would be written twice, for {writers[file]} and for {argument}; "
                    "give each output a file of its own"
                )
            writers[file] = argument


def _paths(value: object) -> Iterable[StrPath]:
    if isinstance(value, str | os.PathLike):
        return [value] if os.fspath(value) else []
    if isinstance(value, Mapping):
        value = list(value.values())
    if isinstance(value, list | tuple | set):
        return [path for item in value for path in _paths(item)]
    return []


def _inode(path: StrPath) -> _Inode | None:
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None
