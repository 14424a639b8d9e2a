"""A trained ensemble."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from bayesens.atomic import StrPath
from bayesens.components.base import PooledComponentFit
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensError, listing
from bayesens.loading import load
from bayesens.storage import Saveable
from bayesens.surveillance.nowcast import FORMAT_1, Nowcasting

ENSEMBLE_FILE = "ensemble.fit"


@dataclass(frozen=True, eq=False)
class Member(Saveable, kind="pipeline.member"):
    """One fit of a component, the locations that it forecasts, and those that it learned from."""

    name: str
    locations: tuple[str, ...]
    fit: Any
    sources: tuple[str, ...]

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version == 1:
            pooled = isinstance(state["fit"], PooledComponentFit)
            state["sources"] = state["fit"].locations if pooled else state["locations"]
        return state


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble(Displayable, Saveable, kind="pipeline.ensemble"):
    """What :func:`train` makes and :func:`forecast` takes.

    Attributes
    ----------
    stack : fitted stack
        The weights, as :class:`SplineStack` or :class:`BoostedStack` fitted them.
    record : dict
        The spec, seed, versions, hashes of the data, last week, seasons and failures.
    """

    stack: Any
    record: dict[str, Any]
    _members: list[Member]
    _usual_errors: dict[str, np.ndarray]
    _nowcasting: Nowcasting

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | {"_nowcasting": FORMAT_1} if version == 1 else state

    def _summary(self) -> Summary:
        record, seasons = self.record, self.record["seasons"]
        facts = {
            "components": ", ".join(record["spec"]["components"]),
            "locations": listing(record["locations"], most=3),
            "data up to": record["last_week"],
            "weights from": f"{len(seasons)} seasons, {seasons[0]} to {seasons[-1]}"
            if len(seasons) > 1
            else seasons[0],
            "hindcast": record["spec"]["holdout"],
            "failed fits": len(record["failures"]),
        }
        return Summary(f"Trained ensemble {record['spec']['name']}", facts)


def open_ensemble(path: StrPath) -> Ensemble:
    """Open a trained directory, or the ensemble's own file."""
    file = Path(path).expanduser()
    if file.is_dir():
        file /= ENSEMBLE_FILE
        if not file.exists():
            raise BayesensError(f"{path}: has no {ENSEMBLE_FILE}; make one with bayesens train")
    ensemble = load(file)
    if not isinstance(ensemble, Ensemble):
        raise BayesensError(f"{path}: is a saved fit, but not a trained ensemble")
    return ensemble
