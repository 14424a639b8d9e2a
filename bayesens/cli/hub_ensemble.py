"""The command ``hub ensemble``."""

import argparse
from pathlib import Path

from bayesens.cli.hub_flags import add_hub_argument, add_round_flags, add_target_flag, add_with_flag
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import writes
from bayesens.cli.reading import add_truth_flags, described_truth, step_option

EXAMPLE = "hub ensemble HUB --round 2025-01-11 --model-id myteam-stack --out submissions"

_FOLDER = writes(lambda text, _: [Path(text, "any")])


def register(actions: Commands) -> None:
    """Add ``ensemble`` to the hub's commands."""
    parser = add_command(
        actions,
        "ensemble",
        "write a round's ensemble, with weights that follow each model's record",
        EXAMPLE,
        "hub ensemble HUB --rounds 2024-11-23:2025-05-31 --model-id myteam-stack --out replay",
    )
    add_hub_argument(parser)
    add_round_flags(parser)
    parser.add_argument("--model-id", required=True, metavar="TEAM-MODEL", help="names the files")
    parser.add_argument(
        "--formula", metavar="F", help="another formula, such as '. ~ 0 + s(own(record))'"
    )
    add_target_flag(parser)
    parser.add_argument(
        "--models",
        type=comma_list,
        metavar="A,B",
        help="the members (default: all but the hub's own models and ensembles of hub models)",
    )
    parser.add_argument(
        "--exclude", type=comma_list, default=[], metavar="A,B", help="leave these out too"
    )
    add_with_flag(parser)
    parser.add_argument("--seed", type=int, default=0, help="for choosing samples (default: 0)")
    parser.add_argument(
        "--out",
        type=_FOLDER,
        required=True,
        metavar="DIR",
        help="the folder for the files, their weights and their fits",
    )
    parser.add_argument(
        "--cache",
        type=writes(lambda text, _: [Path(text, "any.npz")]),
        metavar="DIR",
        help="where to keep what has been read (default: cache, within --out)",
    )
    add_truth_flags(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from bayesens.hub.hub import Hub
    from bayesens.hub.scoring.replay import format_comparison
    from bayesens.pipeline.hub_ensemble.api import ensemble_hub
    from bayesens.pipeline.hub_ensemble.result import format_leaders

    hub = Hub(arguments.hub, tasks=arguments.tasks)
    names = ("model_id", "formula", "target", "models", "exclude", "with_", "out", "cache", "seed")
    made = ensemble_hub(
        hub,
        arguments.rounds,
        truth=described_truth(hub, arguments),
        step=step_option(arguments),
        **{name: getattr(arguments, name) for name in names},
    )
    for line in made.left_out:
        say(line)
    files = list(made.files.values())
    written = files[0] if len(files) == 1 else f"{len(files)} files in {arguments.out}"
    say(f"wrote {written}, with weights/ and fits/ beside")
    if len(made.leaders):
        print(f"Leading models in the round {[*made.files][-1]}")
        print(format_leaders(made.leaders))
    if made.scores is not None:
        print(f"\n{format_comparison(made.scores)}")
