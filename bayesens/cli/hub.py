"""The commands for hubverse hubs: ``hub score``, ``hub combine`` and ``hub validate``."""

import argparse

from bayesens.cli.forecast_flags import (
    add_covariate_flags,
    add_fit_argument,
    given_covariates,
    given_fit,
    verdict,
)
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.reading import add_reading_flags, reading_options

_SCORE = 'hub score FluSight-forecast-hub --target "wk inc flu hosp" --out scores.csv'
_COMBINE = "hub combine hub.fit FluSight-forecast-hub --round 2025-01-11 --out submissions/"
_VALIDATE = "hub validate 2025-01-11-team-model.csv --hub FluSight-forecast-hub"


def register(commands: Commands) -> None:
    """Add ``hub`` and its three commands."""
    summary = "score, combine and validate the forecasts of a hubverse hub"
    hub = add_command(commands, "hub", summary, _SCORE, _COMBINE, _VALIDATE)
    actions = hub.add_subparsers(title="commands", metavar="COMMAND", required=True)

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
    score.add_argument("--truth", metavar="FILE", help="observations to use instead of the hub's")
    score.add_argument(
        "--output-type",
        choices=["quantile", "pmf", "cdf", "sample"],
        help="the type to score (default: the first of these that each task has)",
    )
    score.add_argument("--out", required=True, metavar="SCORES", help="the table to write")
    add_reading_flags(score)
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
    add_covariate_flags(combine)
    combine.add_argument("--seed", type=int, default=0, help="for choosing samples (default: 0)")
    combine.add_argument("--weights", metavar="FILE", help="also write hubEnsembles' weights table")
    combine.add_argument(
        "--model-id",
        default="bayesens-ensemble",
        metavar="TEAM-MODEL",
        help="names the file when --out is a folder (default: %(default)s)",
    )
    combine.add_argument(
        "--out", required=True, metavar="FILE", help="a .csv or .parquet file, or a folder"
    )
    add_reading_flags(combine)
    combine.set_defaults(run=_combine)

    validate = add_command(actions, "validate", "check a file against tasks.json", _VALIDATE)
    validate.add_argument("file", metavar="FILE", help="one model's file for one round")
    validate.add_argument("--hub", required=True, metavar="HUB", help="the hub's folder")
    _add_tasks_flag(validate)
    validate.add_argument(
        "--strict", action="store_true", help="fail on notes too, such as a count with a fraction"
    )
    validate.set_defaults(run=_validate)


def _add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("hub", metavar="HUB", help="the hub's folder")
    parser.add_argument("--models", type=comma_list, metavar="A,B", help="only these models")
    parser.add_argument(
        "--target", action="append", metavar="T", help="only this target; may be repeated"
    )
    parser.add_argument(
        "--horizons",
        type=_whole_numbers,
        metavar="0,1",
        help="only these horizons; to start with a negative one, write --horizons=-1,0",
    )
    parser.add_argument(
        "--support",
        choices=["count", "non-negative", "proportion", "real"],
        help="the values that the targets can take (default: as tasks.json says)",
    )
    _add_tasks_flag(parser)


def _add_tasks_flag(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tasks", metavar="FILE", help="another tasks.json, such as a past season's"
    )


def _whole_numbers(text: str) -> list[int]:
    try:
        return [int(item) for item in comma_list(text)]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0,1,2,3") from None


def _score(arguments: argparse.Namespace) -> None:
    from bayesens.hub.hub import Hub
    from bayesens.hub.score_table import score_hub
    from bayesens.hub.summary import summarise_hub_scores
    from bayesens.tables.writing import write_table

    hub = Hub(arguments.hub, tasks=arguments.tasks)
    truth = hub.read_truth(arguments.truth, **reading_options(arguments))
    scores = score_hub(
        hub.read_output(
            models=arguments.models, target=arguments.target, horizons=arguments.horizons
        ),
        truth,
        hub=hub,
        as_of=arguments.as_of,
        since=arguments.since,
        output_type=arguments.output_type,
        support=arguments.support,
    )
    write_table(scores, arguments.out)
    say(f"wrote {arguments.out}: {len(scores)} rows")
    print(summarise_hub_scores(scores).to_string(float_format="{:.3f}".format, na_rep=""))


def _combine(arguments: argparse.Namespace) -> None:
    from bayesens.hub.combining import pool_hub
    from bayesens.hub.files import parse_name
    from bayesens.hub.hub import Hub
    from bayesens.tables.writing import write_table

    fit, hub = given_fit(arguments), Hub(arguments.hub, tasks=arguments.tasks)
    named = parse_name(arguments.out)
    own, models = named.model_id if named else arguments.model_id, arguments.models
    if fit is None and models is None and own in hub.models:
        # A second run must not pool the file that the first one wrote into the hub.
        models = [model for model in hub.models if model != own]
        say(f"left out {own}, which is the ensemble itself")
    output = hub.read_output(
        models=models,
        rounds=arguments.round,
        target=arguments.target,
        horizons=arguments.horizons,
    )
    pool = pool_hub(
        fit, output, hub, arguments.newcomers, given_covariates(arguments), arguments.support
    )
    ensemble = pool.forecasts(arguments.seed)
    path = hub.write(ensemble, arguments.out, model_id=arguments.model_id)
    say(f"wrote {path}: {len(ensemble)} rows")
    if arguments.weights:
        write_table(pool.weights_table(), arguments.weights, missing="NA")
        say(f"wrote {arguments.weights}")


def _validate(arguments: argparse.Namespace) -> None:
    from bayesens.hub.hub import Hub

    report = Hub(arguments.hub, tasks=arguments.tasks).validate(arguments.file)
    verdict(report, strict=arguments.strict)
