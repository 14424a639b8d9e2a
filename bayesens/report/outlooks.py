"""The outlook of each of a hub's rounds, with every model's fans to compare."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.errors import BayesensError, BayesensWarning, NoRows, warn
from bayesens.hub.destination import side_folder
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.distributions import one_distribution_per_task
from bayesens.hub.reader import RoundReader
from bayesens.hub.scoring.losses import INTERVAL
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.catalogue import Catalogue, iso_dates
from bayesens.outlook.hub_series import HubSeries, SeriesKey, series_rows, with_columns
from bayesens.outlook.packing import as_lists
from bayesens.outlook.series import FAN, SeriesOutlook
from bayesens.outlook.wording import counted, day_name, rounded
from bayesens.report.cast import Cast
from bayesens.report.periods import Section
from bayesens.report.scores import Board
from bayesens.tables.reading import read_table

# With the chart library and the scores, this keeps a page under 20 MB.
_MOST_BYTES = 13_000_000
_MOST_FEATURED = 6
_FLAGS = "flags"
_FANS_ALONE = (
    "The featured models have a whole outlook, as has the best-ranked model where none of them "
    "forecast. Other models have their median and their 50% and 95% intervals. Counts are "
    "rounded to whole numbers, and other values to three digits."
)


def flag_folders(hub: HubFiles) -> list[Path]:
    """List the folders of doubted reports that go with a hub's submissions."""
    one_of_each = {paths[0].parent: paths[0] for paths in hub.output.files.values()}
    folders = {side_folder(path, hub) / _FLAGS for path in one_of_each.values()}
    return sorted(filter(Path.is_dir, folders))


