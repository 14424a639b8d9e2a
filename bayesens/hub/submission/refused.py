"""Keep the forecasts that a hub would take from an ensemble."""

import numpy as np

from bayesens.errors import BayesensError, listing, warn
from bayesens.hub.output.blocks import Forecasts, rule_ids
from bayesens.hub.submission.rules import misfit


def drop_refused(output: Forecasts) -> Forecasts:
    """Leave out the forecasts that the hub's configuration would refuse from the ensemble."""
    if output.config is None:
        return output
    kept, causes = [], []
    for block in output.blocks:
        kind, given = block.output_type, ~np.isnan(block.values)
        fits = output.rules(kind)[1][block.task]
        keep = fits.copy()
        if kind in ("quantile", "pmf", "cdf"):
            keep &= ~given[:, ~np.isin(block.ids, list(rule_ids(block.rule)))].any(axis=1)
        if kind == "cdf":
            required = list(rule_ids(block.rule, required=True))
            keep &= given[:, np.isin(block.ids, required)].sum(axis=1) == len(required)
        if not keep.all():
            first = keep.argmin()
            task = block.task[first]
            rules = output.config.of_round(output.rounds[task])
            cause = f"its {kind} ids are not those of the configuration"
            if not rules:
                cause = f"the configuration has no round {output.rounds[task]!r}"
            elif not fits[first]:
                cause = misfit(output.tasks.iloc[task], kind, rules)
            names = listing((output.models[m] for m in np.unique(block.model[~keep])), most=3)
            causes.append(
                f"{(~keep).sum()} forecasts of {block.target!r} by {names}: {cause}; a past round "
                "may need its own tasks.json, with --tasks (tasks= in Python)"
            )
        kept += [block.keep(keep)] if keep.any() else []
    if not kept:
        raise BayesensError(f"the hub would refuse all {causes[0]}")
    for cause in causes:
        warn(f"left out {cause}")
    return output.with_blocks(kept)
