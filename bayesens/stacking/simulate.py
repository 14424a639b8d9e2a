"""Simulated score tables, for examples and for studies where the truth must be known."""

import numpy as np
import pandas as pd

from bayesens.errors import require_positive, whole_number
from bayesens.stacking.likelihood import softmax

_WEEKS = np.arange(10, 43)
_CENTRES = np.array([-1.5, 0.0, 1.5])
_COMPONENTS = ["a", "b", "c"]


def simulate_scores(*, seed: int | None = None) -> pd.DataFrame:
    """Simulate the log scores of the stacking paper's first application.

    Parameters
    ----------
    seed : int, optional
        Makes the table reproducible.

    Returns
    -------
    DataFrame
        100 rows. As ``d`` runs from 1 to 100, the score of ``a`` is noise, that of ``b`` rises,
        and that of ``c`` is constant.
    """
    noise, rising = np.log(np.random.default_rng(seed).uniform(size=(2, 100)))
    return pd.DataFrame({"d": np.arange(1, 101), "a": noise, "b": np.sort(rising), "c": -0.5})


def simulate_seasons(
    *, seasons: int = 8, locations: int = 6, season_sd: float = 0.5, seed: int | None = None
) -> pd.DataFrame:
    """Simulate seasons of log scores whose best weights are known.

    Components ``a``, ``b`` and ``c`` forecast unit normals centred at -1.5, 0 and 1.5. Each
    outcome comes from one of them: mostly ``a`` early in a season, ``b`` in the middle and ``c``
    late. Each season also favours components at random, so its rows are dependent.

    Parameters
    ----------
    seasons, locations : int
        How many of each; every pair has 33 weeks.
    season_sd : float
        The standard deviation of a season's shift in each latent value.
    seed : int, optional
        Makes the table reproducible.

    Returns
    -------
    DataFrame
        With ``season``, ``location``, ``season_week``, the log scores ``a``, ``b`` and ``c``, and
        the weights that are best for a new season as ``a_true``, ``b_true`` and ``c_true``.
    """
    whole_number("seasons", seasons, 1)
    whole_number("locations", locations, 1)
    require_positive("season_sd", season_sd, zero=True)
    generator = np.random.default_rng(seed)
    season, location, week = np.indices((seasons, locations, len(_WEEKS))).reshape(3, -1)
    time = np.linspace(0, np.pi, len(_WEEKS))
    latent = np.column_stack([1.2 * np.cos(time), 1.8 * np.sin(time) - 0.9, -1.2 * np.cos(time)])

    shifts = season_sd * generator.standard_normal((seasons, 3))
    thresholds = softmax(latent[week] + shifts[season]).cumsum(axis=1)[:, :-1]
    source = np.sum(generator.uniform(size=(len(week), 1)) > thresholds, axis=1)
    outcome = generator.normal(_CENTRES[source])

    nodes, masses = np.polynomial.hermite_e.hermegauss(9)
    corners = np.indices((9, 9, 9)).reshape(3, -1).T
    over_shifts = softmax(latent[:, None] + season_sd * nodes[corners])
    best = np.average(over_shifts, axis=1, weights=masses[corners].prod(axis=1))

    table = pd.DataFrame(
        {
            "season": [f"{2001 + number}/{2002 + number}" for number in season],
            "location": [f"Region {number + 1}" for number in location],
            "season_week": _WEEKS[week],
        }
    )
    table[_COMPONENTS] = -0.5 * ((outcome[:, None] - _CENTRES) ** 2 + np.log(2 * np.pi))
    table[[f"{name}_true" for name in _COMPONENTS]] = best[week]
    return table
