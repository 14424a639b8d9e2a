"""A simulated hub with every kind of target, release and model that FluSight's has."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.atomic import atomic_path
from bayesens.hub.config.derived_targets import (
    CATEGORIES,
    Thresholds,
    peak_height,
    peak_shares,
    rate_change,
)
from bayesens.simulate import hub_config as config
from bayesens.tables.writing import write_table

_ADMISSIONS, _VISITS = "wk inc flu hosp", "wk inc flu prop ed visits"
_CHANGE, _PEAK, _PEAK_WEEK = (
    "wk flu hosp rate change",
    "peak inc flu hosp",
    "peak week inc flu hosp",
)
_PLACES = pd.DataFrame(
    {
        "location": ["US", "06", "48", "25", "50"],
        "location_name": ["US", "California", "Texas", "Massachusetts", "Vermont"],
        "population": [335_000_000, 39_000_000, 30_000_000, 7_000_000, 650_000],
    }
)
_SIZES = _PLACES["population"].to_numpy()[:, None]
_WEEKS = pd.date_range("2022-09-03", "2025-05-31", freq="7D")
_DATES = _WEEKS.strftime("%Y-%m-%d").to_numpy(dtype=object)
_FIRST = _WEEKS.get_loc("2024-11-23")
_ROUNDS = range(_FIRST, _FIRST + 24)
_HORIZONS = np.arange(4)
_LOG_BIAS_ONCE_WRONG = 0.7
_PATHS = 400
# The share of a week's admissions that its first, second and third releases hold.
_REPORTED = (0.9, 0.97, 1.0)
_VISITS_PER_RATE = 0.005


class _Model(NamedTuple):
    """Errors in logs at horizon 0, before and after the peak, and the spread that is claimed."""

    before: float
    after: float
    claimed: float
    first_round: int = 0
    goes_wrong: int = len(_ROUNDS)


_MODELS = {
    "sim-steady": _Model(0.11, 0.11, 0.12),
    "sim-early": _Model(0.10, 0.35, 0.13),
    "sim-late": _Model(0.35, 0.10, 0.13),
    "sim-wide": _Model(0.25, 0.25, 0.45),
    "sim-fading": _Model(0.12, 0.12, 0.12, goes_wrong=11),
    "sim-newcomer": _Model(0.10, 0.10, 0.11, first_round=7),
}
_ENSEMBLE, _BASELINE = "SimHub-ensemble", "SimHub-baseline"


def write_full_hub(folder: Path, rng: np.random.Generator) -> None:
    """Write the configuration, the data and every model's rounds."""
    means = _epidemics(rng)
    counts = rng.poisson(means)
    releases = [
        rng.binomial(counts, np.minimum(share * rng.lognormal(0, (1 - share) / 3, means.shape), 1))
        for share in _REPORTED
    ]
    visits = _as_visits(means * rng.lognormal(0, 0.04, means.shape))
    write_table(_series(releases, visits), folder / "target-data" / "time-series.csv")
    write_table(_PLACES, folder / "auxiliary-data" / "locations.csv")
    config.write_config(folder, _model_tasks())
    for week in _ROUNDS:
        ages = np.minimum(week - 1 - np.arange(week), len(releases) - 1)
        known = np.choose(ages, [release[:, :week] for release in releases])
        values = {
            name: _values(_paths(model, means, week, rng), known, rng)
            for name, model in _MODELS.items()
            if week - _FIRST >= model.first_round
        }
        rows = _rows(week)
        members = np.array(list(values.values()))
        is_pmf = rows["output_type"] == "pmf"
        values[_ENSEMBLE] = np.where(is_pmf, members.mean(axis=0), np.median(members, axis=0))
        values[_BASELINE] = _values(_flat_paths(known, rng), known, rng)
        for name, column in values.items():
            rounded = np.where(rows["target"] == _VISITS, column.round(6), column.round())
            path = folder / "model-output" / name / f"{_DATES[week]}-{name}.csv"
            write_table(rows.assign(value=np.where(is_pmf, column, rounded)), path, missing="NA")
    for name in (*_MODELS, _ENSEMBLE, _BASELINE):
        team, model = name.split("-")
        lines = (
            f'team_abbr: "{team}"\nmodel_abbr: "{model}"\nmethods: "Simulated."\n'
            f"ensemble_of_hub_models: {str(name == _ENSEMBLE).lower()}\n"
        )
        with atomic_path(folder / "model-metadata" / f"{name}.yml") as temporary:
            temporary.write_text(lines, encoding="utf-8")


def _epidemics(rng: np.random.Generator) -> np.ndarray:
    """Give expected admissions by place and week: a wave each winter, much alike everywhere."""
    weeks, shape = np.arange(len(_WEEKS)), (len(_PLACES), 1)
    rates = np.full((len(_PLACES), len(weeks)), 0.35)
    for peak in _WEEKS.get_indexer(["2022-12-17", "2024-01-06", "2025-02-01"]):
        since = weeks - peak - rng.normal(0, 1, shape)
        width = np.where(since < 0, 4.0, 5.5) * rng.lognormal(0, 0.1, shape)
        height = 9 * rng.lognormal(0, 0.2) * rng.lognormal(0, 0.15, shape)
        rates += height * np.exp(-((since / width) ** 2) / 2)
    shocks = rng.normal(0, 0.05, len(weeks)) + rng.normal(0, 0.04, rates.shape)
    lags = weeks[None, :] - weeks[:, None]
    return rates * np.exp(shocks @ np.where(lags >= 0, 0.8 ** np.abs(lags), 0)) * _SIZES / 1e5


