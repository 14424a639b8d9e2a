"""Validate and write the file that one model submits for one round."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing, warn
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.config.columns import (
    ID,
    MODEL,
    OUTPUT_COLUMNS,
    TYPE,
    numbers,
    relabel,
    round_suggestion,
)
from bayesens.hub.config.task_keys import round_ids
from bayesens.hub.config.tasks import ROUND_ID, TasksConfig
from bayesens.hub.output.blocks import rule_ids
from bayesens.hub.output.files import (
    arrow_schema,
    as_text,
    parse_name,
    read_file,
    write_file,
)
from bayesens.hub.output.selection import require_model_id
from bayesens.hub.output.tidy import Output, tidy_output
from bayesens.hub.submission import rules as submission_rules

_FORMATS = ("csv", "parquet", "arrow")


def validate_rows(rows: pd.DataFrame, config: TasksConfig) -> ValidationReport:
    """Check a table, which may also say whose it is and for which round."""
    columns = [name for name in rows if name not in (MODEL, ROUND_ID)]
    return ValidationReport("the table", *_check(rows, columns, config)[:2])


def validate_file(path: StrPath, config: TasksConfig, formats: list[str]) -> ValidationReport:
    """Check a file's rows, its name and, in parquet, its types."""
    table, parts = read_file(path, list(config.kinds)), parse_name(path)
    rows = as_text(table, table.column_names, path).to_pandas()
    if parts and ROUND_ID in config.round_columns and ROUND_ID not in config.kinds:
        rows[ROUND_ID] = parts.round_id
    problems, notes, round_id = _check(rows, table.column_names, config)
    if round_id is not None:
        problems += tuple(_name_problems(path, round_id, formats))
        if Path(path).suffix in (".parquet", ".arrow"):
            problems += tuple(_type_problems(table, arrow_schema(config, round_id), config))
        if parts is None:
            notes += (f"the hub demands a name like {round_id}-TEAM-MODEL.{formats[0]}",)
    return ValidationReport(str(path), problems, notes)


def write_round(
    forecasts: pd.DataFrame, path: StrPath, model_id: str, config: TasksConfig, formats: list[str]
) -> Path:
    """Write rows that break no rule, to a file or into a folder under the hub's name for it."""
    require_model_id(model_id)
    output, round_id = _one_round(forecasts, config)
    file = Path(path).expanduser()
    if file.is_dir() or not file.suffix or str(path).endswith(("/", os.sep)):
        file = file / file_name_for(round_id, model_id, formats)
    problems = _name_problems(file, round_id, formats)
    problems += submission_rules.content_problems(output, config, round_id)
    problems += submission_rules.date_problems(output, config)
    if file.suffix[1:] not in _FORMATS:
        problems.insert(0, "its name must end in .csv or .parquet, or .arrow")
    if not (report := ValidationReport(str(file), tuple(problems))):
        raise BayesensError(f"{file}: not written: {report.first_problem()}")
    # A team may add the other targets itself, so a file that lacks them is still of use.
    for omission in submission_rules.omissions(output, config, round_id):
        warn(f"{file}: the hub will refuse this file as it is, since {omission}")
    if parse_name(file) is None:
        warn(f"{file}: the hub demands a name like {round_id}-{model_id}{file.suffix}")
    spelling = {key: own for r in config.of_round(round_id) for key, own in rule_ids(r).items()}
    ids = output.rows[ID].astype(object)
    ids = ids.where(output.rows[TYPE] == "sample", ids.map(lambda key: spelling.get(key, key)))
    write_file(output.rows.assign(**{ID: ids}), arrow_schema(config, round_id), file)
    return file


def file_name_for(round_id: str, model_id: str, formats: list[str]) -> str:
    """Name a submission as the hub demands, in the plainest format that the hub takes."""
    suffix = next((name for name in _FORMATS if name in formats), _FORMATS[0])
    return f"{round_id}-{model_id}.{suffix}"


