"""Keep a hub's checked forecasts on disk, so that only new or changed files are read again."""

import hashlib
import json
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bayesens.hub.config.output_rule import OutputRule
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import Forecasts, join
from bayesens.hub.output.distributions import DISTRIBUTIONS
from bayesens.hub.output.folder import FileKey
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.reader import RoundReader
from bayesens.pipeline.engine.cache import DiskCache
from bayesens.pipeline.engine.fingerprint import code_digest, fingerprint
from bayesens.pipeline.hub_ensemble.cached_round import CachedRound

# A file can change again within one tick of the clock that stamps it.
_SETTLED_NS = 2 * 10**9
# Stands for a file's path in its fault, so that a hub can be moved.
_PATH = "{path}"
_KEY_LENGTH = 8


class CachedReader(RoundReader):
    """Reads rounds through a folder with a file for each. With no folder nothing is kept.

    If only distributions are chosen, as for scoring, a model's draws are dropped where it also
    gives quantiles.
    """

    def __init__(self, hub: HubFiles, choice: OutputSelection, folder: Path | None) -> None:
        super().__init__(hub, choice)
        self._cache = None if folder is None else DiskCache(folder, ".npz")
        self._code = code_digest() if folder else ""
        # The key leaves out the code, so that an upgrade replaces a round's file and adds none.
        self._choice_key = fingerprint(choice, "any")[:_KEY_LENGTH]

    def _sound(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        if self._cache is None:
            return self._read(keys)
        _, round_id = keys[0]
        paths = {model: self._hub.output.files[model, round_id][0] for model, _ in keys}
        key, rules = f"{round_id}-{self._choice_key}", self._rules_digest(round_id)
        cached = self._cache.get(
            key, partial(CachedRound.read, rules=rules, config=self._hub.config)
        )
        cached = cached or CachedRound(rules, {}, None)
        files = {model: _file_state(path, cached.files.get(model)) for model, path in paths.items()}
        changed = [model for model, state in files.items() if "fault" not in state]
        forecasts = _of_models(cached.forecasts, set(cached.files) - set(changed))
        if changed:
            fresh, refusals = self._read([(model, round_id) for model in changed])
            for model in changed:
                fault = refusals.get((model, round_id), "")
                files[model]["fault"] = fault.replace(str(paths[model]), _PATH)
            parts = [part for part in (forecasts, fresh) if part]
            forecasts = join(parts) if parts else None
        if cached.files | files != cached.files:
            self._cache.put(key, CachedRound(rules, cached.files | files, forecasts).write)
        faults = {
            (model, round_id): state["fault"].replace(_PATH, str(paths[model]))
            for model, state in files.items()
            if state["fault"]
        }
        return _of_models(forecasts, set(paths)), faults

    def _read(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        forecasts, refusals = super()._sound(keys)
        if self._choice.output_types == DISTRIBUTIONS:
            forecasts = _without_spare_draws(forecasts)
        return forecasts, refusals

    def _rules_digest(self, round_id: str) -> str:
        """Digest the code and the rules that a round can meet, less the dates, which grow weekly.

        Another round's rule applies only to a target and output type that this one does not take.
        """
        config = self._hub.config
        round_rules = config.of_round(config.listed_as(round_id) or "")
        taken = set().union(*map(_forecasts_taken, round_rules))
        rules = []
        for number, rule in enumerate(config.rules):
            if rule in round_rules or not _forecasts_taken(rule) <= taken:
                undated = [name for name in rule.allowed if config.kinds[name] != "date"]
                allowed = {name: rule.allowed[name] for name in undated}
                output = [rule.output_type, rule.ids, rule.required_ids, rule.value, rule.targets]
                rules.append([number, round_id in rule.round_ids, allowed, *output])
        return fingerprint(json.dumps([rules, config.kinds, config.round_columns]), self._code)


def _forecasts_taken(rule: OutputRule) -> set[tuple[str, str]]:
    """Give the pairs of an output type and a target that a rule is for."""
    return {(rule.output_type, about["target_id"]) for about in rule.targets}


def _file_state(path: Path, cached: dict[str, Any] | None) -> dict[str, Any]:
    """Give a file's stamp and digest, with its known fault if its content is as it was."""
    try:
        status = path.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        if cached and cached["stamp"] == stamp:
            return cached
        last_change = max(status.st_mtime_ns, status.st_ctime_ns)
        is_settled = time.time_ns() - last_change > _SETTLED_NS
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return {"stamp": None, "digest": None}
    unchanged = cached if cached and cached["digest"] == digest else {}
    return unchanged | {"stamp": stamp if is_settled else None, "digest": digest}


def _of_models(forecasts: Forecasts | None, models: set[str]) -> Forecasts | None:
    """Keep some models' forecasts, and number the models afresh."""
    if forecasts is None or models >= set(forecasts.models):
        return forecasts
    is_kept = np.isin(forecasts.models, list(models))
    new_number = np.cumsum(is_kept) - 1
    blocks = [block.keep(is_kept[block.model]) for block in forecasts.blocks]
    blocks = [replace(block, model=new_number[block.model]) for block in blocks if len(block.task)]
    names = [name for name in forecasts.models if name in models]
    return Forecasts(forecasts.tasks, forecasts.config, names, blocks) if blocks else None


def _without_spare_draws(forecasts: Forecasts | None) -> Forecasts | None:
    """Drop a model's draws of the tasks for which it also gives quantiles."""
    if forecasts is None:
        return None
    quantiles = [block for block in forecasts.blocks if block.output_type == "quantile"]
    has_quantiles = forecasts.with_blocks(quantiles).present()
    blocks = []
    for block in forecasts.blocks:
        if block.output_type == "sample":
            block = block.keep(~has_quantiles[block.task, block.model])
        blocks.append(block)
    return forecasts.with_blocks(blocks)
