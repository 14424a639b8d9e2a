"""A hubverse hub on disk."""

from collections.abc import Iterable
from copy import copy
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, NoRows, listing, naming, warn
from bayesens.forecasts.support import named_support
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.blocks import Forecasts
from bayesens.hub.choosing import Choice, chosen, chosen_rounds, listed
from bayesens.hub.columns import numbers, typed
from bayesens.hub.config import TasksConfig, read_json
from bayesens.hub.folder import OutputFolder
from bayesens.hub.screening import count_clipped, screen, warn_of_clipping
from bayesens.hub.submitting import validate_file, validate_rows, write_round
from bayesens.hub.target_data import TruthFiles, read_target_data
from bayesens.hub.task_facts import target_ids
from bayesens.hub.tidying import Output
from bayesens.surveillance.headings import Columns
from bayesens.tables.reading import Dialect

DEFAULT_MODEL_ID = "bayesens-ensemble"


class Hub(Displayable):
    """A local copy of a hubverse hub.

    Parameters
    ----------
    path : str or path
        The hub's top folder, which holds ``hub-config``.
    tasks : str or path, optional
        A ``tasks.json`` to use instead of the hub's current one, such as a past season's.

    Examples
    --------
    >>> import bayesens as be
    >>> _ = be.simulate_hub("hub")
    >>> hub = be.Hub("hub")
    >>> output = hub.read_output(models="sim-wide", rounds="2025-01-11")
    >>> "observation" in hub.read_truth()
    True
    >>> path = hub.write(output, "submissions", model_id="myteam-copy")
    >>> path.name, hub.validate(path).valid
    ('2025-01-11-myteam-copy.csv', True)
    """

    def __init__(self, path: StrPath, *, tasks: StrPath | None = None) -> None:
        self._path = Path(path).expanduser()
        own_tasks = self._path / "hub-config" / "tasks.json"
        if not self._path.is_dir():
            raise BayesensError(f"{path}: is not a folder; clone or unpack the hub, and name that")
        if tasks is None and not own_tasks.is_file():
            raise BayesensError(f"{path}: is not a hub, since it has no hub-config/tasks.json")
        self._config = TasksConfig(tasks or own_tasks, self._path)
        self._admin = self._optional_config("admin.json")
        self._added: list[StrPath] = []

    @property
    def models(self) -> tuple[str, ...]:
        """The models that have files."""
        return tuple(sorted({model for model, _ in self._folder.files}))

    @property
    def rounds(self) -> tuple[str, ...]:
        """The ids of the rounds that have files, in order."""
        return self._config.in_order(round_id for _, round_id in self._folder.files)

    def read_output(
        self,
        *,
        models: Iterable[str] | None = None,
        rounds: Any = None,
        target: str | Iterable[str] | None = None,
        horizons: Iterable[int] | None = None,
    ) -> pd.DataFrame:
        """Read models' forecasts. A file that cannot be read is named in a warning and left out.

        Parameters
        ----------
        models, rounds, target, horizons : one or several, optional
            What to read; by default, everything. A round is its id or its date, and
            ``"FIRST:LAST"`` stands for the rounds from one to the other.

        Returns
        -------
        DataFrame
            ``model_id``, the task columns, ``output_type``, ``output_type_id`` (as text) and
            ``value``. Where rounds have names and no column gives them, ``round_id`` does.
        """
        models, rounds = chosen("model", models, self.models), chosen_rounds(rounds, self.rounds)
        rows, refusals = self._folder.read(self._folder.keys(models, rounds))
        for refusal in refusals.values():
            warn(refusal)
        if rows is None:
            raise BayesensError(
                f"{self._folder.path}: has no usable file of those models and rounds"
            )
        choice = Choice.of(target, horizons)
        if choice.targets is not None and not set(choice.targets) <= set(self._config.target_keys):
            known = {*self._config.target_keys, *target_ids(rows, self._config).unique()}
            chosen("target", choice.targets, sorted(known))
        with naming(self._path):
            rows = choice.apply(rows, self._config)
        if rows.empty:
            raise BayesensError(f"{self._path}: has no forecasts of that choice")
        steps = numbers(rows["horizon"]) if choice.horizons else ()
        if absent := [step for step in choice.horizons or () if step not in steps]:
            warn(f"{self._path}: no forecast of that choice has the horizon {listing(absent)}")
        return typed(rows, self._config)

    def read_truth(
        self,
        path: TruthFiles | None = None,
        *,
        date: str | None = None,
        location: str | None = None,
        value: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> pd.DataFrame:
        """Read the hub's oracle output and time series, in every version, or else named files.

        Parameters
        ----------
        path : str or path, or a list of them, or a dict of them by target, optional
            Tables to use instead, such as NHSN's download. Each has a date, the task columns that
            identify an outcome, and a value; or it is oracle output.
        date, location, value : str, optional
            Those columns, if their headings are not usual ones.
        encoding, decimal, date_order : str, optional
            As in :func:`read_scores`.

        Returns
        -------
        DataFrame
            ``target_end_date``, task columns and perhaps ``as_of``, with ``oracle_value`` in the
            rows of oracle output and ``observation`` in the others.
        """
        named, dialect = Columns(date, location, value), Dialect(encoding, decimal, date_order)
        return read_target_data(self._config, path, named, dialect)

    def validate(self, forecasts: StrPath | pd.DataFrame) -> ValidationReport:
        """Check one model's forecasts for one round against the hub's ``tasks.json``.

        Parameters
        ----------
        forecasts : str, path or DataFrame
            The file, or its rows.

        Returns
        -------
        ValidationReport
        """
        if isinstance(forecasts, pd.DataFrame):
            return validate_rows(forecasts, self._config)
        return validate_file(forecasts, self._config, self._formats)

    def write(
        self, forecasts: pd.DataFrame, path: StrPath, *, model_id: str = DEFAULT_MODEL_ID
    ) -> Path:
        """Check one round's forecasts, and write them with the hub's columns and types.

        Parameters
        ----------
        forecasts : DataFrame
            One model's rows, as :func:`combine_hub` gives.
        path : str or path
            A ``.csv`` or ``.parquet`` file, or a folder in which to write the file under the name
            that the hub demands.
        model_id : str
            ``TEAM-MODEL``, for that name.

        Returns
        -------
        Path
            The file.
        """
        return write_round(forecasts, path, model_id, self._config, self._formats)

    @property
    def _formats(self) -> list[str]:
        formats = self._admin.get("file_format") or ["csv", "parquet"]
        return formats if isinstance(formats, list) else [formats]

    @cached_property
    def _folder(self) -> OutputFolder:
        name = str(self._admin.get("model_output_dir", "model-output"))
        return OutputFolder(self._path / name, self._config, self._added)

    def _optional_config(self, name: str) -> dict[str, Any]:
        path = self._path / "hub-config" / name
        return read_json(path) if path.is_file() else {}

    def _summary(self) -> Summary:
        span = f", {self.rounds[0]} to {self.rounds[-1]}" if self.rounds else ""
        facts = {
            "models": listing(self.models, most=12),
            "rounds": f"{len(self.rounds)}{span}",
            "targets": listing(self._config.target_keys),
        }
        return Summary(str(self._admin.get("name", "Hub")), facts)


def open_hub(hub: Hub | StrPath, added: StrPath | Iterable[StrPath] | None = None) -> Hub:
    """Take a hub or its folder, and count the submissions in other folders among its models."""
    opened = copy(hub) if isinstance(hub, Hub) else Hub(hub)
    opened._added = [*opened._added, *listed(added or [])]
    # A hub that was opened earlier may have gained files since.
    vars(opened).pop("_folder", None)
    return opened


def for_round(hub: Hub, round_id: str) -> Hub:
    """Give the hub with the rules that its configuration implies for a round of another season."""
    other = copy(hub)
    other._config = hub._config.implied(round_id)
    return other


def observations(hub: Hub, truth: Any) -> pd.DataFrame | None:
    """Give the observations that records rest on: those given, or the hub's own if it has any."""
    try:
        return truth if isinstance(truth, pd.DataFrame) else hub.read_truth(truth)
    except NoRows as error:
        if truth is not None:
            raise
        warn(f"no model has a record, for want of target data: {error}")
        return None


def input_files(hub: Hub, model_id: str | None = None) -> list[Path]:
    """List the files and folders that work on a hub may read, other than one model's own."""
    folders = [
        hub._path / name
        for name in ("hub-config", "target-data", "auxiliary-data", "model-metadata")
    ]
    submitted = [paths for (model, _), paths in hub._folder.files.items() if model != model_id]
    return [*folders, *(path for paths in submitted for path in paths)]


def config_of(hub: Hub | None) -> TasksConfig | None:
    """Give the configuration of the hub, if there is one."""
    if hub is not None and not isinstance(hub, Hub):
        raise BayesensError(f"hub must be a Hub, as from Hub({str(hub)[:80]!r})")
    return hub._config if hub else None


def checked(rows: pd.DataFrame, hub: Hub | None, support: str | None) -> Forecasts:
    """Arrange tidy model output, without the files that are malformed."""
    output = Output(rows.reset_index(drop=True), config_of(hub))
    forecasts = screen(
        output, None if support is None else named_support(support), partial(file_name, hub)
    )
    warn_of_clipping(count_clipped(forecasts))
    return forecasts


def file_name(hub: Hub | None, model: str, round_id: str) -> str:
    """Name a model's file for a round in a message."""
    paths = hub._folder.files.get((model, round_id)) if hub else None
    return str(paths[0]) if paths else f"{model}'s forecasts" + f" for {round_id}" * bool(round_id)
