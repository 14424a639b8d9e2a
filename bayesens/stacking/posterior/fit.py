"""Spline weights known through draws, from NUTS or from the prior."""

from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from bayesens.display import Summary
from bayesens.errors import BayesensError
from bayesens.inference.nuts import resolve_seed
from bayesens.memory import require_memory
from bayesens.stacking.data.columns import Level
from bayesens.stacking.data.table import Rows
from bayesens.stacking.posterior.group_draws import SampledPart
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.posterior.variables import SHIFT, ModelVariables
from bayesens.stacking.spline.fit import SplineFit, group_generator
from bayesens.stacking.spline.group_fit import SplinePart
from bayesens.stacking.spline.priors import column_means, column_scales


class PosteriorFit(SplineFit, kind="stacking.posterior-fit"):
    """Spline weights from :meth:`SplineStack.sample`, ``from_draws`` or ``sample_prior``.

    It has all that a :class:`SplineFit` has. The weights are means over the draws, and
    ``converged`` says whether NUTS passed its checks. ``iterations``, ``gradient_norm``, ``edf``
    and ``terms`` describe the MAP fit that the sampler started from, which has no extra term.

    Examples
    --------
    >>> import bayesens as be
    >>> stack = be.SplineStack("a + b + c ~ s(season_week)")
    >>> prior = stack.sample_prior(be.simulate_seasons(seed=1), draws=100, seed=1)
    >>> prior.idata["prior"]["intercept"].dims
    ('chain', 'draw', 'component')
    """

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an ``InferenceData``, or from ArviZ 1.0 a ``DataTree``.

        It has every free variable of :meth:`SplineStack.pymc_model`, so PyMC's functions take the
        two together. It also has the coefficients, the ``weight`` at each ``point`` of
        :meth:`grid` with its covariates as coordinates, the sampler's statistics, and each row's
        log-likelihood if that was asked for. With ``by`` there is a ``group`` dimension, and it
        is the ``idata`` of one :meth:`group` that goes with that group's model.
        """
        from bayesens.stacking.posterior.idata import build_idata

        return build_idata(self, self._sampled)

    @property
    def _sampled(self) -> dict[Level, SampledPart]:
        return cast(dict[Level, SampledPart], self._parts)

    @property
    def _first(self) -> SampledPart:
        return next(iter(self._sampled.values()))

    def _draw_count(self, draws: int | None) -> int:
        available = len(self._first.flat)
        count = available if draws is None else super()._draw_count(draws)
        if count > available:
            raise BayesensError(f"draws is {count}, but the fit has only {available}")
        return count

    def _weight_samples(self, frame: pd.DataFrame, count: int) -> np.ndarray:
        drawn = self.weight_draws(frame, draws=min(count, self._draw_count(None))).to_numpy()
        return drawn[np.arange(count) % len(drawn)]

    def _summary(self) -> Summary:
        chains, draws = self._first.coefficients.shape[:2]
        if not self._first.checks:
            return self._describe("Spline stack, prior", {"draws": draws}, [])
        table = self.diagnostics
        facts: dict[str, object] = {
            "draws": f"{chains} chains of {draws}",
            "converged": f"{'yes' if self.converged else 'NO'}; {table['divergences'].sum()} "
            f"divergences, R-hat {table['rhat'].max():.3f}, bulk ESS {table['ess'].min():.0f}",
        }
        if extra := [name for name in self._first.others.sampled if name != SHIFT]:
            facts["extra"] = f"{', '.join(extra)}: sampled, and left out of the weights"
        shown = ["divergences", "rhat", "ess"] if self.by else []
        method = "NUTS" if "diverging" in self._first.statistics else "from draws"
        return self._describe(f"Spline stack, {method}", facts, shown)


def sample_prior(
    groups: dict[Level, Rows], parts: dict[Level, SplinePart], draws: int, seed: int | None
) -> dict[Level, SplinePart]:
    """Draw from the priors of every group's PyMC model, which needs no compiling."""
    seed = resolve_seed(seed)
    sizes = [part.best.coefficients.size + len(part.best.blocks) for part in parts.values()]
    size = 8 * int(draws) * (sum(sizes) + 4 * max(sizes))
    require_memory(size, f"keeping {draws:,} draws", "lower draws")
    sampled: dict[Level, SplinePart] = {}
    for level, part in parts.items():
        generator, mode = group_generator(seed, level), part.best
        tempering, rows = Tempering.of(mode), groups[level]
        medians = [
            block.stated_median if block.scale is None else block.fixed_scale(tempering.power)
            for block in mode.blocks
        ]
        log_sds = [block.log_sd if block.scale is None else 0.0 for block in mode.blocks]
        scales = medians * generator.lognormal(0, log_sds, (1, draws, len(medians)))
        standard = generator.standard_normal((1, draws, *mode.coefficients.shape))
        coefficients = standard * column_scales(mode.blocks, scales)[..., None]
        coefficients += column_means(mode.blocks, mode.coefficients.shape[1])
        others = ModelVariables()
        if tempering.shift_sd:
            shift = generator.normal(0, tempering.shift_sd, (1, draws, part.contrast.shape[1]))
            others = others.with_shift(shift @ part.contrast.T, rows.components)
        sampled[level] = SampledPart.around(part, rows, coefficients, scales, others=others)
    return sampled
