"""Sample the stack's PyMC model in coordinates that suit NUTS, compiled once for all groups.

A coefficient with prior standard deviation ``s``, about which the data give information ``h``,
is written as ``pull / p + z / sqrt(p)`` with ``p = h + 1 / s**2``. That is non-centred where the
data say little and centred where they say much, so ``z`` is near a standard normal at every value
of a learned scale. ``h`` and ``pull`` come from the MAP and its Hessian. They change only the
coordinates: the posterior is that of :func:`bayesens.stacking.posterior.model.build_model`.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
from tqdm import tqdm

from bayesens.errors import listing
from bayesens.inference.compat import group_values
from bayesens.inference.nuts import Health, NutsSettings, Sampler, check_draws, resolve_seed
from bayesens.stacking.columns import Level, level_name
from bayesens.stacking.likelihood import Likelihood, MixtureLikelihood, mixture_log_score
from bayesens.stacking.posterior.fused_density import FusedDensity, GroupData
from bayesens.stacking.posterior.part import SampledPart
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.ranks import even_ranks
from bayesens.stacking.spline.fit import chunked_weights, group_generator
from bayesens.stacking.spline.part import SplinePart, weights_of
from bayesens.stacking.spline.priors import column_means, column_scales
from bayesens.stacking.table import Rows

_MOST_CELLS_CHECKED = 60
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}


@dataclass(frozen=True)
class Sizes:
    """The numbers of design columns, contrasts and learned scales that a compiled model has."""

    columns: int
    contrasts: int
    scales: int

    @classmethod
    def covering(cls, parts: list[SplinePart]) -> "Sizes":
        """Find sizes that every group can be padded to, rounded up so that formulas share them."""
        sizes = [
            (*part.best.coefficients.shape, sum(b.scale is None for b in part.best.blocks))
            for part in parts
        ]
        largest, step = np.maximum(np.max(sizes, axis=0), 1), np.array([16, 2, 2])
        return cls(*(-(-largest // step) * step).tolist())


def sampling_model(sizes: Sizes) -> pm.Model:
    """Write the reparameterised model, with everything that differs between groups as data.

    ``log_scale`` is in units of its prior.
    """
    with pm.Model() as model:
        standard = pm.Flat("standard", shape=(sizes.columns, sizes.contrasts))
        log_scale = pm.Normal("log_scale", shape=sizes.scales)
        data = pm.Data("data", np.zeros(2))
        pm.Potential("density", FusedDensity()(standard, log_scale, data)[0].sum())
    return model


@lru_cache(maxsize=8)
def _sampler(sizes: Sizes) -> Sampler:
    return Sampler(sampling_model(sizes))


class Coordinates:
    """One group's data for the sampling model, and the way back from its draws."""

    def __init__(self, part: SplinePart, rows: Rows, sizes: Sizes) -> None:
        mode, self.part = part.best, part
        self.tempering = Tempering.of(mode)
        power = self.tempering.power
        likelihood = part.likelihood(rows)
        width, contrasts = likelihood.shape
        hessian = likelihood.derivatives(mode.coefficients.ravel())[2]
        # Priors are the same in every direction, so contrasts may be turned to uncouple them.
        self.rotation = np.linalg.eigh(hessian[:contrasts, :contrasts])[1]
        own_blocks = np.einsum("iaib->iab", hessian.reshape(width, contrasts, width, contrasts))
        curvature = np.einsum("iab,ac,bc->ic", own_blocks, self.rotation, self.rotation)
        information = np.maximum(-power * curvature, 0)

        self.learned = np.array([block.scale is None for block in mode.blocks])
        self.fixed_scales = np.array([block.fixed_scale(power) for block in mode.blocks])
        self.log_sds = np.array([block.log_sd for block in mode.blocks])[self.learned]
        self.centre = column_means(mode.blocks)[:, None]
        scales = self.fixed_scales.copy()
        # The intercept and the seasons' shift enter only as their sum, which is what is sampled.
        scales[0] = np.hypot(scales[0], self.tempering.shift_sd)
        unit = column_scales(mode.blocks, scales)
        self.active = unit > 0
        unit[~self.active] = 1
        membership = column_scales(mode.blocks, np.eye(len(scales))[self.learned]).T > 0
        ratios = mode.scales[self.learned] / self.fixed_scales[self.learned]
        spread = unit * np.prod(np.where(membership, ratios, 1), axis=1)
        pull = (mode.coefficients - self.centre) @ self.rotation
        pull *= information + spread[:, None] ** -2

        shape = (sizes.columns, sizes.contrasts)
        self.data = GroupData(
            log_unit=_pad(np.log(unit)[:, None], (sizes.columns, 1)),
            membership=_pad(membership * self.log_sds, (sizes.columns, sizes.scales)),
            information=_pad(information * self.active[:, None], shape),
            pull=_pad(pull, shape),
            power=np.array([[power]]),
            **self._likelihood_data(likelihood, sizes),
        )

    def _likelihood_data(self, likelihood: Likelihood, sizes: Sizes) -> dict[str, np.ndarray]:
        if isinstance(likelihood, MixtureLikelihood):
            design, contrast = likelihood.design.dense * self.active, self.part.contrast
            absent = likelihood.absent
            return {
                "design": _pad(design, (len(design), sizes.columns)),
                "contrast": _pad((contrast @ self.rotation).T, (sizes.contrasts, len(contrast))),
                "present": np.ones((len(design), len(contrast))) if absent is None else ~absent.T,
                "counts": np.bincount(likelihood.cell)[:, None],
                "densities": likelihood.densities.T,
            }
        columns = likelihood.design.design
        entries = columns.transform.tocoo()
        factors = entries.data * self.active[entries.col] * self.rotation[0, 0]
        return dict.fromkeys(("design", "contrast", "present"), np.empty((0, 0))) | {
            "counts": np.diff(likelihood.design.starts)[:, None],
            "densities": likelihood.densities[:, None],
            "numbers": columns.numbers,
            "values": columns.values,
            "transform": np.column_stack([entries.row, entries.col, factors]),
            "centre": columns.transform @ self.centre,
        }

    def coefficients(self, standard: np.ndarray, log_scale: np.ndarray) -> np.ndarray:
        """Give the coefficients at sampled values, with the seasons' shift in the intercept."""
        log_spread = self.data.log_unit[:, 0] + log_scale @ self.data.membership.T
        precision = self.data.information + np.exp(-2 * log_spread)[..., None]
        padded = self.data.pull / precision + standard / np.sqrt(precision)
        used = padded[..., : len(self.active), : len(self.rotation)]
        return self.centre + used * self.active[:, None] @ self.rotation.T

    def scales(self, log_scale: np.ndarray) -> np.ndarray:
        """Give every block's scale at sampled values."""
        scales = np.tile(self.fixed_scales, (*log_scale.shape[:-1], 1))
        scales[..., self.learned] *= np.exp(self.log_sds * log_scale[..., : self.learned.sum()])
        return scales

    def without_shift(self, totals: np.ndarray, generator: np.random.Generator) -> np.ndarray:
        """Draw the intercept given its sum with the seasons' shift, which is normal exactly."""
        if not self.tempering.shift_sd:
            return totals
        shift_variance, prior_variance = self.tempering.shift_sd**2, self.fixed_scales[0] ** 2
        share = prior_variance / (prior_variance + shift_variance)
        coefficients, positions = totals.copy(), self.part.best.blocks[0].positions
        intercept = totals[..., positions, :]
        coefficients[..., positions, :] = generator.normal(
            share * intercept, np.sqrt(share * shift_variance)
        )
        return coefficients


