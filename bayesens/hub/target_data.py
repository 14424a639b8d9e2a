"""Read a hub's target data, or a file of observations that the user names."""

from pathlib import Path

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError
from bayesens.hub.columns import DATE_COLUMNS, ID, TYPE
from bayesens.tables.reading import Dialect, read_table

AS_OF, ORACLE, OBSERVATION = "as_of", "oracle_value", "observation"
DATE = DATE_COLUMNS[0]
DATE_NAMES = (*DATE_COLUMNS, "date", "week_end_date", "weekendingdate")
VALUE_NAMES = (OBSERVATION, "value", "observed")


def read_target_data(
    path: StrPath, task_names: list[str], date_name: str | None, dialect: Dialect
) -> pd.DataFrame:
    """Read a time series or oracle output, from a file or a folder of partitioned parquet."""
    source = _partitions(Path(path)) if Path(path).is_dir() else path
    expect = (*task_names, *DATE_NAMES, ORACLE, *VALUE_NAMES)
    table = read_table(source, expect=expect, name=str(path), dialect=dialect)
    columns = {}
    date = table.find(*filter(None, [date_name, *DATE_NAMES]))
    if date is not None:
        columns[DATE] = table.dates(date)
    for name in [*task_names, TYPE, ID, AS_OF]:
        heading = table.find(name)
        if heading and heading != date:
            is_date = name == AS_OF or name.endswith("_date")
            columns[name] = table.dates(heading) if is_date else table.text(heading)
    if heading := table.find(ORACLE):
        columns[ORACLE] = table.numbers(heading)
    else:
        heading = table.require(*VALUE_NAMES)
        has_numbers = any(text[:1].isdigit() for text in table.distinct(heading)[1])
        columns[OBSERVATION] = table.numbers(heading) if has_numbers else table.text(heading)
    frame = pd.DataFrame(columns)
    return frame.where(frame != "")


def _partitions(folder: Path) -> pd.DataFrame:
    import pyarrow as pa
    from pyarrow import dataset

    names = {
        part.partition("=")[0]
        for file in folder.rglob("*")
        for part in file.relative_to(folder).parts
        if "=" in part
    }
    # Left to guess, Arrow would read the partition location=06 as the number 6.
    hive = dataset.partitioning(pa.schema(dict.fromkeys(sorted(names), pa.string())), flavor="hive")
    try:
        return dataset.dataset(folder, partitioning=hive).to_table().to_pandas()
    except (pa.ArrowException, OSError) as error:
        cause = str(error).splitlines()[0]
        raise BayesensError(f"{folder}: is not a folder of parquet files ({cause})") from None
