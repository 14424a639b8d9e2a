"""The command ``hub forecast``."""

import argparse
from typing import TYPE_CHECKING

from bayesens.cli.hub_flags import add_hub_argument, add_target_flag, add_weekly_flags
from bayesens.cli.hub_week import weekly_run
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import READ
from bayesens.cli.pipeline import add_plugin_flag, add_worker_flags, run_plugins
from bayesens.cli.reading import add_truth_flags, reading_options, step_option

if TYPE_CHECKING:
    from bayesens.pipeline.hub_forecast.result import HubForecast

EXAMPLE = "hub forecast HUB --model-id myteam-kot --submit"

_METHODS = (
    "An ensemble of regressions on epidemic growth, weighted by their recent scores (bayesens)."
)
_METHODS_LONG = (
    "Reports that look like lapses or spikes are doubted, and recent weeks are "
    "corrected for their usual revisions. The components ({components}) each draw trajectories, "
    "which are pooled with weights that follow their recent interval scores. The spread is "
    "calibrated on earlier forecasts, and all targets are summaries of the same trajectories."
)


def register(actions: Commands) -> None:
    """Add ``forecast`` to the hub's commands."""
    parser = add_command(
        actions,
        "forecast",
        "forecast a round from the hub's own data, and write the file to submit",
        EXAMPLE,
        "hub forecast HUB --round 2025-01-11 --model-id myteam-kot --out forecasts",
        "hub forecast HUB --rounds 2024-11-23:2025-05-31 --history ILINet.csv "
        "--model-id myteam-kot --out replay",
    )
    add_hub_argument(parser)
    parser.add_argument(
        "--spec",
        type=READ,
        default="kot-hub",
        metavar="NAME",
        help="the components and their weights: kot-hub (the default) or a TOML file",
    )
    add_weekly_flags(parser)
    add_target_flag(parser)
    parser.add_argument(
        "--history",
        type=READ,
        action="extend",
        nargs="+",
        default=[],
        metavar="FILE",
        help="older, related series that teach the shape of epidemics, such as state ILI",
    )
    parser.add_argument(
        "--locations", type=comma_list, metavar="A,B", help="write only these locations"
    )
    add_plugin_flag(parser)
    add_worker_flags(parser)
    add_truth_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from bayesens.hub.submission.draft import ModelFacts
    from bayesens.pipeline.forecaster.history import read_history
    from bayesens.pipeline.hub_forecast.api import forecast_hub
    from bayesens.tables.reading import Dialect

    # The classes last only while something refers to them.
    arguments.plugged = run_plugins(arguments.plugin)
    dialect = Dialect(**reading_options(arguments))
    passed_on = ("model_id", "target", "as_of", "locations", "workers", "scheduler")
    with weekly_run(arguments) as week:
        made = forecast_hub(
            week.hub,
            arguments.spec,
            week.rounds,
            history=[read_history(path, dialect) for path in arguments.history],
            truth=week.truth,
            corrections=week.corrections(),
            step=step_option(arguments),
            out=week.out,
            **{name: getattr(arguments, name) for name in passed_on},
        )
        _show(made)
        components = ", ".join(made.weights["component"].unique())
        older = ", and older series of related epidemics" if arguments.history else ""
        facts = ModelFacts(
            methods=_METHODS,
            methods_long=_METHODS_LONG.format(components=components),
            data_inputs=f"The hub's target data{older}.",
            is_ensemble=made.weights["component"].nunique() > 1,
            is_of_hub_models=False,
        )
        week.finish(made.files, facts)


def _show(made: "HubForecast") -> None:
    """Print the last round's components and doubts, and a replay's scores."""
    from bayesens.hub.scoring.replay import format_comparison

    last = list(made.files)[-1]
    if count := (made.flags["round"] == last).sum():
        say(f"doubted reports in the whole history: {count}, listed in flags/")
        say("to replace or confirm one, give --corrections FILE")
    weights = made.weights[made.weights["round"] == last].drop(columns="round")
    print(f"Components in the round {last}")
    table = weights.set_index(["series", "component"])
    print(table.to_string(float_format="{:.2f}".format, na_rep=""))
    print("record: recent score against the other components', lower is better")
    print("spread: how far the pool was stretched below and above its median")
    for note in made.notes:
        print(note)
    if made.scores is not None:
        print(f"\n{format_comparison(made.scores)}")