def sample_posterior(
    groups: dict[Level, Rows],
    parts: dict[Level, SplinePart],
    settings: NutsSettings,
    seed: int | None,
    log_likelihood: bool,
) -> dict[Level, SplinePart]:
    """Sample every group, and warn once about those that went badly."""
    seed = resolve_seed(seed)
    sizes = Sizes.covering(list(parts.values()))
    sampled: dict[Level, SplinePart] = {}
    poor: dict[Level, Health] = {}
    # The bar counts groups; where there is only one, nutpie's own bar follows its chains.
    each = replace(settings, progress=settings.progress and len(parts) == 1)
    with tqdm(
        desc="compiling", total=len(parts), unit="group", disable=not settings.progress
    ) as bar:
        sampler = _sampler(sizes)
        bar.set_description_str("sampling")
        for level, part in parts.items():
            generator = group_generator(seed, level)
            coordinates = Coordinates(part, groups[level], sizes)
            data = {"data": coordinates.data.packed()}
            idata = sampler.run(each, int(generator.integers(2**31)), data)
            drawn, health = _collect(coordinates, idata, groups[level], generator, log_likelihood)
            sampled[level] = drawn
            if health.problems:
                poor[level] = health
            bar.update()
    if poor:
        worst = Health(
            sum(health.divergences for health in poor.values()),
            max(health.rhat for health in poor.values()),
            min(health.ess for health in poor.values()),
        )
        worst.warn_if_poor(f" for {listing(map(level_name, poor), 3)}" if any(poor) else "")
    return sampled


def _collect(
    coordinates: Coordinates,
    idata: Any,
    rows: Rows,
    generator: np.random.Generator,
    log_likelihood: bool,
) -> tuple[SampledPart, Health]:
    part, posterior = coordinates.part, group_values(idata, "posterior")
    reported = group_values(idata, "sample_stats")
    statistics = {ours: reported[theirs] for theirs, ours in _STATISTICS.items()}
    totals = coordinates.coefficients(posterior["standard"], posterior["log_scale"])
    coefficients = coordinates.without_shift(totals, generator)
    chains, draws, *shape = coefficients.shape
    flat_totals = totals.reshape(chains * draws, *shape)

    # The sums are checked, because the fresh noise in the intercept would flatter the chains.
    design, cell = part.design(rows.frame)
    checked = np.unique(even_ranks(len(design), _MOST_CELLS_CHECKED))
    weights = weights_of(design[checked], flat_totals, part.contrast)
    health = check_draws(weights.reshape(chains, draws, -1), statistics["diverging"])

    pointwise = None
    if log_likelihood:
        pieces, start = [], 0
        for chunk in chunked_weights(design[cell], flat_totals, part.contrast):
            pieces.append(mixture_log_score(chunk, rows.scores[start : start + chunk.shape[1]]))
            start += chunk.shape[1]
        pointwise = np.concatenate(pieces, axis=1).reshape(chains, draws, -1)
    drawn = SampledPart.around(part, coefficients, coordinates.scales(posterior["log_scale"]))
    checks = {
        "divergences": health.divergences,
        "rhat": health.rhat,
        "ess": health.ess,
        "converged": not health.problems,
    }
    drawn = replace(drawn, statistics=statistics, checks=checks, log_likelihood=pointwise)
    return replace(drawn, row_labels=_row_labels(rows) if log_likelihood else None), health


def _row_labels(rows: Rows) -> np.ndarray:
    index = rows.frame.index
    return index.to_numpy() if index.dtype.kind in "iu" else np.array([str(i) for i in index])


def _pad(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Fill out an array with zeros; the coefficients that this adds are independent normals."""
    padding = [(0, size - own) for size, own in zip(shape, values.shape, strict=True)]
    return np.pad(values.astype(float), padding)
