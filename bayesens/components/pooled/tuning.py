"""The pooled regression's constants. A fit keeps its own, so retuning changes no saved forecast."""

from dataclasses import dataclass

from bayesens.storage import Saveable


@dataclass(frozen=True, kw_only=True)
class Tuning(Saveable, kind="components.pooled.tuning"):
    """Half-lives are in weeks, and bandwidths in days."""

    case_half_life: float = 8 * 52
    level_half_life: float = 35
    month_half_life: float = 4
    quarter_half_life: float = 13
    noise_half_life: float = 20
    usual_roughness: float = 0.15
    noise_floor: float = 0.2

    bandwidth: float = 35
    residual_bandwidth: float = 18
    reach: float = 2.5
    least_cases: int = 10
    # Further horizons have less signal and more noise, so they are shrunk harder.
    penalty: float = 3
    penalty_growth: float = 0.8
    # Columns are scaled so that one penalty suits them all.
    curvature_scale: float = 2.0
    seasonal_scale: float = 0.8
    place_scale: float = 0.2
    place_spread_scale: float = 0.4
    spread_penalty: float = 40.0
    scoring_steps: int = 5
    largest_residual: float = 6
    least_spread: float = 1e-3

    # Residuals were fitted, so new errors are a little larger, by an amount that is itself unsure.
    inflation: float = 1.03
    inflation_spread: float = 0.15
    second_path_share: float = 0.5
    mirrored: bool = False
    marginal_draws: int = 8_000
    kernel_share: float = 0.2


# What fits of format 1, which stored none of these, were made with.
FORMAT_1 = Tuning(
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
)
