"""Tell a hub's own ensembles and baselines, and ensembles of its models, from the rest."""

import re
from dataclasses import dataclass

from bayesens.errors import BayesensError, warn
from bayesens.hub.hub_files import HubFiles
from bayesens.tables.files import decode, read_bytes

_OF_HUB_MODELS = re.compile(
    r"""(?:^|[{,])\s*["']?ensemble_of_hub_models["']?\s*:\s*["']?(?:true|yes|on)\b""", re.I | re.M
)
_HUB_TEAM = re.compile(r"^hub(?:$|_)|hub$", re.I)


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


def roles_of(hub: HubFiles) -> Roles:
    """Find the roles from the models' names and metadata, since no hub lists its own models.

    A team with an ensemble or a baseline is the hub's if it is named after the hub. Of another
    team with a model called just ``baseline``, that and its ensembles count as the hub's.
    """
    repository = hub.admin.get("repository")
    titles = [hub.admin.get("name"), isinstance(repository, dict) and repository.get("name")]
    words = set(re.findall(r"\w+", " ".join(str(title) for title in titles if title).casefold()))
    teams: dict[str, list[str]] = {}
    for model in hub.models:
        teams.setdefault(model.partition("-")[0], []).append(model)
    own = []
    for team, models in teams.items():
        references = [*_named(models, "baseline"), *_named(models, "ensemble")]
        if references and (team.casefold() in words or _HUB_TEAM.search(team)):
            own += models
        elif f"{team}-baseline".casefold() in map(str.casefold, models):
            own += references
    flagged = [model for model in hub.models if model not in own and _is_of_hub_models(hub, model)]
    ensemble, baseline = (
        min(_named(own, word), key=len, default=None) for word in ("ensemble", "baseline")
    )
    return Roles(tuple(sorted(set(own))), tuple(flagged), ensemble, baseline)


def independent_models(hub: HubFiles, model_id: str) -> tuple[list[str], list[str]]:
    """Give the models that an ensemble of this name takes by default, and say who is left out."""
    roles = roles_of(hub)
    groups = {
        "the ensemble itself": [model_id] * (model_id in hub.models),
        "the hub's own": [name for name in roles.own if name != model_id],
        "ensembles of hub models": [name for name in roles.of_hub_models if name != model_id],
    }
    left = {name for names in groups.values() for name in names}
    reasons = [f"left out {why}: {', '.join(names)}" for why, names in groups.items() if names]
    return [name for name in hub.models if name not in left], reasons


def _named(models: list[str], word: str) -> list[str]:
    return [model for model in models if word in model.partition("-")[2].casefold()]


def _is_of_hub_models(hub: HubFiles, model: str) -> bool:
    for path in (hub.path / "model-metadata" / f"{model}.{end}" for end in ("yml", "yaml")):
        if path.is_file():
            try:
                text = decode(read_bytes(path), str(path))
            except BayesensError as error:
                warn(f"{error}; so {model} is taken for a model of its own")
                return False
            return bool(_OF_HUB_MODELS.search(re.sub(r"(?m)(^|\s)#.*", "", text)))
    return False
