"""A hubverse hub on disk."""

from collections.abc import Iterable
from copy import copy
from pathlib import Path
from typing import Any, overload

import pandas as pd

from bayesens.atomic import StrPath
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing, naming, warn
from bayesens.forecasts.validation_report import ValidationReport
from bayesens.hub.config.columns import numbers, typed
from bayesens.hub.config.task_keys import target_ids
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.selection import OutputSelection, chosen, chosen_rounds, listed
from bayesens.hub.submission.validate import validate_file, validate_rows
from bayesens.hub.truth.files import TruthFiles, read_target_data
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
    horizon_zero : int, optional
        The days from a round's date to the target date of horizon 0. By default they are learned
        from the files that the hub has accepted.
    hub_team : str, optional
        The team whose ensemble and baseline are the hub's own. By default it is told from the
        models' names and metadata.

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

    def __init__(
        self,
        path: StrPath,
        *,
        tasks: StrPath | None = None,
        horizon_zero: int | None = None,
        hub_team: str | None = None,
    ) -> None:
        self._files = HubFiles(path, tasks, horizon_zero, hub_team)

    @property
    def inferred(self) -> tuple[str, ...]:
        """What the work so far has inferred about the hub, where its configuration is silent."""
        return tuple(self._files.config.habits.inferred)

    @property
    def models(self) -> tuple[str, ...]:
        """The models that have files."""
        return self._files.models

    @property
    def rounds(self) -> tuple[str, ...]:
        """The ids of the rounds that have files, in order."""
        return self._files.rounds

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
        rows, refusals = self._files.output.read(self._files.output.keys(models, rounds))
        for refusal in refusals.values():
            warn(refusal)
        if rows is None:
            raise BayesensError(
                f"{self._files.output.path}: has no usable file of those models and rounds"
            )
        choice = OutputSelection.of(target, horizons)
        if choice.targets is not None and not set(choice.targets) <= set(
            self._files.config.target_keys
        ):
            known = {
                *self._files.config.target_keys,
                *target_ids(rows, self._files.config).unique(),
            }
            chosen("target", choice.targets, sorted(known))
        with naming(self._files.path):
            rows = choice.apply(rows, self._files.config)
        if rows.empty:
            raise BayesensError(f"{self._files.path}: has no forecasts of that choice")
        steps = numbers(rows["horizon"]) if choice.horizons else ()
        if absent := [step for step in choice.horizons or () if step not in steps]:
            warn(
                f"{self._files.path}: no forecast of that choice has the horizon {listing(absent)}"
            )
        return typed(rows, self._files.config)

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
        return read_target_data(self._files.config, path, named, dialect)

    def validate(self, forecasts: StrPath | pd.DataFrame) -> ValidationReport:
        """Check one model's forecasts for one round as the hub's own validation would.

        A file's name, its place and its model's metadata are checked too. The notes list any check
        of the hub's ``validations.yml`` that could not be run.

        Parameters
        ----------
        forecasts : str, path or DataFrame
            The file or its rows, or a model's metadata file.

        Returns
        -------
        ValidationReport
        """
        if isinstance(forecasts, pd.DataFrame):
            return validate_rows(forecasts, self._files.config)
        return validate_file(
            forecasts, self._files.config, self._files.formats, self._files.output_path
        )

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
        return self._files.write(forecasts, path, model_id=model_id)

    def _summary(self) -> Summary:
        span = f", {self.rounds[0]} to {self.rounds[-1]}" if self.rounds else ""
        facts = {
            "models": listing(self.models, most=12),
            "rounds": f"{len(self.rounds)}{span}",
            "targets": listing(self._files.config.target_keys),
        }
        return Summary(str(self._files.admin.get("name", "Hub")), facts)


@overload
def files_of(hub: Hub) -> HubFiles: ...
@overload
def files_of(hub: None) -> None: ...
def files_of(hub: Hub | None) -> HubFiles | None:
    """Give the files behind a user's hub, if there is one."""
    if hub is None:
        return None
    if not isinstance(hub, Hub):
        raise BayesensError(f"hub must be a Hub, as from Hub({str(hub)[:80]!r})")
    return hub._files


def hub_for_round(hub: Hub, round_id: str) -> Hub:
    """Give the hub with the rules that its configuration implies for a round of another season."""
    other = copy(hub)
    other._files = hub._files.for_round(round_id)
    return other


def open_hub(hub: Hub | StrPath, added: StrPath | Iterable[StrPath] | None = None) -> HubFiles:
    """Take a hub or its folder, and count the submissions in other folders among its models."""
    files = files_of(hub) if isinstance(hub, Hub) else HubFiles(hub)
    return files.with_folders(listed(added or []))
