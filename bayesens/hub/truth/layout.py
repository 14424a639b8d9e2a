"""Find the tables in a hub's folders of target data, and date those whose names hold a date."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from bayesens.hub.config.schedule import day_of

_SUFFIXES = (".csv", ".tsv", ".parquet", ".arrow", ".xlsx", ".gz")
_DATE = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_ARCHIVE = re.compile(r"archive|snapshot|vintage", re.IGNORECASE)
_NOT_A_SERIES = re.compile(r"[._]|oracle[-_]output")


@dataclass(frozen=True)
class TableGroup:
    """One table, or the snapshots of one table, whose names differ only in their dates.

    Attributes
    ----------
    name : str
        The path from the folder above the one that was searched, with ``*`` for the date.
    days : dict
        Each file's date, from the oldest to the newest. It is None for a lone, undated table.
    is_at_top : bool
        Whether the files lie in no subfolder, as a hub's main table does.
    """

    name: str
    days: dict[Path, pd.Timestamp | None]
    is_at_top: bool

    @property
    def is_dated(self) -> bool:
        """Whether the files are snapshots."""
        return None not in self.days.values()


def hub_folders(hub: Path) -> list[Path]:
    """List the folders in which a hub may keep its target data and their archive."""
    auxiliary = sorted((hub / "auxiliary-data").glob("*"))
    archives = [path for path in auxiliary if _ARCHIVE.search(path.name)]
    return [path for path in (hub / "target-data", *archives) if path.is_dir()]


def table_groups(folders: Iterable[Path]) -> list[TableGroup]:
    """Group the tables in and below some folders."""
    groups: dict[str, TableGroup] = {}
    for folder in folders:
        for path in _tables(folder):
            relative = path.relative_to(folder)
            day, pattern = _date_in(relative.as_posix())
            if day is None and folder.parent.name == "auxiliary-data":
                continue
            name = f"{folder.name}/{pattern}"
            group = groups.setdefault(name, TableGroup(name, {}, len(relative.parts) == 1))
            group.days[path] = day
    return list(groups.values())


def has_snapshots(folder: Path) -> bool:
    """Tell whether a folder's tables are dated by their names, and are no hubverse partitions."""
    names = [path.relative_to(folder).as_posix() for path in _tables(folder)]
    is_partitioned = folder.name in ("time-series", "oracle-output") or "=" in "".join(names)
    return not is_partitioned and any(_date_in(name)[0] for name in names)


def _tables(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.casefold() in _SUFFIXES
        and not any(map(_NOT_A_SERIES.match, path.relative_to(folder).parts))
        and path.is_file()
    ]


def _date_in(name: str) -> tuple[pd.Timestamp | None, str]:
    """Give the latest date in a name, and the name with ``*`` for each date."""
    days = []
    for match in list(_DATE.finditer(name)):
        if day := day_of(f"{match[1]}-{match[3]}-{match[4]}"):
            days.append(day)
            name = name.replace(match[0], "*")
    return max(days, default=None), name
