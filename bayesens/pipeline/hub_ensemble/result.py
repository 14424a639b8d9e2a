"""What an ensemble's run gives: its rounds, the models that lead, and the score of a replay."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from bayesens.display import Displayable, Summary
from bayesens.pipeline.hub_ensemble.leaders import SHOWN
from bayesens.stacking.spline.fit import SplineFit


class TrainingScores(Mapping[str, pd.DataFrame]):
    """Each target's table of one round, laid out on demand: a replay's would not fit in memory."""

    def __init__(self, makers: dict[str, Callable[[], pd.DataFrame]]) -> None:
        self._makers = makers

    def __getitem__(self, target: str) -> pd.DataFrame:
        return self._makers[target]()

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def __repr__(self) -> str:
        return f"<training scores of {list(self)}>"


@dataclass(frozen=True, eq=False, repr=False)
class HubEnsemble(Displayable):
    """The rounds that :func:`ensemble_hub` made.

    Attributes
    ----------
    forecasts : DataFrame
        The ensemble's rows, for every round.
    weights : DataFrame
        As :func:`hub_weights` gives them.
    fits : dict
        For each round, each target's :class:`SplineFit`.
    leaders : DataFrame
        For the last round, each target's models by their ``weight`` against rivals, for which a
        task counts once for each other model in it. ``record`` is a model's recent score over the
        typical model's, and ``why`` names the terms that favour it most.
    scores : DataFrame or None
        For a span or several rounds, the scores against the latest data by target and season, with
        their ratios to those of the hub's ensemble and baseline.
    files : dict
        Each round's file, if they were written.
    left_out : tuple of str
        Which models were left out of the last round by default, and why.
    training_scores : dict
        For each round, each target's table that its stack was fitted to. So
        ``fit.stack.sample(table)`` samples the posterior of the weights. A table has no rows while
        the priors alone give the weights.
    set_aside : DataFrame
        The ``model_id`` and task of each forecast that got no weight because of a wild tail.
    skipped : dict
        Why each round that a replay passed over has no ensemble.
    """

    forecasts: pd.DataFrame
    weights: pd.DataFrame
    fits: dict[str, dict[str, SplineFit]]
    leaders: pd.DataFrame
    scores: pd.DataFrame | None
    files: dict[str, Path]
    left_out: tuple[str, ...]
    training_scores: dict[str, Mapping[str, pd.DataFrame]] = field(default_factory=dict)
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    skipped: dict[str, str] = field(default_factory=dict)

    def _summary(self) -> Summary:
        rounds = list(self.fits)
        span = rounds[0] if len(rounds) == 1 else f"{len(rounds)}, {rounds[0]} to {rounds[-1]}"
        facts: dict[str, object] = {"rounds": span, "models": self.weights["model_id"].nunique()}
        facts |= dict(line.split(": ", 1) for line in self.left_out)
        if len(self.set_aside):
            facts["set aside for a wild tail"] = f"{len(self.set_aside):,} forecasts"
        if self.scores is not None and len(self.scores):
            return Summary("Hub ensemble, replayed", facts, self.scores)
        return Summary(
            "Hub ensemble", facts, self.leaders.groupby("target", sort=False).head(SHOWN)
        )
