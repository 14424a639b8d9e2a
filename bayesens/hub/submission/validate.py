"""Give the verdict that a hub's own validation would give on one model's file for one round."""

from pathlib import Path

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, listing
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.config.columns import MODEL, OUTPUT_COLUMNS, round_suggestion
from bayesens.hub.config.task_keys import round_ids
from bayesens.hub.config.tasks import ROUND_ID, TasksConfig
from bayesens.hub.output.files import arrow_schema, as_text, parse_name, read_file
from bayesens.hub.output.folder import enclosing_output
from bayesens.hub.output.tidy import Output, tidy_output
from bayesens.hub.submission import dates, rules, samples, spelling
from bayesens.hub.submission.metadata_checks import metadata_problems, model_checks
from bayesens.hub.submission.named_checks import named_checks
from bayesens.hub.submission.required import omissions

_METADATA_SUFFIXES = (".yml", ".yaml")


def validate_rows(rows: pd.DataFrame, config: TasksConfig) -> ValidationReport:
    """Check a table, which may also say whose it is and for which round."""
    try:
        output, round_id = one_round(rows, config)
    except BayesensError as error:
        return ValidationReport("the table", (str(error),))
    model_id = str(rows[MODEL].iloc[0]) if MODEL in rows else None
    columns = [name for name in rows if name not in (MODEL, ROUND_ID)]
    problems, notes = _row_checks(output, config, round_id, model_id)
    problems[:0] = [
        *_column_problems(columns, config, round_id),
        *spelling.code_problems(rows, output, config),
    ]
    return ValidationReport("the table", tuple(problems), tuple(notes))


def validate_file(
    path: StrPath, config: TasksConfig, formats: list[str], output_path: Path
) -> ValidationReport:
    """Check a submission's rows, its name and place, and its model's metadata; or just metadata."""
    file = Path(path).expanduser()
    if file.suffix in _METADATA_SUFFIXES and file.is_file():
        problems, breaches = metadata_problems(file, config.folder)
        return ValidationReport(str(path), (*problems, *breaches))
    table, name = read_file(path, list(config.kinds)), parse_name(path)
    rows = as_text(table, table.column_names, path).to_pandas()
    if name and ROUND_ID in config.round_columns and ROUND_ID not in config.kinds:
        rows[ROUND_ID] = name.round_id
    try:
        output, round_id = one_round(rows, config)
    except BayesensError as error:
        return ValidationReport(str(path), (str(error),))
    formats, is_csv = config.formats(round_id) or formats, file.suffix not in (".parquet", ".arrow")
    problems, notes = _row_checks(output, config, round_id, name.model_id if name else None)
    problems[:0] = [
        *_column_problems(table.column_names, config, round_id),
        *spelling.text_problems(table, output, config, round_id, is_csv=is_csv),
        *spelling.code_problems(rows, output, config),
    ]
    problems += name_problems(file, round_id, formats)
    if not is_csv:
        problems += spelling.type_problems(table, arrow_schema(config, round_id))
    hub_output = enclosing_output(file.parent, output_path)
    if name is None:
        demand = f"the hub demands a name like {round_id}-TEAM-MODEL.{formats[0]}"
        (problems if hub_output else notes).append(demand)
    else:
        is_in_hub = hub_output == output_path.resolve()
        of_model = model_checks(config, output_path, name.model_id, round_id, is_in_hub=is_in_hub)
        problems += of_model[0]
        notes += of_model[1]
        if hub_output:
            of_folder = _folder_checks(file, hub_output / name.model_id)
            problems += of_folder[0]
            notes += of_folder[1]
    return ValidationReport(str(path), tuple(dict.fromkeys(problems)), tuple(notes))


def one_round(frame: pd.DataFrame, config: TasksConfig) -> tuple[Output, str]:
    """Tidy rows that must be one model's for one of the hub's rounds, and give that round."""
    if MODEL in frame and frame[MODEL].nunique() > 1:
        raise BayesensError(f"a file is one model's, not {listing(frame[MODEL].unique())}")
    nameless = pd.Categorical.from_codes(np.zeros(len(frame), dtype=np.int8), [""])
    output = Output(tidy_output(frame.assign(**{MODEL: nameless}), config), config)
    rounds = sorted(round_ids(output.tasks, config).unique())
    if rounds == [""]:
        raise BayesensError(f"nothing gives the round: see {listing(config.round_columns)}")
    if len(rounds) > 1:
        raise BayesensError(f"a file is for one round, not {listing(rounds)}")
    if rounds[0] not in config.round_ids:
        hint = round_suggestion(rounds[0], config.round_ids)
        raise BayesensError(f"the configuration has no round {rounds[0]!r}; {hint}")
    if missing := [name for name in config.columns(rounds[0]) if name not in output.rows]:
        raise BayesensError(f"the columns {listing(missing)} are missing")
    return output, rounds[0]


def name_problems(path: Path, round_id: str, formats: list[str]) -> list[str]:
    """List the ways in which a file's name belies its rows, its hub or its folder."""
    name, folder = parse_name(path), path.absolute().parent
    if name is None:
        return []
    problems = []
    if name.round_id != round_id:
        problems.append(f"the name is for the round {name.round_id}, the rows for {round_id}")
    if name.format not in formats:
        problems.append(f"the hub takes {' and '.join(formats)} files, not {name.format}")
    if folder.parent.name == "model-output" and folder.name != name.model_id:
        problems.append(f"the file is {name.model_id}'s, and its folder is {folder.name}'s")
    return problems


def further_checks(
    output: Output, config: TasksConfig, round_id: str, model_id: str | None
) -> tuple[list[str], list[str]]:
    """Give the problems and notes of rows that are sound, but that this hub may yet refuse."""
    problems, notes = dates.horizon_zero_checks(output, config, round_id, model_id)
    named_problems, unrun = named_checks(output, config, round_id, model_id)
    problems += samples.structure_problems(output, config)
    return [*problems, *named_problems, *omissions(output, config, round_id)], [*notes, *unrun]


def _row_checks(
    output: Output, config: TasksConfig, round_id: str, model_id: str | None
) -> tuple[list[str], list[str]]:
    problems, notes = further_checks(output, config, round_id, model_id)
    unsound = [
        *rules.content_problems(output, config, round_id, np.inf),
        *dates.out_of_step(output),
    ]
    return [*unsound, *problems], [*rules.odd_values(output), *notes]


def _column_problems(columns: list[str], config: TasksConfig, round_id: str) -> list[str]:
    extra = [name for name in columns if name not in (*config.columns(round_id), *OUTPUT_COLUMNS)]
    return [f"the hub does not take the columns {listing(extra)}"] if extra else []


def _folder_checks(file: Path, folder: Path) -> tuple[list[str], list[str]]:
    """Check a file's place in ``model-output``, and what lies beside it in its model's folder."""
    name = parse_name(file)
    assert name is not None
    if file.parent.resolve() != folder.resolve():
        is_reported = file.absolute().parent.parent.name == "model-output"
        return [] if is_reported else [f"the file belongs in {folder}"], []
    names = {path.name: parse_name(path) for path in sorted(folder.glob("[!.]*"))}
    twins = [text for text, other in names.items() if other and other[:2] == name[:2]]
    strays = [
        text
        for text, other in names.items()
        if (other is None or other.model_id != name.model_id) and text.casefold() != "readme.md"
    ]
    problems, notes = [], []
    if len(twins) > 1:
        problems.append(f"a model has one file a round, and there are {listing(twins)}")
    if strays:
        notes.append(f"the hub refuses a pull request that adds {listing(strays)} to this folder")
    return problems, notes
