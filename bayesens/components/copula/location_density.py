"""The log posterior of the copula over locations, in closed form and linear in their number.

The normal score of one forecast's error is ``scale * (loading * common + noise)``. All locations
share ``common`` at one origin and horizon, and both it and ``noise`` are standard normal. The
logarithms of ``loading ** 2`` and of ``scale`` are linear in the same covariates.
"""

import numpy as np

TERMS = ("level", "horizon", "size")


def covariates_of(sizes: np.ndarray, horizons: int) -> np.ndarray:
    """Give 1, the log horizon and the log relative size, shaped (horizon, location, term)."""
    log_horizons = np.log(np.arange(1, horizons + 1))[:, None]
    return np.stack(np.broadcast_arrays(1.0, log_horizons, sizes[None, :]), axis=-1)


class LocationPosterior:
    """An objective for Newton ascent, over the coefficients of the share and then of the scale.

    Parameters
    ----------
    scores : ndarray, shape (origin, horizon, location)
        Normal scores, with NaN where there is none.
    covariates : ndarray, shape (horizon, location, term)
        From :func:`covariates_of`.
    weight : float
        What one origin and horizon counts for.
    prior_means, prior_sds : ndarray, shape (2 * term,)
        Of the independent normal priors.
    """

    def __init__(
        self,
        scores: np.ndarray,
        covariates: np.ndarray,
        weight: float,
        prior_means: np.ndarray,
        prior_sds: np.ndarray,
    ) -> None:
        self._is_seen = ~np.isnan(scores)
        self._scores = np.nan_to_num(scores)
        self._covariates, self._weight = covariates, weight
        self._prior_means, self._prior_precisions = prior_means, prior_sds**-2.0
        self._constant = -np.log(np.sqrt(2 * np.pi) * prior_sds).sum()
        self._covariate_sums = np.einsum("hl,hlk->k", self._is_seen.sum(axis=0), covariates)

    def value(self, point: np.ndarray) -> float:
        """Give the log posterior."""
        loadings, errors = self._loadings_and_errors(point)
        precision = 1 + (loadings**2).sum(axis=-1)
        signal = (loadings * errors).sum(axis=-1)
        likelihood = (
            (signal**2 / precision - np.log(precision)).sum() / 2
            - (errors**2).sum() / 2
            - self._covariate_sums @ point[len(TERMS) :]
        )
        prior = self._constant - self._prior_precisions @ (point - self._prior_means) ** 2 / 2
        return float(self._weight * likelihood + prior)

    def derivatives(self, point: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """Give the log posterior, its gradient and its Hessian.

        The likelihood depends on three sums over locations, whose terms are each the exponential
        of a linear form in the point. The chain rule runs through those sums.
        """
        loadings, errors = self._loadings_and_errors(point)
        covariates, zeros = self._covariates, np.zeros_like(self._covariates)
        precision_terms, signal_terms, square_terms = loadings**2, loadings * errors, errors**2
        precision_form = np.concatenate([covariates, zeros], axis=-1)
        signal_form = np.concatenate([covariates / 2, -covariates], axis=-1)
        square_form = np.concatenate([zeros, -2 * covariates], axis=-1)

        # Given the errors, the common factor is normal with this precision and mean.
        precision = 1 + precision_terms.sum(axis=-1, keepdims=True)
        mean = signal_terms.sum(axis=-1, keepdims=True) / precision
        gradient, hessian = np.zeros(len(point)), np.zeros((len(point), len(point)))
        gradient[len(TERMS) :] = -self._covariate_sums
        for terms, form in (
            (-(mean**2 + 1 / precision) / 2 * precision_terms, precision_form),
            (mean * signal_terms, signal_form),
            (-square_terms / 2, square_form),
        ):
            weighted = terms.sum(axis=0)[..., None] * form
            gradient += weighted.sum(axis=(0, 1))
            hessian += np.einsum("hlj,hlk->jk", weighted, form)

        precision_slope = np.einsum("thl,hlk->thk", precision_terms, precision_form)
        signal_slope = np.einsum("thl,hlk->thk", signal_terms, signal_form)
        for slope in (
            (signal_slope - mean * precision_slope) / np.sqrt(precision),
            precision_slope / (np.sqrt(2) * precision),
        ):
            hessian += np.einsum("thj,thk->jk", slope, slope)

        gradient = self._weight * gradient - self._prior_precisions * (point - self._prior_means)
        hessian = self._weight * hessian - np.diag(self._prior_precisions)
        return self.value(point), gradient, hessian

    def _loadings_and_errors(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Give the loadings and the scores over their scales, both 0 where there is no score."""
        share, scale = np.split(point, 2)
        loadings = np.where(self._is_seen, np.exp(self._covariates @ share / 2), 0)
        return loadings, self._scores * np.exp(-self._covariates @ scale)
