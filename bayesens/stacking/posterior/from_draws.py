"""Turn draws that a user sampled from the PyMC model into the parts of a fit."""

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesens.errors import BayesensError, listing, naming
from bayesens.inference.compat import groups_of
from bayesens.stacking.data.columns import Level, level_name, match_levels
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.diagnostics import checks_of, statistics_of, warn_of_poor_runs
from bayesens.stacking.posterior.group_draws import SampledPart, training_design
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.posterior.variables import SAMPLE_DIMS, ModelVariables, row_labels
from bayesens.stacking.spline.group_fit import SplinePart, weights_of
from bayesens.stacking.spline.priors import PriorBlock, column_means

_OTHER_MODEL = "give the stack and the scores that their model was built from"
_MODEL_DATA = ("scores", "absent", "row_cell")
_SAME_WEIGHTS = 1e-4


def adopt_draws(
    draws: Any, by: tuple[str, ...], groups: dict[Level, Rows], parts: dict[Level, SplinePart]
) -> dict[Level, SplinePart]:
    """Check every group's draws against its model, and warn once about the poor ones."""
    sampled = {}
    for level, result in _by_group(draws, by, list(groups)).items():
        with naming(level_name(level)) if by else nullcontext():
            datasets = (
                {"posterior": result} if isinstance(result, xr.Dataset) else groups_of(result)
            )
            sampled[level] = adopt_part(datasets, parts[level], groups[level])
    if len({part.coefficients.shape[:2] for part in sampled.values()}) > 1:
        raise BayesensError("every group needs the same numbers of chains and draws")
    warn_of_poor_runs(sampled)
    return dict(sampled)


def _by_group(draws: Any, by: tuple[str, ...], levels: list[Level]) -> dict[Level, Any]:
    if not (by and isinstance(draws, dict)):
        if len(levels) > 1:
            raise BayesensError(f"draws must be a dictionary of results by {level_name(by)}")
        return {levels[0]: draws}
    keys = [key if isinstance(key, tuple) else (key,) for key in draws]
    if any(len(key) != len(by) for key in keys):
        raise BayesensError(f"each key of draws must give a value of {level_name(by)}")
    codes = match_levels(pd.DataFrame(keys, columns=list(by)), by, levels).tolist()
    if sorted(codes) != list(range(len(levels))):
        raise BayesensError(
            f"draws has the groups {listing(draws)}, but scores has "
            f"{listing(map(level_name, levels))}"
        )
    results = dict(zip(codes, draws.values(), strict=True))
    return {level: results[code] for code, level in enumerate(levels)}


def adopt_part(datasets: Mapping[str, xr.Dataset], part: SplinePart, rows: Rows) -> SampledPart:
    """Read one group's draws from the datasets of an ArviZ result."""
    if "posterior" not in datasets:
        raise BayesensError("draws must be an ArviZ result with a posterior, as pm.sample gives")
    posterior = datasets["posterior"]
    if "sample" in posterior.dims and "draw" not in posterior.dims:
        posterior = posterior.drop_vars(["sample", *SAMPLE_DIMS], errors="ignore")
        posterior = posterior.rename_dims(sample="draw")
    posterior = posterior if "chain" in posterior.dims else posterior.expand_dims("chain")
    if not posterior.sizes.get("draw"):
        raise BayesensError("the posterior has no draws along a dimension 'draw'")
    posterior = posterior.transpose(*SAMPLE_DIMS, ...)
    sample = (posterior.sizes["chain"], posterior.sizes["draw"])

    blocks, power = part.best.blocks, Tempering.of(part.best).power
    coefficients = np.empty((*sample, *part.best.coefficients.shape))
    scales = np.tile([block.fixed_scale(power) for block in blocks], (*sample, 1)).astype(float)
    means = column_means(blocks, coefficients.shape[-1])
    for number, block in enumerate(blocks):
        if block.scale is None:
            scales[..., number] = _read(posterior, f"{block.name}_scale", {})
        if block.scale == 0:
            coefficients[:, :, block.positions] = means[block.positions]
            continue
        values = _block_values(
            posterior, block, scales[..., number], rows, part.contrast, is_first=not number
        )
        values = values if block.is_shared else values @ part.contrast
        shape = (*sample, len(block.positions), coefficients.shape[-1])
        coefficients[:, :, block.positions] = values.reshape(shape)
    _require_same_weights(posterior, part, rows, coefficients[0, 0])

    ours = {
        block.name + end for block in blocks for end in ("", "_scale", "_standard", "_deviation")
    }
    ours |= {"weight", "weights", *_MODEL_DATA}
    arrays = dict(posterior.data_vars) | dict(datasets.get("constant_data", {}))
    others = ModelVariables.of(
        {
            name: array
            for name, array in arrays.items()
            if name not in ours and not str(name).endswith("__")
        }
    )
    statistics = statistics_of(datasets.get("sample_stats", xr.Dataset()))
    statistics = {name: values for name, values in statistics.items() if values.shape == sample}
    more: dict[str, Any] = {"checks": checks_of(part, rows, coefficients, others, statistics)}
    pointwise = datasets.get("log_likelihood", xr.Dataset()).get("log_score")
    if pointwise is not None and pointwise.shape == (*sample, len(rows)):
        more |= {"log_likelihood": pointwise.to_numpy(), "row_labels": row_labels(rows.frame.index)}
    return SampledPart.around(
        part, rows, coefficients, scales, statistics=statistics, others=others, **more
    )


