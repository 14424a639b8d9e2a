"""The commands for hubverse hubs."""

import argparse
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bayesens.cli import hub_ensemble, hub_forecast, hub_report
from bayesens.cli.forecast_flags import (
    add_covariate_flags,
    add_fit_argument,
    add_interval_flags,
    given_covariates,
    given_fit,
    given_interval,
    verdict,
)
from bayesens.cli.hub_flags import (
    add_habit_flags,
    add_horizons_flag,
    add_hub_argument,
    hub_files,
    opened_hub,
)
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import READ, WRITTEN, reads, writes
from bayesens.cli.reading import add_truth_flags, described_truth, read_truth, step_option
from bayesens.errors import BayesensError

_SCORE = 'hub score FluSight-forecast-hub --target "wk inc flu hosp" --out scores.csv'
_COMBINE = "hub combine hub.fit FluSight-forecast-hub --round 2025-01-11 --out submissions/"
_VALIDATE = "hub validate 2025-01-11-team-model.csv --hub FluSight-forecast-hub"


def register(commands: Commands) -> None:
    """Add ``hub`` and its commands."""
    summary = "ensemble, forecast, score and report on a hubverse hub"
    hub = add_command(commands, "hub", summary, hub_ensemble.EXAMPLE, _SCORE, _COMBINE, _VALIDATE)
    actions = hub.add_subparsers(title="commands", metavar="COMMAND", required=True)
    hub_ensemble.register(actions)
    hub_forecast.register(actions)
    hub_report.register(actions)

    score = add_command(
        actions,
        "score",
        "turn a hub's model output into the score table that stack takes",
        _SCORE,
        "hub score HUB --models A-one,B-two --horizons 0,1,2,3 --as-of 2025-01-08 --out scores.csv",
    )
    _add_selection(score)
    score.add_argument("--as-of", metavar="DATE", help="use only what was known on this date")
    score.add_argument("--since", metavar="DATE", help="only target dates from this one on")
    score.add_argument(
        "--output-type",
        choices=["quantile", "pmf", "cdf", "sample"],
        help="the type to score (default: the first of these that each task has)",
    )
    score.add_argument(
        "--out", type=WRITTEN, required=True, metavar="SCORES", help="the table to write"
    )
    add_truth_flags(score)
    score.set_defaults(run=_score)

    combine = add_command(
        actions,
        "combine",
        "write a round's ensemble: the linear pool of its models with a fit's weights",
        _COMBINE,
        "hub combine hub.fit HUB --round 2025-01-11 --newcomers C-three --weights weights.csv "
        "--out 2025-01-11-team-model.parquet",
    )
    add_fit_argument(combine)
    _add_selection(combine)
    combine.add_argument("--round", required=True, metavar="DATE", help="the round's id")
    combine.add_argument(
        "--newcomers",
        type=comma_list,
        default=[],
        metavar="MODELS",
        help="models outside the fit that get an equal share (by default they get no weight)",
    )
    combine.add_argument(
        "--pool",
        choices=["linear", "median", "mean"],
        default="linear",
        help="the mixture (the default), or the median or mean of each quantile, as hubs take",
    )
    combine.add_argument(
        "--coherent",
        action="store_true",
        help="make samples, means and cdfs describe the same mixture as the quantiles, as hub "
        "ensemble does",
    )
    add_covariate_flags(combine)
    combine.add_argument("--seed", type=int, default=0, help="for choosing samples (default: 0)")
    combine.add_argument(
        "--weights", type=WRITTEN, metavar="FILE", help="also write hubEnsembles' weights table"
    )
    combine.add_argument(
        "--model-id",
        default="bayesens-ensemble",
        metavar="TEAM-MODEL",
        help="names the file when --out is a folder (default: %(default)s)",
    )
    combine.add_argument(
        "--out",
        type=writes(_combined_file),
        required=True,
        metavar="FILE",
        help="a .csv or .parquet file, or a folder",
    )
    add_interval_flags(combine)
    add_truth_flags(combine)
    combine.set_defaults(run=_combine)

    validate = add_command(actions, "validate", "check a submission as the hub would", _VALIDATE)
    validate.add_argument(
        "file", type=READ, metavar="FILE", help="one model's file for one round, or its metadata"
    )
    validate.add_argument(
        "--hub",
        type=reads(hub_files),
        metavar="HUB",
        help="the hub's folder (default: the hub that holds the file)",
    )
    add_habit_flags(validate)
    validate.add_argument(
        "--strict", action="store_true", help="fail on notes too, such as a count with a fraction"
    )
    validate.set_defaults(run=_validate)


def _add_selection(parser: argparse.ArgumentParser) -> None:
    add_hub_argument(parser)
    parser.add_argument("--models", type=comma_list, metavar="A,B", help="only these models")
    parser.add_argument(
        "--target", action="append", metavar="T", help="only this target; may be repeated"
    )
    add_horizons_flag(parser)
    parser.add_argument(
        "--support",
        choices=["count", "non-negative", "proportion", "real"],
        help="the values that the targets can take (default: as tasks.json says)",
    )


def _combined_file(text: str, arguments: argparse.Namespace) -> list[Path]:
    path = Path(text).expanduser()
    is_folder = path.is_dir() or not path.suffix or text.endswith("/")
    return [path / f"{arguments.round}-{arguments.model_id}.csv" if is_folder else path]


