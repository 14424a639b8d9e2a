"""Gather one model's forecasts of a hub's round into an outlook for each series."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, warn
from bayesens.hub.config.derived_targets import (
    CATEGORIES,
    PEAK_HEIGHT,
    PEAK_WEEK,
    RATE_CHANGE,
    derived_targets,
    read_populations,
)
from bayesens.hub.config.task_keys import date_column
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import ForecastBlock, Forecasts
from bayesens.hub.output.distributions import bin_probabilities, quantiles_at
from bayesens.hub.scoring.losses import OUTCOME_TYPES
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.places import hub_place_names, is_nation, place_table
from bayesens.outlook.series import (
    FAN_LEVELS,
    LEVELS,
    Quantity,
    SeasonPeaks,
    SeriesOutlook,
    series_flags,
)

_STEP_AHEAD = "step ahead"
_PLAIN_UNITS = ("", "count", "counts")


class SeriesKey(NamedTuple):
    """A target that is a series, at one value of each further task column, such as an age group."""

    target: str
    where: tuple[tuple[str, str], ...] = ()

    def __str__(self) -> str:
        return ", ".join([self.target, *(f"{name} {value}" for name, value in self.where)])


class _Piece(NamedTuple):
    """Forecasts of one kind, with each one's location and date."""

    kind: str
    block: ForecastBlock
    locations: np.ndarray
    dates: pd.DatetimeIndex


def task_strata(forecasts: Forecasts) -> pd.DataFrame:
    """Give the task columns that tell one location's series apart, such as an age group."""
    tasks, config = forecasts.tasks, forecasts.config
    told = {"season", "location", "horizon", "target", date_column(tasks.columns, config)}
    if config:
        told |= {*config.round_columns, *config.derived}
        told |= {name for keys in config.target_keys.values() for name in keys}
        told |= {name for name, kind in config.kinds.items() if kind == "date"}
    return tasks[[name for name in tasks if name not in told]].astype(object)


def series_rows(target: str, strata: pd.DataFrame) -> dict[SeriesKey, np.ndarray]:
    """Give the positions of the rows of each of a target's series."""
    if strata.columns.empty:
        return {SeriesKey(target): np.arange(len(strata))}
    codes, distinct = pd.MultiIndex.from_frame(strata.fillna("")).factorize()
    rows = {}
    for number, values in enumerate(distinct):
        where = tuple((name, value) for name, value in zip(strata, values, strict=True) if value)
        rows[SeriesKey(target, where)] = np.flatnonzero(codes == number)
    return rows