def _block_values(
    posterior: xr.Dataset,
    block: PriorBlock,
    scale: np.ndarray,
    rows: Rows,
    contrast: np.ndarray,
    *,
    is_first: bool,
) -> np.ndarray:
    labels = {} if is_first else {block.dim: block.labels}
    labels |= {} if block.is_shared else {"component": rows.components}
    mean = block.component_means(contrast)
    if block.name not in posterior and f"{block.name}_deviation" in posterior:
        return mean + _read(posterior, f"{block.name}_deviation", labels)
    if block.scale is not None or block.name in posterior:
        return _read(posterior, block.name, labels)
    standard = _read(posterior, f"{block.name}_standard", labels)
    spread = scale[..., None] * block.label_units
    return mean + standard * (spread if block.is_shared else spread[..., None])


def _read(posterior: xr.Dataset, name: str, labels: Mapping[str, tuple[str, ...]]) -> np.ndarray:
    if name not in posterior:
        raise BayesensError(f"the draws have no {name!r}; {_OTHER_MODEL}")
    array = posterior[name]
    if set(array.dims) != {*SAMPLE_DIMS, *labels}:
        raise BayesensError(
            f"{name!r} has dims {array.dims}, and the model's has {(*SAMPLE_DIMS, *labels)}"
        )
    for dim, wanted in labels.items():
        if sorted(map(str, array.get_index(dim))) != sorted(wanted):
            raise BayesensError(
                f"{name!r} has {dim} {listing(array.get_index(dim), 4)}, but the model has "
                f"{listing(wanted, 4)}; {_OTHER_MODEL}"
            )
        array = array.sel({dim: list(wanted)})
    values = array.transpose(*SAMPLE_DIMS, *labels).to_numpy()
    if not np.isfinite(values).all():
        raise BayesensError(f"some draws of {name!r} are not finite; did the sampler finish?")
    return values


def _require_same_weights(
    posterior: xr.Dataset, part: SplinePart, rows: Rows, coefficients: np.ndarray
) -> None:
    """Refuse draws whose knots or scaling were another table's, where their weights show it."""
    if "weights" not in posterior or posterior["weights"].dims[2:] != ("cell", "component"):
        return
    theirs = posterior["weights"][0, 0].sel(component=list(rows.components)).to_numpy()
    ours = weights_of(training_design(part, rows)[0], coefficients[None], part.contrast)[0]
    if theirs.shape != ours.shape or np.abs(theirs - ours).max() > _SAME_WEIGHTS:
        raise BayesensError(f"the draws' weights are not those of this model; {_OTHER_MODEL}")
