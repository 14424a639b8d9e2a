"""The spline stack as a PyMC model, which is its definition."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.spline.part import SplinePart
from bayesens.stacking.spline.priors import Block
from bayesens.stacking.table import Rows
from bayesens.stacking.terms.own import OwnValues

# The exponential of this is exactly zero, and unlike -inf it leaves derivatives finite.
LOG_ZERO = -1e10


def build_model(
    components: tuple[str, ...],
    rows: Rows,
    part: SplinePart,
    extra: Callable[[pd.DataFrame], Any] | None,
) -> pm.Model:
    """Write one group's model, with the basis, strengths and powers that its MAP fit found."""
    tempering = Tempering.of(part.best)
    design, cell = part.basis.design(rows.frame)
    order = [sorted(components).index(name) for name in components]
    scores, separate, repeats = rows.scores[:, order], design.dense, 1
    if part.own:
        # Own covariates differ from row to row, so every row is a cell.
        separate, cell, repeats = separate[cell], np.arange(len(rows)), part.contrast.shape[1]
        own = OwnValues.read(rows.frame, rows.components, part.own, rows.scores)
        shared = np.hstack([each.design(rows.frame, own).dense for each in part.own if each.width])
        first_shared = part.own_spans[0].start
        forecast = np.full(own.present.shape, len(shared))
        forecast[own.present] = np.arange(len(shared))
        forecast = forecast[:, order]
    cells = len(separate)
    coords = {
        "component": components,
        "row": rows.frame.index.to_numpy(),
        "cell": range(cells),
    }
    with pm.Model(coords=coords) as model:
        finite = np.nan_to_num(scores, nan=LOG_ZERO, neginf=LOG_ZERO)
        log_scores = pm.Data("scores", finite, dims=("row", "component"))
        absent = pm.Data("absent", np.isnan(scores).astype(float), dims=("row", "component"))
        row_cell = pm.Data("row_cell", cell, dims="row")

        intercept, *blocks = part.best.blocks
        latent = pt.zeros((cells, len(components)))
        if intercept.scale:
            latent += pm.ZeroSumNormal("intercept", sigma=intercept.scale, dims="component")
        for block in blocks:
            model.add_coord(block.dim, block.labels)
            coefficients = _coefficients(block, tempering.power)
            if block.is_shared:
                # Only the forecasts that are present are multiplied out.
                values = pt.constant(shared[:, block.positions - first_shared]) @ coefficients
                latent += pt.concatenate([values, pt.zeros(1)])[forecast]
            else:
                columns = block.positions[::repeats] // repeats
                latent += pt.constant(separate[:, columns]) @ coefficients
        if part.own:
            latent += LOG_ZERO * absent
        pm.Deterministic("weights", pt.exp(_normalise(latent)), dims=("cell", "component"))

        by_row = latent[row_cell]
        if tempering.shift_sd:
            by_row += pm.ZeroSumNormal("season_shift", sigma=tempering.shift_sd, dims="component")
        if extra is not None:
            by_row += extra(rows.frame)
        log_weights = _normalise(by_row + LOG_ZERO * absent)

        # The scores are densities already evaluated at the outcomes, so the observed value is
        # only a placeholder that gives ArviZ one log-likelihood for each row.
        pm.CustomDist(
            "log_score",
            log_weights,
            log_scores,
            logp=_mixture_logp,
            random=_placeholder,
            signature="(m),(m)->()",
            observed=np.zeros(len(scores)),
            dims="row",
        )
        if tempering.power != 1:
            total = _mixture_logp(None, log_weights, log_scores).sum()
            pm.Potential("season_dependence", (tempering.power - 1) * total)
    return model


def _coefficients(block: Block, power: float) -> Any:
    """Give a block its prior. For wiggles it is the second-derivative penalty, diagonalised."""
    dims = (block.dim,) if block.is_shared else (block.dim, "component")
    if block.scale == 0:
        return (
            pt.zeros(len(block.labels) if block.is_shared else (len(block.labels), 1)) + block.mean
        )
    units = block.label_units if block.is_shared else block.label_units[:, None]
    if block.scale is not None and block.is_shared:
        return pm.Normal(block.name, block.mean, block.fixed_scale(power) * units, dims=dims)
    if block.scale is not None:
        return pm.ZeroSumNormal(block.name, sigma=block.fixed_scale(power), dims=dims)
    scale = pm.LogNormal(f"{block.name}_scale", np.log(block.median), block.log_sd)
    normal = pm.Normal if block.is_shared else pm.ZeroSumNormal
    standard = normal(f"{block.name}_standard", dims=dims)
    return pm.Deterministic(block.name, block.mean + scale * units * standard, dims=dims)


def _logsumexp(values: Any) -> Any:
    # The shift cancels, so keeping derivatives out of it is exact, and safe where values tie.
    shift = disconnected_grad(values.max(axis=-1))
    return shift + pt.log(pt.exp(values - shift[..., None]).sum(axis=-1))


def _normalise(latent: Any) -> Any:
    return latent - _logsumexp(latent)[..., None]


def _mixture_logp(_: Any, log_weights: Any, log_scores: Any) -> Any:
    return _logsumexp(log_weights + log_scores)


def _placeholder(log_weights: np.ndarray, _: np.ndarray, rng: Any, size: Any) -> np.ndarray:
    """Let predictive sampling run, although a table of scores has no outcomes to draw."""
    return np.zeros(log_weights.shape[:-1] if size is None else size)
