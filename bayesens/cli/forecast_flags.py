"""What the FluSight and hub commands share."""

import argparse
from typing import TYPE_CHECKING, Any

from bayesens.cli.paths import READ
from bayesens.cli.reading import reading_options
from bayesens.errors import BayesensError

if TYPE_CHECKING:
    from bayesens.forecasts.validation_report import ValidationReport


def add_fit_argument(parser: argparse.ArgumentParser) -> None:
    """Add the fit whose weights are used."""
    parser.add_argument(
        "fit",
        type=READ,
        metavar="FIT",
        help="a file that `bayesens stack` wrote, or the word equal",
    )


def given_fit(arguments: argparse.Namespace) -> Any:
    """Open the fit, which is None for equal weights."""
    from bayesens.loading import load

    return None if arguments.fit == "equal" else load(arguments.fit)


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
