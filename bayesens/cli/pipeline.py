"""The commands of the weekly workflow: ``hindcast``, ``train`` and ``forecast``."""

import argparse
import runpy
from pathlib import Path
from typing import Any

from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import READ, writes
from bayesens.cli.reading import add_reading_flags, reading_options, series_options
from bayesens.cli.table_forecast import add_table_flags, given_table_flags, run_table_forecast
from bayesens.errors import BayesensError

_HINDCAST_FILES = ("scores.csv", "hindcast.json")
_TRAIN_FILES = (*_HINDCAST_FILES, "ensemble.fit", "stack.fit", "train.json")
_TRAINED_FLAGS = ("baselines", "revisions", "week")


def register(commands: Commands) -> None:
    """Add the three commands."""
    hindcast = add_command(
        commands,
        "hindcast",
        "forecast past seasons out of sample, and write the scores that stack takes",
        "hindcast kot-dev --data ILINet.csv --baselines baselines.csv --out past",
        "hindcast kot-stable --data wili.csv --baselines baselines.csv --revisions issues.csv "
        "--holdout prospective --seasons 2010:2016 --locations nat,hhs1 --out past",
    )
    _add_run_flags(
        hindcast, "the directory for scores.csv; a second run resumes there", _HINDCAST_FILES
    )
    hindcast.add_argument(
        "--truth", type=READ, metavar="FILE", help="true bins, in place of the series'"
    )
    hindcast.set_defaults(run=_hindcast)

    train = add_command(
        commands,
        "train",
        "hindcast, then fit the weights and the components that forecast will use",
        "train kot-dev --data ILINet.csv --baselines baselines.csv --out trained",
        "train dengue --data san_juan.csv --out trained",
        "train my-spec.toml --plugin my_models.py --data ILINet.csv --out trained",
    )
    _add_run_flags(train, "the directory to write; a second run resumes there", _TRAIN_FILES)
    train.set_defaults(run=_train)

    _add_forecast(commands)


def _add_forecast(commands: Commands) -> None:
    forecast = add_command(
        commands,
        "forecast",
        "forecast any weekly table, or write a contest's submission from a trained directory",
        "forecast admissions.csv --out forecast",
        "forecast admissions.xlsx --total State --groups regions.csv --above 200 --out forecast",
        "forecast trained --data ILINet.csv --baselines baselines.csv --out EW50-2016-TEAM.csv",
        "forecast trained --data ILINet.csv --week 2016-50 --out EW50-2016-TEAM.csv",
    )
    forecast.add_argument(
        "source",
        type=READ,
        metavar="TABLE|DIR",
        help="a table of weekly or daily values, or a directory that train wrote",
    )
    forecast.add_argument(
        "--out",
        type=writes(_submission_files),
        required=True,
        metavar="DIR|FILE",
        help="a folder for a table's forecast, or else the file to submit",
    )
    table = forecast.add_argument_group("with a table")
    add_table_flags(table)
    add_worker_flags(table)
    trained = forecast.add_argument_group("with a trained directory")
    _add_series_flags(trained, required=False)
    trained.add_argument(
        "--week", metavar="YYYY-WW", help="the last week of data to use (default: the latest)"
    )
    add_plugin_flag(forecast)
    add_reading_flags(forecast, series=True)
    forecast.set_defaults(run=_forecast)


def _is_trained(arguments: argparse.Namespace) -> bool:
    from bayesens.storage import looks_saved

    return arguments.data is not None or looks_saved(arguments.source)


def _submission_files(out: str, arguments: argparse.Namespace) -> list[Path]:
    if not _is_trained(arguments):
        # The library checks a table's files, whose names it alone knows.
        return []
    stem = Path(Path(out).name.removesuffix(".gz")).stem
    return list({Path(out): None, Path(out).parent / f"{stem}.png": None})


def _add_series_flags(parser: Any, *, required: bool) -> None:
    parser.add_argument(
        "--data", type=READ, required=required, metavar="SERIES", help="the weekly series"
    )
    parser.add_argument(
        "--baselines", type=READ, metavar="FILE", help="onset baselines; else onset is left out"
    )
    parser.add_argument("--revisions", type=READ, metavar="FILE", help="each week's value by issue")


def add_plugin_flag(parser: argparse.ArgumentParser) -> None:
    """Add ``--plugin``, for :func:`run_plugins`."""
    parser.add_argument(
        "--plugin",
        type=READ,
        action="append",
        default=[],
        metavar="FILE.py",
        help="a Python file to run first, which defines components of your own; may be repeated",
    )


