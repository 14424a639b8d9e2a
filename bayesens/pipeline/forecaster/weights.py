"""Weigh the components, and set the spread, by how their past forecasts turned out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesens.forecasts.calendar import MMWR
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.pipeline.forecaster.component_runs import ComponentDraws
from bayesens.pipeline.forecaster.past_forecasts import PastForecasts, log_scores
from bayesens.pipeline.forecaster.spread import outcome_ranks, spread_factors
from bayesens.pipeline.spec.spec import RECORD_COVARIATE, Spec

# A forecast's uncertainty is the distance between these levels, which hold nearly 90% of it.
_LOW_LEVEL, _HIGH_LEVEL = 2, -3
_LEAST_UNCERTAINTY = 1e-3
# A component that the stack gives nothing still serves where it is the only one.
_LEAST_WEIGHT = 1e-12


@dataclass(frozen=True, eq=False)
class ComponentWeights:
    """How one series' components are pooled.

    Attributes
    ----------
    by_location : DataFrame
        The weights, with a row for each location that has a forecast.
    offsets : Series
        What is added to each location's values before the logarithm on which the pool is stretched.
    records : Series
        Each component's recent loss over the typical component's.
    spread : tuple of float
        The factors by which the pool is stretched below and above its median.
    ranks : ndarray
        The outcomes' ranks in the pool of past forecasts, shaped (origin, location, horizon). The
        locations are those of ``offsets``.
    """

    by_location: pd.DataFrame
    offsets: pd.Series
    records: pd.Series
    spread: tuple[float, float]
    ranks: np.ndarray


def weigh(spec: Spec, draws: ComponentDraws, sound: pd.DataFrame, target: str) -> ComponentWeights:
    """Stack one series' components. ``sound`` holds the reports that are believed."""
    names, locations = list(spec.components), sound.columns
    past = PastForecasts(draws.past, names, sound, spec.hub.record_half_life)
    records = past.log_records()
    table = _covariates(names, past, records, sound).assign(target=target)
    table[names] = log_scores(past.errors).reshape(-1, len(names))
    now = table[(table["round"] == past.weeks[-1]) & (table["horizon"] == 1)]
    stacked = _stacked(spec, table.dropna(subset=names, how="all"), now).set_axis(locations)

    is_present = np.column_stack([locations.isin(list(draws.paths[name])) for name in names])
    priors = [spec.hub.prior_weights.get(name, 1) for name in names]
    weights = (stacked.fillna(0) + _LEAST_WEIGHT) * is_present * priors
    weights = weights.div(weights.sum(axis=1), axis=0)
    shares = weights.fillna(0).to_numpy()[:, None]
    spread = 1.0, 1.0
    if spec.hub.calibrate:
        spread = spread_factors(past.errors, shares, past.recency[-1][:, None])
    return ComponentWeights(
        weights.dropna(),
        pd.Series(past.offsets, locations),
        pd.Series(np.exp(records[-1]), names).where(is_present.any(axis=0)),
        spread,
        outcome_ranks(past.errors[:-1], shares),
    )


def _covariates(
    names: list[str], past: PastForecasts, records: np.ndarray, sound: pd.DataFrame
) -> pd.DataFrame:
    """Give the covariates of each (origin, location, horizon) that a spec's formula may use."""
    weeks = past.weeks
    origin, place, step = np.indices(past.quantiles.shape[:3]).reshape(3, -1)
    year, number = MMWR.year_week(weeks)
    columns: dict[str, Any] = {
        "round": weeks[origin],
        "location": sound.columns[place],
        "horizon": step + 1,
        "season": np.array([MMWR.season_name(s) for s in MMWR.season(weeks).tolist()])[origin],
        "year": year[origin],
        "epiweek": number[origin],
        "season_week": MMWR.season_week(weeks)[origin],
        "wili": sound.ffill().fillna(0).loc[weeks].to_numpy()[origin, place],
    }
    widths = past.quantiles[..., _HIGH_LEVEL] - past.quantiles[..., _LOW_LEVEL]
    widths = np.nan_to_num(widths).reshape(-1, len(names))
    for component, name in enumerate(names):
        columns[f"{name}_{RECORD_COVARIATE}"] = records[origin, component]
        columns[name + UNCERTAINTY] = widths[:, component] + _LEAST_UNCERTAINTY
    return pd.DataFrame(columns)


def _stacked(spec: Spec, past: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Fit the spec's stack to the components that have been scored, or else weigh all alike."""
    scored = {name: each for name, each in spec.components.items() if past[name].notna().any()}
    weights = pd.DataFrame(0.0, now.index, list(spec.components))
    if len(scored) < 2:
        weights[list(scored or spec.components)] = 1.0
        return weights
    # Outcomes here have no bins, so each component has one log score.
    stack = replace(spec, components=scored, score="multi-bin").make_stack()
    weights[list(scored)] = stack.fit(past).weights(now)[list(scored)].to_numpy()
    return weights
