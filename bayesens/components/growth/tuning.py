"""The growth regression's constants. A fit keeps its own, so retuning changes no saved forecast."""

from dataclasses import dataclass
from typing import Any

from bayesens.components.regression.tuning import SHARED_BEFORE_FORMAT_3, RegressionTuning


@dataclass(frozen=True, kw_only=True)
class GrowthTuning(RegressionTuning, kind="components.growth.tuning"):
    """None has a unit of incidence.

    Half-lives and the weights of starting values are in weeks, and the bandwidth is in days.
    """

    # A location's size is this quantile of its values; its level is measured from a share of that.
    size_quantile: float = 0.9
    middle_share: float = 0.3

    # The running summaries of a location's past.
    noise_half_life: float = 10
    noise_start: float = 0.15
    noise_start_weight: float = 0.5
    recent_noise_half_life: float = 3
    recent_noise_start: float = 0.1
    recent_noise_start_weight: float = 0.3
    least_noise: float = 0.02
    burden_half_life: float = 8
    largest_burden: float = 3
    least_burden: float = 0.05
    usual_half_life: float = 35
    scarcity_half_life: float = 1
    high_weeks: int = 16

    # Locations are kin if their growth over so many weeks is correlated.
    kin_weeks: int = 3
    kinship_power: float = 2
    least_kinship: float = 1e-6
    most_kin: int | None = 200

    # A series of so many years is also compared with the same weeks of up to `past_years` earlier
    # ones, each counting for a share of the next. A shorter one would learn one year's accidents.
    least_years_to_compare: int = 5
    past_years: int = 10
    past_year_decay: float = 0.8
    past_year_spans: tuple[int, ...] = (-1, 1, 2, 4)
    largest_past_change: float = 1
    # A related signal's lead is measured from its own running mean.
    lead_half_life: float | None = 4

    # Regressors are centred, limited, and scaled so that one penalty suits them all.
    usual_log_burden: float = -1.3
    usual_noise: float = 0.2
    usual_log_recent_noise: float = -2
    largest_noisiness: float = 1.5
    largest_surprise: float = 3
    largest_gap: float = 1
    largest_bent_state: float = 3
    # Times of year that are more bandwidths away than this are all alike.
    farthest_time: float = 2.5
    level_scale: float = 0.3
    gap_scale: float = 2.0
    bend_scale: float = 0.1
    location_scale: float = 0.4
    past_height_scale: float = 0.5
    # These are for a constant, the time of year and its square.
    trend_scales: tuple[float, float, float] = (3, 0.3, 0.15)
    spread_trend_scales: tuple[float, float, float] = (1, 0.5, 0.2)
    spread_level_scale: float = 0.5
    scarcity_scale: float = 3
    surprise_scale: float = 0.3

    # A case weighs unit_variance / (noise^2 + noise_floor^2), and less as it ages.
    unit_variance: float = 0.08
    noise_floor: float = 0.2
    case_half_life: float = 104
    bandwidth: float = 30
    least_weight: float = 0.04
    # A few seasons say little of any one time of year, so weeks from all of it count for this much
    # at the near horizons, and then for less, down to nothing at the far ones.
    all_year_weight: float = 0.3
    all_year_horizons: tuple[int, int] = (5, 9)
    older_weight: float = 0.6
    others_in_spread: float = 0.2
    robust_horizons: int = 6
    # Huber's weights are at most 1, so this makes up the weight that they take away.
    robust_gain: float = 1.3

    # The regression is wholly trusted at a horizon once it has seen so many weeks' outcomes, and so
    # many cases near the time of year. Until then a damped trend takes the rest of the weight.
    trusted_weeks: float = 20
    trusted_cases: float = 30
    trend_weeks: float = 8
    trend_wave_sd: float = 1.2
    trend_walk_sd: float = 0.2
    trend_shared_share: float = 0.5
    trend_least_noise: float = 0.05
    trend_size_spread: float = 0.3

    spread_penalty: float = 20.0
    scoring_steps: int = 4
    # A run of zeros has no errors, yet is no surer than a small count. So each error counts for at
    # least this share of a count's own noise.
    scarce_error: float = 0.3
    inflation: float = 1.2
    # Lapses in reporting skew past errors downward, so each path is as likely upside down.
    mirrored: bool = True

    @classmethod
    def _migrate(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        return state | _BEFORE_FORMAT_3 if version == 2 else state


# What fits of format 2, which did not store these, were made with.
_BEFORE_FORMAT_3: dict[str, Any] = SHARED_BEFORE_FORMAT_3 | {
    "noise_start": 0.15,
    "noise_start_weight": 0.5,
    "recent_noise_half_life": 3,
    "recent_noise_start": 0.1,
    "recent_noise_start_weight": 0.3,
    "least_noise": 0.02,
    "largest_burden": 3,
    "least_burden": 0.05,
    "scarcity_half_life": 1,
    "kin_weeks": 3,
    "kinship_power": 2,
    "least_kinship": 1e-6,
    "usual_log_burden": -1.3,
    "usual_noise": 0.2,
    "usual_log_recent_noise": -2,
    "largest_noisiness": 1.5,
    "largest_surprise": 3,
    "largest_gap": 1,
    "largest_bent_state": 3,
    "farthest_time": 2.5,
    "level_scale": 0.3,
    "trend_scales": (3, 0.3, 0.15),
    "spread_trend_scales": (1, 0.5, 0.2),
    "spread_level_scale": 0.5,
    "scarcity_scale": 3,
    "surprise_scale": 0.3,
    "unit_variance": 0.08,
    "robust_gain": 1.3,
    # They had no limit on kin, no floor under errors, and none of these regressors.
    "most_kin": None,
    "scarce_error": 0,
    "location_scale": 0,
    "lead_half_life": None,
    "past_years": 0,
    "least_years_to_compare": 5,
    "past_year_decay": 0.8,
    "past_year_spans": (-1, 1, 2, 4),
    "largest_past_change": 1,
    "past_height_scale": 0.5,
    # They trusted any regression that could be fitted, and gave no forecast otherwise.
    "trusted_weeks": 0,
    "trusted_cases": 0,
    "trend_weeks": 8,
    "trend_wave_sd": 1.2,
    "trend_walk_sd": 0.2,
    "trend_shared_share": 0.5,
    "trend_least_noise": 0.05,
    "trend_size_spread": 0.3,
}
