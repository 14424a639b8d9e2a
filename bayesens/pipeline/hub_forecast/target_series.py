"""A hub's target data, as the forecaster's source."""

import pandas as pd

from bayesens.hub.truth.truths import Truths
from bayesens.pipeline.forecaster.sources import Series
from bayesens.surveillance.archive import Surveillance


class HubSource:
    """Gives a hub's series as they stood on any day."""

    def __init__(self, truths: Truths) -> None:
        self._truths = truths

    def published(self, series: Series, day: pd.Timestamp) -> Surveillance | None:
        """Give a series as it stood on a day, with its revisions so far, or None if it had none."""
        where = dict(series.where)
        if self._truths.series(series.target, day, where).empty:
            return None
        return self._truths.surveillance(series.target, day, where)