def _as_visits(admissions: np.ndarray) -> np.ndarray:
    return np.minimum(_VISITS_PER_RATE * 1e5 * admissions / _SIZES, 1)


def _series(releases: list[np.ndarray], visits: np.ndarray) -> pd.DataFrame:
    """Publish each week on the next Wednesday, and revise admissions on the two after."""
    cells = {
        "target_end_date": np.tile(_DATES, len(_PLACES)),
        "location": np.repeat(_PLACES["location"].to_numpy(), len(_WEEKS)),
    }
    versions = [(_ADMISSIONS, age, values) for age, values in enumerate(releases)]
    parts = []
    for target, age, values in [*versions, (_VISITS, 0, visits.round(4))]:
        days = (_WEEKS + pd.Timedelta(days=4 + 7 * age)).strftime("%Y-%m-%d")
        as_of = np.tile(days, len(_PLACES))
        parts.append(
            pd.DataFrame({"as_of": as_of, "target": target, **cells, "observation": values.ravel()})
        )
    return pd.concat(parts).sort_values("as_of", kind="stable")


def _paths(model: _Model, means: np.ndarray, week: int, rng: np.random.Generator) -> np.ndarray:
    """Give a model's paths of expected admissions, with shape (path, place, week to come)."""
    future = means[:, week:]
    is_past_peak = week > _FIRST + means[:, _FIRST:].argmax(axis=1, keepdims=True)
    error = np.where(is_past_peak, model.after, model.before)
    bias = _LOG_BIAS_ONCE_WRONG if week - _FIRST >= model.goes_wrong else 0.0
    centre = np.log(future) + bias + error * _wander(future.shape, rng)
    return np.exp(centre + model.claimed * _wander((_PATHS, *future.shape), rng))


def _flat_paths(known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    shape = (_PATHS, len(known), len(_WEEKS) - known.shape[1])
    return (known[:, -1:] + 0.5) * np.exp(0.22 * _wander(shape, rng))


def _wander(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Walk at random along the last axis, ever more slowly after four steps."""
    return (
        rng.standard_normal(shape) * np.minimum(1, 4 / np.arange(1, shape[-1] + 1)) ** 2
    ).cumsum(-1)


def _values(expected: np.ndarray, known: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Give the column of values of :func:`_rows`, all from the same paths."""
    paths = rng.poisson(expected)
    ahead = paths[..., : len(_HORIZONS)]
    seen = np.broadcast_to(known[:, _FIRST:], (_PATHS, *known[:, _FIRST:].shape))
    season = np.concatenate([seen, paths], axis=-1)
    change = rate_change(ahead - known[:, -1:], _SIZES, _HORIZONS, Thresholds())
    outcomes = (ahead, _as_visits(expected[..., : len(_HORIZONS)]), peak_height(season))
    quantiles = [np.moveaxis(np.quantile(each, config.LEVELS, axis=0), 0, -1) for each in outcomes]
    marks = (change[..., None] == np.arange(len(CATEGORIES)), peak_shares(season))
    pmfs = [0.99 * each.mean(axis=0) + 0.01 / each.shape[-1] for each in marks]
    return np.concatenate([each.ravel() for each in (*quantiles, *pmfs)])


def _rows(week: int) -> pd.DataFrame:
    forecasts = (
        (_ADMISSIONS, "quantile", _HORIZONS, config.LEVELS),
        (_VISITS, "quantile", _HORIZONS, config.LEVELS),
        (_PEAK, "quantile", [None], config.LEVELS),
        (_CHANGE, "pmf", _HORIZONS, CATEGORIES),
        (_PEAK_WEEK, "pmf", [None], _DATES[_FIRST:]),
    )
    rows = [
        (
            _DATES[week],
            target,
            step,
            None if step is None else _DATES[week + step],
            place,
            kind,
            name,
        )
        for target, kind, steps, ids in forecasts
        for place in _PLACES["location"]
        for step in steps
        for name in map(str, ids)
    ]
    columns = ["reference_date", "target", "horizon", "target_end_date", "location"]
    table = pd.DataFrame(rows, columns=[*columns, "output_type", "output_type_id"])
    return table.astype({"horizon": "Int64"})


def _model_tasks() -> list[dict[str, object]]:
    ahead = {
        "reference_date": [_DATES[week] for week in _ROUNDS],
        "target": None,
        "horizon": [-1, *_HORIZONS.tolist()],
        "target_end_date": list(_DATES[_FIRST - 1 : _ROUNDS[-1] + len(_HORIZONS)]),
        "location": _PLACES["location"].tolist(),
    }
    whole_season = ahead | {"horizon": None, "target_end_date": None}
    counts = config.quantile_type(is_required=True) | config.sample_type(100)
    targets = (
        (counts, _ADMISSIONS, "weekly admissions", "count", "continuous"),
        (config.quantile_type(maximum=1), _VISITS, "emergency visits", "proportion", "continuous"),
        (config.pmf_type(CATEGORIES), _CHANGE, "change in admissions", "rate", "ordinal"),
        (config.quantile_type(), _PEAK, "admissions in the peak week", "count", "continuous"),
        (config.pmf_type(_DATES[_FIRST:]), _PEAK_WEEK, "week of the peak", "week", "date"),
    )
    tasks = []
    for types, target, name, units, kind in targets:
        is_ahead = target not in (_PEAK, _PEAK_WEEK)
        about = config.about(target, f"simulated {name}", units, kind, is_step_ahead=is_ahead)
        tasks.append(config.model_task(ahead if is_ahead else whole_season, types, about))
    return tasks
