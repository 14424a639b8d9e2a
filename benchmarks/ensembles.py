"""What the benchmarks of whole ensembles share."""

import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd

import bayesens as be

FLOOR = -10


def run(*arguments: object) -> float:
    """Run a bayesens command as a user would, and give its wall time in seconds."""
    start = time.perf_counter()
    command = [sys.executable, "-m", "bayesens", *map(str, arguments)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def with_ensemble(
    spec: be.Spec, scores: pd.DataFrame, *, prospective: bool = False, first: str = ""
) -> pd.DataFrame:
    """Add the ensemble's scores, each season's with weights from other, or only earlier, ones."""
    names, parts = list(spec.components), []
    for season, rows in scores[scores["season"] >= first].groupby("season"):
        others = scores[scores["season"] < season if prospective else scores["season"] != season]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", be.BayesensWarning)
            weights = (
                1.0 if others.empty else spec.make_stack().fit(others).weights(rows).to_numpy()
            )
        for suffix in ("", "_single"):
            chances = np.exp(rows[[name + suffix for name in names]].to_numpy())
            shares = weights * ~np.isnan(chances)
            with np.errstate(divide="ignore"):
                pooled = np.log(np.nansum(shares * chances, axis=1) / shares.sum(axis=1))
            rows = rows.assign(**{f"ensemble{suffix}": pooled})
        parts.append(rows)
    return pd.concat(parts)


def skill(scores: pd.DataFrame, name: str) -> float:
    """Give the exponential of the mean floored score in the scoring windows."""
    return float(np.exp(scores.loc[scores["in_window"], name].clip(lower=FLOOR).mean()))


def summary(scores: pd.DataFrame, names: list[str]) -> str:
    """Tabulate mean floored scores over all rows, and skill in the scoring windows."""
    rows = {
        name: {
            "multi-bin": scores[name].clip(lower=FLOOR).mean(),
            "single-bin": scores[f"{name}_single"].clip(lower=FLOOR).mean(),
            "skill": skill(scores, name),
            "single-bin skill": skill(scores, f"{name}_single"),
            "zeros": int(np.isneginf(scores[name]).sum()),
        }
        for name in names
    }
    return pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.4f}".format)
