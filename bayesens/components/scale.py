"""The scale on which a model is normal: a Box-Cox transform of the series."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import boxcox

from bayesens.components.options import is_number, require_flags
from bayesens.components.week_grid import WEEKS_IN_YEAR, Weekly, day_name
from bayesens.errors import BayesensError, warn
from bayesens.storage import Saveable
from bayesens.surveillance.releases import reporting_step

_POWER_OF_TRANSFORM = {"log": 0.0, "none": 1.0}
_FAR_OUTSIDE = 10
_USUAL_LEVELS = (0.05, 0.95)
_HALF_A_COUNT = 0.5
_TRACE_SHARE = 0.02
_OFFSET_SHARES = tuple(np.geomspace(0.005, 0.32, 13).tolist())


@dataclass(frozen=True)
class Scale(Saveable, kind="components.scale"):
    """The Box-Cox transform of ``value + offset``; a power of 0 is the logarithm.

    A count k owns the values from k - 0.5 to k + 0.5. Whatever a normal distribution on this
    scale puts below zero belongs to zero. ``usual`` spans the middle 90% of the training values.
    """

    power: float
    offset: float
    counts: bool
    usual: tuple[float, float] = (0.0, np.inf)

    def forward(self, values: ArrayLike) -> np.ndarray:
        """Transform values."""
        return boxcox(np.maximum(np.asarray(values, dtype=float) + self.offset, 0), self.power)

    def backward(self, points: ArrayLike) -> np.ndarray:
        """Give the value, or the count, that each point of the scale stands for."""
        points = np.asarray(points, dtype=float)
        with np.errstate(over="ignore"):
            if self.power == 0:
                values = np.exp(points) - self.offset
            else:
                values = np.maximum(self.power * points + 1, 0) ** (1 / self.power) - self.offset
        return np.maximum(np.floor(values + 0.5) if self.counts else values, 0)

    def upper_edge(self, values: ArrayLike) -> np.ndarray:
        """Give the point below which lie all outcomes up to and including each value."""
        values = np.asarray(values, dtype=float)
        edge = self.forward(np.floor(values) + 0.5 if self.counts else values)
        return np.where(values < 0, -np.inf, edge)

    def log_slope(self, values: np.ndarray) -> np.ndarray:
        """Give the log derivative of the transform."""
        return (self.power - 1) * np.log(values + self.offset)

    def usable(self, values: np.ndarray) -> np.ndarray:
        """Blank the zeros that this scale has no place for."""
        if self.counts or self.offset > 0 or self.power == 1:
            return values
        return np.where(values == 0, np.nan, values)

    def scenarios(self, history: Weekly, revised: ArrayLike | None) -> np.ndarray:
        """Give the last weeks of each scenario, and warn of a history that looks wrong."""
        self._check_units(history)
        recent = history.scenarios(revised)
        recent = self.usable(np.rint(recent) if self.counts else recent)
        if np.isnan(recent[:, -1]).all():
            state = "missing" if np.isnan(history.values[-1]) else "zero, which counts as missing"
            warn(
                f"the latest week, {day_name(history.days[-1])}, is {state}: the forecast rests "
                "on earlier weeks, and horizons still count from that one"
            )
        return recent

    def _check_units(self, history: Weekly) -> None:
        year = self.usable(history.values[-WEEKS_IN_YEAR:])
        if np.isnan(year).all():
            return
        median, (low, high) = np.nanmedian(year), self.usual
        if not low / _FAR_OUTSIDE <= median <= high * _FAR_OUTSIDE:
            warn(
                f"the history's last year has a median of {median:.3g}, but the training series "
                f"mostly lay from {low:.3g} to {high:.3g}: are they in the same units?"
            )

    def describe(self) -> str:
        """Write the transform out."""
        shifted = f"y + {self.offset:g}" if self.offset else "y"
        formula = {0.0: f"log({shifted})", 1.0: "y"}.get(self.power, f"({shifted})^{self.power:g}")
        return f"{formula}, {'counts' if self.counts else 'continuous'}"


@dataclass(frozen=True, kw_only=True)
class ScaleOptions:
    """The options with which every model chooses its scale."""

    transform: str | float = "log"
    offset: float | None = None
    counts: bool | None = None

    def __post_init__(self) -> None:
        named = isinstance(self.transform, str) and self.transform in _POWER_OF_TRANSFORM
        if not named and not is_number(self.transform, 0, 1):
            raise BayesensError(
                f"transform must be 'log', 'none' or a power from 0 to 1, not {self.transform!r}"
            )
        if self.offset is not None and not is_number(self.offset, 0):
            raise BayesensError(f"offset must be a number of at least 0, not {self.offset!r}")
        if self.counts is not None:
            require_flags(counts=self.counts)

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    def _scale_for(self, weekly: Weekly, count_offset: float) -> tuple[Scale, Weekly]:
        """Settle the scale for a training series, and blank what it cannot take."""
        fractional = weekly.values % 1 > 0
        if self.counts and fractional.any():
            raise BayesensError(
                f"counts=True needs whole numbers, but the series has "
                f"{weekly.values[fractional][0]:g} on {day_name(weekly.days[fractional][0])}"
            )
        counts = not fractional.any() if self.counts is None else bool(self.counts)
        usual_offset = count_offset if counts else 0.0
        offset = usual_offset if self.offset is None else self.offset
        if counts and offset < _HALF_A_COUNT:
            raise BayesensError(f"offset must be at least 0.5 for counts, not {offset:g}")
        named = self.transform
        power = _POWER_OF_TRANSFORM[named] if isinstance(named, str) else float(named)
        scale = Scale(power, float(offset), counts)
        values = scale.usable(weekly.values)
        zeros = weekly.days[np.isnan(values) & ~np.isnan(weekly.values)]
        if len(zeros):
            warn(
                f"zeros in a continuous series count as missing ({len(zeros)}, the first on "
                f"{day_name(zeros[0])}); if they are real, give the model an offset above 0"
            )
        if not np.isnan(values).all():
            low, high = np.nanquantile(values, _USUAL_LEVELS).tolist()
            # A sparse series is zero in most weeks, which sets no upper limit.
            scale = replace(scale, usual=(low, high or np.inf))
        return scale, Weekly(weekly.days, values)


def location_steps(values: np.ndarray) -> np.ndarray:
    """Give the step in which each row moves: what one case adds to it, or 0 if none shows.

    That is at least the step in which the table is published. A rate that falls to zero moves in
    steps of its own, which its lowest values above zero show: the more zeros a row has, the more
    of its other values are single cases. A row of only zeros takes the median of the others' steps.
    """
    is_positive = values > 0
    has_cases = is_positive.any(axis=1)
    if not has_cases.any():
        return np.ones(len(values))
    steps = np.full(len(values), reporting_step(values[is_positive]))
    is_sparse = has_cases & (values == 0).any(axis=1)
    steps[is_sparse] = np.maximum(steps[is_sparse], _single_cases(values[is_sparse]))
    steps[~has_cases] = np.median(steps[has_cases]) or values[is_positive].min()
    return steps


def typical_highs(values: np.ndarray, quantile: float = 0.95) -> np.ndarray:
    """Give each row's size: a high quantile of its values, and no less than its step."""
    return _sizes(values, quantile, location_steps(values))


