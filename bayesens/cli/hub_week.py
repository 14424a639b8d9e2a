"""What ``hub forecast`` and ``hub ensemble`` do before and after their own work."""

import argparse
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayesens.cli.hub_flags import opened_hub, say_inferred
from bayesens.cli.parsing import say
from bayesens.cli.reading import described_truth, reading_options
from bayesens.errors import NoRows, listing

if TYPE_CHECKING:
    import pandas as pd

    from bayesens.hub.hub import Hub
    from bayesens.hub.submission.draft import ModelFacts


@dataclass(frozen=True)
class WeeklyRun:
    """What the flags of ``add_weekly_flags`` come to.

    Attributes
    ----------
    hub : Hub
    rounds : str
        The round or span that was asked for, or else the round that is open.
    truth : DataFrame or None
        The target data, or None if the hub has none.
    out : str or Path
        The folder for the submissions. With ``--submit`` it is the model's own in the hub.
    """

    hub: "Hub"
    rounds: str
    truth: "pd.DataFrame | None"
    out: str | Path
    arguments: argparse.Namespace

    def corrections(self) -> Any:
        """Open the file of ``--corrections``, if there is one, as the reading flags describe it."""
        from bayesens.surveillance.corrections import open_corrections
        from bayesens.tables.reading import Dialect

        path, dialect = self.arguments.corrections, Dialect(**reading_options(self.arguments))
        return None if path is None else open_corrections(path, dialect)

    def finish(self, files: Mapping[str, Path], facts: "ModelFacts") -> None:
        """Say where the files went. For ``--submit``, draft the metadata and say what to run."""
        from bayesens.hub.destination import Destination
        from bayesens.hub.hub import files_of

        say_inferred(self.hub)
        destination = Destination.of(files_of(self.hub), self.arguments.model_id, self.out)
        paths = list(files.values())
        say(f"wrote {paths[0] if len(paths) == 1 else f'{len(paths)} files in {paths[0].parent}'}")
        say(f"the files that are not to be submitted, such as pictures, are in {destination.side}")
        if self.arguments.submit:
            self._say_next_steps(files, facts)

    def _say_next_steps(self, files: Mapping[str, Path], facts: "ModelFacts") -> None:
        from bayesens.hub.config.metadata import UNFILLED, metadata_paths, unfilled_in
        from bayesens.hub.hub import files_of
        from bayesens.hub.submission.draft import write_draft

        hub, model_id = files_of(self.hub), self.arguments.model_id
        if draft := write_draft(hub.path, model_id, facts):
            say(f"wrote {draft}, a draft of the model's metadata")
        metadata = metadata_paths(hub.path, model_id)
        *_, (round_id, path) = files.items()
        print()
        if not metadata:
            print(f"First write model-metadata/{model_id}.yml; the hub has no schema to draft it.")
        elif unfilled := unfilled_in(metadata[0]):
            print(f"First replace each {UNFILLED} in {metadata[0]}: {listing(unfilled, 20)}.")
        if (
            (due := hub.config.due(round_id))
            and due < hub.config.today
            and not self.arguments.as_of
        ):
            print(f"The round {round_id} has closed, so the hub may refuse it.")
        print("To submit, run these, and then open a pull request:")
        validate = ["bayesens", "hub", "validate", str(path), "--hub", str(hub.path)]
        for flag in ("tasks", "horizon_zero"):
            if (value := getattr(self.arguments, flag)) is not None:
                validate.append(f"--{flag.replace('_', '-')}={value}")
        added = [each.relative_to(hub.path).as_posix() for each in (*files.values(), *metadata)]
        branch, git = f"{model_id}-{round_id}", ["git", "-C", str(hub.path)]
        for command in (
            validate,
            [*git, "checkout", "-B", branch],
            [*git, "add", *added],
            [*git, "commit", "-m", f"Add {model_id} for {round_id}"],
            [*git, "push", "-u", "origin", branch],
        ):
            print(f"  {shlex.join(command)}")


@contextmanager
def weekly_run(arguments: argparse.Namespace) -> Iterator[WeeklyRun]:
    """Open the hub, settle the round, read the data, and say the deadline and the data's age."""
    from bayesens.hub.hub import files_of
    from bayesens.hub.open_round import describe_data, describe_deadline, open_round, with_as_of
    from bayesens.hub.output.selection import require_model_id

    require_model_id(arguments.model_id)
    with opened_hub(arguments) as hub:
        files = files_of(hub)
        rounds = arguments.rounds
        if rounds is None:
            rounds = open_round(files.config, arguments.as_of)
        is_one_round = rounds in files.config.round_ids or rounds in files.rounds
        config = with_as_of(files, [rounds], arguments.as_of).config
        if is_one_round:
            say(describe_deadline(config, rounds))
        truth = described_truth(hub, arguments)
        if truth is None:
            # The command's own work says what the want of data means for it.
            with suppress(NoRows):
                truth = hub.read_truth()
        if is_one_round and truth is not None:
            for line in describe_data(config, rounds, truth):
                say(line)
        out = files.output_path / arguments.model_id if arguments.submit else arguments.out
        yield WeeklyRun(hub, rounds, truth, out, arguments)
