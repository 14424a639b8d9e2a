"""Coordinates of the stack's posterior that suit NUTS, with all that is a group's own as data.

A coefficient with prior standard deviation ``s``, about which the data give information ``h``,
is written as ``pull / p + z / sqrt(p)`` with ``p = h + 1 / s**2``. That is non-centred where the
data say little and centred where they say much, so ``z`` is near a standard normal at every value
of a learned scale. ``h`` and ``pull`` come from the MAP and its Hessian. They change only the
coordinates: the posterior is that of :func:`bayesens.stacking.posterior.model.build_model`.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from bayesens.stacking.data.table import Rows
from bayesens.stacking.likelihood import Likelihood, MixtureLikelihood
from bayesens.stacking.posterior.fused_density import GroupData
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.spline.priors import column_means, column_scales
from bayesens.stacking.terms.basis import distinct_rows

# Odds of zero would say that a component is absent.
_LEAST_ODDS = 1e-150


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
        column_blocks = np.einsum("iaib->iab", hessian.reshape(width, contrasts, width, contrasts))
        curvature = np.einsum("iab,ac,bc->ic", column_blocks, self.rotation, self.rotation)
        information = np.maximum(-power * curvature, 0)

        self.learned = np.array([block.scale is None for block in mode.blocks])
        self.fixed_scales = np.array([block.fixed_scale(power) for block in mode.blocks])
        self.log_sds = np.array([block.log_sd for block in mode.blocks])[self.learned]
        self.centre = column_means(mode.blocks, contrasts)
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
            present = True if likelihood.absent is None else ~likelihood.absent.T
            return {
                "design": _pad(design, (len(design), sizes.columns)),
                "contrast": _pad((contrast @ self.rotation).T, (sizes.contrasts, len(contrast))),
                "present": self._prior_odds(likelihood.design.dense, present),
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

    def _prior_odds(self, design: np.ndarray, present: np.ndarray | bool) -> np.ndarray:
        """Give each cell's weights at the priors' means, up to a factor, and 0 where absent."""
        latent = np.where(present, design @ self.centre @ self.part.contrast.T, -np.inf)
        odds = np.exp(latent - latent.max(axis=1, keepdims=True))
        return np.where(present, np.maximum(odds, _LEAST_ODDS), 0.0)

    def with_offsets(self, rows: Rows, level: np.ndarray, order: list[int]) -> GroupData:
        """Give the data for a model that adds one row of offsets, its ``level``, to each row.

        ``order`` says where the offsets' columns stand among the alphabetical components.
        """
        present = ~np.isnan(rows.scores)
        if self.part.own:
            row, component = np.nonzero(present)
            places = np.column_stack([level[row], np.argsort(order)[component]])
            return self.data._replace(offsets=places)
        design, cell = self.part.basis.design(rows.frame)
        fine, firsts = distinct_rows([cell, level, *np.packbits(present, axis=1).T], len(rows))
        densities = softmax(np.where(present, rows.scores, -np.inf), axis=1)
        return self.data._replace(
            design=_pad(design.dense * self.active, (len(design), len(self.data.pull))),
            contrast=self.data.contrast[:, order],
            present=self._prior_odds(design.dense[cell[firsts]], present[firsts])[:, order],
            counts=np.bincount(fine)[:, None],
            densities=densities[np.argsort(fine, kind="stable")][:, order],
            offsets=np.column_stack([level[firsts], cell[firsts]]),
        )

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
        mean = self.centre[positions]
        deviation = totals[..., positions, :] - mean
        coefficients[..., positions, :] = generator.normal(
            mean + share * deviation, np.sqrt(share * shift_variance)
        )
        return coefficients


def _pad(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Fill out an array with zeros; the coefficients that this adds are independent normals."""
    padding = [(0, size - filled) for size, filled in zip(shape, values.shape, strict=True)]
    return np.pad(values.astype(float), padding)
