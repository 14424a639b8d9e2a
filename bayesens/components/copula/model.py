"""The copula as a model: by Newton ascent, as a PyMC model, or by NUTS."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bayesens.components.copula.density import CopulaPosterior
from bayesens.components.copula.fit import CopulaFit
from bayesens.components.copula.scores import lag_one_correlation, scatter_of
from bayesens.components.options import is_number
from bayesens.errors import BayesensError, ConvergenceWarning, warn
from bayesens.inference.newton import maximise

if TYPE_CHECKING:
    import pymc as pm
    from pytensor.tensor import TensorVariable


@dataclass(frozen=True, kw_only=True)
class GaussianCopula:
    """A Gaussian copula in which correlation depends only on how far apart two weeks are.

    It is written through partial autocorrelations, so it is valid with fewer trajectories than
    weeks. Every method takes the same two arguments:

    pits : array, shape (trajectory, horizon)
        Out-of-sample probability integral transforms. NaN marks a missing one; trajectories with
        long gaps are left out.
    overlapping : bool
        Whether the rows start in consecutive weeks. Each week then occurs once in every column,
        so a row counts as one over the number of columns.

    Parameters
    ----------
    prior_scale : float
        The inverse tanh of the partial autocorrelation at lag k has a normal prior about 0, with
        standard deviation ``prior_scale / k``.

    References
    ----------
    Nelsen, R. B. (2006). An Introduction to Copulas, second edition. Springer.

    Examples
    --------
    >>> import bayesens as be
    >>> import numpy as np
    >>> from scipy.special import ndtr
    >>> walks = np.random.default_rng(1).normal(size=(200, 3)).cumsum(axis=1)
    >>> fit = be.GaussianCopula().fit(ndtr(walks / np.sqrt([1, 2, 3])))
    >>> fit.draw(5, seed=1).shape
    (5, 3)
    """

    prior_scale: float = 1.5

    def __post_init__(self) -> None:
        if not is_number(self.prior_scale, 1e-6):
            raise BayesensError(f"prior_scale must be a positive number, not {self.prior_scale!r}")

    def fit(self, pits: ArrayLike, *, overlapping: bool = False) -> CopulaFit:
        """Find the MAP by Newton ascent on closed-form derivatives, without importing PyMC."""
        scatter, count = scatter_of(pits, overlapping)
        start = np.zeros(len(scatter) - 1)
        start[:1] = np.arctanh(lag_one_correlation(scatter))
        optimum = maximise(CopulaPosterior(scatter, count, self._prior_sds(len(scatter))), start)
        if not optimum.converged:
            warn(f"the copula of length {len(scatter)} did not converge", ConvergenceWarning)
        return CopulaFit(np.tanh(optimum.point)[None], optimum.converged)

    def pymc_model(self, pits: ArrayLike, *, overlapping: bool = False) -> "pm.Model":
        """Build the same posterior in PyMC, with ``z`` and ``partial`` on the dimension ``lag``."""
        import pymc as pm
        import pytensor.tensor as pt

        scatter, count = scatter_of(pits, overlapping)
        length = len(scatter)
        if length < 2:
            raise BayesensError("a copula of one week has no parameters: give two columns or more")
        variances, directions = np.linalg.eigh(scatter)
        root = directions * np.sqrt(np.maximum(variances, 0))
        with pm.Model(coords={"lag": np.arange(1, length)}) as model:
            z = pm.Normal("z", 0, self._prior_sds(length), dims="lag")
            partial = pm.Deterministic("partial", pt.tanh(z), dims="lag")
            log_sds = -np.tri(length, length - 1, -1) @ pt.log(pt.cosh(z))
            factor = _cholesky_factor(partial, log_sds, length)
            innovations = pt.linalg.solve_triangular(factor, root, lower=True)
            squares = (innovations**2).sum() - np.trace(scatter)
            pm.Potential("copula", -squares / 2 - count * log_sds.sum())
        return model

    def sample(
        self,
        pits: ArrayLike,
        *,
        overlapping: bool = False,
        draws: int = 500,
        tune: int = 500,
        chains: int = 4,
        seed: int | None = None,
        progress: bool = False,
    ) -> CopulaFit:
        """Sample the posterior by NUTS, with ``draws`` kept after ``tune`` in each chain."""
        from bayesens.inference.nuts import sample_model

        model = self.pymc_model(pits, overlapping=overlapping)
        idata, health = sample_model(
            model, draws=draws, tune=tune, chains=chains, seed=seed, progress=progress
        )
        z = idata.posterior["z"].to_numpy()
        return CopulaFit(np.tanh(z.reshape(-1, z.shape[-1])), not health.problems, idata)

    def _prior_sds(self, length: int) -> np.ndarray:
        return self.prior_scale / np.arange(1, length)


def _cholesky_factor(
    partial: "TensorVariable", log_sds: "TensorVariable", length: int
) -> "TensorVariable":
    """Give the correlation matrix's Cholesky factor, whose diagonal is ``exp(log_sds)``.

    Moving one week on is a rotation of the weeks' innovations, with a closed form in the partials,
    so row k of the factor is the first row of its kth power. Repeated squaring builds the rows
    in a few matrix products, which compile several times faster than Levinson's recursion.
    """
    import pytensor.tensor as pt

    before, after = np.eye(length, length - 1, -1), np.eye(length, length - 1)
    first = np.eye(1, length)
    signed = (after @ partial)[:, None] * (first[0] - before @ partial)[None, :]
    lower, upper = np.tri(length), np.eye(length, k=1)
    apart = log_sds[:, None] - log_sds[None, :]
    rotation = pt.exp(apart * (lower - upper)) * (signed * lower + upper)
    rows = pt.as_tensor(first)
    for _ in range((length - 1).bit_length()):
        rows, rotation = pt.concatenate([rows, rows @ rotation]), rotation @ rotation
    return rows[:length]
