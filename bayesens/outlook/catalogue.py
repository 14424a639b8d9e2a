"""All that the reader can choose in the outlook, packed for the page's script."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesens.outlook.html import Content, join, tag
from bayesens.outlook.overview import outlook_table, rising_places
from bayesens.outlook.packing import PackedParts, as_lists
from bayesens.outlook.series import MEDIAN, SeriesOutlook
from bayesens.outlook.trends import Trends, find_trends
from bayesens.outlook.wording import flag_sentences, peak_sentence, place_sentences, rounded

_CHANCE_DECIMALS = 6
# A series' history is cut to this many values over all places, but never below a year and a half.
_MOST_VALUES, _FEWEST_DATES = 100_000, 80
# Where the page has the latest data, a round keeps only the reports that its chart opens on.
_RECENT_DATES = 30


@dataclass
class _Listing:
    """Where one series' packed parts are."""

    targets: list[str]
    latest: str | None = None
    rounds: dict[str, dict[str, Any]] = field(default_factory=dict)


class Catalogue:
    """The outlooks of a page, by series, round and model. Rounds are added from the newest back.

    Attributes
    ----------
    parts : PackedParts
    first_places : list of str
        Locations to list before the others. The page opens on the first.
    """

    def __init__(self, first_places: Sequence[str] = ()) -> None:
        self.parts, self.first_places = PackedParts(), list(first_places)
        self._series: dict[str, _Listing] = {}
        self._unscripted: list[Content] = []

    @property
    def unscripted(self) -> Content:
        """The newest outlook of each series, for a browser that runs no script."""
        return self._unscripted

    def add_latest(
        self, name: str, targets: Sequence[str], data: pd.DataFrame, is_count: bool
    ) -> None:
        """Add a series' latest data, and name the targets that the series answers for."""
        history = _history(data, is_count, _dates_kept(data))
        history["locations"] = list(data.columns)
        self._series[name] = _Listing(list(targets), self.parts.add(history))

    def has_series(self, name: str) -> bool:
        """Tell whether anything of a series has been added."""
        return name in self._series

    def add_outlook(self, series: SeriesOutlook, round_id: str, model: str, note: str = "") -> None:
        """Add one model's outlook. A round's first is the one that the page opens on."""
        name = series.quantity.name
        listing = self._series.setdefault(name, _Listing([name]))
        trends = find_trends(series)
        table, sentences = outlook_table(series, trends), place_sentences(series, trends)
        if not listing.rounds:
            heading = tag("h2", f"Outlook for {name}")
            source = tag("p.note", f"{note} {trends.definition}".strip())
            first = _opening_place(series, self.first_places)
            self._unscripted.append([heading, tag("p.sentence", sentences[first]), source, table])
        kept = _RECENT_DATES if listing.latest else _dates_kept(series.reported)
        content = _numbers(series, trends, kept) | {
            "period": series.quantity.period,
            "note": note,
            "definition": trends.definition,
            "opening": _opening_place(series, self.first_places),
            "reported": _history(series.reported, series.quantity.is_count, kept),
            "sentences": sentences,
            "tiles": join(rising_places(series, trends)),
            "table": table,
        }
        entry = listing.rounds.setdefault(round_id, {"id": round_id, "outlooks": []})
        entry["outlooks"].append({"model": model, "part": self.parts.add(content)})

    def add_rivals(self, name: str, round_id: str, fans: Mapping[str, Any]) -> None:
        """Add every model's fans to a round that has an outlook."""
        if name in self._series and round_id in self._series[name].rounds:
            self._series[name].rounds[round_id]["rivals"] = self.parts.add(fans)

    def contents(self) -> list[dict[str, Any]]:
        """List the series with their rounds, for the script."""
        return [
            {
                "name": name,
                "targets": listing.targets,
                "latest": listing.latest,
                "rounds": list(listing.rounds.values()),
            }
            for name, listing in self._series.items()
        ]


def iso_dates(days: pd.Index) -> list[str]:
    """Write dates as the script reads them."""
    return list(pd.DatetimeIndex(days).strftime("%Y-%m-%d"))


def _dates_kept(data: pd.DataFrame) -> int:
    return max(_MOST_VALUES // max(len(data.columns), 1), _FEWEST_DATES)


def _history(data: pd.DataFrame, is_count: bool, kept: int) -> dict[str, Any]:
    data = data.iloc[-kept:]
    return {"dates": iso_dates(data.index), "values": as_lists(rounded(data, is_count).T)}


def _opening_place(series: SeriesOutlook, first_places: Sequence[str]) -> int:
    """Choose the first place that was asked for, or else the first total, or else the largest."""
    for location in first_places:
        if location in series.places.index:
            return int(series.places.index.get_loc(location))
    if series.places["is_total"].iloc[0]:
        return 0
    return int(np.nan_to_num(series.fans[..., MEDIAN]).sum(axis=1).argmax())


def _numbers(series: SeriesOutlook, trends: Trends, kept: int) -> dict[str, Any]:
    is_count, flags = series.quantity.is_count, series.flags
    flags = flags[flags["date"].isin(series.reported.index[-kept:])]
    columns = {
        "place": flags["place"].tolist(),
        "date": iso_dates(flags["date"]),
        "reported": as_lists(rounded(flags["reported"], is_count)),
        "assumed": as_lists(rounded(flags["assumed"], is_count)),
    }
    rows = zip(*columns.values(), strict=True)
    content = {
        "locations": list(series.places.index),
        "names": list(series.places["name"]),
        "populations": as_lists(series.places["population"]),
        "dates": iso_dates(series.dates),
        "headline": trends.headline,
        "fans": as_lists(rounded(series.fans, is_count)),
        "chances": as_lists(trends.chances.round(_CHANCE_DECIMALS)),
        "doubts": flag_sentences(series),
        "flags": [dict(zip(columns, row, strict=True)) for row in rows],
    }
    if series.categories is not None:
        content["categories"] = as_lists(series.categories.round(_CHANCE_DECIMALS))
    if series.peaks is not None:
        content["peaks"] = {
            "weeks": iso_dates(series.peaks.weeks),
            "chances": as_lists(series.peaks.chances.round(_CHANCE_DECIMALS)),
            "sentences": [peak_sentence(series, place) for place in range(len(series.places))],
        }
    return content
