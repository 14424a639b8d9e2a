"""Tell a hub's own ensembles and baselines, and ensembles of its models, from the rest."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bayesens.errors import BayesensError, listing, suggestion, warn
from bayesens.hub.config.metadata import is_true, metadata_paths, read_yaml
from bayesens.hub.hub_files import HubFiles

_HUB_TEAM = re.compile(r"^hub(?:$|_)|hub$", re.IGNORECASE)
_HUB_MODEL = re.compile(r"hub_?(ensemble|baseline)", re.IGNORECASE)
# The European hubs mark their own models so, in ``team_model_designation``.
_HUB_DESIGNATION = "hub_other"


@dataclass(frozen=True)
class Roles:
    """The models that are no independent forecasters.

    Attributes
    ----------
    own : tuple of str
        The hub's own ensembles and baselines.
    of_hub_models : tuple of str
        The others whose metadata says ``ensemble_of_hub_models``.
    ensemble, baseline : str or None
        The hub's main ones, to compare with.
    """

    own: tuple[str, ...]
    of_hub_models: tuple[str, ...]
    ensemble: str | None
    baseline: str | None


def roles_of(hub: HubFiles, models: Sequence[str] | None = None) -> Roles:
    """Find the roles from the models' names and metadata, since no hub lists its own models.

    With ``models``, the hub is judged as if it had only those.
    """
    models = hub.models if models is None else models
    teams: dict[str, list[str]] = {}
    for model in models:
        teams.setdefault(model.partition("-")[0], []).append(model)
    metadata = {model: model_metadata(hub, model) for model in models}
    of_hub_models = [
        model for model in models if is_true(metadata[model].get("ensemble_of_hub_models"))
    ]
    if hub.hub_team is None:
        candidates = _candidates(hub, teams, metadata)
    elif hub.hub_team in (every_team := {model.partition("-")[0] for model in hub.models}):
        candidates = {hub.hub_team: teams.get(hub.hub_team, [])}
    else:
        hint = suggestion(hub.hub_team, sorted(every_team))
        raise BayesensError(f"the hub has no team {hub.hub_team!r} for --hub-team; {hint}")
    hubs_own = sorted(model for models in candidates.values() for model in models)
    ensemble, baseline = (_main(candidates, word) for word in ("ensemble", "baseline"))
    if hub.hub_team is None and hubs_own and len(models) == len(hub.models):
        hub.config.habits.note(
            f"the hub's own ensemble is {ensemble or 'absent'}, and its baseline is "
            f"{baseline or 'absent'}; --hub-team names another team"
        )
    others = tuple(model for model in of_hub_models if model not in hubs_own)
    return Roles(tuple(hubs_own), others, ensemble, baseline)


def independent_models(
    hub: HubFiles, model_id: str, models: Sequence[str] | None = None
) -> tuple[list[str], list[str]]:
    """Give the models that an ensemble of this name takes by default, and say who is left out."""
    models = hub.models if models is None else models
    roles = roles_of(hub, models)
    groups = {
        "the ensemble itself": [name for name in models if name == model_id],
        "the hub's own": [name for name in roles.own if name != model_id],
        "ensembles of hub models": [name for name in roles.of_hub_models if name != model_id],
    }
    left = {name for names in groups.values() for name in names}
    reasons = [f"left out {why}: {', '.join(names)}" for why, names in groups.items() if names]
    return [name for name in models if name not in left], reasons


def model_metadata(hub: HubFiles, model: str) -> dict[str, Any]:
    """Give the fields of a model's metadata. A file that cannot be read has none, and is named."""
    if model not in hub.metadata:
        hub.metadata[model] = {}
        try:
            if paths := metadata_paths(hub.path, model):
                hub.metadata[model] = read_yaml(paths[0])
        except BayesensError as error:
            warn(f"{error}; so {model} is taken for a model of its own")
    return hub.metadata[model]


def _candidates(
    hub: HubFiles, teams: dict[str, list[str]], metadata: dict[str, dict[str, Any]]
) -> dict[str, list[str]]:
    """Give the hub's own models by team, with the surest team first.

    A team with an ensemble or a baseline is the hub's if the hub's title, the team's name, or a
    model's name or designation says so. Failing any, it is the one team that has both.
    """
    repository = hub.admin.get("repository")
    titles = [hub.admin.get("name"), isinstance(repository, dict) and repository.get("name")]
    words = set(re.findall(r"\w+", " ".join(str(title) for title in titles if title).casefold()))
    named, with_baseline, with_both = {}, {}, {}
    for team, models in sorted(teams.items(), key=lambda team: -len(team[1])):
        baselines, ensembles = _named(models, "baseline"), _named(models, "ensemble")
        is_marked = any(
            _HUB_MODEL.search(model.partition("-")[2])
            or metadata[model].get("team_model_designation") == _HUB_DESIGNATION
            for model in models
        )
        references = sorted({*baselines, *ensembles})
        is_titled = team.casefold() in words or _HUB_TEAM.search(team)
        if (references and is_titled) or (baselines and is_marked):
            named[team] = models
        elif f"{team}-baseline".casefold() in map(str.casefold, models):
            with_baseline[team] = references
        elif marked := [model for model in models if _HUB_MODEL.search(model.partition("-")[2])]:
            named[team] = marked
        elif baselines and ensembles:
            with_both[team] = references
    if named or any(_named(models, "ensemble") for models in with_baseline.values()):
        return named | with_baseline
    if len(with_both) > 1:
        warn(
            f"any of the teams {listing(with_both)} could be the hub's own, so none is taken for "
            "it; name the team with --hub-team (hub_team= of Hub in Python)"
        )
        return with_baseline
    return with_both | with_baseline


def _main(candidates: dict[str, list[str]], word: str) -> str | None:
    """Give the ensemble or the baseline with the plainest name, of the surest team that has one."""
    for models in candidates.values():
        if named := _named(models, word):
            return min(named, key=len)
    return None


def _named(models: list[str], word: str) -> list[str]:
    return [model for model in models if word in model.partition("-")[2].casefold()]
