"""The growth regression's constants. A fit keeps its own, so retuning changes no saved forecast."""

from dataclasses import dataclass

from bayesens.storage import Saveable


@dataclass(frozen=True, kw_only=True)
class Tuning(Saveable, kind="components.growth.tuning"):
    """None has a unit of incidence. Half-lives are in weeks, and the bandwidth in days."""

    # A location's size is this quantile of its values; its level is measured from a share of that.
    size_quantile: float = 0.9
    middle_share: float = 0.3
    noise_half_life: float = 10
    noise_floor: float = 0.2
    burden_half_life: float = 8
    usual_half_life: float = 35
    high_weeks: int = 16

    bandwidth: float = 30
    least_weight: float = 0.04
    # A few seasons say little of any one time of year, so weeks from all of it count for this much
    # at the near horizons, and then for less, down to nothing at the far ones.
    all_year_weight: float = 0.2
    all_year_horizons: tuple[int, int] = (5, 9)
    case_half_life: float = 104
    least_cases: int = 10
    older_weight: float = 0.6
    # Columns are scaled so that one penalty suits them all.
    penalty: float = 3
    penalty_growth: float = 0.8
    bend_scale: float = 0.1
    gap_scale: float = 2.0
    robust_horizons: int = 6

    others_in_spread: float = 0.2
    spread_penalty: float = 20.0
    scoring_steps: int = 4
    largest_residual: float = 6
    least_spread: float = 1e-3
    # Residuals were fitted, so new errors are larger, by an amount that is itself unsure.
    inflation: float = 1.2
    inflation_spread: float = 0.15
    second_path_share: float = 0.5
    # Lapses in reporting skew past errors downward, so each path is as likely upside down.
    mirrored: bool = True
    marginal_draws: int = 8_000
    kernel_share: float = 0.2
