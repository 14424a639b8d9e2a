"""The default formulas, and the fit of one target for one round."""

import pandas as pd

from bayesens.errors import BayesensError, suggestion, warn
from bayesens.forecasts.score_columns import UNCERTAINTY
from bayesens.hub.scoring.records import OWN_COVARIATES
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.spline.stack import SplineStack

# The priors of distance and momentum are firm, since a whole wave is one piece of evidence about
# them. The slope of the excess is fixed, since it guards against what has not yet happened.
FOR_OUTCOMES = (
    ". ~ 0 + own(record, mean=-8, sd=3) + own(distance, mean=2, sd=0.5)"
    " + own(momentum, mean=5, sd=2) + own(width, mean=-0.5, sd=0.5) + own(excess, mean=-50, sd=0)"
)
FOR_CATEGORIES = (
    ". ~ 0 + own(record, mean=-2, sd=2) + own(distance, mean=0, sd=0.5)"
    " + own(momentum, mean=2, sd=2) + own(width, mean=0, sd=0.5)"
)
_EQUAL = ". ~ 0 + own(record, mean=0, sd=0)"
# A round's rows err together, and fewer rounds than this cannot show by how much.
FEWEST_ROUNDS = 8


def fit_target(
    stack: SplineStack | None, table: pd.DataFrame, rounds: int, target: str, output_type: str
) -> SplineFit:
    """Fit a user's stack, or else the default one, to a target's scores in so many rounds."""
    if stack is not None:
        common = [name for name in stack._common_covariates if name in table and len(table)]
        if not (lacking := [name for name in common if table[name].isna().all()]):
            return _fit_or_equal(stack, table, rounds, target)
        warn(f"{target!r} has no {lacking[0]}, so it is weighed by the default formula")
    formula = FOR_OUTCOMES if output_type in ("quantile", "sample") else FOR_CATEGORIES
    try:
        return SplineStack(formula).fit(table if rounds >= FEWEST_ROUNDS else table[:0])
    except BayesensError as error:
        warn(f"{target!r} is weighed by the priors, since its scores cannot be fitted: {error}")
        return SplineStack(formula).fit(table[:0])


def own_names(stack: SplineStack | None) -> list[str]:
    """Name the own covariates that the default formulas and another one read."""
    known = (*OWN_COVARIATES, UNCERTAINTY[1:])
    used = {*SplineStack(FOR_OUTCOMES)._parsed.own_covariates}
    if stack is not None:
        for name in stack._parsed.own_covariates:
            if name not in known:
                raise BayesensError(
                    f"a round's forecasts have no own({name}); {suggestion(name, known)}"
                )
        used |= {*stack._parsed.own_covariates, UNCERTAINTY[1:]}
        used |= {
            name for name in known for each in stack._common_covariates if each.endswith(f"_{name}")
        }
    return [name for name in known if name in used]


def _fit_or_equal(stack: SplineStack, table: pd.DataFrame, rounds: int, target: str) -> SplineFit:
    """Start with equal weights while a hub is too young for a formula, as for a curve."""
    try:
        return stack.fit(table)
    except BayesensError as error:
        unknown = [name for name in stack._common_covariates if name not in table]
        if rounds >= FEWEST_ROUNDS or unknown:
            cause = (
                f"the tasks have no {unknown[0]!r}; {suggestion(unknown[0], table)}"
                if unknown
                else error
            )
            raise BayesensError(f"{target}: {cause}") from None
        warn(f"{target!r} gets equal weights while the formula cannot be fitted: {error}")
        return SplineStack(_EQUAL).fit(table[:0])
