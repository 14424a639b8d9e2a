"""What forecasting for a hub gives, and the files of each round."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from bayesens.atomic import remove, together
from bayesens.display import Displayable, Summary
from bayesens.errors import BayesensWarning
from bayesens.hub.destination import Destination
from bayesens.hub.hub_files import HubFiles
from bayesens.outlook.result import ForecastOutlook
from bayesens.tables.writing import write_table


@dataclass(frozen=True, eq=False)
class ForecastRound:
    """One round's rows and those of each component, the components' weights, and its doubts."""

    name: str
    rows: pd.DataFrame
    components: dict[str, pd.DataFrame]
    weights: pd.DataFrame
    flags: pd.DataFrame

    def write(
        self, hub: HubFiles, destination: Destination, outlook: ForecastOutlook, page: bool
    ) -> Path:
        """Check and write the submission with all that goes beside it, or else nothing.

        ``page`` says whether the outlook's web page goes with its picture.
        """
        model_id, folder = destination.model_id, destination.side
        stem = f"{self.name}-{model_id}"
        with together():
            path = destination.write(hub, self.name, self.rows)
            for name, rows in self.components.items():
                subfolder = folder / "components" / name
                component_id = f"{model_id}_{name.replace('-', '_')}"
                if rows.empty:
                    remove(subfolder / f"{self.name}-{component_id}{path.suffix}")
                    continue
                with warnings.catch_warnings():
                    # These are for comparison, so what a submission would lack is no fault.
                    warnings.simplefilter("ignore", BayesensWarning)
                    hub.write(rows, f"{subfolder}/", model_id=component_id)
            write_table(self.weights, folder / "records" / f"{stem}.csv", missing="NA")
            write_table(self.flags, folder / "flags" / f"{stem}.csv", missing="NA")
            outlook.write(folder / "pictures" / f"{stem}.png", page=page)
        return path


@dataclass(frozen=True, eq=False, repr=False)
class HubForecast(Displayable):
    """The rounds that :func:`forecast_hub` made.

    Attributes
    ----------
    forecasts : DataFrame
        The submissions' rows, for every round.
    weights : DataFrame
        For each round, series and component: its ``weight``, as a mean over locations; its
        ``record``, which is its recent score over the typical component's; and the factors by which
        the pool was stretched about its median, ``spread_below`` and ``spread_above``.
    scores : DataFrame or None
        For several rounds, the scores beside the hub's ensemble and baseline, by target and season.
    files : dict
        Each round's file, if they were written.
    left_out : dict
        The targets of the last round that were not forecast, each with the cause.
    notes : tuple of str
        The components that took no part in the last round, or only a trial's, and why.
    flags : DataFrame
        The reports that each round doubted: ``round``, ``series``, ``location``, ``date``, the
        value ``reported``, the value ``assumed``, the ``probability`` that the report is bad, and
        the ``reason``.
    """

    forecasts: pd.DataFrame
    weights: pd.DataFrame
    scores: pd.DataFrame | None
    files: dict[str, Path]
    left_out: dict[str, str]
    notes: tuple[str, ...]
    _outlook: ForecastOutlook
    flags: pd.DataFrame = field(default_factory=pd.DataFrame)

    def plot(self) -> Figure:
        """Draw the last round's forecasts, with a panel for each location."""
        import matplotlib.pyplot as plt

        return self._outlook.draw(plt.figure())

    def _summary(self) -> Summary:
        rounds = self.weights["round"].unique()
        span = rounds[0] if len(rounds) == 1 else f"{len(rounds)}, {rounds[0]} to {rounds[-1]}"
        facts = {"rounds": span} | {f"left out {name}": why for name, why in self.left_out.items()}
        if self.scores is not None:
            return Summary("Hub forecast, replayed", facts, self.scores)
        table = self.weights.drop(columns="round").set_index(["series", "component"])
        return Summary("Hub forecast", facts, table)
