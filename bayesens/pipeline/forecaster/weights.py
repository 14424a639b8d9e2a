"""Weigh the components, and set the spread, by how their earlier forecasts turned out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bayesens.components.scale import learned_offsets
from bayesens.forecasts.calendar import MMWR
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.pipeline.forecaster.component_runs import LEVELS, RECORDED_WEEKS, ComponentDraws
from bayesens.pipeline.spec.spec import RECORD_COVARIATE, Spec

# Errors are judged on nearly the logarithm, as hubs judge them.
_OFFSET_SHARE = 0.005
# A component with no record starts as a quarter worse than the rest, for half a week's forecasts.
_UNPROVEN, _PRIOR_WEEKS = 1.25, 0.5
_KERNEL_SHARE = 0.15
_FACTORS = np.geomspace(0.5, 2, 57)
# A few weeks' errors mostly show one phase of an epidemic, so the spread follows them only partly.
_SPREAD_PENALTY = 0.5


@dataclass(frozen=True, eq=False)
class ComponentWeights:
    """Each location's weights and log offset, the components' records, and the spread's factors."""

    by_location: pd.DataFrame
    offsets: pd.Series
    records: pd.Series
    spread: tuple[float, float]
    ranks: np.ndarray


def weigh(spec: Spec, drawn: ComponentDraws, known: pd.DataFrame, target: str) -> ComponentWeights:
    """Stack one series' components. ``known`` is the series as it stands, on week numbers."""
    names, weeks = list(spec.components), np.array(sorted(drawn.records))
    offsets = learned_offsets(known.to_numpy().T, _OFFSET_SHARE)
    blank = np.full((RECORDED_WEEKS, len(LEVELS)), np.nan)
    # These have the axes (origin, location, horizon), then the component and then the level.
    found = [[[drawn.records[w][n].get(p, blank) for n in names] for p in known] for w in weeks]
    quantiles = np.log(np.swapaxes(found, 2, 3) + offsets[:, None, None, None])
    about = weeks[:, None] + np.arange(1, RECORDED_WEEKS + 1)
    outcomes = known.reindex(about.ravel()).to_numpy().reshape(*about.shape, -1).swapaxes(1, 2)
    errors = np.log(outcomes + offsets[:, None])[..., None, None] - quantiles

    half_life = spec.hub.record_half_life
    ages = weeks[:, None, None] - about
    recency = np.where(ages >= 0, 0.5 ** (np.maximum(ages, 0) / half_life), 0)
    records = records_of(crps(errors), recency)
    table = _table(names, weeks, known, target, quantiles, records)
    table[names] = log_scores(errors).reshape(-1, len(names))
    now = table[(table["round"] == weeks[-1]) & (table["horizon"] == 1)]
    weights = _weights(spec, table.dropna(subset=names, how="all"), now).set_axis(known.columns)
    present = pd.DataFrame({name: known.columns.isin(list(drawn.paths[name])) for name in names})
    priors = [spec.hub.prior_weights.get(name, 1) for name in names]
    weights = (weights.fillna(0) + 1e-12) * present.to_numpy() * priors
    weights = weights.div(weights.sum(axis=1), axis=0).dropna()
    spread = 1.0, 1.0
    if spec.hub.calibrate and not weights.empty:
        shares = weights.reindex(known.columns).fillna(0).to_numpy()
        spread = spread_factors(errors, shares[:, None], recency[-1][:, None])
    last = pd.Series(np.exp(records[-1]), names).where(present.any())
    ranks = outcome_ranks(errors, weights.reindex(known.columns).fillna(0).to_numpy()[:, None])
    return ComponentWeights(
        weights, pd.Series(offsets, known.columns), last / last.min(), spread, ranks[:-1]
    )


