"""A hub's checked forecasts, one round at a time, so that memory does not grow with the hub."""

from collections import Counter
from collections.abc import Collection, Iterator
from functools import partial

import pyarrow as pa
from tqdm import tqdm

from bayesens.errors import warn
from bayesens.forecasts.support import named_support
from bayesens.hub.blocks import Forecasts
from bayesens.hub.choosing import Choice, chosen
from bayesens.hub.folder import FileKey
from bayesens.hub.hub import Hub, file_name
from bayesens.hub.screening import (
    count_clipped,
    sound_forecasts,
    warn_of_clipping,
    without_misdated,
)
from bayesens.hub.tidying import Output


class RoundReader:
    """Reads, tidies and checks the chosen part of a hub's rounds."""

    def __init__(self, hub: Hub, choice: Choice | None = None, support: str | None = None) -> None:
        self._hub, self._choice = hub, choice or Choice()
        self._support = None if support is None else named_support(support)
        if self._choice.targets is not None and hub._config.target_keys:
            chosen(
                "target",
                self._choice.targets,
                {*hub._config.target_keys, *hub._config.labels("target")},
            )

    def read(
        self, models: Collection[str], rounds: Collection[str], *, progress: bool = True
    ) -> Iterator[tuple[str, Forecasts]]:
        """Give each round that has sound forecasts, and warn of each file that is left out."""
        keys: dict[str, list[FileKey]] = {}
        for key in self._hub._folder.keys(models, rounds):
            keys.setdefault(key[1], []).append(key)
        clipped: Counter[str] = Counter()
        hidden = None if progress else True
        for round_id in tqdm(
            sorted(keys), "reading", unit="round", delay=2, leave=False, disable=hidden
        ):
            forecasts, refusals = self._sound(keys[round_id])
            for _, refusal in sorted(refusals.items()):
                warn(refusal)
            if forecasts is not None:
                forecasts = without_misdated(forecasts, partial(file_name, self._hub))
                clipped += count_clipped(forecasts)
                yield round_id, forecasts
        warn_of_clipping(clipped)

    def _sound(self, keys: list[FileKey]) -> tuple[Forecasts | None, dict[FileKey, str]]:
        """Arrange those of one round's files that are sound in themselves."""
        rows, refusals = self._hub._folder.read(keys)
        pa.default_memory_pool().release_unused()
        if rows is None or (rows := self._choice.apply(rows, self._hub._config)).empty:
            return None, refusals
        output = Output(rows, self._hub._config)
        forecasts, faults = sound_forecasts(output, self._support, partial(file_name, self._hub))
        return forecasts if forecasts.blocks else None, refusals | faults
