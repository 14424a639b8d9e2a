"""The six contests that the hub commands are measured on, and an independent scorer.

The measure is CDC's: the mean interval score of log(1 + y) without the nation, against the latest
data, over that of the hub's own ensemble on the same tasks. ``python -m benchmarks.contests HUBS``
names each contest's best team.
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

TASK = ["round", "location", "target_end_date"]
NATION = "US"
# CDC ranks the models that forecast at least this share of the tasks.
RANKED_SHARE = 0.75


@dataclass(frozen=True)
class Contest:
    """One target of one hub, over one season. ``hub`` names the hub's folder."""

    name: str
    hub: str
    target: str
    ensemble: str
    first: str
    last: str
    horizons: range = range(4)

    def rounds(self, hubs: Path) -> list[str]:
        """List the rounds in which the hub published its ensemble."""
        return [path.name[:10] for path in self.files(hubs, self.ensemble)]

    def submitted(self, hubs: Path, model: str) -> pd.DataFrame:
        """Read one of the hub's models."""
        files = self.files(hubs, model)
        return pd.concat(pd.read_csv(path, dtype={"location": str}) for path in files)

    def releases(self, hubs: Path) -> pd.DataFrame:
        """Give ``location``, ``target_end_date``, ``as_of`` and ``observation``, oldest first."""
        folder = hubs / self.hub / "target-data"
        if snapshots := sorted(folder.glob("*/snapshots/*.csv")):
            rows = pd.concat(pd.read_csv(path).assign(as_of=path.name[:10]) for path in snapshots)
            rows = rows.rename(columns={"truth_date": "target_end_date", "value": "observation"})
        else:
            rows = pd.read_parquet(folder / "time-series.parquet")
        if "target_end_date" not in rows:
            rows = rows.rename(columns={"date": "target_end_date"})
        rows = rows[rows["target"] == self.target].dropna(subset="observation")
        rows = rows.assign(
            location=rows["location"].astype(str),
            observation=rows["observation"].astype(float),
            target_end_date=pd.to_datetime(rows["target_end_date"]),
            as_of=pd.to_datetime(rows["as_of"]),
        )
        columns = ["location", "target_end_date", "as_of", "observation"]
        return rows[columns].sort_values("as_of", kind="stable", ignore_index=True)

    def scores(self, hubs: Path, rows: pd.DataFrame) -> pd.DataFrame:
        """Score a model's rows: ``log``, ``natural`` and ``covered`` (by 95%), for each task."""
        rows = rows.rename(columns={"reference_date": "round", "origin_date": "round"})
        is_scored = (
            (rows["target"] == self.target)
            & (rows["output_type"] == "quantile")
            & rows["horizon"].isin(self.horizons)
            & (rows["location"] != NATION)
        )
        rows = rows[is_scored].astype({"location": str, "output_type_id": float})
        rows = rows.assign(**{name: pd.to_datetime(rows[name]) for name in TASK[::2]})
        latest = self.releases(hubs).drop_duplicates(TASK[1:], keep="last")
        rows = rows.merge(latest, on=TASK[1:])
        level, value, outcome = rows["output_type_id"], rows["value"], rows["observation"]

        def pinball(error: pd.Series) -> pd.Series:
            return 2 * np.maximum(level * error, (level - 1) * error)

        is_outside = ((level == 0.025) & (outcome < value)) | ((level == 0.975) & (outcome > value))
        rows = rows.assign(
            log=pinball(np.log1p(outcome) - np.log1p(value)),
            natural=pinball(outcome - value),
            covered=~is_outside,
        )
        return rows.groupby(TASK).agg({"log": "mean", "natural": "mean", "covered": "all"})

    def ensemble_scores(self, hubs: Path) -> pd.DataFrame:
        """Score the hub's own ensemble."""
        return self.scores(hubs, self.submitted(hubs, self.ensemble))

    def files(self, hubs: Path, model: str) -> list[Path]:
        """List a model's files for the season."""
        files = sorted((hubs / self.hub / "model-output" / model).glob("*.csv"))
        return [path for path in files if self.first <= path.name[:10] <= self.last]


_FLUSIGHT = ("flusight-full", "wk inc flu hosp", "FluSight-ensemble")
_COVID = ("covid", "wk inc covid hosp", "CovidHub-ensemble")
_RESPICAST = ("respicast-hubEnsemble", "2024-08-01", "2025-07-31", range(1, 5))
CONTESTS = (
    Contest("FluSight 2023/24", *_FLUSIGHT, "2023-08-01", "2024-07-31"),
    Contest("FluSight 2024/25", *_FLUSIGHT, "2024-08-01", "2025-07-31"),
    Contest("RSV", "rsv", "wk inc rsv hosp", "RSVHub-ensemble", "2025-08-01", "2026-07-31"),
    Contest("COVID-19", *_COVID, "2024-08-01", "2025-08-02"),
    Contest("RespiCast ILI", "respicast", "ILI incidence", *_RESPICAST),
    Contest("RespiCast ARI", "respicast", "ARI incidence", *_RESPICAST),
)


def ratios(scores: pd.DataFrame, ensemble: pd.DataFrame) -> dict[str, float]:
    """Compare two tables of ``Contest.scores`` on the tasks that both have."""
    ours, theirs = scores.align(ensemble, join="inner", axis=0)
    return {
        "tasks": len(ours),
        "log": ours["log"].sum() / theirs["log"].sum(),
        "natural": ours["natural"].sum() / theirs["natural"].sum(),
        "coverage": ours["covered"].mean(),
    }


def best_team(contest: Contest, hubs: Path) -> tuple[float, str]:
    """Give the lowest ratio of a model that is ranked and is not the hub's own, and that model."""
    ensemble, hub_team = contest.ensemble_scores(hubs), contest.ensemble.partition("-")[0]
    ranked = []
    for folder in (hubs / contest.hub / "model-output").iterdir():
        if folder.name.partition("-")[0] != hub_team and contest.files(hubs, folder.name):
            scores = contest.scores(hubs, contest.submitted(hubs, folder.name))
            if len(scores.index.intersection(ensemble.index)) >= RANKED_SHARE * len(ensemble):
                ranked.append((ratios(scores, ensemble)["log"], folder.name))
    return min(ranked)


if __name__ == "__main__":
    for each in CONTESTS:
        ratio, model = best_team(each, Path(sys.argv[1]))
        print(f"{each.name:<20} {ratio:.3f}  {model}")
