"""Simulated FluSight forecasts, and a stack whose weights are known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd

from bayesens import FLUSIGHT, Binned, Submission
from bayesens.flusight.contest import FLUSIGHT_LOCATIONS


def random_submission(
    week="2016-50", *, seed=0, contest=FLUSIGHT, locations=FLUSIGHT_LOCATIONS[:2]
):
    rng, index = np.random.default_rng(seed), contest.calendar.parse(week)
    distributions = {}
    for location in locations:
        for target in contest.targets:
            bins = contest.bins(target, contest.calendar.season(index))
            distributions[location, target] = Binned(bins, rng.gamma(0.5, size=len(bins)))
    return Submission(distributions, index, contest)


def known_fit(weights, covariates=()):
    """A stack with constant weights, which remembers the rows that it was asked about."""
    fit = SimpleNamespace(components=tuple(weights), covariates=tuple(covariates), by=())

    def weigh(rows):
        fit.asked = rows
        return pd.DataFrame(weights, index=rows.index)

    fit.weights = weigh
    fit.grid = lambda: pd.DataFrame(dict.fromkeys(covariates, (1, 2, 3))).assign(location="06")
    return fit
