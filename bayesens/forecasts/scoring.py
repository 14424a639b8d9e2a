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


def interval_score_parts(
    levels: np.ndarray, quantiles: np.ndarray, observed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Split the weighted interval score into spread, overprediction and underprediction.

    The spread is the least score that any outcome would give. With levels that are symmetric
    about a median, that outcome is the median, and the parts are the usual ones.
    """
    best = quantiles[..., len(levels) - max(int(np.ceil(levels.sum() - 1e-9)), 1)]
    spread = weighted_interval_score(levels, quantiles, best)
    miss = np.maximum(weighted_interval_score(levels, quantiles, observed) - spread, 0)
    is_unknown = np.isnan(miss)
    over = np.where((observed < best) | is_unknown, miss, 0.0)
    under = np.where((observed > best) | is_unknown, miss, 0.0)
    return spread, over, under


def ranked_probability_score(probabilities: np.ndarray, is_true: np.ndarray) -> np.ndarray:
    """Sum the squared errors of the cumulative probabilities of ordered categories."""
    return (np.cumsum(probabilities - is_true, axis=-1) ** 2).sum(axis=-1)


def score_ratios(losses: np.ndarray) -> np.ndarray:
    """Divide each model's mean loss by each other's, on the tasks that both forecast.

    ``losses`` is (task, model), with NaN for no forecast. A pair that shares no task gets NaN.
    """
    is_made = (~np.isnan(losses)).astype(float)
    totals = np.where(is_made, losses, 0).T @ is_made
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = np.where(totals == totals.T, 1.0, totals / totals.T)
    return np.where(is_made.T @ is_made > 0, ratios, np.nan)


def relative_scores(losses: np.ndarray) -> np.ndarray:
    """Give the geometric mean of each model's :func:`score_ratios`, its own 1 among them.

    A model that meets no other gets NaN. So do those outside the largest set that shared tasks
    connect, since nothing puts two such sets on one scale. A loss of zero on all of a pair's tasks
    gives no finite ratio, so that pair is passed over; with only such wins or losses, a model
    gets 0 or infinity.
    """
    from scipy.sparse.csgraph import connected_components

    ratios = score_ratios(losses)
    if not ratios.size:
        return np.empty(0)
    is_usable = np.isfinite(ratios) & (ratios > 0)
    counts = is_usable.sum(axis=1)
    means = np.exp(np.log(np.where(is_usable, ratios, 1)).sum(axis=1) / np.maximum(counts, 1))
    cases = [counts > 1, (ratios == 0).any(axis=1), np.isinf(ratios).any(axis=1)]
    means = np.select(cases, [means, 0, np.inf], np.nan)
    _, sets = connected_components(~np.isnan(ratios), directed=False)
    return np.where(sets == np.bincount(sets).argmax(), means, np.nan)


def covers(
    levels: np.ndarray, quantiles: np.ndarray, observed: np.ndarray, probability: float
) -> np.ndarray:
    """Give 1 where the central interval holds the outcome, else 0; NaN without its two levels."""
    lower, upper = (
        np.flatnonzero(np.isclose(levels, (1 + side * probability) / 2)) for side in (-1, 1)
    )
    if not (lower.size and upper.size):
        return np.full(np.shape(observed), np.nan)
    is_inside = (quantiles[..., lower[0]] <= observed) & (observed <= quantiles[..., upper[0]])
    return is_inside.astype(float)
