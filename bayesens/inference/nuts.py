"""Sample PyMC models with nutpie's NUTS, and check the result."""

from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesens.errors import BayesensError, ConvergenceWarning, warn, whole_number
from bayesens.inference.compat import (
    at_initial_point,
    group_values,
    low_rank_option,
    uncompiled_helpers,
)
from bayesens.memory import require_memory

if TYPE_CHECKING:
    import pymc as pm

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_CHAINS = 256
# nutpie takes room for every step at the start, tuning included, and aborts Python if it cannot.
_BYTES_A_STEP = 400
_BYTES_A_SAMPLED_VALUE = 48


@dataclass(frozen=True)
class NutsSettings:
    """How long and how carefully to sample."""

    draws: int
    tune: int
    chains: int
    target_accept: float
    progress: bool

    def __post_init__(self) -> None:
        whole_number("draws", self.draws, 1)
        whole_number("tune", self.tune, 1)
        whole_number("chains", self.chains, 1, MOST_CHAINS)
        if min(self.draws, self.tune) < 10:
            raise BayesensError("draws and tune must each be at least 10")
        accept = self.target_accept
        if not isinstance(accept, Real) or not 0 < accept < 1:
            raise BayesensError(f"target_accept must lie between 0 and 1, not {accept!r}")
        self.require_room(1)

    def require_room(self, sampled: int, kept: int = 0) -> None:
        """Refuse a run that cannot hold so many sampled values a step, and kept ones a draw."""
        steps, draws = int(self.tune) + int(self.draws), int(self.draws)
        size = steps * (_BYTES_A_STEP + _BYTES_A_SAMPLED_VALUE * int(sampled)) + 8 * draws * int(
            kept
        )
        require_memory(
            int(self.chains) * size,
            f"keeping {self.chains} chains of {self.draws:,} draws after {self.tune:,} of tuning",
            "lower draws, tune or chains",
        )


class Sampler:
    """A model compiled once, to be sampled with any values of its ``pm.Data``.

    Say that it is ``correlated`` unless its coordinates were chosen not to be.
    """

    def __init__(self, model: "pm.Model", *, correlated: bool = False) -> None:
        import nutpie

        self._options = low_rank_option() if correlated else {}
        with uncompiled_helpers():
            self._compiled = nutpie.compile_pymc_model(model)

    def run(self, settings: NutsSettings, seed: int, data: dict[str, Any] | None = None) -> Any:
        """Sample, and give ArviZ's container of the draws."""
        import nutpie

        running = nutpie.sample(
            self._compiled.with_data(**(data or {})),
            draws=settings.draws,
            tune=settings.tune,
            chains=settings.chains,
            seed=seed,
            target_accept=settings.target_accept,
            save_warmup=False,
            progress_bar=settings.progress,
            blocking=False,
            **self._options,
        )
        try:
            return running.wait()
        except BaseException:
            # Left to itself, nutpie answers an interrupt with the unfinished chains.
            running.cancel()
            raise


@dataclass(frozen=True)
class Health:
    """The divergences of a run, and the worst R-hat and bulk ESS of the quantities checked."""

    divergences: int
    rhat: float
    ess: float

    @property
    def problems(self) -> list[str]:
        """What is wrong and what to try, in plain words."""
        problems = []
        if self.divergences:
            problems.append(
                f"{self.divergences} of its steps diverged, so it may have missed part of the "
                "posterior (try target_accept=0.99, or a simpler model)"
            )
        if self.rhat > MOST_RHAT:
            problems.append(
                f"its chains disagree, with R-hat {self.rhat:.3f} above {MOST_RHAT} "
                "(try more tune and draws)"
            )
        if self.ess < LEAST_ESS:
            problems.append(
                f"its draws are worth only {self.ess:.0f} independent ones, fewer than "
                f"{LEAST_ESS} (try more draws)"
            )
        return problems

    def warn_if_poor(self, where: str = "") -> None:
        """Warn unless the run can be trusted."""
        if self.problems:
            warn(f"NUTS did poorly{where}: {'; '.join(self.problems)}", ConvergenceWarning)


def check_draws(draws: np.ndarray, diverging: np.ndarray) -> Health:
    """Check draws with dims (chain, draw, quantity). One chain has an R-hat of NaN."""
    import arviz as az
    import xarray as xr

    varying = draws[..., np.ptp(draws, axis=(0, 1)) > 0]
    if not varying.size:
        return Health(int(diverging.sum()), 1.0, float(diverging.size))
    dataset = xr.Dataset({"x": (("chain", "draw", "quantity"), varying)})
    rhat = float(az.rhat(dataset)["x"].max()) if len(draws) > 1 else np.nan
    ess = float(az.ess(dataset, method="bulk")["x"].min())
    return Health(int(diverging.sum()), rhat, ess if np.isfinite(ess) else 0.0)


def resolve_seed(seed: int | None) -> int:
    """Check a seed, or pick one."""
    if seed is None:
        return int(np.random.default_rng().integers(2**31))
    return whole_number("seed", seed, 0)


def stored_values(model: "pm.Model") -> int:
    """Count the values that a draw of a model keeps, its deterministic ones included."""
    return sum(each.size for each in at_initial_point(model, model.unobserved_RVs))


def sample_model(
    model: "pm.Model",
    *,
    draws: int = 1000,
    tune: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    target_accept: float = 0.9,
    progress: bool = True,
) -> tuple[Any, Health]:
    """Compile and sample a model; give the draws and their health, with a warning if it is poor."""
    settings = NutsSettings(draws, tune, chains, target_accept, progress)
    seed = resolve_seed(seed)
    settings.require_room(stored_values(model))
    idata = Sampler(model).run(settings, seed)
    posterior = group_values(idata, "posterior")
    free = [posterior[variable.name].reshape(chains, draws, -1) for variable in model.free_RVs]
    diverging = group_values(idata, "sample_stats")["diverging"]
    health = check_draws(np.concatenate(free, axis=-1), diverging)
    health.warn_if_poor()
    return idata, health
