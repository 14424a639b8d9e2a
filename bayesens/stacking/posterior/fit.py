"""Spline weights known through draws, from NUTS or from the prior."""

from functools import cached_property
from typing import Any, cast

from bayesens.display import Summary
from bayesens.errors import BayesensError
from bayesens.inference.nuts import resolve_seed
from bayesens.stacking.columns import Level
from bayesens.stacking.posterior.part import SampledPart
from bayesens.stacking.posterior.tempering import Tempering
from bayesens.stacking.spline.fit import SplineFit, group_generator
from bayesens.stacking.spline.part import SplinePart
from bayesens.stacking.spline.priors import column_means, column_scales


class PosteriorFit(SplineFit, kind="stacking.posterior-fit"):
    """Spline weights from :meth:`SplineStack.sample` or :meth:`SplineStack.sample_prior`.

    It has all that a :class:`SplineFit` has. The weights are means over the draws, and
    ``converged`` says whether NUTS passed its checks. ``iterations``, ``gradient_norm``, ``edf``
    and ``terms`` describe the MAP fit that the sampler started from.
    """

    @cached_property
    def idata(self) -> Any:
        """The draws for ArviZ: an ``InferenceData``, or from ArviZ 1.0 a ``DataTree``.

        It has the coefficients and learned scales under their names in the PyMC model, the
        ``weight`` at each ``point`` of :meth:`grid`, the sampler's statistics, and each row's
        log-likelihood if that was asked for. With ``by`` there is a ``group`` dimension.
        ``idata.to_netcdf(path)`` exports it.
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
        shown = ["divergences", "rhat", "ess"] if self.by else []
        return self._describe("Spline stack, NUTS", facts, shown)


def sample_prior(
    parts: dict[Level, SplinePart], draws: int, seed: int | None
) -> dict[Level, SplinePart]:
    """Draw from the priors of every group's PyMC model, which needs no compiling."""
    seed = resolve_seed(seed)
    sampled: dict[Level, SplinePart] = {}
    for level, part in parts.items():
        generator, mode = group_generator(seed, level), part.best
        power = Tempering.of(mode).power
        medians = [block.fixed_scale(power) for block in mode.blocks]
        log_sds = [block.log_sd * (block.scale is None) for block in mode.blocks]
        scales = medians * generator.lognormal(0, log_sds, (1, draws, len(medians)))
        standard = generator.standard_normal((1, draws, *mode.coefficients.shape))
        coefficients = standard * column_scales(mode.blocks, scales)[..., None]
        coefficients += column_means(mode.blocks)[:, None]
        sampled[level] = SampledPart.around(part, coefficients, scales)
    return sampled
