"""The copula over locations as a model: by Newton ascent, as a PyMC model, or by NUTS."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logit

from bayesens.components.copula.location_density import TERMS, LocationPosterior, covariates_of
from bayesens.components.copula.location_fit import LocationCopulaFit
from bayesens.components.copula.model import GaussianCopula
from bayesens.components.copula.scores import normal_scores_of
from bayesens.components.options import is_number
from bayesens.errors import BayesensError, ConvergenceWarning, require_positive, warn, whole_number
from bayesens.inference.newton import maximise

if TYPE_CHECKING:
    import pymc as pm

# The priors' standard deviations, by term, on the log odds of the share and on the log scale.
# A few calm weeks say little of how the next turn will be shared, so the first are narrow.
_SHARE_SDS = np.array([0.35, 0.2, 0.2])
_SCALE_SDS = np.array([0.5, 0.25, 0.25])
# The partial autocorrelations over four horizons, where there are no errors to learn them from.
_USUAL_PARTIALS = np.array([0.8, 0.0, 0.0])
# A place with next to no cases must not decide the effect of size.
_MOST_SIZE_RATIO = 20.0
# Three parameters need no more trajectories than these.
_MOST_TRAJECTORIES = 5000


@dataclass(frozen=True, kw_only=True)
class LocationCopula:
    """A Gaussian copula in which one common factor moves the forecast errors of all locations.

    The factor's share of an error's variance has log odds that are linear in the log horizon and
    in the location's log size. The errors' scale is learned too and then set aside, so that
    forecasts that were too wide or too narrow do not pass for dependence. Over horizons, the
    errors follow a :class:`GaussianCopula`. Time and memory are linear in the locations.

    ``fit``, ``pymc_model`` and ``sample`` take the same three arguments:

    pits : array, shape (origin, location, horizon)
        Out-of-sample probability integral transforms. NaN marks a missing one.
    sizes : array, shape (location,), optional
        Each location's usual level, in any one unit. By default all are alike.
    overlapping : bool
        Whether the origins are consecutive weeks. Each week then occurs once at every horizon, so
        an origin counts as one over the number of horizons.

    Parameters
    ----------
    share : float
        The prior's centre for the common share, one week ahead in a location of median size.
    horizon_slope, size_slope : float
        The prior's centres for the slopes of the share's log odds.
    prior_scale : float
        A factor on the priors' standard deviations, which are 0.35 for the log odds and 0.2 for
        each slope.

    Examples
    --------
    >>> import bayesens as be
    >>> import numpy as np
    >>> from scipy.special import ndtr
    >>> generator = np.random.default_rng(1)
    >>> errors = generator.normal(size=(200, 1, 2)) + generator.normal(size=(200, 30, 2))
    >>> fit = be.LocationCopula().fit(ndtr(errors / np.sqrt(2)))
    >>> fit.shares(2)[0].round(1)
    array([0.4, 0.5])
    >>> fit.draw(5, horizons=4, seed=1).shape
    (5, 30, 4)
    """

    share: float = 0.4
    horizon_slope: float = 0.5
    size_slope: float = 0.3
    prior_scale: float = 1.0

    def __post_init__(self) -> None:
        if not is_number(self.share, 0, 1) or self.share in (0, 1):
            raise BayesensError(f"share must lie between 0 and 1, not {self.share!r}")
        for name in ("horizon_slope", "size_slope"):
            if not is_number(getattr(self, name), -np.inf):
                raise BayesensError(f"{name} must be a number, not {getattr(self, name)!r}")
        require_positive("prior_scale", self.prior_scale)

    def prior(self, locations: int, sizes: ArrayLike | None = None) -> LocationCopulaFit:
        """Give the copula at the prior's centre, for locations with no errors to learn from."""
        log_sizes = _log_sizes(sizes, whole_number("locations", locations, 1))
        centre = self._prior_means()[None, : len(TERMS)]
        return LocationCopulaFit(centre, log_sizes, _USUAL_PARTIALS, origins=0, converged=True)

    def fit(
        self, pits: ArrayLike, sizes: ArrayLike | None = None, *, overlapping: bool = False
    ) -> LocationCopulaFit:
        """Find the MAP by Newton ascent on closed-form derivatives, without importing PyMC."""
        scores, covariates, weight = _prepared(pits, sizes, overlapping)
        means = self._prior_means()
        posterior = LocationPosterior(scores, covariates, weight, means, self._prior_sds())
        optimum = maximise(posterior, means)
        if not optimum.converged:
            warn("the copula over locations did not converge", ConvergenceWarning)
        coefficients = optimum.point[None, : len(TERMS)]
        fit = self._over_horizons(np.asarray(pits, dtype=float), sizes, overlapping)
        return replace(fit, coefficients=coefficients, converged=optimum.converged)

    def pymc_model(
        self, pits: ArrayLike, sizes: ArrayLike | None = None, *, overlapping: bool = False
    ) -> "pm.Model":
        """Build the same posterior in PyMC, with the common factor integrated out.

        Its variables are ``log_odds`` and ``log_scale``, on the dimension ``term``, and the
        ``share`` of a location of median size, on ``horizon``.
        """
        import pymc as pm
        import pytensor.tensor as pt

        scores, covariates, weight = _prepared(pits, sizes, overlapping)
        is_seen, horizons = ~np.isnan(scores), np.arange(1, len(covariates) + 1)
        means, sds = np.split(self._prior_means(), 2), np.split(self._prior_sds(), 2)
        with pm.Model(coords={"term": TERMS, "horizon": horizons}) as model:
            log_odds = pm.Normal("log_odds", means[0], sds[0], dims="term")
            log_scale = pm.Normal("log_scale", means[1], sds[1], dims="term")
            share = pt.sigmoid(log_odds[0] + log_odds[1] * np.log(horizons))
            pm.Deterministic("share", share, dims="horizon")
            loadings = pt.exp((log_odds * covariates).sum(axis=-1) / 2) * is_seen
            log_scales = (log_scale * covariates).sum(axis=-1) * is_seen
            errors = np.nan_to_num(scores) * pt.exp(-log_scales)
            # The covariance is the identity plus rank one, which Sherman and Morrison invert.
            precision = 1 + (loadings**2).sum(axis=-1)
            squares = (errors**2).sum(axis=-1) - (loadings * errors).sum(axis=-1) ** 2 / precision
            log_determinant = pt.log(precision) + 2 * log_scales.sum(axis=-1)
            pm.Potential("copula", -weight * (squares + log_determinant).sum() / 2)
        return model

    def sample(
        self,
        pits: ArrayLike,
        sizes: ArrayLike | None = None,
        *,
        overlapping: bool = False,
        draws: int = 500,
        tune: int = 500,
        chains: int = 4,
        seed: int | None = None,
        progress: bool = False,
    ) -> LocationCopulaFit:
        """Sample the posterior by NUTS, with ``draws`` kept after ``tune`` in each chain."""
        from bayesens.inference.nuts import sample_model

        model = self.pymc_model(pits, sizes, overlapping=overlapping)
        idata, health = sample_model(
            model, draws=draws, tune=tune, chains=chains, seed=seed, progress=progress
        )
        coefficients = idata.posterior["log_odds"].to_numpy().reshape(-1, len(TERMS))
        fit = self._over_horizons(np.asarray(pits, dtype=float), sizes, overlapping)
        return replace(fit, coefficients=coefficients, converged=not health.problems, idata=idata)

    def _over_horizons(
        self, pits: np.ndarray, sizes: ArrayLike | None, overlapping: bool
    ) -> LocationCopulaFit:
        """Give the prior's copula, with the dependence over horizons that the errors show."""
        origins = int((~np.isnan(pits)).any(axis=(1, 2)).sum())
        fit = replace(self.prior(pits.shape[1], sizes), origins=origins)
        trajectories = pits.reshape(-1, pits.shape[2])
        # This leaves out those with gaps, and runs of zeros, which look perfectly dependent.
        whole = trajectories[np.ptp(trajectories, axis=1) > 0]
        if not len(whole):
            return fit
        spaced = whole[:: 1 + len(whole) // _MOST_TRAJECTORIES]
        partials = GaussianCopula().fit(spaced, overlapping=overlapping).partials[0]
        return replace(fit, partials=partials)

    def _prior_means(self) -> np.ndarray:
        """Give those of the share's terms, and then of the scale's, for scores of variance 1."""
        log_odds = [logit(self.share), self.horizon_slope, self.size_slope]
        return np.array([*log_odds, np.log1p(-self.share) / 2, 0, 0])

    def _prior_sds(self) -> np.ndarray:
        return self.prior_scale * np.concatenate([_SHARE_SDS, _SCALE_SDS])


def _prepared(
    pits: ArrayLike, sizes: ArrayLike | None, overlapping: bool
) -> tuple[np.ndarray, np.ndarray, float]:
    """Give the scores as (origin, horizon, location), their covariates, and a row's weight."""
    try:
        array = np.asarray(pits, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.ndim != 3 or 0 in array.shape[1:]:
        raise BayesensError("pits must be an array of numbers, shaped (origin, location, horizon)")
    _, locations, horizons = array.shape
    covariates = covariates_of(_log_sizes(sizes, locations), horizons)
    weight = 1 / horizons if overlapping else 1.0
    return normal_scores_of(array).swapaxes(1, 2), covariates, weight


def _log_sizes(sizes: ArrayLike | None, locations: int) -> np.ndarray:
    """Give the logarithm of each size over the median of those above zero, within limits."""
    try:
        levels = np.ones(locations) if sizes is None else np.asarray(sizes, dtype=float)
    except (TypeError, ValueError):
        levels = np.empty(0)
    if levels.shape != (locations,) or not (np.isfinite(levels) & (levels >= 0)).all():
        raise BayesensError(f"sizes must be {locations} numbers from 0 up, one for each location")
    if not levels.any():
        return np.zeros(locations)
    ratios = levels / np.median(levels[levels > 0])
    return np.log(np.clip(ratios, 1 / _MOST_SIZE_RATIO, _MOST_SIZE_RATIO))
