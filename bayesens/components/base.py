"""What every component forecaster is: a model that is fitted, and a fit that forecasts."""

from abc import ABC, abstractmethod

import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.forecast import ComponentForecast
from bayesens.storage import Saveable


class ComponentFit(Saveable, ABC):
    """A fitted forecaster.

    For a component of your own, write ``forecast``. To make the fit saveable, make it a dataclass
    of numbers, text and arrays, and name it: ``class MyFit(ComponentFit, kind="my-fit")``.
    """

    @abstractmethod
    def forecast(
        self, history: pd.Series, *, revised: ArrayLike | None = None
    ) -> ComponentForecast:
        """Forecast the weeks that follow a history.

        Parameters
        ----------
        history : Series
            Values on weekly dates. The last date is the analysis week.
        revised : array, shape (scenario, week), optional
            Equally likely final values of the history's last few weeks, where those are still
            provisional.

        Returns
        -------
        ComponentForecast
        """


class Component(ABC):
    """A forecasting model, before it has seen data. For one of your own, write ``fit``."""

    @abstractmethod
    def fit(self, series: pd.Series) -> ComponentFit:
        """Fit the model.

        Parameters
        ----------
        series : Series
            Values on weekly dates. Weeks may be missing, as NaN or as absent rows.

        Returns
        -------
        ComponentFit
        """
