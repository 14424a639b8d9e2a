"""What the FluSight and hub commands share."""

import argparse
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

from bayesens.cli.paths import READ, WRITTEN
from bayesens.cli.reading import reading_options
from bayesens.errors import BayesensError

if TYPE_CHECKING:
    from bayesens.forecasts.validation_report import ValidationReport

_INTERVAL = 0.9


def add_fit_argument(parser: argparse.ArgumentParser) -> None:
    """Add the fit whose weights are used."""
    parser.add_argument(
        "fit",
        type=READ,
        metavar="FIT",
        help="a file that `bayesens stack` wrote, a table of weights, or the word equal",
    )


def given_fit(arguments: argparse.Namespace, models: Collection[str] = ()) -> Any:
    """Open the fit or the table of weights for some models; None stands for equal weights."""
    from bayesens.tables.reading import Dialect
    from bayesens.tables.weights import open_weights

    if arguments.fit == "equal":
        return None
    return open_weights(arguments.fit, models, Dialect(**reading_options(arguments)))


def add_interval_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that ask for the intervals that are due to the weights."""
    group = parser.add_argument_group("uncertainty that is due to the weights")
    group.add_argument(
        "--interval-out", type=WRITTEN, metavar="FILE", help="also write each value's interval"
    )
    group.add_argument(
        "--interval", type=float, metavar="PROB", help=f"its probability (default {_INTERVAL})"
    )


def given_interval(arguments: argparse.Namespace) -> float | None:
    """Give the probability of the intervals, or None if none are wanted."""
    if arguments.interval_out is not None:
        return _INTERVAL if arguments.interval is None else arguments.interval
    if arguments.interval is not None:
        raise BayesensError(
            "--interval needs --interval-out FILE, since a submission has no place for intervals"
        )
    return None


def add_covariate_flags(parser: argparse.ArgumentParser) -> None:
    """Add the two ways to give covariates that forecasts do not determine."""
    ways = parser.add_mutually_exclusive_group()
    ways.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a covariate that has one value for every forecast; may be repeated",
    )
    ways.add_argument(
        "--covariates",
        type=READ,
        metavar="FILE",
        help="a table of covariates, by location or target, say",
    )


def given_covariates(arguments: argparse.Namespace) -> Any:
    """Give the covariates from either flag, as the library takes them."""
    from bayesens.tables.scores import read_scores

    if arguments.covariates:
        return read_scores(arguments.covariates, **reading_options(arguments))
    return {name: _typed(text) for name, text in named_values(arguments.set, "VALUE").items()}


def named_values(pairs: list[str], kind: str) -> dict[str, str]:
    """Split arguments of the form ``NAME=FILE``. A name may itself start with ``=``."""
    values: dict[str, str] = {}
    for pair in pairs:
        rest, _, value = pair[1:].partition("=")
        name = pair[:1] + rest
        if not value:
            raise BayesensError(f"{pair!r} is not of the form NAME={kind}")
        if name in values:
            raise BayesensError(f"{name!r} is given twice")
        values[name] = value
    return values


def verdict(report: "ValidationReport", *, strict: bool) -> None:
    """Print a report, and end with an error if the file fails."""
    print(report)
    if not report.valid:
        raise BayesensError(f"{report.source}: {report.first_problem()}")
    if strict and report.notes:
        raise BayesensError(f"{report.source}: {report.notes[0]}")


def _typed(text: str) -> object:
    if text.casefold() in ("true", "false"):
        return text.casefold() == "true"
    try:
        return float(text)
    except ValueError:
        return text
