"""Score the components on the KCDE paper's test weeks, beside the published figures.

Run ``python -m benchmarks.component_accuracy [flu] [dengue] [--only TEXT]``.
"""

import argparse
import time

import numpy as np
import pandas as pd

import bayesens as be
from bayesens.flusight.contest import PEAK_WEEK
from bayesens.flusight.targets import peaks
from benchmarks.common import data_folder
from benchmarks.kcde_paper import Study, dengue, influenza

HORIZONS = range(1, 53)
WEEKLY_MARGIN, PEAK_MARGIN = 0.03, 0.15

# The paper's models come first, under the names of its columns.
MODELS = {
    "kcde_diagonal": be.KCDE(periodic=False, bandwidth="diagonal"),
    "kcde_full": be.KCDE(periodic=False),
    "kcde_periodic_diagonal": be.KCDE(bandwidth="diagonal"),
    "kcde_periodic_full": be.KCDE(),
    "sarima": be.SARIMA(),
    "option: kcde, median": be.KCDE(centre="median"),
    "option: kcde, median, holidays": be.KCDE(centre="median", holidays=True),
    "option: sarima, harmonics": be.SARIMA(seasonal_difference=False, harmonics=3),
    "option: sarima, harmonics, holidays": be.SARIMA(
        seasonal_difference=False, harmonics=3, holidays=True
    ),
    "climatology": be.Climatology(),
}
PUBLISHED_PEAKS = {
    ("flu", "kcde_periodic_full"): {"peak height": -1.313, "peak week": -1.601},
    ("flu", "sarima"): {"peak height": -1.140, "peak week": -1.258},
    ("dengue", "kcde_periodic_full"): {"peak height": -0.739, "peak week": -2.197},
    ("dengue", "sarima"): {"peak height": -0.836, "peak week": -2.297},
}


def weekly_scores(study: Study, fit: be.ComponentFit) -> pd.DataFrame:
    """Score each test week from 1 to 52 weeks before, and say which intervals hold it."""
    values, rows = study.series.to_numpy(), []
    first = len(values) - study.test_weeks
    for origin in range(first - HORIZONS[-1], len(values) - 1):
        forecast = fit.forecast(study.series.iloc[: origin + 1])
        for horizon in HORIZONS:
            if first <= origin + horizon < len(values):
                truth = values[origin + horizon]
                below, up_to = forecast.cdf([np.nextafter(truth, -1), truth], horizon)
                held = [up_to >= tail and below < 1 - tail for tail in (0.25, 0.025)]
                rows.append((horizon, forecast.logpdf(truth, horizon), *held))
    return pd.DataFrame(rows, columns=["horizon", "score", "in 50%", "in 95%"])


def peak_scores(study: Study, fit: be.ComponentFit) -> dict[str, float]:
    """Give mean single-bin scores of forecasts made in each week of a season but its last."""
    contest, scores = study.contest, []
    weeks = contest.calendar.week_of(study.series.index)
    for season in study.seasons:
        places = np.flatnonzero(np.isin(weeks, contest.weeks(season)))
        height, is_peak = peaks(contest, study.series.to_numpy()[places])
        for origin in places[:-1]:
            targets = fit.forecast(study.series.iloc[: origin + 1]).targets(contest, seed=origin)
            week_score = np.log(targets[PEAK_WEEK].probabilities[is_peak].sum())
            scores.append((targets[contest.peak_target].log_score([height]), week_score))
    return dict(zip(("peak height", "peak week"), np.mean(scores, axis=0), strict=True))


def beside(ours: float, published: float | None, margin: float) -> str:
    if published is None:
        return f"{ours:.3f}"
    return f"{ours:.3f} (paper {published:.3f}, {'ok' if ours >= published - margin else 'MISS'})"


def main() -> None:
    studies = {"flu": influenza, "dengue": dengue}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("diseases", nargs="*", default=list(studies))
    parser.add_argument("--only", default="", help="run the models whose name holds this text")
    arguments = parser.parse_args()
    reference = pd.read_csv(data_folder() / "reference" / "kcde_paper_log_scores.csv")
    for disease in arguments.diseases:
        study = studies[disease]()
        published = reference[reference["disease"] == disease].mean(numeric_only=True)
        for name, model in MODELS.items():
            if arguments.only not in name or (disease == "dengue" and "holidays" in name):
                continue
            start = time.process_time()
            fit = model.fit(study.training)
            seconds = time.process_time() - start
            weekly = weekly_scores(study, fit)
            means = weekly.mean()
            print(f"{disease}, {name}: fitted in {seconds:.1f} s of CPU")
            print(f"  weekly       {beside(means['score'], published.get(name), WEEKLY_MARGIN)}")
            print(f"  1 to 4 weeks {weekly.loc[weekly['horizon'] <= 4, 'score'].mean():.3f}")
            print(f"  coverage     {means['in 50%']:.1%} of 50%, {means['in 95%']:.1%} of 95%")
            for target, score in peak_scores(study, fit).items():
                paper = PUBLISHED_PEAKS.get((disease, name), {}).get(target)
                print(f"  {target:<12} {beside(score, paper, PEAK_MARGIN)}", flush=True)


if __name__ == "__main__":
    main()
