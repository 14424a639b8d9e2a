"""Simulated weekly series, and the cases that KCDE makes of arrays."""

import numpy as np
import pandas as pd

from bayesens.components.kcde.kernel_arrays import Cases


def seasonal_series(years=6, seed=0, start="2005-10-08", level=0.6, noise=0.12):
    """A yearly wave that peaks in February, times a log-normal first-order autoregression."""
    generator = np.random.default_rng(seed)
    dates = pd.date_range(start, periods=52 * years, freq="7D")
    errors = generator.normal(0, noise, len(dates))
    for week in range(1, len(dates)):
        errors[week] += 0.85 * errors[week - 1]
    wave = 0.7 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - 40) / 365.25)
    return pd.Series(np.exp(level + wave + errors), dates, name="simulated")


def count_series(years=4, seed=0, level=0.8):
    """Poisson counts, low enough to have many zeros."""
    means = seasonal_series(years, seed, level=level, noise=0.25)
    return pd.Series(np.random.default_rng(seed).poisson(means), means.index)


def cases_of(values, counts):
    """Cases on the log scale, a week apart. ``counts`` says which columns are counts."""
    values = np.asarray(values, dtype=float)
    half = np.broadcast_to(np.where(counts, 0.5, 0), values.shape)
    with np.errstate(divide="ignore"):
        points, lower, upper = (np.log(values + k * half) for k in (1, 0, 2))
    weeks = np.arange(len(values))
    return Cases(points, lower, upper, weeks, 2 * np.pi * weeks / 52)