def outcome_ranks(errors: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Give the share of the pool that lay below each outcome, strictly between 0 and 1, or NaN.

    ``errors`` is shaped (origin, location, horizon, component, level), and ``shares`` broadcasts to
    all but the last of those axes. Quantiles that equal the outcome count half.
    """
    masses = shares * ~np.isnan(errors[..., 0])
    below = (errors > 0).sum(axis=-1) + (errors == 0).sum(axis=-1) / 2
    total = masses.sum(axis=-1)
    ranks = (masses * (below + 0.5)).sum(axis=-1) / (len(LEVELS) + 1)
    return ranks / np.where(total > 0, total, np.nan)


def crps(errors: np.ndarray) -> np.ndarray:
    """Give the mean interval score from the outcome less each quantile, along the last axis."""
    return 2 * np.maximum(LEVELS * errors, (LEVELS - 1) * errors).mean(axis=-1)


def log_scores(errors: np.ndarray) -> np.ndarray:
    """Give the log density at the outcome, with a heavy-tailed kernel on each quantile."""
    width = _KERNEL_SHARE * np.maximum(errors[..., [6]] - errors[..., [-7]], 0.05)
    kernels = np.log(0.5 / width) - 1.5 * np.log1p((errors / width) ** 2)
    return logsumexp(kernels, axis=-1) - np.log(len(LEVELS))


def records_of(losses: np.ndarray, recency: np.ndarray) -> np.ndarray:
    """Give, as of each origin, the log of each component's loss over the best's on its tasks.

    ``losses`` is shaped (origin, location, horizon, component). ``recency`` has, for each origin,
    the weight of each (origin, horizon): 0 for those that had not yet been observed.
    """
    is_scored = ~np.isnan(losses)
    typical = (
        np.nansum(losses, axis=-1, keepdims=True) / np.maximum(is_scored.sum(-1), 1)[..., None]
    )
    own, usual, counts = (
        np.einsum("toh,olhc->tc", recency, part)
        for part in (np.nan_to_num(losses), typical * is_scored, is_scored)
    )
    ratios = np.log((own + 1e-12) / (usual + 1e-12))
    ratios -= np.where(counts > 0, ratios, np.inf).min(axis=1, keepdims=True).clip(max=0)
    trust = counts / (counts + _PRIOR_WEEKS * losses.shape[1])
    return trust * ratios + (1 - trust) * np.log(_UNPROVEN)


def spread_factors(
    errors: np.ndarray, shares: np.ndarray, recency: np.ndarray
) -> tuple[float, float]:
    """Find how far the pool of earlier forecasts should have been stretched below and above.

    ``errors`` is shaped (origin, location, horizon, component, level), ``shares`` broadcasts to
    all but the last of those axes, and ``recency`` to the first three.
    """
    masses = shares * ~np.isnan(errors[..., 0])
    usable = masses.sum(axis=-1) > 0.5
    if not usable.any():
        return 1.0, 1.0
    points = np.nan_to_num(-errors[usable]).reshape(usable.sum(), -1)
    order = np.argsort(points, axis=1)
    shares = np.take_along_axis(masses[usable].repeat(len(LEVELS), axis=1), order, 1).cumsum(axis=1)
    places = (shares[:, None] < LEVELS[:, None] * shares[:, None, -1:]).sum(axis=-1)
    pooled = np.take_along_axis(np.take_along_axis(points, order, 1), places, 1)
    median = np.median(pooled, axis=1, keepdims=True)
    weights = np.broadcast_to(recency, usable.shape)[usable]
    missed = -(median + _FACTORS[:, None, None] * (pooled - median))
    losses = weights @ np.maximum(LEVELS * missed, (LEVELS - 1) * missed)
    sides = losses.reshape(len(_FACTORS), 2, -1).sum(axis=-1)
    penalised = np.log(sides + 1e-12) + _SPREAD_PENALTY * np.log(_FACTORS[:, None]) ** 2
    below, above = _FACTORS[penalised.argmin(axis=0)].tolist()
    return below, above


def _table(
    names: list[str],
    weeks: np.ndarray,
    known: pd.DataFrame,
    target: str,
    quantiles: np.ndarray,
    records: np.ndarray,
) -> pd.DataFrame:
    """Give the covariates of each (origin, location, horizon) that a spec's formula may use."""
    origin, place, step = np.indices(quantiles.shape[:3]).reshape(3, -1)
    year, number = MMWR.year_week(weeks)
    columns: dict[str, Any] = {
        "round": weeks[origin],
        "location": known.columns[place],
        "horizon": step + 1,
        "target": target,
        "season": np.array([MMWR.season_name(s) for s in MMWR.season(weeks).tolist()])[origin],
        "year": year[origin],
        "epiweek": number[origin],
        "season_week": MMWR.season_week(weeks)[origin],
        "wili": known.ffill().fillna(0).loc[weeks].to_numpy()[origin, place],
    }
    widths = np.nan_to_num(quantiles[..., -3] - quantiles[..., 2]).reshape(-1, len(names))
    for number, name in enumerate(names):
        columns[f"{name}_{RECORD_COVARIATE}"] = records[origin, number]
        columns[name + UNCERTAINTY] = widths[:, number] + 1e-3
    return pd.DataFrame(columns)


def _weights(spec: Spec, past: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """Fit the spec's stack to the components that have been scored, or else weigh all alike."""
    scored = {name: each for name, each in spec.components.items() if past[name].notna().any()}
    weights = pd.DataFrame(1.0 if len(scored) < 2 else 0.0, now.index, list(spec.components))
    if len(scored) == 1:
        weights *= weights.columns.isin(list(scored))
    elif scored:
        # A hub's outcomes have no bins, so each component has one log score.
        stack = replace(spec, components=scored, score="multi-bin").make_stack()
        weights[list(scored)] = stack.fit(past).weights(now)[list(scored)].to_numpy()
    return weights
