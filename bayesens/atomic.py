"""Write a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesens.errors import BayesensError

StrPath = str | os.PathLike[str]


@contextmanager
def atomic_path(path: StrPath) -> Iterator[Path]:
    """Yield a temporary path that replaces ``path`` once the block has finished without error.

    The temporary name ends as ``path`` does, so writers that go by the extension behave alike.
    Missing parent directories are made.
    """
    target = Path(path).expanduser()
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise BayesensError(f"{path}: is a directory; name a file to write")
    if target.exists() and not target.is_file():
        # Renaming over a device or a pipe, such as /dev/stdout, would destroy it.
        yield target
        return
    target = target.resolve()
    temporary = target.with_name(f".{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield temporary
            os.replace(temporary, target)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise BayesensError(f"{path}: cannot be written: {error.strerror or error}") from error
