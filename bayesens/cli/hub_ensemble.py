"""The command ``hub ensemble``."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from bayesens.cli.hub_flags import (
    add_hub_argument,
    add_target_flag,
    add_weekly_flags,
    add_with_flag,
)
from bayesens.cli.hub_week import weekly_run
from bayesens.cli.parsing import Commands, add_command, comma_list, say
from bayesens.cli.paths import writes
from bayesens.cli.reading import add_truth_flags, step_option
from bayesens.errors import BayesensError, listing

if TYPE_CHECKING:
    from bayesens.hub.submission.draft import ModelFacts
    from bayesens.pipeline.hub_ensemble.result import HubEnsemble

EXAMPLE = "hub ensemble HUB --model-id myteam-stack --submit"

_PASSED_ON = (
    *("model_id", "formula", "target", "models", "exclude", "with_", "cache", "seed"),
    *("designated", "min_models", "as_of"),
)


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
    add_weekly_flags(parser)
    parser.add_argument(
        "--formula", metavar="F", help="another formula, such as '. ~ 0 + s(own(record))'"
    )
    add_target_flag(parser)
    parser.add_argument("--seed", type=int, default=0, help="for choosing samples (default: 0)")
    parser.add_argument(
        "--cache",
        type=writes(lambda text, _: [Path(text, "any.npz")]),
        metavar="DIR",
        help="where to keep what has been read (default: cache, beside the weights)",
    )
    add_with_flag(parser)
    _add_member_flags(parser)
    add_truth_flags(parser)
    parser.set_defaults(run=_run)


def _add_member_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("who takes part")
    group.add_argument(
        "--models",
        type=comma_list,
        metavar="A,B",
        help="the members (default: all but the hub's own models and ensembles of hub models)",
    )
    group.add_argument(
        "--exclude", type=comma_list, default=[], metavar="A,B", help="leave these out too"
    )
    group.add_argument(
        "--designated",
        action="store_true",
        help="take only the models, and their targets, that the metadata designates",
    )
    group.add_argument(
        "--min-models",
        type=int,
        default=1,
        metavar="N",
        help="leave out the tasks with fewer members (default: 1)",
    )
    group.add_argument(
        "--alias",
        type=_renaming,
        action="extend",
        nargs="+",
        default=[],
        metavar="OLD=NEW",
        help="carry a renamed model's record over to its new name",
    )


def _renaming(text: str) -> tuple[str, str]:
    old, _, new = (part.strip() for part in text.partition("="))
    if not old or not new:
        raise argparse.ArgumentTypeError(f"{text!r} is not like team-old=team-new")
    return old, new


def _run(arguments: argparse.Namespace) -> None:
    from bayesens.pipeline.hub_ensemble.api import ensemble_hub

    alias = dict(arguments.alias)
    if twice := [old for old, new in arguments.alias if alias[old] != new]:
        raise BayesensError(f"--alias gives {listing(twice)} two new names")
    with weekly_run(arguments) as week:
        made = ensemble_hub(
            week.hub,
            week.rounds,
            truth=week.truth,
            corrections=week.corrections(),
            out=week.out,
            step=step_option(arguments),
            alias=alias,
            **{name: getattr(arguments, name) for name in _PASSED_ON},
        )
        _print_result(made)
        week.finish(made.files, _facts(arguments))


def _print_result(made: "HubEnsemble") -> None:
    from bayesens.hub.scoring.replay import format_comparison
    from bayesens.pipeline.hub_ensemble.formulas import prior_note
    from bayesens.pipeline.hub_ensemble.leaders import format_leaders

    for line in made.left_out:
        say(line)
    if len(made.set_aside):
        counts = made.set_aside["model_id"].value_counts()
        most = ", ".join(f"{model} ({count:,})" for model, count in counts.head(3).items())
        say(
            f"gave no weight to {counts.sum():,} forecasts with a tail far beyond the other "
            f"models', most of them by {most}"
        )
    if len(made.leaders):
        *_, (round_id, fits) = made.fits.items()
        print(f"Leading models in the round {round_id}")
        print(format_leaders(made.leaders))
        main_target, _ = made.leaders.index[0]
        if note := prior_note(fits[main_target]):
            print(f"{main_target}: {note}")
    if made.scores is not None:
        print(f"\n{format_comparison(made.scores)}")


def _facts(arguments: argparse.Namespace) -> "ModelFacts":
    """Describe the method, for a draft of the model's metadata."""
    from bayesens.hub.submission.draft import ModelFacts

    members = "designated models" if arguments.designated else "models"
    weights = (
        "each model's recent interval score, its width and its distance from the consensus"
        if arguments.formula is None
        else f"the formula {arguments.formula}"
    )
    return ModelFacts(
        methods=f"A linear pool of the hub's {members}, weighted by Bayesian stacking (bayesens).",
        methods_long=(
            f"A mixture of the distributions of the hub's {members}. The weights depend on "
            f"{weights}, and are fitted to earlier rounds' log scores against the data as it "
            "stood on the due day. A forecast with a tail far beyond the others' gets no weight. "
            "Samples take their margins from the mixture, and their dependence from the members' "
            "samples."
        ),
        data_inputs="The forecasts submitted to the hub, and the hub's target data.",
        is_ensemble=True,
        is_of_hub_models=True,
    )
