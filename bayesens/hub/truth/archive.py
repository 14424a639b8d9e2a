"""Read an archive of releases: whole if it fits in a table, and otherwise in part."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from bayesens.errors import warn
from bayesens.hub.truth.table import AS_OF
from bayesens.tables import headers
from bayesens.tables.formats import grid_of_arrow
from bayesens.tables.partitions import partition_files, read_partitions
from bayesens.tables.reading import Dialect, Table

# Of an archive that is too long, this share of a table's limit is read.
_SHARE_OF_LIMIT = 0.25
_BYTES_IN_TEXT_ROW = 40


def read_folder(folder: Path, dialect: Dialect) -> Table:
    """Read a partitioned folder, whose subfolders such as ``as_of=2025-01-08`` are its releases."""
    paths = partition_files(folder)
    releases = {path: _release_of(path.relative_to(folder)) for path in paths}
    sizes = dict.fromkeys(releases.values(), 0)
    for path, release in releases.items():
        sizes[release] += count_rows(path)
    chosen = releases_to_read(sizes, str(folder))
    return read_partitions(folder, [path for path in paths if releases[path] in chosen], dialect)


def read_long_parquet(path: Path, dialect: Dialect) -> Table | None:
    """Read some releases of a parquet file that is too long, or give None for any other file."""
    is_long = path.suffix == ".parquet" and path.is_file() and count_rows(path) > headers.MAX_ROWS
    if not is_long or AS_OF not in parquet.read_schema(path).names:
        return None
    sizes: dict[str, int] = {}
    with parquet.ParquetFile(path) as file:
        for batch in file.iter_batches(columns=[AS_OF]):
            for entry in pc.value_counts(_release_labels(batch)).to_pylist():
                sizes[entry["values"]] = sizes.get(entry["values"], 0) + entry["counts"]
        chosen = pa.array(sorted(releases_to_read(sizes, str(path))))
        batches = [
            each.filter(pc.is_in(_release_labels(each), chosen)) for each in file.iter_batches()
        ]
    return Table(grid_of_arrow(pa.Table.from_batches(batches)), str(path), dialect)


def releases_to_read(sizes: Mapping[str, int], source: str) -> set[str]:
    """Choose among releases, given the rows of each by its date.

    All are read if they fit. Otherwise half the room goes to the newest, which a weekly forecast
    needs, and the rest to older ones at even steps, so that a replay has some data of its day.
    """
    releases = sorted(sizes, reverse=True)
    totals = np.cumsum([sizes[release] for release in releases])
    if len(releases) < 2 or totals[-1] <= headers.MAX_ROWS:
        return set(releases)
    half_room = _SHARE_OF_LIMIT * headers.MAX_ROWS / 2
    newest = max(int(np.searchsorted(totals, half_room, side="right")), 1)
    step = int(np.ceil((totals[-1] - totals[newest - 1]) / half_room))
    older = releases[newest:][::-1][:: max(step, 1)]
    warn(
        f"{source}: has about {totals[-1]:,} rows, too many to read whole; of its {len(releases)} "
        f"releases, those from {releases[newest - 1]} on and {len(older)} earlier ones are read, "
        "so an earlier round may see older data than it had; --truth names other data"
    )
    return {*releases[:newest], *older}


def count_rows(path: Path) -> int:
    """Count a parquet file's rows without reading them, or guess another file's from its size."""
    if path.suffix == ".parquet":
        try:
            return int(parquet.read_metadata(path).num_rows)
        except (pa.ArrowException, OSError):
            # Reading the file will say what is wrong with it.
            return 0
    return path.stat().st_size // _BYTES_IN_TEXT_ROW


def _release_of(relative: Path) -> str:
    values = dict(unquote(part).partition("=")[::2] for part in relative.parent.parts)
    return values.get(AS_OF, "")


def _release_labels(batch: pa.RecordBatch) -> pa.Array:
    return pc.fill_null(pc.cast(batch[AS_OF], pa.string()), "")
