"""Revisions that are no reporting delay: restated histories, broken releases and gross errors."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bayesens.surveillance.averages import decay, row_medians

# A release is compared with another on weeks of these ages, which late reports have left behind.
_SETTLED_LAGS = np.arange(4, 26)
_LEAST_WEEKS_COMPARED = 3
_RESTATED_FACTOR, _OTHER_UNITS_FACTOR = 1.1, 5
_POWER_OF_TEN_TOLERANCE = 0.01
_EMPTIED_SHARE = 0.9

# A report was a gross error if its revision left the usual one by this factor, after a few cases
# are added to both, and by this many times the median departure.
_GROSS_FACTOR, _ADDED_CASES, _GROSS_DEPARTURES = 1.5, 5, 5
YOUNG_WEEKS = 4
# Until revisions are seen, this share of first reports is taken for gross errors.
_FIRST_GROSS_SHARE = 0.05
_PRIOR_REPORTS_OVERALL, _PRIOR_REPORTS_BY_LOCATION = 100, 10
_GROSS_HALF_LIFE = 26


def mended_release(
    release: pd.DataFrame, earlier: Sequence[pd.DataFrame]
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Undo a release that empties a location's history, or that gives it in other units.

    The tables have week numbers for rows and locations for columns. ``earlier`` holds the releases
    before, newest first. Units that a second release keeps are taken for the new ones.

    Returns
    -------
    table : DataFrame
    reasons : dict
        What was wrong, for each location that was changed.
    """
    table = release.copy()
    reasons: dict[str, str] = {}
    for before in earlier:
        for name in _emptied(release, before).difference(list(reasons)):
            table = table.reindex(range(min(table.index[0], before.index[0]), table.index[-1] + 1))
            table[name], reasons[name] = before[name], "empty release"
    if not earlier:
        return table, reasons
    factors = _factors(release, earlier[0]).dropna()
    powers = np.log10(factors)
    is_far = powers.abs() > np.log10(_OTHER_UNITS_FACTOR)
    # One location's history can be corrected by any factor, but hardly by just 100.
    if is_far.mean() <= 0.5:
        is_far &= (powers - powers.round()).abs() < _POWER_OF_TEN_TOLERANCE
    if len(earlier) > 1:
        # This release may be the one that put the units right again.
        is_restored = np.log(_factors(release, earlier[1])).abs() < np.log(_OTHER_UNITS_FACTOR)
        is_far &= ~is_restored.reindex(factors.index, fill_value=False)
    for name, factor in factors[is_far].items():
        converted = release[name] / factor
        is_whole = not (earlier[0][name] % 1 > 0).any()
        table[name] = converted.round() if is_whole else converted
        reasons[name] = "other units"
    return table, reasons


def _overlap(release: pd.DataFrame, before: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Give two releases' values for the earlier one's last weeks, shaped (location, week)."""
    old = before.iloc[-_SETTLED_LAGS[-1] :]
    return release.reindex(index=old.index, columns=old.columns).to_numpy().T, old.to_numpy().T


def _emptied(release: pd.DataFrame, before: pd.DataFrame) -> pd.Index:
    new, old = _overlap(release, before)
    had, lost = (old > 0).sum(axis=1), ((old > 0) & ~(new > 0)).sum(axis=1)
    return before.columns[(had >= _LEAST_WEEKS_COMPARED) & (lost >= _EMPTIED_SHARE * had)]


def _factors(release: pd.DataFrame, before: pd.DataFrame) -> pd.Series:
    """Give the median factor by which a release changed each location's history."""
    new, old = _overlap(release, before)
    is_compared = (new > 0) & (old > 0)
    factors = row_medians(new / np.where(is_compared, old, np.nan))
    return pd.Series(factors, before.columns).where(is_compared.sum(1) >= _LEAST_WEEKS_COMPARED)


def on_present_footing(reports: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """Rescale the reports of each issue whose whole history has been restated since.

    ``reports`` is shaped (location, age, lag), and ``latest`` (location, age). An issue that was
    all zeros, or whose values are all zeros now, is left out.
    """
    ages, lags = reports.shape[1:]
    # These have the axes (location, age of the issue, lag).
    settled_ages = np.arange(ages)[:, None] + _SETTLED_LAGS
    padded = np.pad(reports, ((0, 0), (0, lags), (0, 0)), constant_values=np.nan)
    then = padded[:, settled_ages, _SETTLED_LAGS]
    now = np.pad(latest, ((0, 0), (0, lags)), constant_values=np.nan)[:, settled_ages]
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = now / then
        factors = row_medians(ratios)
        is_restated = np.abs(np.log(factors)) > np.log(_RESTATED_FACTOR)
    is_restated &= (~np.isnan(ratios)).sum(axis=-1) >= _LEAST_WEEKS_COMPARED
    factors = np.where(np.isfinite(factors) & (factors > 0), factors, np.nan)
    issue_ages = np.maximum(np.arange(ages)[:, None] - np.arange(lags), 0)
    return reports * np.where(is_restated, factors, 1)[:, issue_ages]


def without_gross_errors(
    reports: np.ndarray, latest: np.ndarray, case_sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the reports that were revised far more than a location's are at that lag.

    Returns
    -------
    reports : ndarray
        With each gross error moved to the edge of the ordinary ones. It then says that its
        location's reports are unsure, and not that they are all late by that much.
    is_gross : ndarray
    """
    added = _ADDED_CASES * case_sizes[:, None, None]
    changes = np.log((latest[..., None] + added) / (reports + added)).swapaxes(1, 2)
    # A location with few reports is taken to be like the others.
    overall = row_medians(row_medians(changes).T)
    shape = (*changes.shape[:2], _LEAST_WEEKS_COMPARED)
    usual = row_medians(np.concatenate([changes, np.broadcast_to(overall[:, None], shape)], -1))
    departures = changes - usual[..., None]
    typical = row_medians(np.concatenate([np.abs(departures), np.zeros(shape)], -1))
    limits = np.maximum(np.log(_GROSS_FACTOR), _GROSS_DEPARTURES * typical)[..., None]
    excess = (departures - np.clip(departures, -limits, limits)).swapaxes(1, 2)
    is_gross = np.abs(excess) > 0
    moved = np.maximum((reports + added) * np.exp(excess) - added, 0)
    return np.where(is_gross, moved, reports), is_gross


def gross_shares(is_gross: np.ndarray, is_reported: np.ndarray) -> np.ndarray:
    """Give the share of young reports that prove to be gross errors, shaped (location, lag)."""
    recency = decay(is_gross.shape[1], _GROSS_HALF_LIFE)[::-1]
    gross, reported = (recency @ each[..., :YOUNG_WEEKS] for each in (is_gross, is_reported))
    at_first = _FIRST_GROSS_SHARE / 2.0 ** np.arange(YOUNG_WEEKS)
    overall = (gross.sum(axis=0) + _PRIOR_REPORTS_OVERALL * at_first) / (
        reported.sum(axis=0) + _PRIOR_REPORTS_OVERALL
    )
    return (gross + _PRIOR_REPORTS_BY_LOCATION * overall) / (reported + _PRIOR_REPORTS_BY_LOCATION)
