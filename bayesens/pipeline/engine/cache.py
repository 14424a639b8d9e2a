"""A folder of work that was done before. Losing any of it costs time, and changes no result."""

import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from bayesens.errors import BayesensError, warn

_Entry = TypeVar("_Entry")
# What reading a file raises if the file is missing, cut short, or of another kind.
_UNREADABLE = (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile)


class DiskCache:
    """Keeps a file for each key. A file that cannot be read counts as one that is not there.

    Parameters
    ----------
    folder : Path or None
        With None, nothing is kept.
    suffix : str
        Ends every file's name. If there is one, git is told to ignore such files in the folder.
    """

    def __init__(self, folder: Path | None, suffix: str = "") -> None:
        self._folder, self._suffix = folder, suffix
        self._is_writable = True

    def get(self, key: str, read: Callable[[Path], _Entry]) -> _Entry | None:
        """Give what ``read`` makes of a key's file, or None if there is no sound file."""
        if self._folder is None:
            return None
        try:
            return read(self._folder / f"{key}{self._suffix}")
        except _UNREADABLE:
            return None

    def put(self, key: str, write: Callable[[Path], object]) -> None:
        """Have ``write`` make a key's file, which it must do atomically.

        The first failure gives a warning, and nothing is written after it.
        """
        if self._folder is None or not self._is_writable:
            return
        try:
            write(self._folder / f"{key}{self._suffix}")
            ignore = self._folder / ".gitignore"
            if self._suffix and not ignore.exists():
                ignore.write_text(f"*{self._suffix}\n.gitignore\n")
        except (BayesensError, OSError) as error:
            self._is_writable = False
            warn(f"the cache is not kept, so the next run does this work again: {error}")
