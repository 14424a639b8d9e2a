"""Who is in each round's ensemble, as could be told when the round was due."""

import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from bayesens.errors import BayesensError, BayesensWarning, listing, suggestion, warn
from bayesens.hub.config.metadata import is_true
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts
from bayesens.hub.output.selection import chosen, listed
from bayesens.hub.roles import independent_models, model_metadata

# The values of ``team_model_designation`` that designate a model on the European hubs.
_DESIGNATIONS = ("primary", "secondary")


class Members:
    """The members of one ensemble. The arguments are those of :func:`ensemble_hub`.

    Attributes
    ----------
    aliases : dict of str to str
        Each renamed model's latest name.
    """

    def __init__(
        self,
        hub: HubFiles,
        model_id: str,
        models: Any,
        exclude: Any,
        designated: bool,
        alias: Mapping[str, str] | None,
    ) -> None:
        if not hub.models:
            raise BayesensError(
                f"{hub.output.path}: has no forecasts yet; --with DIR (with_=) adds a folder of "
                "them"
            )
        self._hub, self._model_id, self._designated = hub, model_id, designated
        self.aliases = _latest_names(alias or {}, hub.models)
        self._named = None if models is None else chosen("model", models, hub.models)
        if self._named is not None and model_id in self._named:
            raise BayesensError(f"{model_id} cannot be both the ensemble and one of its models")
        self._excluded = set(listed(exclude))
        # A script that excludes a model must also run on a hub that the model has not yet joined.
        for name in sorted(self._excluded - set(hub.models)):
            warn(f"the hub has no model {name!r} to exclude; {suggestion(name, hub.models)}")
        self._targets = _designated_targets(hub) if designated else {}
        if not self.rounds:
            raise BayesensError(
                f"{hub.path}: no model is left to ensemble; name some with --models (models=)"
            )

    @cached_property
    def rounds(self) -> tuple[str, ...]:
        """The rounds in which some member has a file, in order."""
        return tuple(round_id for round_id, members in self._by_round.items() if members)

    def of_round(self, round_id: str) -> list[str]:
        """List the members that have a file for a round."""
        return self._by_round.get(round_id, [])

    def absent(self, round_id: str) -> tuple[list[str], list[str]]:
        """Give the members of the round before, and those of them with no file for this one."""
        position = self.rounds.index(round_id)
        before = self.of_round(self.rounds[position - 1]) if position else []
        present = set(map(self._latest, self.of_round(round_id)))
        return before, [model for model in before if self._latest(model) not in present]

    def left_out(self, round_id: str) -> tuple[str, ...]:
        """Say which of the models that had joined by a round are left out of it, and why."""
        candidates, reasons = self._candidates(self._joined[round_id])
        undesignated = [name for name in candidates if not self._is_designated(name)]
        if undesignated:
            reasons.append(f"left out models that are not designated: {', '.join(undesignated)}")
        return tuple(reasons)

    def of_their_targets(self, forecasts: Forecasts) -> Forecasts:
        """Keep each member's forecasts of the targets for which it is designated."""
        if not self._designated:
            return forecasts
        is_kept = np.ones((len(forecasts.tasks), len(forecasts.models)), dtype=bool)
        for column, model in enumerate(forecasts.models):
            if targets := self._targets.get(self._latest(model)):
                is_kept[:, column] = np.isin(forecasts.targets, targets)
        return forecasts.keep(is_kept)

    @cached_property
    def _submitters(self) -> dict[str, set[str]]:
        submitters: dict[str, set[str]] = {round_id: set() for round_id in self._hub.rounds}
        for model, round_id in self._hub.output.files:
            submitters[round_id].add(model)
        return submitters

    @cached_property
    def _joined(self) -> dict[str, tuple[str, ...]]:
        """For each round, the models that had a file for it or for an earlier one."""
        joined, so_far = {}, set[str]()
        for round_id, models in self._submitters.items():
            so_far |= models
            joined[round_id] = tuple(sorted(so_far))
        return joined

    @cached_property
    def _by_round(self) -> dict[str, list[str]]:
        with warnings.catch_warnings():
            # Faults in metadata are reported once, by ``left_out``.
            warnings.simplefilter("ignore", BayesensWarning)
            candidates = {each: self._candidates(each)[0] for each in set(self._joined.values())}
        members = {}
        for round_id, submitters in self._submitters.items():
            names = [name for name in candidates[self._joined[round_id]] if name in submitters]
            names = [name for name in names if self._is_designated(name)]
            # A model that sends a file under two names counts once, under the later.
            by_latest = {self._latest(name): name for name in names}
            by_latest |= {name: name for name in names if name not in self.aliases}
            members[round_id] = sorted(by_latest.values())
        return members

    def _candidates(self, joined: tuple[str, ...]) -> tuple[list[str], list[str]]:
        """Choose among some models by name and role, and say why any is left out by default."""
        reasons: list[str] = []
        if self._named is None:
            names, reasons = independent_models(self._hub, self._model_id, joined)
        else:
            named = set(map(self._latest, self._named))
            names = [name for name in joined if self._latest(name) in named]
        return [name for name in names if self._latest(name) not in self._excluded], reasons

    def _is_designated(self, model: str) -> bool:
        return not self._designated or self._latest(model) in self._targets

    def _latest(self, model: str) -> str:
        return self.aliases.get(model, model)


def _latest_names(alias: Mapping[str, str], models: Iterable[str]) -> dict[str, str]:
    """Check a mapping of old names to new ones, and follow a model that was renamed again."""
    if not isinstance(alias, Mapping):
        raise BayesensError(f"alias must be a dict such as {{'OLD': 'NEW'}}, not {alias!r}")
    chosen("model", [*alias, *alias.values()], models)
    latest = {}
    for old, new in alias.items():
        names = [old]
        while new in alias and new not in names:
            names.append(new)
            new = alias[new]
        if new in names:
            raise BayesensError(f"--alias (alias=) renames {listing(names)} in a circle")
        latest[old] = new
    return latest


def _designated_targets(hub: HubFiles) -> dict[str, list[str]]:
    """Give each designated model's targets. An empty list stands for all of them."""
    targets = {}
    for model in hub.models:
        metadata = model_metadata(hub, model)
        is_designated = metadata.get("team_model_designation") in _DESIGNATIONS
        if is_true(metadata.get("designated_model", is_designated)):
            targets[model] = [
                str(name) for name in listed(metadata.get("designated_targets") or [])
            ]
            for name in targets[model]:
                if hub.config.targets and name not in hub.config.targets:
                    hint = suggestion(name, hub.config.targets)
                    warn(f"{model} is designated for {name!r}, which is no target; {hint}")
    if not targets:
        raise BayesensError(
            f"{hub.path / 'model-metadata'}: no model's file says designated_model: true; leave "
            "out --designated (designated=), or name the members with --models (models=)"
        )
    return targets
