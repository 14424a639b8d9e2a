"""A folder of files as one table, in which a folder named ``column=value`` gives a column."""

from pathlib import Path
from urllib.parse import unquote

import pyarrow as pa

from bayesens.errors import NoRows
from bayesens.tables import cells
from bayesens.tables.files import read_bytes
from bayesens.tables.formats import grid_of_arrow, grid_of_bytes
from bayesens.tables.headers import check_shape
from bayesens.tables.reading import Dialect, Table

_SUFFIXES = (".parquet", ".arrow", ".csv", ".gz")
_NO_VALUE = "__HIVE_DEFAULT_PARTITION__"


def partition_files(folder: Path) -> list[Path]:
    """List the tables in and below a folder, less the hidden ones."""
    return [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix in _SUFFIXES
        and not any(part.startswith((".", "_")) for part in path.relative_to(folder).parts)
        and path.is_file()
    ]


def read_partitions(folder: Path, paths: list[Path], dialect: Dialect) -> Table:
    """Read some tables under a folder as one. A file's own column outranks a partition's."""
    parts, rows = [], 0
    for path in paths:
        parents = path.relative_to(folder).parent.parts
        grid = grid_of_bytes(read_bytes(path), str(path), (), dialect.encoding)
        columns = dict(zip(grid.header, grid.columns, strict=True))
        for key, mark, value in (unquote(parent).partition("=") for parent in parents):
            if mark and key not in columns:
                # As text, the partition location=06 is not the number 6.
                columns[key] = pa.repeat("" if value == _NO_VALUE else value, len(grid.lines))
        rows += len(grid.lines)
        check_shape(rows, len(columns), str(folder))
        parts.append(columns)
    if not parts:
        raise NoRows(f"{folder}: is not a folder of parquet files (it has none)")
    for name in {name for part in parts for name in part}:
        having = [part for part in parts if name in part]
        if len({part[name].type for part in having}) > 1:
            for part in having:
                part[name] = cells.as_text(part[name])
    table = pa.concat_tables(map(pa.table, parts), promote_options="default")
    return Table(grid_of_arrow(table), str(folder), dialect)
