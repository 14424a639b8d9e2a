"""The commands of the weekly workflow: ``hindcast``, ``train`` and ``forecast``."""

import argparse
import runpy
from pathlib import Path
from typing import Any

from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import READ, writes
from bayesens.cli.reading import add_reading_flags, reading_options, series_options
from bayesens.errors import BayesensError

_HINDCAST_FILES = ("scores.csv", "hindcast.json")
_TRAIN_FILES = (*_HINDCAST_FILES, "ensemble.fit", "stack.fit", "train.json")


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

    forecast = add_command(
        commands,
        "forecast",
        "write the week's submission, each component's file and a picture",
        "forecast trained --data ILINet.csv --baselines baselines.csv --out EW50-2016-TEAM.csv",
        "forecast trained --data ILINet.csv --week 2016-50 --out EW50-2016-TEAM.csv",
    )
    forecast.add_argument(
        "directory", type=READ, metavar="DIR", help="a directory that train wrote"
    )
    _add_input_flags(forecast)
    forecast.add_argument(
        "--week", metavar="YYYY-WW", help="the last week of data to use (default: the latest)"
    )
    forecast.add_argument(
        "--out",
        type=writes(_submission_files),
        required=True,
        metavar="FILE",
        help="the file to submit",
    )
    forecast.set_defaults(run=_forecast)


def _submission_files(out: str, _: argparse.Namespace) -> list[Path]:
    stem = Path(Path(out).name.removesuffix(".gz")).stem
    return list({Path(out): None, Path(out).parent / f"{stem}.png": None})


def _add_input_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--data", type=READ, required=True, metavar="SERIES", help="the weekly series"
    )
    parser.add_argument(
        "--baselines", type=READ, metavar="FILE", help="onset baselines; else onset is left out"
    )
    parser.add_argument("--revisions", type=READ, metavar="FILE", help="each week's value by issue")
    add_plugin_flag(parser)
    add_reading_flags(parser, series=True)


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


def add_worker_flags(parser: argparse.ArgumentParser) -> None:
    """Add the choice of ``--workers`` or ``--scheduler``."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="processes (default: all cores)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler to run on")


def _add_run_flags(parser: argparse.ArgumentParser, out_help: str, files: tuple[str, ...]) -> None:
    parser.add_argument(
        "spec", type=READ, metavar="SPEC", help="kot-stable, kot-dev, dengue or a TOML file"
    )
    _add_input_flags(parser)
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
    from bayesens.pipeline.contest.ensemble import open_ensemble
    from bayesens.pipeline.contest.forecast import forecast

    trained, out = (Path(p).expanduser().resolve() for p in (arguments.directory, arguments.out))
    if out.is_relative_to(trained):
        raise BayesensError(
            f"{arguments.out}: is inside {arguments.directory}, which forecasting never changes; "
            "write the submission elsewhere"
        )
    run_plugins(arguments.plugin)
    ensemble = open_ensemble(arguments.directory)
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
