"""A small simulated hub, for trying the hub commands without a real one."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from bayesens.atomic import StrPath, atomic_path
from bayesens.errors import BayesensError
from bayesens.hub.hub import Hub
from bayesens.tables.writing import write_table

_TARGET = "wk inc flu hosp"
_LEVELS = [0.01, 0.025, *(step / 20 for step in range(1, 20)), 0.975, 0.99]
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


def simulate_hub(path: StrPath, *, seed: int = 0) -> Hub:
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

    Returns
    -------
    Hub
    """
    folder = Path(path).expanduser()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise BayesensError(f"{path}: is not an empty folder, so no hub was written there")
    rng = np.random.default_rng(seed)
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
    admin = {"name": "Simulated hub", "file_format": ["csv", "parquet"]}
    for name, document in {"admin.json": admin, "tasks.json": _config(tasks)}.items():
        with atomic_path(folder / "hub-config" / name) as temporary:
            temporary.write_text(json.dumps(document, indent=2), encoding="utf-8")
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
    quantiles = np.exp(centre[:, None] + spread[:, None] * ndtri(_LEVELS))
    columns = ["reference_date", "target", "horizon", "target_end_date", "location"]
    return tasks.loc[tasks.index.repeat(len(_LEVELS)), columns].assign(
        output_type="quantile",
        output_type_id=np.tile(_LEVELS, len(tasks)),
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


def _config(tasks: pd.DataFrame) -> dict[str, Any]:
    columns = ("reference_date", "target", "horizon", "target_end_date", "location")
    about = {
        "target_id": _TARGET,
        "target_name": "simulated weekly influenza admissions",
        "target_units": "count",
        "target_keys": {"target": _TARGET},
        "target_type": "continuous",
        "is_step_ahead": True,
        "time_unit": "week",
    }
    quantile = {
        "output_type_id": {"required": _LEVELS},
        "is_required": True,
        "value": {"type": "double", "minimum": 0},
    }
    model_task = {
        "task_ids": {
            name: {"required": None, "optional": sorted(tasks[name].unique().tolist())}
            for name in columns
        },
        "output_type": {"quantile": quantile},
        "target_metadata": [about],
    }
    only_round = {
        "round_id_from_variable": True,
        "round_id": "reference_date",
        "model_tasks": [model_task],
        "submissions_due": {"relative_to": "reference_date", "start": -6, "end": -3},
    }
    return {
        "schema_version": (
            "https://raw.githubusercontent.com/hubverse-org/schemas/main/v6.0.0/tasks-schema.json"
        ),
        "rounds": [only_round],
        "derived_task_ids": ["target_end_date"],
    }
