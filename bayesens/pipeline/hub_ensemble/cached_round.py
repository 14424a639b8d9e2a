"""One round's checked forecasts as a file of arrays, with what is known of their source files."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesens.atomic import atomic_path
from bayesens.forecasts.support import Support
from bayesens.hub.config.tasks import TasksConfig
from bayesens.hub.output.blocks import ForecastBlock, Forecasts


@dataclass(frozen=True)
class CachedRound:
    """What was read of one round.

    Attributes
    ----------
    rules : str
        A digest of the code and the hub's rules that the forecasts were checked by.
    files : dict
        For each model, its file's ``stamp``, the ``digest`` of its content, and its ``fault``.
    forecasts : Forecasts or None
        Those of the files that have no fault.
    """

    rules: str
    files: dict[str, dict[str, Any]]
    forecasts: Forecasts | None

    def write(self, path: Path) -> None:
        """Save the round. The arrays are not compressed, since every run reads them all."""
        forecasts = self.forecasts or Forecasts(pd.DataFrame(), None, [], [])
        rules = forecasts.config.rules if forecasts.config else []
        columns = dict(forecasts.tasks.items())
        arrays = {"codes": np.array([column.cat.codes for column in columns.values()], np.int32)}
        blocks = []
        for number, block in enumerate(forecasts.blocks):
            arrays[f"pairs{number}"] = np.array([block.task, block.model], np.int32)
            arrays[f"values{number}"] = block.values
            blocks.append(
                {
                    "target": block.target,
                    "output_type": block.output_type,
                    "ids": block.ids,
                    "rule": rules.index(block.rule) if block.rule else None,
                    "support": asdict(block.support),
                }
            )
        about = {
            "rules": self.rules,
            "files": self.files,
            "models": forecasts.models,
            "labels": {name: list(column.cat.categories) for name, column in columns.items()},
            "blocks": blocks,
        }
        arrays["about"] = np.frombuffer(json.dumps(about).encode(), np.uint8)
        with atomic_path(path) as temporary:
            np.savez(temporary, **arrays)  # type: ignore[arg-type]

    @classmethod
    def read(cls, path: Path, rules: str, config: TasksConfig) -> Self | None:
        """Open a saved round, unless it was checked by other rules."""
        with np.load(path, allow_pickle=False) as arrays:
            about = json.loads(arrays["about"].tobytes())
            if about["rules"] != rules:
                return None
            blocks = [
                _block(block, arrays[f"pairs{number}"], arrays[f"values{number}"], config)
                for number, block in enumerate(about["blocks"])
            ]
            columns = {}
            for (name, labels), codes in zip(about["labels"].items(), arrays["codes"], strict=True):
                columns[name] = pd.Categorical.from_codes(codes, pd.Index(labels, dtype=object))
        forecasts = Forecasts(pd.DataFrame(columns), config, about["models"], blocks)
        return cls(rules, about["files"], forecasts if blocks else None)


def _block(
    about: dict[str, Any], pairs: np.ndarray, values: np.ndarray, config: TasksConfig
) -> ForecastBlock:
    task, model = pairs.astype(int)
    rule = None if about["rule"] is None else config.rules[about["rule"]]
    support, ids = Support(**about["support"]), tuple(about["ids"])
    return ForecastBlock(
        about["target"], about["output_type"], rule, support, ids, task, model, values
    )
