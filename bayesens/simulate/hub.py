"""A small simulated hub, for trying the hub commands without a real one."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesens.atomic import StrPath
from bayesens.errors import BayesensError
from bayesens.hub.hub import Hub
from bayesens.simulate.hub_config import LEVELS, about, model_task, quantile_type, write_config
from bayesens.simulate.hub_full import write_full_hub
from bayesens.tables.writing import write_table

_TARGET = "wk inc flu hosp"
_HORIZONS = [0, 1, 2, 3]
_PEAK_HEIGHTS = {"US": 20_000, "06": 2_000, "50": 15}
_FIRST_ROUNDS = ("2023-11-18", "2024-11-16")
_ROUNDS_A_SEASON = 20
# Each model's error in logs at horizon 0, before and after the peak, and the spread that it claims.
_MODELS = {
    "sim-early": (0.08, 0.30, 0.12),
    "sim-late": (0.30, 0.08, 0.12),
    "sim-wide": (0.20, 0.20, 0.40),
    "sim-patchy": (0.18, 0.18, 0.10),
}


def simulate_hub(path: StrPath, *, seed: int = 0, full: bool = False) -> Hub:
    """Write a small hub of simulated influenza admissions, laid out as FluSight's is.

    It has 20 rounds in each of 2023/24 and 2024/25, the locations ``US``, ``06`` and ``50``, and
    quantiles of ``wk inc flu hosp`` at horizons 0 to 3. ``sim-early`` is best before the peak and
    ``sim-late`` after it; ``sim-wide`` is too cautious; ``sim-patchy`` is overconfident, and skips
    a location and every fifth round. Each week's count is first reported low, and then revised.

    Parameters
    ----------
    path : str or path
        A folder that is new or empty.
    seed : int
        For the simulation.
    full : bool
        Write instead a hub with all that FluSight's has: its five targets, two and a half years of
        weekly releases with revisions, populations, model metadata, and the hub's own
        ``SimHub-ensemble`` and ``SimHub-baseline``. It has five locations and 24 rounds, from
        2024-11-23 to 2025-05-03. ``sim-steady`` is good throughout, ``sim-fading`` goes wrong in
        February, and ``sim-newcomer`` joins in January.

    Returns
    -------
    Hub

    Examples
    --------
    >>> import bayesens as be
    >>> hub = be.simulate_hub("hub")
    >>> hub.models
    ('sim-early', 'sim-late', 'sim-patchy', 'sim-wide')
    """
    folder = Path(path).expanduser()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BayesensError(f"{path}: is not an empty folder, so no hub was written there")
    rng = np.random.default_rng(seed)
    if full:
        write_full_hub(folder, rng)
        return Hub(folder)
    seasons = [_season(first, rng) for first in _FIRST_ROUNDS]
    tasks = pd.concat(map(_tasks, seasons), ignore_index=True)
    for model, traits in _MODELS.items():
        rows = _forecasts(tasks, *traits, rng)
        if model == "sim-patchy":
            rows = rows[
                (rows["location"] != "50") & (rows["reference_date"].factorize()[0] % 5 < 4)
            ]
        for round_id, part in rows.groupby("reference_date"):
            write_table(part, folder / "model-output" / model / f"{round_id}-{model}.csv")
    write_table(_versions(pd.concat(seasons)), folder / "target-data" / "time-series.csv")
    columns = ("reference_date", "target", "horizon", "target_end_date", "location")
    ids = {name: sorted(tasks[name].unique().tolist()) for name in columns}
    admissions = about(_TARGET, "simulated weekly influenza admissions", "count")
    write_config(folder, [model_task(ids, quantile_type(is_required=True), admissions)])
    return Hub(folder)


def _season(first_round: str, rng: np.random.Generator) -> pd.DataFrame:
    weeks = np.arange(_ROUNDS_A_SEASON + _HORIZONS[-1])
    dates = pd.date_range(first_round, periods=len(weeks), freq="7D").strftime("%Y-%m-%d")
    places = []
    for location, height in _PEAK_HEIGHTS.items():
        peak = rng.normal(10, 1)
        mean = height * rng.lognormal(0, 0.2) * (0.05 + np.exp(-(((weeks - peak) / 5) ** 2)))
        columns = {"location": location, "week": weeks, "is_past_peak": weeks > peak, "mean": mean}
        places.append(
            pd.DataFrame({"target_end_date": dates, **columns, "count": rng.poisson(mean)})
        )
    return pd.concat(places, ignore_index=True)


def _tasks(season: pd.DataFrame) -> pd.DataFrame:
    tasks = season.merge(pd.DataFrame({"horizon": _HORIZONS}), how="cross")
    tasks = tasks[(tasks["week"] - tasks["horizon"]).between(0, _ROUNDS_A_SEASON - 1)]
    made = pd.to_datetime(tasks["target_end_date"]) - pd.to_timedelta(7 * tasks["horizon"], "D")
    return tasks.assign(reference_date=made.dt.strftime("%Y-%m-%d"), target=_TARGET)


def _forecasts(
    tasks: pd.DataFrame, before: float, after: float, claimed: float, rng: np.random.Generator
) -> pd.DataFrame:
    growth, mean = np.sqrt(1 + tasks["horizon"].to_numpy()), tasks["mean"].to_numpy()
    centre = np.log(mean) + rng.normal(0, np.where(tasks["is_past_peak"], after, before) * growth)
    spread = np.sqrt((claimed * growth) ** 2 + 1 / (mean + 1))
    quantiles = np.exp(centre[:, None] + spread[:, None] * ndtri(LEVELS))
    columns = ["reference_date", "target", "horizon", "target_end_date", "location"]
    return tasks.loc[tasks.index.repeat(len(LEVELS)), columns].assign(
        output_type="quantile",
        output_type_id=np.tile(LEVELS, len(tasks)),
        value=quantiles.round().astype(int).ravel(),
    )


def _versions(series: pd.DataFrame) -> pd.DataFrame:
    """Report each week on the next Wednesday, and revise it a week later."""
    ends = pd.to_datetime(series["target_end_date"])
    versions = [
        series[["target_end_date", "location"]].assign(
            target=_TARGET,
            as_of=(ends + pd.Timedelta(days=delay)).dt.strftime("%Y-%m-%d"),
            observation=(series["count"] * reported).round().astype(int),
        )
        for delay, reported in ((4, 0.9), (11, 1.0))
    ]
    return pd.concat(versions).sort_values("as_of", kind="stable")