class HubSeries:
    """Reads a hub's series, and sets models' forecasts beside them."""

    def __init__(self, config: TasksConfig, truths: Truths | None) -> None:
        self._config, self._truths = config, truths
        self._derived = derived_targets(config)

    @cached_property
    def names(self) -> dict[str, str]:
        """The names of those locations that have one besides their code."""
        return hub_place_names(self._config.folder, self._config.labels("location"))

    def is_derived(self, target: str) -> bool:
        """Tell whether a target is a rate change or a peak."""
        return target in self._derived

    def base(self, target: str) -> str:
        """Give the target whose series a rate change or a peak follows from, or else the target."""
        return self._derived[target].base if target in self._derived else target

    def data(self, key: SeriesKey, day: pd.Timestamp | None) -> pd.DataFrame:
        """Give a series as it stood on a day, or the latest for None. It may be empty."""
        if self._truths is not None:
            try:
                return self._truths.series(key.target, day, dict(key.where))
            except BayesensError as error:
                warn(f"the outlook shows no data for {key}: {error}")
        return pd.DataFrame(index=pd.DatetimeIndex([]), dtype=float)

    def outlooks(
        self, forecasts: Forecasts, model: str, round_id: str, flags: pd.DataFrame | None
    ) -> dict[SeriesKey, SeriesOutlook]:
        """Give a model's outlooks for a round. The forecasts have one distribution to a task."""
        pieces: dict[SeriesKey, list[_Piece]] = {}
        for key, piece in self._pieces(forecasts, forecasts.models.index(model)):
            pieces.setdefault(key, []).append(piece)
        outlooks = {key: self._outlook(key, pieces[key], round_id, flags) for key in sorted(pieces)}
        # Counts lead, as they are what a hub mainly asks for.
        return dict(sorted(outlooks.items(), key=lambda item: not item[1].quantity.is_count))

    def _pieces(self, forecasts: Forecasts, model: int) -> Iterator[tuple[SeriesKey, _Piece]]:
        strata, days = task_strata(forecasts), pd.DatetimeIndex(forecasts.about)
        locations = forecasts.tasks.reindex(columns=["location"]).astype(object).fillna("")
        for block in forecasts.blocks:
            derived = self._derived.get(block.target)
            kind = derived.kind if derived else _STEP_AHEAD
            types = ("pmf", "cdf") if kind in (RATE_CHANGE, PEAK_WEEK) else OUTCOME_TYPES
            is_usable = block.model == model
            if kind in (_STEP_AHEAD, RATE_CHANGE):
                is_usable &= days[block.task].notna()
            if block.output_type not in types or not is_usable.any():
                continue
            block = block.keep(is_usable)
            for key, rows in series_rows(self.base(block.target), strata.iloc[block.task]).items():
                part = block.keep(np.isin(np.arange(len(block.task)), rows))
                places = locations["location"].to_numpy()[part.task]
                yield key, _Piece(kind, part, places, days[part.task])

    def _outlook(
        self, key: SeriesKey, pieces: list[_Piece], round_id: str, flags: pd.DataFrame | None
    ) -> SeriesOutlook:
        locations = {location for piece in pieces for location in piece.locations}
        places = place_table(locations, self.names, sorted(filter(is_nation, locations)))
        quantity = self.quantity(key)
        places["population"] = np.nan
        if quantity.is_count and (day := self._config.date(round_id)):
            places["population"] = read_populations(self._config.folder, list(places.index), day)

        reported = self.data(key, self._config.due(round_id))
        reported = with_columns(reported, places.index)
        if flags is not None and "series" in flags:
            flags = flags[flags["series"].astype(str).isin([str(key), key.target])]
        ahead = [piece for piece in pieces if piece.kind in (_STEP_AHEAD, RATE_CHANGE)]
        dates = pd.DatetimeIndex(sorted({day for piece in ahead for day in piece.dates.unique()}))
        quantiles = np.full((len(places), len(dates), len(LEVELS)), np.nan)
        categories = np.full((len(places), len(dates), len(CATEGORIES)), np.nan)
        for piece in ahead:
            cells = places.index.get_indexer(piece.locations), dates.get_indexer(piece.dates)
            if piece.kind == RATE_CHANGE:
                categories[cells] = _chances(piece.block, CATEGORIES)
            else:
                quantiles[cells] = quantiles_at(piece.block, LEVELS)
        return SeriesOutlook(
            quantity,
            places,
            reported,
            dates,
            quantiles,
            series_flags(flags, reported),
            None if np.isnan(categories).all() else categories,
            _peaks(pieces, places.index),
        )

    def quantity(self, key: SeriesKey) -> Quantity:
        """Say what a series measures."""
        about = self._config.targets.get(key.target, {})
        name = str(about.get("target_name") or key.target).rstrip(".")
        units = str(about.get("target_units") or "")
        if units.casefold() not in _PLAIN_UNITS:
            name += f" ({units})"
        description = str(SeriesKey(name[:1].upper() + name[1:], key.where))
        rules = [rule for rule in self._config.rules if rule.about(key.target)]
        is_count = any(
            rule.support(key.target).whole for rule in rules if rule.output_type in OUTCOME_TYPES
        )
        is_weekly = (about.get("time_unit") or "week") == "week"
        return Quantity(str(key), description, is_count, "week ending" if is_weekly else "")


def with_columns(data: pd.DataFrame, locations: pd.Index) -> pd.DataFrame:
    """Give a series a column for each location. A hub without locations has one, with no name."""
    if list(locations) == [""] and len(data.columns) == 1:
        return data.set_axis(locations, axis="columns")
    return data.reindex(columns=locations)


def _chances(block: ForecastBlock, ids: tuple[str, ...]) -> np.ndarray:
    given = pd.DataFrame(bin_probabilities(block)[:, : len(block.ids)], columns=list(block.ids))
    return given.reindex(columns=list(ids), fill_value=0.0).to_numpy()


def _peaks(pieces: list[_Piece], locations: pd.Index) -> SeasonPeaks | None:
    timings = [piece for piece in pieces if piece.kind == PEAK_WEEK]
    sizes = [piece for piece in pieces if piece.kind == PEAK_HEIGHT]
    if not timings and not sizes:
        return None
    ids = tuple(sorted({name for piece in timings for name in piece.block.ids}))
    weeks = pd.to_datetime(pd.Index(ids, dtype=object), format="%Y-%m-%d", errors="coerce")
    chances = np.full((len(locations), len(ids)), np.nan)
    for piece in timings:
        chances[locations.get_indexer(piece.locations)] = _chances(piece.block, ids)
    heights = np.full((len(locations), len(FAN_LEVELS)), np.nan)
    for piece in sizes:
        heights[locations.get_indexer(piece.locations)] = quantiles_at(piece.block, FAN_LEVELS)
    return SeasonPeaks(weeks[weeks.notna()], chances[:, weeks.notna()], heights)
