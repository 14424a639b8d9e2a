"""A simulated influenza surveillance system, for examples and tests."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError
from bayesens.flusight.contest import FLUSIGHT_LOCATIONS
from bayesens.forecasts.calendar import MMWR

_LAST_SEASON = 2016
_REVISED_FOR = 8


class SimulatedInfluenza(NamedTuple):
    """Simulated tables, as ``read_series``, ``read_baselines`` and ``read_revisions`` give them."""

    series: pd.DataFrame
    baselines: pd.DataFrame
    revisions: pd.DataFrame


def simulate_influenza(
    *, locations: int = 3, seasons: int = 10, seed: int = 0
) -> SimulatedInfluenza:
    """Simulate weekly percentages of visits for influenza-like illness.

    Each season has a winter swell of other illness, an epidemic whose timing, size and shape the
    locations partly share, sometimes a spring wave, a bump at the end of December, and reporting
    noise. First reports are noisy and a little low, and settle over eight weeks.

    Parameters
    ----------
    locations : int
        From 1 to 11. They take FluSight's names, starting with ``US National``.
    seasons : int
        How many seasons. The last is 2016/2017.
    seed : int
        The same seed gives the same tables.

    Returns
    -------
    named tuple of DataFrame
        ``series``, ``baselines`` and ``revisions``.

    Examples
    --------
    >>> import bayesens as be
    >>> series, baselines, revisions = be.simulate_influenza(locations=2, seasons=3)
    >>> list(revisions.columns)
    ['location', 'date', 'issue', 'value']
    """
    if locations not in range(1, len(FLUSIGHT_LOCATIONS) + 1) or seasons not in range(1, 201):
        raise BayesensError("locations must be from 1 to 11, and seasons from 1 to 200")
    years = np.arange(_LAST_SEASON - seasons + 1, _LAST_SEASON + 1)
    weeks = np.arange(MMWR.season_start(years[0]), MMWR.season_start(_LAST_SEASON + 1))
    shared, *streams = np.random.default_rng(seed).spawn(locations + 1)
    epidemics = shared.normal(size=(seasons, 4))
    series, baselines, revisions = [], [], []
    for number, (location, rng) in enumerate(zip(FLUSIGHT_LOCATIONS, streams, strict=False)):
        # The nation averages its regions, so it strays less.
        level, spread = (np.exp(rng.normal(-0.1, 0.3)), 1.0) if number else (1.0, 0.5)
        local = epidemics + 0.45 * spread * rng.normal(size=epidemics.shape)
        values = level * _expected(weeks, years, local) * _noise(len(weeks), 0.07 * spread, rng)
        series.append(pd.DataFrame({"date": MMWR.date(weeks), "value": values.round(5)}))
        baseline = (2.1 * level + rng.normal(0, 0.05, seasons)).round(1)
        names = [MMWR.season_name(year) for year in years.tolist()]
        baselines.append(pd.DataFrame({"season": names, "baseline": baseline}))
        revisions.append(_reports(weeks, values, spread, rng))
        for table in (series, baselines, revisions):
            table[-1].insert(0, "location", location)
    return SimulatedInfluenza(
        *(pd.concat(table, ignore_index=True) for table in (series, baselines, revisions))
    )


def _expected(weeks: np.ndarray, years: np.ndarray, epidemics: np.ndarray) -> np.ndarray:
    total = 1.25 + 0.5 * np.cos(2 * np.pi * (MMWR.season_week(weeks) - 26) / 52)
    for year, (timing, size, width, spring) in zip(years, epidemics, strict=True):
        since_peak = weeks - (MMWR.season_start(year) + 26 + 3 * timing)
        # Epidemics rise faster than they fall.
        scale = np.where(since_peak < 0, 3.2, 4.2) * np.exp(0.15 * width)
        total += 2.7 * np.exp(0.4 * size) / np.cosh(np.clip(since_peak / scale, -50, 50)) ** 2
        total += 0.4 * max(spring, 0) * np.exp(-0.5 * ((since_peak - 9) / 2.5) ** 2)
    number = MMWR.year_week(weeks)[1]
    return total * np.select(
        [number == 47, np.isin(number, (51, 1)), number >= 52], [1.06, 1.08, 1.25], 1
    )


def _noise(count: int, size: float, rng: np.random.Generator) -> np.ndarray:
    drift = np.convolve(rng.normal(size=count), 0.85 ** np.arange(30))[:count]
    return np.exp(size * (0.7 * drift + 0.6 * rng.standard_t(6, count)))


def _reports(
    weeks: np.ndarray, values: np.ndarray, spread: float, rng: np.random.Generator
) -> pd.DataFrame:
    lags = np.arange(_REVISED_FOR + 1)
    steps = 0.6**lags * (0.04 * spread * rng.standard_t(5, (len(weeks), len(lags))) - 0.01)
    steps[:, -1] = 0
    errors = np.cumsum(steps[:, ::-1], axis=1)[:, ::-1]
    return pd.DataFrame(
        {
            "date": MMWR.date(np.repeat(weeks, len(lags))),
            "issue": MMWR.date((weeks[:, None] + lags).ravel()),
            "value": (values[:, None] * np.exp(errors)).ravel().round(5),
        }
    )
