"""Lay out a sampled fit for ArviZ."""

from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from bayesens.inference.compat import inference_data
from bayesens.memory import require_memory
from bayesens.stacking.data.columns import Level, level_name
from bayesens.stacking.posterior.group_draws import SampledPart
from bayesens.stacking.posterior.variables import SAMPLE_DIMS, point_labels
from bayesens.stacking.spline.fit import SplineFit


def build_idata(fit: SplineFit, sampled: dict[Level, SampledPart]) -> Any:
    """Gather the draws of all groups, with NaN for the columns and levels that a group lacks."""
    parts = list(sampled.values())
    chains, draws = parts[0].coefficients.shape[:2]
    coords = {"chain": np.arange(chains), "draw": np.arange(draws)}

    def join(datasets: list[xr.Dataset]) -> xr.Dataset:
        if not fit.by:
            return datasets[0].assign_coords(coords)
        joined = xr.concat(datasets, "group", join="outer", data_vars="all")
        joined = joined.assign_coords({**coords, "group": list(map(level_name, fit._parts))})
        return joined.transpose(*SAMPLE_DIMS, "group", ...)

    variables = join([model_variables(part, fit.components) for part in parts])
    variables["weight"] = _weights(fit, chains, draws, variables.variables)
    if not parts[0].checks:
        return inference_data({"prior": variables})

    statistics = [{name: (SAMPLE_DIMS, x) for name, x in part.statistics.items()} for part in parts]
    groups = {"posterior": variables, "sample_stats": join(list(map(xr.Dataset, statistics)))}
    # PyMC redraws a variable from its prior if it rests on data that the draws do not record.
    if not fit.by and (constants := parts[0].others.constants):
        groups["constant_data"] = xr.Dataset(parts[0].others.arrays(constants))
    if all(part.log_likelihood is not None for part in parts):
        rows = np.concatenate([np.asarray(part.row_labels) for part in parts])
        values = np.concatenate([np.asarray(part.log_likelihood) for part in parts], axis=-1)
        pointwise = xr.Dataset(
            {"log_score": ((*SAMPLE_DIMS, "row"), values)}, coords | {"row": rows}
        )
        groups["log_likelihood"] = pointwise.sortby("row") if fit.by else pointwise
    return inference_data(groups)


def model_variables(part: SampledPart, components: Sequence[str]) -> xr.Dataset:
    """Give one group's draws as the PyMC model has them."""
    dataset = xr.Dataset(coords={"component": list(components)})
    order = [sorted(components).index(name) for name in components]
    for number, block in enumerate(part.best.blocks):
        if block.scale == 0:
            continue
        values, units = part.block_values(block, part.coefficients), block.label_units
        dims: tuple[str, ...] = (*SAMPLE_DIMS, block.dim)
        if not block.is_shared:
            dims, values, units = (*dims, "component"), values[..., order], units[:, None]
        if number:
            dataset.coords[block.dim] = list(block.labels)
        else:
            dims, values, units = (*SAMPLE_DIMS, "component"), values[:, :, 0], units[0]
        dataset[block.name] = (dims, values)
        deviations = xr.DataArray(values - block.component_means(part.contrast[order]), dims=dims)
        if block.scale is not None and block.has_component_means:
            dataset[f"{block.name}_deviation"] = deviations
        if block.scale is None:
            dataset[f"{block.name}_scale"] = (SAMPLE_DIMS, part.scales[..., number])
            scaled = deviations / units
            dataset[f"{block.name}_standard"] = scaled / dataset[f"{block.name}_scale"]
    # Assigning aligns each variable's components with the formula's.
    for name, array in part.others.arrays(part.others.sampled).items():
        dataset[name] = array
    return dataset


def _weights(fit: SplineFit, chains: int, draws: int, taken: Collection[Hashable]) -> xr.DataArray:
    """Give the weights on the fit's grid, with each covariate as a coordinate of the points."""
    grid = fit.grid()
    size = 24 * chains * draws * len(grid) * len(fit.components)
    work = f"idata, with {chains * draws:,} draws of the weights at {len(grid):,} points,"
    require_memory(size, work, "sample fewer draws, take one group, or use weight_draws")
    drawn = fit.weight_draws(grid).sel(component=list(fit.components)).to_numpy()
    # Of the many own covariates, those that stay at their medians tell no point from another.
    common = fit.stack._common_covariates
    grid = grid[[name for name in grid if name in common or grid[name].nunique() > 1]]
    coords: dict[str, Any] = {"point": point_labels(grid)}
    for name in grid:
        is_free = name not in (*taken, "weight", "point", *SAMPLE_DIMS) and "/" not in name
        label = name if is_free else "point_" + name.replace("/", "_")
        coords[label] = ("point", np.array(grid[name].tolist()))
    shape = (chains, draws, len(grid), len(fit.components))
    return xr.DataArray(drawn.reshape(shape), coords, (*SAMPLE_DIMS, "point", "component"))
