"""The spline stack as a PyMC model, which is its definition."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.gradient import disconnected_grad

from bayesens.errors import BayesensError
from bayesens.inference.compat import at_initial_point
from bayesens.stacking.data import columns
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.posterior.variables import SHIFT, point_labels, row_labels
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.spline.priors import PriorBlock
from bayesens.stacking.terms.own import OwnValues

# The exponential of this is exactly zero, and unlike -inf it leaves derivatives finite.
LOG_ZERO = -1e10

Extra = Callable[[pd.DataFrame], Any]


def build_model(
    components: tuple[str, ...],
    rows: Rows,
    part: SplinePart,
    extra: Extra | None,
) -> pm.Model:
    """Write one group's model, with the basis, strengths and powers that its MAP fit found."""
    tempering = Tempering.of(part.best)
    design, cell = part.basis.design(rows.frame)
    order = [sorted(components).index(name) for name in components]
    scores, separate, repeats = rows.scores[:, order], design.dense, 1
    if part.own:
        # Own covariates differ from row to row, so every row is a cell.
        separate, cell, repeats = separate[cell], np.arange(len(rows)), part.contrast.shape[1]
        own_values = OwnValues.read(rows.frame, rows.components, part.own, rows.scores)
        shared = np.hstack(
            [each.design(rows.frame, own_values).dense for each in part.own if each.width]
        )
        first_shared = part.own_spans[0].start
        forecast = np.full(own_values.present.shape, len(shared))
        forecast[own_values.present] = np.arange(len(shared))
        forecast = forecast[:, order]
    cells = len(separate)
    index, covariates = rows.frame.index, _cell_covariates(part, rows, cell)
    coords = {
        "component": components,
        "row": index.to_numpy() if index.nlevels == 1 else row_labels(index),
        "cell": row_labels(index) if part.own else _cell_labels(covariates),
    }

    def tied(values: Any) -> Any:
        """Give components with the same scores the same values, as the fit does."""
        contrast = part.contrast[order]
        if contrast.shape[1] == len(components) - 1:
            return values
        return (values + np.zeros(len(components))) @ (contrast @ contrast.T)

    with pm.Model(coords=coords) as model:
        finite = np.nan_to_num(scores, nan=LOG_ZERO, neginf=LOG_ZERO)
        log_scores = pm.Data("scores", finite, dims=("row", "component"))
        absent = pm.Data("absent", np.isnan(scores).astype(float), dims=("row", "component"))
        row_cell = pm.Data("row_cell", cell, dims="row")
        for name in part.extent.values:
            pm.Data("cell_" + re.sub(r"\W", "_", name), covariates[name].to_numpy(), dims="cell")

        intercept, *blocks = part.best.blocks
        latent = pt.zeros((cells, len(components)))
        if intercept.scale:
            latent += tied(_zero_sum(intercept, intercept.scale, part.contrast[order], "component"))
        for block in blocks:
            model.add_coord(block.dim, block.labels)
            coefficients = _coefficients(block, tempering.power, part.contrast[order])
            if block.is_shared:
                # Only the forecasts that are present are multiplied out.
                values = pt.constant(shared[:, block.positions - first_shared]) @ coefficients
                latent += pt.concatenate([values, pt.zeros(1)])[forecast]
            elif repeats:
                own_columns = block.positions[::repeats] // repeats
                latent += pt.constant(separate[:, own_columns]) @ tied(coefficients)
        if part.own:
            latent += LOG_ZERO * absent
        pm.Deterministic("weights", pt.exp(_normalise(latent)), dims=("cell", "component"))

        by_row = latent[row_cell]
        if tempering.shift_sd:
            by_row += tied(pm.ZeroSumNormal(SHIFT, sigma=tempering.shift_sd, dims="component"))
        if extra is not None:
            by_row += extra_term(extra, rows)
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


def extra_term(extra: Extra, rows: Rows) -> Any:
    """Call the user's function inside a model, and give its term with dims (row, component)."""
    if not callable(extra):
        raise BayesensError(f"extra must be a function of the rows, not {type(extra).__name__}")
    given, wanted = extra(rows.frame.copy()), rows.scores.shape
    if given is None:
        raise BayesensError("extra returned None; return its term, or 0 if it adds none")
    term = pt.as_tensor(given).astype("float64")
    (value,) = at_initial_point(pm.modelcontext(None), [term])
    sizes = zip(value.shape[::-1], wanted[::-1], strict=False)
    if value.ndim > 2 or any(size not in (1, full) for size, full in sizes):
        raise BayesensError(
            f"extra returned shape {value.shape}, but its term must have dims (row, component), "
            f"here {wanted}; it is given only the rows that are used"
        )
    if not np.isfinite(value).all():
        raise BayesensError("extra's term is not finite; look for missing values in its columns")
    return term if value.shape == wanted else term + np.zeros(wanted)


def _cell_covariates(part: SplinePart, rows: Rows, cell: np.ndarray) -> pd.DataFrame:
    frame = rows.frame.iloc[np.unique(cell, return_index=True)[1]]
    codes, levels = columns.levels_of(frame, part.extent.group_columns, "a grouping column")
    labels = pd.DataFrame([levels[code] for code in codes], columns=list(part.extent.group_columns))
    return labels.assign(**{name: columns.covariate(frame, name) for name in part.extent.values})


def _cell_labels(covariates: pd.DataFrame) -> np.ndarray:
    if covariates.shape[1] != 1 or covariates.iloc[:, 0].dtype.kind != "f":
        return np.array(point_labels(covariates, digits=15))
    numbers = covariates.iloc[:, 0].to_numpy()
    return (
        numbers.astype(int) if (numbers % 1 == 0).all() and abs(numbers).max() < 2**53 else numbers
    )


def _coefficients(block: PriorBlock, power: float, contrast: np.ndarray) -> Any:
    """Give a block its prior. For wiggles it is the second-derivative penalty, diagonalised."""
    dims = (block.dim,) if block.is_shared else (block.dim, "component")
    mean = block.component_means(contrast)
    if block.scale == 0:
        return pt.zeros(len(block.labels) if block.is_shared else (len(block.labels), 1)) + mean
    units = block.label_units if block.is_shared else block.label_units[:, None]
    if block.scale is not None and block.is_shared:
        return pm.Normal(block.name, block.mean, block.fixed_scale(power) * units, dims=dims)
    if block.scale is not None:
        return _zero_sum(block, block.fixed_scale(power), contrast, dims)
    scale = pm.LogNormal(f"{block.name}_scale", np.log(block.stated_median), block.log_sd)
    if block.lift:
        pm.Potential(f"{block.name}_evidence", block.lift / block.log_sd**2 * pt.log(scale))
    normal = pm.Normal if block.is_shared else pm.ZeroSumNormal
    standard = normal(f"{block.name}_standard", dims=dims)
    return pm.Deterministic(block.name, mean + scale * units * standard, dims=dims)


def _zero_sum(block: PriorBlock, sigma: float, contrast: np.ndarray, dims: Any) -> Any:
    """Give the components' coefficients a normal prior, around any means that were stated."""
    if not block.has_component_means:
        return pm.ZeroSumNormal(block.name, sigma=sigma, dims=dims)
    deviation = pm.ZeroSumNormal(f"{block.name}_deviation", sigma=sigma, dims=dims)
    return pm.Deterministic(block.name, block.component_means(contrast) + deviation, dims=dims)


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
