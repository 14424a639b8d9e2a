"""The commands for FluSight files: ``combine``, ``validate`` and ``score``."""

import argparse
from pathlib import Path
from typing import Any

from bayesens.atomic import together
from bayesens.cli.forecast_flags import (
    add_covariate_flags,
    add_fit_argument,
    add_interval_flags,
    given_covariates,
    given_fit,
    given_interval,
    named_values,
    verdict,
)
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import READ, WRITTEN, reads
from bayesens.cli.reading import add_reading_flags, reading_options, series_options
from bayesens.errors import BayesensError


def register(commands: Commands) -> None:
    """Add the three commands."""
    combine = add_command(
        commands,
        "combine",
        "pool one week's FluSight files with the weights of a fit or a table",
        "combine kot.fit kde=kde.csv kcde=kcde.csv sarima=sarima.csv --week 2016-50 "
        "--out EW50-2016-TEAM.csv",
        "combine kot.fit kde=EW50-2016-kde.csv kcde=EW50-2016-kcde.csv --without sarima "
        "--data ILINet.csv --out EW50-2016-TEAM.csv --interval-out intervals.csv",
        "combine weights.csv kde=EW50-2016-kde.csv kcde=EW50-2016-kcde.csv "
        "--out EW50-2016-TEAM.csv",
    )
    add_fit_argument(combine)
    combine.add_argument(
        "files",
        nargs="+",
        type=reads(_named_file),
        metavar="NAME=FILE",
        help="each component's file",
    )
    combine.add_argument(
        "--data", type=READ, metavar="SERIES", help="the series, if the fit uses wili"
    )
    _add_week_flag(combine)
    combine.add_argument(
        "--without",
        type=comma_list,
        default=[],
        metavar="NAMES",
        help="components that have no file this week; the others share their weight",
    )
    add_covariate_flags(combine)
    combine.add_argument(
        "--out", required=True, type=WRITTEN, metavar="FILE", help="the file to submit"
    )
    add_interval_flags(combine)
    combine.add_argument("--seed", type=int, default=0, help="for intervals' draws (default 0)")
    add_reading_flags(combine, series=True)
    combine.set_defaults(run=_combine)

    validate = add_command(
        commands,
        "validate",
        "check a FluSight file against the contest's rules",
        "validate EW50-2016-TEAM.csv",
        "validate forecast.csv --week 2016-50 --strict",
    )
    validate.add_argument("file", type=READ, metavar="FILE", help="the file to check")
    _add_week_flag(validate)
    validate.add_argument(
        "--strict", action="store_true", help="fail on notes too, such as a location left out"
    )
    add_reading_flags(validate)
    validate.set_defaults(run=_validate)

    score = add_command(
        commands,
        "score",
        "turn folders of FluSight files into the score table that stack takes",
        "score kde=kde/ kcde=kcde/ --data ILINet.csv --baselines baselines.csv --out scores.csv",
        "score kde=kde/ kcde=kcde/ --truth true_bins.csv --out scores.csv",
    )
    score.add_argument(
        "folders",
        nargs="+",
        type=reads(_named_folder),
        metavar="NAME=DIR",
        help="each component's files",
    )
    score.add_argument(
        "--data", type=READ, metavar="SERIES", help="the series that gives the truths"
    )
    score.add_argument(
        "--baselines", type=READ, metavar="FILE", help="the onset baselines, with --data"
    )
    score.add_argument(
        "--truth", type=READ, metavar="FILE", help="true bins, to use instead of the series'"
    )
    score.add_argument(
        "--out", required=True, type=WRITTEN, metavar="SCORES", help="the table to write"
    )
    add_reading_flags(score, series=True)
    score.set_defaults(run=_score)


def _add_week_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--week", metavar="YYYY-WW", help="the forecast week, where file names do not give it"
    )


def _named_file(text: str, _: argparse.Namespace) -> list[str]:
    return list(named_values([text], "FILE").values())


def _named_folder(text: str, _: argparse.Namespace) -> list[Path]:
    from bayesens.flusight.sources import dated_files

    return [file for folder in named_values([text], "DIR").values() for file in dated_files(folder)]


def _combine(arguments: argparse.Namespace) -> None:
    from bayesens.flusight.combining import combine_flusight
    from bayesens.flusight.files import read_flusight, write_flusight
    from bayesens.tables.writing import write_table

    files = named_values(arguments.files, "FILE")
    if both := [name for name in arguments.without if name in files]:
        raise BayesensError(f"{both[0]} has a file, and is also named by --without")
    interval, fit = given_interval(arguments), given_fit(arguments, [*files, *arguments.without])
    options = {"week": arguments.week, **_file_options(arguments)}
    forecasts = {name: read_flusight(path, **options) for name, path in files.items()}
    ensemble = combine_flusight(
        fit,
        forecasts | dict.fromkeys(arguments.without),
        data=_series(arguments),
        covariates=given_covariates(arguments),
        interval=interval,
        seed=arguments.seed,
    )
    with together():
        write_flusight(ensemble, arguments.out)
        if ensemble.intervals is not None:
            write_table(ensemble.intervals, arguments.interval_out, missing="NA")
    say(f"wrote {arguments.out}: {len(ensemble.distributions)} pooled forecasts")
    if interval is not None:
        say(f"wrote {arguments.interval_out}: {100 * interval:g}% intervals due to the weights")


def _validate(arguments: argparse.Namespace) -> None:
    from bayesens.flusight.files import validate_flusight

    report = validate_flusight(arguments.file, week=arguments.week, **_file_options(arguments))
    verdict(report, strict=arguments.strict)


def _score(arguments: argparse.Namespace) -> None:
    from bayesens.flusight.files import read_flusight
    from bayesens.flusight.score_table import skill_table
    from bayesens.flusight.scoring import score_flusight
    from bayesens.flusight.sources import forecast_files
    from bayesens.flusight.true_bins import true_bin_rows
    from bayesens.surveillance.baselines import read_baselines
    from bayesens.tables.reading import Dialect
    from bayesens.tables.writing import write_table

    folders, options = named_values(arguments.folders, "DIR"), reading_options(arguments)
    forecasts = {
        name: [read_flusight(path, **_file_options(arguments)) for path in forecast_files(folder)]
        for name, folder in folders.items()
    }
    scores = score_flusight(
        forecasts,
        data=_series(arguments),
        baselines=arguments.baselines and read_baselines(arguments.baselines, **options),
        truth=arguments.truth and true_bin_rows(arguments.truth, Dialect(**options)),
    )
    write_table(scores, arguments.out)
    say(f"wrote {arguments.out}: {len(scores)} rows")
    print(skill_table(scores, list(folders)).to_string(float_format="{:.3f}".format))


def _series(arguments: argparse.Namespace) -> Any:
    from bayesens.surveillance.series import read_series

    if arguments.data is None:
        return None
    return read_series(arguments.data, **series_options(arguments))


def _file_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"encoding": arguments.encoding, "decimal": arguments.decimal}