def add_worker_flags(parser: Any) -> None:
    """Add the choice of ``--workers`` or ``--scheduler``."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")


def _add_run_flags(parser: argparse.ArgumentParser, out_help: str, files: tuple[str, ...]) -> None:
    parser.add_argument(
        "spec", type=READ, metavar="SPEC", help="kot-stable, kot-dev, dengue or a TOML file"
    )
    _add_series_flags(parser, required=True)
    add_plugin_flag(parser)
    add_reading_flags(parser, series=True)
    parser.add_argument(
        "--holdout",
        choices=["loso", "prospective"],
        help="fit to all other seasons, or only to earlier ones (default: the spec's)",
    )
    parser.add_argument(
        "--seasons", metavar="FIRST:LAST", help="the seasons to hindcast, by their first years"
    )
    parser.add_argument(
        "--locations",
        nargs="+",
        type=comma_list,
        metavar="NAME",
        help="the locations to forecast (default: all)",
    )
    written = writes(lambda out, _: [Path(out, name) for name in files])
    parser.add_argument("--out", type=written, required=True, metavar="DIR", help=out_help)
    add_worker_flags(parser)


def _hindcast(arguments: argparse.Namespace) -> None:
    from bayesens.flusight.score_table import skill_table
    from bayesens.flusight.true_bins import true_bin_rows
    from bayesens.pipeline.contest.hindcast import SCORES, hindcast
    from bayesens.tables.reading import Dialect

    options = _run_options(arguments)
    if arguments.truth is not None:
        options["truth"] = true_bin_rows(arguments.truth, Dialect(**reading_options(arguments)))
    scores = hindcast(**options)
    say(f"wrote {Path(arguments.out) / SCORES}: {len(scores)} rows")
    table = skill_table(scores, list(options["spec"].components))
    print(table.to_string(float_format="{:.3f}".format))


def _train(arguments: argparse.Namespace) -> None:
    from bayesens.pipeline.contest.train import train

    print(train(**_run_options(arguments)))
    say(f"wrote {arguments.out}")


def _forecast(arguments: argparse.Namespace) -> None:
    if not _is_trained(arguments):
        if given := [name for name in _TRAINED_FLAGS if getattr(arguments, name) is not None]:
            arguments.command.error(f"--{given[0]} goes with a trained directory, not a table")
        # The classes last only while something refers to them.
        arguments.plugged = run_plugins(arguments.plugin)
        run_table_forecast(arguments)
    elif arguments.data is None:
        arguments.command.error(
            f"{arguments.source} is no table, and a trained directory requires --data"
        )
    elif given := list(given_table_flags(arguments)):
        arguments.command.error(
            f"--{given[0]} goes with a table, not a trained directory or --data"
        )
    else:
        _forecast_trained(arguments)


def _forecast_trained(arguments: argparse.Namespace) -> None:
    from bayesens.pipeline.contest.ensemble import open_ensemble
    from bayesens.pipeline.contest.forecast import forecast

    trained, out = (Path(p).expanduser().resolve() for p in (arguments.source, arguments.out))
    if out.is_relative_to(trained):
        raise BayesensError(
            f"{arguments.out}: is inside {arguments.source}, which forecasting never changes; "
            "write the submission elsewhere"
        )
    run_plugins(arguments.plugin)
    ensemble = open_ensemble(arguments.source)
    tables = _tables(arguments, ensemble.record["spec"]["contest"]["week_system"])
    result = forecast(ensemble, week=arguments.week, **tables)
    for name, path in result.write(arguments.out).items():
        print(f"{name}: {path}")


def _run_options(arguments: argparse.Namespace) -> dict[str, Any]:
    from bayesens.pipeline.spec.files import read_spec

    # The classes last only while something refers to them.
    arguments.plugged = run_plugins(arguments.plugin)
    spec = read_spec(arguments.spec)
    passed = ("holdout", "seasons", "out", "workers", "scheduler")
    return {
        "spec": spec,
        "locations": [name for names in arguments.locations or () for name in names] or None,
        **_tables(arguments, spec.contest.week_system),
        **{name: getattr(arguments, name) for name in passed},
    }


def _tables(arguments: argparse.Namespace, calendar: str) -> dict[str, Any]:
    from bayesens.surveillance.baselines import read_baselines
    from bayesens.surveillance.revisions import read_revisions
    from bayesens.surveillance.series import read_series

    options = reading_options(arguments)
    weekly = {"calendar": calendar, **series_options(arguments)}
    tables = {"data": read_series(arguments.data, **weekly)}
    if arguments.baselines is not None:
        tables["baselines"] = read_baselines(arguments.baselines, **options)
    if arguments.revisions is not None:
        tables["revisions"] = read_revisions(arguments.revisions, **weekly)
    return tables


def run_plugins(paths: list[str]) -> list[dict[str, Any]]:
    """Run each file outside any importable module, so that its classes travel to workers whole."""
    namespaces = []
    for path in paths:
        if not Path(path).is_file():
            raise BayesensError(f"{path}: no such file")
        try:
            namespaces.append(runpy.run_path(str(Path(path).resolve()), run_name="bayesens_plugin"))
        except Exception as error:
            raise BayesensError(f"{path}: {type(error).__name__}: {error}") from error
    return namespaces