def _check(
    rows: pd.DataFrame, columns: list[str], config: TasksConfig
) -> tuple[tuple[str, ...], tuple[str, ...], str | None]:
    """Give the problems, the notes, and the round if the rows settle it."""
    try:
        output, round_id = _one_round(rows, config)
    except BayesensError as error:
        return (str(error),), (), None
    extra = [name for name in columns if name not in (*config.columns(round_id), *OUTPUT_COLUMNS)]
    problems = (
        *[f"the hub does not take the columns {listing(extra)}"] * bool(extra),
        *_spelling_problems(rows, output),
        *submission_rules.content_problems(output, config, round_id),
        *submission_rules.date_problems(output, config),
        *submission_rules.omissions(output, config, round_id),
    )
    return problems, tuple(submission_rules.oddities(output)), round_id


def _one_round(frame: pd.DataFrame, config: TasksConfig) -> tuple[Output, str]:
    if MODEL in frame and frame[MODEL].nunique() > 1:
        raise BayesensError(f"a file is one model's, not {listing(frame[MODEL].unique())}")
    rows = tidy_output(frame.assign(**{MODEL: ""}), config)
    rounds = sorted(round_ids(rows, config).unique())
    if rounds == [""]:
        raise BayesensError(f"nothing gives the round: see {listing(config.round_columns)}")
    if len(rounds) > 1:
        raise BayesensError(f"a file is for one round, not {listing(rounds)}")
    if rounds[0] not in config.round_ids:
        hint = round_suggestion(rounds[0], config.round_ids)
        raise BayesensError(f"the configuration has no round {rounds[0]!r}; {hint}")
    if missing := [name for name in config.columns(rounds[0]) if name not in rows]:
        raise BayesensError(f"the columns {listing(missing)} are missing")
    return Output(rows, config), rounds[0]


def _name_problems(path: StrPath, round_id: str, formats: list[str]) -> list[str]:
    parts, folder = parse_name(path), Path(path).absolute().parent
    problems = []
    if parts and parts.round_id != round_id:
        problems.append(f"the name is for the round {parts.round_id}, the rows for {round_id}")
    if parts and parts.format not in formats:
        problems.append(f"the hub takes {' and '.join(formats)} files, not {parts.format}")
    if parts and folder.parent.name == "model-output" and folder.name != parts.model_id:
        problems.append(f"the file is {parts.model_id}'s, and its folder is {folder.name}'s")
    return problems


def _spelling_problems(frame: pd.DataFrame, output: Output) -> list[str]:
    """Refuse the codes that reading forgives, such as the location 6 for 06."""
    problems = []
    for name in output.tasks:
        if output.config and output.config.kinds.get(name) == "text":
            given, meant = relabel(frame[name]).astype(object), output.rows[name].to_numpy(object)
            if (wrong := (given != meant) & (meant != "")).any():
                problems.append(f"{name} {given[wrong][0]!r} must be written {meant[wrong][0]!r}")
    given, meant = relabel(frame[ID]), output.rows[ID]
    is_rounded = np.abs(numbers(pd.Series(given)) - numbers(meant)) > 1e-12
    if is_rounded.any() and frame[ID].dtype != np.float32:
        row = is_rounded.argmax()
        problems.append(f"{ID} {given[row]!r} must be written {meant.iloc[row]!r}")
    return problems


def _as_r_reads(found: pa.DataType) -> pa.DataType:
    """Give the type that a hub's checks see, for which the width of a number makes no odds."""
    if pa.types.is_integer(found):
        return pa.int32()
    if pa.types.is_floating(found):
        return pa.float64()
    return pa.string() if pa.types.is_large_string(found) else found


def _type_problems(table: pa.Table, schema: pa.Schema, config: TasksConfig) -> list[str]:
    problems = []
    for field in schema:
        column = table[field.name]
        found = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
        if _as_r_reads(found) != field.type and not pa.types.is_null(found):
            problems.append(f"the column {field.name} has the type {found}, not {field.type}")
        elif "NA" in set(column.unique().to_pylist()) - config.labels(field.name):
            problems.append(f"the column {field.name} has the text NA where parquet needs a null")
    return problems
