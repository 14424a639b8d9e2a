"""A hubverse hub on disk."""

from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import StrPath
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.columns import (
    numbers,
    round_suggestion,
    target_ids,
    typed,
)
from bayesens.hub.config import TasksConfig, label, read_json
from bayesens.hub.folder import OutputFolder
from bayesens.hub.submitting import validate_file, validate_rows, write_round
from bayesens.hub.target_data import read_target_data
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
    """

    def __init__(self, path: StrPath, *, tasks: StrPath | None = None) -> None:
        self._path = Path(path).expanduser()
        own_tasks = self._path / "hub-config" / "tasks.json"
        if not self._path.is_dir():
            raise BayesensError(f"{path}: is not a folder; clone or unpack the hub, and name that")
        if tasks is None and not own_tasks.is_file():
            raise BayesensError(f"{path}: is not a hub, since it has no hub-config/tasks.json")
        self._config = TasksConfig(tasks or own_tasks)
        self._admin = self._optional_config("admin.json")

    @property
    def models(self) -> tuple[str, ...]:
        """The models that have files."""
        return tuple(sorted({model for model, _ in self._folder.files}))

    @property
    def rounds(self) -> tuple[str, ...]:
        """The ids of the rounds that have files, in order."""
        return tuple(sorted({round_id for _, round_id in self._folder.files}))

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
            What to read; by default, everything. A round is its id or its date.

        Returns
        -------
        DataFrame
            ``model_id``, the task columns, ``output_type``, ``output_type_id`` (as text) and
            ``value``. Where rounds have names and no column gives them, ``round_id`` does.
        """
        models, rounds = (
            _chosen("model", models, self.models),
            _chosen("round", rounds, self.rounds),
        )
        rows = self._folder.read(models, rounds)
        keep = np.ones(len(rows), dtype=bool)
        if target is not None:
            targets = target_ids(rows, self._config)
            known = {*self._config.target_keys, *targets.unique()}
            keep &= targets.isin(_chosen("target", target, sorted(known))).to_numpy()
        if horizons is not None:
            if "horizon" not in rows:
                raise BayesensError(f"{self._path}: its tasks have no horizon")
            listed = list(horizons) if isinstance(horizons, Iterable) else [horizons]
            steps = numbers(rows["horizon"])
            keep &= np.isin(steps, listed)
            if keep.any() and (absent := [step for step in listed if step not in steps[keep]]):
                warn(f"{self._path}: no forecast of that choice has the horizon {listing(absent)}")
        if not keep.any():
            raise BayesensError(f"{self._path}: has no forecasts of that choice")
        return typed(rows[keep].reset_index(drop=True), self._config)

    def read_truth(
        self,
        path: StrPath | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        date_order: str | None = None,
    ) -> pd.DataFrame:
        """Read the hub's oracle output and time series, in every version, or else a named file.

        Parameters
        ----------
        path : str or path, optional
            A table to use instead. It has a date, the task columns that identify an outcome, and
            ``observation`` or ``value``; or it is oracle output.
        encoding, decimal, date_order : str, optional
            As in :func:`read_scores`.

        Returns
        -------
        DataFrame
            ``target_end_date``, task columns and perhaps ``as_of``, with ``oracle_value`` in the
            rows of oracle output and ``observation`` in the others.
        """
        folder = self._path / "target-data"
        stems = ("oracle-output", "time-series")
        own = [folder / f"{stem}{end}" for stem in stems for end in (".csv", ".parquet", "")]
        paths = [path] if path is not None else [each for each in own if each.exists()]
        if not paths:
            raise BayesensError(
                f"{folder}: has neither time-series nor oracle-output; name the observations with "
                "--truth FILE"
            )
        date = self._optional_config("target-data.json").get("date_col")
        dialect = Dialect(encoding, decimal, date_order)
        parts = [read_target_data(each, list(self._config.kinds), date, dialect) for each in paths]
        return pd.concat(parts, ignore_index=True)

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
        return OutputFolder(self._path / name, self._config)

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


def config_of(hub: Hub | None) -> TasksConfig | None:
    """Give the configuration of the hub, if there is one."""
    if hub is not None and not isinstance(hub, Hub):
        raise BayesensError(f"hub must be a Hub, as from Hub({str(hub)[:80]!r})")
    return hub._config if hub else None


def file_name(hub: Hub | None, model: str, round_id: str) -> str:
    """Name a model's file for a round in a message."""
    paths = hub._folder.files.get((model, round_id)) if hub else None
    return str(paths[0]) if paths else f"{model}'s forecasts" + f" for {round_id}" * bool(round_id)


def _chosen(what: str, given: Any, known: Iterable[str]) -> tuple[str, ...]:
    if given is None:
        return tuple(known)
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    names = tuple(map(label, [given] if is_one else given))
    for name in names:
        if name not in known:
            hint = (round_suggestion if what == "round" else suggestion)(name, known)
            raise BayesensError(f"the hub has no {what} {name!r}; {hint}")
    return names
