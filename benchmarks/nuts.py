"""NUTS on the season onset rows: its width, its health, and its speed against a transcription."""

import os
import warnings

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt

import bayesens as be
from bayesens.stacking.posterior import sampling
from bayesens.stacking.posterior.tempering import Tempering
from benchmarks.common import data_folder, report

LEFT = "kde + kcde + sarima ~ "


def transcription(stack, scores):
    """Write the same posterior as the mathematics reads: row by row, non-centred, in log space."""
    (rows,) = stack._groups(scores).values()
    (part,) = stack.fit(scores)._parts.values()
    tempering = Tempering.of(part.best)
    design, cell = part.basis.design(rows.frame)
    with pm.Model() as model:
        latent = pm.ZeroSumNormal("intercept", sigma=stack.prior_scale, shape=3)
        for block in part.best.blocks[1:]:
            scale = pm.LogNormal(f"{block.name}_scale", np.log(block.median), block.log_sd)
            standard = pm.ZeroSumNormal(block.name, shape=(len(block.units), 3))
            latent += (design.dense[cell][:, block.positions] * block.units) @ (scale * standard)
        weeks = np.unique(cell, return_index=True)[1]
        pm.Deterministic("weight", pt.special.softmax(latent[weeks], axis=1))
        if tempering.shift_sd:
            latent += pm.ZeroSumNormal("season_shift", sigma=tempering.shift_sd, shape=3)
        joint = pt.special.log_softmax(latent, axis=1) + np.maximum(rows.scores, -700)
        pm.Potential("likelihood", tempering.power * pt.logsumexp(joint, axis=1).sum())
    return model


def season_effects(rows):
    codes, seasons = pd.factorize(rows["season"])
    pm.modelcontext(None).add_coord("season", seasons)
    return pm.ZeroSumNormal("season_effect", sigma=0.5, dims=("season", "component"))[codes]


def cpu_seconds():
    """Count the time of every thread, and of the worker processes that have ended."""
    return sum(os.times()[:4])


def timed(run):
    """Give the least bulk ESS of a run's weights, its CPU seconds, and its draws."""
    start = cpu_seconds()
    idata = run()
    seconds = cpu_seconds() - start
    return float(az.ess(idata, var_names=["weight"])["weight"].min()), seconds, idata


if __name__ == "__main__":
    warnings.filterwarnings("ignore", message="left out")
    print(f"PyMC {pm.__version__}; times are CPU seconds, summed over chains")
    scores = be.read_scores(data_folder() / "flu" / "component_scores.csv")
    onset = scores[scores["target"] == "Season onset"]
    for season, target in (("season", "0.15 to 0.35"), (None, "near 0.04")):
        constant = be.SplineStack(LEFT + "1", season=season)
        fits = {
            "NUTS": constant.sample(onset, seed=1, progress=False),
            "quick": constant.fit(onset),
        }
        for name, fit in fits.items():
            spread = float(fit.weight_draws(onset[:1]).sel(component="kcde").std())
            report(
                f"sd of KCDE's constant weight, season={season}, {name}", f"{spread:.3f}", target
            )

    stack = be.SplineStack(LEFT + "s(season_week)")
    # Both sides compile inside their timing, from a disk cache that an earlier run has warmed.
    sampling._sampler.cache_clear()
    ess, seconds, idata = timed(lambda: stack.sample(onset, seed=1, progress=False).idata)
    rhat = float(az.rhat(idata, var_names=["weight"])["weight"].max())
    report("s(season_week), compilation included", f"{seconds:.1f} s", "at most 60 s")
    report("  divergences", str(int(idata.sample_stats["diverging"].sum())), "none")
    report("  R-hat, bulk ESS", f"{rhat:.3f}, {ess:.0f}", "at most 1.01, at least 400")
    again_ess, again, _ = timed(lambda: stack.sample(onset, seed=2, progress=False).idata)
    report("  again, in the same process", f"{again:.1f} s")

    plain = be.SplineStack(LEFT + "s(season_week)", season=None)
    options = {"extra": season_effects, "seed": 1, "progress": False}
    extra_ess, extra_seconds, idata = timed(lambda: plain.sample(onset, **options).idata)
    report("with a season effect, compilation included", f"{extra_seconds:.1f} s", "under 60 s")
    divergences = int(idata.sample_stats["diverging"].sum())
    report("  divergences, bulk ESS", f"{divergences}, {extra_ess:.0f}")

    with transcription(stack, onset):
        pm.sample(draws=5, tune=5, progressbar=False, compute_convergence_checks=False)
        their_ess, their_seconds, theirs = timed(
            lambda: pm.sample(random_seed=1, progressbar=False)
        )
    report("a transcription under pm.sample's defaults", f"{their_seconds:.1f} s")
    report(
        "  divergences, bulk ESS", f"{int(theirs.sample_stats['diverging'].sum())}, {their_ess:.0f}"
    )
    their_rate = their_ess / their_seconds
    report("our ESS a second against its", f"{ess / seconds / their_rate:.1f}x", "at least 5x")
    report("  once ours is compiled", f"{again_ess / again / their_rate:.1f}x")

    by_target = be.SplineStack(LEFT + "s(season_week)", by="target")
    sampling._sampler.cache_clear()
    start = cpu_seconds()
    fit = by_target.sample(scores, seed=1, progress=False)
    report("7 targets", f"{cpu_seconds() - start:.1f} s")
    report("  compilations", str(sampling._sampler.cache_info().misses), "one")
    print(fit)