class OutlookCollector:
    """Reads the featured models again, since the scores keep too little of each forecast."""

    def __init__(
        self, hub: HubFiles, reader: RoundReader, series: HubSeries, truths: Truths, cast: Cast
    ) -> None:
        self._hub, self._reader, self._series = hub, reader, series
        self._truths, self._cast = truths, cast

    def collect(
        self, sections: Sequence[Section], first_places: Sequence[str]
    ) -> tuple[Catalogue, list[str]]:
        """Add rounds from the newest back while there is room, and say what is left out."""
        catalogue, limits = Catalogue(first_places), [_FANS_ALONE]
        if len(self._cast.featured) > _MOST_FEATURED:
            limits.append(f"A round has the whole outlooks of at most {_MOST_FEATURED} models.")
        rounds = self._hub.config.in_order(
            name for section in sections for name in section.board.tasks["round"].unique()
        )
        for count in range(len(rounds), 0, -1):
            if catalogue.parts.size > _MOST_BYTES:
                limits.append(
                    f"To keep the page small, the outlook starts at the round {rounds[count]}. "
                    f"The scores also cover the {counted(count, 'round')} before it, whose "
                    "outlooks --rounds will show."
                )
                break
            self._add_round(catalogue, sections, rounds[count - 1])
        return catalogue, limits

    def _add_round(self, catalogue: Catalogue, sections: Sequence[Section], round_id: str) -> None:
        boards = [s.board.only(s.board.tasks["round"] == round_id) for s in sections]
        subjects = self._subjects(sections, boards)
        forecasts = self._read(sorted({m for names in subjects.values() for m in names}), round_id)
        if forecasts is None:
            return
        outlooks = {
            model: self._series.outlooks(forecasts, model, round_id, self._flags(model, round_id))
            for model in forecasts.models
        }
        for target, models in subjects.items():
            for model in models:
                for key, outlook in outlooks.get(model, {}).items():
                    if key.target == target:
                        self._add_outlook(catalogue, key, outlook, round_id, model, sections)
        for board in boards:
            if board.kind == INTERVAL and not self._series.is_derived(board.target):
                strata = board.strata.loc[board.rows["task"]]
                for key, rows in series_rows(board.target, strata).items():
                    is_count = self._series.quantity(key).is_count
                    catalogue.add_rivals(str(key), round_id, _fans(board, rows, is_count))

    def _subjects(
        self, sections: Sequence[Section], boards: Sequence[Board]
    ) -> dict[str, list[str]]:
        """Choose, for each series' target, the models whose whole outlook a round shows."""
        subjects: dict[str, list[str]] = {}
        pairs = zip(sections, boards, strict=True)
        # A rate change or a peak chooses only where its series has no forecast.
        for section, board in sorted(pairs, key=lambda p: self._series.is_derived(p[1].target)):
            counts = board.rows["model"].value_counts()
            present = list(counts.index[counts > 0])
            if present:
                ranked = section.views[0].standings.ranked if section.views else []
                broad = counts.index[counts >= counts.max() / 2]
                best = next((name for name in ranked if name in broad), present[0])
                featured = [name for name in self._cast.featured if name in present]
                models = featured[:_MOST_FEATURED] or [best]
                subjects.setdefault(self._series.base(board.target), models)
        return subjects

    def _read(self, models: Sequence[str], round_id: str) -> Forecasts | None:
        with warnings.catch_warnings():
            # Scoring has read these files, and has warned of them.
            warnings.simplefilter("ignore", BayesensWarning)
            for _, forecasts in self._reader.read(models, [round_id], progress=False):
                return one_distribution_per_task(forecasts)
        return None

    def _add_outlook(
        self,
        catalogue: Catalogue,
        key: SeriesKey,
        outlook: SeriesOutlook,
        round_id: str,
        model: str,
        sections: Sequence[Section],
    ) -> None:
        if not catalogue.has_series(str(key)):
            targets = [section.board.target for section in sections]
            targets = [name for name in targets if self._series.base(name) == key.target]
            latest = self._series.data(key, None)
            if list(outlook.places.index) == [""]:
                latest = with_columns(latest, outlook.places.index)
            targets.sort(key=self._series.is_derived)
            catalogue.add_latest(str(key), targets, latest, outlook.quantity.is_count)
        badge, due = self._cast.badges.get(model), self._hub.config.due(round_id)
        note = f"The forecast of {model}{f' ({badge})' if badge else ''} for the round {round_id}"
        note += f", which was due on {day_name(due, year=True)}." if due else "."
        if not self._truths.is_dated(key.target):
            note += " The data has no release dates, so it includes later revisions."
        catalogue.add_outlook(outlook, round_id, model, note)

    def _flags(self, model: str, round_id: str) -> pd.DataFrame | None:
        """Read the reports that a model doubted, if they were saved with its submission."""
        submission = self._hub.output.files[model, round_id][0]
        path = side_folder(submission, self._hub) / _FLAGS / f"{round_id}-{model}.csv"
        if not path.is_file():
            return None
        try:
            return _read_flags(path)
        except NoRows:
            return None
        except BayesensError as error:
            warn(f"left out {error}")
            return None


def _read_flags(path: Path) -> pd.DataFrame:
    table = read_table(path, expect=("series", "location", "date"))
    columns = {name: table.text(table.require(name)) for name in ("series", "location", "reason")}
    for name in ("reported", "assumed", "probability"):
        columns[name] = table.numbers(table.require(name))
    return pd.DataFrame(columns | {"date": table.dates(table.require("date"))})


def _fans(board: Board, positions: np.ndarray, is_count: bool) -> dict[str, Any]:
    """Give each model's fans in some of a round's rows, by location, date and level."""
    rows = board.rows.iloc[positions].join(board.tasks[["location", "date"]], on="task")
    rows = rows.dropna(subset="date")
    (model, models), (place, locations), (day, dates) = (
        pd.factorize(rows[name], sort=True) for name in ("model", "location", "date")
    )
    fans = np.full((len(models), len(locations), len(dates), len(FAN)), np.nan)
    fans[model, place, day] = rows[list(FAN)]
    return {
        "models": list(models),
        "locations": list(locations),
        "dates": iso_dates(dates),
        "fans": as_lists(rounded(fans, is_count)),
    }
