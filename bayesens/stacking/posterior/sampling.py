"""Sample the stack's posterior by NUTS, compiled once for all groups."""

from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import xarray as xr
from tqdm import tqdm

from bayesens.inference.compat import group_values, groups_of, numpy_mode, uncompiled_helpers
from bayesens.inference.nuts import NutsSettings, Sampler, resolve_seed, stored_values
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.table import Rows
from bayesens.stacking.likelihood import mixture_log_score
from bayesens.stacking.posterior.diagnostics import checks_of, statistics_of, warn_of_poor_runs
from bayesens.stacking.posterior.extra_terms import offset_model
from bayesens.stacking.posterior.from_draws import adopt_part
from bayesens.stacking.posterior.fused_density import FusedDensity
from bayesens.stacking.posterior.group_draws import SampledPart, training_design
from bayesens.stacking.posterior.idata import model_variables
from bayesens.stacking.posterior.model import Extra, build_model
from bayesens.stacking.posterior.reparameterise import Coordinates, Sizes
from bayesens.stacking.posterior.variables import ModelVariables, row_labels
from bayesens.stacking.spline.fit import chunked_weights, group_generator
from bayesens.stacking.spline.group_fit import SplinePart

# A user's term shares the model with these, so they have names that it will not.
STANDARD, LOG_SCALE, DATA = "fused_standard", "fused_log_scale", "fused_data"


def sampling_model(sizes: Sizes, model: pm.Model | None = None, offset: Any = None) -> pm.Model:
    """Write the reparameterised model, with everything that differs between groups as data.

    The log scales are in units of their priors. A user's ``model`` brings its ``offset``.
    """
    with pm.Model() if model is None else model as joint:
        standard = pm.Flat(STANDARD, shape=(sizes.columns, sizes.contrasts))
        log_scale = pm.Normal(LOG_SCALE, shape=sizes.scales)
        data = pm.Data(DATA, np.zeros(2))
        offset = pytensor.tensor.constant(np.zeros((2, 2))) if offset is None else offset
        pm.Potential("fused_density", FusedDensity()(standard, log_scale, offset, data)[0].sum())
    return joint


@lru_cache(maxsize=8)
def _sampler(sizes: Sizes) -> Sampler:
    return Sampler(sampling_model(sizes))


def sample_posterior(
    components: tuple[str, ...],
    groups: dict[Level, Rows],
    parts: dict[Level, SplinePart],
    settings: NutsSettings,
    seed: int | None,
    log_likelihood: bool,
    extra: Extra | None,
) -> dict[Level, SplinePart]:
    """Sample every group, and warn once about those that went badly."""
    seed = resolve_seed(seed)
    sizes = Sizes.covering(list(parts.values()))
    kept = sum(part.best.coefficients.size + len(part.best.blocks) + 10 for part in parts.values())
    if log_likelihood:
        kept += 2 * sum(map(len, groups.values()))
    settings.require_room(sizes.columns * sizes.contrasts + sizes.scales, kept)
    sampled: dict[Level, SampledPart] = {}
    # The bar counts groups; where there is only one, nutpie's own bar follows its chains.
    each = replace(settings, progress=settings.progress and len(parts) == 1)
    with tqdm(
        desc="compiling", total=len(parts), unit="group", disable=not settings.progress
    ) as bar:
        sampler = _sampler(sizes) if extra is None else None
        bar.set_description_str("sampling")
        for level, part in parts.items():
            generator, rows = group_generator(seed, level), groups[level]
            coordinates = Coordinates(part, rows, sizes)
            if sampler is not None:
                data = {DATA: coordinates.data.packed()}
                idata = sampler.run(each, int(generator.integers(2**31)), data)
                drawn, totals = _collect(coordinates, idata, rows, generator, ModelVariables())
                if log_likelihood:
                    drawn = _with_pointwise(drawn, rows, _pointwise(part, rows, totals))
            else:
                full = build_model(components, rows, part, extra)
                drawn = _sample_extended(full, extra, coordinates, sizes, rows, each, generator)
                if log_likelihood:
                    drawn = _with_pointwise(drawn, rows, _extended_pointwise(full, drawn))
            sampled[level] = drawn
            bar.update()
    warn_of_poor_runs(sampled)
    return dict(sampled)