def learned_offsets(values: np.ndarray, share: float | None, quantile: float = 0.95) -> np.ndarray:
    """Give what to add to each row before a logarithm: a share of its size, and its step.

    By default the share is the likeliest if the week-to-week bends in each row's logarithm are
    Laplace noise of one size, so that low and high weeks are about as noisy as each other.
    """
    steps = location_steps(values)
    sizes = _sizes(values, quantile, steps)
    if share is None:
        share = _likeliest_share(values, sizes, steps)
    return share * sizes + steps


def _single_cases(values: np.ndarray) -> np.ndarray:
    """Give about one case's value, or two's, in rows that have both zeros and other values."""
    known_weeks = (~np.isnan(values)).sum(axis=1)
    zero_shares = (values == 0).sum(axis=1) / known_weeks
    # A zero that was corrected for revisions is left as a trace, which is no case.
    traces = _TRACE_SHARE * zero_shares * values.mean(axis=1, where=values > 0)
    is_case = values > traces[:, None]
    # For Poisson counts, the share of ones among the cases exceeds the share of zeros.
    return _row_quantiles(np.where(is_case, values, np.nan), zero_shares / 2)


def _likeliest_share(values: np.ndarray, sizes: np.ndarray, steps: np.ndarray) -> float:
    has_bend = ~np.isnan(np.diff(values, 2))
    counts, filled = has_bend.sum(axis=1), np.where(np.isnan(values), sizes[:, None], values)

    def log_likelihood(share: float) -> float:
        points = np.log(filled + (share * sizes + steps)[:, None])
        noise = np.abs(np.diff(points, 2)).sum(axis=1, where=has_bend) / np.maximum(counts, 1)
        log_jacobian = -points[:, 1:-1].sum(axis=1, where=has_bend)
        varies = noise > 0
        return float((log_jacobian[varies] - counts[varies] * np.log(noise[varies])).sum())

    # A few weeks cannot show that low weeks are noisy, and a large offset takes lower tails to 0.
    largest = _OFFSET_SHARES[-1] * values.shape[1] / WEEKS_IN_YEAR
    return min(max(_OFFSET_SHARES, key=log_likelihood), largest)


def _sizes(values: np.ndarray, quantile: float, steps: np.ndarray) -> np.ndarray:
    return np.fmax(_row_quantiles(values, quantile), steps)


def _row_quantiles(values: np.ndarray, levels: float | np.ndarray) -> np.ndarray:
    """Give a quantile of each row's known values. One sort is far quicker than nanquantile."""
    ordered, rows = np.sort(values, axis=1), np.arange(len(values))
    places = levels * ((~np.isnan(values)).sum(axis=1) - 1)
    lower, upper = (ordered[rows, side(places).astype(int)] for side in (np.floor, np.ceil))
    return lower + places % 1 * (upper - lower)
