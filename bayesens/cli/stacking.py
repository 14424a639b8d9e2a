"""The commands ``stack``, ``weights`` and ``cv``."""

import argparse
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from bayesens.atomic import together
from bayesens.cli.parsing import Commands, Parser, add_command, comma_list, say
from bayesens.cli.paths import READ, WRITTEN
from bayesens.cli.reading import add_reading_flags, reading_options
from bayesens.errors import BayesensError, naming

if TYPE_CHECKING:
    import pandas as pd

    from bayesens.stacking.stack import Stack

_EXAMPLE = '--formula "kde + kcde + sarima ~ s(season_week)" --by target'
_NUTS_FLAGS = ("draws", "tune", "chains", "target_accept")
_PRIORS = {
    "prior_scale": "the prior sd of intercepts (default 2) and, given alone, of slopes",
    "slope_scale": "the prior sd of lines' slopes, per sd of the covariate (default 0.5)",
    "learned_scale": "the prior median size of a learned term (default 0.2)",
    "learned_spread": "the prior sd of that size's logarithm (default 1.25)",
}


def register(commands: Commands) -> None:
    """Add the three commands."""
    stack = add_command(
        commands,
        "stack",
        "learn weights from a table of log scores",
        f"stack scores.csv {_EXAMPLE} --out weights.fit",
        'stack scores.csv --formula "a + b ~ 1" --method nuts --seed 1 --out weights.fit',
    )
    stack.add_argument(
        "scores", type=READ, metavar="SCORES", help="a row a case, a column a component"
    )
    stack.add_argument("--formula", required=True, help="components ~ terms")
    stack.add_argument(
        "--method",
        choices=["map", "nuts", "boost"],
        default="map",
        help="splines at their mode (default), splines by NUTS, or boosted trees",
    )
    stack.add_argument("--out", required=True, type=WRITTEN, metavar="FIT", help="the fit to write")
    _add_model_flags(stack)
    stack.add_argument("--folds", type=_folds, help="with a grid: a column, or how many at random")
    nuts = stack.add_argument_group("with --method nuts")
    nuts.add_argument("--draws", type=int, help="draws to keep in each chain (default 1000)")
    nuts.add_argument("--tune", type=int, help="tuning draws in each chain (default 500)")
    nuts.add_argument("--chains", type=int, help="the number of chains (default 4)")
    nuts.add_argument("--target-accept", type=float, metavar="P", help="default 0.95")
    nuts.add_argument(
        "--netcdf", type=WRITTEN, metavar="FILE", help="also write the draws for ArviZ"
    )
    add_reading_flags(stack)
    stack.set_defaults(run=_stack)

    weights = add_command(
        commands,
        "weights",
        "write a fit's weights as CSV",
        "weights weights.fit",
        "weights weights.fit this-week.csv --interval 0.9",
    )
    weights.add_argument("fit", type=READ, metavar="FIT", help="a fit that stack wrote")
    weights.add_argument(
        "new",
        type=READ,
        metavar="NEWDATA",
        nargs="?",
        help="covariate values (default: the training range)",
    )
    weights.add_argument("--interval", type=float, metavar="PROB", help="add intervals, as in 0.9")
    weights.add_argument(
        "--out", type=WRITTEN, metavar="FILE", help="a file in place of standard output"
    )
    add_reading_flags(weights)
    weights.set_defaults(run=_weights)

    cv = add_command(
        commands,
        "cv",
        "compare formulas on held-out seasons",
        f"cv scores.csv {_EXAMPLE}",
        'cv scores.csv --formula "a + b ~ s(week)" --method map,boost --holdout prospective',
    )
    cv.add_argument(
        "scores", type=READ, metavar="SCORES", help="a row a case, a column a component"
    )
    cv.add_argument("--formula", required=True, action="append", help="may be given many times")
    cv.add_argument("--method", type=comma_list, default=["map"], help="map, boost or map,boost")
    _add_model_flags(cv)
    cv.add_argument(
        "--folds", type=_folds, help="a column (default: the season, or 10 at random), or how many"
    )
    cv.add_argument(
        "--holdout",
        choices=["loso", "prospective"],
        default="loso",
        help="train on all other folds (default), or on outcomes known by then",
    )
    cv.add_argument("--floor", type=_floor, default=-10.0, help="lowest score: -10, or none")
    cv.add_argument("--workers", type=int, help="processes to use (default: all cores)")
    cv.add_argument("--out", type=WRITTEN, metavar="FILE", help="also write the table to a file")
    cv.add_argument(
        "--pointwise", type=WRITTEN, metavar="FILE", help="write every row's held-out scores"
    )
    add_reading_flags(cv)
    cv.set_defaults(run=_cv)


