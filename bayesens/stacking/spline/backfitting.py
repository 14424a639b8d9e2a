"""The stacking paper's solver: block backfitting with truncated weights."""

import itertools
from dataclasses import replace
from typing import cast

import numpy as np
from scipy import linalg

from bayesens.inference.newton import Optimum, maximise
from bayesens.stacking.likelihood import MixtureLikelihood, PenalisedLikelihood, softmax

_SWEEPS_PER_CHECK = 50


def backfit(
    objective: PenalisedLikelihood,
    start: np.ndarray,
    *,
    spans: list[slice],
    delta: float,
    tol: float,
    max_iter: int,
) -> Optimum:
    """Update one term of one component at a time, with each row's curvature at least ``delta``.

    ``spans`` are the design columns of the terms, and ``max_iter`` counts sweeps. It stops by the
    same test as Newton's method, so the two reach the same accuracy.
    """
    likelihood = cast(MixtureLikelihood, objective.likelihood)
    contrast, shape = likelihood.contrast, likelihood.shape
    # The intercept is updated along with the first term, as in a smoothing spline.
    spans = [span for span in spans if span.stop > span.start]
    spans = [slice(0, spans[1].stop), *spans[2:]] if len(spans) > 1 else spans
    point, sweeps = start, 0
    while True:
        check = maximise(objective, point, tol=tol, max_iter=0)
        if check.converged or sweeps >= max_iter:
            return replace(check, iterations=sweeps)
        count = min(_SWEEPS_PER_CHECK, max_iter - sweeps)
        coefficients = point.reshape(shape) @ contrast.T
        with np.errstate(all="ignore"):
            _sweep(objective, coefficients, spans, delta, count)
            point = (coefficients @ contrast).ravel()
            if not np.isfinite(objective.value(point)):
                return replace(check, iterations=sweeps)
        sweeps += count


def _sweep(
    objective: PenalisedLikelihood,
    coefficients: np.ndarray,
    spans: list[slice],
    delta: float,
    count: int,
) -> None:
    likelihood = cast(MixtureLikelihood, objective.likelihood)
    design = likelihood.design.dense * objective.scales.reshape(likelihood.shape)[:, 0]
    cell, cells = likelihood.cell, len(design)
    means = np.broadcast_to(objective.centre, likelihood.size).reshape(likelihood.shape)
    latent = (design @ coefficients + likelihood.design.dense @ means @ likelihood.contrast.T).T
    if likelihood.absent is not None:
        latent[likelihood.absent] = -np.inf
    for _, component, span in itertools.product(range(count), range(len(latent)), spans):
        weights = softmax(latent, axis=0)[:, cell]
        joint = weights * likelihood.densities
        weight, share = weights[component], joint[component] / joint.sum(axis=0)
        curvature = np.maximum(weight * (1 - weight) - share * (1 - share), delta)
        columns = design[:, span]
        gradient = (
            columns.T @ np.bincount(cell, share - weight, cells) - coefficients[span, component]
        )
        system = (columns.T * np.bincount(cell, curvature, cells)) @ columns + np.eye(len(gradient))
        step = linalg.lapack.dposv(system, gradient)[1]
        coefficients[span, component] += step
        latent[component] += columns @ step
