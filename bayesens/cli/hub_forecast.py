"""The command ``hub forecast``."""

import argparse
from pathlib import Path

from bayesens.cli.hub_flags import add_hub_argument, add_round_flags, add_target_flag
from bayesens.cli.parsing import Commands, add_command, say
from bayesens.cli.paths import READ, writes
from bayesens.cli.pipeline import add_plugin_flag, add_worker_flags, run_plugins
from bayesens.cli.reading import add_truth_flags, read_truth, reading_options, step_option

EXAMPLE = "hub forecast HUB --spec kot-hub --round 2025-01-11 --model-id myteam-kot --out forecasts"


def register(actions: Commands) -> None:
    """Add ``forecast`` to the hub's commands."""
    parser = add_command(
        actions,
        "forecast",
        "forecast a round from the hub's own data, and write the file to submit",
        EXAMPLE,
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
    add_round_flags(parser)
    parser.add_argument("--model-id", required=True, metavar="TEAM-MODEL", help="names the files")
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
        "--out",
        type=writes(lambda text, _: [Path(text, "any")]),
        required=True,
        metavar="DIR",
        help="the folder for the files, with components, records and pictures in subfolders",
    )
    add_plugin_flag(parser)
    add_worker_flags(parser)
    add_truth_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from bayesens.hub.hub import Hub
    from bayesens.hub.scoring.replay import format_comparison
    from bayesens.pipeline.hub_forecast.api import forecast_hub
    from bayesens.surveillance.series import read_series

    # The classes last only while something refers to them.
    arguments.plugged = run_plugins(arguments.plugin)
    hub = Hub(arguments.hub, tasks=arguments.tasks)
    names = ("model_id", "target", "out", "workers", "scheduler")
    made = forecast_hub(
        hub,
        arguments.spec,
        arguments.rounds,
        history=[read_series(path, **reading_options(arguments)) for path in arguments.history],
        truth=read_truth(hub, arguments),
        step=step_option(arguments),
        **{name: getattr(arguments, name) for name in names},
    )
    for note in made.notes:
        say(note)
    *_, (last, path) = made.files.items()
    written = path if len(made.files) == 1 else f"{len(made.files)} files in {arguments.out}"
    say(f"wrote {written}, with components/, records/ and pictures/ beside")
    weights = made.weights[made.weights["round"] == last].drop(columns="round")
    print(f"Components in the round {last}")
    print(
        weights.set_index(["series", "component"]).to_string(
            float_format="{:.2f}".format, na_rep=""
        )
    )
    print("record: recent score over the best component's; spread: how far the pool was stretched")
    if made.scores is not None:
        print(f"\n{format_comparison(made.scores)}")