def _add_model_flags(parser: Parser) -> None:
    add = parser.add_argument
    add("--by", type=comma_list, metavar="COLS", help="columns whose groups are fitted apart")
    add("--season", default="season", metavar="COL", help="the column of dependent rows, or none")
    for name, meaning in _PRIORS.items():
        add(_flag(name), type=float, metavar="SD", help=meaning)
    add("--select", choices=["average", "best"], default="average", help="among a grid's settings")
    add("--seed", type=int, default=0, help="for random folds and draws (default 0)")


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given(arguments: argparse.Namespace, names: Iterable[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _folds(text: str) -> str | int:
    return int(text) if text.isdecimal() else text


def _floor(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor none") from None


def _specify(arguments: argparse.Namespace, formula: str, method: str, **options: Any) -> "Stack":
    season = None if arguments.season.lower() == "none" else arguments.season
    options |= {"by": arguments.by, "season": season, "select": arguments.select}
    if method == "boost":
        from bayesens.stacking.boosted.stack import BoostedStack

        return BoostedStack(formula, seed=arguments.seed, **options)
    from bayesens.stacking.spline.stack import SplineStack

    return SplineStack(formula, seed=arguments.seed, **options, **_given(arguments, _PRIORS))


@contextmanager
def _table(
    path: str, arguments: argparse.Namespace, components: list[str], covariates: list[Any]
) -> Iterator["pd.DataFrame"]:
    """Read a table, and name its file in the errors that its use raises."""
    from bayesens.tables.scores import read_scores

    names = [name for name in covariates if isinstance(name, str)]
    frame = read_scores(path, components=components, covariates=names, **reading_options(arguments))
    frame.index = (frame.index + 1).rename("data row")
    with naming(path):
        yield frame


def _stack(arguments: argparse.Namespace) -> None:
    from bayesens.inference.netcdf import write_netcdf

    for name in (*_NUTS_FLAGS, "netcdf"):
        if getattr(arguments, name) is not None and arguments.method != "nuts":
            raise BayesensError(f"{_flag(name)} needs --method nuts")
    for name in _given(arguments, _PRIORS) if arguments.method == "boost" else ():
        raise BayesensError(f"{_flag(name)} is for splines, and means nothing to --method boost")
    stack: Any = _specify(arguments, arguments.formula, arguments.method, folds=arguments.folds)
    wanted = [*stack.covariates, stack.season, stack.folds]
    with _table(arguments.scores, arguments, list(stack.components), wanted) as scores:
        if arguments.method == "nuts":
            fit = stack.sample(scores, seed=arguments.seed, **_given(arguments, _NUTS_FLAGS))
        else:
            fit = stack.fit(scores)
    with together():
        fit.save(arguments.out)
        if arguments.netcdf:
            write_netcdf(fit.idata, arguments.netcdf)
    say(f"{fit}\n\nwrote {arguments.out}")


def _weights(arguments: argparse.Namespace) -> None:
    from bayesens.loading import load
    from bayesens.stacking.fit import StackFit
    from bayesens.stacking.spline.fit import SplineFit
    from bayesens.tables.writing import write_table

    fit = None if os.path.isdir(arguments.fit) else load(arguments.fit)
    if not isinstance(fit, StackFit):
        raise BayesensError(
            f"{arguments.fit}: is not a file of weights; give one that stack wrote, "
            "or the stack.fit of a trained directory"
        )
    if arguments.new is None:
        new = fit.grid()
        weights = fit.weights(new)
    else:
        with _table(arguments.new, arguments, [], list(fit.stack._common_covariates)) as new:
            fit = fit._for(new)
            weights = fit.weights(new)
            if isinstance(fit, SplineFit) and tuple(weights) != fit.components:
                # Functions that all components share weigh whichever ones the table describes.
                fit = fit.for_components(list(weights))
    if arguments.interval is not None:
        if not isinstance(fit, SplineFit):
            raise BayesensError(f"{arguments.fit}: boosted weights have no intervals")
        bounds = fit.weight_intervals(new, arguments.interval)
        for name in fit.components:
            for side in ("lower", "upper"):
                weights[f"{name}_{side}"] = bounds[side][name]
    write_table(new[list(fit.covariates)].join(weights).reset_index(drop=True), arguments.out)


def _cv(arguments: argparse.Namespace) -> None:
    from bayesens.errors import require_choice
    from bayesens.stacking.validation.cross_validate import cross_validate
    from bayesens.tables.writing import write_table

    stacks = {}
    for method in arguments.method or [""]:
        require_choice("--method", method, ("map", "boost"))
        for formula in arguments.formula:
            name = f"boosted {formula}" if method == "boost" else formula
            stacks[name] = _specify(arguments, formula, method)
    components = [name for stack in stacks.values() for name in stack.components]
    season = next(iter(stacks.values())).season
    folds = arguments.folds if arguments.folds is not None or season in (None, "season") else season
    covariates = [name for stack in stacks.values() for name in stack.covariates]
    wanted = [season or "season", folds, *covariates]
    options = {name: getattr(arguments, name) for name in ("holdout", "floor", "seed", "workers")}
    with _table(arguments.scores, arguments, components, wanted) as scores:
        result = cross_validate(stacks, scores, folds, **options)
    with together():
        if arguments.out:
            write_table(result.table.reset_index(), arguments.out)
        if arguments.pointwise:
            write_table(result.pointwise.join(result.fold).reset_index(), arguments.pointwise)
    print(result)
