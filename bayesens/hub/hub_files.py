"""A hub's files as the package's own modules hold them. Users hold a ``Hub``, which wraps this."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError, NoRows, warn, whole_number
from bayesens.forecasts.support import named_support
from bayesens.hub.config.tasks import TasksConfig, read_json
from bayesens.hub.output.accepted import LearnedHabits
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.checks import count_clipped, screen, warn_of_clipping
from bayesens.hub.output.folder import OutputFolder
from bayesens.hub.output.tidy import Output
from bayesens.hub.submission.write import write_round
from bayesens.hub.truth.files import TruthFiles, read_target_data
from bayesens.surveillance.headings import Columns
from bayesens.tables.reading import Dialect

_INPUT_FOLDERS = ("hub-config", "target-data", "auxiliary-data", "model-metadata")
_MOST_DAYS = 366


class HubFiles:
    """A hub's folder, its configuration and its model output.

    Attributes
    ----------
    path : Path
        The hub's top folder.
    config : TasksConfig
        What ``tasks.json`` asks for.
    admin : dict
        The content of ``admin.json``, which is empty if the hub has none.
    hub_team : str or None
        The team whose models are the hub's own, if the user has named it.
    metadata : dict
        The fields of each model's metadata that has been read.
    """

    def __init__(
        self,
        path: StrPath,
        tasks: StrPath | None = None,
        horizon_zero: int | None = None,
        hub_team: str | None = None,
    ) -> None:
        self.path = Path(path).expanduser()
        hub_tasks = self.path / "hub-config" / "tasks.json"
        if not self.path.is_dir():
            raise BayesensError(f"{path}: is not a folder; clone or unpack the hub, and name that")
        if tasks is None and not hub_tasks.is_file():
            raise BayesensError(f"{path}: is not a hub, since it has no hub-config/tasks.json")
        self.config = TasksConfig(tasks or hub_tasks, self.path)
        admin_path = self.path / "hub-config" / "admin.json"
        self.admin: dict[str, Any] = read_json(admin_path) if admin_path.is_file() else {}
        self.config.time_zone = self.admin.get("timezone")
        self.hub_team = hub_team
        self.metadata: dict[str, dict[str, Any]] = {}
        self._added: list[StrPath] = []
        if horizon_zero is not None:
            horizon_zero = whole_number("horizon_zero", horizon_zero, -_MOST_DAYS, _MOST_DAYS)
        self.config.habits = LearnedHabits(self.config, self.output_path, horizon_zero)

    @property
    def output_path(self) -> Path:
        """The folder of the models' folders, which is usually ``model-output``."""
        return self.path / str(self.admin.get("model_output_dir", "model-output"))

    @cached_property
    def output(self) -> OutputFolder:
        """The models' files, with those of any added folders."""
        return OutputFolder(self.output_path, self.config, self._added)

    @property
    def models(self) -> tuple[str, ...]:
        """The models that have files."""
        return tuple(sorted({model for model, _ in self.output.files}))

    @property
    def rounds(self) -> tuple[str, ...]:
        """The ids of the rounds that have files, in order."""
        return self.config.in_order(round_id for _, round_id in self.output.files)

    @property
    def formats(self) -> list[str]:
        """The file formats that the hub accepts."""
        formats = self.admin.get("file_format") or ["csv", "parquet"]
        return formats if isinstance(formats, list) else [formats]

    def with_folders(self, added: Iterable[StrPath]) -> "HubFiles":
        """Give a copy that counts the submissions in other folders among the hub's models."""
        other = copy(self)
        other._added = [*self._added, *added]
        # A hub that was opened earlier may have gained files since.
        vars(other).pop("output", None)
        other.metadata = {}
        return other

    def for_round(self, round_id: str) -> "HubFiles":
        """Give a copy with the rules that the configuration implies for another season's round."""
        other = copy(self)
        other.config = self.config.implied(round_id)
        return other

    def with_deadline(self, round_id: str, due: pd.Timestamp) -> "HubFiles":
        """Give a copy in which one round is due on another day."""
        other = copy(self)
        other.config = self.config.with_deadline(round_id, due)
        return other

    def read_truth(self, truth: pd.DataFrame | TruthFiles | None = None) -> pd.DataFrame:
        """Give the observations in a table or in files, or else the hub's own target data."""
        if isinstance(truth, pd.DataFrame):
            return truth
        return read_target_data(self.config, truth, Columns(None, None, None), Dialect())

    def write(self, rows: pd.DataFrame, path: StrPath, *, model_id: str) -> Path:
        """Check one round's rows, and write them as ``Hub.write`` does."""
        return write_round(rows, path, model_id, self.config, self.formats)


def observations(hub: HubFiles, truth: Any) -> pd.DataFrame | None:
    """Give the observations that records rest on: those given, or the hub's own if it has any."""
    try:
        return hub.read_truth(truth)
    except NoRows as error:
        if truth is not None:
            raise
        warn(f"no model has a record, for want of target data: {error}")
        return None


def input_files(hub: HubFiles, model_id: str | None = None) -> list[Path]:
    """List the files and folders that work on a hub may read, other than one model's own."""
    folders = [hub.path / name for name in _INPUT_FOLDERS]
    submitted = [paths for (model, _), paths in hub.output.files.items() if model != model_id]
    return [*folders, *(path for paths in submitted for path in paths)]


def config_of(hub: HubFiles | None) -> TasksConfig | None:
    """Give the configuration of the hub, if there is one."""
    return hub.config if hub else None


def screen_rows(rows: pd.DataFrame, hub: HubFiles | None, support: str | None) -> Forecasts:
    """Arrange tidy model output, without the files that are malformed."""
    output = Output(rows.reset_index(drop=True), config_of(hub))
    forecasts = screen(
        output, None if support is None else named_support(support), partial(file_name, hub)
    )
    warn_of_clipping(count_clipped(forecasts))
    return forecasts


def file_name(hub: HubFiles | None, model: str, round_id: str) -> str:
    """Name a model's file for a round in a message."""
    if paths := hub.output.files.get((model, round_id)) if hub else None:
        return str(paths[0])
    return f"{model}'s forecasts for {round_id}" if round_id else f"{model}'s forecasts"
