"""What the report keeps of each forecast: a few numbers in place of its values."""

import numpy as np
import pandas as pd

from bayesens.forecasts.scoring import interval_score_parts
from bayesens.hub.output.blocks import ForecastBlock
from bayesens.hub.output.distributions import (
    USUAL_LEVELS,
    bin_probabilities,
    by_levels,
    on_common_levels,
    quantiles_at,
    rising_cdf,
)
from bayesens.hub.scoring.consensus import category_losses, is_ordered
from bayesens.hub.scoring.scores import on_log_scale

INTERVAL, RANKED, BRIER = "wis", "rps", "brier"
PARTS = ("spread", "over", "under")
FAN = {"lower_95": 0.025, "lower_50": 0.25, "median": 0.5, "upper_50": 0.75, "upper_95": 0.975}

# Each set of quantile levels that has been met, with its number.
LevelSets = dict[tuple[float, ...], int]


def score_kind(block: ForecastBlock) -> str:
    """Name the score that suits a block."""
    if block.output_type in ("quantile", "sample"):
        return INTERVAL
    return RANKED if is_ordered(block) else BRIER


def measure(
    block: ForecastBlock, outcomes: np.ndarray, level_sets: LevelSets
) -> dict[str, np.ndarray]:
    """Score forecasts by outcomes as ``Truths.outcomes`` gives them; an unknown one gives NaN."""
    if score_kind(block) == INTERVAL:
        fan = dict(zip(FAN, quantiles_at(block, np.array([*FAN.values()])).T, strict=True))
        return _interval_scores(block, outcomes) | _ranks(block, outcomes, level_sets) | fan
    found = _cdf_scores(block, outcomes) if block.output_type == "cdf" else _pmf(block, outcomes)
    return {name: np.where(np.isnan(outcomes), np.nan, values) for name, values in found.items()}


def _interval_scores(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    natural, logged = np.full((2, len(PARTS), len(outcomes)), np.nan)
    for rows, levels, quantiles in on_common_levels(block):
        natural[:, rows] = interval_score_parts(levels, quantiles, outcomes[rows])
        logs = (on_log_scale(block, values) for values in (quantiles, outcomes[rows]))
        logged[:, rows] = interval_score_parts(levels, *logs)
    found = {"wis": natural.sum(axis=0), "log_wis": logged.sum(axis=0)}
    for score, parts in (("wis", natural), ("log_wis", logged)):
        found |= {f"{score}_{name}": part for name, part in zip(PARTS, parts, strict=True)}
    return found


def _ranks(
    block: ForecastBlock, outcomes: np.ndarray, level_sets: LevelSets
) -> dict[str, np.ndarray]:
    """Count a forecast's own quantiles under the outcome, and up to it: its coverage follows."""
    if block.output_type == "sample":
        own = [(np.arange(len(outcomes)), USUAL_LEVELS, quantiles_at(block, USUAL_LEVELS))]
    else:
        own = by_levels(block)
    found = np.zeros((3, len(outcomes)))
    for rows, levels, quantiles in own:
        quantiles = np.clip(quantiles, block.support.lower, block.support.upper)
        found[0, rows] = level_sets.setdefault(tuple(levels.round(10)), len(level_sets))
        found[1, rows] = (quantiles < outcomes[rows, None]).sum(axis=1)
        found[2, rows] = (quantiles <= outcomes[rows, None]).sum(axis=1)
    return dict(zip(("levels", "under", "up_to"), found, strict=True))


def _pmf(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    chances = bin_probabilities(block)
    losses = category_losses(block, chances, outcomes)
    if score_kind(block) == BRIER:
        return {BRIER: losses}
    places, true = np.arange(chances.shape[1]), outcomes[:, None]
    return {
        RANKED: losses,
        "under": (chances * (places < true)).sum(axis=1),
        "up_to": (chances * (places <= true)).sum(axis=1),
    }


def _cdf_scores(block: ForecastBlock, outcomes: np.ndarray) -> dict[str, np.ndarray]:
    """Score a cdf at the ids that all of a task's models give."""
    edges = block.numeric_ids
    edges = np.arange(len(edges)) if np.isnan(edges).any() else edges
    shared = pd.DataFrame(~np.isnan(block.values)).groupby(block.task).transform("all").to_numpy()
    cdf, is_past = rising_cdf(block.values), edges >= outcomes[:, None] - 1e-12
    return {
        RANKED: np.where(shared.any(axis=1), (shared * (cdf - is_past) ** 2).sum(axis=1), np.nan),
        "under": (cdf * (shared & ~is_past)).max(axis=1),
        "up_to": np.where(shared & is_past, cdf, 1).min(axis=1),
    }
