"""The intervals of a pooled submission that are due to uncertainty about the weights."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesens.flusight.submission import Submission
from bayesens.forecasts.intervals import equal_tails, pool_draws


def interval_table(
    pooled: Submission,
    values: Mapping[tuple[str, str], np.ndarray],
    weights: np.ndarray,
    prob: float,
) -> pd.DataFrame:
    """Give a pool's rows with the ends of each value's interval, ``lower`` and ``upper``.

    ``values`` has each forecast's (component, bin) probabilities, and ``weights`` has the shape
    (draw, forecast, component).
    """
    ends = []
    for number, (key, binned) in enumerate(pooled.distributions.items()):
        drawn = pool_draws(values[key], weights[:, number])
        middles = (drawn.cumsum(axis=1) < 0.5 - 1e-12).sum(axis=1)
        # Weeks are ranked by their place in the season, and "none" comes after them all.
        starts = np.array([*binned.bins.starts, np.nan])
        medians = starts[equal_tails(middles, prob, discrete=True)]
        ends += [medians[None], equal_tails(drawn, prob).T]
    lower, upper = np.concatenate(ends).T
    return pooled.to_frame().assign(lower=lower, upper=upper)
