"""The interval of a pooled forecast that is due to uncertainty about the weights."""

from numbers import Real

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.forecasts.covariates import Weigher
from bayesens.forecasts.pooling import share_weights


def check_interval(fit: Weigher | None, prob: object) -> None:
    """Refuse an interval that has no sensible probability, or whose weights are not uncertain."""
    if not isinstance(prob, Real) or not 0 < float(prob) < 1:
        raise BayesensError(f"interval must lie between 0 and 1, such as 0.9, not {prob!r}")
    if not hasattr(fit, "weight_draws"):
        raise BayesensError(
            "an interval needs a spline fit, by MAP or NUTS: equal weights, boosted weights and a "
            "table of weights have no uncertainty"
        )


def draw_weights(
    fit: Weigher, cases: pd.DataFrame, seed: int = 0, draws: int | None = None
) -> np.ndarray:
    """Draw plausible weights, with shape (draw, case, component), in the fit's components' order.

    A seed gives the same functions whichever cases are asked for, so many can be taken in parts.
    """
    drawn = fit.weight_draws(cases, draws=draws, seed=seed)  # type: ignore[attr-defined]
    return drawn.sel(component=list(fit.components)).to_numpy()


def pool_draws(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Pool one case's (model, bin) values with each row of the (draw, model) weights.

    ``values`` is NaN for an absent model, whose weight the others share in each draw.
    """
    return share_weights(weights, ~np.isnan(values).any(axis=-1)) @ np.nan_to_num(values)


def equal_tails(drawn: np.ndarray, prob: float, *, discrete: bool = False) -> np.ndarray:
    """Give the lower and upper ends over the first axis; if ``discrete``, they are drawn values."""
    tails = [(1 - prob) / 2, (1 + prob) / 2]
    return np.quantile(drawn, tails, axis=0, method="inverted_cdf" if discrete else "linear")
