"""Write a round's submission with the files that explain it, and leave none of an earlier run."""

from pathlib import Path

from bayesens.atomic import atomic_path, remove, together
from bayesens.errors import warn
from bayesens.hub.destination import Destination
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.truth.truths import Truths
from bayesens.outlook.hub_round import hub_outlook
from bayesens.pipeline.hub_ensemble.paths import SideFiles
from bayesens.pipeline.hub_ensemble.round import EnsembleRound
from bayesens.tables.writing import write_table


def write_ensemble(
    hub: HubFiles,
    place: Destination,
    round_id: str,
    made: EnsembleRound,
    truths: Truths | None,
    *,
    is_last: bool,
) -> Path:
    """Write all of a round's files or none, and give the submission's path.

    Only a run's last round gets its outlook and its training tables. Each table holds the rows of
    the one before it, and ``hub report`` draws any round.
    """
    hub, side = hub.for_round(round_id), _side_files(place, round_id)
    with together():
        path = place.write(hub, round_id, made.rows)
        write_table(made.weights, side.weights, missing="NA")
        write_table(made.leaders, side.leaders)
        written = {side.weights, side.leaders}
        for target, fit in made.fits.items():
            fit.save(side.fit(target))
            written.add(side.fit(target))
        if is_last:
            for target, table in made.training_scores.items():
                with atomic_path(side.scores(target)) as temporary:
                    # Scores seldom repeat, so looking for repeats would only cost time.
                    table.to_parquet(temporary, index=False, use_dictionary=False)
                written.add(side.scores(target))
            outlook = hub_outlook(
                made.rows, hub.config, truths, model_id=place.model_id, round_id=round_id
            )
            page = outlook.html
            with atomic_path(side.outlook) as temporary:
                temporary.write_text(page, encoding="utf-8", errors="xmlcharrefreplace")
            written.add(side.outlook)
        for stale in set(side.existing()) - written:
            remove(stale)
    return path


def remove_ensemble(hub: HubFiles, place: Destination, round_id: str) -> None:
    """Remove what an earlier run wrote for a round that now has no ensemble.

    A file in a hub may have been submitted, and a file with no weights beside it is not known to
    be an ensemble's. Those are only named.
    """
    (path,), side = place.paths(hub, [round_id]), _side_files(place, round_id)
    if not path.is_file():
        return
    if place.is_in_hub or not side.weights.is_file():
        warn(f"{path}: is from an earlier run, and this run made nothing to replace it")
        return
    with together():
        for stale in (path, *side.existing()):
            remove(stale)
    warn(f"removed {path} with its weights and fits, since this run skips that round")


def _side_files(place: Destination, round_id: str) -> SideFiles:
    return SideFiles(place.side, f"{round_id}-{place.model_id}")
