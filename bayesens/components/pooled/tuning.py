"""The pooled regression's constants. A fit keeps its own, so retuning changes no saved forecast."""

from dataclasses import dataclass
from typing import Any

from bayesens.components.regression.tuning import SHARED_BEFORE_FORMAT_3, RegressionTuning


@dataclass(frozen=True, kw_only=True)
class PooledTuning(RegressionTuning, kind="components.pooled.tuning"):
    """Half-lives and the weights of starting values are in weeks, and bandwidths in days."""

    level_half_life: float = 35
    level_start_weight: float = 1
    month_half_life: float = 4
    month_start_weight: float = 0.3
    quarter_half_life: float = 13
    quarter_start_weight: float = 1

    noise_half_life: float = 20
    # This share of the locations' median step is the epidemic's, and no part of the noise.
    shared_step_share: float = 0.85
    usual_roughness: float = 0.15
    roughness_start_weight: float = 2
    noise_per_roughness: float = 0.7
    least_noise: float = 0.01
    usual_noise: float = 0.1
    largest_noisiness: float = 1.2
    largest_surprise: float = 3
    momentum_gain: float = 1.5
    excess_range_in_spread: tuple[float, float] = (-0.5, 1)

    # A case weighs unit_variance / (noise^2 + noise_floor^2), and less as it ages.
    unit_variance: float = 0.05
    noise_floor: float = 0.2
    case_half_life: float = 8 * 52
    bandwidth: float = 35
    residual_bandwidth: float = 18
    reach: float = 2.5

    # Columns are scaled so that one penalty suits them all.
    curvature_scale: float = 2.0
    speed_scale: float = 0.3
    noisy_excess_scale: float = 0.5
    surprise_scale: float = 0.2
    seasonal_scale: float = 0.8
    place_scale: float = 0.2
    place_spread_scale: float = 0.4

    spread_penalty: float = 40.0
    scoring_steps: int = 5
    inflation: float = 1.03
    mirrored: bool = False

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | _BEFORE_FORMAT_3 if version == 2 else state


# What fits of formats 1 and 2, which did not store these, were made with.
_BEFORE_FORMAT_3: dict[str, Any] = SHARED_BEFORE_FORMAT_3 | {
    "level_start_weight": 1,
    "month_start_weight": 0.3,
    "quarter_start_weight": 1,
    "shared_step_share": 0.85,
    "roughness_start_weight": 2,
    "noise_per_roughness": 0.7,
    "least_noise": 0.01,
    "usual_noise": 0.1,
    "largest_noisiness": 1.2,
    "largest_surprise": 3,
    "momentum_gain": 1.5,
    "excess_range_in_spread": (-0.5, 1),
    "unit_variance": 0.05,
    "speed_scale": 0.3,
    "noisy_excess_scale": 0.5,
    "surprise_scale": 0.2,
}

# What fits of format 1, which stored none of these, were made with.
FORMAT_1 = PooledTuning(
    case_half_life=416,
    level_half_life=35,
    month_half_life=4,
    quarter_half_life=13,
    noise_half_life=20,
    usual_roughness=0.15,
    noise_floor=0.2,
    bandwidth=35,
    residual_bandwidth=18,
    reach=2.5,
    least_cases=10,
    penalty=3,
    penalty_growth=0.8,
    curvature_scale=2.0,
    seasonal_scale=0.8,
    place_scale=0.2,
    place_spread_scale=0.4,
    spread_penalty=40.0,
    scoring_steps=5,
    largest_residual=6,
    least_spread=1e-3,
    inflation=1.03,
    inflation_spread=0.15,
    second_path_share=0.5,
    mirrored=False,
    marginal_draws=8_000,
    kernel_share=0.2,
    **_BEFORE_FORMAT_3,
)
