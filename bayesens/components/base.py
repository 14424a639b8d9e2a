"""What every component forecaster is: a model that is fitted, and a fit that forecasts."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import pandas as pd
from numpy.typing import ArrayLike

from bayesens.components.forecast import ComponentForecast
from bayesens.errors import BayesensError
from bayesens.storage import Saveable


class NoForecast(BayesensError, KeyError):
    """Why a mapping of forecasts lacks a location."""

    __str__ = BaseException.__str__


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
    """A forecasting model, before it has seen data. For one of your own, write ``fit``.

    Examples
    --------
    >>> import bayesens as be
    >>> class Recent(be.Component):
    ...     def fit(self, series):
    ...         return be.Climatology().fit(series.iloc[-156:])
    >>> list(be.Spec(components={"recent": Recent(), "all": be.Climatology()}).components)
    ['recent', 'all']
    """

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


class PooledComponentFit(Saveable, ABC):
    """A fitted forecaster of many locations at once.

    For a component of your own, write ``forecast``. It is saved as a :class:`ComponentFit` is.
    """

    @abstractmethod
    def forecast(
        self, history: pd.DataFrame, *, revised: Mapping[str, ArrayLike] | None = None
    ) -> Mapping[str, ComponentForecast]:
        """Forecast the weeks that follow a history, in every location.

        Parameters
        ----------
        history : DataFrame
            Values on weekly dates, with a column for each location. The last date is the analysis
            week.
        revised : mapping of array, shape (scenario, week), optional
            By location, equally likely final values of the last few weeks.

        Returns
        -------
        mapping of ComponentForecast
            By location. Those that cannot be forecast are left out.
        """


class PooledComponent(ABC):
    """A model that learns from many locations at once. For one of your own, write ``fit``.

    In :func:`forecast_hub`, a ``fit`` with the arguments ``related`` or ``older``, and a
    ``forecast`` with ``related``, get those tables as :class:`GrowthRegression` does.

    Examples
    --------
    >>> import bayesens as be
    >>> class Recent(be.PooledComponent):
    ...     def fit(self, table):
    ...         return be.PooledRegression().fit(table.iloc[-156:])
    >>> list(be.read_spec("kot-dev").with_components(pooled=Recent()).components)
    ['kde', 'kcde', 'sarima', 'pooled']
    """

    @abstractmethod
    def fit(self, table: pd.DataFrame) -> PooledComponentFit:
        """Fit the model.

        Parameters
        ----------
        table : DataFrame
            Values on weekly dates, with a column for each location, and NaN where one is missing.

        Returns
        -------
        PooledComponentFit
        """


COMPONENTS = (Component, PooledComponent)
