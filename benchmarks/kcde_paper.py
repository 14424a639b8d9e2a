"""The two series of the KCDE paper, and its split into training and test weeks."""

import dataclasses
from dataclasses import dataclass

import pandas as pd

from bayesens.flusight.contest import DENGUE, FLUSIGHT_TO_2015, Contest
from bayesens.forecasts.calendar import MMWR
from benchmarks.common import data_folder


@dataclass(frozen=True)
class Study:
    """A series that ends with its test weeks, and the seasons whose peaks are scored."""

    name: str
    series: pd.Series
    test_weeks: int
    contest: Contest
    seasons: range

    @property
    def training(self) -> pd.Series:
        """The weeks before the test weeks."""
        return self.series.iloc[: -self.test_weeks]


def influenza() -> Study:
    table = pd.read_csv(data_folder() / "flu" / "usflu_kcde_paper.csv", na_values="X")
    table = table[table["YEAR"] <= 2014]
    dates = MMWR.date(MMWR.week(table["YEAR"], table["WEEK"]))
    series = pd.Series(table["X..WEIGHTED.ILI"].to_numpy(), dates, name="weighted ILI (%)")
    # The paper looks for the peak in every week of a season, and does not round.
    contest = dataclasses.replace(FLUSIGHT_TO_2015, target_weeks=(31, 30), decimals=6)
    test_weeks = int((table["YEAR"] > 2010).sum())
    return Study("flu", series.where(series > 0), test_weeks, contest, range(2011, 2014))


def dengue() -> Study:
    path = data_folder() / "dengue" / "san_juan.csv"
    table = pd.read_csv(path, index_col="week_start_date", parse_dates=True)
    return Study("dengue", table["total_cases"], 208, DENGUE, range(2009, 2013))