def _sample_extended(
    full: pm.Model,
    extra: Any,
    coordinates: Coordinates,
    sizes: Sizes,
    rows: Rows,
    settings: NutsSettings,
    generator: np.random.Generator,
) -> SampledPart:
    seed, as_offset = int(generator.integers(2**31)), offset_model(full, extra, rows)
    if as_offset is None:
        settings.require_room(stored_values(full))
        idata = Sampler(full, correlated=True).run(settings, seed)
        return adopt_part(groups_of(idata), coordinates.part, rows)
    model, offset, level = as_offset
    settings.require_room(stored_values(model) + sizes.columns * sizes.contrasts)
    names = [each.name for each in model.unobserved_RVs]
    data = {each.name: _data_array(model, each) for each in model.data_vars}
    order = [rows.components.index(name) for name in model.coords["component"]]
    packed = coordinates.with_offsets(rows, level, order).packed()
    sampler = Sampler(sampling_model(sizes, model, offset), correlated=True)
    idata = sampler.run(settings, seed, {DATA: packed})
    posterior = groups_of(idata)["posterior"]
    others = ModelVariables.of({name: posterior[name] for name in names} | data)
    return _collect(coordinates, idata, rows, generator, others)[0]


def _data_array(model: pm.Model, data: Any) -> xr.DataArray:
    named = model.named_vars_to_dims.get(data.name) or [None] * data.ndim
    dims = [dim or f"{data.name}_dim_{axis}" for axis, dim in enumerate(named)]
    coords = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
    return xr.DataArray(data.get_value(), coords, dims)


def _collect(
    coordinates: Coordinates,
    idata: Any,
    rows: Rows,
    generator: np.random.Generator,
    others: ModelVariables,
) -> tuple[SampledPart, np.ndarray]:
    """Give the draws, and the coefficients with the seasons' shift still in the intercept."""
    part, posterior = coordinates.part, group_values(idata, "posterior")
    statistics = statistics_of(groups_of(idata)["sample_stats"])
    totals = coordinates.coefficients(posterior[STANDARD], posterior[LOG_SCALE])
    coefficients = coordinates.without_shift(totals, generator)
    # The sums are checked, because the fresh noise in the intercept would flatter the chains.
    checks = checks_of(part, rows, totals, others, statistics)
    if coordinates.tempering.shift_sd:
        shift = part.block_values(part.best.blocks[0], totals - coefficients)[:, :, 0]
        others = others.with_shift(shift, rows.components)
    scales = coordinates.scales(posterior[LOG_SCALE])
    more = {"statistics": statistics, "checks": checks, "others": others}
    return SampledPart.around(part, rows, coefficients, scales, **more), totals


def _pointwise(part: SplinePart, rows: Rows, totals: np.ndarray) -> np.ndarray:
    design, cell = training_design(part, rows)
    chains, draws, *shape = totals.shape
    pieces, start = [], 0
    for chunk in chunked_weights(
        design[cell], totals.reshape(chains * draws, *shape), part.contrast
    ):
        pieces.append(mixture_log_score(chunk, rows.scores[start : start + chunk.shape[1]]))
        start += chunk.shape[1]
    return np.concatenate(pieces, axis=1).reshape(chains, draws, -1)


def _extended_pointwise(model: pm.Model, part: SampledPart) -> np.ndarray:
    posterior = model_variables(part, model.coords["component"])
    chains, draws = part.coefficients.shape[:2]
    values = [posterior[each.name].to_numpy() for each in model.free_RVs]
    observed = model["log_score"]
    with uncompiled_helpers():
        logp = pm.logp(observed, np.zeros(len(model.coords["row"])), warn_rvs=False)
        options = {"mode": numpy_mode(), "on_unused_input": "ignore"}
        function = pytensor.function(model.free_RVs, logp, **options)
    pointwise = [function(*(each[at] for each in values)) for at in np.ndindex(chains, draws)]
    return np.reshape(pointwise, (chains, draws, -1))


def _with_pointwise(part: SampledPart, rows: Rows, values: np.ndarray) -> SampledPart:
    return replace(part, log_likelihood=values, row_labels=row_labels(rows.frame.index))
