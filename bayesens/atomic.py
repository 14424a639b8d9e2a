"""Write a file, or several files, whole or not at all."""

import os
import shutil
import stat
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from bayesens.errors import BayesensError
from bayesens.overwriting import StrPath as StrPath
from bayesens.overwriting import identity, is_stream, real_path, refuse_input, require_file_place


@dataclass
class _Change:
    """A file's next content, which waits beside it. With none, the file is to be removed."""

    named: StrPath
    target: Path
    content: Path | None


@dataclass
class _Batch:
    """The changes that take effect together, and the directories that were made for them."""

    changes: dict[object, _Change] = field(default_factory=dict)
    directories: list[Path] = field(default_factory=list)


_BATCH: ContextVar[_Batch | None] = ContextVar("batch", default=None)


@contextmanager
def together() -> Iterator[None]:
    """Make the files that a block writes or removes change together at its end, or not at all.

    Until then, readers see the old files. A block inside another becomes a part of it.
    """
    with _batch():
        yield


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` once the block has finished without error.

    The temporary name ends as ``path`` does, so writers that go by the extension behave alike.
    Missing parent directories are made, and a file that is replaced keeps its permissions. The
    block should only write, since whatever it raises is reported as a failure to write.
    """
    if is_stream(path):
        # Renaming over a device or a pipe would destroy it.
        with _reporting(path):
            yield Path(path).expanduser()
        return
    refuse_input(path)
    require_file_place(path)
    target, file = real_path(path), identity(path)
    with _batch() as batch, _reporting(path):
        if file in batch.changes and batch.changes[file].content is not None:
            raise BayesensError(f"{path}: would be written twice; give each output its own file")
        batch.directories += [each for each in reversed(target.parents) if not each.exists()]
        target.parent.mkdir(parents=True, exist_ok=True)
        temporary = _beside(target)
        batch.changes[file] = _Change(path, target, temporary)
        # A private file's next content must not be open to others while it is written.
        temporary.touch(0o600 if target.exists() else 0o666, exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            # Some file systems report a full disk only here.
            os.fsync(written.fileno())
        _copy_permissions(target, temporary)


def remove(path: StrPath) -> None:
    """Remove a file if it is there; inside :func:`together`, only when the block has succeeded."""
    refuse_input(path)
    with _batch() as batch:
        batch.changes.setdefault(identity(path), _Change(path, Path(path).expanduser(), None))


@contextmanager
def _batch() -> Iterator[_Batch]:
    outer = _BATCH.get()
    batch = outer or _Batch()
    changes, directories = dict(batch.changes), len(batch.directories)
    token = _BATCH.set(batch)
    try:
        yield batch
        if outer is None:
            _apply(list(batch.changes.values()))
    except BaseException:
        for file, change in batch.changes.items():
            if change.content is not None and change is not changes.get(file):
                _discard(change.content)
        for directory in reversed(batch.directories[directories:]):
            with suppress(OSError):
                directory.rmdir()
        batch.changes = changes
        raise
    finally:
        _BATCH.reset(token)


def _apply(changes: list[_Change]) -> None:
    """Put every change in place, or else put back the files that were there."""
    undo: list[tuple[Path, Path | None]] = []
    try:
        for change in changes:
            with _reporting(change.named):
                if len(changes) > 1:
                    undo.append((change.target, _spare(change.target)))
                if change.content is None:
                    change.target.unlink(missing_ok=True)
                else:
                    os.replace(change.content, change.target)
    except BaseException:
        for target, spare in reversed(undo):
            # A spare that cannot be put back is the only copy, and stays.
            with suppress(OSError):
                if spare is None:
                    target.unlink()
                    continue
                if not (target.exists() and target.samefile(spare)):
                    os.replace(spare, target)
                _discard(spare)
        raise
    for _, spare in undo:
        if spare is not None:
            _discard(spare)


def _spare(target: Path) -> Path | None:
    """Give a file a second name, under which it outlasts being replaced."""
    if not target.exists():
        return None
    spare = _beside(target)
    try:
        os.link(target, spare)
    except OSError:
        try:
            shutil.copy2(target, spare)
        except OSError:
            _discard(spare)
            raise
    return spare


def _beside(target: Path) -> Path:
    # Only the name's end is kept, so that the longest name a file can have still leaves room.
    return target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name[-60:]}")


def _discard(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _copy_permissions(old: Path, new: Path) -> None:
    if not old.exists():
        return
    status = old.stat()
    mode = stat.S_IMODE(status.st_mode)
    if hasattr(os, "chown"):
        with suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
        if new.stat().st_gid != status.st_gid:
            # The old group's rights must not pass to another group.
            mode = mode & ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3
    # Some file systems have no permissions to set.
    with suppress(OSError):
        new.chmod(mode)


@contextmanager
def _reporting(path: StrPath) -> Iterator[None]:
    try:
        yield
    except (BayesensError, BrokenPipeError, MemoryError, Warning):
        raise
    except Exception as error:
        # Each library that writes a format has its own kinds of error for a full disk.
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if isinstance(number, int) and number > 0 else str(error)
        cause = " ".join(cause.split()) or type(error).__name__
        raise BayesensError(f"{path}: cannot be written: {cause}") from error
