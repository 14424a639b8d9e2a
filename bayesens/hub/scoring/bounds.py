"""Lift the bound of a "proportion" whose data are percents."""

from dataclasses import replace

import numpy as np

from bayesens.errors import BayesensError
from bayesens.forecasts.plausibility import exceeds_bound
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.truth.truths import Truths


class ObservedBounds:
    """Drops an upper bound that only a target's units imply, if the target's data lie above it."""

    def __init__(self, truths: Truths | None) -> None:
        self._truths = truths
        self._is_exceeded: dict[tuple[str, float], bool] = {}

    def applied(self, forecasts: Forecasts) -> Forecasts:
        """Give the same forecasts, with the bounds that their data allow."""
        return forecasts.with_blocks([self._applied(block) for block in forecasts.blocks])

    def _applied(self, block: ForecastBlock) -> ForecastBlock:
        stated = block.rule.limits.upper if block.rule else np.inf
        if block.support.upper < stated and self._exceeds(block.target, block.support.upper):
            return replace(block, support=replace(block.support, upper=stated))
        return block

    def _exceeds(self, target: str, upper: float) -> bool:
        if self._truths is None:
            return False
        if (target, upper) not in self._is_exceeded:
            try:
                values = self._truths.series(target).to_numpy()
            except BayesensError:
                # A target with several series for a location keeps its bound.
                values = np.empty(0)
            self._is_exceeded[target, upper] = exceeds_bound(values, upper)
        return self._is_exceeded[target, upper]
