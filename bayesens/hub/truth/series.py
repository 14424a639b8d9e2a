"""A target's data as a table of dates by locations, as it stood on a day."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing
from bayesens.forecasts.calendar import MMWR
from bayesens.hub.config.columns import ROUND_COLUMNS, relabel
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.truth.index import LATEST, Keys, day_labels, day_number
from bayesens.hub.truth.lookup import Lookup
from bayesens.hub.truth.rows import TruthRows
from bayesens.hub.truth.table import DATE
from bayesens.surveillance.archive import Surveillance
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.tables.labels import location_order

# A week's reports are listed at every issue until it is this old, and then only when they change.
_WEEKS_LISTED = 26


class SeriesIndex:
    """One target's published values. Oracle output stands in where it has no series.

    ``day`` chooses the sources, which differ only between the latest data and any given day.
    """

    def __init__(
        self,
        rows: TruthRows,
        config: TasksConfig | None,
        target: str,
        day: int,
        where: Mapping[str, str],
    ) -> None:
        self._rows, self._config, self._target = rows, config, target
        sources = [source for source in rows.usable(target, day) if len(source.days)]
        self._sources = [source for source in sources if not source.is_oracle] or sources
        self._days = np.unique(np.concatenate([[], *(source.days for source in self._sources)]))
        self._fixed = {}
        self._round_columns = set(config.round_columns if config else ROUND_COLUMNS)
        for source in self._sources:
            for name in set(source.keys) - {DATE, "location", *self._round_columns}:
                choices = [where[name]] if name in where else list(source.keys[name])
                if len(choices) > 1 and name != "horizon":
                    raise BayesensError(
                        f"the target data has a series of {target!r} for each {name}: "
                        f"{listing(choices)}"
                    )
                self._fixed[name] = choices[0]

    def series(self, day: int, since: int | None = None) -> pd.DataFrame:
        """Give the table as it stood on a day, from the first date with a value to the last.

        With ``since``, only the dates from that day to ``day`` are looked up, which is quicker.
        """
        wanted = slice(None)
        if since is not None:
            wanted = slice(*np.searchsorted(self._days, [since, day + 1]))
        values = self._at(np.array([day]), wanted)[0]
        rows, columns = (~np.isnan(values).all(axis=axis) for axis in (1, 0))
        table = pd.DataFrame(
            values[rows][:, columns], self._days[wanted][rows], self._places[columns]
        )
        if len(table) > 1:
            days = table.index.to_numpy()
            even = np.arange(days[0], days[-1] + 1, 1 if np.diff(days).min() == 1 else 7)
            table = table.reindex(even if np.isin(days, even).all() else days)
        return table.set_axis(pd.to_datetime(table.index, unit="D").as_unit("ns").rename("date"))

    def surveillance(self, final: pd.DataFrame, day: int) -> Surveillance:
        """Put the weekly table of :meth:`series` together with its revisions."""
        weeks = MMWR.week_of(final.index - pd.Timedelta(days=3))
        days = day_number(final.index[0]) + 7.0 * np.arange(len(weeks))
        times = np.unique([t for s in self._sources if s.is_dated for t in s.releases.times])
        times, revisions = times[times <= day], None
        if len(times):
            issues = weeks[0] + (times - 1 - int(days[0])) // 7
            is_last = np.diff(issues, append=LATEST) > 0
            issues, rows = issues[is_last], np.searchsorted(self._days, days)
            values = self._at(times[is_last])[:, rows][..., self._places.get_indexer(final.columns)]
            values[:, self._days[rows] != days] = np.nan
            is_young = issues[:, None, None] - weeks[:, None] < _WEEKS_LISTED
            has_changed = np.diff(values, axis=0, prepend=np.nan) != 0
            place, week, issue = np.nonzero((~np.isnan(values) & (is_young | has_changed)).T)
            columns = {"place": place, "week": weeks[week], "issue": issues[issue]}
            revisions = pd.DataFrame({**columns, "value": values[issue, week, place]})
        return Surveillance(MMWR, final.set_axis(weeks), {name: {} for name in final}, revisions)

    def _at(self, times: np.ndarray, days: slice = slice(None)) -> np.ndarray:
        """Give the values that stood at times, with shape (time, day, place)."""
        positions = np.arange(len(self._cells[DATE])).reshape(-1, len(self._places))[days]
        cells = {name: labels[positions.ravel()] for name, labels in self._cells.items()}
        count = positions.size
        lookup = Lookup(self._rows, self._config, times, count, None)
        for source in self._sources:
            # Where each round has its own copy of the series, the latest with a value counts.
            round_columns = sorted(self._round_columns & set(source.keys))
            if not round_columns:
                lookup.add(source, cells, self._target)
            for name in round_columns:
                for round_id in source.keys[name]:
                    of_round = {**cells, name: _repeated(round_id, count)}
                    lookup.add(source, of_round, self._target)
        return lookup.values.reshape(len(times), *positions.shape)

    @cached_property
    def _cells(self) -> Keys:
        days, places = np.indices((len(self._days), len(self._places))).reshape(2, -1)
        cells = {name: _repeated(value, len(days)) for name, value in self._fixed.items()}
        return cells | {
            DATE: day_labels(self._days)[days],
            "location": relabel(self._places)[places],
        }

    @cached_property
    def _places(self) -> pd.Index:
        """Name the locations, as the hub does where it knows them."""
        names = sorted({name for s in self._sources for name in s.keys.get("location", ())})
        listed = self._config.places.current if self._config else []
        names = self._config.places.spell(names) if self._config else names
        names = sorted(set(names) - {""}, key=location_order)
        only = listed if len(listed) == 1 else [UNNAMED_LOCATION]
        return pd.Index(names or only, name="location")


def _repeated(label: str, count: int) -> pd.Categorical:
    return relabel(pd.Index([label]))[np.zeros(count, dtype=int)]
