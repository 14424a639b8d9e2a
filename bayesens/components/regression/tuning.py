"""The constants that both regressions have. Each model gives them values of its own."""

from dataclasses import dataclass
from typing import Any

from bayesens.storage import Saveable


@dataclass(frozen=True, kw_only=True)
class RegressionTuning(Saveable):
    """How a regression is penalised, how its spread is fitted, and how its errors are drawn."""

    least_cases: int = 10
    # Further horizons have less signal and more noise, so they are shrunk harder, up to a point.
    penalty: float = 3
    penalty_growth: float = 0.8
    penalty_horizons: int = 8

    spread_penalty: float
    scoring_steps: int
    largest_residual: float = 6
    least_spread: float = 1e-3

    # Residuals were fitted, so new errors are larger, by an amount that is itself unsure.
    inflation: float
    inflation_spread: float = 0.15
    second_path_share: float = 0.5
    mirrored: bool
    # A path of residuals is drawn in proportion to this power of the share that is known.
    wholeness_power: float = 8
    marginal_draws: int = 8_000
    kernel_share: float = 0.2
    # Draws above a location's highest value so far are bent to stay below this multiple of it.
    headroom: float | None = 30

    def penalty_at(self, horizon: int) -> float:
        """Give the ridge penalty of a horizon."""
        return self.penalty * min(horizon, self.penalty_horizons) ** self.penalty_growth


# What fits of formats 1 and 2, which did not store these, were made with.
SHARED_BEFORE_FORMAT_3: dict[str, Any] = {
    "penalty_horizons": 8,
    "wholeness_power": 8,
    "headroom": None,
}
