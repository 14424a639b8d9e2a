"""The default formulas, and the fit of one target for one round."""

import pandas as pd

from bayesens.errors import BayesensError, suggestion, warn
from bayesens.hub.scoring.losses import OUTCOME_TYPES
from bayesens.hub.scoring.records import OWN_COVARIATES
from bayesens.pipeline.hub_ensemble.score_history import UNCERTAINTY_COVARIATE
from bayesens.stacking.spline.fit import SplineFit
from bayesens.stacking.spline.stack import SplineStack
from bayesens.stacking.stack import Stack

# The priors of distance and momentum are firm, since a whole wave is one piece of evidence about
# them. Only a forecast that is wider than the consensus loses by its width, because a mixture is
# already wider than its members; where the members are too sure, the fit can lift that penalty.
# The slope of the excess is fixed, since it guards against what has not yet happened.
FOR_OUTCOMES = (
    ". ~ 0 + own(record, mean=-4.5, sd=2) + own(distance, mean=1.25, sd=0.25)"
    " + own(momentum, mean=2.5, sd=1) + positive(own(width), mean=-3, sd=1.5)"
    " + own(excess, mean=-50, sd=0)"
)
FOR_CATEGORIES = (
    ". ~ 0 + own(record, mean=-2, sd=2) + own(distance, mean=0, sd=0.5)"
    " + own(momentum, mean=2, sd=2) + own(width, mean=0, sd=0.5)"
)
_EQUAL = ". ~ 0 + own(record, mean=0, sd=0)"
# A round's rows err together, and fewer rounds than this cannot show by how much.
FEWEST_ROUNDS = 8
# A slope is still nearly its prior if it has moved by under this many of the prior's standard
# deviations, and has kept this share of the prior's standard deviation.
_SMALL_MOVE, _MOST_OF_THE_SD = 1.0, 0.7


def fit_target(
    stack: SplineStack | None, table: pd.DataFrame, rounds: int, target: str, output_type: str
) -> tuple[SplineFit, bool]:
    """Fit a user's stack, or else the default one, to a target's scores in so many rounds.

    Also tell whether the table's rows were used. They are not while the priors stand alone.
    """
    if stack is not None:
        common = [name for name in stack._common_covariates if name in table and len(table)]
        if not (lacking := [name for name in common if table[name].isna().all()]):
            return _fit_or_equal(stack, table, rounds, target)
        warn(f"{target!r} has no {lacking[0]}, so it is weighed by the default formula")
    default = SplineStack(FOR_OUTCOMES if output_type in OUTCOME_TYPES else FOR_CATEGORIES)
    if rounds >= FEWEST_ROUNDS:
        try:
            return default.fit(table), True
        except BayesensError as error:
            warn(f"{target!r} is weighed by the priors, since its scores cannot be fitted: {error}")
    return default.fit(table[:0]), False


def covariates_read(stack: SplineStack | None) -> list[str]:
    """Name the own covariates that the default formulas and a user's stack read."""
    known = (*OWN_COVARIATES, UNCERTAINTY_COVARIATE)
    used = set(SplineStack(FOR_OUTCOMES)._parsed.own_covariates)
    if stack is not None:
        for name in stack._parsed.own_covariates:
            if name not in known:
                raise BayesensError(
                    f"a round's forecasts have no own({name}); {suggestion(name, known)}"
                )
        used |= {*stack._parsed.own_covariates, UNCERTAINTY_COVARIATE}
        # A formula may also name one model's column, such as `team-model_width`.
        for column in stack._common_covariates:
            used |= {name for name in known if column.endswith(f"_{name}")}
    return [name for name in known if name in used]


def prior_note(fit: SplineFit) -> str | None:
    """Say how far a hub's scores have moved a fit's slopes from their priors, if it has such."""
    if not _states_every_prior(fit.stack):
        return None
    slopes = fit.slopes.query("prior_sd > 0").set_index("term")
    if slopes.empty:
        return None
    if fit.edf == 0:
        return "The slopes are the priors: the hub has too few scored rounds to move them."
    moves = (slopes["slope"] - slopes["prior_mean"]).abs() / slopes["prior_sd"]
    is_moved = (moves >= _SMALL_MOVE) | (slopes["sd"] < _MOST_OF_THE_SD * slopes["prior_sd"])
    if not is_moved.any():
        return "The slopes are nearly their priors: one hub's scores say little about them."
    moved = " and ".join(slopes.index[is_moved])
    others = "" if is_moved.all() else "; the others are nearly their priors"
    return f"This hub's scores have told on the slope of {moved}{others}."


def _states_every_prior(stack: Stack) -> bool:
    """Tell whether a formula, like the default ones, is only shared lines with stated priors."""
    formula = stack._parsed
    are_stated = all(term.sd is not None and not term.smooth for term in formula.terms)
    return formula.is_all_shared and are_stated


def _fit_or_equal(
    stack: SplineStack, table: pd.DataFrame, rounds: int, target: str
) -> tuple[SplineFit, bool]:
    """Start with equal weights while a hub is too young for a formula, as for a curve."""
    uses_rows = rounds >= FEWEST_ROUNDS or not _states_every_prior(stack)
    try:
        return stack.fit(table if uses_rows else table[:0]), uses_rows
    except BayesensError as error:
        unknown = [name for name in stack._common_covariates if name not in table]
        if unknown:
            cause = f"the tasks have no {unknown[0]!r}; {suggestion(unknown[0], table)}"
            raise BayesensError(f"{target}: {cause}") from None
        if rounds >= FEWEST_ROUNDS:
            raise BayesensError(f"{target}: {error}") from None
        warn(f"{target!r} gets equal weights while the formula cannot be fitted: {error}")
        return SplineStack(_EQUAL).fit(table[:0]), False
