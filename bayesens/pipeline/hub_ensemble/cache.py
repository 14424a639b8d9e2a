"""Keep a hub's checked forecasts on disk, so that only new or changed files are read again."""

import hashlib
import json
import time
import zipfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesens.atomic import atomic_path
from bayesens.errors import BayesensError, warn
from bayesens.forecasts.support import Support
from bayesens.hub.hub_files import HubFiles
from bayesens.hub.output.blocks import ForecastBlock, Forecasts, join
from bayesens.hub.output.folder import FileKey
from bayesens.hub.output.selection import OutputSelection
from bayesens.hub.reader import RoundReader
from bayesens.pipeline.engine.fingerprint import code_digest, fingerprint

# A file can change again within one tick of the clock that stamps it.
_SETTLED_NS = 2 * 10**9
_PATH = "{path}"


@dataclass(frozen=True)
class _Entry:
    """One round. ``files`` has each model's stamp, digest of content, and fault if it has one."""

    files: dict[str, dict[str, Any]]
    forecasts: Forecasts | None


class CachedReader(RoundReader):
    """Reads the distributions of past rounds, through a folder with a file for each round.

    A model's draws are dropped where it also gives quantiles. With no folder nothing is kept.
    """

    def __init__(self, hub: HubFiles, choice: OutputSelection, folder: Path | None) -> None:
        super().__init__(hub, choice)
        self._folder, self._code = folder, code_digest()
        self._is_writable = True

    def _sound(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        if self._folder is None:
            forecasts, refusals = super()._sound(keys)
            return _without_spare_draws(forecasts), refusals
        round_id, paths = keys[0][1], {key[0]: self._hub.output.files[key][0] for key in keys}
        path = self._folder / f"{round_id}-{fingerprint(self._choice, 'any')[:8]}.npz"
        rules = self._rules_digest(round_id)
        old = self._load(path, rules)
        seen = {model: _describe(file, old.files.get(model)) for model, file in paths.items()}
        changed = [model for model in paths if "fault" not in seen[model]]
        forecasts = _only(old.forecasts, set(old.files) - set(changed))
        if changed:
            fresh, refusals = super()._sound([(model, round_id) for model in changed])
            for model in changed:
                fault = refusals.get((model, round_id), "")
                seen[model]["fault"] = fault.replace(str(paths[model]), _PATH)
            parts = [part for part in (forecasts, _without_spare_draws(fresh)) if part]
            forecasts = join(parts) if parts else None
        if old.files | seen != old.files:
            self._save(path, rules, _Entry(old.files | seen, forecasts))
        faults = {
            (model, round_id): about["fault"].replace(_PATH, str(paths[model]))
            for model, about in seen.items()
            if about["fault"]
        }
        return _only(forecasts, set(paths)), faults

    def _rules_digest(self, round_id: str) -> str:
        """Digest the code and the rules that a round can meet, less the dates, which grow weekly.

        Another round's rule applies only to a target and output type that this one does not take.
        """
        config = self._hub.config
        own = config.of_round(config.listed_as(round_id) or "")
        taken = {(rule.output_type, about["target_id"]) for rule in own for about in rule.targets}
        rules = [
            [
                number,
                round_id in rule.round_ids,
                {
                    name: values
                    for name, values in rule.allowed.items()
                    if config.kinds[name] != "date"
                },
                *(rule.output_type, rule.ids, rule.required_ids, rule.value, rule.targets),
            ]
            for number, rule in enumerate(config.rules)
            if rule in own
            or not taken.issuperset((rule.output_type, each["target_id"]) for each in rule.targets)
        ]
        return fingerprint(json.dumps([rules, config.kinds, config.round_columns]), self._code)

    def _load(self, path: Path, rules: str) -> _Entry:
        config = self._hub.config
        try:
            with np.load(path, allow_pickle=False) as arrays:
                about = json.loads(arrays["about"].tobytes())
                if about["rules"] != rules:
                    return _Entry({}, None)
                blocks = [
                    ForecastBlock(
                        block["target"],
                        block["output_type"],
                        None if block["rule"] is None else config.rules[block["rule"]],
                        Support(**block["support"]),
                        tuple(block["ids"]),
                        arrays[f"pairs{number}"][0].astype(int),
                        arrays[f"pairs{number}"][1].astype(int),
                        arrays[f"values{number}"],
                    )
                    for number, block in enumerate(about["blocks"])
                ]
                columns = {
                    name: pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
                    for (name, labels), codes in zip(
                        about["labels"].items(), arrays["codes"], strict=True
                    )
                }
        except (OSError, ValueError, LookupError, TypeError, EOFError, zipfile.BadZipFile):
            return _Entry({}, None)
        forecasts = Forecasts(pd.DataFrame(columns), config, about["models"], blocks)
        return _Entry(about["files"], forecasts if blocks else None)

    def _save(self, path: Path, rules: str, entry: _Entry) -> None:
        kept = entry.forecasts or Forecasts(pd.DataFrame(), None, [], [])
        blocks, arrays = (
            [],
            {"codes": np.array([c.cat.codes for _, c in kept.tasks.items()], np.int32)},
        )
        for number, block in enumerate(kept.blocks):
            rule = self._hub.config.rules.index(block.rule) if block.rule else None
            names = {name: getattr(block, name) for name in ("target", "output_type", "ids")}
            blocks.append(names | {"rule": rule, "support": asdict(block.support)})
            arrays[f"pairs{number}"] = np.array([block.task, block.model], np.int32)
            arrays[f"values{number}"] = block.values
        labels = {name: list(column.cat.categories) for name, column in kept.tasks.items()}
        about = {
            "rules": rules,
            "files": entry.files,
            "models": kept.models,
            "labels": labels,
            "blocks": blocks,
        }
        arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
        try:
            if self._is_writable:
                with atomic_path(path) as temporary:
                    np.savez(temporary, **arrays)  # type: ignore[arg-type]
                if not (ignore := path.with_name(".gitignore")).exists():
                    ignore.write_text("*.npz\n.gitignore\n")
        except (BayesensError, OSError) as error:
            self._is_writable = False
            warn(f"the cache is not kept, so the next run reads every file again: {error}")


def _describe(path: Path, old: dict[str, Any] | None) -> dict[str, Any]:
    """Give a file's stamp and digest, with its known fault if its content is as it was."""
    try:
        status = path.stat()
        stamp = [status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino]
        if old and old["stamp"] == stamp:
            return old
        is_settled = time.time_ns() - max(stamp[1:3]) > _SETTLED_NS
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return {"stamp": None, "digest": None}
    same = old if old and old["digest"] == digest else {}
    return same | {"stamp": stamp if is_settled else None, "digest": digest}


def _only(forecasts: Forecasts | None, models: set[str]) -> Forecasts | None:
    if forecasts is None or models >= set(forecasts.models):
        return forecasts
    is_kept = np.isin(forecasts.models, list(models))
    blocks = [block.keep(is_kept[block.model]) for block in forecasts.blocks]
    blocks = [replace(b, model=np.cumsum(is_kept)[b.model] - 1) for b in blocks if len(b.task)]
    names = [name for name in forecasts.models if name in models]
    return Forecasts(forecasts.tasks, forecasts.config, names, blocks) if blocks else None


def _without_spare_draws(forecasts: Forecasts | None) -> Forecasts | None:
    if forecasts is None:
        return None
    quantiles = [block for block in forecasts.blocks if block.output_type == "quantile"]
    has_quantiles = forecasts.with_blocks(quantiles).present()
    return forecasts.with_blocks(
        [
            block.keep(~has_quantiles[block.task, block.model])
            if block.output_type == "sample"
            else block
            for block in forecasts.blocks
        ]
    )
