"""The stack's log density and its gradient in one pass, as a PyTensor operation.

Built from PyTensor's own operations, the same density takes several times as long both to compile
and to evaluate. :mod:`bayesens.stacking.posterior.reparameterise` explains the coordinates.
"""

import hashlib
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import grad_undefined
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

_SMALLEST_PRODUCT = 1e-100


class GroupData(NamedTuple):
    """All that differs between groups, as matrices.

    Attributes
    ----------
    log_unit, membership : ndarray, (columns, 1) and (columns, scales)
        A column's log prior standard deviation is its log unit plus its log scale, if it has one.
    information, pull : ndarray, (columns, contrasts)
    design, contrast : ndarray, (cells, columns) and (contrasts, components)
    present, counts : ndarray, (cells, components) and (cells, 1)
        ``present`` is 0 for an absent component, and otherwise its weight at the priors' means, up
        to a factor for each cell.
    densities : ndarray, (rows, components)
        In order of their cells, with each row's largest divided out.
    power : ndarray, (1, 1)
    numbers, values : ndarray, (forecasts, entries)
        With own terms, the local functions of each forecast that is present; otherwise empty.
        ``counts`` is then each row's forecasts, ``densities`` is (forecasts, 1), and ``design``,
        ``contrast`` and ``present`` are not read.
    transform : ndarray, (entries, 3)
        The local function, column and value of each entry of the design's transform.
    centre : ndarray, (local functions, 1)
        The priors' means, which the coefficients are measured from.
    offsets : ndarray, (cells, 2) or (forecasts, 2)
        In an extended model, each cell's row of the offsets and its row of ``design``; with own
        terms, each forecast's row and column of the offsets. Otherwise empty.
    """

    log_unit: np.ndarray
    membership: np.ndarray
    information: np.ndarray
    pull: np.ndarray
    design: np.ndarray
    contrast: np.ndarray
    present: np.ndarray
    counts: np.ndarray
    densities: np.ndarray
    power: np.ndarray
    numbers: np.ndarray = np.empty((0, 0))
    values: np.ndarray = np.empty((0, 0))
    transform: np.ndarray = np.empty((0, 0))
    centre: np.ndarray = np.empty((0, 0))
    offsets: np.ndarray = np.empty((0, 0))

    def packed(self) -> np.ndarray:
        """Join the matrices, each after its shape: nutpie compiles slowly for each ``pm.Data``."""
        return np.concatenate([np.append(each.shape, each) for each in self], dtype=float)


@numba.njit
def _unpack(packed: np.ndarray, position: int) -> np.ndarray:
    """View the matrix that is this field of :class:`GroupData`."""
    start = 0
    for _ in range(position):
        start += 2 + int(packed[start] * packed[start + 1])
    rows, columns = int(packed[start]), int(packed[start + 1])
    return packed[start + 2 : start + 2 + rows * columns].reshape(rows, columns)


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _mixture(
    latent: np.ndarray, present: np.ndarray, counts: np.ndarray, densities: np.ndarray
) -> float:
    """Give the log-likelihood, and overwrite the cells' latent values with its gradient in them.

    Dividing out each row's largest density beforehand was the log-sum-exp trick.
    """
    components = latent.shape[1]
    weights, ratios = np.empty(components), np.empty(components)
    value, product, start = 0.0, 1.0, 0
    for cell in range(len(counts)):
        highest, total = -np.inf, 0.0
        for m in range(components):
            if present[cell, m]:
                highest = max(highest, latent[cell, m])
        for m in range(components):
            odds = present[cell, m]
            weights[m] = odds * np.exp(latent[cell, m] - highest) if odds else 0.0
            total += weights[m]
        for m in range(components):
            weights[m] /= total
            ratios[m] = 0.0
        stop = start + int(counts[cell, 0])
        for row in range(start, stop):
            mixed = 0.0
            for m in range(components):
                mixed += weights[m] * densities[row, m]
            inverse = 1 / mixed
            for m in range(components):
                ratios[m] += densities[row, m] * inverse
            # One logarithm serves many rows.
            product *= mixed
            if product < _SMALLEST_PRODUCT:
                value, product = value + np.log(product), 1.0
        for m in range(components):
            latent[cell, m] = weights[m] * (ratios[m] - counts[cell, 0])
        start = stop
    return value + np.log(product)


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _offset_mixture(
    latent: np.ndarray, offset: np.ndarray, by_offset: np.ndarray, data: list[np.ndarray]
) -> float:
    """Do as :func:`_mixture` in cells that offsets have split, and add up their gradient too."""
    places, components = data[14], latent.shape[1]
    fine = np.empty((len(places), components))
    for cell in range(len(places)):
        level, parent = int(places[cell, 0]), int(places[cell, 1])
        for m in range(components):
            fine[cell, m] = latent[parent, m] + offset[level, m]
    value = _mixture(fine, data[6], data[7], data[8])
    latent.fill(0.0)
    for cell in range(len(places)):
        level, parent = int(places[cell, 0]), int(places[cell, 1])
        for m in range(components):
            latent[parent, m] += fine[cell, m]
            by_offset[level, m] += data[9][0, 0] * fine[cell, m]
    return value


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _shared_mixture(
    coefficients: np.ndarray, offset: np.ndarray, by_offset: np.ndarray, data: list[np.ndarray]
) -> tuple[float, np.ndarray]:
    """Give the log-likelihood with own terms, and its gradient in the coefficients."""
    counts, densities, power, numbers, values, transform, centre, places = data[7:]
    local, by_local = centre[:, 0].copy(), np.zeros(len(centre))
    for entry in range(len(transform)):
        function, column = int(transform[entry, 0]), int(transform[entry, 1])
        local[function] += transform[entry, 2] * coefficients[column, 0]
    weights = np.empty(len(values))
    value, start = 0.0, 0
    for row in range(len(counts)):
        stop = start + int(counts[row, 0])
        highest, total, mixed = -np.inf, 0.0, 0.0
        for i in range(start, stop):
            latent = offset[int(places[i, 0]), int(places[i, 1])] if len(places) else 0.0
            for k in range(values.shape[1]):
                latent += values[i, k] * local[int(numbers[i, k])]
            weights[i], highest = latent, max(highest, latent)
        for i in range(start, stop):
            weights[i] = max(np.exp(weights[i] - highest), 1e-300)
            total += weights[i]
            mixed += weights[i] * densities[i, 0]
        value += np.log(mixed / total)
        for i in range(start, stop):
            residual = weights[i] * densities[i, 0] / mixed - weights[i] / total
            if len(places):
                by_offset[int(places[i, 0]), int(places[i, 1])] += power[0, 0] * residual
            for k in range(values.shape[1]):
                by_local[int(numbers[i, k])] += residual * values[i, k]
        start = stop
    gradient = np.zeros(coefficients.shape)
    for entry in range(len(transform)):
        function, column = int(transform[entry, 0]), int(transform[entry, 1])
        gradient[column, 0] += transform[entry, 2] * by_local[function]
    return value, gradient


