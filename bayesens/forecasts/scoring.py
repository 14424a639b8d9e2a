"""Scores of forecasts, on arrays whose last axis runs over bins, categories or quantile levels."""

import numpy as np

LOG_SCORE_FLOOR = -10.0


def log_score(probabilities: np.ndarray, is_true: np.ndarray) -> np.ndarray:
    """Give the log of the probability in the bins that count as true. It is not floored."""
    with np.errstate(divide="ignore"):
        return np.log(np.minimum((probabilities * is_true).sum(axis=-1), 1.0))


def bins_to_90(probabilities: np.ndarray) -> np.ndarray:
    """Count the fewest bins that hold 90% of the probability."""
    held = np.cumsum(np.sort(probabilities, axis=-1)[..., ::-1], axis=-1)
    # Nine bins of 0.1 add up to just under 0.9.
    return (held < 0.9 - 1e-12).sum(axis=-1) + 1


def forecast_skill(log_scores: np.ndarray) -> float:
    """Give the exponential of the mean log score, floored at -10 as the contest did."""
    return float(np.exp(np.mean(np.maximum(log_scores, LOG_SCORE_FLOOR))))


def weighted_interval_score(
    levels: np.ndarray, quantiles: np.ndarray, observed: np.ndarray
) -> np.ndarray:
    """Give the weighted interval score, for which lower is better.

    It is twice the mean pinball loss, which equals the definition through central intervals when
    the levels are symmetric about a median, and extends it when they are not.
    """
    error = observed[..., None] - quantiles
    return 2 * np.mean(np.maximum(levels * error, (levels - 1) * error), axis=-1)


def covers(
    levels: np.ndarray, quantiles: np.ndarray, observed: np.ndarray, probability: float
) -> np.ndarray:
    """Give 1 where the central interval holds the outcome, else 0; NaN without its two levels."""
    lower, upper = (
        np.flatnonzero(np.isclose(levels, (1 + side * probability) / 2)) for side in (-1, 1)
    )
    if not (lower.size and upper.size):
        return np.full(np.shape(observed), np.nan)
    return 1.0 * ((quantiles[..., lower[0]] <= observed) & (observed <= quantiles[..., upper[0]]))
