"""The fan chart of a component's forecast."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from bayesens.components.forecast import ComponentForecast
from bayesens.components.options import as_list, is_number
from bayesens.components.week_grid import Weekly
from bayesens.errors import BayesensError, whole_number
from bayesens.plots.fan_bands import draw_fan
from bayesens.plots.style import COLOURS, literal, prepare_axes


def plot_fan(
    forecast: ComponentForecast,
    *,
    observed: pd.Series | None = None,
    probs: Sequence[float] = (0.5, 0.8, 0.95),
    horizon: int | None = None,
    past: int = 52,
    ax: Axes | None = None,
) -> Axes:
    """Draw the recent history, then the forecast's median and central intervals.

    Parameters
    ----------
    forecast : ComponentForecast
        What a fit's ``forecast`` method gave.
    observed : Series, optional
        A series that goes on after the analysis week, to compare the forecast with.
    probs : sequence of float
        The probability of each interval.
    horizon : int, optional
        The last horizon to draw. By default all are drawn.
    past : int
        How many weeks of the history to draw.
    ax : Axes, optional
        Where to draw. By default a figure is made.

    Returns
    -------
    Axes

    Examples
    --------
    >>> import bayesens as be
    >>> import numpy as np, pandas as pd
    >>> weeks = pd.date_range("2015-08-08", periods=180, freq="7D")
    >>> season = np.cos(np.arange(180) / 8.3 - 3)
    >>> series = pd.Series(np.random.default_rng(1).lognormal(season, 0.1), weeks)
    >>> forecast = be.Climatology().fit(series[:170]).forecast(series[:170])
    >>> ax = be.plot_fan(forecast, observed=series, horizon=6)
    """
    if not isinstance(forecast, ComponentForecast):
        raise BayesensError(
            f"plot_fan draws a forecast, not a {type(forecast).__name__}: see fit.forecast(history)"
        )
    widths = as_list("probs", probs)
    if not widths or not all(is_number(prob, 1e-9, 1 - 1e-9) for prob in widths):
        raise BayesensError(f"probs must list probabilities between 0 and 1, not {probs!r}")
    widths.sort(reverse=True)
    first, last = forecast.horizons[0], forecast.horizons[-1]
    last = last if horizon is None else whole_number("horizon", horizon, first)
    history = forecast.history.iloc[-whole_number("past", past, 1) :]
    horizons = [ahead for ahead in forecast.horizons if ahead <= last]
    levels = [0.5, *(0.5 + side * prob / 2 for prob in widths for side in (-1, 1))]
    quantiles = np.array([forecast.quantile(levels, ahead) for ahead in horizons])
    dates = forecast.dates[: len(horizons)]
    intervals = {
        prob: (quantiles[:, 2 * number + 1], quantiles[:, 2 * number + 2])
        for number, prob in enumerate(widths)
    }

    ax = prepare_axes(ax)
    ax.plot(history.index, history, color="black", linewidth=1.2, marker=".", ms=3, label="history")
    draw_fan(ax, dates, quantiles[:, 0], intervals, half_width=np.timedelta64(2, "D"))
    if observed is not None:
        later = Weekly.of(observed, "observed").to_series()
        margin = pd.Timedelta(days=3)
        later = later.loc[history.index[-1] + margin : dates[-1] + margin]
        ax.plot(later.index, later, ".", color=COLOURS[5], ms=5, label="observed later")

    locator = AutoDateLocator(minticks=3, maxticks=8)
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    ax.set_ylim(bottom=0)
    ax.set_ylabel("incidence" if history.name is None else literal(history.name))
    ax.legend(frameon=False, fontsize="small", ncols=2)
    return ax
