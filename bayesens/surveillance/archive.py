"""A series, its baselines and its revisions, and what was known of them in any week."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.forecasts.calendar import Calendar
from bayesens.surveillance.baselines import read_baselines
from bayesens.surveillance.observations import UNNAMED_LOCATION
from bayesens.surveillance.releases import Releases
from bayesens.surveillance.revisions import read_revisions
from bayesens.surveillance.series import read_series
from bayesens.tables.labels import match_locations
from bayesens.tables.reading import Source


@dataclass(frozen=True, eq=False)
class Surveillance:
    """The inputs of a run, on one grid of weeks and with one spelling of each location.

    Attributes
    ----------
    final : DataFrame
        The series, with consecutive week numbers as its index and a column for each location.
    baselines : dict
        By location, and then by the year in which a season starts.
    revisions : DataFrame or None
        ``place`` (a column's position), ``week``, ``issue`` and ``value``, sorted by those.
    """

    calendar: Calendar
    final: pd.DataFrame
    baselines: dict[str, dict[int, float]]
    revisions: pd.DataFrame | None

    @classmethod
    def read(
        cls,
        calendar: Calendar,
        data: Source,
        baselines: Source | None,
        revisions: Source | None,
        spelling: Iterable[str] = (),
    ) -> "Surveillance":
        """Read files, or check tables. Locations that are among ``spelling`` are spelt so."""
        series = read_series(data, calendar=calendar.system)
        series["week"] = calendar.week_of(series["date"])
        final = series.pivot(index="week", columns="location", values="value")
        weeks = range(final.first_valid_index(), final.last_valid_index() + 1)
        final = final.reindex(index=weeks, columns=series["location"].unique())
        spelt = list(spelling)
        places = match_locations(final.columns, spelt)
        names = [name if at < 0 else spelt[at] for name, at in zip(final, places, strict=True)]
        final = final.set_axis(names, axis="columns")
        levels: dict[str, dict[int, float]] = {name: {} for name in names}
        if baselines is not None:
            for row in _matched(read_baselines(baselines), names, "baselines").itertuples():
                levels[names[row.place]][int(row.season[:4])] = row.baseline
        reports = None
        if revisions is not None:
            rows = _matched(read_revisions(revisions, calendar=calendar.system), names, "revisions")
            rows = rows.assign(week=calendar.week_of(rows.date), issue=calendar.week_of(rows.issue))
            rows = rows[rows["week"].between(weeks[0], weeks[-1])].dropna()
            keys = ["place", "week", "issue"]
            reports = rows[[*keys, "value"]].sort_values(keys, ignore_index=True)
        return cls(calendar, final, levels, reports)

    @property
    def last_week(self) -> int:
        """The last week for which any location has a value."""
        return int(self.final.index[-1])

    def choose(self, locations: str | Iterable[str] | None) -> list[str]:
        """Find locations by any of their usual spellings, and give them in the series' order."""
        names = list(self.final.columns)
        locations = (
            [locations]
            if isinstance(locations, str)
            else list(() if locations is None else locations)
        )
        places = match_locations(locations, names)
        if (places < 0).any():
            name = locations[int(np.argmin(places))]
            raise BayesensError(f"the series has no location {name!r}; {suggestion(name, names)}")
        return [names[place] for place in np.unique(places)] or names

    def as_of(self, week: int) -> pd.DataFrame:
        """Give the series up to a week, as it stood then.

        Each week takes its latest issue not after that one; failing that, its earliest issue;
        and with no issue at all, its value in the series.
        """
        table = self.final.loc[:week]
        if self.revisions is None:
            return table
        if self._is_download(week):
            return table
        places, weeks = np.arange(table.shape[1]), np.arange(len(table))[:, None]
        cells = weeks * len(places) + places
        reported = self._releases.at(cells, week, or_first=True)
        return table.mask(~np.isnan(reported), reported)

    def late_issues(self, weeks: Iterable[int], locations: Iterable[str] | None = None) -> int:
        """Count the weeks in which :meth:`as_of` has to take that week's value from the future.

        In these, some location's value comes from a later issue, or from the series for want of
        any. The count is 0 where there are no revisions.
        """
        if self.revisions is None:
            return 0
        places = self.final.columns.get_indexer(self.choose(locations))
        count = 0
        for week in set(weeks) & set(self.final.index):
            row = week - self.final.index[0]
            on_time = self._releases.at(row * self.final.shape[1] + places, week)
            used = self.as_of(week).to_numpy()[row, places]
            count += not self._is_download(week) and (np.isnan(on_time) & ~np.isnan(used)).any()
        return int(count)

    def _is_download(self, week: int) -> bool:
        """Tell whether the series is itself this week's issue, newer than any in the archive."""
        return week >= self.last_week and not (self._releases.times >= week).any()

    @cached_property
    def _releases(self) -> Releases:
        assert self.revisions is not None
        place, week, issue, value = (self.revisions[c].to_numpy() for c in self.revisions)
        return Releases((week - self.final.index[0]) * self.final.shape[1] + place, issue, value)

    def latest(self, week: int) -> np.ndarray:
        """Give each location's latest value as it was known in a week."""
        return self.as_of(week).ffill().to_numpy()[-1]

    def dated(self, table: pd.DataFrame) -> pd.DataFrame:
        """Replace week numbers by dates, as components take them."""
        return table.set_axis(self.calendar.date(table.index.to_numpy()))

    def without(self, table: pd.DataFrame, seasons: tuple[int, ...]) -> pd.DataFrame:
        """Blank whole seasons."""
        keep = ~np.isin(self.calendar.season(table.index.to_numpy()), seasons)
        return table[keep].reindex(table.index)

    def series_rows(self) -> pd.DataFrame:
        """Give the series as ``read_series`` does."""
        wide = self.dated(self.final).rename_axis(index="date", columns="location")
        return wide.melt(ignore_index=False).reset_index()

    def baseline_rows(self) -> pd.DataFrame:
        """Give the baselines, a row for each."""
        rows = [(name, *pair) for name, levels in self.baselines.items() for pair in levels.items()]
        return pd.DataFrame(rows, columns=["location", "season", "baseline"])

    def hashes(self) -> dict[str, str | None]:
        """Give a SHA-256 of each input's content, which does not depend on how it was saved."""
        tables = {
            "data": self.final.reset_index(),
            "baselines": self.baseline_rows(),
            "revisions": self.revisions,
        }
        return {
            name: None
            if table is None or table.empty
            else hashlib.sha256(table.to_csv(index=False, lineterminator="\n").encode()).hexdigest()
            for name, table in tables.items()
        }


def _matched(rows: pd.DataFrame, names: list[str], what: str) -> pd.DataFrame:
    """Keep the rows of the series' locations, and give each its location's position."""
    theirs = rows["location"].unique()
    if len(names) == len(theirs) == 1 and UNNAMED_LOCATION in (names[0], theirs[0]):
        return rows.assign(place=0)
    places = rows["location"].map(dict(zip(theirs, match_locations(theirs, names), strict=True)))
    places = places.where(places >= 0)
    if places.isna().all():
        warn(
            f"the {what} are not used: they are for {listing(theirs, 3)}, and the series is for "
            f"{listing(names, 3)}"
        )
    return rows.assign(place=places).dropna(subset="place").astype({"place": int})
