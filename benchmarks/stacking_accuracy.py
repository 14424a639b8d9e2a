"""How well weights hold up on seasons that they were not fitted to."""

import warnings

import numpy as np

import bayesens as be
from benchmarks.common import data_folder, report

LEFT = "kde + kcde + sarima ~ "
RECOMMENDED = "s(season_week) + s(log(wili)) + s(log(kcde_uncertainty))"


def simulated():
    for season_sd in (0.0, 0.5):
        test = be.simulate_seasons(seasons=400, season_sd=season_sd, seed=0)
        densities = np.exp(test[["a", "b", "c"]].to_numpy())
        best = np.log((test[["a_true", "b_true", "c_true"]].to_numpy() * densities).sum(1)).mean()
        shares = []
        for seed in range(1, 21):
            training = be.simulate_seasons(seasons=10, season_sd=season_sd, seed=seed)
            constant, spline = (
                be.SplineStack(f"a + b + c ~ {terms}").fit(training).log_score(test).mean()
                for terms in ("1", "s(season_week)")
            )
            shares.append((spline - constant) / (best - constant))
        what = f"share of the gap to the true weights, season_sd={season_sd}"
        report(what, f"{np.mean(shares):.1%}", "at least 90%")


def influenza(data):
    scores = be.read_scores(data / "flu" / "component_scores.csv")
    scores[["noise1", "noise2"]] = np.random.default_rng(0).normal(size=(len(scores), 2))
    both = ["location", "target"]
    week, noise = LEFT + "s(season_week)", " + s(noise1) + s(noise2)"
    pooled = LEFT + "s(season_week, by=target) + (1 | location)"
    stacks = {
        "recommended": be.SplineStack(LEFT + RECOMMENDED, by="target"),
        "recommended + noise": be.SplineStack(LEFT + RECOMMENDED + noise, by="target"),
        "recommended, boosted": be.BoostedStack(LEFT + RECOMMENDED, by="target"),
        "week": be.SplineStack(week, by="target"),
        "week + noise": be.SplineStack(week + noise, by="target"),
        "week, boosted": be.BoostedStack(week, by="target"),
        "week, df=5": be.SplineStack(LEFT + "s(season_week, df=5)", by="target"),
        "week, pooled": be.SplineStack(pooled),
        "week, by location": be.SplineStack(week, by=both),
        "week, by location, df=5": be.SplineStack(LEFT + "s(season_week, df=5)", by=both),
    }
    result = be.cross_validate(stacks, scores)
    print(result, end="\n\n")
    mean = result.table["mean"]
    report("s(season_week) by target", f"{mean['week']:.4f}", "at least -0.842")
    report("  by location and target", f"{mean['week, by location']:.4f}", "at least -0.856")
    report("recommended", f"{mean['recommended']:.4f}", "at least -0.839; the goal is -0.830")
    for name in ("week", "recommended"):
        cost = mean[name] - mean[f"{name} + noise"]
        report(f"cost of two noise splines to {name}", f"{cost:.4f}", "under 0.003")
    four = be.SplineStack("sarima_nodiff + " + week, by="target")
    mean_of_four = be.cross_validate({"week": four}, scores).table["mean"]["week"]
    report("s(season_week) by target, with sarima_nodiff", f"{mean_of_four:.4f}", "at least -0.850")
    settled = stacks["week, by location"].fit(scores).diagnostics["converged"]
    report("groups by location and target that settle", str(settled.sum()), "all 77")
    past = {name: stacks[name] for name in ("recommended", "week")}
    print("\nTrained on earlier seasons only:")
    print(be.cross_validate(past, scores, holdout="prospective"))


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="left out")
    simulated()
    influenza(data_folder())
