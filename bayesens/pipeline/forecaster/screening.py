"""Screen one series as it stood in a week: what is believed, what is doubted, and scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesens.forecasts.calendar import MMWR
from bayesens.pipeline.engine.tasks import View
from bayesens.surveillance.doubts import BAD_CHANCE, Judgement, ReportModel, case_sizes
from bayesens.surveillance.false_zeros import false_zeros
from bayesens.surveillance.nowcast import (
    Nowcast,
    Nowcasting,
    bridged,
    nowcasts,
    pattern_of,
    report_triangle,
)
from bayesens.surveillance.releases import reporting_step
from bayesens.surveillance.restatements import (
    YOUNG_WEEKS,
    gross_shares,
    on_present_footing,
    without_gross_errors,
)

# A series or a location that has been silent for longer is not forecast.
MOST_WEEKS_SILENT = 8
# Revisions end within half a year, counts fall to a hundredth of their mean, reporting changes
# within a season, and every component must take the same scenarios.
NOWCASTING = Nowcasting(
    lags=26,
    weeks_remembered=104,
    offset_share=0.05,
    error_half_life=8,
    scenarios=200,
    pooled_scenarios=200,
)

# A report is doubted, and flagged, if it is more likely bad than not, and is off by this factor.
_LIKELY, _FAR_OFF = 0.5, 2


class Reports:
    """A series' reports, with what their revisions so far have shown.

    Parameters
    ----------
    table : DataFrame
        The series, with week numbers for rows and locations for columns.
    revisions : DataFrame or None
        As ``Surveillance`` has them.
    is_confirmed : ndarray
        Marks the reports that the user vouches for, shaped (location, week) as all arrays here are.
    """

    def __init__(
        self, table: pd.DataFrame, revisions: pd.DataFrame | None, is_confirmed: np.ndarray
    ) -> None:
        self.table, values = table, table.to_numpy().T
        sizes = case_sizes(values)
        self.is_false_zero = false_zeros(values / sizes[:, None], MOST_WEEKS_SILENT) & ~is_confirmed
        self.believed = table.mask(self.is_false_zero.T)

        reports, latest = report_triangle(self.believed, revisions, NOWCASTING)
        reports = on_present_footing(reports, latest)
        reports, is_gross = without_gross_errors(reports, latest, sizes)
        self.bias, self.error = pattern_of(
            self.believed, reports, latest, NOWCASTING, shared_bias=True
        )

        young = min(YOUNG_WEEKS, len(table))
        shares = gross_shares(is_gross, ~np.isnan(reports + latest[..., None]))
        self.prior = np.full(values.shape, BAD_CHANCE)
        self.prior[:, -young:] += shares[:, :young][:, ::-1]
        self.prior[is_confirmed] = 0
        # Reports are compared as they will be once the usual late reports are in.
        self.backfill = np.ones(values.shape)
        self.backfill[:, -young:] = np.exp(self.bias[:, :young][:, ::-1])
        self.model = ReportModel(self.believed.to_numpy().T * self.backfill, sizes)

    @cached_property
    def rises(self) -> pd.DataFrame:
        """How far each report's logarithm lies above what was expected."""
        return pd.DataFrame(self.model.rises.T, self.table.index, self.table.columns)


@dataclass(frozen=True, eq=False)
class DoubtedNowcast(Nowcast):
    """A nowcast in which each week may have another explanation than the one that it is centred on.

    By week: ``other_chance`` is that explanation's probability, and ``other_shift`` is how far it
    would move the logarithm. ``spread`` is the log sd of an assumed value, and ``is_assumed`` tells
    whether the centre is one.
    """

    other_chance: np.ndarray
    other_shift: np.ndarray
    spread: np.ndarray
    is_assumed: np.ndarray

    def draw(self, n: int, generator: np.random.Generator) -> np.ndarray:
        """Draw scenarios, with each explanation in its share of them."""
        errors = self._errors(n, generator)
        # One rank for all weeks makes a run of bad reports stand or fall together.
        ranks = (generator.permutation(n)[:, None] + 0.5) / n
        is_bad = ranks < np.where(self.is_assumed, 1 - self.other_chance, self.other_chance)
        errors += np.where(is_bad != self.is_assumed, self.other_shift, 0)
        errors += np.where(is_bad, self.spread * generator.standard_normal((n, 1)), 0)
        return self._values(errors)


