"""How often 90% intervals cover the true weights, on simulated sets of 10 seasons."""

import argparse
import warnings

import numpy as np

import bayesens as be

COMPONENTS = ["a", "b", "c"]
TRUE = [f"{name}_true" for name in COMPONENTS]


def coverage(method, terms, season, season_sd, sets):
    """Give the mean coverage over weeks and components, its standard error, and the width."""
    stack = be.SplineStack(f"a + b + c ~ {terms}", season=season)
    covered, widths = [], []
    for seed in range(sets):
        scores = be.simulate_seasons(seasons=10, season_sd=season_sd, seed=seed)
        weeks = scores.drop_duplicates("season_week")
        # Every week is as common as the others, so the best constants are the curves' means.
        truth = weeks[TRUE].to_numpy() if terms != "1" else weeks[TRUE].mean().to_numpy()
        if method == "quick":
            fit = stack.fit(scores)
        else:
            fit = stack.sample(scores, draws=300, tune=200, chains=2, seed=seed, progress=False)
        bounds = fit.weight_intervals(weeks, 0.9)
        lower, upper = bounds["lower"].to_numpy(), bounds["upper"].to_numpy()
        covered.append(np.mean((lower <= truth) & (truth <= upper)))
        widths.append(np.mean(upper - lower))
    return np.mean(covered), np.std(covered, ddof=1) / np.sqrt(sets), np.mean(widths)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", type=int, default=200, help="data sets for quick intervals")
    parser.add_argument("--nuts-sets", type=int, default=200, help="data sets for NUTS")
    arguments = parser.parse_args()
    # Short chains suffice for a mean over many data sets, though each has a low ESS.
    warnings.simplefilter("ignore", be.ConvergenceWarning)
    print("target for season-aware intervals: 85% to 96%")
    print(f"{'method':7}{'terms':22}{'season_sd':>9}{'sets':>6}   {'season-aware':32}plain")
    for method, sets in (("quick", arguments.sets), ("nuts", arguments.nuts_sets)):
        formulas = ["1", "s(season_week)"] + ["s(season_week, df=5)"] * (method == "quick")
        spreads = (0.0, 0.5, 1.0) if method == "quick" else (0.0, 0.5)
        for terms in formulas if sets else ():
            for season_sd in spreads:
                cells = [
                    "{:.1%} ± {:.1%}, width {:.3f}".format(
                        *coverage(method, terms, season, season_sd, sets)
                    )
                    for season in ("season", None)
                ]
                print(
                    f"{method:7}{terms:22}{season_sd:9}{sets:6}   {cells[0]:32}{cells[1]}",
                    flush=True,
                )
