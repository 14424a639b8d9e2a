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
        with pm.Model(coords={"lag": np.arange(1, length)}) as model:
            z = pm.Normal("z", 0, self._prior_sds(length), dims="lag")
            partial = pm.Deterministic("partial", pt.tanh(z), dims="lag")
            log_variances = pt.cumsum(-2 * pt.log(pt.cosh(z)))
            errors = _prediction_filters(partial, length)
            squares = (errors @ scatter * errors).sum(axis=1) * pt.exp(-log_variances)
            independent = np.trace(scatter[1:, 1:])
            pm.Potential("copula", (independent - (squares + count * log_variances).sum()) / 2)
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
        idata = sample_model(
            model, draws=draws, tune=tune, chains=chains, seed=seed, progress=progress
        )
        z = idata.posterior["z"].to_numpy()
        return CopulaFit(np.tanh(z.reshape(-1, z.shape[-1])), True, idata)

    def _prior_sds(self, length: int) -> np.ndarray:
        return self.prior_scale / np.arange(1, length)


def _prediction_filters(partial: "TensorVariable", length: int) -> "TensorVariable":
    """Give, by Levinson's recursion, the filters that predict each week from those before it."""
    import pytensor
    import pytensor.tensor as pt

    delay = np.eye(length, k=1)

    def step(
        weight: "TensorVariable", forward: "TensorVariable", backward: "TensorVariable"
    ) -> tuple["TensorVariable", "TensorVariable"]:
        return forward @ delay - weight * backward, backward - weight * (forward @ delay)

    first = pt.as_tensor(np.eye(1, length)[0])
    filters, _ = pytensor.scan(
        step, sequences=[partial], outputs_info=[first, first], return_updates=False
    )
    return filters
