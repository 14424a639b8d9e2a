"""Check a group's draws, whoever sampled them."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesens.errors import listing
from bayesens.inference.nuts import Health, check_draws
from bayesens.stacking.data.columns import Level, level_name
from bayesens.stacking.data.ranks import even_ranks
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.group_draws import SampledPart, training_design
from bayesens.stacking.posterior.variables import SAMPLE_DIMS, SHIFT, ModelVariables
from bayesens.stacking.spline.group_fit import SplinePart, weights_of

if TYPE_CHECKING:
    import xarray as xr

_MOST_CHECKED = 60
# Each statistic that is kept, under ArviZ's name, and nutpie's where that differs.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


def statistics_of(reported: "xr.Dataset") -> dict[str, np.ndarray]:
    """Take the usual statistics of NUTS, as far as a sampler reported them."""
    return {
        ours: reported[name].to_numpy()
        for ours, theirs in _STATISTICS.items()
        for name in (ours, theirs)
        if name in reported and reported[name].dims == SAMPLE_DIMS
    }


def checks_of(
    part: SplinePart,
    rows: Rows,
    coefficients: np.ndarray,
    others: ModelVariables,
    statistics: Mapping[str, np.ndarray],
) -> dict[str, Any]:
    """Check the weights, and each of the user's variables, at some places spread through them."""
    chains, draws, *shape = coefficients.shape
    design, _ = training_design(part, rows)
    flat = coefficients.reshape(chains * draws, *shape)
    weights = weights_of(design[_spread(len(design))], flat, part.contrast)
    quantities = [weights.reshape(chains, draws, -1)]
    for name in others.sampled:
        values = others.values[name].reshape(chains, draws, -1)
        if name != SHIFT and values.size:
            quantities.append(values[..., _spread(values.shape[-1])])
    diverging = statistics.get("diverging", np.zeros((chains, draws), dtype=bool))
    health = check_draws(np.concatenate(quantities, axis=-1), diverging)
    return vars(health) | {"converged": not health.problems}


def warn_of_poor_runs(parts: Mapping[Level, SampledPart]) -> None:
    """Warn once about all the groups that went badly."""
    poor = {level: part.checks for level, part in parts.items() if not part.checks["converged"]}
    if poor:
        worst = Health(
            sum(checks["divergences"] for checks in poor.values()),
            max(checks["rhat"] for checks in poor.values()),
            min(checks["ess"] for checks in poor.values()),
        )
        worst.warn_if_poor(f" for {listing(map(level_name, poor), 3)}" if any(poor) else "")


def _spread(length: int) -> np.ndarray:
    return np.unique(even_ranks(length, _MOST_CHECKED))