@numba.njit(error_model="numpy", fastmath={"reassoc", "contract"})
def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Multiply matrices of which one side is short, without waking BLAS's threads."""
    result = np.empty((left.shape[0], right.shape[1]))
    for i in range(left.shape[0]):
        for j in range(right.shape[1]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[i, k] * right[k, j]
            result[i, j] = total
    return result


@numba.njit(error_model="numpy", cache=True)
def _density(
    standard: np.ndarray,
    log_scale: np.ndarray,
    offset: np.ndarray,
    packed: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Give the coefficients' prior, their Jacobian and the tempered likelihood, with gradients."""
    data = [_unpack(packed, position) for position in range(15)]
    log_unit, membership, information, pull, design, contrast = data[:6]
    present, counts, densities, power = data[6:10]
    columns, contrasts = standard.shape
    prior_precision, coefficients = np.empty(columns), np.empty((columns, contrasts))
    for i in range(columns):
        log_spread = log_unit[i, 0]
        for block in range(len(log_scale)):
            log_spread += membership[i, block] * log_scale[block]
        prior_precision[i] = np.exp(-2 * log_spread)
        for j in range(contrasts):
            precision = information[i, j] + prior_precision[i]
            coefficients[i, j] = pull[i, j] / precision + standard[i, j] / np.sqrt(precision)

    by_offset = np.zeros(offset.shape)
    if len(data[13]):
        value, by_standard = _shared_mixture(coefficients, offset, by_offset, data)
    else:
        latent = _product(_product(design, coefficients), contrast)
        if len(data[14]):
            value = _offset_mixture(latent, offset, by_offset, data)
        else:
            value = _mixture(latent, present, counts, densities)
        by_standard = _product(design.T, _product(latent, contrast.T))
    value *= power[0, 0]

    by_log_scale = np.zeros(len(log_scale))
    for i in range(columns):
        prior, by_prior = prior_precision[i], 0.0
        for j in range(contrasts):
            precision, coefficient = information[i, j] + prior, coefficients[i, j]
            value += (np.log(prior / precision) - prior * coefficient**2) / 2
            by_coefficient = power[0, 0] * by_standard[i, j] - prior * coefficient
            by_standard[i, j] = by_coefficient / np.sqrt(precision)
            moved = -(pull[i, j] / precision + coefficient) / (2 * precision)
            by_prior += by_coefficient * moved + (1 / prior - 1 / precision - coefficient**2) / 2
        for block in range(len(log_scale)):
            by_log_scale[block] -= 2 * prior * by_prior * membership[i, block]
    return np.full(1, value), by_standard, by_log_scale, by_offset


@numba.njit
def _density_of_any_layout(
    standard: np.ndarray, log_scale: np.ndarray, offset: np.ndarray, packed: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Copy the small inputs, so that every graph shares one compilation of the density."""
    return _density(standard.copy(), log_scale.copy(), offset.copy(), packed)


class FusedDensity(Op):
    """Outputs the log density, as a vector of one, then its gradients in the first three inputs."""

    __props__ = ()

    def make_node(self, *inputs: Any) -> Apply:
        """Declare the outputs."""
        return Apply(self, inputs, [pt.dvector(), *(each.type() for each in inputs[:3])])

    def perform(self, node: Apply, inputs: list[np.ndarray], outputs: list[list[Any]]) -> None:
        """Evaluate outside a compiled graph."""
        for output, value in zip(outputs, _density_of_any_layout(*inputs), strict=True):
            output[0] = value

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        """Pass on the gradients that the same evaluation gave."""
        gradients = [cotangents[0].sum() * gradient for gradient in outputs[1:]]
        return [*gradients, grad_undefined(self, 3, inputs[3])]

    # PyMC 5's PyTensor knows the method by this name.
    L_op = pullback


@register_funcify_and_cache_key(FusedDensity)
def _as_numba(op: FusedDensity, **_: Any) -> tuple[Any, str]:
    # PyTensor keeps the compiled graph on disk under this key, which must follow the source.
    return _density_of_any_layout, hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
