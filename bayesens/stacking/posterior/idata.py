"""Lay out a sampled fit for ArviZ."""

from typing import Any

import numpy as np
import xarray as xr

from bayesens.inference.compat import inference_data
from bayesens.stacking.columns import Level, level_name
from bayesens.stacking.posterior.part import SampledPart
from bayesens.stacking.spline.fit import SplineFit

_SAMPLE = ("chain", "draw")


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
        return joined.transpose(*_SAMPLE, "group", ...)

    grid = fit.grid()
    drawn = fit.weight_draws(grid).sel(component=list(fit.components))
    weights = drawn.to_numpy().reshape(chains, draws, len(grid), -1)
    variables = join([_variables(fit, part) for part in parts])
    variables["weight"] = ((*_SAMPLE, "point", "component"), weights)
    variables.coords["point"] = [
        ", ".join(f"{value:g}" if isinstance(value, float) else value for value in row) or "all"
        for row in grid.to_numpy(dtype=object)
    ]
    if not parts[0].statistics:
        return inference_data({"prior": variables})

    statistics = [{name: (_SAMPLE, x) for name, x in part.statistics.items()} for part in parts]
    groups = {"posterior": variables, "sample_stats": join(list(map(xr.Dataset, statistics)))}
    if parts[0].log_likelihood is not None:
        rows = np.concatenate([np.asarray(part.row_labels) for part in parts])
        values = np.concatenate([np.asarray(part.log_likelihood) for part in parts], axis=-1)
        pointwise = xr.Dataset({"log_score": ((*_SAMPLE, "row"), values)}, coords | {"row": rows})
        groups["log_likelihood"] = pointwise.sortby("row") if fit.by else pointwise
    return inference_data(groups)


def _variables(fit: SplineFit, part: SampledPart) -> xr.Dataset:
    dataset = xr.Dataset(coords={"component": list(fit.components)})
    for number, block in enumerate(part.best.blocks):
        values = part.block_values(block, part.coefficients)
        if block.scale == 0:
            continue
        if block.is_shared:
            dataset[block.name] = ((*_SAMPLE, block.dim), values)
        elif number:
            dataset[block.name] = ((*_SAMPLE, block.dim, "component"), values[..., fit._order])
        else:
            dataset[block.name] = ((*_SAMPLE, "component"), values[:, :, 0, fit._order])
        if number:
            dataset.coords[block.dim] = list(block.labels)
        if block.scale is None:
            dataset[f"{block.name}_scale"] = (_SAMPLE, part.scales[..., number])
    return dataset