def _score(arguments: argparse.Namespace) -> None:
    from bayesens.hub.scoring.summary import format_hub_summary, summarise_hub_scores
    from bayesens.hub.scoring.table import score_hub
    from bayesens.tables.writing import write_table

    names = ("models", "target", "horizons", "as_of", "since", "output_type", "support")
    options = {name: getattr(arguments, name) for name in names}
    with opened_hub(arguments) as hub:
        scores = score_hub(hub, read_truth(hub, arguments), step=step_option(arguments), **options)
    write_table(scores, arguments.out)
    say(f"wrote {arguments.out}: {len(scores)} rows")
    print(format_hub_summary(summarise_hub_scores(scores)))


def _combine(arguments: argparse.Namespace) -> None:
    with opened_hub(arguments) as hub:
        _combine_round(hub, arguments)


def _combine_round(hub: Any, arguments: argparse.Namespace) -> None:
    from bayesens.atomic import together
    from bayesens.hub.hub import files_of, hub_for_round
    from bayesens.hub.output.files import parse_name
    from bayesens.hub.pooling.combine import is_open, weigh_output
    from bayesens.hub.roles import independent_models
    from bayesens.overwriting import protecting
    from bayesens.tables.writing import write_table

    interval = given_interval(arguments)
    if arguments.round in hub.rounds and arguments.round not in files_of(hub).config.round_ids:
        say(f"tasks.json does not list {arguments.round}, so the nearest round's rules are used")
        hub = hub_for_round(hub, arguments.round)
    fit, named = given_fit(arguments, hub.models), parse_name(arguments.out)
    ensemble_id, models = named.model_id if named else arguments.model_id, arguments.models
    if models is None and is_open(fit):
        models, left_out = independent_models(files_of(hub), ensemble_id)
        for reason in left_out:
            say(reason)
    elif (
        models is None
        and ensemble_id in hub.models
        and (fit is None or ensemble_id not in fit.components)
    ):
        # A second run must not pool the file that the first one wrote into the hub.
        models = [model for model in hub.models if model != ensemble_id]
        say(f"left out {ensemble_id}, which is the ensemble itself")
    read = [
        paths
        for key, paths in files_of(hub).output.files.items()
        if key[0] in (models or hub.models)
    ]
    with protecting({"HUB": read}, {"--out": _combined_file(arguments.out, arguments)}):
        output = hub.read_output(
            models=models,
            rounds=[arguments.round],
            target=arguments.target,
            horizons=arguments.horizons,
        )
        truth = described_truth(hub, arguments)
        given = arguments.newcomers, given_covariates(arguments), arguments.support, truth
        weighed = weigh_output(fit, output, files_of(hub), *given, coherent=arguments.coherent)
        tables = {}
        if interval is None:
            rows = weighed.rows(arguments.seed, arguments.pool)
        else:
            tables[arguments.interval_out] = weighed.with_intervals(
                interval, arguments.seed, arguments.pool
            )
            rows = tables[arguments.interval_out].drop(columns=["lower", "upper"])
        if arguments.weights:
            tables[arguments.weights] = weighed.pool.weights_table()
        if ensemble_id != arguments.model_id:
            _refuse_to_replace_a_model(hub, ensemble_id, rows, arguments)
        with together():
            path = hub.write(rows, arguments.out, model_id=arguments.model_id)
            for name, table in tables.items():
                write_table(table, name, missing="NA")
    say(f"wrote {path}: {len(rows)} rows")
    for name in tables:
        say(f"wrote {name}")


def _refuse_to_replace_a_model(
    hub: Any, model: str, rows: Any, arguments: argparse.Namespace
) -> None:
    """Keep a file in the hub that only its name says is the ensemble's, unless it is the same."""
    from bayesens.hub.hub import files_of
    from bayesens.hub.roles import roles_of
    from bayesens.overwriting import identity

    out = Path(arguments.out).expanduser()
    submitted = map(identity, files_of(hub).output.files.get((model, arguments.round), ()))
    if identity(out) not in submitted or model in roles_of(files_of(hub)).of_hub_models:
        return
    with TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if hub.write(rows, Path(scratch, out.name)).read_bytes() == out.read_bytes():
            return
    raise BayesensError(
        f"{out}: is {model}'s forecast in the hub, and --out would overwrite it; write elsewhere "
        f"or, if that model is this ensemble, say so with --model-id {model}"
    )


def _validate(arguments: argparse.Namespace) -> None:
    from bayesens.hub.submission.wording import NOT_CHECKED, NOT_ENFORCED

    arguments.hub = arguments.hub or _hub_around(arguments.file)
    with opened_hub(arguments) as hub:
        report = hub.validate(arguments.file)
    verdict(report, strict=False)
    doubts = [note for note in report.notes if not note.startswith((NOT_CHECKED, NOT_ENFORCED))]
    if arguments.strict and doubts:
        raise BayesensError(f"{report.source}: {doubts[0]}")


def _hub_around(file: str) -> Path:
    for folder in Path(file).expanduser().resolve().parents:
        if (folder / "hub-config").is_dir():
            return folder
    raise BayesensError(f"{file}: lies in no hub; name the hub's folder with --hub")
