"""Simulated weekly admissions by county, for examples, tests and benchmarks."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from bayesens.errors import require_positive, whole_number

_NAMES = (
    *("Alder", "Birch", "Cedar", "Dogwood", "Elm", "Fir", "Ginkgo", "Hazel", "Ironwood"),
    *("Juniper", "Larch", "Maple", "Oak", "Pine", "Rowan", "Spruce", "Tupelo", "Willow"),
)
_REGIONS = ("North", "Central", "South")
_LAST_WEEK = "2025-12-27"
_WEEKS_IN_YEAR = 365.25 / 7
# Weekly admissions per person: between epidemics, and at the top of a usual one.
_BACKGROUND, _PEAK = 4e-6, 1e-4
# In weeks: from the last week to the usual peak, and the usual half width of an epidemic.
_WEEKS_TO_PEAK, _WIDTH = 3, 4.5
# Standard deviations, between winters and then between the counties of one winter.
_TIMING_SDS, _LOG_SIZE_SDS = (2.5, 1.0), (0.3, 0.2)
# Slow swings of the log rate: the weekly step of all counties and of one, and what a week keeps.
_SHARED_STEP, _LOCAL_STEP, _PERSISTENCE = 0.08, 0.06, 0.85
_LOG_POPULATION_SD = 0.9


def simulate_counties(
    *, counties: int = 12, weeks: int = 156, population: float = 300_000, seed: int = 0
) -> pd.DataFrame:
    """Simulate a state's weekly hospital admissions by county, as a spreadsheet would hold them.

    Each winter has an epidemic whose timing and size the counties partly share. So do they share
    slow swings about it, which makes their forecast errors move together. The counts are Poisson.

    Parameters
    ----------
    counties, weeks : int
        How many of each. The last week ends on 27 December 2025, as an epidemic rises.
    population : float
        That of a typical county. With 20,000, most weeks have no admissions.
    seed : int
        The same seed gives the same table.

    Returns
    -------
    DataFrame
        ``Week ending``, ``County``, ``Region``, ``Population`` and ``Admissions``.

    Examples
    --------
    >>> import bayesens as be
    >>> be.simulate_counties(counties=3, weeks=10).shape
    (30, 5)
    """
    counties, weeks = whole_number("counties", counties, 1), whole_number("weeks", weeks, 1)
    require_positive("population", population)
    generator = np.random.default_rng(whole_number("seed", seed, 0))
    people = np.ceil(population * generator.lognormal(0, _LOG_POPULATION_SD, counties))

    def partly_shared(sds: tuple[float, float]) -> np.ndarray:
        return generator.normal(0, sds[0]) + generator.normal(0, sds[1], counties)

    since_last = np.arange(1 - weeks, 1)[:, None]
    rates = np.full((weeks, counties), _BACKGROUND)
    for winter in np.arange(_WEEKS_TO_PEAK, -weeks - _WEEKS_IN_YEAR, -_WEEKS_IN_YEAR):
        from_peak = (since_last - winter - partly_shared(_TIMING_SDS)) / _WIDTH
        shape = 1 - np.tanh(from_peak) ** 2
        rates += _PEAK * np.exp(partly_shared(_LOG_SIZE_SDS)) * shape
    steps = generator.normal(0, _SHARED_STEP, (weeks, 1))
    steps = steps + generator.normal(0, _LOCAL_STEP, (weeks, counties))
    swings = lfilter([1], [1, -_PERSISTENCE], steps, axis=0)
    admissions = generator.poisson(people * rates * np.exp(swings))

    numbers = np.arange(counties)
    return pd.DataFrame(
        {
            "Week ending": pd.date_range(end=_LAST_WEEK, periods=weeks, freq="7D").repeat(counties),
            "County": np.tile([_name(number) for number in range(counties)], weeks),
            "Region": np.tile(np.take(_REGIONS, numbers * len(_REGIONS) // counties), weeks),
            "Population": np.tile(people.astype(int), weeks),
            "Admissions": admissions.ravel(),
        }
    )


def _name(number: int) -> str:
    repeat, position = divmod(number, len(_NAMES))
    return f"{_NAMES[position]} {repeat + 1}" if repeat else _NAMES[position]
