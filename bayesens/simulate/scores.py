"""Simulated score tables, for examples and for studies where the truth must be known."""

import numpy as np
import pandas as pd

from bayesens.errors import require_positive, whole_number
from bayesens.memory import require_memory
from bayesens.stacking.likelihood import softmax

_BYTES_A_ROW, _BYTES_A_FORECAST = 500, 120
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

    Examples
    --------
    >>> import bayesens as be
    >>> list(be.simulate_scores(seed=1))
    ['d', 'a', 'b', 'c']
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

    Examples
    --------
    >>> import bayesens as be
    >>> be.simulate_seasons(seasons=2, locations=3, seed=1).shape
    (198, 9)
    """
    whole_number("seasons", seasons, 1)
    whole_number("locations", locations, 1)
    require_positive("season_sd", season_sd, zero=True)
    rows = int(seasons) * int(locations) * len(_WEEKS)
    require_memory(_BYTES_A_ROW * rows, f"simulating {rows:,} rows", "lower seasons or locations")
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


def simulate_records(*, rows: int = 600, models: int = 8, seed: int | None = None) -> pd.DataFrame:
    """Simulate the scores of models that come and go, whose worth follows their own covariates.

    Each outcome comes from one of the models that are present, chosen with a log weight of
    ``-3 * record - width**2``. Models forecast unit normals whose centres scatter.

    Parameters
    ----------
    rows, models : int
        How many of each. A model is absent from about half of the rows.
    seed : int, optional
        Makes the table reproducible.

    Returns
    -------
    DataFrame
        With ``season`` and ``location``, and for each model its log score (``m1``),
        ``m1_record`` and ``m1_width``, all NaN where it is absent.

    Examples
    --------
    >>> import bayesens as be
    >>> list(be.simulate_records(models=2, seed=1))[2:5]
    ['m1', 'm1_record', 'm1_width']
    """
    shape = (whole_number("rows", rows, 1), whole_number("models", models, 2))
    require_memory(
        _BYTES_A_FORECAST * rows * models, f"simulating {rows:,} rows", "lower rows or models"
    )
    generator = np.random.default_rng(seed)
    present = generator.uniform(size=shape) < 0.5
    present[np.arange(rows), generator.integers(models, size=rows)] = True
    record, width, centre = generator.normal(0, [[[0.3]], [[0.7]], [[2.0]]], (3, *shape))
    latent = np.where(present, -3 * record - width**2, -np.inf)
    source = np.argmax(latent + generator.gumbel(size=shape), axis=1)
    outcome = generator.normal(centre[np.arange(rows), source])
    score = -0.5 * ((outcome[:, None] - centre) ** 2 + np.log(2 * np.pi))
    table: dict[str, object] = {
        "season": [f"{2001 + n}/{2002 + n}" for n in np.arange(rows) * 6 // rows],
        "location": [f"Region {n % 3 + 1}" for n in range(rows)],
    }
    for number in range(models):
        for end, values in (("", score), ("_record", record), ("_width", width)):
            table[f"m{number + 1}{end}"] = np.where(present[:, number], values[:, number], np.nan)
    return pd.DataFrame(table)