class ScreenedSeries:
    """A series after its reports have been judged, beside those of related series.

    Attributes
    ----------
    sound : DataFrame
        The reports that are believed, on week numbers.
    """

    def __init__(self, reports: Reports, related: Sequence[Reports], uncertain: bool) -> None:
        self._reports, self._uncertain, table = reports, uncertain, reports.table
        rises = [each.rises.reindex_like(table).to_numpy().T for each in related]
        chance, assumed, spread = reports.model.judge(
            reports.prior, np.fmax.reduce(rises) if rises else None
        )
        # A report with no sound neighbour is all that there is to go by.
        chance = np.where(np.isnan(assumed), 0, chance)
        self._judged = Judgement(chance, assumed / reports.backfill, spread)
        reported, assumed = table.to_numpy().T, self._judged.assumed
        is_far_off = (reported > _FAR_OFF * assumed) | (assumed > _FAR_OFF * reported)
        self._is_doubted = (chance > _LIKELY) & is_far_off
        self.sound = reports.believed.mask(self._is_doubted.T)
        values = table.to_numpy()
        self._step = reporting_step(values[~np.isnan(values)]) or float(not (values % 1 > 0).any())

    @cached_property
    def view(self) -> View:
        """What the components see: the likeliest values, and scenarios for the last weeks."""
        reports, table = self._reports, self._reports.table
        # Models start from the last weeks, so there an assumed value serves better than a gap.
        is_recent = np.arange(len(table)) >= len(table) - MOST_WEEKS_SILENT
        known = self.sound.mask(
            (self._is_doubted & is_recent).T, self._rounded(self._judged.assumed.T)
        )
        bias, error = reports.bias, reports.error
        if not self._uncertain:
            bias, error = np.zeros_like(bias), np.zeros_like(error)
        expected = bridged(nowcasts(known, bias, error, NOWCASTING), known, MOST_WEEKS_SILENT)
        values = known.to_numpy(copy=True)
        for place, (name, nowcast) in enumerate(expected.items()):
            likely = np.maximum(np.exp(nowcast.centre) - nowcast.offset, 0)
            values[-len(likely) :, place] = self._rounded(likely)
            expected[name] = self._with_doubts(place, nowcast)
        history = pd.DataFrame(values, MMWR.date(table.index.to_numpy()), table.columns)
        history = history.dropna(axis="columns", how="all")
        return View(int(table.index[-1]), history, {n: expected[n] for n in history}, NOWCASTING)

    def flags(self) -> pd.DataFrame:
        """List the doubted reports: location, week, reported, assumed, probability and reason."""
        reports, (chance, assumed, _) = self._reports, self._judged
        reported = reports.table.to_numpy().T
        is_lapse = (self._is_doubted & (reported < assumed)) | reports.is_false_zero
        follows_lapse = np.pad(is_lapse | np.isnan(reported), ((0, 0), (1, 0)))[:, :-1]
        has_begun = np.maximum.accumulate(reported > 0, axis=1)
        reasons = np.select(
            [reports.is_false_zero & ~has_begun, is_lapse, follows_lapse],
            ["before reporting began", "lapse", "backlog"],
            "spike",
        )
        cells = np.nonzero(self._is_doubted | reports.is_false_zero)
        return pd.DataFrame(
            {
                "location": reports.table.columns[cells[0]],
                "week": reports.table.index[cells[1]],
                "reported": reported[cells],
                "assumed": self._rounded(np.where(has_begun, assumed, np.nan)[cells]),
                "probability": np.where(reports.is_false_zero, 1, chance)[cells],
                "reason": reasons[cells],
            }
        )

    def _with_doubts(self, place: int, nowcast: Nowcast) -> Nowcast:
        """Let a location's scenarios carry both explanations of each recent report."""
        width, least = len(nowcast.centre), 1 / NOWCASTING.scenarios
        chance, assumed, spread = (part[place, -width:] for part in self._judged)
        is_in_doubt = (chance >= least) & (np.arange(width) >= width - MOST_WEEKS_SILENT)
        if not is_in_doubt.any():
            return nowcast
        reported = self._reports.table.iloc[-width:, place].to_numpy()
        is_assumed = is_in_doubt & self._is_doubted[place, -width:]
        to_assumed = np.log((assumed + nowcast.offset) / (reported + nowcast.offset))
        return DoubtedNowcast(
            **vars(nowcast),
            other_chance=np.where(is_in_doubt, np.where(is_assumed, 1 - chance, chance), 0),
            other_shift=np.where(is_assumed, -to_assumed, to_assumed),
            spread=spread * assumed / (assumed + nowcast.offset),
            is_assumed=is_assumed,
        )

    def _rounded(self, values: np.ndarray) -> np.ndarray:
        return np.rint(values / self._step) * self._step if self._step else values
