"""Write the file that one model submits for one round."""

import os
from pathlib import Path

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, warn
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.config.columns import ID
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.files import arrow_schema, parse_name, write_file
from bayesens.hub.output.selection import require_model_id
from bayesens.hub.submission.dates import out_of_step
from bayesens.hub.submission.rules import content_problems
from bayesens.hub.submission.spelling import configured_ids
from bayesens.hub.submission.validate import further_checks, name_problems, one_round

_FORMATS = ("csv", "parquet", "arrow")


def write_round(
    forecasts: pd.DataFrame, path: StrPath, model_id: str, config: TasksConfig, formats: list[str]
) -> Path:
    """Write rows that are sound, to a file or into a folder under the hub's name for it."""
    require_model_id(model_id)
    output, round_id = one_round(forecasts, config)
    file, formats = Path(path).expanduser(), config.formats(round_id) or formats
    if file.is_dir() or not file.suffix or str(path).endswith(("/", os.sep)):
        file = file / file_name_for(round_id, model_id, formats)
    problems = name_problems(file, round_id, formats)
    problems += content_problems(output, config, round_id)
    problems += out_of_step(output)
    if file.suffix[1:] not in _FORMATS:
        problems.insert(0, "its name must end in .csv or .parquet, or .arrow")
    if not (report := ValidationReport(str(file), tuple(problems))):
        raise BayesensError(f"{file}: not written: {report.first_problem()}")
    # A team may add the other targets itself, or use the file outside the hub.
    for problem in further_checks(output, config, round_id, model_id)[0]:
        warn(f"{file}: the hub will refuse this file as it is, since {problem}")
    if parse_name(file) is None:
        warn(f"{file}: the hub demands a name like {round_id}-{model_id}{file.suffix}")
    rows = output.rows.assign(**{ID: configured_ids(output, config, round_id)})
    write_file(rows, arrow_schema(config, round_id), file)
    return file


def file_name_for(round_id: str, model_id: str, formats: list[str]) -> str:
    """Name a submission as the hub demands, in the plainest format that the hub takes."""
    suffix = next((name for name in _FORMATS if name in formats), _FORMATS[0])
    return f"{round_id}-{model_id}.{suffix}"
